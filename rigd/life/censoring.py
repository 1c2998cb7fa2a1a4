"""Tells from life data how their test was ended and inspected, so that a simulation can do the same."""

from typing import Any

import numpy as np

from rigd.life.likelihood import Array
from rigd.life.lives import Lives


def observe_like(units: Lives, random: np.random.Generator, lives: Array) -> tuple[Array, Array]:
    """What the test of `units`, a row each, would have recorded of these lives. They have a row for each set."""
    ends = _ends(units, random, lives)
    low, high = _inspected(units, random, lives)
    has_failed = lives <= ends
    # A unit is looked at once more when its test ends.
    return np.where(has_failed, low, ends), np.where(has_failed, np.minimum(high, ends), np.inf)


def _ends(units: Lives, random: np.random.Generator, lives: Array) -> Array:
    """When each unit is taken off the test if it has not failed."""
    ends = np.full(lives.shape, np.inf)
    if _is_each_inspected_once(units):
        return np.broadcast_to(units.times, lives.shape)
    if units.failed.all():
        return ends
    groups = [units.levels == level for level in np.unique(units.levels)]
    if all(_is_ended_by_count(units.only(rows)) for rows in groups):
        for rows in groups:
            ends[:, rows] = _ends_by_count(units.only(rows), lives[:, rows])
        return ends
    if _is_ended_by_count(units) and np.ptp(units.low[~units.failed]) == 0:
        return _ends_by_count(units, lives)
    for rows in groups:
        # A level at which everything failed would have been ended as the others were.
        peers = units if units.failed[rows].all() else units.only(rows)
        ends[:, rows] = _ends_by_time(units.only(rows), peers, random, len(lives))
    return ends


def _is_each_inspected_once(units: Lives) -> bool:
    return bool((units.low[units.failed] == 0).all() and not units.failed.all())


def _is_ended_by_count(units: Lives) -> bool:
    """Every suspension came at the very time of a failure."""
    return bool(np.isin(units.low[~units.failed], units.low[units.low == units.high]).all())


def _ends_by_count(units: Lives, lives: Array) -> Array:
    """After the same number of failures, the same number of running units is taken off."""
    ends = np.full(lives.shape, np.inf)
    for time, removed in zip(*np.unique(units.low[~units.failed], return_counts=True), strict=True):
        last = np.count_nonzero(units.high <= time) - 1
        is_on_test = np.isinf(ends)
        stop = np.sort(np.where(is_on_test, lives, np.inf), axis=1)[:, last, None]
        is_running = is_on_test & (lives > stop)
        ends = np.where(is_running & (is_running.cumsum(axis=1) <= removed), stop, ends)
    return ends


def _ends_by_time(units: Lives, peers: Lives, random: np.random.Generator, sets: int) -> Array:
    """A suspended unit keeps its time. A failed one draws a later one from Kaplan-Meier's estimate of the ends."""
    times, removed = np.unique(peers.low[~peers.failed], return_counts=True)
    on_test = len(peers.low) - np.searchsorted(np.sort(peers.times), times)
    ended = np.append(0, 1 - np.cumprod(1 - removed / on_test))
    ended_before = ended[np.searchsorted(times, units.high[units.failed])]
    draws = ended_before + (1 - ended_before) * random.random((sets, len(ended_before)))
    ends = np.tile(units.low, (sets, 1))
    ends[:, units.failed] = np.append(times, np.inf)[np.searchsorted(ended, draws, "right") - 1]
    return ends


def _inspected(units: Lives, random: np.random.Generator, lives: Array) -> tuple[Array, Array]:
    """A unit that failed in an interval is inspected at that spacing throughout. A survivor is like a failed one."""
    if (units.low == units.high)[units.failed].all():
        return lives, lives
    if _is_each_inspected_once(units):
        return np.zeros(lives.shape), np.full(lives.shape, np.inf)
    failures = np.flatnonzero(units.failed)
    failures = failures[np.lexsort((units.low[failures], units.high[failures]))]
    like: Any = np.where(units.failed, np.arange(len(units.low)), random.choice(failures, lives.shape))
    known, spacing = units.high[like], (units.high - units.low)[like]
    is_watched = spacing == 0
    spacing[is_watched] = 1.0
    high = known + spacing * np.ceil((np.maximum(lives, 1e-9 * spacing) - known) / spacing)
    low = np.where(high > spacing * (1 + 1e-9), high - spacing, 0.0)
    return np.where(is_watched, lives, low), np.where(is_watched, lives, high)
