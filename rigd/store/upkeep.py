"""Copies a database, and checks one."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import sqlalchemy as sa

from rigd.errors import BadInput
from rigd.files import replacing
from rigd.store import codec, schema
from rigd.store.batch import stamp
from rigd.store.chunks import fetch_chunks
from rigd.store.database import explained, open_for_reading
from rigd.store.layout import Source, read_layout
from rigd.store.selection import Timeline

_BLOCKS_AT_ONCE = 500
_BLOCKS = "SELECT id, first_ms, last_ms, count, times FROM blocks WHERE source = ? AND id > ? ORDER BY id LIMIT ?"


def back_up(database: Path, target: Path) -> None:
    """One snapshot, in one file that needs no WAL beside it. The daemon goes on logging meanwhile."""
    if target.exists():
        raise BadInput(f"{target} is there already. A backup never replaces a file.")
    with explained(database), open_for_reading(database).connect() as connection, replacing(target) as draft:
        source = connection.connection.driver_connection
        assert isinstance(source, sqlite3.Connection)
        with explained(target), closing(sqlite3.connect(draft)) as copy:
            source.backup(copy)
            copy.execute("PRAGMA journal_mode=DELETE")


@dataclass
class Verdict:
    runs: int = 0
    chunks: int = 0
    problems: list[str] = field(default_factory=list)


def verify(database: Path) -> Verdict:
    engine, verdict = open_for_reading(database), Verdict()
    with explained(database):
        with engine.connect() as connection:
            runs = list(connection.scalars(sa.select(schema.runs.c.id)))
            try:
                found = [text for (text,) in connection.exec_driver_sql("PRAGMA integrity_check(20)") if text != "ok"]
            except sa.exc.DatabaseError as error:
                found = [str(error.orig)]
            verdict.problems += [f"SQLite: {line}" for text in found for line in text.splitlines() if line[:3] != "***"]
        for run in runs:
            verdict.runs += 1
            try:
                with engine.connect() as connection:
                    sources, timeline = read_layout(connection, run).sources, Timeline(connection, run)
                for source in sources:
                    for what, first, last in _damage(engine, source, verdict):
                        span = " to ".join(map(stamp, timeline.utc(np.array([first, last])).tolist()))
                        verdict.problems.append(f"run {run}: {what}" + f", from {span}" * (last >= 0))
            except (sa.exc.DatabaseError, ValueError, KeyError) as error:
                verdict.problems.append(f"run {run} cannot be read to its end: {getattr(error, 'orig', error)}")
    return verdict


def _damage(engine: sa.Engine, source: Source, verdict: Verdict) -> Iterator[tuple[str, int, int]]:
    after = 0
    while True:
        with engine.connect() as connection:  # short transactions, so that the daemon's WAL can shrink
            blocks = connection.exec_driver_sql(_BLOCKS, (source.id, after, _BLOCKS_AT_ONCE)).all()
            chunks = [
                {row[0]: row for row in fetch_chunks(connection, [b.id for b in blocks], s)} for s in source.signals
            ]
            tail = connection.exec_driver_sql("SELECT length(samples) FROM tail WHERE source = ?", (source.id,)).all()
        if not blocks:
            if any(length % source.dtype.itemsize for (length,) in tail):
                yield f"the newest samples of {source.name} are damaged", -1, -1
            return
        after = blocks[-1].id
        for block, first, last, count, times in blocks:
            planes = codec.unpack(times, count, np.int64)
            if planes is None or codec.join([planes], np.int64)[-1] != last - first:
                yield f"the times of {', '.join(signal.channel for signal in source.signals)} are damaged", first, last
            for signal, own in zip(source.signals, chunks, strict=True):
                verdict.chunks += 1
                _, raws, flags = own.get(block, (0, None, None))
                if not codec.unpack(raws, count, signal.raw_type) or (flags and not codec.unpack(flags, count, "u1")):
                    yield f"{count} samples of {signal.channel} are {'damaged' if raws else 'gone'}", first, last
