"""What a simulated device shows beside its readings: flags, directions, decimal places, settings and serial numbers."""

import math
import zlib
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from typing import NamedTuple

from rigd.config.bench import Bench
from rigd_drivers.coding import Register
from rigd_drivers.description import ONCE, Device, Input, Output, Put, Requirement, Sign, Slot
from rigd_drivers.text import Field
from rigd_simulator.drive import Drive
from rigd_simulator.memory import Memory, overlap
from rigd_simulator.sensors import DECIMALS

_NUMBERS_TRIED = 64
_HIGHEST_SERIAL = 9999  # fits most fields, and stays clear of fault codes


def first_number(slot: Slot, will_do: Callable[[float], bool]) -> float | None:
    """The first number that this slot can show and that will do."""
    numbers: Iterable[float] = range(int(min(slot.span[1], _NUMBERS_TRIED)) + 1)
    if isinstance(slot, Field) and slot.words:
        numbers = (number for _, number in slot.words)
    return next(filter(will_do, numbers), None)


def raised(flag: Slot, point: Input) -> float:
    good = next((status.good for status in point.faults if status.slot == flag), (0,))
    number = first_number(flag, lambda number: number not in good)
    return max(good) + 1 if number is None else number


def forward(sign: Sign) -> float:
    return first_number(sign.slot, lambda number: number not in sign.negative) or 0


def wrong_setting(requirement: Requirement) -> float | None:
    """None where the device can show no other."""
    point = requirement.group.inputs[0]
    return first_number(point.slot, lambda number: not requirement.allows(number) and number not in point.missing)


class Panel:
    def __init__(self, device: Device) -> None:
        self.device = device
        self.swaps = 0  # how often another of its kind has taken its place
        self.wrong: frozenset[str] = frozenset()  # the settings that are not as the bench requires
        self.at_rest: dict[Slot, float] = {}  # of each flag, direction and decimal place
        for point in device.inputs:
            self.at_rest |= dict.fromkeys(point.further_slots, 0.0)
            self.at_rest |= {status.slot: status.good[0] for status in point.faults}
            if isinstance(point.decimals, Register):
                self.at_rest[point.decimals] = DECIMALS
            if point.sign is not None:
                self.at_rest[point.sign.slot] = forward(point.sign)
        self.at_rest |= {slot: raw for slot, raw in self.settings().items() if slot in self.at_rest}
        self.sharing = [p for p in device.inputs if any(overlap(p.slot, slot) for slot in self.at_rest)]

    def settings(self) -> dict[Slot, float]:
        found = {}
        for requirement in sorted(self.device.requirements, key=lambda requirement: requirement.name in self.wrong):
            slot = requirement.group.inputs[0].slot
            low, high = slot.span
            right = next((raw for raw in requirement.allowed if low <= raw <= high), 0)
            wrong = wrong_setting(requirement) if requirement.name in self.wrong else None
            found[slot] = right if wrong is None else wrong
        return found

    def serial(self, name: str) -> int:
        """Of eight digits. It is the same in every run, and one higher after each swap."""
        return 10_000_000 + zlib.crc32(f"{self.device.name} {name}".encode()) % 80_000_000 + self.swaps

    def memory(self, readings: Mapping[Slot, float], news: Mapping[Slot, float]) -> Memory:
        """With these readings, and the flags and directions in `news` away from rest."""
        memory = Memory()
        for layer in (self.at_rest, readings, self.settings(), news):
            for slot, raw in layer.items():
                memory.put(slot, raw)
        return memory

    def statuses(self, direction: int) -> dict[str, float]:
        """The raw numbers of the inputs that only show a flag, a setting or the status of a drive."""
        device, memory = self.device, Memory()
        greetings = {step.register: step.raw for step in device.on_connect if isinstance(step, Put)}
        shown = self.at_rest | self.settings() | greetings
        if device.sequences:
            drive = Drive(device, memory)
            if direction:
                drive.run("reverse" if direction < 0 and "reverse" in device.sequences else "start")
            shown.update(drive.status().items())
        for slot, raw in shown.items():
            memory.put(slot, raw)
        found = {p.name: memory.get(p.slot) for p in device.inputs if any(overlap(p.slot, slot) for slot in shown)}
        return {name: raw for name, raw in found.items() if not math.isnan(raw)}


class Implied(NamedTuple):
    """An input that no plant models, and whose raw number follows from the rest of the bench file."""

    name: str
    raws: Mapping[int, float]  # by the direction of its device's drive: -1, 0 or 1
    set_point: Output | None  # of that drive

    def raw(self, outputs: Mapping[str, float]) -> float:
        if (output := self.set_point) is None or outputs[output.name] == output.scaling.value(output.rest or 0):
            return self.raws[0]
        return self.raws[-1 if output.unsigned and output.scaling.raw(outputs[output.name]) < 0 else 1]


def implied(panel: Panel, modelled: Collection[str]) -> Iterator[Implied]:
    set_point = next((output for output in panel.device.outputs if output.rest is not None), None)
    statuses = {direction: panel.statuses(direction) for direction in (-1, 0, 1)}
    for name in statuses[0]:
        if name not in modelled:
            yield Implied(name, {direction: raws[name] for direction, raws in statuses.items()}, set_point)


def serial_numbers(bench: Bench) -> Iterator[str]:
    """The inputs that are read once and are plain numbers, with no unit and no named states."""
    for device in bench.devices:
        for point in (point for group in device.groups if group.period == ONCE for point in group.inputs):
            channel, has_words = bench.channels[point.name], isinstance(point.slot, Field) and point.slot.words
            if not (channel.unit.text or channel.states or has_words or point.slot.span == (0, 1)):
                yield point.name


def serial_raw(point: Input, panel: Panel) -> float:
    low = math.ceil(max(point.valid[0], 1))
    high = math.floor(min(point.valid[1], point.slot.span[1], _HIGHEST_SERIAL))
    return low + panel.serial(point.name) % max(1, high - low + 1)
