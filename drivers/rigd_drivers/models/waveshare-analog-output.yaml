# Waveshare Modbus RTU analog output module, 8 channels, 9600 baud, from the manual.
# It has never been tried on hardware. No watchdog is documented: it holds its last value when the PC dies.
name: waveshare-analog-output
outputs:
  ch0: {holding: 0, raw: [0, 20000], range: [0 mA, 20 mA]}
  ch1: {holding: 1, raw: [0, 20000], range: [0 mA, 20 mA]}
  ch2: {holding: 2, raw: [0, 20000], range: [0 mA, 20 mA]}
  ch3: {holding: 3, raw: [0, 20000], range: [0 mA, 20 mA]}
  ch4: {holding: 4, raw: [0, 20000], range: [0 mA, 20 mA]}
  ch5: {holding: 5, raw: [0, 20000], range: [0 mA, 20 mA]}
  ch6: {holding: 6, raw: [0, 20000], range: [0 mA, 20 mA]}
  ch7: {holding: 7, raw: [0, 20000], range: [0 mA, 20 mA]}
