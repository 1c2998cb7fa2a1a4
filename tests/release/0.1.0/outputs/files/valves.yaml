# A simulated bench with something of everything that an output can describe.
name: pump-bench
scan: 5 Hz
stations: [a, b]
isolable: true
manual_timeout: 1 h
links:
  plc: {type: modbus-tcp, host: 127.0.0.1, port: 5020, timeout: 30 s}
devices:
  io:
    link: plc
    inputs:
      pressure:
        input: 0
        scale: 0.01
        type: int16
        unit: MPa
        calibration: {serial: PT-1, certificate: C-1, due: 2020-01-31, accuracy: 0.1 MPa + 0.5 % of reading}
      flow: {input: 1, scale: 0.01, type: int16, unit: L/min, calibration: {serial: FT-1}}
      a.strokes: {input: 2, type: uint32, counter: true}
      b.strokes: {input: 4, type: uint32, counter: true}
      a.leakage: {input: 6, scale: 0.01, unit: L/min, simulate: 0.4 L/min}
      b.leakage: {input: 7, scale: 0.01, unit: L/min, simulate: 2.5 L/min}
    outputs:
      pressure: {holding: 0, scale: 0.01, unit: MPa, min: 0 MPa, max: 28 MPa, safe: 0 MPa, rate: 5 MPa/s}
      flow: {holding: 1, scale: 0.01, unit: L/min, min: 0 L/min, max: 120 L/min, safe: 0 L/min, rate: 50 L/min/s}
      a.stroke_rate: {holding: 2, scale: 0.1, unit: Hz, min: 0 Hz, max: 20 Hz, safe: 0 Hz}
      b.stroke_rate: {holding: 3, scale: 0.1, unit: Hz, min: 0 Hz, max: 20 Hz, safe: 0 Hz}
      direction: {holding: 4, states: {stop: 0, cw: 1, ccw: 2}, safe: stop}
derived:
  power: {value: pressure * flow, unit: kW}
limits:
  - {channel: pressure, above: 30 MPa, then: trip}
  - {channel: leakage, below: 0.1 L/min, then: warn}
shutdown: [stroke_rate, direction, pressure, flow]
simulation: {plant: solenoid}
