# Waveshare Modbus RTU analog input module, 8 channels of 12 bits, from a public driver.
# It has never been tried on hardware. The raw number is in µA or mV, by the channel's mode.
name: waveshare-analog-input
bridge: 6
inputs:
  ch0: &channel
    input: 0
    needs: "`raw` and `range`, such as `raw: [4000, 20000], range: [0 MPa, 70 MPa]`; or `unit: uA` or `unit: mV`"
  ch1: {<<: *channel, input: 1}
  ch2: {<<: *channel, input: 2}
  ch3: {<<: *channel, input: 3}
  ch4: {<<: *channel, input: 4}
  ch5: {<<: *channel, input: 5}
  ch6: {<<: *channel, input: 6}
  ch7: {<<: *channel, input: 7}
