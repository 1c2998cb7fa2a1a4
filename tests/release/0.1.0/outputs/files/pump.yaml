name: pump
target: {life: 10000 h, percent: 10, confidence: 80, shape: 2.5, samples: 2}
stresses: {pressure: {power: 8}, speed: {power: 1}}
use:
  - {name: work, share: 10 %, pressure: 29 MPa, speed: 1840 r/min}
  - {name: idle, share: 90 %, pressure: 3.5 MPa, speed: 1840 r/min}
test:
  - {name: hard, time: 300 h, pressure: 35 MPa, speed: 2200 r/min, covers: work}
  - {time: 10 h, pressure: 6 MPa, speed: 2200 r/min}
requirements: {flow: 5, tightness: 3}
failure_modes:
  shoe wears: {effect: lost flow, severity: high, frequency: medium, ratings: {flow: 5, tightness: 1}}
  seal leaks: {score: 14}
tests:
  endurance: {shoe wears: 5, seal leaks: 1}
fault_tree:
  top: pump fails
  gates:
    pump fails: {any: [seal leaks, shoe wears]}
    shoe wears: {all: [overload, dirty oil]}
  events: {seal leaks: 1 %, overload: 10 %, dirty oil: 2 %}
