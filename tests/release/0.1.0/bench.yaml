name: pump-bench
scan: 5 Hz
stations: [a]
links:
  plc: {type: modbus-tcp, host: 127.0.0.1, port: 5020, timeout: 1 s}
devices:
  io:
    link: plc
    heartbeat: {holding: 100, every: 500 ms}
    inputs:
      a.pressure:
        {input: 0, raw: [4000, 20000], range: [0 MPa, 70 MPa], calibration: {serial: PT-1, accuracy: 0.5 % of reading}}
      a.flow: {holding: 10, type: float32, order: CDAB, unit: L/min}
      speed: {ref: 30003, type: int16, scale: 0.1, unit: r/min}
      guard_closed: {discrete: 0}
    outputs:
      a.pressure: {holding: 20, scale: 0.01, unit: MPa, min: 0 MPa, max: 38 MPa, safe: 0 MPa, rate: 10 MPa/s}
      speed: {holding: 21, unit: r/min, min: 0 r/min, max: 2400 r/min, safe: 0 r/min, rate: 500 r/min/s}
derived:
  power: {value: pressure * flow, unit: kW}
limits:
  - {channel: pressure, above: 39 MPa, then: trip}
  - {channel: flow, below: 5 L/min, while: speed > 300 r/min, for: 2 s, then: trip}
shutdown: [pressure, speed]
