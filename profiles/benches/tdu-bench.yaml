# A track drive unit, braked by a second one. A servo valve meters the flow, and a loop holds the pressure with the
# load valve. The supply's 42 MPa and 320 L/min and the sensors' places are the study's; the rest is this project's choice.
name: tdu-bench
scan: 10 Hz

links:
  plc: {type: modbus-tcp, host: 127.0.0.1, port: 5022, timeout: 200 ms}

devices:
  io:
    link: plc
    heartbeat: {holding: 100, every: 500 ms}
    inputs:
      inlet_pressure: {input: 0, raw: [4000, 20000], range: [0 MPa, 60 MPa]}
      outlet_pressure: {input: 1, raw: [4000, 20000], range: [0 MPa, 10 MPa]}
      brake_pressure: {input: 2, raw: [4000, 20000], range: [0 MPa, 10 MPa]}
      flow: {input: 3, scale: 0.01, unit: L/min}
      outlet_flow: {input: 4, scale: 0.01, unit: L/min}
      drain_flow: {input: 5, scale: 0.001, unit: L/min}
      speed: {input: 6, type: int16, scale: 0.002, unit: r/min}     # of the output shaft; negative is ccw
      torque: {input: 7, type: int16, scale: 2, unit: Nm}
      inlet_temperature: {input: 8, type: int16, scale: 0.1, unit: degC}
      outlet_temperature: {input: 9, type: int16, scale: 0.1, unit: degC}
    outputs:
      flow: {holding: 0, scale: 0.01, unit: L/min, min: 0 L/min, max: 320 L/min, safe: 0 L/min, rate: 100 L/min/s}
      load_valve: {holding: 1, scale: 0.01, unit: "%", min: 0 %, max: 100 %, safe: 0 %, rate: 50 %/s}
      direction: {holding: 2, states: {stop: 0, cw: 1, ccw: 2}, safe: stop}
      gear: {coil: 0, states: {first_speed: 0, second_speed: 1}, safe: first_speed}
      brake: {coil: 1, states: {applied: 0, released: 1}, safe: applied}
      cooler: {coil: 2, safe: false}

derived:
  pressure: {value: inlet_pressure - outlet_pressure, unit: MPa}

loops:
  pressure:
    drives: load_valve
    min: 0 MPa
    max: 38 MPa
    rate: 10 MPa/s
    gain: 1.2 %/MPa
    integral: 600 ms
    feed_forward: (pressure.set - 3 MPa) * 2 %/MPa

limits:
  - {channel: inlet_pressure, above: 40 MPa, then: trip}
  - {channel: inlet_pressure, frozen: 10 s, while: flow.set > 10 L/min, then: trip}    # the loop would shut its valve
  - {channel: speed, above: 60 r/min, below: -60 r/min, for: 500 ms, then: trip}
  - {channel: torque, above: 55000 Nm, below: -55000 Nm, for: 500 ms, then: trip}
  - {channel: drain_flow, above: 25 L/min, for: 2 s, then: trip}
  - {channel: brake_pressure, below: 0.9 MPa, while: flow.set > 10 L/min, for: 1 s, then: trip}
  - {channel: outlet_temperature, above: 85 degC, for: 5 s, then: pause, resume_at: 60 degC}

shutdown: [pressure, flow, direction, gear, brake, cooler]

simulation: {plant: track-drive}
