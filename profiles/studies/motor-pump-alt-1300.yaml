# After Sung and Kim, "A Reliability Study of Direct Flow Control Type Hydraulic Pump by the Electric Motor". The target is
# that of its worked sum. Its text states 20,000 h and a shape of 3.0, which would need 702.4 h.
# The failure modes, their scores and the tests' ratings are the study's. Each mode's component, cause, effect, severity
# and frequency, and the fault tree, are an illustration by this project.
name: motor-pump-alt-1300
bench: motor-pump-bench
target: {life: 30000 h, percent: 10, confidence: 80, shape: 1.2, samples: 10}
stresses: {pressure: {power: 8}, speed: {power: 1}}

use:
  - {pressure: 3.4 MPa, speed: 1563 r/min}

test:
  - {time: 1300 h, pressure: 5.1 MPa, speed: 2000 r/min}

failure_modes:
  poor pressure and flow: {score: 31, component: pump, cause: its sliding parts wear,
                           effect: slow actuator, severity: high, frequency: high}
  mount rubber breaks: {score: 18, component: mount, cause: vibration and ageing,
                        effect: noise, severity: medium, frequency: medium}
  housing coating peels: {score: 19, component: housing, cause: damp and changes of temperature,
                          effect: corrosion, severity: low, frequency: high}
  housing leaks: {score: 14, component: housing, cause: its seal hardens,
                  effect: lost oil, severity: medium, frequency: low}
  sensor open circuit: {score: 13, component: sensor, cause: vibration breaks a lead,
                        effect: lost flow control, severity: high, frequency: low}
  sensor short circuit: {score: 13, component: sensor, cause: water gets in,
                         effect: lost flow control, severity: high, frequency: low}
  relief poppet wears: {score: 21, component: relief valve, cause: dirty oil erodes its seat,
                        effect: lost pressure, severity: high, frequency: medium}

tests:
  humidity: &humidity
    housing coating peels: 3
    housing leaks: 1
    sensor open circuit: 3
    sensor short circuit: 3
    relief poppet wears: 1
  high temperature: &heat {<<: *humidity, poor pressure and flow: 1, mount rubber breaks: 1}
  low temperature: {<<: *heat, relief poppet wears: 3}

fault_tree:
  top: poor pressure and flow
  gates:
    poor pressure and flow: {any: [oil escapes, flow control is lost]}
    oil escapes: {any: [housing leaks, relief poppet wears]}
    relief poppet wears: {all: [frequent relief, dirty oil]}
    flow control is lost: {any: [sensor open circuit, sensor short circuit]}

description: >-
  The product is a hydraulic pump whose flow is controlled directly by its electric motor. The test follows Sung and
  Kim, "A Reliability Study of Direct Flow Control Type Hydraulic Pump by the Electric Motor", who set out to show its
  B10 life at 80 % confidence by running ten units at 5.1 MPa and 2000 r/min, which accelerates their use by 32.79,
  with checks before, midway and after. Their worked sum, which is followed here, takes a life of 30,000 h and a shape
  of 1.2 and needs 1,302.1 h, which they shorten to 1,300 h. Their text states 20,000 h and a shape of 3.0 instead,
  which would need 702.4 h. The failure modes, their scores and the tests' ratings are the study's; the components,
  causes, effects, grades and fault tree are the rigd project's illustration.
