name: reversals
tolerance: {pressure: 0.5 MPa, flow: 2 L/min, back_pressure: 0.3 MPa}
return_ramp: 2 s
checks:
  leakage:
    set: {pressure: 20 MPa, flow: 100 L/min, back_pressure: 4 MPa}
    settle: 2 s
    measure: 3 s
    results:
      leakage: {value: leakage, unit: L/min, pass_below: 1.5 L/min}
steps:
  - {name: warming, set: {pressure: 20 MPa, flow: 100 L/min, back_pressure: 4 MPa}, ramp: 2 s, hold: 6 s}
  - check: leakage
  - name: reversing
    repeat: 5
    clock: elapsed
    steps:
      - {set: {stroke_rate: 5 Hz, direction: cw}, hold: 6 s}
      - play: duty.csv
  - {name: cooling, set: {stroke_rate: 0 Hz, direction: stop, pressure: 10 MPa}, ramp: 2 s, hold: 12 s}
