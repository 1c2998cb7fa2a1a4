"""Turns a true value into the raw number that a device would send."""

import random
from collections.abc import Callable

from rigd_drivers.coding import is_float
from rigd_drivers.description import Input

DECIMALS = 1  # of a device that says where its decimal point is


class Sensor:
    def __init__(self, point: Input, noise: float, dice: random.Random) -> None:
        self._point = point
        self._noise = noise
        self._dice = dice
        self._low, self._high = point.slot.span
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
