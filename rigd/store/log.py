"""The Python way into a database: `rigd.open`."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Self, Unpack

import numpy as np
import pandas as pd
import sqlalchemy as sa

from rigd.errors import BadInput
from rigd.store import schema, summary
from rigd.store.database import reading
from rigd.store.overview import width_for
from rigd.store.query import Piece, Query, Units
from rigd.store.selection import Selection, Timeline, period
from rigd.store.sql import select

Channels = Sequence[str] | str | None


class Log:
    """A database, opened read-only. Each call sees all that is logged by then."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._snapshot = reading(Path(path))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Nothing stays open between calls, so this may be left out."""

    def runs(self, **wanted: Unpack[summary.Filter]) -> pd.DataFrame:
        """A row for each run, or for those of a `profile`, `specimen`, `operator` or `outcome`, `since` and `until`."""
        with self._snapshot() as connection:
            found = summary.list_runs(connection, **wanted)
        return _dated(pd.DataFrame(found, columns=summary.RUN_KEYS), "started", "ended")

    def specimen(self, name: str) -> pd.DataFrame:
        """Its check results in all its runs. `specimen_hours` adds up its test hours across them."""
        with self._snapshot() as connection:
            columns = ["run", "specimen_hours", *summary.checks_query(0).selected_columns.keys()]
            return _results(summary.follow_specimen(connection, name)[1], columns)

    def sql(self, query: str, parameters: Sequence[Any] | Mapping[str, Any] = ()) -> pd.DataFrame:
        """One read-only statement, with `?` or `:name` for its parameters."""
        with self._snapshot() as connection:
            header, rows = select(connection, query, parameters)
            return pd.DataFrame(list(rows), columns=header)

    def run(self, number: int) -> "Run":
        with self._snapshot() as connection:
            return Run(self, int(number), summary.require_run(connection, int(number)))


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
        self,
        channels: Channels = None,
        *,
        every: str | None = None,
        units: Units = None,
        original: bool = False,
        **selection: Unpack[Selection],
    ) -> pd.DataFrame:
        """Every sample, or the mean over time of `every` so long, indexed by UTC time, with NaN for a missing reading.

        The rows are those of the channel read most often; the others give their nearest reading.
        Select by `start`, `end`, `hours`, `cycle`, `step`, `station`, `trip` or `event`.
        """
        query = Query(self._log._snapshot, self.number, channels, selection, units, original)
        return self._joined(query.pieces(None if every is None else period(every)), query)

    def overview(
        self, channels: Channels = None, *, points: int = 2000, units: Units = None, **selection: Unpack[Selection]
    ) -> pd.DataFrame:
        """`points` rows at most: each channel's mean over time, `.min` and `.max`, so that no peak is lost."""
        if points < 1:
            raise BadInput("points must be 1 or more")
        query = Query(self._log._snapshot, self.number, channels, selection, units)
        return self._joined(query.pieces(width_for(query.spans, points), peaks=True), query)

    def cycles(
        self, channels: Channels = None, numbers: Iterable[int] | None = None, *, units: Units = None
    ) -> pd.DataFrame:
        """The samples of these cycles, each with its `cycle` and the `seconds` since that began. For overlays."""
        steps = schema.steps.c
        if numbers is None:
            with self._log._snapshot() as connection:
                numbers = sorted(connection.scalars(sa.select(steps.cycle).filter_by(run=self.number).distinct()))
        query = Query(self._log._snapshot, self.number, channels, {"cycle": (numbers := list(numbers))}, units)
        with self._log._snapshot() as connection:
            timeline = Timeline(connection, self.number)
            starts, cycles = np.array(sorted((timeline.cycle(int(n))[0], n) for n in numbers)).reshape(-1, 2).T
        pieces = list(query.pieces(None))
        for piece in pieces:
            own = np.searchsorted(starts, piece.elapsed, "right") - 1
            piece.columns = {"cycle": cycles[own], "seconds": (piece.elapsed - starts[own]) / 1000} | piece.columns
        return self._joined(pieces, query)

    def checks(self) -> pd.DataFrame:
        """A row for each result of each check at each station, with a column for each counter."""
        query = summary.checks_query(self.number)
        with self._log._snapshot() as connection:
            return self._marked(_results(summary.plain(connection, query), query.selected_columns.keys()))

    def corrections(self) -> pd.DataFrame:
        """A row for each corrected calibration. A channel's last one holds."""
        return self._table(summary.corrections_query(self.number))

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

    def _joined(self, pieces: Iterable[Piece], query: Query) -> pd.DataFrame:
        parts = list(pieces)
        index = pd.DatetimeIndex(np.concatenate([piece.times for piece in parts]), name="time").tz_localize("UTC")
        columns = {
            name: np.concatenate([piece.columns.pop(name) for piece in parts]) for name in list(parts[0].columns)
        }
        return self._marked(pd.DataFrame(columns, index=index, copy=False), units=query.units)


def _results(rows: summary.Rows, columns: Sequence[str]) -> pd.DataFrame:
    frame = _dated(pd.DataFrame(rows, columns=list(columns)), "time")
    counts = pd.DataFrame(list(frame.pop("counts")))
    return frame.join(counts.rename(columns=lambda name: name + ".count" * (name in frame)))


def _frame(connection: sa.Connection, query: sa.Select[Any]) -> pd.DataFrame:
    result = connection.execute(query)
    columns = list(map(str, result.keys()))
    return _dated(pd.DataFrame([tuple(row) for row in result], columns=columns), "time")


def _dated(frame: pd.DataFrame, *columns: str) -> pd.DataFrame:
    for column in columns:
        if column in frame:
            frame[column] = pd.to_datetime(frame[column], utc=True, format="ISO8601")
    return frame
