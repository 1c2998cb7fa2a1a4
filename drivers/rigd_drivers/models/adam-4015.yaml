# Advantech ADAM-4015 with six Pt100 inputs, in its ASCII protocol and engineering units, from the manual.
# It has never been tried on hardware. If the module's checksum is on, give the device `checksum: sum`.
name: adam-4015
protocol: serial
query:
  - send: "#{id:02X}\r"
    reply: ">(?P<ch0>[-+][0-9.]{6})(?P<ch1>[-+][0-9.]{6})(?P<ch2>[-+][0-9.]{6})\
      (?P<ch3>[-+][0-9.]{6})(?P<ch4>[-+][0-9.]{6})(?P<ch5>[-+][0-9.]{6})\r"
    example: ">+025.00+025.00+025.00+025.00+025.00+025.00\r"
  - {send: "${id:02X}B\r", reply: '!{id:02X}(?P<faults>[0-9A-F]{2})\r'}    # open or out of range
inputs:
  ch0: {field: ch0, unit: degC, fault: {field: faults, hex: true, bit: 0}}
  ch1: {field: ch1, unit: degC, fault: {field: faults, hex: true, bit: 1}}
  ch2: {field: ch2, unit: degC, fault: {field: faults, hex: true, bit: 2}}
  ch3: {field: ch3, unit: degC, fault: {field: faults, hex: true, bit: 3}}
  ch4: {field: ch4, unit: degC, fault: {field: faults, hex: true, bit: 4}}
  ch5: {field: ch5, unit: degC, fault: {field: faults, hex: true, bit: 5}}
