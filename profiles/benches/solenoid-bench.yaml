# Three solenoid valves on one supply. A PLC strokes each, counts, and times its step response, which is too fast to
# poll. The register map and the limits are this project's choice.
name: solenoid-bench
scan: 10 Hz
stations: [a, b, c]
isolable: true               # a retired valve stays shut

links:
  plc: {type: modbus-tcp, host: 127.0.0.1, port: 5025, timeout: 200 ms}

devices:
  supply:
    link: plc
    id: 1
    heartbeat: {holding: 100, every: 500 ms}
    inputs:
      pressure: {input: 0, raw: [4000, 20000], range: [0 MPa, 40 MPa]}
      flow: {input: 1, raw: [4000, 20000], range: [0 L/min, 150 L/min]}      # for each valve
    outputs:
      pressure: {holding: 0, scale: 0.01, unit: MPa, min: 0 MPa, max: 28 MPa, safe: 0 MPa, rate: 5 MPa/s}
      flow: {holding: 1, scale: 0.01, unit: L/min, min: 0 L/min, max: 120 L/min, safe: 0 L/min, rate: 50 L/min/s}
  valve_a: &valve
    link: plc
    id: 2
    station: a
    heartbeat: {holding: 100, every: 500 ms}
    inputs:
      strokes: {input: 0, type: uint32, counter: true}
      control_pressure: {input: 2, raw: [4000, 20000], range: [0 MPa, 40 MPa]}
      control_flow: {input: 3, raw: [4000, 20000], range: [0 L/min, 150 L/min]}
      leakage: {input: 4, raw: [4000, 20000], range: [0 L/min, 5 L/min]}
      response_time: {input: 5, scale: 0.01, unit: ms}
    outputs:
      stroke_rate: {holding: 0, scale: 0.1, unit: Hz, min: 0 Hz, max: 20 Hz, safe: 0 Hz}
      command: {holding: 1, scale: 0.1, unit: "%", min: 0 %, max: 100 %, safe: 0 %}      # when it is not stroking
  valve_b: {<<: *valve, id: 3, station: b}
  valve_c: {<<: *valve, id: 4, station: c}

limits:
  - {channel: pressure, above: 30 MPa, then: trip}
  - {channel: leakage, above: 4 L/min, for: 5 s, then: retire}
  - {channel: strokes, rate_below: 0.5 Hz, over: 10 s, while: stroke_rate.set >= 1 Hz, for: 10 min, then: retire}

shutdown: [stroke_rate, command, pressure, flow]

simulation: {plant: solenoid}
