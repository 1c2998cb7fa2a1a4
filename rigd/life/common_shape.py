"""Tests whether all stress levels have one shape."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

from rigd.life.calibration import MOST_UNITS, Simulation, distinct_times, may_have_fit
from rigd.life.likelihood import Array, Sets
from rigd.life.model import Model
from rigd.life.solver import climb

_FIRST_SETS, _MOST_SETS = 200, 4000
_CELLS = 400_000  # sets × times
_MOST_LEVELS = 60
_PLAINLY_ALIKE = 0.15  # a p that more sets would not bring down to 0.05


@dataclass(frozen=True)
class _Ratios:
    chi_square: Array
    freedom: Any

    def nominal_p(self) -> Array:
        """It only ranks sets whose degrees of freedom differ. With few failures at each level, it is far too small."""
        can_tell = self.freedom > 0
        return np.asarray(special.chdtrc(self.freedom[can_tell], self.chi_square[can_tell]))


def _ratios(model: Model, sets: Sets, levels: Any, tested: list[int]) -> _Ratios:
    """A shape for each level that can be fitted alone, against one for all. Each level has a scale of its own."""
    count = sets.y.shape[1]
    apart, fitted, counts = np.zeros(count), np.zeros(count, int), np.zeros(sets.counts.shape)
    locations = np.zeros((len(tested), count))
    for index, level in enumerate(tested):
        rows = levels == level
        tables = {name: getattr(sets, name)[rows] for name in ("y", "width", "failed", "counts", "offset")}
        alone = replace(sets, x=np.ones((rows.sum(), 1)), **tables)
        has_fit = may_have_fit(alone, is_shape_free=True)
        # Measured from its longest time, no unit starts far out in the upper tail.
        locations[index] = alone.y.max(axis=0)
        alone = replace(alone, y=alone.y - locations[index]).chosen(has_fit)
        summit = climb(alone, np.array([[0.0], model.theta[-1:]]), is_shape_free=True, tolerance=1e-7)
        apart[has_fit] += np.where(summit.is_finite, summit.value, 0)
        has_fit[has_fit] = summit.is_finite
        fitted += has_fit
        counts[rows] = sets.counts[rows] * has_fit
    rows = np.isin(levels, tested)
    x = np.equal.outer(levels[rows], tested).astype(np.float64)
    y = sets.y[rows] - x @ locations
    together = Sets(sets.family, y, sets.width[rows], sets.failed[rows], counts[rows], x, sets.offset[rows])
    start = np.append(np.zeros(len(tested)), model.theta[-1])[:, None]
    shared = climb(together, start, is_shape_free=True, tolerance=1e-5)
    return _Ratios(np.maximum(2 * (apart - shared.value), 0), fitted - 1)


def _levels_to_test(levels: Any, counts: Array) -> list[int]:
    units = np.bincount(levels, counts)
    return [int(level) for level in np.flatnonzero(units > 1)]


@lru_cache(maxsize=2)
def _drawn(simulation: Simulation, count: int) -> _Ratios:
    model, records = simulation.model, simulation.records(count)
    return _ratios(model, records.sets(model), records.levels, _levels_to_test(model.lives.levels, model.lives.counts))


def _simulated_p(simulation: Simulation, seen: _Ratios, count: int) -> tuple[float, int]:
    drawn = _drawn(simulation.shared(), count)
    ranks = drawn.nominal_p()
    as_extreme = np.count_nonzero(ranks <= seen.nominal_p()[0] * (1 + 1e-6))
    p = (as_extreme + 1) / (len(ranks) + 1)
    if not as_extreme and len(ranks) >= _FIRST_SETS:
        # Beyond all the sets, a chi-square with their mean says how far beyond.
        can_tell = drawn.freedom > 0
        inflation = max(drawn.chi_square[can_tell].sum() / drawn.freedom[can_tell].sum(), 1)
        p = min(p, special.chdtrc(seen.freedom[0], seen.chi_square[0] / inflation))
    return float(p), len(ranks)


def common_shape(simulation: Simulation) -> dict[str, Any] | None:
    model, lives = simulation.model, simulation.model.lives
    tested = _levels_to_test(lives.levels, lives.counts)
    if not model.is_shape_free or len(tested) < 2:
        return None
    seen = _ratios(model, model.data, lives.levels, tested)
    if seen.freedom[0] < 1:
        return None
    p, sets = float(seen.nominal_p()[0]), 0
    if lives.counts.sum() <= MOST_UNITS and len(tested) <= _MOST_LEVELS and not (lives.counts % 1).any():
        p, sets = _simulated_p(simulation, seen, _FIRST_SETS)
        most = min(_CELLS // max(distinct_times(lives), len(tested) ** 2 // 2), _MOST_SETS)
        if p < _PLAINLY_ALIKE and most > _FIRST_SETS:
            p, sets = _simulated_p(simulation, seen, most)
    found = {"chi_square": float(seen.chi_square[0]), "degrees_of_freedom": int(seen.freedom[0])}
    return found | {"p": p, "simulated_tests": sets}
