# The field use, the target and the schedule of a life-prediction study of a light rescue vehicle's pump (Korea Institute
# of Military Science and Technology). By Miner's rule, its printed schedule proves only 69 % of what it should.
# The failure analysis is an illustration by this project; the study names wear as the main failure mode.
name: pump-alt-300
bench: pump-bench
target: {life: 10000 h, percent: 10, confidence: 80, shape: 2.5, samples: 2}
stresses: {pressure: {power: 8}, speed: {power: 1}}

use:
  - {name: winch, share: 1 %, pressure: 32 MPa, speed: 1840 r/min}
  - {name: winch light, share: 4 %, pressure: 26 MPa, speed: 1840 r/min}
  - {name: crane, share: 1 %, pressure: 29 MPa, speed: 1840 r/min}
  - {name: crane light, share: 4 %, pressure: 26 MPa, speed: 1840 r/min}
  - {name: idle, share: 90 %, pressure: 3.5 MPa, speed: 1840 r/min}

test:
  - {name: crane, time: 60 h, pressure: 35 MPa, speed: 2200 r/min, covers: crane}
  - {name: crane light, time: 90 h, pressure: 33 MPa, speed: 2200 r/min, covers: crane light}
  - {name: idle, time: 150 h, pressure: 6 MPa, speed: 2200 r/min, covers: idle}
  - {name: winch, time: 90 h, pressure: 33 MPa, speed: 2200 r/min, covers: winch}
  - {name: winch light, time: 60 h, pressure: 30 MPa, speed: 2200 r/min, covers: winch light}
  - {name: idle, time: 150 h, pressure: 6 MPa, speed: 2200 r/min, covers: idle}

failure_modes:
  shoe wears: {component: piston shoe, cause: overload on a thin oil film,
               effect: lost flow, severity: high, frequency: high}
  valve plate wears: {component: valve plate, cause: overload with dirty oil,
                      effect: lost flow, severity: high, frequency: medium}
  shaft seal leaks: {component: shaft seal, cause: heat hardens the lip,
                     effect: lost oil, severity: low, frequency: medium}

fault_tree:
  top: displacement falls
  gates:
    displacement falls: {any: [shoe wears, valve plate wears]}
    shoe wears: {all: [overload, oil film fails]}
    valve plate wears: {all: [overload, dirty oil]}
    oil film fails: {any: [hot oil, dirty oil]}
  events: {overload: 10 %, hot oil: 5 %, dirty oil: 2 %}

description: >-
  The product is the piston pump of a light rescue vehicle, rated at 35 MPa, 2200 r/min and 110 mL/r. The test follows
  a life-prediction study (Korea Institute of Military Science and Technology), which set out to show a B10 life of
  10,000 h at 80 % confidence by running two pumps for 300 cycles of 2 h at raised pressure and speed, and following
  their displacement. The study counts each cycle as 75 h in the field, but Miner's rule on its own figures gives 52.1
  h, so the printed schedule covers 69 % of the 22,552 h that each pump must last. Its test pressures seem to be
  printed in the wrong rows, and they are kept here as printed. The study names wear as the main failure mode; the
  rest of the failure analysis, with its grades and probabilities, is the rigd project's illustration.
