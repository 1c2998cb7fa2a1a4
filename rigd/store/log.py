"""The Python way into a database: `rigd.open`."""

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
import sqlalchemy as sa

from rigd.errors import BadInput, RigdError, suggest
from rigd.store import schema, summary
from rigd.store.database import explained, open_for_reading
from rigd.store.layout import Layout, read_layout
from rigd.store.overview import overview
from rigd.store.samples import FOREVER, Samples, Times


class Log:
    """A database, opened read-only. Each call sees all that is logged by then."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._path = Path(path)
        self._engine = open_for_reading(self._path)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._engine.dispose()

    def runs(self) -> pd.DataFrame:
        """A row for each run."""
        with self._snapshot() as connection:
            return _dated(pd.DataFrame(summary.list_runs(connection), columns=summary.RUN_KEYS), "started", "ended")

    def run(self, number: int) -> "Run":
        with self._snapshot() as connection:
            return Run(self, int(number), summary.require_run(connection, int(number)))

    @contextmanager
    def _snapshot(self) -> Iterator[sa.Connection]:
        with explained(self._path), self._engine.connect() as connection:
            yield connection


class Run:
    """One run. Every frame's `attrs` say which run it is from, and whether that was simulated."""

    def __init__(self, log: Log, number: int, simulated: bool) -> None:
        self._log = log
        self.number = number
        self.simulated = simulated

    def __repr__(self) -> str:
        return f"<{'simulated ' * self.simulated}run {self.number}>"

    def channels(self) -> pd.DataFrame:
        """Each channel's name, unit and kind."""
        columns = schema.channels.c
        return self._table(
            sa.select(*columns["name", "unit", "kind", "expression"])
            .where(columns.run == self.number)
            .order_by(columns.id)
        )

    def samples(
        self, channels: Sequence[str] | str | None = None, *, cycle: int | None = None, trip: int | None = None
    ) -> pd.DataFrame:
        """Every sample, indexed by UTC time, with NaN for a missing reading.

        The rows are those of the channel read most often; the others give their nearest reading.
        `trip=1` gives the minute before and after the run's first trip.
        """
        with self._log._snapshot() as connection:
            layout = read_layout(connection, self.number)
            names = _known(channels, layout)
            span = (0, FOREVER) if cycle is None else self._span_of(connection, int(cycle))
            if trip is not None:
                trips = connection.execute(summary.trips_query(self.number)).all()
                if not 1 <= trip <= len(trips):
                    raise RigdError(f"run {self.number} has no trip {trip}. It has {len(trips)}.")
                span = max(span[0], trips[trip - 1].first_ms), min(span[1], trips[trip - 1].last_ms + 1)
            times, values = Samples(connection, layout, *span).aligned(names)
            frame = pd.DataFrame(dict(zip(names, values, strict=True)), index=self._utc(connection, times))
        return self._marked(frame, units={name: layout.channels[name].unit for name in names})

    def overview(self, channels: Sequence[str] | str | None = None, *, points: int = 2000) -> pd.DataFrame:
        """The whole run in `points` rows at most: each channel's mean, `.min` and `.max`, so no peak is lost."""
        if points < 1:
            raise BadInput("points must be 1 or more")
        with self._log._snapshot() as connection:
            layout = read_layout(connection, self.number)
            names = _known(channels, layout)
            times, columns = overview(connection, layout, names, points)
            frame = pd.DataFrame(columns, index=self._utc(connection, times))
        return self._marked(frame, units={name: layout.channels[name].unit for name in names})

    def checks(self) -> pd.DataFrame:
        """A row for each result of each check at each station, with a column for each counter."""
        frame = self._table(summary.checks_query(self.number))
        counts = pd.DataFrame([json.loads(text) if isinstance(text, str) else {} for text in frame.pop("counts")])
        return self._marked(frame.join(counts.rename(columns=lambda name: name + ".count" * (name in frame))))

    def calibrations(self) -> pd.DataFrame:
        """A row for each sensor, and another if it was changed during the run."""
        return self._table(summary.calibrations_query(self.number))

    def trips(self) -> pd.DataFrame:
        """A row for each trip, with the window around it that is kept at the full poll rate."""
        return self._table(summary.trips_query(self.number))

    def events(self) -> pd.DataFrame:
        return self._table(summary.events_query(self.number))

    def steps(self) -> pd.DataFrame:
        """A row for each step and check, with each channel's mean, `.min` and `.max` at its load."""
        steps, statistics, channels = schema.steps.c, schema.step_statistics.c, schema.channels.c
        query = sa.select(
            steps.number.label("step"),
            *steps["name", "kind", "status", "cycle", "time", "test_hours", "held_hours", "rounds"],
            ((steps.end_ms - steps.elapsed_ms) / 1000.0).label("seconds"),
        )
        with self._log._snapshot() as connection:
            frame = _frame(connection, query.where(steps.run == self.number).order_by(steps.number))
            columns = {}
            for key, name in connection.execute(
                sa.select(channels.id, channels.name).where(channels.run == self.number).order_by(channels.id)
            ):
                query = sa.select(*statistics["step", "mean", "min", "max"]).where(statistics.channel == key)
                found = _frame(connection, query).set_index("step").reindex(frame["step"]).astype(float)
                for part in ("mean", "min", "max"):
                    label = name if part == "mean" and name not in frame else f"{name}.{part}"
                    columns[label] = found[part].to_numpy()
        return self._marked(pd.concat([frame, pd.DataFrame(columns)], axis="columns"))

    def _table(self, query: sa.Select[Any]) -> pd.DataFrame:
        with self._log._snapshot() as connection:
            return self._marked(_frame(connection, query))

    def _marked(self, frame: pd.DataFrame, **more: Any) -> pd.DataFrame:
        frame.attrs.update(run=self.number, simulated=self.simulated, **more)
        return frame

    def _span_of(self, connection: sa.Connection, cycle: int) -> tuple[int, int]:
        """A cycle runs from its first step to the end of its last, so a check after it is left out."""
        steps = schema.steps.c
        query = sa.select(steps.elapsed_ms, steps.end_ms, steps.kind).where(
            steps.run == self.number, steps.cycle == cycle
        )
        rows = connection.execute(query).all()
        if not rows:
            last = connection.scalar(sa.select(sa.func.max(steps.cycle)).where(steps.run == self.number))
            raise RigdError(f"run {self.number} has no cycle {cycle}. Its last is {last or 0}.")
        rows = [row for row in rows if row.kind == "step" and cycle] or rows
        return min(row.elapsed_ms for row in rows), max(FOREVER if row.end_ms is None else row.end_ms for row in rows)

    def _utc(self, connection: sa.Connection, times: Times) -> pd.DatetimeIndex:
        clock = schema.clock.c
        query = sa.select(clock.elapsed_ms, clock.utc_ms - clock.elapsed_ms).where(clock.run == self.number)
        since, offsets = np.array([tuple(row) for row in connection.execute(query.order_by(clock.elapsed_ms))]).T
        utc = times + offsets[np.maximum(np.searchsorted(since, times, side="right") - 1, 0)]
        return pd.DatetimeIndex(utc.astype("datetime64[ms]"), name="time", tz="UTC")


def _known(channels: Sequence[str] | str | None, layout: Layout) -> list[str]:
    names = list(layout.channels) if channels is None else [channels] if isinstance(channels, str) else list(channels)
    if not names:
        raise BadInput("name at least one channel")
    for name in names:
        if name not in layout.channels:
            raise BadInput(f"run {layout.run} has no channel `{name}`. {suggest(name, layout.channels, 'channels')}")
    return list(dict.fromkeys(names))


def _frame(connection: sa.Connection, query: sa.Select[Any]) -> pd.DataFrame:
    result = connection.execute(query)
    columns = list(map(str, result.keys()))
    return _dated(pd.DataFrame([tuple(row) for row in result], columns=columns), "time")


def _dated(frame: pd.DataFrame, *columns: str) -> pd.DataFrame:
    for column in columns:
        if column in frame:
            frame[column] = pd.to_datetime(frame[column], utc=True, format="ISO8601")
    return frame
