name: steady
steps: [{name: load, set: {pressure: 10 MPa}, hold: 1 h}]
