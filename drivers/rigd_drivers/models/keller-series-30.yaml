# Keller Series 30 pressure transmitter, 9600 baud, 8N1, from the manual. It has never been tried on hardware.
# It gives NaN for a fault and infinity when out of range, and both read as missing.
name: keller-series-30
max_read: 4
inputs:
  pressure: {holding: 2, type: float32, unit: bar}
  temperature: {holding: 8, type: float32, unit: degC}
