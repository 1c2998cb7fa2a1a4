"""Folds the tail into compressed chunks, and works out each minute's min, mean over time and max."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from rigd.store import codec, schema
from rigd.store.averaging import add_up, joined, means
from rigd.store.layout import SETPOINTS, Layout, Source
from rigd.store.samples import SamplesAndNeighbours, read_tail
from rigd.store.schema import TRIP_WINDOW
from rigd.store.spacing import read_spacings

MINUTE = 60_000
CHUNK = 600  # samples that are worth a fold
_LONGEST_CHUNK = 10 * CHUNK
LONGEST_TAIL = 2 * _LONGEST_CHUNK  # samples; a whole minute of a faster source would strain the memory
_REPLACE = "INSERT OR REPLACE INTO minutes VALUES (?, ?, ?, ?, ?, ?)"
_ADD = """INSERT INTO minutes VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT (channel, minute) DO UPDATE SET
    count = count + excluded.count, min = min(min, excluded.min), max = max(max, excluded.max),
    mean = mean + (excluded.mean - mean) * excluded.count / (count + excluded.count)"""


def fold(connection: sa.Connection, layout: Layout, before: int, log_every: int = 0, since: int = 0) -> None:
    """Fold all that is older than `before`. Where the last fold ended within a minute, `since` says when.

    The minutes are worked out from every sample, also where only one in `log_every` ms is then kept.
    """
    tails = [(source, read_tail(connection, source)) for source in layout.sources]
    first = min((int(tail["time"][0]) for _, tail in tails if len(tail)), default=before)
    if first >= before:
        return
    write_minutes(
        connection, layout, list(layout.channels), max(first - first % MINUTE, since if since <= first else 0), before
    )
    events = schema.events.c
    query = sa.select(events.elapsed_ms).filter_by(run=layout.run, kind="trip")
    trips = list(connection.scalars(query.where(events.elapsed_ms >= first - TRIP_WINDOW))) if log_every else []
    for source, tail in tails:
        old, young = np.split(tail, [int(np.searchsorted(tail["time"], before))])
        if log_every and len(old):
            old = old[_kept(old, source, log_every, trips)]
        for at in range(0, len(old), _LONGEST_CHUNK):
            write_block(connection, source, old[at : at + _LONGEST_CHUNK])
        connection.execute(schema.tail.delete().where(schema.tail.c.source == source.id))
        if len(young):
            connection.execute(schema.tail.insert(), {"source": source.id, "samples": young.tobytes()})


def write_minutes(connection: sa.Connection, layout: Layout, channels: Sequence[str], start: int, end: int) -> None:
    """A `start` within a minute adds to what is on record for that minute."""
    samples = SamplesAndNeighbours(connection, layout, start, end)
    spacings = read_spacings(connection, layout, channels)
    rows: list[tuple[Any, ...]] = []
    for name in channels:
        sums = joined(add_up(samples.with_neighbours(name), spacings[name], start, end, MINUTE))
        columns = sums["number"], sums["count"].astype(np.int64), sums["low"], means(sums), sums["high"]
        rows += zip([layout.channels[name].id] * len(columns[0]), *(column.tolist() for column in columns), strict=True)
    begun = start // MINUTE if start % MINUTE else None
    for statement, adds in ((_ADD, True), (_REPLACE, False)):
        if own := [row for row in rows if (row[1] == begun) == adds]:
            connection.exec_driver_sql(statement, own)


def _kept(samples: NDArray[Any], source: Source, log_every: int, trips: list[int]) -> NDArray[np.bool_]:
    """The first of each period, each change of quality or set-point, and all that is near a trip."""
    times = samples["time"]
    keep: NDArray[np.bool_] = np.diff(times // log_every, prepend=-1) != 0
    for index in range(len(source.signals)):
        column = samples[f"r{index}" if source.name == SETPOINTS else f"q{index}"]
        keep[1:] |= column[1:] != column[:-1]
    for trip in trips:
        keep |= np.abs(times - trip) <= TRIP_WINDOW
    return keep


def write_block(
    connection: sa.Connection, source: Source, samples: NDArray[Any], nanoseconds: NDArray[np.int32] | None = None
) -> None:
    times, fine = samples["time"], None if nanoseconds is None else codec.encode(nanoseconds)
    block = source.id, int(times[0]), int(times[-1]), len(times), codec.encode(times - times[0]), fine
    insert = "INSERT INTO blocks (source, first_ms, last_ms, count, times, nanoseconds) VALUES (?, ?, ?, ?, ?, ?)"
    key = connection.exec_driver_sql(insert, block).lastrowid
    chunks = [
        (
            key,
            signal.id,
            codec.encode(samples[f"r{i}"]),
            codec.encode(flags) if (flags := samples[f"q{i}"]).any() else None,
        )
        for i, signal in enumerate(source.signals)
    ]
    connection.exec_driver_sql("INSERT INTO chunks (block, signal, raws, qualities) VALUES (?, ?, ?, ?)", chunks)
