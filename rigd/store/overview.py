"""A whole run in a few points, from the minutes wherever they are fine enough."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import sqlalchemy as sa

from rigd.store import schema
from rigd.store.folding import MINUTE
from rigd.store.layout import Layout
from rigd.store.samples import Samples, Times, Values, summarise


def overview(
    connection: sa.Connection, layout: Layout, names: Sequence[str], points: int
) -> tuple[Times, dict[str, Values]]:
    """The start of each stretch that has readings, and each channel's mean, min and max there."""
    elapsed = connection.scalar(sa.select(schema.runs.c.elapsed_ms).where(schema.runs.c.id == layout.run)) or 0
    width = elapsed // points + 1
    if width > MINUTE // 2:
        width = -(-width // MINUTE) * MINUTE
    parts = {name: _stretches(connection, layout, name, width) for name in names}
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


def _stretches(connection: sa.Connection, layout: Layout, name: str, width: int) -> Values:
    """Rows of number, count, min, mean and max. One stretch may come twice: folded, and from the tail."""
    folded: list[tuple[Any, ...]] = []
    start = 0
    if width % MINUTE == 0:
        minutes = schema.minutes.c
        own = minutes.channel == layout.channels[name].id
        # The last minute on record may have grown since, if the run was stopped and continued.
        last = connection.scalar(sa.select(sa.func.max(minutes.minute)).where(own)) or 0
        start = last * MINUTE
        number, count = minutes.minute // (width // MINUTE), sa.func.sum(minutes["count"])
        mean = sa.func.sum(minutes.mean * minutes["count"]) / count
        query = sa.select(number, count, sa.func.min(minutes.min), mean, sa.func.max(minutes.max))
        folded = [tuple(row) for row in connection.execute(query.where(own, minutes.minute < last).group_by(number))]
    recent = summarise(Samples(connection, layout, start).series(name), width)
    return np.concatenate([np.array(folded, dtype=np.float64).reshape(-1, 5), np.column_stack(recent)])
