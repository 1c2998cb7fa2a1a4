# yaml-language-server: $schema=schemas/bench.json
# A starting point: one pump behind one PLC. Put in your own addresses, ranges and limits before you run a real bench.
# rigd is no safety system: the bench needs a hard-wired emergency stop and a relief valve.
name: "my-bench"
scan: 10 Hz

links:
  plc: {type: modbus-tcp, host: 127.0.0.1, port: 5020, timeout: 200 ms}    # where `rigd-sim bench.yaml` serves
  # rs485: {type: modbus-rtu, port: /dev/serial/by-id/usb-..., baud: 19200, parity: even}

devices:
  io:
    link: plc
    id: 1
    heartbeat: {holding: 100, every: 500 ms}    # the PLC must go safe by itself when this stops changing
    inputs:
      pressure: {input: 0, raw: [4000, 20000], range: [0 MPa, 70 MPa]}
      flow: {input: 1, raw: [4000, 20000], range: [0 L/min, 300 L/min]}
      speed: {input: 2, type: int16, scale: 0.1, unit: r/min}
      oil_temperature: {input: 3, type: int16, scale: 0.1, unit: degC}
    outputs:
      pressure: {holding: 20, scale: 0.01, unit: MPa, min: 0 MPa, max: 38 MPa, safe: 0 MPa, rate: 10 MPa/s}
      speed: {holding: 21, unit: r/min, min: 0 r/min, max: 2400 r/min, safe: 0 r/min, rate: 500 r/min/s}

limits:
  - {channel: pressure, above: 39 MPa, then: trip}
  - {channel: speed, above: 2500 r/min, then: trip}
  - {channel: flow, below: 5 L/min, while: speed > 300 r/min, for: 2 s, then: trip}
  - {channel: oil_temperature, above: 80 degC, for: 5 s, then: pause, resume_at: 60 degC}

shutdown: [pressure, speed]
