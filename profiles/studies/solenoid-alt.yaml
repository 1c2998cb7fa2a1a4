# After Sung, Kim and Lee, "A Reliability Study of Direct Drive Type High Speed Solenoid Actuator". Life is in strokes.
name: solenoid-alt
bench: solenoid-bench
target: {life: 1e7, percent: 10, confidence: 90, shape: 1.1, samples: 3}
counter: strokes
stresses: {pressure: {power: 2}, flow: {power: 1}}

use:
  - {pressure: 7 MPa, flow: 50 L/min}

test:                        # the stroke rate is this project's choice
  - {time: 2.2e6, pressure: 25 MPa, flow: 110 L/min, stroke_rate: 5 Hz}
