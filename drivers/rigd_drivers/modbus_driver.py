"""Reads and writes a Modbus device's points."""

from rigd_drivers.description import Device, Group, Output
from rigd_drivers.line import Line
from rigd_drivers.modbus import Modbus
from rigd_drivers.planner import Block


class ModbusDriver:
    def __init__(self, device: Device, line: Line) -> None:
        self._device = device
        self._modbus = Modbus(device, line)
        self._blocks = {g.name: Block.around(point.register for point in g.inputs) for g in device.groups}
        self._beats = 0

    async def read(self, group: Group) -> list[float]:
        block = self._blocks[group.name]
        data = await self._modbus.read(block)
        return [point.register.decode(data, block.first) for point in group.inputs]

    async def write(self, output: Output, raw: float) -> None:
        await self._modbus.write(output.register, output.register.encode(raw))

    async def beat(self) -> None:
        assert self._device.heartbeat is not None
        register = self._device.heartbeat.register
        # Under 32768, so that it reads the same to a device that takes it as signed.
        self._beats = (self._beats + 1) % (2 if register.table == "coil" else 32768)
        await self._modbus.write(register, [self._beats])
