name: invalid
checks:
  ratio:
    set: {pressure: 10 MPa, flow: 100 L/min}
    measure: 2 s
    results:
      ratio: {value: leakage / stroke_rate.set, unit: mL}
steps: [check: ratio]
every: [{count: 1e9, of: strokes, check: ratio}]
