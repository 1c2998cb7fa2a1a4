"""Means over time, for stretches on a grid from the run's start.

Each reading counts for the time that it holds. Where a stretch's samples are evenly spaced, its mean is their plain
mean, so that it does not depend on where the scans happen to fall on the grid.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rigd.store.samples import Series, Times, Values
from rigd.store.spacing import NEARBY, Spacing

# A row of `Sums` is a stretch, or a part of one. Each field is listed with how parts join, and its value for no part.
Sums = NDArray[Any]
_FIELDS: dict[str, tuple[np.ufunc, float]] = {
    "count": (np.add, 0),  # of good readings
    "total": (np.add, 0),
    "low": (np.fmin, np.nan),
    "high": (np.fmax, np.nan),
    "time": (np.add, 0),  # ms for which a good reading holds
    "integral": (np.add, 0),
    "shortest": (np.fmin, np.inf),  # of the intervals between samples
    "longest": (np.fmax, 0),
}
_SUMS = np.dtype([("number", np.int64), *((name, np.float64) for name in _FIELDS)])
_EVEN = 1.05  # times the shortest interval, which allows for a scan's jitter
_SAMPLES_AT_ONCE = 20_000


def empty_sums(numbers: Times) -> Sums:
    sums = np.empty(len(numbers), _SUMS)
    sums["number"] = numbers
    for name, (_, nothing) in _FIELDS.items():
        sums[name] = nothing
    return sums


def joined(parts: Sequence[Sums]) -> Sums:
    """One row for each stretch that has good readings, in order."""
    if not sum(map(len, parts)):
        return np.empty(0, _SUMS)
    rows = np.concatenate(parts)
    order = np.argsort(rows["number"], kind="stable")
    numbers = rows["number"][order]
    starts = np.flatnonzero(np.diff(numbers, prepend=numbers[0] - 1))
    sums = empty_sums(numbers[starts])
    for name, (join, _) in _FIELDS.items():
        sums[name] = join.reduceat(rows[name][order], starts)
    return sums[sums["count"] > 0]


def means(sums: Sums) -> Values:
    """Of joined rows."""
    is_uneven = (sums["longest"] > _EVEN * sums["shortest"]) & (sums["time"] > 0)
    found = sums["total"] / sums["count"]
    np.divide(sums["integral"], sums["time"], out=found, where=is_uneven)
    within: Values = np.clip(found, sums["low"], sums["high"])
    return within


def add_up(series: Series, spacing: Spacing, start: int, end: int, width: int) -> list[Sums]:
    """What lies from `start` up to `end`, yet to be joined. The series holds the neighbours beyond both, too."""
    first, last = np.searchsorted(series.times, [start, end])
    cuts = series.times[first + _SAMPLES_AT_ONCE : last : _SAMPLES_AT_ONCE].tolist()
    spans = [span for span in pairwise([start, *cuts, end]) if span[0] < span[1]]
    return [_add_up(series, spacing, *span, width) for span in spans if len(series.times)]


def _add_up(series: Series, spacing: Spacing, start: int, end: int, width: int) -> Sums:
    first, last = np.searchsorted(series.times, [start, end])
    near = slice(max(first - NEARBY - 1, 0), last + NEARBY + 1)
    whole_ms, values = series.times[near], series.values[near]
    times, rounding = whole_ms.astype(np.float64), 1.0
    if series.nanoseconds is not None:
        times, rounding = times + series.nanoseconds[near] / 1e6, 0.0
    is_gap = spacing.gaps(times)
    since, until = spacing.reach(times, is_gap)
    intervals = np.append(np.where(is_gap, 0, np.diff(times)), 0)  # from each sample to the next

    # The first and last stretch count even with no sample here, since another part of them may have some.
    numbers = np.concatenate([[start], series.times[first:last], [end - 1]]) // width
    sums = empty_sums(numbers[np.diff(numbers, prepend=numbers[0] - 1) > 0])
    opens, closes = np.maximum(sums["number"] * width, start), np.minimum((sums["number"] + 1) * width, end)

    # From here on there is an entry for each sample that may reach into a stretch: its own, and one on each side.
    index, sizes = _with_neighbours(whole_ms, opens, closes)
    starts = np.cumsum(sizes) - sizes
    opens, closes = np.repeat(opens, sizes), np.repeat(closes, sizes)
    times, values, intervals = times[index], values[index], intervals[index]
    is_good = ~np.isnan(values)
    is_own = is_good & (times >= opens) & (times < closes)
    held = _overlap(since[index], until[index], opens, closes)
    if spacing.origin == "imported":
        held = _shared(held, times, starts)
    held[~is_good] = 0
    interval_inside = _overlap(times, times + intervals, opens, closes)
    own_values = np.where(is_own, values, np.nan)
    entries = {
        "count": is_own.astype(np.float64),
        "total": np.where(is_own, values, 0),
        "low": own_values,
        "high": own_values,
        "time": held,
        "integral": np.where(held > 0, values, 0) * held,
        "shortest": np.where(interval_inside > 0, intervals + rounding, np.inf),
        "longest": interval_inside,
    }
    for name, (join, _) in _FIELDS.items():
        sums[name] = join.reduceat(entries[name], starts)
    return sums


def _with_neighbours(times: Times, opens: Times, closes: Times) -> tuple[Times, Times]:
    """The indexes of each stretch's samples and of one on each side, in a row, and how many each stretch has."""
    firsts = np.maximum(np.searchsorted(times, opens) - 1, 0)
    sizes = np.minimum(np.searchsorted(times, closes) + 1, len(times)) - firsts
    starts = np.cumsum(sizes) - sizes
    return np.arange(sizes.sum()) + np.repeat(firsts - starts, sizes), sizes


def _overlap(since: Values, until: Values, opens: Times, closes: Times) -> Values:
    lengths: Values = np.maximum(np.minimum(until, closes) - np.maximum(since, opens), 0)
    return lengths


def _shared(held: Values, times: Values, starts: Times) -> Values:
    """A log with a coarse clock has several rows to a time, and they count alike."""
    is_new_time = np.diff(times, prepend=-np.inf) != 0
    is_new_time[starts] = True
    if is_new_time.all():
        return held
    firsts = np.flatnonzero(is_new_time)
    sizes = np.diff(firsts, append=len(times))
    return np.repeat(np.add.reduceat(held, firsts) / sizes, sizes)
