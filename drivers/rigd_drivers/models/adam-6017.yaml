# Advantech ADAM-6017 analog inputs on Modbus TCP, from a public driver. It has never been tried on hardware.
# A channel is missing while the first of its two status registers says over range, under range or open.
name: adam-6017
bridge: 1
inputs:
  ch0: &channel
    holding: 0
    raw: [0, 65535]
    fault: {holding: 100, bits: [1, 3]}
    needs: "its `range`: the values at the two ends of the range set in the module"
  ch1: {<<: *channel, holding: 1, fault: {holding: 102, bits: [1, 3]}}
  ch2: {<<: *channel, holding: 2, fault: {holding: 104, bits: [1, 3]}}
  ch3: {<<: *channel, holding: 3, fault: {holding: 106, bits: [1, 3]}}
  ch4: {<<: *channel, holding: 4, fault: {holding: 108, bits: [1, 3]}}
  ch5: {<<: *channel, holding: 5, fault: {holding: 110, bits: [1, 3]}}
  ch6: {<<: *channel, holding: 6, fault: {holding: 112, bits: [1, 3]}}
  ch7: {<<: *channel, holding: 7, fault: {holding: 114, bits: [1, 3]}}
