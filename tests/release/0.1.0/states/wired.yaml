# Served in real time, by a device that is not rigd's simulator.
name: pump-bench
scan: 10 Hz
grace: 20 s
manual_timeout: 10 min
links:
  plc: {type: modbus-tcp, host: 127.0.0.1, port: 5020, timeout: 5 s}
devices:
  io:
    link: plc
    inputs:
      pressure: {input: 0, scale: 0.01, unit: MPa}
      speed: {input: 1, unit: r/min}
      oil_temperature: {input: 2, unit: degC}
      tank_level: {input: 3, unit: "%"}
    outputs:
      pressure: {holding: 0, scale: 0.01, unit: MPa, min: 0 MPa, max: 38 MPa, safe: 0 MPa}
      speed: {holding: 1, unit: r/min, min: 0 r/min, max: 2400 r/min, safe: 0 r/min}
limits:
  - {channel: oil_temperature, above: 80 degC, resume_at: 60 degC, then: trip}
  - {channel: tank_level, below: 30 %, hysteresis: 20 %, then: pause, auto_resume: true}
shutdown: [pressure, speed]
