# After Lee and Park, "Accelerated Life Test and Analysis of Track Drive Unit for an Excavator" (2005). The study takes the
# equivalent torque with an exponent of 10/3, but accelerates with an exponent of 1; with 10/3 the factor would be 30.80.
# Its factor is for full torque at 33.3 r/min. The schedule that it ran is lighter, as a run's measured damage shows.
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
