# Two pistons in one force-balanced jig on a servo motor: together they are the specimen. The sensors' ranges and
# accuracies and the cooler's 95 °C are the study's; the rest is this project's choice.
name: piston-shoe-bench
scan: 10 Hz

links:
  plc: {type: modbus-tcp, host: 127.0.0.1, port: 5023, timeout: 200 ms}

devices:
  io:
    link: plc
    heartbeat: {holding: 100, every: 500 ms}
    inputs:
      pressure: {input: 0, raw: [4000, 20000], range: [0 MPa, 70 MPa], calibration: {accuracy: 0.1 % FS}}
      leakage: {input: 1, raw: [4000, 20000], range: [0 L/min, 16 L/min], calibration: {accuracy: 0.3 % of reading}}
      torque: {input: 2, raw: [4000, 20000], range: [-100 Nm, 100 Nm], calibration: {accuracy: 0.5 Nm}}
      oil_temperature: {input: 3, raw: [4000, 20000], range: [-50 degC, 200 degC]}
      speed: {input: 4, pulses: 60, per: 1 r, unit: r/min}
    outputs:
      pressure: {holding: 0, scale: 0.01, unit: MPa, min: 0 MPa, max: 45 MPa, safe: 0 MPa, rate: 5 MPa/s}
      speed: {holding: 1, unit: r/min, min: 0 r/min, max: 5000 r/min, safe: 0 r/min, rate: 500 r/min/s}
      heat: {holding: 2, type: int16, scale: 0.1, unit: "%", min: -100 %, max: 100 %, safe: 0 %}   # negative cools

loops:
  oil_temperature: {drives: heat, min: 20 degC, max: 90 degC, gain: 20 %/K, integral: 10 min}

limits:
  - {channel: pressure, above: 48 MPa, then: trip}
  - {channel: speed, above: 5200 r/min, then: trip}
  - {channel: torque, above: 60 Nm, for: 200 ms, then: trip}       # a shoe is seizing
  - {channel: leakage, above: 12 L/min, for: 2 s, then: trip}
  - {channel: oil_temperature, above: 95 degC, then: trip}
  - {channel: oil_temperature, frozen: 10 min, then: trip}         # the loop would heat on and on

shutdown: [pressure, speed, oil_temperature]

simulation: {plant: piston-shoe}
