name: wear
tolerance: {pressure: 0.5 MPa, speed: 20 r/min}
return_ramp: 2 s
steps:
  - repeat: 2
    steps:
      - {name: load, set: {speed: 1500 r/min, pressure: 20 MPa}, ramp: 2 s, hold: 18 s}
      - {prompt: Measure the shoe, enter: {wear: {unit: mm, min: 0 mm, max: 10 mm, pass_below: 2 mm}}}
