# Watlow EZ-ZONE PM temperature controller: input 1 and loop 1, on its first Modbus port, in data map 1. It has never
# been tried on hardware.
# Sources: Watlow's EZ-ZONE communications guide, and the PM's parameter table as the watlowlib driver has it.
# On the line it uses °F as it ships, whatever the display shows. This model wants °C, so that a safe set-point is
#   too cold, never too hot, on a controller with the other unit.
# While its input has an error, it repeats the last good temperature.
# Silent master: no watchdog is known, so expect it to go on controlling.
# Power cycle: what it holds afterwards is not known, nor whether set-points wear an EEPROM. Do not ramp them.
name: watlow-ez-zone-pm
requires:
  line_unit:
    holding: 2490
    is: 15
    for: [temperature, setpoint]
    means: °C (15) as the unit in its communications menu, which is not the display's unit, and data map 1
  # The hardware's id is a small 32-bit number, so its second register is 0 only if the low word comes first.
  word_order: {holding: 1, is: 0, means: the word order low-high in its communications menu}
  sensor_type: {holding: 368, is: [95, 113, 114], for: [temperature, setpoint], means: a thermocouple or an RTD}
inputs:
  temperature: {holding: 360, type: float32, order: CDAB, unit: degC, fault: {holding: 362, good: [61]}}
  setpoint: {holding: 2160, type: float32, order: CDAB, unit: degC}
  input_error: {holding: 362}    # 61 is none, 65 an open sensor and 127 a shorted one
  firmware: {holding: 4, type: int32, order: CDAB, scan: once}
  serial_number: {holding: 12, type: int32, order: CDAB, scan: once}
outputs:
  temperature: {holding: 2160, type: float32, order: CDAB, unit: degC}
