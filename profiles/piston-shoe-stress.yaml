# Wear of a piston's shoe under pressure, speed and heat, after Lee, Kim, Yoo and Park, "Accelerated Life Test Model for
# Life Prediction of Piston Assemblies in Hydraulic Pump and Motor" (2005). The defaults are the first of its twelve
# runs; queues/piston-shoe-stress.csv lists them all. The study reports the wear at 50, 100, 150 or 200 h, so the bench
# stops every 50 h. The ramps, the tolerances and the 2 mm limit are this project's choice.
name: piston-shoe-stress
bench: piston-shoe-bench
study: piston-shoe-stress

parameters:
  test_pressure: 21 MPa
  test_speed: 4000 r/min
  temperature: 50 degC
  hours: 200 h
  time_scale: 1              # under 1 shortens the test, for a trial

tolerance: {pressure: 0.5 MPa, speed: 30 r/min, oil_temperature: 2 degC}

checks:
  wear:
    prompt: Take the shoe out, measure its wear under the microscope, and fit it again
    enter:
      wear: {unit: mm, min: 0 mm, max: 10 mm, pass_below: 2 mm}
    on_fail: continue

steps:
  - name: warm up
    set: {oil_temperature: temperature}
    wait: abs(oil_temperature - temperature) < 1 K
    timeout: 4 h
  - name: stress
    set: {pressure: test_pressure, speed: test_speed}
    ramp: 20 s
    wait: abs(oil_temperature - temperature) < 1 K     # again after each stop
    timeout: 4 h
    hold: hours * time_scale

every:
  - {time: 50 h * time_scale, check: wear}
