"""Each channel's mean, min and max over stretches of time, from the minutes wherever they are fine enough."""

from collections.abc import Sequence

import numpy as np
import sqlalchemy as sa

from rigd.store.folding import MINUTE
from rigd.store.layout import Layout
from rigd.store.samples import Samples, Times, Values, summarise
from rigd.store.selection import Span

_MINUTES = """SELECT minute / :size, sum(count), min(min), sum(mean * count) / sum(count), max(max) FROM minutes
    WHERE channel = :channel AND minute >= :first AND minute < :last GROUP BY 1"""
_LAST_MINUTE = "SELECT max(minute) FROM minutes WHERE channel = ?"


def width_for(spans: Sequence[Span], points: int) -> int:
    """Stretches lie on a grid from the run's start, so a span may touch one more than it fills."""
    length = spans[-1][1] - spans[0][0] if spans else 0
    width = length // max(points - bool(spans and spans[0][0]), 1) + 1
    return -(-width // MINUTE) * MINUTE if width > MINUTE // 2 else width


def stretches(
    connection: sa.Connection, layout: Layout, names: Sequence[str], spans: Sequence[Span], width: int
) -> tuple[Times, dict[str, Values]]:
    """The start of each stretch that has readings, and each channel's mean, min and max there."""
    found: dict[str, list[Values]] = {name: [np.empty((0, 5))] for name in names}
    for span in spans:
        _add(connection, layout, found, span, width)
    parts = {name: np.concatenate(own) for name, own in found.items()}
    numbers = np.unique(np.concatenate([part[:, 0] for part in parts.values()]))
    columns: dict[str, Values] = {}
    for name, part in parts.items():
        rows = np.searchsorted(numbers, part[:, 0])
        count, total = (np.bincount(rows, weights, len(numbers)) for weights in (part[:, 1], part[:, 1] * part[:, 3]))
        low, high = np.full((2, len(numbers)), np.nan)
        np.fmin.at(low, rows, part[:, 2])
        np.fmax.at(high, rows, part[:, 4])
        mean = np.divide(total, count, out=np.full(len(numbers), np.nan), where=count > 0)
        columns |= {name: np.clip(mean, low, high), f"{name}.min": low, f"{name}.max": high}
    return numbers.astype(np.int64) * width, columns


def _add(connection: sa.Connection, layout: Layout, found: dict[str, list[Values]], span: Span, width: int) -> None:
    """Rows of number, count, min, mean and max. One stretch may come twice: from the minutes, and from samples."""
    (start, end), raw = span, [span]
    if width % MINUTE == 0:
        ids = [layout.channels[name].id for name in found]
        # The last minute on record may have grown since, if the run was stopped and continued.
        folded = max(connection.exec_driver_sql(_LAST_MINUTE, (key,)).scalar() or 0 for key in ids)
        first, last = -(-start // MINUTE), min(end // MINUTE, folded)
        if first < last:
            raw = [(start, first * MINUTE), (last * MINUTE, end)]
            for own, key in zip(found.values(), ids, strict=True):
                asked = {"size": width // MINUTE, "channel": key, "first": first, "last": last}
                own.append(np.array([tuple(row) for row in connection.exec_driver_sql(_MINUTES, asked)]).reshape(-1, 5))
    for start, end in raw:
        samples = Samples(connection, layout, start, end)
        for name, own in found.items() if start < end else ():
            own.append(np.column_stack(summarise(samples.series(name), width)))
