"""A run's channels, and the sources and signals that hold their samples."""

import json
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sqlalchemy as sa

from rigd.config import terms
from rigd.config.bench import Bench, station_of
from rigd.config.expressions import Expression, Names, compile_expression
from rigd.config.units import unit
from rigd.store import schema
from rigd_drivers.scaling import Scaling

SETPOINTS = "set-points"


@dataclass(frozen=True)
class Signal:
    channel: str
    raw_type: str
    scaling: Scaling
    id: int = 0


@dataclass(frozen=True)
class Source:
    name: str
    stale_ms: int
    signals: tuple[Signal, ...]
    id: int = 0

    @cached_property
    def dtype(self) -> np.dtype[Any]:
        """One sample in the tail table: its time, each signal's raw number, then each one's quality."""
        raws = [(f"r{i}", np.dtype(s.raw_type).newbyteorder("<")) for i, s in enumerate(self.signals)]
        return np.dtype([("time", "<i8"), *raws, *((f"q{i}", "u1") for i in range(len(self.signals)))])

    def is_like(self, other: "Source") -> bool:
        ours, theirs = ([(s.channel, s.raw_type, s.scaling) for s in one.signals] for one in (self, other))
        return (self.name, self.stale_ms, ours) == (other.name, other.stale_ms, theirs)


@dataclass(frozen=True)
class StoredChannel:
    id: int
    name: str
    unit: str
    kind: str
    expression: str | None


@dataclass(frozen=True)
class Layout:
    run: int
    channels: dict[str, StoredChannel]
    sources: tuple[Source, ...]

    @cached_property
    def derived(self) -> dict[str, Expression]:
        known = {c.name: terms.channel(c.name, unit(c.unit)) for c in self.channels.values() if not c.expression}
        found = {}
        for channel in self.channels.values():
            if channel.expression is not None:
                names = Names(known, station=station_of(channel.name))
                found[channel.name] = compile_expression(channel.expression, names, unit(channel.unit))
                known[channel.name] = terms.channel(channel.name, unit(channel.unit), found[channel.name].difference)
        return found


def read_layout(connection: sa.Connection, run: int) -> Layout:
    def rows(table: sa.Table, condition: sa.ColumnElement[bool]) -> list[Any]:
        return list(connection.execute(sa.select(table).where(condition).order_by(table.c.id)))

    channels = {
        row.id: StoredChannel(row.id, row.name, row.unit, row.kind, row.expression)
        for row in rows(schema.channels, schema.channels.c.run == run)
    }
    sources = []
    for source in rows(schema.sources, schema.sources.c.run == run):
        signals = tuple(
            Signal(channels[row.channel].name, row.raw_type, _scaling(row.scaling), row.id)
            for row in rows(schema.signals, schema.signals.c.source == source.id)
        )
        sources.append(Source(source.name, source.stale_ms, signals, source.id))
    return Layout(run, {channel.name: channel for channel in channels.values()}, tuple(sources))


def _scaling(text: str) -> Scaling:
    saved = json.loads(text)
    return Scaling(saved["gain"], saved["offset"], tuple((raw, value) for raw, value in saved["table"]))


def sources_of(bench: Bench) -> list[Source]:
    sources = [
        Source(
            group.name,
            bench.channels[group.names[0]].stale_after + bench.log_every,
            tuple(Signal(point.name, point.raw_type, point.scaling) for point in group.inputs),
        )
        for device in bench.devices
        for group in device.groups
    ]
    setpoints = tuple(Signal(output.channel, "float64", Scaling()) for output in bench.outputs.values())
    return [*sources, Source(SETPOINTS, round(3 * bench.scan) + bench.log_every, setpoints)] if setpoints else sources


def misfit(layout: Layout, bench: Bench) -> str | None:
    """Why this bench cannot add to a run. Sensors and addresses may change; what a channel means may not."""
    for name, stored in layout.channels.items():
        channel = bench.channels.get(name)
        if channel is None:
            return f"the channel {name} is gone"
        old, new = unit(stored.unit), channel.unit
        if (old.dimension, old.scale, old.offset) != (new.dimension, new.scale, new.offset):
            return f"{name} was in {stored.unit or 'plain numbers'} and is now in {new.text or 'plain numbers'}"
        if stored.expression != (channel.expression.text if channel.expression else None):
            return f"the formula of {name} has changed"
    return None


def extend_layout(connection: sa.Connection, run: int, bench: Bench) -> Layout:
    """Add whatever of this bench the run does not have yet."""
    layout = read_layout(connection, run)
    ids = {name: channel.id for name, channel in layout.channels.items()}
    for name, channel in bench.channels.items():
        if name not in ids:
            text = channel.expression.text if channel.expression else None
            row = {"run": run, "name": name, "unit": channel.unit.text, "kind": channel.kind, "expression": text}
            ids[name] = connection.execute(schema.channels.insert(), row).lastrowid
    for source in sources_of(bench):
        if not any(source.is_like(old) for old in layout.sources):
            row = {"run": run, "name": source.name, "stale_ms": source.stale_ms}
            key = connection.execute(schema.sources.insert(), row).lastrowid
            signals = [
                {
                    "source": key,
                    "channel": ids[s.channel],
                    "raw_type": s.raw_type,
                    "scaling": json.dumps(asdict(s.scaling)),
                }
                for s in source.signals
            ]
            connection.execute(schema.signals.insert(), signals)
    return read_layout(connection, run)
