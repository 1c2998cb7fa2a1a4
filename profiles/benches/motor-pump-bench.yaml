# Ten pumps, each with its own motor, load valve and I/O unit behind one gateway. All of it is this project's choice.
name: motor-pump-bench
scan: 5 Hz
stations: [a, b, c, d, e, f, g, h, i, j]

links:
  gateway: {type: modbus-tcp, host: 127.0.0.1, port: 5024, timeout: 200 ms}

devices:
  stand_a: &stand
    link: gateway
    id: 1
    station: a
    heartbeat: {holding: 100, every: 1 s}
    inputs:
      pressure: {input: 0, raw: [4000, 20000], range: [0 MPa, 10 MPa]}
      flow: {input: 1, raw: [4000, 20000], range: [0 L/min, 25 L/min]}
      drain_flow: {input: 2, raw: [4000, 20000], range: [0 L/min, 5 L/min]}
      speed: {input: 3, type: int16, scale: 0.1, unit: r/min}
      noise: {input: 4, scale: 0.1, unit: dB}
      vibration: {input: 5, type: int16, scale: 0.01, unit: mm/s}
    outputs:
      pressure: {holding: 0, scale: 0.001, unit: MPa, min: 0 MPa, max: 6 MPa, safe: 0 MPa, rate: 2 MPa/s}
      speed: {holding: 1, unit: r/min, min: 0 r/min, max: 2200 r/min, safe: 0 r/min, rate: 1000 r/min/s}
  stand_b: {<<: *stand, id: 2, station: b}
  stand_c: {<<: *stand, id: 3, station: c}
  stand_d: {<<: *stand, id: 4, station: d}
  stand_e: {<<: *stand, id: 5, station: e}
  stand_f: {<<: *stand, id: 6, station: f}
  stand_g: {<<: *stand, id: 7, station: g}
  stand_h: {<<: *stand, id: 8, station: h}
  stand_i: {<<: *stand, id: 9, station: i}
  stand_j: {<<: *stand, id: 10, station: j}
  tank:
    link: gateway
    id: 11
    inputs:
      oil_temperature: {input: 0, type: int16, scale: 0.1, unit: degC}

limits:
  - {channel: pressure, above: 7 MPa, then: trip}
  - {channel: speed, above: 2400 r/min, then: trip}
  - {channel: flow, below: 2 L/min, while: speed > 1000 r/min, for: 3 s, then: retire}
  - {channel: vibration, above: 7 mm/s, for: 10 s, then: retire}
  - {channel: oil_temperature, above: 80 degC, for: 5 s, then: pause, resume_at: 60 degC}

shutdown: [pressure, speed]

simulation: {plant: motor-pump}
