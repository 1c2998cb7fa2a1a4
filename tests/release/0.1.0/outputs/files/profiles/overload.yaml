name: overload
bench: ../valves.yaml
limits: [{channel: pressure, above: 15 MPa, then: trip}]
checks:
  leakage: {measure: 2 s, results: {leakage: {value: leakage, unit: L/min}}}
steps:
  - repeat: 2
    steps:
      - {name: light, set: {pressure: 10 MPa, flow: 100 L/min}, ramp: 2 s, hold: 5 s}
      - {name: heavy, set: {pressure: 20 MPa}, ramp: 2 s, hold: 1 min}
    every: [{cycles: 2, check: leakage}]
