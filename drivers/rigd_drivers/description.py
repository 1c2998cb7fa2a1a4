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

ONCE = math.inf  # the period of what is read only at each connection
NETWORK_TYPES = ("modbus-tcp", "modbus-rtu-over-tcp")
_MOST_DECIMALS = 9
_SETTING_ROUNDING = 1e-6  # a float32 has seven digits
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
    check_transaction: bool = True  # a Modbus TCP reply must repeat its request's number

    @property
    def address(self) -> str:
        return self.path or f"{self.host}:{self.port}"

    @cached_property
    def is_modbus_tcp(self) -> bool:
        return self.type == "modbus-tcp"

    @cached_property
    def numbers_its_replies(self) -> bool:
        """Each names its request, so a late one is never taken for another."""
        return self.is_modbus_tcp and self.check_transaction

    @property
    def carries_text(self) -> bool:
        return self.type in ("serial", "modbus-ascii")

    def quiet_after(self, timeout: float) -> float:
        return timeout if self.quiet is None else self.quiet

    @cached_property
    def character_time(self) -> float:
        return (1 + self.data_bits + (self.parity != "none") + self.stop_bits) / self.baud if self.path else 0.0

    @cached_property
    def silence(self) -> float:
        """Between frames."""
        if self.gap is not None:
            return self.gap
        return 0.0 if self.is_modbus_tcp else max(3.5 * self.character_time, 0.00175)


@dataclass(frozen=True)
class Sign:
    """Where a device keeps the direction of a reading that it gives as a size."""

    slot: Slot
    negative: tuple[float, ...] = (1,)


@dataclass(frozen=True)
class Status:
    """Where a device says whether a reading is good."""

    slot: Slot
    good: tuple[float, ...] = (0,)


@dataclass(frozen=True)
class Input:
    name: str
    slot: Slot
    scaling: Scaling
    valid: tuple[float, float] = (-math.inf, math.inf)  # raw, ends included
    missing: frozenset[float] = frozenset()  # raw
    counter: bool = False
    faults: tuple[Status, ...] = ()  # the reading is good only while each says so
    decimals: Slot | None = None  # says where the raw number's decimal point is
    max_rate: float | None = None  # of a counter: the most raw counts that it can gain in a second
    over_range: Slot | None = None  # not 0 while the raw number is above what the device can measure
    under_range: Slot | None = None
    sign: Sign | None = None

    @cached_property
    def further_slots(self) -> tuple[Slot, ...]:
        """Those that say more about the number in its own."""
        others = (self.decimals, self.over_range, self.under_range, self.sign.slot if self.sign else None)
        return (*(status.slot for status in self.faults), *(slot for slot in others if slot is not None))

    @property
    def raw_type(self) -> NumberType:
        """The type that holds every raw number of this input exactly."""
        return "int64" if self.counter else "float64" if self.decimals or self.sign else self.slot.type

    def judge(self, raw: float) -> Quality:
        """Codes and faults are told on the raw number, before scaling can hide them."""
        if raw != raw or raw in self.missing:
            return Quality.NO_VALUE
        if math.isinf(raw) or not self.valid[0] <= raw <= self.valid[1]:
            return Quality.OUT_OF_RANGE
        return Quality.GOOD

    def bad_status(self, found: Mapping[Slot, float]) -> Status | None:
        return next((status for status in self.faults if found[status.slot] not in status.good), None)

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
    raws: tuple[float, ...]  # any of them will do
    within: float

    @property
    def wanted(self) -> str:
        return " or ".join(f"{raw:g}" for raw in self.raws)


@dataclass(frozen=True)
class Group:
    """Inputs that one exchange reads, so that they share a time. Their status may take further exchanges."""

    name: str
    inputs: tuple[Input, ...]
    exchanges: tuple[Block | Query, ...] = ()
    period: float | None = None  # by default its device's

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(point.name for point in self.inputs)

    @cached_property
    def slots(self) -> tuple[Slot, ...]:
        return slots_of(self.inputs)

    @cached_property
    def _plain(self) -> list[tuple[float, float, frozenset[float], float, float]] | None:
        """Each input's finite range, codes, gain and offset, unless one needs more than those."""
        if any(p.scaling.table or p.further_slots for p in self.inputs):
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
        is_high = {  # of each input that is out of range
            index: raws[index] > point.valid[1] or raws[index] == math.inf
            for index, point in enumerate(self.inputs)
            if qualities[index] is Quality.OUT_OF_RANGE
        }
        if len(numbers) > len(raws):
            self._qualify(raws, qualities, is_high, dict(zip(self.slots, numbers, strict=True)))
        values = [
            None if quality else point.scaling.value(raw)
            for point, raw, quality in zip(self.inputs, raws, qualities, strict=True)
        ]
        beyond = {
            point.name: point.beyond(raws[index], is_high[index])
            for index, point in enumerate(self.inputs)
            if index in is_high and not point.counter
        }
        return Read(self.name, time, self.names, raws, values, qualities, beyond)

    def _qualify(
        self, raws: list[float], qualities: list[Quality], is_high: dict[int, bool], found: Mapping[Slot, float]
    ) -> None:
        for index, point in enumerate(self.inputs):
            is_faulty = point.bad_status(found) is not None
            if is_faulty:
                is_high.pop(index, None)  # the number of a faulty input shows no side
            for slot, is_over in ((point.under_range, False), (point.over_range, True)):
                if slot is not None and found[slot] != 0:
                    qualities[index] = Quality.OUT_OF_RANGE
                    if not (math.isnan(found[slot]) or math.isnan(raws[index])):
                        is_high[index] = is_over
            if is_faulty:
                qualities[index] = Quality.FAULT
            if point.decimals is not None:
                if found[point.decimals] in range(_MOST_DECIMALS + 1):
                    raws[index] /= 10 ** found[point.decimals]
                else:
                    qualities[index] = Quality.NO_VALUE
                    is_high.pop(index, None)
            if point.sign is not None and math.isnan(found[point.sign.slot]):
                qualities[index] = Quality.NO_VALUE
                is_high.pop(index, None)
            elif point.sign is not None and found[point.sign.slot] in point.sign.negative:
                raws[index] = 0 - abs(raws[index])
                if index in is_high:
                    is_high[index] = not is_high[index]

    def failed(self, time: int, quality: Quality) -> Read:
        count = len(self.inputs)
        return Read(self.name, time, self.names, [0] * count, [None] * count, [quality] * count)


def slots_of(inputs: Sequence[Input]) -> tuple[Slot, ...]:
    """Each input's own, then those that say more about them."""
    further = (slot for point in inputs for slot in point.further_slots)
    return (*(point.slot for point in inputs), *dict.fromkeys(further))


@dataclass(frozen=True)
class Label:
    """Text that names a device, such as its serial number. It is read at each connection, and is no channel."""

    name: str
    exchange: Block | Query
    field: str = ""  # of the query's reply
    is_swapped: bool = False  # each register holds its second character first


@dataclass(frozen=True)
class Requirement:
    """A setting in the device that gives some of its points their meaning."""

    name: str
    group: Group  # of one input, which is the setting
    allowed: tuple[float, ...]  # raw
    unit: str
    means: str
    inputs: frozenset[str]
    outputs: frozenset[str]
    is_assumed: bool = False  # a device that does not tell is taken to have it

    def allows(self, raw: float) -> bool:
        return any(math.isclose(raw, allowed, rel_tol=_SETTING_ROUNDING) for allowed in self.allowed)

    def show(self, raw: float) -> str:
        return f"{self.group.inputs[0].scaling.value(raw):g} {self.unit}".rstrip()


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
    on_connect: tuple[Put | Order, ...] = ()
    labels: tuple[Label, ...] = ()
    requirements: tuple[Requirement, ...] = ()

    def period_of(self, group: Group) -> float:
        return self.period if group.period is None else group.period

    @property
    def inputs(self) -> list[Input]:
        return [point for group in self.groups for point in group.inputs]

    @property
    def queries(self) -> list[Query]:
        return [exchange for exchange in self.exchanges if isinstance(exchange, Query)]

    @property
    def exchanges(self) -> list[Block | Query]:
        """Every read of its inputs, settings and labels."""
        groups = (*self.groups, *(requirement.group for requirement in self.requirements))
        found = [exchange for group in groups for exchange in group.exchanges]
        return list(dict.fromkeys([*found, *(label.exchange for label in self.labels)]))

    @property
    def has_identity(self) -> bool:
        return bool(self.labels) or any(group.period == ONCE for group in self.groups)

    @property
    def runs_free(self) -> bool:
        return any(not query.send for query in self.queries)
