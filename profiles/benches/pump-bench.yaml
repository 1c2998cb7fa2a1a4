# Two piston pumps on one drive, each loaded by its own proportional relief valve, behind one PLC.
# The register map, the sensors' ranges and accuracies, and the limits are this project's choice.
name: pump-bench
scan: 10 Hz
stations: [a, b]
isolable: true               # a retired pump idles along at no load, so the other need not stop

links:
  plc: {type: modbus-tcp, host: 127.0.0.1, port: 5020, timeout: 200 ms}

devices:
  io:
    link: plc
    id: 1
    heartbeat: {holding: 100, every: 500 ms}
    inputs:                  # the 4-20 mA loops come in µA
      a.pressure: {input: 0, raw: [4000, 20000], range: [0 MPa, 70 MPa], calibration: {accuracy: 0.25 % FS}}
      b.pressure: {input: 1, raw: [4000, 20000], range: [0 MPa, 70 MPa], calibration: {accuracy: 0.25 % FS}}
      a.flow: {input: 2, raw: [4000, 20000], range: [0 L/min, 300 L/min], calibration: {accuracy: 0.3 % of reading}}
      b.flow: {input: 3, raw: [4000, 20000], range: [0 L/min, 300 L/min], calibration: {accuracy: 0.3 % of reading}}
      a.torque: {input: 4, type: int16, scale: 0.05, unit: Nm, calibration: {accuracy: 1 Nm}}
      b.torque: {input: 5, type: int16, scale: 0.05, unit: Nm, calibration: {accuracy: 1 Nm}}
      speed: {input: 6, type: int16, scale: 0.1, unit: r/min, calibration: {accuracy: 1 r/min}}
      oil_temperature: {input: 7, type: int16, scale: 0.1, unit: degC, missing: [0x7FFF]}
      guard_closed: {discrete: 0, simulate: true}
    outputs:
      a.pressure: {holding: 20, scale: 0.01, unit: MPa, min: 0 MPa, max: 38 MPa, safe: 0 MPa, rate: 10 MPa/s}
      b.pressure: {holding: 21, scale: 0.01, unit: MPa, min: 0 MPa, max: 38 MPa, safe: 0 MPa, rate: 10 MPa/s}
      speed: {holding: 22, unit: r/min, min: 0 r/min, max: 2400 r/min, safe: 0 r/min, rate: 1000 r/min/s}

derived:
  power: {value: 2 * pi * speed * torque, unit: kW}

limits:
  - {channel: pressure, above: 39 MPa, then: trip}
  - {channel: speed, above: 2500 r/min, then: trip}
  - {channel: torque, above: 800 Nm, for: 500 ms, then: trip}
  - {channel: flow, below: 5 L/min, while: speed > 300 r/min, for: 2 s, then: trip}
  - {channel: guard_closed, is: false, while: speed.set > 0 r/min, then: trip}
  - {channel: oil_temperature, above: 70 degC, for: 5 s, then: warn, hysteresis: 2 degC}
  - {channel: oil_temperature, above: 80 degC, for: 5 s, then: pause, resume_at: 60 degC}

shutdown: [pressure, speed]

simulation:
  plant: pump
  settings: {displacement: 110 mL/r, rated_pressure: 35 MPa, rated_speed: 2200 r/min}
