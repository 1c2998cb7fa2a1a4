# Delta MS300 drive. 0x2001, 0x2002, 0x210B and 0x210C are from the manual; the rest is from public drivers.
# It has never been tried on hardware. It ships set to Modbus ASCII, 9600 baud, 7N2.
name: delta-ms300
settings:
  speed_per_hertz: the shaft's speed for each hertz, such as 29.2 r/min
inputs:
  speed: {holding: 0x210C, unit: r/min}
  torque_share: {holding: 0x210B, type: int16, scale: 0.1, unit: "%"}
  frequency_command: {holding: 0x2102, scale: 0.01, unit: Hz}
  frequency: {holding: 0x2103, scale: 0.01, unit: Hz}
  fault: {holding: 0x2100, bits: [0, 7]}      # its code; 0 is none
  run_state: {holding: 0x2101, bits: [0, 1]}  # 3 is running
outputs:
  frequency: {holding: 0x2001, scale: 0.01, unit: Hz, runs: true, unsigned: true}
  speed: {holding: 0x2001, raw: [0, 100], range: [0 r/min, speed_per_hertz], unit: r/min, runs: true, unsigned: true}
sequences:
  start:
    - {holding: 0x2000, write: 0x0012}
    - {wait: run_state, is: 3}
  reverse:
    - {holding: 0x2000, write: 0x0022}
    - {wait: run_state, is: 3}
  stop:
    - {holding: 0x2000, write: 0x0001}
  reset:
    - {holding: 0x2002, write: 0x0002}
    - {wait: fault, is: 0}
# Its own watchdog is not described here: see that the drive stops when the line falls silent.
