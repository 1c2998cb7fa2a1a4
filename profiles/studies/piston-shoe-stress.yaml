# The fitted model of Lee, Kim, Yoo and Park, "Accelerated Life Test Model for Life Prediction of Piston Assemblies in
# Hydraulic Pump and Motor" (2005), and its harshest load. The study states no target: this one is this project's choice.
name: piston-shoe-stress
bench: piston-shoe-bench
target: {life: 2000 h, percent: 10, confidence: 80, shape: 2.9911, samples: 2}
stresses:
  pressure: {power: 0.9721}
  speed: {power: 2.2288}
  temperature: {arrhenius: 1014.0453 K, channel: oil_temperature}     # Ea/k, which is 0.08738 eV

use:
  - {pressure: 12.6 MPa, speed: 2000 r/min, temperature: 50 degC}

test:
  - {time: 200 h, pressure: 42 MPa, speed: 4000 r/min, temperature: 87.5 degC}
