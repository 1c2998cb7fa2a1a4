"""Turns a true value into the raw number that a device would send."""

import math
import random
from collections.abc import Callable, Sequence
from typing import NamedTuple

from rigd_drivers.coding import Register, is_float
from rigd_drivers.description import Input, Slot
from rigd_drivers.readings import Quality
from rigd_drivers.text import Field

DECIMALS = 1  # of a device that says where its decimal point is
_FLOAT_COUNT = 1e-5  # of the reading


class Sensor:
    def __init__(self, point: Input, noise: float, dice: random.Random) -> None:
        self._point = point
        self._noise = noise
        self._dice = dice
        self._low, self._high = point.slot.span
        if point.sign is not None:
            self._low = -self._high
        self._fit: Callable[[float], float] = point.slot.fit if is_float(point.slot.type) else round
        self._shift = 1 if point.decimals is None else 10**DECIMALS

    def raw(self, true_value: float) -> float:
        """Noisy, quantised, and saturated at the ends of the register. A count wraps only on the wire."""
        point = self._point
        raw = point.scaling.raw(true_value + self._dice.gauss(0, self._noise) if self._noise else true_value)
        if point.counter:
            return int(raw)
        number = self._fit(min(max(raw * self._shift, self._low), self._high))
        return number if self._shift == 1 else number / self._shift


class Range:
    """What a device can measure: the input's `range`, or else what its register and `valid` allow."""

    def __init__(self, point: Input, ends: Sequence[float]) -> None:
        self._point = point
        shift = 10**DECIMALS if isinstance(point.decimals, Register) else 1
        low = max(point.slot.span[0], point.valid[0]) / shift
        high = min(point.slot.span[1], point.valid[1]) / shift
        if ends:
            low, high = sorted(map(point.scaling.raw, ends))
        half_a_count = 0 if is_float(point.slot.type) else 0.5 / shift
        self._low, self._high = low - half_a_count, high + half_a_count

    def flag(self, true_value: float) -> Slot | None:
        """The one that this value raises. Noise raises none, or a bench at rest would be under range."""
        point, raw = self._point, self._point.scaling.raw(true_value)
        if point.sign is not None:
            raw = abs(raw)
        return point.over_range if raw > self._high else point.under_range if raw < self._low else None


class Flicker:
    """Makes each reading differ from the one before, as a live sensor's last digit does.

    Random noise would not do: a stride of minutes has one reading, and two in a row would often be equal.
    """

    def __init__(self, point: Input) -> None:
        self._point = point
        self._last = math.nan
        self._direction = 1

    def next(self, raw: float, count: float | None) -> float:
        point, count = self._point, count or self._count(raw)
        is_unchanged = abs(raw - self._last) < 0.999 * count
        if is_unchanged and point.judge(raw) is Quality.GOOD:
            self._direction = -self._direction
            low, high = point.slot.span
            beside = (self._last + self._direction * count, self._last - self._direction * count)
            raw = next((near for near in beside if low <= near <= high and point.judge(near) is Quality.GOOD), raw)
        self._last = raw
        return raw

    def _count(self, raw: float) -> float:
        point = self._point
        if point.decimals is not None:
            return 1 / int(10**DECIMALS)
        if is_float(point.slot.type) and not point.slot.bits:
            return max(abs(raw), 1.0) * _FLOAT_COUNT
        return 1


class BrokenWire(NamedTuple):
    raw: float  # NaN where the device has no number to give
    flag: Slot | None = None  # which the device raises


def broken_wire(point: Input, raw: float) -> BrokenWire:
    """What a device gives for an input that is cut off, where it would else give `raw`."""
    slot = point.slot
    if point.counter:
        return BrokenWire(raw)
    has_live_zero = point.valid[0] > 0 and not (isinstance(slot, Field) and slot.words)
    if has_live_zero or slot.bits or slot.span == (0, 1):
        return BrokenWire(0)
    if point.missing:
        return BrokenWire(max(point.missing))
    if point.faults:
        return BrokenWire(raw, point.faults[0].slot)
    if flag := point.over_range or point.under_range:
        return BrokenWire(raw, flag)
    return BrokenWire(math.nan)
