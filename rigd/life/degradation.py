"""Takes a specimen's measurements on to a threshold."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from rigd.errors import BadInput, suggest

PATHS = ("linear", "exponential", "power")
_NOISE = 0.1  # lenient, since a wear test has few points and each true trend that is missed flatters the life


@dataclass(frozen=True)
class Path:
    """A straight line, after taking the logarithm of the value (exponential) or of both (power)."""

    kind: str
    intercept: float
    slope: float
    points: int
    chance: float | None  # that scatter alone gives so steep a slope this way. Two points cannot tell.

    @classmethod
    def through(cls, times: ArrayLike, values: ArrayLike, kind: str) -> "Path":
        if kind not in PATHS:
            raise BadInput(f"`{kind}` is no path. {suggest(kind, PATHS, 'paths')}")
        x, y = np.asarray(times, np.float64), np.asarray(values, np.float64)
        used = ~np.isnan(y) & ((x > 0) | (kind != "power"))
        x, y = x[used], y[used]
        if len(set(x)) < 2:
            raise BadInput("it needs measurements at two times or more" + ", after 0" * (kind == "power"))
        if kind != "linear" and not (y > 0).all():
            raise BadInput(f"a{'n' * (kind[0] == 'e')} {kind} path needs values above zero, and {y.min():g} is not")
        x, y = np.log(x) if kind == "power" else x, y if kind == "linear" else np.log(y)
        slope = float((x - x.mean()) @ (y - y[0]) / np.sum((x - x.mean()) ** 2))
        intercept, chance = float(y.mean() - slope * x.mean()), None
        if len(x) > 2 and slope:
            error = math.sqrt(np.sum((y - intercept - slope * x) ** 2) / (len(x) - 2) / np.sum((x - x.mean()) ** 2))
            chance = float(special.stdtr(len(x) - 2, -abs(slope) / error)) if error else 0.0
        return cls(kind, intercept, slope, len(x), chance)

    @property
    def is_noise(self) -> bool:
        return self.chance is not None and self.chance > _NOISE

    def at(self, times: Any) -> Any:
        line = self.intercept + self.slope * (np.log(times) if self.kind == "power" else times)
        return line if self.kind == "linear" else np.exp(line)

    def reaches(self, threshold: float, rising: bool) -> float | None:
        """None if it is not heading that way. It is 0 or less for one that sets out beyond the threshold."""
        if not self.slope or (self.slope > 0) != rising or (self.kind != "linear" and threshold <= 0):
            return None
        time = ((threshold if self.kind == "linear" else math.log(threshold)) - self.intercept) / self.slope
        return time if self.kind != "power" else math.exp(time) if time < 700 else None


def crossing(times: ArrayLike, values: ArrayLike, threshold: float, *, path: str = "linear") -> float | None:
    """When the least-squares path reaches the threshold; None if it heads away, or only within its scatter."""
    y, line = np.asarray(values, np.float64), Path.through(times, values, path)
    rising = bool(y[np.argmin(np.asarray(times, np.float64))] < threshold)
    if line.is_noise and not np.any(y >= threshold if rising else y <= threshold):
        return None
    found = line.reaches(threshold, rising)
    return found if found is not None and found > 0 else None
