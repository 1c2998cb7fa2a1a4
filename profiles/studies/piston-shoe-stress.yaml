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

description: >-
  The product is the piston and shoe of a hydraulic pump or motor, rated at 21 MPa, 2000 r/min and 50 °C. The test
  follows Lee, Kim, Yoo and Park, "Accelerated Life Test Model for Life Prediction of Piston Assemblies in Hydraulic
  Pump and Motor" (2005), who set out to model how pressure, speed and oil temperature shorten life, by measuring the
  shoe's wear in twelve runs of 150 or 200 h at different loads. Their Weibull model has a shape of 2.9911 and a
  characteristic life of 6,063 h at 12.6 MPa, 2000 r/min and 50 °C, but they do not give the failure times behind it.
  They add 273 to get kelvin where rigd adds 273.15, so the harshest load accelerates by 20.944 there and by 20.938
  here. The study states no target, so the B10 life of 2,000 h at 80 % confidence is the rigd project's choice.
