"""A Modbus device's points."""

from collections.abc import Sequence

from rigd_drivers.coding import Register, decoder_of
from rigd_drivers.description import Device, Group, Label, Output, Put, Slot
from rigd_drivers.drive import Drive
from rigd_drivers.line import Line
from rigd_drivers.modbus import Modbus
from rigd_drivers.planner import Block
from rigd_drivers.points import DriveState, Points
from rigd_drivers.text import Order, printable


class ModbusPoints(Points):
    can_ping = True

    def __init__(self, device: Device, line: Line) -> None:
        self._device = device
        self._modbus = Modbus(device, line)
        self._drive = Drive(device.sequences, self._modbus)
        groups = (*device.groups, *(requirement.group for requirement in device.requirements))
        self._layouts = {group.name: _layout(group) for group in groups}
        self._signed = {group.name for group in device.groups if any(point.sign for point in group.inputs)}
        self._shown_signs: set[Slot] = set()
        self._has_said_sign_is_assumed = False
        self._decoders = {
            name: decoder_of((register for register, _, _ in places), blocks[0].first)
            for name, (blocks, places) in self._layouts.items()
            if len(blocks) == 1 and name not in self._signed
        }
        self._beats = 0

    async def read(self, group: Group) -> list[float]:
        blocks, places = self._layouts[group.name]
        if (decoder := self._decoders.get(group.name)) is not None:
            return list(decoder.unpack_from(await self._modbus.read(blocks[0])))
        data = [await self._modbus.read(block) for block in blocks]
        numbers = [register.decode(data[index], first) for register, index, first in places]
        if group.name in self._signed:
            self._complete_signs(group, numbers)
        return numbers

    def _complete_signs(self, group: Group, numbers: list[float]) -> None:
        """A drive whose direction field has never been anything but 0 may lack one, and turns as it was told to."""
        given = list(numbers)
        for point, size in zip(group.inputs, given, strict=False):
            if (sign := point.sign) is None or 0 in sign.negative:
                continue
            index = group.slots.index(sign.slot, len(group.inputs))
            if given[index] != 0:
                self._shown_signs.add(sign.slot)
            elif self._drive.is_reversed and size and sign.slot not in self._shown_signs:
                numbers[index] = sign.negative[-1]
                if not self._has_said_sign_is_assumed:
                    self._has_said_sign_is_assumed = True
                    self.report(
                        "device_setting",
                        f"device {self._device.name} runs in reverse, but {sign.slot} shows no direction. "
                        f"Until it does, the sign of {point.name} is that of the command, and is not measured.",
                    )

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

    async def ping(self) -> None:
        await self.read_back(self._device.outputs[:1])

    @property
    def can_reset(self) -> bool:
        return "reset" in self._device.sequences

    async def reset(self) -> bool:
        self._drive.start_afresh()
        return await self._drive.perform("reset")

    async def greet(self, step: Put | Order) -> None:
        assert isinstance(step, Put)
        await self._modbus.put(step.register, step.raw)

    async def read_label(self, label: Label) -> str:
        assert isinstance(label.exchange, Block)
        data = bytearray(await self._modbus.read(label.exchange))
        if label.is_swapped:
            data[0::2], data[1::2] = data[1::2], data[0::2]
        return printable(data.strip(b"\0\xff").partition(b"\0")[0].decode("latin-1"))

    def wants_watching(self) -> bool:
        return self._drive.watch.is_due()

    async def watch(self) -> None:
        await self._drive.watch.finds_it_running()

    @property
    def drive_state(self) -> DriveState:
        return DriveState(self._drive.watch.may_have_stopped, self._drive.watch.why_stopped)

    def note_safe_write(self, output: Output) -> None:
        if output.rest is not None:
            self._drive.start_afresh()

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
