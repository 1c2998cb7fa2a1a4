# Accelerated life test of ten pumps whose flow is controlled by their electric motors: 1,300 h. The load and the
# checks are those of Sung and Kim, "A Reliability Study of Direct Flow Control Type Hydraulic Pump by the Electric
# Motor". The ramps, the tolerances, the checks' times and their pass limits are this project's choice.
name: motor-pump-alt-1300
bench: motor-pump-bench
study: motor-pump-alt-1300

parameters:
  test_pressure: 5.1 MPa
  test_speed: 2000 r/min
  time_scale: 1              # under 1 shortens the test, for a trial

tolerance: {pressure: 0.1 MPa, speed: 20 r/min}

checks:
  performance:
    set: {pressure: test_pressure, speed: test_speed}
    settle: max(5 min * time_scale, 2 s)
    measure: max(1 min * time_scale, 2 s)
    results:
      flow: {value: flow, unit: L/min, pass_above: 90 % * first}
      leakage: {value: drain_flow, unit: L/min, pass_below: 1.5 L/min}
      noise: {value: noise, unit: dB, pass_below: 75 dB}
      vibration: {value: max(vibration), unit: mm/s, pass_below: 4.5 mm/s}

steps:
  - check: performance
  - {name: endurance, set: {pressure: test_pressure, speed: test_speed}, ramp: 10 s, hold: 1300 h * time_scale}

every:
  - {time: 650 h * time_scale, check: performance}     # midway and after
