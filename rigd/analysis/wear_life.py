"""From wear to a life with its bounds, and the choice of a result whose wear is worth following."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from rigd.analysis.degradation import Degradation, degrade
from rigd.analysis.estimate import Estimate, Method, estimate
from rigd.analysis.judged_run import Summary
from rigd.analysis.life_data import limited_results, measurements_in_runs
from rigd.analysis.wear_fate import Fate
from rigd.errors import RigdError
from rigd.life.calibration import CannotSimulate
from rigd.life.fitting import NoFit
from rigd.life.likelihood import Array
from rigd.life.paths import Path
from rigd.life.remeasure import Inspected, Track, WearTest, freedom_of
from rigd.life.wear_fit import WearFit

# That any result shows a trend where there is none. It is under the 5 % that is promised, as scatter is never ideal.
_BY_CHANCE = 0.04
_MOST_DIGITS = 6  # after the decimal mark, of a reading that counts as rounded
_FURTHEST = 100  # times the time measured. So slight a slope may as well be a sensor's drift.


@dataclass(frozen=True)
class WearLife:
    degradation: Degradation
    estimate: Estimate | None
    refusal: NoFit | None = None  # why there is no estimate


def wear_life(
    runs: Sequence[Summary], result: str, clock: str | None, method: Method, kind: str = "linear"
) -> WearLife:
    """Carries a result on to its pass limit, with calibrated bounds. The method's `models` name the stresses."""
    measured = measurements_in_runs(runs, clock, result, list(method.models))
    return life_of(degrade(measured, None, kind), replace(method, bounds="simulated"))


def life_of(degradation: Degradation, method: Method) -> WearLife:
    test = wear_test(degradation)
    try:
        found = estimate(degradation.lives, method, test.observe)
    except NoFit as refusal:
        return WearLife(degradation, None, refusal)
    if found.method.bounds == "simulated":
        # It simulates fewer tests. If too few of them have a fit, the bounds that `estimate` has calibrated stand.
        with suppress(CannotSimulate):
            found = _recalibrated(found, test)
    found.result["warnings"] += _left_out_of_bounds(degradation, found.method.bounds)
    return WearLife(degradation, found)


def _recalibrated(found: Estimate, test: WearTest) -> Estimate:
    method, result = found.method, found.result
    use = {name: float(found.absolute(name, level)) for name, level in found.use.items()}
    fit = WearFit(found.lives, method.distribution, method.shape, use, method.seed, test)
    how: dict[str, Any] = {"bounds": method.bounds, "confidence": method.confidence}
    bounded = {
        "percentiles": [fit.percentile(percent, **how) for percent in method.percents],
        "reliability": [fit.reliability(row["time"], **how) for row in result["reliability"]],
        "parameter_bounds": fit.parameter_bounds(**how),
        "stresses": {name: result["stresses"][name] | effect for name, effect in fit.effects(**how).items()},
    }
    return replace(found, fit=fit, result=result | bounded)


def wear_test(degradation: Degradation) -> WearTest:
    """The test as a simulation repeats it."""
    return WearTest([_how_found(fate) for fate in degradation.fates.values()])


def _how_found(fate: Fate) -> Track | Inspected:
    path, limit = fate.series.path, fate.limit
    if path is None or limit is None or fate.by_other_cause:
        return Inspected(fate.high - fate.low)
    is_out_of_reach = path.kind != "linear" and limit.level <= 0
    return Inspected(0) if is_out_of_reach else Track(path, limit)


def _left_out_of_bounds(degradation: Degradation, bounds: str) -> Iterator[str]:
    crossed = [fate for fate in degradation.fates.values() if fate.crossing == fate.low and not fate.by_other_cause]
    if not crossed:
        return
    if bounds != "simulated":
        yield (
            "the bounds take each crossing as exact, so they leave out the scatter of its path. "
            "--bounds simulated allows for that"
        )
    elif not freedom_of(list(degradation.paths.values())):
        yield "no path has more than two points, so the bounds cannot allow for the scatter of the measurements"


def wearing_result(runs: Sequence[Summary]) -> str | None:
    """The result that is heading for its pass limit soonest.

    Among many results, some drift by chance. So one is followed only for a slope that chance cannot explain.
    """
    results = []
    for name in limited_results(runs):
        with suppress(RigdError):  # such as a result that has its limit at only some points of a sweep
            results.append(degrade(measurements_in_runs(runs, None, name), None, "linear"))
    tries = sum(map(_tries, results))
    clear = [
        (fate.crossing, result.measurements.name)
        for result in results
        for fate in result.fates.values()
        if fate.crossing and _is_clear(fate, fate.crossing, tries)
    ]
    if not clear:
        return None
    # The specimens do wear. So a result on which all of them agree counts too, though no one slope is as clear.
    agreed = [
        (min(fate.high for fate in result.fates.values()), result.measurements.name)
        for result in results
        if _all_head_there(result)
    ]
    return min(clear + agreed)[1]


def _all_head_there(result: Degradation) -> bool:
    has_scatter = all(path.chance is not None for path in result.paths.values())
    return len(result.fates) > 1 and has_scatter and all(fate.is_projected for fate in result.fates.values())


def _tries(result: Degradation) -> int:
    """Each path may head for each of its limits by chance."""
    tested = [result.measurements.limits[name] for name, path in result.paths.items() if path.chance is not None]
    return sum(end is not None for limits in tested for end in (limits.above, limits.below))


def _is_clear(fate: Fate, crossing: float, tries: int) -> bool:
    path = fate.series.path
    if path is None or path.chance is None or fate.limit is None:
        return False
    heads_there = (path.slope > 0) == fate.limit.rising
    chance = max(path.chance, _chance_from_rounding(path, fate.series.values))
    return heads_there and chance * tries < _BY_CHANCE and crossing <= _FURTHEST * path.times[-1]


def _chance_from_rounding(path: Path, values: Array) -> float:
    """Readings such as 110.2, 110.1 and 110.0 show no scatter, but have at least that of their last digit."""
    steps = (10.0**-digits for digits in range(_MOST_DIGITS))
    step = next((step for step in steps if np.allclose(values / step, np.round(values / step), rtol=0, atol=1e-6)), 0)
    if not step:
        return 0.0
    error = step / math.sqrt(12 * path.points * np.var(path.times))
    return float(special.stdtr(path.points - 2, -abs(path.slope) / error))
