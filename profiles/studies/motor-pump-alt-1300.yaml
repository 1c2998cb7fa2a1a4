# After Sung and Kim, "A Reliability Study of Direct Flow Control Type Hydraulic Pump by the Electric Motor". The target is
# that of its worked sum. Its text states 20,000 h and a shape of 3.0, which would need 702.4 h.
name: motor-pump-alt-1300
bench: motor-pump-bench
target: {life: 30000 h, percent: 10, confidence: 80, shape: 1.2, samples: 10}
stresses: {pressure: {power: 8}, speed: {power: 1}}

use:
  - {pressure: 3.4 MPa, speed: 1563 r/min}

test:
  - {time: 1300 h, pressure: 5.1 MPa, speed: 2000 r/min}

failure_modes:
  poor pressure and flow: {score: 31}
  mount rubber breaks: {score: 18}
  housing coating peels: {score: 19}
  housing leaks: {score: 14}
  sensor open circuit: {score: 13}
  sensor short circuit: {score: 13}
  relief poppet wears: {score: 21}

tests:
  humidity: &humidity
    housing coating peels: 3
    housing leaks: 1
    sensor open circuit: 3
    sensor short circuit: 3
    relief poppet wears: 1
  high temperature: &heat {<<: *humidity, poor pressure and flow: 1, mount rubber breaks: 1}
  low temperature: {<<: *heat, relief poppet wears: 3}
