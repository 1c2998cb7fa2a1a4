"""A bench's links, devices and points as plain descriptions. Times are in seconds."""

import math
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Literal

from rigd_drivers.coding import NumberType, Register
from rigd_drivers.planner import MOST_REGISTERS, Block
from rigd_drivers.readings import Beyond, Quality, Read
from rigd_drivers.scaling import Scaling
from rigd_drivers.text import Dialect, Field, Order, Query

if TYPE_CHECKING:
    from rigd_drivers.plugin import Connection, Driver

LinkType = Literal["modbus-tcp", "modbus-rtu", "modbus-ascii", "modbus-rtu-over-tcp", "serial"]
Parity = Literal["none", "even", "odd"]
Slot = Register | Field

NETWORK_TYPES = ("modbus-tcp", "modbus-rtu-over-tcp")
_MOST_DECIMALS = 9
_FAR = 1e30  # stands for an infinite raw number, so that formulas can still use it


@dataclass(frozen=True)
class Link:
    name: str
    type: LinkType
    timeout: float
    host: str = ""
    port: int = 0
    path: str = ""  # of a serial port
    baud: int = 9600
    data_bits: int = 8
    parity: Parity = "none"
    stop_bits: int = 1
    echo: bool = False
    gap: float | None = None
    quiet: float | None = None  # after a failed exchange; by default its timeout

    @property
    def address(self) -> str:
        return self.path or f"{self.host}:{self.port}"

    @cached_property
    def character_time(self) -> float:
        return (1 + self.data_bits + (self.parity != "none") + self.stop_bits) / self.baud if self.path else 0.0

    @cached_property
    def silence(self) -> float:
        """Between frames."""
        if self.gap is not None:
            return self.gap
        return 0.0 if self.type == "modbus-tcp" else max(3.5 * self.character_time, 0.00175)


@dataclass(frozen=True)
class Input:
    name: str
    slot: Slot
    scaling: Scaling
    valid: tuple[float, float] = (-math.inf, math.inf)  # raw, ends included
    missing: frozenset[float] = frozenset()  # raw
    counter: bool = False
    fault: Slot | None = None  # the reading is good only while this is 0
    decimals: Slot | None = None  # says where the raw number's decimal point is
    max_rate: float | None = None  # of a counter: the most raw counts that it can gain in a second

    @property
    def raw_type(self) -> NumberType:
        """The type that holds every raw number of this input exactly."""
        return "int64" if self.counter else "float64" if self.decimals else self.slot.type

    def judge(self, raw: float) -> Quality:
        """Codes and faults are told on the raw number, before scaling can hide them."""
        if raw != raw or raw in self.missing:
            return Quality.NO_VALUE
        if math.isinf(raw) or not self.valid[0] <= raw <= self.valid[1]:
            return Quality.OUT_OF_RANGE
        return Quality.GOOD

    def beyond(self, raw: float, is_high: bool) -> Beyond:
        """For a raw number that is out of range."""
        rises = self.scaling.value(1) > self.scaling.value(0)
        return Beyond(1 if is_high == rises else -1, self.scaling.value(min(max(raw, -_FAR), _FAR)))


@dataclass(frozen=True)
class Output:
    name: str
    slot: Slot | Order
    scaling: Scaling
    rest: float | None = None  # with a drive's set-point: the raw number at which the drive is stopped
    unsigned: bool = False  # the register takes the size, and the `reverse` sequence gives the sign
    raw_range: tuple[float, float] = (-math.inf, math.inf)  # so that rounding never goes past `min` or `max`
    safe: float | None = None  # raw
    stepwise: bool = False  # a switch or a choice
    read_back: bool = False

    def raw(self, value: float) -> float:
        """The number to send for `value`; ValueError where the point cannot hold it."""
        raw = self.scaling.raw(value)
        raw = -self.slot.fit(-raw) if self.unsigned and raw < 0 else self.slot.fit(raw)
        return min(max(raw, self.raw_range[0]), self.raw_range[1])


@dataclass(frozen=True)
class Heartbeat:
    register: Register
    every: float
    repeats: bool = False  # the register's last value again, in place of a changing one


@dataclass(frozen=True)
class Put:
    register: Register
    raw: float


@dataclass(frozen=True)
class Wait:
    name: str
    register: Register
    raw: float
    within: float


@dataclass(frozen=True)
class Group:
    """Inputs that one exchange reads, so that they share a time. Their status may take further exchanges."""

    name: str
    inputs: tuple[Input, ...]
    exchanges: tuple[Block | Query, ...] = ()

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(point.name for point in self.inputs)

    @cached_property
    def slots(self) -> tuple[Slot, ...]:
        return slots_of(self.inputs)

    @cached_property
    def _plain(self) -> list[tuple[float, float, frozenset[float], float, float]] | None:
        """Each input's finite range, codes, gain and offset, unless one needs more than those."""
        if any(p.scaling.table or p.fault is not None or p.decimals is not None for p in self.inputs):
            return None
        top = sys.float_info.max
        return [
            (max(p.valid[0], -top), min(p.valid[1], top), p.missing, p.scaling.gain, p.scaling.offset)
            for p in self.inputs
        ]

    def judged(self, time: int, numbers: Sequence[float]) -> Read:
        """`numbers` holds one for each input, and may go on with those of the further slots."""
        raws = list(numbers[: len(self.inputs)])
        if (plain := self._plain) is not None:
            good = [
                raw * gain + offset
                for raw, (low, high, missing, gain, offset) in zip(raws, plain, strict=True)
                if low <= raw <= high and raw not in missing
            ]
            if len(good) == len(raws):
                return Read(self.name, time, self.names, raws, good, [Quality.GOOD] * len(raws))
        qualities = [point.judge(raw) for point, raw in zip(self.inputs, raws, strict=True)]
        if len(numbers) > len(raws):
            self._qualify(raws, qualities, dict(zip(self.slots, numbers, strict=True)))
        values = [
            None if quality else point.scaling.value(raw)
            for point, raw, quality in zip(self.inputs, raws, qualities, strict=True)
        ]
        beyond = {
            point.name: point.beyond(raw, sent > point.valid[1] or sent == math.inf)
            for point, raw, sent, quality in zip(self.inputs, raws, numbers, qualities, strict=False)
            if quality is Quality.OUT_OF_RANGE and not point.counter
        }
        return Read(self.name, time, self.names, raws, values, qualities, beyond)

    def _qualify(self, raws: list[float], qualities: list[Quality], found: Mapping[Slot, float]) -> None:
        for index, point in enumerate(self.inputs):
            if point.fault is not None and found[point.fault] != 0:
                qualities[index] = Quality.FAULT
            if point.decimals is not None:
                if found[point.decimals] in range(_MOST_DECIMALS + 1):
                    raws[index] /= 10 ** found[point.decimals]
                else:
                    qualities[index] = Quality.NO_VALUE

    def failed(self, time: int, quality: Quality) -> Read:
        count = len(self.inputs)
        return Read(self.name, time, self.names, [0] * count, [None] * count, [quality] * count)


def slots_of(inputs: Sequence[Input]) -> tuple[Slot, ...]:
    """Each input's own, then those that say more about them."""
    further = (slot for point in inputs for slot in (point.fault, point.decimals) if slot is not None)
    return (*(point.slot for point in inputs), *dict.fromkeys(further))


@dataclass(frozen=True)
class Device:
    name: str
    link: str
    id: int
    period: float
    timeout: float
    groups: tuple[Group, ...] = ()
    outputs: tuple[Output, ...] = ()
    heartbeat: Heartbeat | None = None
    sequences: Mapping[str, tuple[Put | Wait, ...]] = field(default_factory=dict)  # start, reverse, stop, reset
    max_read: int = MOST_REGISTERS
    single_writes: bool = True  # it has functions 5 and 6
    dialect: Dialect = field(default_factory=Dialect)
    plugin: "Callable[[Connection], Driver] | None" = None

    @property
    def inputs(self) -> list[Input]:
        return [point for group in self.groups for point in group.inputs]

    @property
    def queries(self) -> list[Query]:
        return list(dict.fromkeys(q for group in self.groups for q in group.exchanges if isinstance(q, Query)))

    @property
    def runs_free(self) -> bool:
        return any(not query.send for query in self.queries)
