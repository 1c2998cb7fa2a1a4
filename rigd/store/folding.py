"""Folds the tail into compressed chunks, and works out each minute's min, mean and max."""

from typing import Any

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from rigd.store import codec, schema
from rigd.store.layout import Layout, Source
from rigd.store.samples import Samples, read_tail, summarise

MINUTE = 60_000
CHUNK = 600  # samples that are worth a fold
_LONGEST_CHUNK = 10 * CHUNK


def fold(connection: sa.Connection, layout: Layout, before: int) -> None:
    """Fold all that is older than `before`, which is a whole minute unless the run is over."""
    tails = [(source, read_tail(connection, source)) for source in layout.sources]
    first = min((int(tail["time"][0]) for _, tail in tails if len(tail)), default=before)
    if first >= before:
        return
    samples = Samples(connection, layout, first - first % MINUTE, before)
    rows: list[tuple[Any, ...]] = []
    for channel in layout.channels.values():
        columns = summarise(samples.series(channel.name), MINUTE)
        rows += zip([channel.id] * len(columns[0]), *(column.tolist() for column in columns), strict=True)
    if rows:
        connection.exec_driver_sql("INSERT OR REPLACE INTO minutes VALUES (?, ?, ?, ?, ?, ?)", rows)
    for source, tail in tails:
        old, young = np.split(tail, [int(np.searchsorted(tail["time"], before))])
        for at in range(0, len(old), _LONGEST_CHUNK):
            _write_block(connection, source, old[at : at + _LONGEST_CHUNK])
        connection.execute(schema.tail.delete().where(schema.tail.c.source == source.id))
        if len(young):
            connection.execute(schema.tail.insert(), {"source": source.id, "samples": young.tobytes()})


def _write_block(connection: sa.Connection, source: Source, samples: NDArray[Any]) -> None:
    times = samples["time"]
    block = {
        "source": source.id,
        "first_ms": int(times[0]),
        "last_ms": int(times[-1]),
        "count": len(times),
        "times": codec.encode(times - times[0]),
    }
    key = connection.execute(schema.blocks.insert(), block).lastrowid
    chunks = [
        {
            "block": key,
            "signal": signal.id,
            "raws": codec.encode(samples[f"r{index}"]),
            "qualities": codec.encode(flags) if (flags := samples[f"q{index}"]).any() else None,
        }
        for index, signal in enumerate(source.signals)
    ]
    connection.execute(schema.chunks.insert(), chunks)
