"""Turns another system's log into a run."""

import hashlib
import json
from collections import Counter
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from rigd import __version__
from rigd.config.profile import HOUR
from rigd.config.units import is_unit
from rigd.errors import BadInput
from rigd.store import schema
from rigd.store.batch import stamp
from rigd.store.database import open_for_writing
from rigd.store.folding import CHUNK, write_block, write_minutes
from rigd.store.layout import Layout, Signal, Source, StoredChannel, add_to_layout
from rigd.store.spacing import read_spacings
from rigd.tables.reader import read_table
from rigd.tables.table import TEXT, Column, Hints, Table, key
from rigd.tables.times import TimeHints, read_times
from rigd_drivers.readings import Quality
from rigd_drivers.scaling import Scaling

MOST_BYTES = 512 * 2**20
_MOST_NOTES = 10_000
_MS = 10**6  # ns


@dataclass
class _Log:
    table: Table
    began: int  # ms of Unix time
    elapsed: NDArray[np.int64]
    nanoseconds: NDArray[np.int32]
    channels: dict[str, tuple[str, NDArray[np.float64]]]
    texts: list[Column]


def import_log(
    path: Path, database: Path, hints: Hints, times: TimeHints, specimen: str | None, operator: str | None
) -> tuple[int, list[str]]:
    """The new run's number, and notices. The file is read to its end before the database is touched."""
    log = _read(read_table(path, MOST_BYTES, hints), times, datetime.fromtimestamp(path.stat().st_mtime, UTC))
    with path.open("rb") as file:
        origin = f"{path.name} (SHA-256 {hashlib.file_digest(file, 'sha256').hexdigest()})"
    with open_for_writing(database) as connection, connection.begin():
        same = schema.runs.c.imported_from.endswith(origin.rpartition(" ")[2])
        if (earlier := connection.scalar(sa.select(schema.runs.c.id).where(same))) is not None:
            log.table.notices.append(f"this file was imported before, as run {earlier}")
        run = _write(connection, log, {"profile": path.stem, "operator": operator, "imported_from": origin}, specimen)
    return run, log.table.notices


def _read(table: Table, hints: TimeHints, fallback: datetime) -> _Log:
    times, used = read_times(table, hints, fallback)
    columns = [column for column in table.columns if not any(column is other for other in used)]
    if len(times) > 1 and times[0] > times[-1] and (np.diff(times) <= 0).all():
        times, table.lines = times[::-1], table.lines[::-1]
        for column in columns:
            column.cells = column.cells[::-1]
    if (back := np.diff(times) < 0).any():
        row = int(np.argmax(back)) + 1
        raise table.error(
            row,
            f"the time goes back by {(times[row - 1] - times[row]) / 1e9:g} s. "
            "Sort the rows or split the file; if summer time ended here, give the --zone.",
        )
    numeric = [column for column in columns if table.is_numeric(column) and key(column.name) not in ("comment", "step")]
    values = [table.numbers(column) for column in numeric]
    if not numeric:
        raise BadInput(f"{table.name} has no column of numbers beside its time")
    twins = Counter(column.name for column in numeric)
    names = [column.name if twins[column.name] == 1 else f"{column.name} {column.unit}".strip() for column in numeric]
    if odd := [column.unit for column in numeric if not is_unit(column.unit)]:
        table.notices.append(
            f"these units are kept as labels, and cannot be converted: {', '.join(dict.fromkeys(odd))}"
        )
    began = int(times[0] // _MS)
    elapsed, nanoseconds = np.divmod(times - began * _MS, _MS)
    channels = {name: (column.unit, own) for name, column, own in zip(names, numeric, values, strict=True)}
    texts = [column for column in columns if not any(column is other for other in numeric)]
    return _Log(table, began, elapsed, nanoseconds.astype(np.int32), channels, texts)


def _write(connection: sa.Connection, log: _Log, about: dict[str, Any], specimen: str | None) -> int:
    last = int(log.elapsed[-1])
    period = float(np.median(np.diff(log.elapsed + log.nanoseconds / _MS))) if len(log.elapsed) > 1 else 1000.0
    cycles = _cycles(log)
    progress = {"cycles": len(np.unique(cycles[cycles != 0])), "test_hours": last / HOUR}
    row = about | progress | {"bench": "imported", "outcome": "imported", "simulated": False, "version": __version__}
    row |= {"started": stamp(log.began), "ended": stamp(log.began + last), "elapsed_ms": last, "origin_ms": 0}
    row |= {"parameters": "{}", "profile_text": "", "bench_text": "\n".join(log.table.preamble)}
    run = connection.execute(schema.runs.insert(), row).lastrowid
    station = {"run": run, "station": "a", "name": specimen, "failed": False, "retired": False}
    connection.execute(schema.specimens.insert(), station | progress)
    connection.execute(schema.clock.insert(), {"run": run, "elapsed_ms": 0, "utc_ms": log.began})
    signals = tuple(Signal(name, "float64", Scaling()) for name in log.channels)
    channels = [StoredChannel(0, name, unit, "imported", None) for name, (unit, _) in log.channels.items()]
    layout = add_to_layout(connection, run, channels, [Source("imported", round(3 * period) + 1, period, signals)])
    source = layout.sources[0]
    for at in range(0, len(log.elapsed), 10 * CHUNK):
        rows = slice(at, at + 10 * CHUNK)
        block = np.zeros(len(log.elapsed[rows]), source.dtype)
        block["time"] = log.elapsed[rows]
        for index, (_, values) in enumerate(log.channels.values()):
            block[f"r{index}"], block[f"q{index}"] = (
                np.nan_to_num(values[rows]),
                np.isnan(values[rows]) * Quality.NO_VALUE,
            )
        write_block(connection, source, block, log.nanoseconds[rows] if log.nanoseconds.any() else None)
    for name in log.channels:
        write_minutes(connection, layout, [name], 0, last + 1)
    _write_steps(connection, log, layout, cycles, round(period))
    _write_notes(connection, log, run, cycles)
    return run


def _cycles(log: _Log) -> NDArray[np.int64]:
    """From a column of whole numbers called `cycle`."""
    found = next((values for name, (_, values) in log.channels.items() if key(name) in ("cycle", "cycles")), None)
    if found is not None and not (np.isfinite(found).all() and (found % 1 == 0).all() and (np.diff(found) >= 0).all()):
        log.table.notices.append("`cycle` does not count up in whole numbers, so it is only a channel")
        found = None
    return np.zeros(len(log.elapsed), np.int64) if found is None else found.astype(np.int64)


def _at(log: _Log, run: int, row: int, cycles: NDArray[np.int64]) -> dict[str, Any]:
    elapsed = int(log.elapsed[row])
    when = {"time": stamp(log.began + elapsed), "elapsed_ms": elapsed, "test_hours": elapsed / HOUR}
    return when | {"run": run, "cycle": int(cycles[row])}


def _write_steps(connection: sa.Connection, log: _Log, layout: Layout, cycles: NDArray[np.int64], period: int) -> None:
    """A step for each stretch of one cycle and one `step`."""
    names = next((column.cells.astype(TEXT) for column in log.texts if key(column.name) == "step"), None)
    changes = (np.diff(cycles) != 0) | (False if names is None else names[1:] != names[:-1])
    starts = np.flatnonzero(np.append(True, changes))
    ends = np.append(log.elapsed[starts[1:]], log.elapsed[-1] + max(period, 1))
    steps = [
        _at(log, layout.run, row, cycles)
        | {"number": number, "name": "log" if names is None else str(names[row]), "kind": "step", "status": "done"}
        | {"end_ms": end, "held_hours": (end - int(log.elapsed[row])) / HOUR}
        for number, (row, end) in enumerate(zip(starts.tolist(), ends.tolist(), strict=True), 1)
    ]
    connection.execute(schema.steps.insert(), steps)
    weights = _weights(connection, log, layout, starts)
    for name, (_, values) in log.channels.items():
        time = np.add.reduceat(np.where(np.isnan(values), 0, weights), starts)
        integral = np.add.reduceat(np.nan_to_num(values) * weights, starts)
        mean = np.divide(integral, time, out=np.zeros(len(starts)), where=time > 0)
        columns = np.fmin.reduceat(values, starts), mean, np.fmax.reduceat(values, starts)
        rows = [
            (layout.channels[name].id, step + 1, *(float(c[step]) for c in columns))
            for step in np.flatnonzero(time).tolist()
        ]
        if rows:
            connection.exec_driver_sql("INSERT INTO step_statistics VALUES (?, ?, ?, ?, ?)", rows)


def _weights(connection: sa.Connection, log: _Log, layout: Layout, starts: NDArray[np.intp]) -> NDArray[np.float64]:
    """A row counts until the next, as its step does. The rows of an evenly spaced step count alike."""
    (spacing,) = read_spacings(connection, layout, list(log.channels)[:1]).values()
    times, index = np.unique(log.elapsed + log.nanoseconds / _MS, return_inverse=True)
    since, until = replace(spacing, is_held=True).reach(times, spacing.gaps(times))
    weights = ((until - since) / np.bincount(index))[index]  # rows that share a time share its weight
    shortest, longest = np.minimum.reduceat(weights, starts), np.maximum.reduceat(weights, starts)
    is_even = longest <= 1.05 * shortest
    # No row is left without weight, so that a step with any good reading has a mean.
    return np.where(np.repeat(is_even, np.diff(starts, append=len(weights))), 1.0, np.maximum(weights, 1e-9))


def _write_notes(connection: sa.Connection, log: _Log, run: int, cycles: NDArray[np.int64]) -> None:
    """A column of text becomes a note wherever it changes."""
    notes = []
    for column in (column for column in log.texts if key(column.name) != "step"):
        cells = column.cells.astype(TEXT)
        rows = np.flatnonzero(np.append(True, cells[1:] != cells[:-1]) & (cells != "")).tolist()
        if len(rows) > _MOST_NOTES:
            log.table.notices.append(f"`{column.name}` is text that changes {len(rows)} times, and is left out")
        elif rows:
            log.table.notices.append(f"`{column.name}` is text, so its changes are kept as notes")
            notes += [(row, f"{column.name}: {cells[row]}") for row in rows]
    fixed = {"kind": "note", "level": "info", "data": json.dumps({})}
    for row, message in sorted(notes):
        connection.execute(schema.events.insert(), _at(log, run, row, cycles) | fixed | {"message": message})
