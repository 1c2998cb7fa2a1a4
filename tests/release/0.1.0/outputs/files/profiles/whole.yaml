# Station b fails the first check. `rounds` and `last` make it as long as is needed.
name: whole
description: Something of everything.
bench: ../valves.yaml
study: ../strokes.yaml
parameters: {load: 20 MPa, rounds: 3, last: 10 s}
tolerance: {pressure: 0.5 MPa, flow: 2 L/min}
return_ramp: 2 s
limits:
  - {channel: pressure, above: 25 MPa, then: trip}
  - {channel: leakage, below: 0.2 L/min, then: warn}
checks:
  leakage:
    set: {pressure: load, flow: 100 L/min}
    settle: 2 s
    measure: 3 s
    results:
      leakage: {value: leakage, unit: L/min, pass_below: 1.5 L/min}
      done: {value: strokes, pass_above: -1, pass_below: 1e12}
  sweep:
    measure: 2 s
    steps:
      - for_each: {level: [10 MPa, 15 MPa]}
        steps: [{set: {pressure: level}, hold: 4 s}]
    results:
      delivery: {value: flow, unit: L/min}
steps:
  - {name: warming, set: {pressure: 10 MPa, flow: 100 L/min}, ramp: 2 s, hold: 5 s}
  - check: leakage
  - repeat: rounds
    steps:
      - {name: load, set: {pressure: load, stroke_rate: 5 Hz, direction: cw}, ramp: 2 s, hold: 30 s}
    every: [{cycles: 1, check: leakage}]
  - check: sweep
  - name: reversing
    repeat: 8 s
    clock: elapsed
    steps: [{set: {direction: cw}, hold: 2 s}, {set: {direction: ccw}, hold: 2 s}]
  - {prompt: Measure the spool, enter: {wear: {unit: mm, min: 0 mm, max: 10 mm, pass_below: 2 mm}}}
  - {name: last, set: {pressure: 10 MPa}, ramp: 2 s, hold: last}
every: [{time: 5000 h, check: sweep}]
