# Autonics TK temperature controller, from the manual. It has never been tried on hardware.
# The register that takes a new set-point is not described here.
name: autonics-tk
inputs:
  temperature: &reading
    input: 0x03E8
    type: int16
    decimals: {input: 0x03E9}
    needs: "the `unit` that the controller is set to, degC or degF"
  setpoint: {<<: *reading, input: 0x03EB}
  running: {coil: 0, scale: -1, offset: 1}
outputs:
  run: {coil: 0, scale: -1, offset: 1}    # the coil is 0 to run
