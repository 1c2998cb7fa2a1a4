# With no plant, each input reads the output of its name or its `simulate` value.
name: pump-bench
scan: 5 Hz
stations: [a, b]
isolable: true
links:
  plc: {type: modbus-tcp, host: 127.0.0.1, port: 5020, timeout: 1 s}
devices:
  io:
    link: plc
    inputs:
      a.pressure: {input: 0, scale: 0.01, unit: MPa}
      b.pressure: {input: 1, scale: 0.01, unit: MPa}
      speed: {input: 2, unit: r/min}
      a.flow: {input: 3, scale: 0.01, unit: L/min, simulate: 110 L/min}
      b.flow: {input: 4, scale: 0.01, unit: L/min, simulate: 108 L/min}
    outputs:
      a.pressure: {holding: 0, scale: 0.01, unit: MPa, min: 0 MPa, max: 38 MPa, safe: 0 MPa, rate: 10 MPa/s}
      b.pressure: {holding: 1, scale: 0.01, unit: MPa, min: 0 MPa, max: 38 MPa, safe: 0 MPa, rate: 10 MPa/s}
      speed: {holding: 2, unit: r/min, min: 0 r/min, max: 2400 r/min, safe: 0 r/min, rate: 500 r/min/s}
limits:
  - {channel: pressure, above: 39 MPa, then: trip}
shutdown: [pressure, speed]
simulation: {plant: none}
