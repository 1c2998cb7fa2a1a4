"""Repeats a test thousands of times on lives drawn from its own fit, to see how far its statistics scatter."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy import special

from rigd.errors import BadInput
from rigd.life.censoring import observe_like
from rigd.life.likelihood import Array, Sets
from rigd.life.lives import Lives
from rigd.life.model import Model
from rigd.life.profile import Quantity, signed_roots
from rigd.life.solver import Summit, climb

# Turns true lives, with a row for each set and a column for each unit in the data's order, into the `low` and `high`
# that the test would have recorded. They are equal for an exact time. A suspension's `high` is infinite, and a
# left-censored unit's `low` is 0.
Observe = Callable[[np.random.Generator, Array], tuple[Array, Array]]

SEED = 0
MOST_UNITS, MOST_TIMES, MOST_CONFIDENCE = 5000, 500, 99
_MOST_SETS, _MOST_CENSORED_SETS, _FEWEST_SETS, _FEWEST_FITTED = 4000, 2000, 1000, 200
_CELLS = 100_000  # sets × times, which decides how long it takes
_MOST_REMEMBERED = 100  # quantities
_NEARLY_ALL = 0.9
_WORTH_MERGING = 8  # censored units at one level


class CannotSimulate(BadInput):
    """These data are too large to simulate, or their tests too seldom have a fit."""


@dataclass(frozen=True)
class Records:
    """What the simulated tests recorded, with a row for each group of like units and a column for each test."""

    low: Array
    high: Array
    counts: Array
    x: Array
    levels: Any

    def sets(self, model: Model) -> Sets:
        return model.sets(self.low, self.high, self.counts, self.x)


def distinct_times(lives: Lives) -> int:
    """How many rows a simulated test needs: one for each exact failure, and one for each other kind of record."""
    is_exact = lives.low == lives.high
    others = zip(lives.levels[~is_exact], lives.low[~is_exact], lives.high[~is_exact], strict=True)
    return round(float(lives.counts[is_exact].sum())) + len(set(others))


def _merged(low: Array, high: Array) -> tuple[Array, Array, Array]:
    """Counts each set's equal records together. Sets with fewer kinds are filled up with a count of 0."""
    order = np.lexsort((high, low), axis=1)
    low, high = np.take_along_axis(low, order, 1), np.take_along_axis(high, order, 1)
    is_new = np.ones(low.shape, bool)
    is_new[:, 1:] = (low[:, 1:] != low[:, :-1]) | (high[:, 1:] != high[:, :-1])
    kind = is_new.cumsum(axis=1) - 1
    sets, kinds = len(low), kind.max() + 1
    counts = np.bincount((kind + kinds * np.arange(sets)[:, None]).ravel(), minlength=sets * kinds).reshape(sets, kinds)
    last = counts.cumsum(axis=1) - 1
    return np.take_along_axis(low, last, 1), np.take_along_axis(high, last, 1), counts.astype(np.float64)


class Simulation:
    def __init__(self, model: Model, seed: int, observe: Observe | None) -> None:
        self.model, self._seed, self._observe = model, seed, observe
        self._roots: dict[Quantity, Array] = {}

    def size(self) -> int:
        """How many tests are simulated."""
        lives = self.model.lives
        if (lives.counts % 1).any():
            raise CannotSimulate("a simulation needs whole counts")
        if lives.counts.sum() > MOST_UNITS or distinct_times(lives) > MOST_TIMES:
            raise CannotSimulate(f"a simulation takes at most {MOST_UNITS:,} units and {MOST_TIMES} distinct times")
        most = _MOST_SETS if (lives.low == lives.high).all() else _MOST_CENSORED_SETS
        return min(max(_CELLS // distinct_times(lives), _FEWEST_SETS), most)

    @cached_property
    def _twin(self) -> "Simulation | None":
        lives = self.model.lives
        if self._observe is not None or (lives.low != lives.high).any() or len(lives.low) > MOST_TIMES:
            return None
        order = np.lexsort((lives.counts, lives.levels))
        stresses = tuple((name, law, tuple(levels[order])) for name, (law, levels) in lives.stresses.items())
        return _made_up(self.model.distribution, self.model.shape, tuple(lives.counts[order]), stresses, self._seed)

    def shared(self) -> "Simulation":
        """Likelihood ratios of complete data scatter alike whatever the parameters, so like tests share the work."""
        return self._twin or self

    def records(self, count: int) -> Records:
        model, random = self.model, np.random.default_rng(self._seed)
        units = model.lives.one_by_one()
        # Units draw in a fixed order, so that the order of the rows makes no difference.
        order = np.lexsort((units.high, units.low, units.levels))
        units = units.only(order)
        x = model.x(units)
        z = model.family.quantile(random.uniform(1e-300, 1, (count, len(order))))
        lives = model.time((x @ model.theta[:-1] + z) / model.theta[-1])
        if model.is_logged:
            lives = np.maximum(lives, 1e-300)
        if self._observe is None:
            low, high = observe_like(units, random, lives)
        else:
            low, high = (table[:, order] for table in self._observe(random, lives[:, np.argsort(order)]))
        parts, rows = [], []
        for level in np.unique(units.levels):
            own = np.flatnonzero(units.levels == level)
            part = low[:, own], high[:, own], np.ones((count, len(own)))
            if np.count_nonzero(units.low[own] < units.high[own]) >= _WORTH_MERGING:
                part = _merged(part[0], part[1])
            parts.append(part)
            rows += [own[0]] * part[0].shape[1]
        low, high, counts = (np.ascontiguousarray(np.hstack(tables).T) for tables in zip(*parts, strict=True))
        return Records(low, high, counts, x[rows], units.levels[rows])

    @cached_property
    def fits(self) -> tuple[Sets, Summit]:
        """A test with no finite fit would have been refused, and would have had no bounds. So it is left out."""
        model = self.model
        sets = self.records(self.size()).sets(model)
        sets = sets.chosen(may_have_fit(sets, model.is_shape_free))
        # With stresses or intervals, only a climb to the very top tells a summit from an endless slope.
        tolerance = 1e-7 if model.lives.stresses or sets.in_interval.any() else 1e-3
        summit = climb(sets, model.theta[:, None], is_shape_free=model.is_shape_free, tolerance=tolerance)
        kept = summit.is_finite
        if kept.sum() < _FEWEST_FITTED:
            raise CannotSimulate("too few simulated tests like this one have a finite fit")
        return sets.chosen(kept), Summit(summit.theta[:, kept], summit.value[kept], kept[kept])

    def roots(self, quantity: Quantity) -> Array:
        """The signed root of each simulated test, at the value that its lives were drawn with."""
        if quantity not in self._roots:
            if len(self._roots) >= _MOST_REMEMBERED:
                self._roots.clear()
            truth = float(quantity.of(self.model.theta))
            sets, summit = self.fits
            held = quantity.held(self.model, sets, truth, tolerance=1e-2)
            self._roots[quantity] = signed_roots(summit, held, quantity, truth)
        return self._roots[quantity]

    def critical_roots(self, quantity: Quantity, confidence: float) -> tuple[float, float]:
        """The signed roots at the lower bound and at the upper one."""
        if confidence > MOST_CONFIDENCE:
            raise BadInput(f"simulated bounds take a confidence of at most {MOST_CONFIDENCE} %")
        tail = (1 - confidence / 100) / 2
        at_lower, at_upper = np.quantile(self.roots(quantity), [1 - tail, tail], method="weibull")
        if self._is_pivotal and not at_upper < 0 < at_lower:
            raise CannotSimulate("simulated tests like this one do not scatter around its fit")
        if self._is_pivotal:
            return float(at_lower), float(at_upper)
        # Otherwise the roots are lumpy, and depend on the parameters. A fit to one failure of twenty would put its
        # lower bound next to its estimate. So the simulation may only widen the likelihood-ratio bounds.
        normal = float(special.ndtri(1 - tail))
        return max(float(at_lower), normal), min(float(at_upper), -normal)

    @cached_property
    def _is_pivotal(self) -> bool:
        """Nearly all the tests have the same number of failures, each with its exact time."""
        sets = self.fits[0]
        failures = sets.exact_failures[~sets.in_interval.any(axis=0)].astype(int)
        return bool(np.bincount(failures, minlength=1).max() >= _NEARLY_ALL * self.size())


@lru_cache(maxsize=2)
def _made_up(
    distribution: str,
    shape: float | None,
    counts: tuple[float, ...],
    stresses: tuple[tuple[str, str, tuple[float, ...]], ...],
    seed: int,
) -> Simulation:
    """A simulation of complete data with these counts and stresses, from the fit to any lives at all."""
    times = np.random.default_rng(SEED).uniform(1, 2, len(counts))
    lives = Lives(times, times, np.array(counts), {name: (law, np.array(levels)) for name, law, levels in stresses})
    return Simulation(Model(lives, distribution, shape), seed, None)


def may_have_fit(sets: Sets, is_shape_free: bool) -> Any:
    """A quick look, which spares the solver most of the sets that have none."""
    is_counted = sets.counts > 0
    first_failure = np.where(sets.failed & is_counted, sets.y, np.inf).min(axis=0)
    if not is_shape_free:
        return np.isfinite(first_failure)
    return np.where(is_counted, sets.y - sets.width, -np.inf).max(axis=0) > first_failure + 1e-12
