name: cycles
parameters: {load: 20 MPa, rounds: 4}
tolerance: {pressure: 0.5 MPa, speed: 20 r/min}
return_ramp: 2 s
checks:
  displacement:
    set: {pressure: 0 MPa, speed: 1000 r/min}
    settle: 2 s
    measure: 3 s
    results:
      displacement: {value: flow / speed, unit: mL/r, pass_above: 95 % * first}
steps:
  - check: displacement
  - repeat: rounds
    steps:
      - {name: load, set: {speed: 1500 r/min, pressure: load}, ramp: 2 s, hold: 27 s}
      - {name: idle, set: {pressure: 5 MPa}, hold: 9 s}
    every: [{cycles: 2, check: displacement}]
