# After Sung, Kim and Lee, "A Reliability Study of Direct Drive Type High Speed Solenoid Actuator". Life is in strokes.
# The failure modes, their grades and the fault tree are an illustration by this project, and not the study's.
name: solenoid-alt
bench: solenoid-bench
target: {life: 1e7, percent: 10, confidence: 90, shape: 1.1, samples: 3}
counter: strokes
stresses: {pressure: {power: 2}, flow: {power: 1}}

use:
  - {pressure: 7 MPa, flow: 50 L/min}

test:                        # the stroke rate is this project's choice
  - {time: 2.2e6, pressure: 25 MPa, flow: 110 L/min, stroke_rate: 5 Hz}

failure_modes:
  spool wears: {component: spool and sleeve, cause: many strokes in dirty oil,
                effect: internal leakage, severity: medium, frequency: high}
  spool sticks: {component: spool and sleeve, cause: silt in the clearance,
                 effect: hysteresis and slow response, severity: high, frequency: medium}
  coil burns out: {component: coil, cause: heat ages its insulation,
                   effect: no stroke, severity: high, frequency: low}
  spring breaks: {component: return spring, cause: fatigue,
                  effect: the spool does not return, severity: high, frequency: low}

fault_tree:
  top: valve loses control
  gates:
    valve loses control: {any: [spool wears, spool does not move]}
    spool wears: {all: [many strokes, dirty oil]}
    spool does not move: {any: [spool sticks, coil burns out, spring breaks]}
    spool sticks: {all: [dirty oil, long rest under pressure]}

description: >-
  The product is a fast solenoid actuator that drives a valve's spool directly, and its life is counted in strokes.
  The test follows Sung, Kim and Lee, "A Reliability Study of Direct Drive Type High Speed Solenoid Actuator", who set
  out to show a B10 life of 10 million strokes at 90 % confidence on three units, with checks before, midway and
  after. Testing at 25 MPa and 110 L/min, against 7 MPa and 50 L/min in use, accelerates by 28.06, so each unit needs
  2,167,247 strokes, which they round up to 2.2 million. The study gives no stroke rate, so 5 Hz is the rigd project's
  choice. The failure modes, their grades and the fault tree are the rigd project's illustration, and not the study's.
