name: strokes
target: {life: 1e7, percent: 10, confidence: 90, shape: 1.1, samples: 2}
counter: strokes
stresses: {pressure: {power: 2}, flow: {power: 1}}
use: [{pressure: 7 MPa, flow: 50 L/min}]
test: [{pressure: 25 MPa, flow: 110 L/min}]
