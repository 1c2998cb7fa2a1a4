"""Reads samples back, from chunks and the tail alike, as arrays in engineering units."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from rigd.errors import RigdError
from rigd.store import codec, schema
from rigd.store.layout import Layout, Source
from rigd_drivers.scaling import Scaling

Times = NDArray[np.int64]
Values = NDArray[np.float64]

FOREVER = 2**62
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

    def between(self, start: int, end: int) -> "Series":
        first, last = np.searchsorted(self.times, [start, end])
        return Series(self.times[first:last], self.values[first:last], self.stale_ms)

    def at(self, times: Times) -> Values:
        """The reading nearest each time, unless that is so far off that it would have been stale."""
        if np.array_equal(times, self.times):
            return self.values
        if not len(self.times):
            return np.full(len(times), np.nan)
        after = np.minimum(np.searchsorted(self.times, times), len(self.times) - 1)
        before = np.maximum(after - 1, 0)
        nearest = np.where(times - self.times[before] <= self.times[after] - times, before, after)
        return np.where(np.abs(self.times[nearest] - times) <= self.stale_ms, self.values[nearest], np.nan)


def scaled(raws: NDArray[Any], scaling: Scaling) -> Values:
    with np.errstate(invalid="ignore", over="ignore"):
        numbers = raws.astype(np.float64)
        if not scaling.table:
            return numbers * scaling.gain + scaling.offset
        x, y = np.array(scaling.table).T
        right = np.clip(np.searchsorted(x, numbers), 1, len(x) - 1)
        values: Values = y[right - 1] + (numbers - x[right - 1]) * (np.diff(y) / np.diff(x))[right - 1]
        return values


def read_tail(connection: sa.Connection, source: Source) -> NDArray[Any]:
    query = sa.select(schema.tail.c.samples).where(schema.tail.c.source == source.id).order_by(schema.tail.c.id)
    return np.frombuffer(b"".join(connection.scalars(query)), source.dtype)


class Samples:
    """One run's samples from `start` up to `end`, in ms since it began."""

    def __init__(self, connection: sa.Connection, layout: Layout, start: int = 0, end: int = FOREVER) -> None:
        self._connection = connection
        self._layout = layout
        self._span = start, end
        # A little more is loaded, so that the samples at the edges find their neighbours.
        margin = max((source.stale_ms for source in layout.sources), default=0)
        self._start, self._end = start - margin, end + margin
        self._loaded: dict[str, Series] = {}
        self._blocks: dict[int, tuple[list[int], Times, NDArray[Any]]] = {}

    def series(self, channel: str) -> Series:
        return self._load(channel).between(*self._span)

    def aligned(self, channels: Sequence[str]) -> tuple[Times, list[Values]]:
        """All of them at the times of the one that was read most often."""
        times = self.series(self._pacemaker(channels)).times
        return times, [self._load(channel).at(times) for channel in channels]

    def _pacemaker(self, channels: Sequence[str]) -> str:
        measured = [name for name in channels if self._layout.channels[name].kind != "setpoint"] or channels
        counts = {name: len(self._load(name).times) for name in measured}
        # Reads at one rate differ by a few samples; the first named should win then.
        return next(name for name in measured if counts[name] >= 0.9 * max(counts.values()))

    def _load(self, channel: str) -> Series:
        if channel not in self._loaded:
            is_derived = self._layout.channels[channel].expression is not None
            self._loaded[channel] = self._derive(channel) if is_derived else self._gather(channel)
        return self._loaded[channel]

    def _derive(self, channel: str) -> Series:
        expression = self._layout.derived[channel]
        names = sorted(expression.channels)
        pace = self._load(self._pacemaker(names))
        inputs = {name: self._load(name).at(pace.times) for name in names}
        with np.errstate(all="ignore"):
            values = np.array(expression.with_functions(_ARRAY_FUNCTIONS)(inputs), dtype=np.float64)
        for numbers in (*inputs.values(), values):
            values[~np.isfinite(numbers)] = np.nan
        return Series(pace.times, values, pace.stale_ms)

    def _gather(self, channel: str) -> Series:
        try:
            parts = [
                self._signal(source, index)
                for source in self._layout.sources
                for index, signal in enumerate(source.signals)
                if signal.channel == channel
            ]
        except zlib.error as error:
            raise RigdError(f"a chunk of {channel} in run {self._layout.run} is damaged") from error
        if len(parts) == 1:
            return parts[0]
        times = np.concatenate([part.times for part in parts])
        order = np.argsort(times, kind="stable")
        values = np.concatenate([part.values for part in parts])
        return Series(times[order], values[order], max(part.stale_ms for part in parts))

    def _signal(self, source: Source, index: int) -> Series:
        signal = source.signals[index]
        ids, times, tail = self._source(source)
        blocks, chunks = schema.blocks.c, schema.chunks.c
        raws, qualities = [], []
        if ids:
            query = (
                sa.select(chunks.raws, chunks.qualities)
                .join_from(schema.blocks, schema.chunks, (chunks.block == blocks.id) & (chunks.signal == signal.id))
                .where(self._in_span(source), blocks.id.between(ids[0], ids[-1]))
                .order_by(blocks.last_ms, blocks.id)
            )
            for packed, flags in self._connection.execute(query):
                raws.append(codec.decode(packed, signal.raw_type))
                qualities.append(np.zeros(len(raws[-1]), "u1") if flags is None else codec.decode(flags, "u1"))
        values = scaled(np.concatenate([*raws, tail[f"r{index}"]]), signal.scaling)
        if len(values) != len(times):
            raise zlib.error("a chunk is missing")
        values[np.concatenate([*qualities, tail[f"q{index}"]]) != 0] = np.nan
        return Series(times, values, source.stale_ms)

    def _in_span(self, source: Source) -> sa.ColumnElement[bool]:
        """Bounded at both ends of the index, so that the cost does not grow with the run."""
        blocks, later = schema.blocks.c, schema.blocks.alias().c
        first_beyond = (
            sa.select(sa.func.min(later.last_ms))
            .where(later.source == source.id, later.last_ms >= self._end)
            .scalar_subquery()
        )
        return (blocks.source == source.id) & blocks.last_ms.between(
            self._start, sa.func.coalesce(first_beyond, FOREVER)
        )

    def _source(self, source: Source) -> tuple[list[int], Times, NDArray[Any]]:
        if source.id not in self._blocks:
            blocks = schema.blocks.c
            query = sa.select(blocks.id, blocks.first_ms, blocks.times).where(self._in_span(source))
            rows = self._connection.execute(query.order_by(blocks.last_ms, blocks.id)).all()
            tail = read_tail(self._connection, source)
            times = [first + codec.decode(packed, np.int64) for _, first, packed in rows]
            self._blocks[source.id] = [row.id for row in rows], np.concatenate([*times, tail["time"]]), tail
        return self._blocks[source.id]


def summarise(series: Series, width: int) -> tuple[Times, Times, Values, Values, Values]:
    """For each stretch of `width` ms that has good readings: its number, their count, min, mean and max."""
    good = ~np.isnan(series.values)
    values, stretch = series.values[good], series.times[good] // width
    starts = np.flatnonzero(np.diff(stretch, prepend=-1))
    counts = np.diff(starts, append=len(values))
    low, total, high = (way.reduceat(values, starts) for way in (np.minimum, np.add, np.maximum))
    return stretch[starts], counts, low, np.clip(total / counts, low, high), high
