"""Each channel's mean, min and max over stretches of time, from the minutes wherever they are fine enough.

A stored minute does not say for how long its readings hold, and the first release stored the plain mean of its
samples. Both are known to be right only where its count shows that it was scanned throughout. For the other minutes
the times come from the samples. Counts and peaks always come from the minutes, since samples may have been thinned.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import chain, pairwise
from typing import Any

import numpy as np
import sqlalchemy as sa
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from rigd.store.averaging import Sums, add_up, empty_sums, joined, means
from rigd.store.folding import MINUTE
from rigd.store.layout import Layout
from rigd.store.samples import SamplesAndNeighbours, Times, Values
from rigd.store.selection import Span
from rigd.store.spacing import Spacing, read_spacings

_MINUTES = """SELECT minute, count, min, mean, max FROM minutes
    WHERE channel = ? AND minute >= ? AND minute < ? ORDER BY minute"""
_LAST_MINUTE = "SELECT max(minute) FROM minutes WHERE channel = ?"
_SCANS_ASTRAY = 0.02  # of those in a full minute
_VALUES_AT_ONCE = 2_000_000
_FEW_SAMPLES = 50_000
# A real bench's minute has the right mean anyway, since its scans are even. So its samples are worth only so much.
_MOST_REAL_SPANS, _MOST_REAL_MINUTES, _MOST_REAL_SAMPLES = 20, 500, 300_000


def width_for(spans: Sequence[Span], points: int) -> int:
    """Stretches lie on a grid from the run's start, so a span may touch one more than it fills."""
    length = spans[-1][1] - spans[0][0] if spans else 0
    width = length // max(points - bool(spans and spans[0][0]), 1) + 1
    return -(-width // MINUTE) * MINUTE if width > MINUTE // 2 else width


def stretches(
    connection: sa.Connection, layout: Layout, names: Sequence[str], spans: Sequence[Span], width: int
) -> tuple[Times, dict[str, Values]]:
    """The start of each stretch that has readings, and each channel's mean over time, min and max there."""
    reader = _Reader(connection, layout, names, width)
    for span in spans:
        reader.add(*span)
    sums = {name: joined(parts) for name, parts in reader.parts.items()}
    numbers = np.unique(np.concatenate([own["number"] for own in sums.values()]))
    columns: dict[str, Values] = {}
    for name, own in sums.items():
        rows = np.searchsorted(numbers, own["number"])
        for key, values in ((name, means(own)), (f"{name}.min", own["low"]), (f"{name}.max", own["high"])):
            columns[key] = np.full(len(numbers), np.nan)
            columns[key][rows] = values
    return numbers * width, columns


class _Reader:
    def __init__(self, connection: sa.Connection, layout: Layout, names: Sequence[str], width: int) -> None:
        self._connection, self._layout, self._width = connection, layout, width
        self._spacings = read_spacings(connection, layout, names)
        self.parts: dict[str, list[Sums]] = {name: [] for name in names}
        self._folded = 0  # the minutes before this one can be used
        if width % MINUTE == 0:
            # The last minute on record may have grown since, if the run was stopped and continued.
            ids = [layout.channels[name].id for name in names]
            self._folded = max(connection.exec_driver_sql(_LAST_MINUTE, (key,)).scalar() or 0 for key in ids)

    def add(self, start: int, end: int) -> None:
        first, last = -(-start // MINUTE), min(end // MINUTE, self._folded)
        if first < last:
            self._add_samples(start, first * MINUTE)
            self._add_minutes(first, last)
            self._add_samples(last * MINUTE, end)
        else:
            self._add_samples(start, end)

    def _add_samples(self, start: int, end: int) -> None:
        if start < end:
            samples = SamplesAndNeighbours(self._connection, self._layout, start, end)
            for name, parts in self.parts.items():
                parts += add_up(samples.with_neighbours(name), self._spacings[name], start, end, self._width)

    def _add_minutes(self, first: int, last: int) -> None:
        doubts: dict[Span, dict[str, Sums]] = defaultdict(dict)  # channels that are read together have the same ones
        for name, parts in self.parts.items():
            minutes, spacing = self._stored(name, first, last), self._spacings[name]
            is_full = _time_by_counts(minutes, spacing)
            spans = _doubtful(minutes, is_full, spacing, first, last, _VALUES_AT_ONCE // len(self.parts))
            bounds = np.searchsorted(minutes["number"], np.array(spans, np.int64).reshape(-1, 2))
            minutes["number"] //= self._width // MINUTE
            is_settled = np.ones(len(minutes), bool)
            for span, (begin, end) in zip(spans, bounds, strict=True):
                doubts[span][name] = minutes[begin:end].copy()
                is_settled[begin:end] = False
            parts.append(joined([minutes[is_settled]]))
        for (begin, end), channels in doubts.items():
            self._add_doubtful(begin * MINUTE, end * MINUTE, channels)

    def _add_doubtful(self, start: int, end: int, channels: dict[str, Sums]) -> None:
        samples = SamplesAndNeighbours(self._connection, self._layout, start, end)
        for name, minutes in channels.items():
            spacing = self._spacings[name]
            found = add_up(samples.with_neighbours(name), spacing, start, end, self._width)
            is_thinned = sum(part["count"].sum() for part in found) < minutes["count"].sum()
            if is_thinned and spacing.origin == "real":
                self.parts[name].append(minutes)  # they know more than the samples that are left
                continue
            self.parts[name].append(_only(minutes, ("count", "total", "low", "high")))
            self.parts[name] += [_only(part, ("time", "integral", "shortest", "longest")) for part in found]

    def _stored(self, name: str, first: int, last: int) -> Sums:
        result = self._connection.exec_driver_sql(_MINUTES, (self._layout.channels[name].id, first, last))
        with result:
            cursor: Any = result.cursor  # SQLAlchemy's rows would double the time
            rows = np.fromiter(chain.from_iterable(cursor), np.float64).reshape(-1, 5)
        numbers, counts, lows, stored_means, highs = rows.T
        minutes = empty_sums(numbers.astype(np.int64))
        minutes["count"], minutes["total"] = counts, counts * stored_means
        minutes["low"], minutes["high"] = lows, highs
        return minutes


def _only(sums: Sums, fields: Sequence[str]) -> Sums:
    kept = empty_sums(sums["number"])
    for name in fields:
        kept[name] = sums[name]
    return kept


def _time_by_counts(minutes: Sums, spacing: Spacing) -> NDArray[np.bool_]:
    """Fills in each minute's time, and says which are full. For the others the scan is guessed from those nearby."""
    counts, is_full = minutes["count"], np.zeros(len(minutes), bool)
    if not len(minutes):
        return is_full
    periods = MINUTE / np.maximum.reduce(sliding_window_view(np.pad(counts, 1), len(counts)))
    for period in filter(None, spacing.periods):
        scans = MINUTE / period
        if scans * _SCANS_ASTRAY >= 1:  # a few samples can have the right count by chance
            fits = np.abs(counts - scans) <= scans * _SCANS_ASTRAY
            periods[fits] = period
            is_full |= fits
    minutes["time"], minutes["integral"] = counts * periods, minutes["total"] * periods
    minutes["shortest"] = minutes["longest"] = periods
    return is_full


def _doubtful(
    minutes: Sums, is_full: NDArray[np.bool_], spacing: Spacing, first: int, last: int, most_samples: int
) -> list[Span]:
    """The spans of minutes whose samples are to be read, none with many more than `most_samples`."""
    numbers, counts = minutes["number"], minutes["count"]
    full = _unbroken(numbers[is_full])
    if spacing.origin == "imported":
        # Nothing is known of how it was scanned, and to skip a few samples would save no time.
        full = [span for span in full if _count_in(minutes, span) > _FEW_SAMPLES]
    edges = [first, *chain.from_iterable(full), last]
    spans = [(begin, end) for begin, end in zip(edges[::2], edges[1::2], strict=True) if begin < end]
    if spacing.origin == "real":
        doubtful = counts[~is_full]
        if len(doubtful) > _MOST_REAL_MINUTES or doubtful.sum() > _MOST_REAL_SAMPLES:
            return []
        spans = [span for span in spans if _count_in(minutes, span)]
        if len(spans) > _MOST_REAL_SPANS:
            return []
    cuts = numbers[np.diff(np.cumsum(counts) // most_samples, prepend=0) > 0].tolist()
    pieces: list[Span] = []
    for begin, end in spans:
        pieces += pairwise([begin, *(cut for cut in cuts if begin < cut < end), end])
    return pieces


def _unbroken(numbers: Times) -> list[Span]:
    rows = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
    return [(int(row[0]), int(row[-1]) + 1) for row in rows if len(row)]


def _count_in(minutes: Sums, span: Span) -> float:
    begin, end = np.searchsorted(minutes["number"], span)
    return float(minutes["count"][begin:end].sum())
