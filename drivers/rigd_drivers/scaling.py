"""Raw numbers to engineering values, and back."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

Points = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Scaling:
    """`raw × gain + offset`, or straight lines through a table of (raw, value) in rising raw order."""

    gain: float = 1.0
    offset: float = 0.0
    table: Points = ()

    @classmethod
    def between(cls, raw: Sequence[float], value: Sequence[float]) -> "Scaling":
        gain = (value[1] - value[0]) / (raw[1] - raw[0])
        return cls(gain, value[0] - gain * raw[0])

    def value(self, raw: float) -> float:
        return _along(self.table, raw) if self.table else raw * self.gain + self.offset

    def raw(self, value: float) -> float:
        return _along(self._inverse, value) if self.table else (value - self.offset) / self.gain

    def then(self, gain: float, offset: float) -> "Scaling":
        """This scaling, followed by a linear one."""
        if self.table:
            return Scaling(table=tuple((raw, value * gain + offset) for raw, value in self.table))
        return Scaling(self.gain * gain, self.offset * gain + offset)

    @cached_property
    def _inverse(self) -> Points:
        return tuple(sorted((value, raw) for raw, value in self.table))


def _along(points: Points, x: float) -> float:
    """The end segments go on, so that an overload never reads as the table's last value."""
    right = min(max(bisect_right(points, (x, 0.0)), 1), len(points) - 1)
    (x0, y0), (x1, y1) = points[right - 1], points[right]
    return y0 + (x - x0) * (y1 - y0) / (x1 - x0)
