"""Turns a true value into the raw number that a device would send."""

import random

from rigd_drivers.coding import fit
from rigd_drivers.description import Input


class Sensor:
    def __init__(self, point: Input, noise: float, dice: random.Random) -> None:
        self._point = point
        self._noise = noise
        self._dice = dice
        self._low, self._high = point.register.span

    def raw(self, true_value: float) -> float:
        """Noisy, quantised, and saturated at the ends of the register; a counter wraps there."""
        point = self._point
        raw = point.scaling.raw(true_value + self._dice.gauss(0, self._noise) if self._noise else true_value)
        if point.counter:
            return (int(raw) - int(self._low)) % int(self._high - self._low + 1) + int(self._low)
        return fit(point.register.type, min(max(raw, self._low), self._high))
