# Omega CN7500 temperature controller, from a public driver. It has never been tried on hardware.
name: omega-cn7500
inputs:
  temperature: &tenths
    holding: 0x1000
    type: int16
    scale: 0.1
    needs: "the `unit` that the controller is set to, degC or degF"
  setpoint: {<<: *tenths, holding: 0x1001}
  running: {coil: 0x0814}
outputs:
  temperature: {<<: *tenths, holding: 0x1001}
  run: {coil: 0x0814}
