"""A Modbus device's points."""

from collections.abc import Sequence

from rigd_drivers.coding import Register, decoder_of
from rigd_drivers.description import Device, Group, Output
from rigd_drivers.drive import Drive
from rigd_drivers.line import Line
from rigd_drivers.modbus import Modbus
from rigd_drivers.planner import Block
from rigd_drivers.points import Points


class ModbusPoints(Points):
    def __init__(self, device: Device, line: Line) -> None:
        self._device = device
        self._modbus = Modbus(device, line)
        self._drive = Drive(device.sequences, self._modbus)
        self._layouts = {group.name: _layout(group) for group in device.groups}
        self._decoders = {
            name: decoder_of((register for register, _, _ in places), blocks[0].first)
            for name, (blocks, places) in self._layouts.items()
            if len(blocks) == 1
        }
        self._beats = 0

    async def read(self, group: Group) -> list[float]:
        blocks, places = self._layouts[group.name]
        if (decoder := self._decoders.get(group.name)) is not None:
            return list(decoder.unpack_from(await self._modbus.read(blocks[0])))
        data = [await self._modbus.read(block) for block in blocks]
        return [register.decode(data[index], first) for register, index, first in places]

    async def write(self, output: Output, raw: float) -> bool:
        assert isinstance(output.slot, Register)
        if output.rest is not None:
            return await self._drive.follow(output, raw)
        await self._modbus.put(output.slot, raw)
        return True

    async def read_back(self, outputs: Sequence[Output]) -> list[float]:
        registers = [output.slot for output in outputs if isinstance(output.slot, Register)]
        block = Block.around(registers)
        data = await self._modbus.read(block)
        return [register.decode(data, block.first) for register in registers]

    @property
    def can_reset(self) -> bool:
        return "reset" in self._device.sequences

    async def reset(self) -> bool:
        return await self._drive.perform("reset")

    async def beat(self) -> None:
        assert self._device.heartbeat is not None
        register = self._device.heartbeat.register
        if self._device.heartbeat.repeats:
            await self._drive.repeat(register)
        else:
            # Under 32768, so that it reads the same to a device that takes it as signed.
            self._beats = (self._beats + 1) % int(min(register.span[1] + 1, 32768))
            await self._modbus.put(register, self._beats)


def _layout(group: Group) -> tuple[list[Block], list[tuple[Register, int, int]]]:
    """The reads, and for each slot the read that holds it and that read's first address."""
    blocks = [block for block in group.exchanges if isinstance(block, Block)]
    places = [
        next((slot, index, block.first) for index, block in enumerate(blocks) if block.holds(slot))
        for slot in group.slots
        if isinstance(slot, Register)
    ]
    return blocks, places
