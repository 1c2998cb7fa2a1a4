# After Lee and Park, "Accelerated Life Test and Analysis of Track Drive Unit for an Excavator" (2005). The study takes the
# equivalent torque with an exponent of 10/3, but accelerates with an exponent of 1; with 10/3 the factor would be 30.80.
# Its factor is for full torque at 33.3 r/min. The schedule that it ran is lighter, as a run's measured damage shows.
# The failure modes, their grades and the fault tree are an illustration by this project, and not the study's.
name: tdu-alt-630
bench: tdu-bench
target: {life: 1000 h, percent: 10, confidence: 90, shape: 2, samples: 2}
stresses:
  torque: {power: 1, equivalent_power: 10 / 3, channel: abs(torque) / 37413 Nm}
  speed: {power: 1, channel: abs(speed)}

use:
  - {share: 5 %, torque: 100 %, speed: 10 r/min}
  - {share: 15 %, torque: 60 %, speed: 16.7 r/min}
  - {share: 80 %, torque: 20 %, speed: 33.3 r/min}

test:                        # the set-points that give this load on the simulated bench are this project's choice
  - {time: 630 h, torque: 100 %, speed: 33.3 r/min,
     pressure: 33 MPa, flow: 290 L/min, direction: cw, brake: released, cooler: true}

failure_modes:
  gear teeth pit: {component: reduction gear, cause: fatigue under high torque,
                   effect: lost drive, severity: high, frequency: medium}
  bearing flakes: {component: main bearing, cause: fatigue under shock loads,
                   effect: lost drive, severity: high, frequency: low}
  pistons wear: {component: piston motor, cause: high pressure with dirty oil,
                 effect: lost efficiency, severity: medium, frequency: high}
  brake slips: {component: parking brake, cause: worn friction plates,
                effect: the machine creeps, severity: high, frequency: low}
  seal leaks: {component: floating seal, cause: mud wears its faces,
               effect: lost gear oil, severity: low, frequency: high}

fault_tree:
  top: track drive fails
  gates:
    track drive fails: {any: [gearbox fails, pistons wear, brake slips]}
    gearbox fails: {any: [gear teeth pit, bearing flakes]}
    gear teeth pit: {all: [overload, seal leaks]}
    pistons wear: {all: [overload, dirty oil]}

description: >-
  The product is an excavator's track drive unit: a two-speed piston motor with a reduction gear and a parking brake.
  The test follows Lee and Park, "Accelerated Life Test and Analysis of Track Drive Unit for an Excavator" (2005), who
  set out to show a B10 life of 1,000 h at 90 % confidence by running two units for 630 h through five kinds of duty,
  with an efficiency sweep at the start and after each quarter. Their acceleration factor of 5.307 takes torque to the
  power of 1, although their equivalent torque takes it to the power of 10/3, which would give 30.80. That factor is
  for full torque at 33.3 r/min, and the printed schedule is lighter. The failure modes, their grades and the fault
  tree are the rigd project's illustration, and not the study's.
