# One pump on a bench of mixed equipment: I/O on Modbus TCP, a drive and a transmitter on RS-485, and a serial
# torque meter. It runs the same profiles as pump-bench. The wiring and the limits are this project's choice.
name: pump-bench-mixed
scan: 10 Hz

links:                       # rigd-sim serves these two paths; real ones look like /dev/serial/by-id/usb-...
  plc: {type: modbus-tcp, host: 127.0.0.1, port: 5021, timeout: 200 ms}
  rs485: {type: modbus-rtu, port: /tmp/rigd-rs485, baud: 19200, parity: even, timeout: 100 ms}
  meter: {type: serial, port: /tmp/rigd-meter, baud: 9600}

devices:
  io:
    link: plc
    heartbeat: {holding: 100, every: 500 ms}
    inputs:
      pressure:
        input: 0
        raw: [4000, 20000]
        range: [0 MPa, 70 MPa]
        calibration: {serial: SIM-0001, accuracy: 0.25 % FS, certificate: simulated}
      flow:                  # a gear meter's frequency, in 0.1 Hz
        input: 1
        scale: 0.1
        pulses: 1000
        per: 1 L
        unit: L/min
        calibration: {serial: SIM-0002, accuracy: 0.3 % of reading, certificate: simulated}
      oil_temperature: {input: 2, type: int16, scale: 0.1, unit: degC, missing: [0x7FFF]}
      guard_closed: {discrete: 0, simulate: true}
    outputs:
      pressure: {holding: 20, scale: 0.01, unit: MPa, min: 0 MPa, max: 38 MPa, safe: 0 MPa, rate: 10 MPa/s}
  drive:
    link: rs485
    id: 1
    model: abb-acs880
    settings: {speed_scaling: 2400 r/min}
    inputs:
      speed: {point: speed}
      drive_fault: {point: fault}
    outputs:
      speed: {point: speed, max: 2400 r/min, safe: 0 r/min, rate: 1000 r/min/s}
  transmitter:
    link: rs485
    id: 2
    model: keller-series-30
    scan: 2 Hz
    inputs:
      case_pressure: {point: pressure, unit: MPa, simulate: 0.15 MPa}
  torque_meter:
    link: meter
    model: magtrol-dsp7000
    scan: 5 Hz
    inputs:
      torque: {point: torque, unit: Nm}

derived:
  power: {value: 2 * pi * speed * torque, unit: kW}

limits:
  - {channel: drive_fault, above: 0, then: trip}
  - {channel: pressure, above: 39 MPa, then: trip}
  - {channel: case_pressure, above: 0.4 MPa, for: 1 s, then: trip}
  - {channel: speed, above: 2500 r/min, then: trip}
  - {channel: torque, above: 800 Nm, for: 500 ms, then: trip}
  - {channel: flow, below: 5 L/min, while: speed > 300 r/min, for: 2 s, then: trip}
  - {channel: guard_closed, is: false, while: speed.set > 0 r/min, then: trip}
  - {channel: oil_temperature, above: 80 degC, for: 5 s, then: pause, resume_at: 60 degC}

shutdown: [pressure, speed]
