name: sweep
tolerance: {pressure: 0.5 MPa, speed: 20 r/min}
return_ramp: 2 s
checks:
  sweep:
    set: {speed: 1000 r/min}
    ramp: 2 s
    measure: 5 s
    steps:
      - for_each: {level: [5 MPa, 15 MPa, 25 MPa]}
        steps: [{set: {pressure: level}, hold: 20 s}]
    results:
      power: {value: pressure * flow, unit: kW}
      gain: {value: "slope(pressure * flow, pressure)", unit: L/min}
steps:
  - {name: before, set: {speed: 1500 r/min, pressure: 20 MPa}, ramp: 2 s, hold: 9 s}
  - check: sweep
  - {name: after, set: {speed: 1500 r/min, pressure: 10 MPa}, ramp: 2 s, hold: 27 s}
