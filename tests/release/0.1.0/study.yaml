name: study
bench: bench.yaml
target: {life: 10000 h, percent: 10, confidence: 80, shape: 2.5, samples: 2}
stresses: {pressure: {power: 8}, speed: {power: 1}}
use: [{share: 100 %, pressure: 10 MPa, speed: 1000 r/min}]
test: [{time: 300 h, pressure: 20 MPa, speed: 1500 r/min}]
