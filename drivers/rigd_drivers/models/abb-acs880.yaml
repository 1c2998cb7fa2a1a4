# ABB ACS880 drive in the "ABB Drives" profile, from ABB's manuals. The bits are those of sibling drives with the same
# profile, and the sequences are derived from their state diagram. It has never been tried on hardware.
# Parameters 58.14 to 58.16 set the action, mode and time (3 s by default) on loss of communication.
name: abb-acs880
settings:
  speed_scaling: the speed in the drive's parameter 46.01, such as 1500 r/min
inputs:
  speed: {holding: 4, type: int16, raw: [0, 20000], range: [0 r/min, speed_scaling], unit: r/min}   # as actual 1
  actual_2: {holding: 5, type: int16}
  status: {holding: 3}
  ready_to_switch_on: {holding: 3, bit: 0}
  ready: {holding: 3, bit: 1}
  running: {holding: 3, bit: 2}
  fault: {holding: 3, bit: 3}
  inhibited: {holding: 3, bit: 6}
  warning: {holding: 3, bit: 7}
  at_setpoint: {holding: 3, bit: 8}
  remote: {holding: 3, bit: 9}
outputs:
  speed: {holding: 1, type: int16, raw: [0, 20000], range: [0 r/min, speed_scaling], unit: r/min, runs: true}
  reference_2: {holding: 2, type: int16}
sequences:
  start:
    - {holding: 0, write: 0x0476}
    - {wait: ready_to_switch_on}
    - {holding: 0, write: 0x0477}
    - {wait: ready}
    - {holding: 0, write: 0x047F}
    - {wait: running}
  stop:
    - {holding: 0, write: 0x047E}    # a ramp stop
  reset:
    - {holding: 0, write: 0x0476}
    - {holding: 0, write: 0x04F6}    # bit 7 acts on its rising edge
    - {wait: fault, is: 0}
    - {holding: 0, write: 0x0476}
# Polling does not feed the drive's watchdog, so the control word is written again.
heartbeat: {holding: 0, repeat: true, every: 500 ms}
