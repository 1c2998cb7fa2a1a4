# Accelerated life test of three direct-drive solenoid actuators: 2.2 million strokes. The load and the list of checks
# are those of Sung, Kim and Lee, "A Reliability Study of Direct Drive Type High Speed Solenoid Actuator". The stroke
# rate, the ramps, the tolerances, the sweep and the pass limits are this project's choice.
name: solenoid-alt
bench: solenoid-bench
study: solenoid-alt

parameters:
  test_pressure: 25 MPa
  test_flow: 110 L/min
  rate: 5 Hz
  life: 2.2e6                # strokes; fewer for a trial

tolerance: {pressure: 0.5 MPa, flow: 2 L/min}

checks:
  control:
    set: {pressure: test_pressure, flow: test_flow, stroke_rate: 0 Hz, command: 100 %}
    settle: 2 s
    measure: 10 s
    results:
      control_pressure: {value: min(control_pressure), unit: MPa, pass_above: 90 % * test_pressure}
      pressure_ripple: {value: spread(control_pressure), unit: MPa, pass_below: 0.5 MPa}
      control_flow: {value: control_flow, unit: L/min, pass_above: 90 % * first}
  hysteresis:
    set: {pressure: test_pressure, flow: test_flow, stroke_rate: 0 Hz}
    ramp: 1 s
    measure: 2 s
    steps:
      - for_each: {level: [0 %, 25 %, 50 %, 75 %, 100 %, 75 %, 50 %, 25 %, 0 %]}
        steps: [{set: {command: level}, hold: 3 s}]
    results:
      hysteresis: {value: "hysteresis(control_flow, command.set) / test_flow", unit: "%", pass_below: 5 %}
      flow_gain: {value: "slope(control_flow, command.set)", unit: L/min}       # for the whole command
      flow_offset: {value: "intercept(control_flow, command.set)", unit: L/min}
  step_response:
    set: {pressure: test_pressure, flow: test_flow, stroke_rate: 1 Hz}
    settle: 2 s
    measure: 10 s
    results:
      step_response: {value: max(response_time), unit: ms, pass_below: 20 ms}
  leakage:
    set: {pressure: test_pressure, flow: test_flow, stroke_rate: 0 Hz, command: 0 %}
    settle: 2 s
    measure: 10 s
    results:
      leakage: {value: leakage, unit: L/min, pass_below: 1.5 L/min}
  laboratory:
    prompt: Measure the magnetic force and the frequency response, and make the climate and vibration tests
    enter:
      magnetic_force: {unit: N, min: 0 N, pass_above: 90 % * first}
      bandwidth: {unit: Hz, min: 0 Hz, pass_above: 80 % * first}
      climate_faults: {min: 0, pass_below: 1}
      vibration_faults: {min: 0, pass_below: 1}

steps:
  - check: laboratory
  - check: control
  - check: hysteresis
  - check: step_response
  - check: leakage
  - {name: stroking, set: {pressure: test_pressure, flow: test_flow, stroke_rate: rate}, ramp: 10 s, until: strokes >= life}
  - check: laboratory

every:                       # midway and after
  - {count: life / 2, of: strokes, check: control}
  - {count: life / 2, of: strokes, check: hysteresis}
  - {count: life / 2, of: strokes, check: step_response}
  - {count: life / 2, of: strokes, check: leakage}
