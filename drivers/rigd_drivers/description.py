"""A bench's links, devices and points as plain descriptions. Times are in seconds."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from rigd_drivers.coding import NumberType, Register, fit
from rigd_drivers.readings import Quality, Read
from rigd_drivers.scaling import Scaling


@dataclass(frozen=True)
class Link:
    name: str
    type: str
    host: str
    port: int
    timeout: float

    @property
    def address(self) -> str:
        return f"{self.host}:{self.port}"


@dataclass(frozen=True)
class Input:
    name: str
    register: Register
    scaling: Scaling
    valid: tuple[float, float] = (-math.inf, math.inf)  # raw, ends included
    missing: frozenset[float] = frozenset()  # raw
    counter: bool = False

    @property
    def raw_type(self) -> NumberType:
        """The type that holds every raw number of this input exactly."""
        return "int64" if self.counter else self.register.type

    def judge(self, raw: float) -> Quality:
        """Codes and faults are told on the raw number, before scaling can hide them."""
        if raw != raw or raw in self.missing:
            return Quality.NO_VALUE
        if math.isinf(raw) or not self.valid[0] <= raw <= self.valid[1]:
            return Quality.OUT_OF_RANGE
        return Quality.GOOD


@dataclass(frozen=True)
class Output:
    name: str
    register: Register
    scaling: Scaling

    def raw(self, value: float) -> float:
        """The number to send for `value`; ValueError where the register cannot hold it."""
        raw = fit(self.register.type, self.scaling.raw(value))
        low, high = self.register.span
        if not low <= raw <= high:
            raise ValueError(f"{raw:g} does not fit a point that holds {low:g} to {high:g}")
        return raw


@dataclass(frozen=True)
class Heartbeat:
    register: Register
    every: float


@dataclass(frozen=True)
class Group:
    """Inputs that one exchange reads, so that they share a time."""

    name: str
    inputs: tuple[Input, ...]

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(point.name for point in self.inputs)

    def judged(self, time: int, raws: Sequence[float]) -> Read:
        qualities = [point.judge(raw) for point, raw in zip(self.inputs, raws, strict=True)]
        values = [
            None if quality else point.scaling.value(raw)
            for point, raw, quality in zip(self.inputs, raws, qualities, strict=True)
        ]
        return Read(self.name, time, self.names, raws, values, qualities)

    def failed(self, time: int, quality: Quality) -> Read:
        count = len(self.inputs)
        return Read(self.name, time, self.names, [0] * count, [None] * count, [quality] * count)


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

    @property
    def inputs(self) -> list[Input]:
        return [point for group in self.groups for point in group.inputs]
