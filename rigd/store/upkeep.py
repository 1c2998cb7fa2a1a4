"""Copies a database, and checks one."""

import sqlite3
import warnings
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import sqlalchemy as sa

from rigd.errors import BadInput, DamageWarning
from rigd.files import replacing
from rigd.store import codec, schema
from rigd.store.batch import stamp
from rigd.store.chunks import block_ids, fetch_blocks, fetch_chunks
from rigd.store.database import explained, open_for_reading
from rigd.store.layout import Source, read_layout
from rigd.store.samples import FOREVER
from rigd.store.selection import Timeline

_BLOCKS_AT_ONCE = 500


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
    if verify(target).problems:
        warnings.warn(f"{database} is damaged, and so is this copy. See `rigd verify`.", DamageWarning, stacklevel=2)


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
    names = ", ".join(signal.channel for signal in source.signals)
    with engine.connect() as connection:
        ids = block_ids(connection, source, -FOREVER, FOREVER)
    for part in (ids[at : at + _BLOCKS_AT_ONCE] for at in range(0, len(ids), _BLOCKS_AT_ONCE)):
        with engine.connect() as connection:  # short transactions, so that the daemon's WAL can shrink
            blocks = fetch_blocks(connection, part)
            chunks = [{row[0]: row for row in fetch_chunks(connection, part, signal)} for signal in source.signals]
        if len(blocks) < len(part):
            yield f"the times of {len(part) - len(blocks)} blocks of {names} are gone", -1, -1
        for block, first, count, times, _, last in blocks:
            planes = codec.unpack(times, count, np.int64)
            if planes is None or codec.join([planes], np.int64)[-1] != last - first:
                yield f"the times of {names} are damaged", first, last
            for signal, own in zip(source.signals, chunks, strict=True):
                verdict.chunks += 1
                _, raws, flags = own.get(block, (0, None, None))
                if not codec.unpack(raws, count, signal.raw_type) or (flags and not codec.unpack(flags, count, "u1")):
                    yield f"{count} samples of {signal.channel} are {'damaged' if raws else 'gone'}", first, last
    with engine.connect() as connection:
        tail = connection.exec_driver_sql("SELECT length(samples) FROM tail WHERE source = ?", (source.id,)).all()
    if any(length % source.dtype.itemsize for (length,) in tail):
        yield f"the newest samples of {names} are damaged", -1, -1
