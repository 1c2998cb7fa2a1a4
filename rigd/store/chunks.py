"""Fetches blocks and their chunks. What is damaged reads as missing, with a warning, and the rest as usual."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from rigd.errors import DamageWarning
from rigd.store import codec
from rigd.store.layout import Signal, Source

# Bounded at both ends of the index, so that the cost does not grow with the run.
IN_SPAN = """source = :source AND last_ms BETWEEN :start
    AND coalesce((SELECT min(last_ms) FROM blocks WHERE source = :source AND last_ms >= :end), 1 << 62)"""
_IDS = f"SELECT id FROM blocks WHERE {IN_SPAN} ORDER BY last_ms, id"  # from the index alone
_BLOCKS = (
    "SELECT id, first_ms, count, times, nanoseconds, last_ms FROM blocks WHERE id IN (SELECT value FROM json_each(?))"
)
_CHUNKS = "SELECT block, raws, qualities FROM chunks WHERE block IN (SELECT value FROM json_each(?)) AND signal = ?"


@dataclass(frozen=True)
class Blocks:
    ids: list[int]
    counts: list[int]
    times: NDArray[np.int64]
    nanoseconds: NDArray[Any] | None


def _warn(what: str) -> None:
    warnings.warn(f"{what} are damaged, and read as missing. `rigd verify` lists them.", DamageWarning, stacklevel=2)


def block_ids(connection: sa.Connection, source: Source, start: int, end: int) -> list[int]:
    return list(connection.exec_driver_sql(_IDS, {"source": source.id, "start": start, "end": end}).scalars())


def fetch_blocks(connection: sa.Connection, ids: Sequence[int]) -> list[Any]:
    found = {row[0]: row for row in fetch(connection, _BLOCKS, ids)}
    return [found[key] for key in ids if key in found]


def read_blocks(connection: sa.Connection, source: Source, start: int, end: int) -> Blocks:
    rows = fetch_blocks(connection, wanted := block_ids(connection, source, start, end))
    whole = [(row, planes) for row in rows if (planes := codec.unpack(row[3], row[2], np.int64)) is not None]
    if len(whole) < len(wanted):
        _warn(f"the times of some samples of {source.name}")
    ids, firsts, counts = ([row[column] for row, _ in whole] for column in range(3))
    times = codec.join([planes for _, planes in whole], np.int64) + np.repeat(np.array(firsts, np.int64), counts)
    nanoseconds = None
    if any(row[4] for row, _ in whole):
        nanoseconds = codec.join([codec.unpack(r[4], r[2], np.int32) or bytes(4 * r[2]) for r, _ in whole], np.int32)
    return Blocks(ids, counts, times, nanoseconds)


def read_chunks(connection: sa.Connection, blocks: Blocks, signal: Signal) -> tuple[NDArray[Any], NDArray[np.bool_]]:
    """The raw numbers, and which of them are missing."""
    found = {block: (raws, qualities) for block, raws, qualities in fetch_chunks(connection, blocks.ids, signal)}
    kind, unpacked, at = np.dtype(signal.raw_type), [], 0
    missing, is_damaged = np.zeros(len(blocks.times), bool), False
    for block, count in zip(blocks.ids, blocks.counts, strict=True):
        raws, qualities = found.get(block, (None, None))
        planes, flags = (
            codec.unpack(raws, count, kind),
            None if qualities is None else codec.unpack(qualities, count, "u1"),
        )
        if planes is None or (qualities is not None and flags is None):
            missing[at : at + count] = is_damaged = True
        elif flags is not None:
            missing[at : at + count] = codec.join([flags], "u1") != 0
        unpacked.append(planes or bytes(count * kind.itemsize))
        at += count
    if is_damaged:
        _warn(f"some samples of {signal.channel}")
    return codec.join(unpacked, kind), missing


def fetch_chunks(connection: sa.Connection, blocks: Sequence[int], signal: Signal) -> list[Any]:
    return fetch(connection, _CHUNKS, blocks, signal.id)


def fetch(connection: sa.Connection, query: str, ids: Sequence[int], *more: int) -> list[Any]:
    """A damaged page fails the whole query, so that is then halved until the page is alone."""
    try:
        return list(connection.exec_driver_sql(query, (str(list(ids)), *more))) if ids else []
    except sa.exc.DatabaseError as error:
        if "malformed" not in str(error.orig) and "decode" not in str(error.orig):
            raise
        half = len(ids) // 2
        return [row for part in (ids[:half], ids[half:]) if half for row in fetch(connection, query, part, *more)]
