# yaml-language-server: $schema=../schemas/profile.json
name: first-test
bench: ../bench.yaml
parameters: {test_pressure: 10 MPa, cycles: 3}
tolerance: {pressure: 0.5 MPa, speed: 20 r/min}

checks:
  displacement:
    set: {pressure: 0 MPa, speed: 1000 r/min}
    settle: 5 s
    measure: 10 s
    results:
      displacement: {value: flow / speed, unit: mL/r}

steps:
  - check: displacement
  - repeat: cycles
    steps:
      - {name: load, set: {speed: 1000 r/min, pressure: test_pressure}, ramp: 5 s, hold: 1 min}
      - {name: idle, set: {pressure: 2 MPa}, ramp: 5 s, hold: 30 s}
  - check: displacement
