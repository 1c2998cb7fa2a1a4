name: unfit
steps: [{set: {torque: 10 N*m}, hold: 1 h}]
