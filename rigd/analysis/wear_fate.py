"""One specimen's life, from its path, its measurements and its other failures, with the words that explain it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rigd.analysis.specimen_history import Failure
from rigd.analysis.words import figure
from rigd.life.degradation import Series
from rigd.life.paths import Limit

_SIGNIFICANT = 0.05
_FROM_THE_START = "beyond it from the start"


@dataclass(frozen=True)
class Fate:
    """It failed after `low` and by `high`. A suspension's `high` is infinite, and both are 0 for one left out."""

    series: Series
    limit: Limit | None
    low: float
    high: float
    crossing: float | None = None  # when its measured value reached the threshold, or will
    remark: str | None = None
    notes: tuple[str, ...] = ()  # each goes on from the specimen's name
    is_projected: bool = False
    by_other_cause: bool = False

    @property
    def is_counted(self) -> bool:
        return self.high > 0


def fate_of(series: Series, limit: Limit | None, others: Sequence[Failure], since: float, time_unit: str) -> Fate:
    """Its life ends with its wear or with another failure, whichever comes first."""
    if limit is None:
        worn = _without_path(series, limit)
    else:
        settled = _after_running_in(series, limit, since)
        worn = _by_wear(settled, limit)
        if len(settled.times) < len(series.times):
            note = "was beyond the threshold before --from, and good again later. That is not taken as its end"
            worn = replace(worn, notes=(note, *worn.notes))
    first = min(others, key=lambda failure: failure.high, default=None)
    if first is None or (worn.remark == _FROM_THE_START and first.low > 0):
        return worn
    return _with_failure(worn, first, time_unit)


def _after_running_in(series: Series, limit: Limit, since: float) -> Series:
    """Points before `since` still show that it was good or had failed, unless it was bad there and then recovered."""
    beyond = limit.is_beyond(series.values)
    last_good = series.times[~beyond].max(initial=-np.inf)
    kept = ~(beyond & (series.times < min(since, last_good)))
    return Series(series.times[kept], series.values[kept], series.path)


def _without_path(series: Series, limit: Limit | None) -> Fate:
    return Fate(series, limit, 0, 0, notes=("is left out: it needs measurements at two times or more",))


def _by_wear(series: Series, limit: Limit) -> Fate:
    low, high = series.life(limit)
    path, fate = series.path, Fate(series, limit, low, high)
    if not high:
        note = "is left out of the fit: it was beyond the threshold at time 0"
        return replace(fate, remark=_FROM_THE_START, notes=(note,))
    if limit.is_beyond(series.values).any():
        return _seen(fate)
    if path is None:
        return _without_path(series, limit)
    if low == high:
        is_doubtful = path.chance is not None and path.chance > _SIGNIFICANT
        notes = ("has a slope that only just stands out of its scatter",) if is_doubtful else ()
        return replace(fate, crossing=high, notes=notes, is_projected=True)
    suspension = f"is a suspension at time {figure(low)}"
    if path.is_noise:
        return replace(fate, remark="within its scatter", notes=(f"{suspension}: its slope is within its scatter",))
    if math.isnan(path.reaches(limit)):
        return replace(fate, remark="not heading there")
    note = f"{suspension}: it was still good then, though its path crosses the threshold earlier"
    return replace(fate, remark=f"still good at {figure(low)}", notes=(note,))


def _seen(fate: Fate) -> Fate:
    """It was measured beyond the threshold."""
    fate = replace(fate, crossing=fate.high)
    if fate.low == fate.high:
        return fate
    found = f"was found beyond the threshold at time {figure(fate.high)}"
    if not fate.low:
        note = f"{found}. Its path does not tell when it crossed, so it counts as some time before that"
    else:
        note = f"{found}, and good at {figure(fate.low)}. Its path misses that, so it counts as some time between them"
    return replace(fate, remark=_when(fate.low, fate.high, ""), notes=(note,))


def _with_failure(worn: Fate, failure: Failure, time_unit: str) -> Fate:
    told = f"failed {_when(failure.low, failure.high, time_unit)}: {failure.cause}"
    if not failure.high:
        note = f"is left out of the fit: it failed before the test began, as {failure.cause}"
        return Fate(worn.series, worn.limit, 0, 0, worn.crossing, "failed from the start", (note,))
    has_crossing = worn.crossing is not None
    if has_crossing and worn.high <= failure.low:
        return replace(worn, notes=(*worn.notes, f"{told}. It had reached the threshold by then, which is its life"))
    low, high = failure.low, failure.high
    if has_crossing:
        low, high = min(low, worn.low), min(high, worn.high)
    remark, note = f"failed {_when(low, high, '')}", f"{told}. That ends its life, whatever its path says"
    return Fate(worn.series, worn.limit, low, high, worn.crossing, remark, (note,), by_other_cause=True)


def _when(low: float, high: float, time_unit: str) -> str:
    end = f"{figure(high)} {time_unit}".strip()
    if low == high:
        return f"at {end}"
    return f"between {figure(low)} and {end}" if low else f"by {end}"
