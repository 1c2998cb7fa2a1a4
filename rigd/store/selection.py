"""Turns "cycle 120" or "the minute around that trip" into spans of a run, in ms since it began."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from functools import reduce
from itertools import pairwise
from numbers import Integral
from typing import Any, TypedDict

import numpy as np
import sqlalchemy as sa

from rigd.config.bench import bare, station_of
from rigd.config.expressions import NO_NAMES, ExpressionError, constant
from rigd.config.profile import HOUR
from rigd.config.units import UnitError, unit
from rigd.errors import BadInput, RigdError, suggest
from rigd.store import schema
from rigd.store.layout import Layout
from rigd.store.samples import FOREVER, Times

Span = tuple[int, int]  # up to, but not including, its end


class Selection(TypedDict, total=False):
    """Where several are given, a sample must meet them all."""

    start: datetime | str | None  # a time, in UTC unless it says; or since the run began, as in "2 h"
    end: datetime | str | None
    hours: tuple[float | None, float | None] | None  # test hours
    cycle: int | Iterable[int] | None
    step: str | int | None  # its name or its number
    station: str | None
    trip: int | None  # the minute before and after the run's first, second, ... trip
    event: int | None  # the same around the event of this id


def channels_of(layout: Layout, channels: Sequence[str] | str | None, station: str | None) -> list[str]:
    """A bare name is each station's own channel. A station keeps its own channels and the bench-wide ones."""
    known = [
        n
        for n, c in layout.channels.items()
        if c.kind == "imported" or station_of(n) in (None, station or station_of(n))
    ]
    wanted = known if channels is None else [channels] if isinstance(channels, str) else list(channels)
    if not wanted:
        raise BadInput("name at least one channel")
    found = []
    for name in wanted:
        if not (own := [name] if name in layout.channels else [other for other in known if bare(other) == name]):
            raise BadInput(f"run {layout.run} has no channel `{name}`. {suggest(name, layout.channels, 'channels')}")
        found += own
    return list(dict.fromkeys(found))


def duration(text: str | float, what: str) -> int:
    try:
        return round(constant(text, NO_NAMES, unit("ms")))
    except (ExpressionError, UnitError) as error:
        raise BadInput(f"{what}: {error}") from error


def period(text: str) -> int:
    """Of resampling, from a time or a rate."""
    with suppress(ExpressionError, UnitError, ZeroDivisionError):
        text = f"{1 / constant(text, NO_NAMES, unit('Hz'))} s"
    if not 1 <= (width := duration(text, "every")) <= 1000 * 24 * HOUR:
        raise BadInput("every: this must be between 1 ms and 1000 days")
    return width


def moment(given: datetime | str, what: str) -> int:
    """In ms of Unix time."""
    try:
        time = given if isinstance(given, datetime) else datetime.fromisoformat(given.strip())
    except (ValueError, AttributeError) as error:
        raise BadInput(f"{what}: `{given}` is no time. Write it as in 2026-01-05 or 2026-01-05T09:00+09:00.") from error
    return round((time if time.tzinfo else time.replace(tzinfo=UTC)).timestamp() * 1000)


class Timeline:
    def __init__(self, connection: sa.Connection, run: int) -> None:
        self._connection, self._run = connection, run
        clock = self._rows("SELECT elapsed_ms, utc_ms - elapsed_ms FROM clock WHERE run = ? ORDER BY 1")
        self._since, self._offsets = np.array(clock, np.int64).T

    def _rows(self, query: str, *more: Any) -> list[tuple[Any, ...]]:
        return [tuple(row) for row in self._connection.exec_driver_sql(query, (self._run, *more))]

    def utc(self, times: Times) -> Times:
        if len(self._since) == 1:
            return times + int(self._offsets[0])
        offsets: Times = self._offsets[np.maximum(np.searchsorted(self._since, times, side="right") - 1, 0)]
        return times + offsets

    def spans(self, selection: Selection) -> list[Span]:
        for key in selection.keys() - Selection.__optional_keys__:
            raise BadInput(f"there is no selection by `{key}`. {suggest(key, sorted(Selection.__optional_keys__))}")
        # A read may be a little newer than the engine's last tick.
        ((elapsed, ended),) = self._rows("SELECT elapsed_ms, ended FROM runs WHERE id = ?")
        whole = [(0, elapsed + (1 if ended else 1000))]
        given = ((key, value) for key, value in selection.items() if value is not None)
        return reduce(_overlap, (getattr(self, f"_by_{key}")(value) for key, value in given), whole)

    def _by_start(self, given: datetime | str) -> list[Span]:
        return [(self._elapsed(given, "start"), FOREVER)]

    def _by_end(self, given: datetime | str) -> list[Span]:
        return [(0, self._elapsed(given, "end"))]

    def _elapsed(self, given: datetime | str, what: str) -> int:
        """Where the wall clock stepped back, the first time that it read so."""
        if not isinstance(given, datetime) and not re.match(r"\s*\d{4}-\d", str(given)):
            return duration(given, what)
        times = moment(given, what) - self._offsets
        index = int(np.argmax(times < np.append(self._since[1:], FOREVER)))
        return int(max(times[index], self._since[index]))

    def _by_hours(self, hours: tuple[float | None, float | None]) -> list[Span]:
        if not isinstance(hours, tuple | list) or len(hours) != 2:
            raise BadInput("hours is a pair, as in hours=(100, 110)")
        low, high = hours
        if low is not None and high is not None and low >= high:
            raise BadInput("hours must rise, as in hours=(100, 110)")
        return [(0 if low is None else self.reaches(low), FOREVER if high is None else self.reaches(high))]

    def reaches(self, hours: float) -> int:
        """When the run came to these test hours. Between two marks, the time that did not count came first."""
        if hours <= 0:
            return 0
        marks = """SELECT elapsed_ms AS ms, test_hours AS hours FROM steps WHERE run = ?1
            UNION ALL SELECT end_ms, test_hours + held_hours FROM steps WHERE run = ?1 AND end_ms IS NOT NULL
            UNION ALL SELECT elapsed_ms, test_hours FROM events WHERE run = ?1
            UNION ALL SELECT elapsed_ms, test_hours FROM progress WHERE run = ?1
            UNION ALL SELECT elapsed_ms, test_hours FROM runs WHERE id = ?1"""
        after = self._rows(f"SELECT ms, hours FROM ({marks}) WHERE hours >= ?2 ORDER BY ms LIMIT 1", hours - 1e-9)
        return round(after[0][0] - (after[0][1] - hours) * HOUR) if after else FOREVER

    def _by_cycle(self, cycles: int | Iterable[int]) -> list[Span]:
        if isinstance(cycles, str | float):
            raise BadInput("cycle is a whole number, or several")
        numbers = [cycles] if isinstance(cycles, Integral | int) else cycles
        return _merged([self.cycle(int(number)) for number in numbers])

    def cycle(self, cycle: int) -> Span:
        """A cycle runs from its first step to the end of its last, so a check after it is left out."""
        query = f"SELECT elapsed_ms, coalesce(end_ms, {FOREVER}), kind FROM steps INDEXED BY steps_by_cycle"
        rows = self._rows(f"{query} WHERE run = ? AND cycle = ?", cycle) if abs(cycle) < FOREVER else []
        if not rows:
            ((first, last),) = self._rows("SELECT min(cycle), max(cycle) FROM steps WHERE run = ?")
            raise RigdError(
                f"run {self._run} has no cycle {cycle}. Its first is {first or 0}. Its last is {last or 0}."
            )
        rows = [row for row in rows if row[2] == "step" and cycle] or rows
        return min(row[0] for row in rows), max(row[1] for row in rows)

    def _by_step(self, step: str | int) -> list[Span]:
        """A name covers the rounds of a `for_each` too. A check or a pause inside a step is not part of it."""
        rows = self._rows(
            f"SELECT elapsed_ms, coalesce(end_ms, {FOREVER}), kind, name, number FROM steps WHERE run = ?"
        )
        own = [row for row in rows if step in (row[3], row[4]) or row[3].startswith(f"{step} (")]
        if not own:
            names = dict.fromkeys(row[3] for row in rows)
            raise RigdError(f"run {self._run} has no step `{step}`. {suggest(str(step), names, 'steps')}")
        numbers = {row[4] for row in own}
        checks = [row[:2] for row in rows if row[2] == "check" and row[4] not in numbers]
        return _without([row[:2] for row in own], [*checks, *self._rests()])

    def at_work(self) -> list[Span]:
        """While a step or a check was under way, and the bench was not at rest."""
        steps = self._rows(f"SELECT elapsed_ms, coalesce(end_ms + 1, {FOREVER}) FROM steps WHERE run = ?")
        return _without(steps, self._rests())

    def _rests(self) -> list[Span]:
        """From each time that the bench stopped until it was resumed."""
        kinds = "'trip', 'paused', 'prompt', 'interrupted', 'ended', 'resumed'"
        rests, until = [], FOREVER
        for time, kind in self._rows(
            f"SELECT elapsed_ms, kind FROM events WHERE run = ? AND kind IN ({kinds}) ORDER BY id DESC"
        ):
            if kind == "resumed":
                until = time
            else:
                rests.append((time + 1, until))
        return [(start, end) for start, end in rests if start < end]

    def _by_station(self, station: str) -> list[Span]:
        stations = [name for (name,) in self._rows("SELECT station FROM specimens WHERE run = ?")]
        if station not in stations:
            raise BadInput(f"run {self._run} has no station `{station}`. {suggest(station, stations, 'stations')}")
        return [(0, FOREVER)]

    def _by_trip(self, trip: int) -> list[Span]:
        trips = self._rows("SELECT id FROM events WHERE run = ? AND kind = 'trip' ORDER BY id")
        if trip not in range(1, len(trips) + 1):
            raise RigdError(f"run {self._run} has no trip {trip}. It has {len(trips)}.")
        return self._by_event(trips[trip - 1][0])

    def _by_event(self, event: int) -> list[Span]:
        rows = self._rows("SELECT elapsed_ms FROM events WHERE run = ? AND id = ?", min(int(event), FOREVER))
        if not rows:
            raise RigdError(f"run {self._run} has no event {event}")
        return [(rows[0][0] - schema.TRIP_WINDOW, rows[0][0] + schema.TRIP_WINDOW + 1)]


def _merged(spans: Iterable[Span]) -> list[Span]:
    merged: list[Span] = []
    for start, end in sorted(spans):
        if merged and start <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(end, merged[-1][1])
        else:
            merged.append((start, end))
    return merged


def _without(spans: Iterable[Span], others: Iterable[Span]) -> list[Span]:
    edges = [0, *(edge for span in _merged(others) for edge in span), FOREVER]
    return _overlap(_merged(spans), list(zip(edges[::2], edges[1::2], strict=True)))


def _overlap(ones: Sequence[Span], others: Sequence[Span]) -> list[Span]:
    found, i, j = [], 0, 0
    while i < len(ones) and j < len(others):
        start, end = max(ones[i][0], others[j][0]), min(ones[i][1], others[j][1])
        found += [(start, end)] * (start < end)
        i, j = (i + 1, j) if ones[i][1] < others[j][1] else (i, j + 1)
    return found


def windows(spans: Sequence[Span], edges: Sequence[int]) -> list[list[Span]]:
    """The spans, cut at these times and grouped between them."""
    bounds = [0, *sorted(set(edges)), FOREVER]
    return [part for pair in pairwise(bounds) if (part := _overlap(spans, [pair]))]
