"""The samples' share of a digest.

Decoding a long run would take minutes, so old chunks are hashed as they are stored. The newest samples are hashed as
numbers, since they are the same samples in the tail as in chunks. The line between the two is drawn by counting back
from the last sample, so folding the tail does not move it.
"""

import hashlib
import sqlite3
import struct
import warnings
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from rigd.errors import DamageWarning
from rigd.store import codec
from rigd.store.layout import Signal, Source
from rigd_drivers.scaling import Scaling

_NEWEST = 30_000  # samples of a source, which is more than a tail holds. It is part of the method.
_SIGNALS = """SELECT s.id, c.name, s.raw_type FROM signals s LEFT JOIN channels c ON c.id = s.channel
    WHERE s.source = ? ORDER BY s.id"""
_BLOCKS = """SELECT id, CAST(first_ms AS INTEGER), CAST(last_ms AS INTEGER), CAST(count AS INTEGER),
    CAST(times AS BLOB), CAST(nanoseconds AS BLOB) FROM blocks WHERE source = ? ORDER BY last_ms, id"""
_CHUNKS = "SELECT signal, CAST(raws AS BLOB), CAST(qualities AS BLOB) FROM chunks WHERE block = ?"
_COUNT = "SELECT total(CAST(count AS INTEGER)) FROM blocks WHERE source = ?"
_TAIL = "SELECT CAST(samples AS BLOB) FROM tail WHERE source = ? ORDER BY id"
_FRAME = struct.Struct("<qqq")


class _Block(NamedTuple):
    id: int
    first_ms: int
    last_ms: int
    samples: int
    times: bytes
    nanoseconds: bytes | None


class Hash:
    """Of times or readings. Each has a second column, the nanoseconds or the qualities, which is None if all zero."""

    def __init__(self) -> None:
        self.count = 0
        self._stored, self._first, self._second = hashlib.sha256(), hashlib.sha256(), hashlib.sha256()

    def add_stored(self, count: int, first: bytes, second: bytes | None) -> None:
        self._stored.update(_FRAME.pack(self.count, len(first), -1 if second is None else len(second)))
        self._stored.update(first)
        if second is not None:
            self._stored.update(second)
        self.count += count

    def add_numbers(self, first: NDArray[Any], second: NDArray[Any]) -> None:
        self._first.update(first.tobytes())
        self._second.update(second.tobytes())
        self.count += len(first)

    def hexdigest(self) -> str:
        return hashlib.sha256(self._stored.digest() + self._first.digest() + self._second.digest()).hexdigest()


@dataclass
class SampleDigests:
    hashes: dict[str, Hash] = field(default_factory=lambda: defaultdict(Hash))
    folded_until: int = 0  # ms; no tail reaches back this far


def digest_samples(database: sqlite3.Connection, run: int) -> SampleDigests:
    found = SampleDigests()
    for key, name in database.execute("SELECT id, name FROM sources WHERE run = ? ORDER BY id", (run,)).fetchall():
        rows = database.execute(_SIGNALS, (key,))
        signals = tuple(Signal(channel, raw_type, Scaling(), signal) for signal, channel, raw_type in rows)
        try:
            _add_source(database, Source(name, 0, 0, signals, key), found)
        except sqlite3.DatabaseError as error:
            if "malformed" not in str(error):
                raise
            # The rest of the run can still be reported on.
            found.hashes[f"times:{name}"].add_stored(0, b"unreadable", None)
            message = f"some samples of {name} are damaged, and the digest leaves them out. `rigd verify` lists them."
            warnings.warn(message, DamageWarning, stacklevel=2)
    return found


def _add_source(database: sqlite3.Connection, source: Source, found: SampleDigests) -> None:
    times = found.hashes[f"times:{source.name}"]
    readings = [found.hashes[f"samples:{signal.channel}"] for signal in source.signals]
    whole = []
    for (data,) in database.execute(_TAIL, (source.id,)):
        if len(data) % source.dtype.itemsize:
            times.add_stored(0, data, None)
        else:
            whole.append(data)
    tail = np.frombuffer(b"".join(whole), source.dtype)
    later = database.execute(_COUNT, (source.id,)).fetchone()[0] + len(tail)
    for block in map(_Block._make, database.execute(_BLOCKS, (source.id,))):
        later -= block.samples
        is_new = later < _NEWEST
        if not is_new:
            found.folded_until = max(found.folded_until, block.last_ms)
        _add_times(times, block, is_new)
        _add_chunks(database, block, source.signals, readings, is_new)
    times.add_numbers(tail["time"], np.zeros(len(tail), "<i4"))
    for index, own in enumerate(readings):
        own.add_numbers(tail[f"r{index}"], tail[f"q{index}"])


def _add_times(times: Hash, block: _Block, is_new: bool) -> None:
    if is_new:
        offsets = _decoded(block.times, block.samples, "<i8")
        nanoseconds = _decoded(block.nanoseconds, block.samples, "<i4") if offsets is not None else None
        if offsets is not None and nanoseconds is not None and int(offsets[-1]) == block.last_ms - block.first_ms:
            times.add_numbers(offsets + block.first_ms, nanoseconds)
            return
    span = _FRAME.pack(block.first_ms, block.last_ms, block.samples)
    times.add_stored(block.samples, span + block.times, block.nanoseconds)


def _add_chunks(
    database: sqlite3.Connection, block: _Block, signals: Sequence[Signal], readings: Sequence[Hash], is_new: bool
) -> None:
    chunks = {signal: (raws, qualities) for signal, raws, qualities in database.execute(_CHUNKS, (block.id,))}
    for signal, own in zip(signals, readings, strict=True):
        raws, qualities = chunks.get(signal.id, (b"", None))
        if is_new and (numbers := _decoded(raws, block.samples, signal.raw_type)) is not None:
            flags = _decoded(qualities, block.samples, "u1")
            if flags is not None:
                own.add_numbers(numbers, flags)
                continue
        own.add_stored(block.samples, raws, qualities)


def _decoded(chunk: bytes | None, count: int, dtype: DTypeLike) -> NDArray[Any] | None:
    """None if it is damaged, and zeros if there is none."""
    if chunk is None:
        return np.zeros(count, dtype)
    planes = codec.unpack(chunk, count, dtype)
    return codec.join([planes], dtype) if planes else None
