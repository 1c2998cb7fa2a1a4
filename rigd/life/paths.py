"""Straight lines through measurements, and the life that a line and its measurements give together.

The functions take one specimen's measurements, or many sets of them at once, so that simulated tests are judged by the
same rules as the real one.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from rigd.errors import BadInput, suggest
from rigd.life.likelihood import Array

PATHS = ("linear", "exponential", "power")
NOISE = 0.1  # lenient, since a wear test has few points and each true trend that is missed flatters the life
_ROUNDING = 1e-9
# A reading just before a crossing may be good by its scatter alone. To keep the earlier time flatters no life.
_JUST_EARLY = 0.02


@dataclass(frozen=True)
class Limit:
    level: float
    rising: bool  # whether a specimen fails by rising to it

    def is_beyond(self, values: Any) -> Any:
        return values >= self.level if self.rising else values <= self.level


@dataclass(frozen=True)
class Lines:
    """One line for each set of measurements."""

    intercept: Any
    slope: Any
    residuals: Any
    student: Any  # the slope over its standard error. Two points have no scatter, so theirs is infinite.


def least_squares(x: Array, y: Array) -> Lines:
    """The last axis of `y` goes with `x`."""
    centred = x - x.mean()
    spread = centred @ centred
    slope = (y - y[..., :1]) @ centred / spread
    intercept = y.mean(axis=-1) - slope * x.mean()
    residuals = y - intercept[..., None] - slope[..., None] * x
    if len(x) == 2:
        return Lines(intercept, slope, residuals, np.full_like(slope, np.inf))
    error = np.sqrt(np.sum(residuals**2, axis=-1) / (len(x) - 2) / spread)
    with np.errstate(divide="ignore", invalid="ignore"):
        return Lines(intercept, slope, residuals, np.where(slope == 0, 0.0, np.abs(slope) / error))


def reaches(kind: str, intercept: Any, slope: Any, limit: Limit) -> Any:
    """NaN for a line that is not heading that way. It is 0 or less for one that sets out beyond the limit."""
    if kind != "linear" and limit.level <= 0:
        return np.full(np.shape(slope), np.nan)
    level = limit.level if kind == "linear" else math.log(limit.level)
    heads_there = slope > 0 if limit.rising else slope < 0
    with np.errstate(all="ignore"):
        time = np.divide(level - intercept, slope)
        if kind == "power":
            time = np.exp(time)
    return np.where(heads_there & np.isfinite(time), time, np.nan)


def life_between(times: Array, beyond: Any, projected: Any, is_noise: Any) -> tuple[Any, Any]:
    """The times between which a specimen reached its limit: equal if exact, and up to infinity for a suspension.

    `times` rise, and `beyond` marks the measurements past the limit. They overrule the `projected` crossing.
    """
    was_seen = beyond.any(axis=-1)
    first_bad = times[beyond.argmax(axis=-1)]
    last_good = np.append(0.0, times)[np.searchsorted(times, first_bad)]
    fits_between = (projected > last_good * (1 - _JUST_EARLY)) & (projected <= first_bad * (1 + _ROUNDING))
    lies_ahead = (projected >= times[-1]) & np.logical_not(is_noise)
    is_exact = np.where(was_seen, fits_between, lies_ahead)
    exact = np.where(was_seen, np.minimum(projected, first_bad), projected)
    low, high = np.where(was_seen, last_good, times[-1]), np.where(was_seen, first_bad, np.inf)
    return np.where(is_exact, exact, low), np.where(is_exact, exact, high)


def check_kind(kind: str) -> None:
    if kind not in PATHS:
        raise BadInput(f"`{kind}` is no path. {suggest(kind, PATHS, 'paths')}")


def has_path(times: Array, kind: str) -> bool:
    if kind == "power":
        times = times[times > 0]
    return len(set(times.tolist())) >= 2


@dataclass(frozen=True)
class Path:
    """A straight line, after taking the logarithm of the value (exponential) or of both (power)."""

    kind: str
    intercept: float
    slope: float
    chance: float | None  # that scatter alone gives so steep a slope this way. Two points cannot tell.
    times: Array
    residuals: Array  # on the line's own scale

    @classmethod
    def through(cls, times: Array, values: Array, kind: str) -> "Path":
        check_kind(kind)
        if not has_path(times, kind):
            after = ", after 0" if kind == "power" else ""
            raise BadInput(f"it needs measurements at two times or more{after}")
        if kind == "power":
            times, values = times[times > 0], values[times > 0]
        if kind != "linear":
            if values.min() <= 0:
                raise BadInput(f"the {kind} path needs values above zero, and {values.min():g} is not")
            values = np.log(values)
        line = least_squares(np.log(times) if kind == "power" else times, values)
        chance = None
        if len(times) > 2 and line.slope:
            chance = float(special.stdtr(len(times) - 2, -line.student))
        intercept = 0.0 if abs(line.intercept) < 1e-14 * np.abs(values).max() else float(line.intercept)
        return cls(kind, intercept, float(line.slope), chance, times, line.residuals)

    @property
    def points(self) -> int:
        return len(self.times)

    @property
    def x(self) -> Array:
        """The times on the line's own scale."""
        return np.log(self.times) if self.kind == "power" else self.times

    @property
    def is_noise(self) -> bool:
        return self.chance is not None and self.chance > NOISE

    def at(self, times: Any) -> Any:
        line = self.intercept + self.slope * (np.log(times) if self.kind == "power" else times)
        return line if self.kind == "linear" else np.exp(line)

    def reaches(self, limit: Limit) -> float:
        return float(reaches(self.kind, self.intercept, self.slope, limit))


def in_order(times: ArrayLike, values: ArrayLike) -> tuple[Array, Array]:
    """By time, and without the points that have no value."""
    x, y = np.asarray(times, np.float64), np.asarray(values, np.float64)
    if x.ndim != 1 or x.shape != y.shape or not np.isfinite(x).all():
        raise BadInput("each value needs one time")
    order = np.argsort(x, kind="stable")
    order = order[~np.isnan(y[order])]
    return x[order], y[order]
