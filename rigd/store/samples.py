"""Reads samples back, from chunks and the tail alike, as arrays in engineering units."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from rigd.config.bench import NEVER_STALE
from rigd.config.expressions import Expression
from rigd.store.chunks import Blocks, read_blocks, read_chunks
from rigd.store.layout import Layout, Source
from rigd_drivers.scaling import Scaling

Times = NDArray[np.int64]
Values = NDArray[np.float64]

FOREVER = 2**62
_NEXT_BLOCKS = """SELECT (SELECT max(last_ms) FROM blocks WHERE source = :source AND last_ms < :start),
    (SELECT min(last_ms) FROM blocks WHERE source = :source AND last_ms >= :end)"""
_ARRAY_FUNCTIONS = {
    "abs": np.abs,
    "min": lambda *values: reduce(np.minimum, values),
    "max": lambda *values: reduce(np.maximum, values),
    "pow": np.power,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
}


@dataclass(frozen=True)
class Series:
    """Missing readings are NaN."""

    times: Times
    values: Values
    stale_ms: int
    nanoseconds: NDArray[Any] | None = None

    def between(self, start: int, end: int) -> "Series":
        first, last = np.searchsorted(self.times, [start, end])
        nanoseconds = None if self.nanoseconds is None else self.nanoseconds[first:last]
        return Series(self.times[first:last], self.values[first:last], self.stale_ms, nanoseconds)

    def at(self, times: Times) -> Values:
        """The reading nearest each time, unless that is so far off that it would have been stale."""
        if times is self.times or np.array_equal(times, self.times):
            return self.values
        if not len(self.times):
            return np.full(len(times), np.nan)
        if self.stale_ms >= NEVER_STALE:  # what is read once holds until it is read again
            return self.values[np.maximum(np.searchsorted(self.times, times, "right") - 1, 0)]
        after = np.minimum(np.searchsorted(self.times, times), len(self.times) - 1)
        before = np.maximum(after - 1, 0)
        nearest = np.where(times - self.times[before] <= self.times[after] - times, before, after)
        return np.where(np.abs(self.times[nearest] - times) <= self.stale_ms, self.values[nearest], np.nan)


def scaled(raws: NDArray[Any], scaling: Scaling) -> Values:
    with np.errstate(invalid="ignore", over="ignore"):
        numbers = raws.astype(np.float64)
        if not scaling.table:
            numbers *= scaling.gain
            numbers += scaling.offset
            return numbers
        x, y = np.array(scaling.table).T
        right = np.clip(np.searchsorted(x, numbers), 1, len(x) - 1)
        values: Values = y[right - 1] + (numbers - x[right - 1]) * (np.diff(y) / np.diff(x))[right - 1]
        return values


def read_tail(connection: sa.Connection, source: Source) -> NDArray[Any]:
    rows = connection.exec_driver_sql("SELECT samples FROM tail WHERE source = ? ORDER BY id", (source.id,))
    whole = [data for (data,) in rows if isinstance(data, bytes) and len(data) % source.dtype.itemsize == 0]
    return np.frombuffer(b"".join(whole), source.dtype)


class Samples:
    """One run's samples from `start` up to `end`, in ms since it began."""

    def __init__(self, connection: sa.Connection, layout: Layout, start: int = 0, end: int = FOREVER) -> None:
        self._connection = connection
        self._layout = layout
        self._span = start, end
        # A little more is loaded, so that the samples at the edges find their neighbours.
        margin = max((source.stale_ms for source in layout.sources if source.stale_ms < NEVER_STALE), default=0)
        self._start, self._end = start - margin, end + margin
        self._loaded: dict[str, Series] = {}
        self._sources: dict[int, tuple[Blocks, NDArray[Any], Times]] = {}

    def series(self, channel: str) -> Series:
        return self._load(channel).between(*self._span)

    def aligned(self, channels: Sequence[str]) -> tuple[Series, list[Values]]:
        """The one that is read most often, and all of them at its times."""
        pace = self._load(self._layout.pacemaker(channels))
        first, last = np.searchsorted(pace.times, self._span)
        return pace.between(*self._span), [self._load(channel).at(pace.times)[first:last] for channel in channels]

    def _load(self, channel: str) -> Series:
        if channel not in self._loaded:
            is_derived = self._layout.channels[channel].expression is not None
            self._loaded[channel] = self._derive(channel) if is_derived else self._gather(channel)
        return self._loaded[channel]

    def _derive(self, channel: str) -> Series:
        expression, pace = self._layout.derived[channel], self._load(self._layout.pacemaker([channel]))
        values = evaluate(expression, {name: self._load(name).at(pace.times) for name in expression.channels})
        return Series(pace.times, values, pace.stale_ms)

    def _gather(self, channel: str) -> Series:
        parts = [self._signal(source, index) for source, index in self._layout.places[channel]]
        if len(parts) == 1:
            return parts[0]
        times = np.concatenate([part.times for part in parts])
        order = np.argsort(times, kind="stable")
        values = np.concatenate([part.values for part in parts])
        return Series(times[order], values[order], max(part.stale_ms for part in parts))

    def _to_load(self, source: Source) -> tuple[int, int]:
        start = self._start if source.stale_ms < NEVER_STALE else -NEVER_STALE
        return start, self._end

    def _signal(self, source: Source, index: int) -> Series:
        signal = source.signals[index]
        if source.id not in self._sources:
            blocks = read_blocks(self._connection, source, *self._to_load(source))
            tail = read_tail(self._connection, source)
            self._sources[source.id] = blocks, tail, np.concatenate([blocks.times, tail["time"]])
        blocks, tail, times = self._sources[source.id]
        raws, missing = read_chunks(self._connection, blocks, signal)
        scaling = signal.scaling
        if correction := self._layout.corrections.get(signal.channel):
            scaling = scaling.then(correction.gain, correction.offset)
        values = scaled(np.concatenate([raws, tail[f"r{index}"]]), scaling)
        values[np.concatenate([missing, tail[f"q{index}"] != 0])] = np.nan
        return Series(times, values, source.stale_ms, blocks.nanoseconds)


class SamplesAndNeighbours(Samples):
    """Also the samples just before and after the span, however far off. A mean over time needs them."""

    def with_neighbours(self, channel: str) -> Series:
        return self._load(channel)

    def _to_load(self, source: Source) -> tuple[int, int]:
        start, end = super()._to_load(source)
        asked = {"source": source.id, "start": self._span[0], "end": self._span[1]}
        before, after = self._connection.exec_driver_sql(_NEXT_BLOCKS, asked).one()
        if before is not None:
            start = min(start, before)
        if after is not None:
            end = max(end, after + 1)
        return start, end


def evaluate(expression: Expression, inputs: Mapping[str, Values]) -> Values:
    with np.errstate(all="ignore"):
        values = np.array(expression.with_functions(_ARRAY_FUNCTIONS)(inputs), dtype=np.float64)
    for numbers in (*inputs.values(), values):
        values[~np.isfinite(numbers)] = np.nan
    return values
