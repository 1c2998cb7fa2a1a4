"""Repeats a wear test on simulated lives: each specimen is measured with scatter, and given a life as a real one is."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from rigd.life.likelihood import Array
from rigd.life.paths import NOISE, Limit, Path, least_squares, life_between, reaches

_POOLED_WEIGHT = 4  # degrees of freedom that the scatter of all the paths is worth to each one's own
_TRIAL = 300  # tests, to measure the scatter of a crossing
_MOST_SHARE = 0.75  # of the crossings' variance that is put down to scatter
_LONGEST = 1e12  # times the time measured, or its inverse, so that no slope overflows


@dataclass(frozen=True)
class Track:
    """How a specimen's life was found from its path."""

    path: Path
    limit: Limit

    @property
    def level(self) -> float:
        """The limit, on the line's own scale."""
        return self.limit.level if self.path.kind == "linear" else math.log(self.limit.level)

    @property
    def sign(self) -> int:
        return 1 if self.limit.rising else -1

    @property
    def reach(self) -> float:
        """What paths to different lives share: the distance from the start to the limit, or a power's exponent."""
        if self.path.kind == "power":
            return self.sign * self.path.slope
        return self.sign * (self.level - self.path.intercept)


@dataclass(frozen=True)
class Inspected:
    """A life that was found otherwise: by checks so far apart, or exactly if that is 0."""

    spacing: float


def freedom_of(paths: Sequence[Path]) -> int:
    """What is left of the points to show their scatter."""
    return sum(path.points - 2 for path in paths)


class WearTest:
    def __init__(self, specimens: Sequence[Track | Inspected]) -> None:
        self._specimens = specimens
        tracks = [one for one in specimens if isinstance(one, Track)]
        self._freedom = freedom_of([track.path for track in tracks])
        self._variance = sum(_squares(track.path) for track in tracks) / max(self._freedom, 1)
        usable = [track.reach for track in tracks if track.reach > 0]
        self._usual_reach = statistics.median(usable or [abs(track.reach) for track in tracks] or [0.0])

    def observe(self, random: np.random.Generator, lives: Array, gain: float = 1.0) -> tuple[Array, Array]:
        """`lives` has a row for each test and a column for each specimen. `gain` multiplies the scatter."""
        # The scatter is itself an estimate, so each test draws its own.
        freedom = max(self._freedom, 1)
        doubt = gain * np.sqrt(freedom / random.chisquare(freedom, len(lives)))
        low, high = self.observe_exactly(random, lives)
        for column, one in enumerate(self._specimens):
            if isinstance(one, Track):
                errors = random.standard_normal((one.path.points, len(lives))) * (doubt * self._scatter(one.path))
                low[:, column], high[:, column] = _judged(one, self._true_values(one, lives[:, column]) + errors.T)
        return low, high

    def observe_exactly(self, _: np.random.Generator, lives: Array) -> tuple[Array, Array]:
        """With measurements that have no scatter."""
        # The normal distribution draws some lives below zero, which a test would record as next to nothing.
        lives = np.maximum(lives, np.abs(lives).mean() / _LONGEST)
        low, high = lives.copy(), lives.copy()
        for column, one in enumerate(self._specimens):
            if isinstance(one, Inspected) and one.spacing:
                checks = np.ceil(lives[:, column] / one.spacing)
                low[:, column], high[:, column] = (checks - 1) * one.spacing, checks * one.spacing
        return low, high

    def observe_as_spread(self, random: np.random.Generator, lives: Array) -> tuple[Array, Array]:
        """For lives that are drawn with the spread of the real crossings, which has their scatter in it already.

        The scatter is raised, so that it has the same share in the simulated crossings as in the real ones.
        """
        trial = self.observe_exactly(random, lives[:_TRIAL])[1]
        low, high = self.observe(random, trial)
        errors = np.where(low == high, np.log(high / trial), 0.0)
        spread = np.mean(_middle_half(np.log(trial)) ** 2)
        share = np.mean(_middle_half(errors) ** 2) / spread if spread else 0.0
        return self.observe(random, lives, 1 / math.sqrt(1 - min(share, _MOST_SHARE)))

    def _scatter(self, path: Path) -> float:
        return math.sqrt((_squares(path) + _POOLED_WEIGHT * self._variance) / (path.points - 2 + _POOLED_WEIGHT))

    def _true_values(self, track: Track, lives: Array) -> Array:
        """On the line's own scale, of paths that meet the limit at these lives."""
        times = track.path.times
        share = times[:, None] / np.clip(lives, times[-1] / _LONGEST, times[-1] * _LONGEST)
        progress = np.log(share) if track.path.kind == "power" else share - 1
        reach = track.reach if track.reach > 0 else self._usual_reach
        return np.asarray(track.level + track.sign * reach * progress).T


def _squares(path: Path) -> float:
    return float(path.residuals @ path.residuals)


def _judged(track: Track, values: Array) -> tuple[Array, Array]:
    path, lines = track.path, least_squares(track.path.x, values)
    is_noise = lines.student < -special.stdtrit(max(path.points - 2, 1), NOISE)
    beyond = Limit(track.level, track.limit.rising).is_beyond(values)
    # One that is beyond its limit when new would have been left out, so no such specimen is among these.
    beyond[:, path.times == 0] = False
    return life_between(path.times, beyond, reaches(path.kind, lines.intercept, lines.slope, track.limit), is_noise)


def _middle_half(table: Array) -> Array:
    """The range that holds half of each column. Unlike a variance, it is not ruled by a few far crossings."""
    low, high = np.quantile(table, [0.25, 0.75], axis=0)
    return np.asarray(high - low)
