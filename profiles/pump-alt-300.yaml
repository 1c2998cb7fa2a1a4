# Accelerated life test of a 35 MPa, 2200 r/min, 110 mL/r piston pump: 300 cycles of 2 h.
# The schedule, the checks and the 104.5 mL/r limit are those of a life-prediction study of a light
# rescue vehicle's pump (Korea Institute of Military Science and Technology). The study gives no
# ramps, settling times or tolerances: those are this project's choice.
name: pump-alt-300
bench: pump-bench
study: pump-alt-300

parameters:
  cycles: 300
  check_every: 60
  time_scale: 1              # under 1 shortens every hold, for a trial

tolerance: {pressure: 0.5 MPa, speed: 20 r/min}

checks:
  displacement:
    set: {pressure: 0 MPa, speed: 1100 r/min}
    settle: 10 s
    measure: 1 min
    results:
      displacement: {value: flow / speed, unit: mL/r, pass_above: 104.5 mL/r}
    on_fail: retire
  displacement_intercept:    # not in the study: name it in place of `displacement` for a pump that cannot run unloaded
    set: {speed: 1100 r/min}
    settle: 10 s
    measure: 30 s
    steps:
      - for_each: {level: [5 MPa, 10 MPa, 15 MPa, 20 MPa, 15 MPa, 10 MPa, 5 MPa]}     # up and down, as the oil warms
        steps: [set: {pressure: level}]
    results:
      displacement: {value: "intercept(flow / speed, pressure)", unit: mL/r, pass_above: 95 % * first}
  efficiency:
    set: {pressure: 35 MPa, speed: 2200 r/min}
    settle: 10 min           # leakage depends on the oil's temperature, so let that settle too
    measure: 1 min
    results:
      efficiency: {value: pressure * flow / (2 * pi * speed * torque), unit: "%"}
  minimum_speed:
    set: {pressure: 0 MPa, speed: 500 r/min}
    settle: 10 s
    measure: 1 min
    results:
      minimum_speed: {value: speed, unit: r/min}
  maximum_speed:
    set: {pressure: 35 MPa, speed: 2200 r/min}
    settle: 10 s
    measure: 1 min
    results:
      maximum_speed: {value: speed, unit: r/min}
  maximum_pressure:
    set: {pressure: 35.3 MPa, speed: 2200 r/min}
    settle: 10 s
    measure: 1 min
    results:
      maximum_pressure: {value: pressure, unit: MPa}
  rated_torque:
    set: {pressure: 10 MPa, speed: 1100 r/min}
    settle: 10 s
    measure: 1 min
    results:
      rated_torque: {value: torque, unit: Nm}

steps:
  - check: displacement
  - check: efficiency
  - check: minimum_speed
  - check: maximum_speed
  - check: maximum_pressure
  - check: rated_torque

  - repeat: cycles
    steps:
      - {name: crane, set: {speed: 2200 r/min, pressure: 35 MPa}, ramp: 10 s, hold: 12 min * time_scale}
      - {name: crane light, set: {pressure: 33 MPa}, ramp: 10 s, hold: 18 min * time_scale}
      - {name: idle, set: {pressure: 6 MPa}, ramp: 10 s, hold: 30 min * time_scale}
      - {name: winch, set: {pressure: 33 MPa}, ramp: 10 s, hold: 18 min * time_scale}
      - {name: winch light, set: {pressure: 30 MPa}, ramp: 10 s, hold: 12 min * time_scale}
      - {name: idle, set: {pressure: 6 MPa}, ramp: 10 s, hold: 30 min * time_scale}
    every:
      - {cycles: check_every, check: displacement}     # the last one is the "after" figure

  - check: efficiency
  - check: minimum_speed
  - check: maximum_speed
  - check: maximum_pressure
  - check: rated_torque
