# Served in real time, by a device that is not rigd's simulator.
name: pump-bench
scan: 10 Hz
grace: 60 s
safe_within: 2 s
manual_timeout: 1 h
links:
  plc: {type: modbus-tcp, host: 127.0.0.1, port: 5020, timeout: 20 s}
devices:
  valve:
    link: plc
    inputs: {a.pressure: {input: 0, scale: 0.01, unit: MPa}}
    outputs: {a.pressure: {holding: 0, scale: 0.01, unit: MPa, min: 0 MPa, max: 38 MPa, safe: 0 MPa}}
  thermometer:
    link: plc
    id: 2
    inputs: {oil_temperature: {input: 2, unit: degC}}
limits:
  - {channel: pressure, above: 39 MPa, then: trip}
