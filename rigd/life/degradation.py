"""Takes a specimen's measurements on to a threshold, and tells on which side of it a specimen has failed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from rigd.errors import BadInput
from rigd.life.likelihood import Array
from rigd.life.paths import Limit, Path, in_order, life_between

_BY_CHANCE = 0.025  # that flat paths seem to rise; and as much again that they seem to fall
_AGREEMENT = 0.5  # the net movement of the paths, as a share of all their movement
_ENOUGH_TO_OUTVOTE = 3  # specimens
_SLIGHT = 0.1  # of the largest movement. A path that moves less has no vote.


@dataclass(frozen=True)
class Series:
    """One specimen's measurements, in order of time. The path may leave out the early ones."""

    times: Array
    values: Array
    path: Path | None

    def life(self, limit: Limit) -> tuple[float, float]:
        """As `life_between` gives it."""
        projected, is_noise = math.nan, False
        if self.path is not None:
            projected, is_noise = self.path.reaches(limit), self.path.is_noise
        low, high = life_between(self.times, limit.is_beyond(self.values), projected, is_noise)
        return float(low), float(high)


def is_above(fails: str) -> bool:
    if fails.lower() not in ("above", "below"):
        raise BadInput(f"a specimen fails `above` or `below` its threshold, and not `{fails}`")
    return fails.lower() == "above"


def fails_by_rising(specimens: Sequence[Series], threshold: float) -> bool | None:
    """Whether the values above the threshold are the failed ones. None if the measurements do not tell."""
    paths = [one.path for one in specimens if one.path is not None]
    trend = _trend(paths)
    starts_below = {bool(one.values[0] < threshold) for one in specimens if one.values[0] != threshold}
    if len(starts_below) != 1:
        return trend
    onwards = Limit(threshold, starts_below.pop())
    # No test begins with every specimen failed, and none that has failed gets well again.
    was_measured_new = any(one.times[0] == 0 for one in specimens)
    has_passed_through = any(onwards.is_beyond(one.values[-1]) for one in specimens)
    if trend == onwards.rising or was_measured_new or not paths:
        return onwards.rising
    if trend is None:
        return onwards.rising if has_passed_through else None
    # They head away: either they improve, or they have all failed already.
    if has_passed_through or not _set_out_from_the_good_side(specimens, Limit(threshold, trend)):
        return None
    return trend


def _set_out_from_the_good_side(specimens: Sequence[Series], limit: Limit) -> bool:
    """By straight lines, since a power path always sets out from zero or from infinity."""
    starts = [np.polyfit(one.times, one.values, 1)[1] for one in specimens if one.path is not None]
    good = sum(not limit.is_beyond(start) for start in starts)
    return good == len(starts) or good >= max(_ENOUGH_TO_OUTVOTE, len(starts) / 2)


def _trend(paths: Sequence[Path]) -> bool | None:
    """Whether the paths rise. None if they are flat, or disagree."""
    sloping = [path for path in paths if path.slope]
    if not sloping:
        return None
    if any(path.chance is None or path.chance * len(paths) < _BY_CHANCE for path in sloping):
        moves = np.array([path.slope * np.ptp(path.x) for path in sloping if not path.is_noise])
        votes = np.sign(moves[np.abs(moves) >= _SLIGHT * np.abs(moves).max()])
        most_agree = votes.sum() * moves.sum() > 0
        outweigh = abs(moves.sum()) >= _AGREEMENT * np.abs(moves).sum()
        return bool(moves.sum() > 0) if most_agree and outweigh else None
    # Slopes that are each in doubt may still agree beyond chance.
    score = sum(math.copysign(special.ndtri(path.chance), path.slope) for path in sloping) / math.sqrt(len(paths))
    is_lone_trend = len(paths) == 1 and not paths[0].is_noise
    return score > 0 if is_lone_trend or special.ndtr(-abs(score)) < _BY_CHANCE else None


def crossing(
    times: ArrayLike, values: ArrayLike, threshold: float, *, path: str = "linear", fails: str | None = None
) -> float | None:
    """When the least-squares path reaches the threshold; None if it heads away, or only within its scatter.

    The measurements overrule the path. Where it misses a measured crossing, this is the time of the first value beyond
    the threshold; and where it crosses before a last value that is still good, None. `fails` is "above" or "below". By
    default the trend tells which, and if it cannot, there is no crossing.
    """
    x, y = in_order(times, values)
    series = Series(x, y, Path.through(x, y, path))
    rising = fails_by_rising([series], threshold) if fails is None else is_above(fails)
    if rising is None:
        return None
    _, reached_by = series.life(Limit(threshold, rising))
    return reached_by if math.isfinite(reached_by) else None
