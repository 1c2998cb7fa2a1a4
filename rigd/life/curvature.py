"""Tests whether the specimens' paths bend, and finds a kind of path that does not."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from rigd.errors import BadInput
from rigd.life.likelihood import Array
from rigd.life.paths import PATHS, Path, least_squares

# Under the 5 % that is promised, since real scatter is never quite normal and even.
_BENT = 0.04
_ROUNDING = 1e-9  # of a path's whole movement
_ENOUGH_TO_COMPARE = 5  # paths
_LEAST_CHANCE = 1e-12
_CLOSER = 0.8  # of the variance about the paths


@dataclass(frozen=True)
class Bend:
    p: float  # the chance of such a bend in straight paths
    speeds_up: bool

    @property
    def is_clear(self) -> bool:
        return self.p < _BENT


def bend_of(paths: Sequence[Path]) -> Bend | None:
    """One two-sided test for all the paths. None if they have too few points.

    Each path's quadratic term is held against that path's own scatter, so specimens may differ in their scatter. Three
    points leave no scatter, so such paths are held against each other.
    """
    scores, weights, bare_bends = [], [], []
    for path in paths:
        if len(set(path.times.tolist())) < 3:
            continue
        size, left = _quadratic_term(path)
        if path.points == 3:
            bare_bends.append(size)
        else:
            freedom = path.points - 3
            scores.append(_normal_score(size, math.sqrt(left / freedom), freedom))
            weights.append(math.sqrt(freedom))
    if len(bare_bends) > 1:
        scores.append(_score_of_mean(bare_bends))
        weights.append(math.sqrt(len(bare_bends) - 1))
    if not scores:
        return None
    score = float(np.dot(scores, weights) / np.linalg.norm(weights))
    if len(scores) >= _ENOUGH_TO_COMPARE:
        # Wear that grows by random steps bends each path one way or the other, beyond its scatter. So they must agree.
        score = min(score, _score_of_mean(scores), key=abs)
    return Bend(float(2 * special.ndtr(-abs(score))), score > 0)


def _quadratic_term(path: Path) -> tuple[float, float]:
    """Its size, which is positive if the path grows steeper; and the sum of squares that it leaves."""
    x = (path.x - path.x.mean()) / np.ptp(path.x)
    arc = least_squares(x, x**2).residuals
    arc /= np.linalg.norm(arc)
    size = float(arc @ path.residuals)
    left = float(np.sum((path.residuals - size * arc) ** 2))
    if abs(size) <= _ROUNDING * (abs(path.slope) * np.ptp(path.x) + abs(path.intercept)):
        return 0.0, left
    return (size if path.slope >= 0 else -size), left


def _score_of_mean(numbers: Sequence[float]) -> float:
    error = float(np.std(numbers, ddof=1)) / math.sqrt(len(numbers))
    return _normal_score(float(np.mean(numbers)), error, len(numbers) - 1)


def _normal_score(size: float, error: float, freedom: int) -> float:
    """The normal deviate that is as rare as this value of Student's t."""
    if not size:
        return 0.0
    chance = special.stdtr(freedom, -abs(size) / error) if error else 0.0
    return math.copysign(special.ndtri(max(chance, _LEAST_CHANCE)), size)


def better_kind(specimens: Sequence[tuple[Array, Array]], kind: str) -> str | None:
    """The kind of path that comes clearly closer to these times and values, and shows no bend in them."""
    best, least = None, _CLOSER * sum(_miss(Path.through(times, values, kind)) for times, values in specimens)
    for other in PATHS:
        try:
            paths = [Path.through(times, values, other) for times, values in specimens]
        except BadInput:  # it cannot take these values
            continue
        bend, miss = bend_of(paths), sum(map(_miss, paths))
        if bend is not None and not bend.is_clear and miss < least:
            best, least = other, miss
    return best


def _miss(path: Path) -> float:
    """The variance about the path, in the values' own unit."""
    misses = path.residuals
    if path.kind != "linear":
        misses = path.at(path.times) * np.expm1(path.residuals)
    return float(misses @ misses) / max(path.points - 2, 1)
