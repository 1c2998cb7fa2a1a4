# Accelerated life test of an excavator's track drive unit: 630 h. The schedule and the sweep are those of Lee and Park,
# "Accelerated Life Test and Analysis of Track Drive Unit for an Excavator" (2005). The ramps, the tolerances, the 30 s
# between shifts, the sweep's measuring window and its pass limit are this project's choice.
name: tdu-alt-630
bench: tdu-bench
study: tdu-alt-630

parameters:
  rated_pressure: 35 MPa
  rated_flow: 212 L/min
  displacement: 176 mL/r     # in first speed
  ratio: 48
  time_scale: 1              # under 1 shortens the phases and the sweep, for a trial

tolerance: {pressure: 0.7 MPa, flow: 3 L/min}

checks:
  efficiency:
    set: {direction: cw, gear: first_speed, brake: released, cooler: true}
    measure: 1 min           # the end of each point
    steps:
      - for_each: {level: [100 %, 60 %, 45 %, 30 %, 45 %, 60 %, 100 %]}
        steps:
          - {set: {pressure: level * rated_pressure, flow: level * rated_flow}, hold: "max(10 min * time_scale, 2 s)"}
    results:
      volumetric: {value: speed * ratio * displacement / (outlet_flow + drain_flow), unit: "%"}
      mechanical: {value: 2 * pi * torque / (displacement * pressure * ratio), unit: "%"}
      overall:
        value: 2 * pi * speed * torque / (pressure * (outlet_flow + drain_flow))
        unit: "%"
        pass_above: 0.9 * first

steps:
  - check: efficiency
  - set: {brake: released, cooler: true}

  - for_each: {way: [cw, ccw]}
    steps:
      - name: climbing
        set: {direction: way, gear: first_speed, flow: 55 % * rated_flow, pressure: 70 % * rated_pressure}
        ramp: 10 s
        hold: 30 h * time_scale

  - for_each: {way: [cw, ccw]}
    steps:
      - name: top speed
        set: {direction: way, gear: second_speed, flow: rated_flow, pressure: 40 % * rated_pressure}
        ramp: 10 s
        hold: 55 h * time_scale

  - {name: to shifting, set: {flow: 50 % * rated_flow, pressure: 80 % * rated_pressure}, ramp: 10 s}
  - for_each: {way: [cw, ccw]}
    steps:
      - name: shifting
        repeat: 75 h * time_scale
        clock: elapsed
        steps:
          - {set: {direction: way, gear: first_speed}, hold: 30 s}
          - {set: {gear: second_speed}, hold: 30 s}

  - {name: to reversing, set: {gear: first_speed, flow: 20 % * rated_flow, pressure: rated_pressure}, ramp: 10 s}
  - name: reversing
    repeat: 230 h * time_scale
    clock: elapsed
    steps:
      - {set: {direction: cw}, hold: 6 s}
      - {set: {direction: ccw}, hold: 6 s}

  - for_each: {way: [cw, ccw]}
    steps:
      - {name: steady load, set: {direction: way, flow: 15 % * rated_flow}, ramp: 10 s, hold: 40 h * time_scale}

  - check: efficiency

every:
  - {time: 158 h * time_scale, check: efficiency}
