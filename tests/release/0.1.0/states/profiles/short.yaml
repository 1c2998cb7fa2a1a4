name: short
tolerance: {pressure: 0.5 MPa, speed: 20 r/min}
return_ramp: 200 ms
steps:
  - {name: load, set: {speed: 600 r/min, pressure: 10 MPa}, hold: 3.6 s}
