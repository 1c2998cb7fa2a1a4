"""Reads chosen channels and spans in pieces. Each piece is a short transaction, and memory stays bounded."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from rigd.config.bench import bare
from rigd.config.units import Unit, UnitError, is_unit, unit
from rigd.errors import BadInput
from rigd.store.chunks import block_ids, fetch
from rigd.store.folding import MINUTE
from rigd.store.layout import read_layout
from rigd.store.overview import stretches, width_for
from rigd.store.samples import Samples, Times, Values
from rigd.store.selection import Selection, Span, Timeline, channels_of, windows
from rigd.store.spacing import LONGEST_STRIDE
from rigd.store.summary import require_run

Connect = Callable[[], AbstractContextManager[sa.Connection]]
Units = Mapping[str, str] | Sequence[str] | str | None

_GAP = 20  # times the usual step between samples
_VALUES_IN_A_PIECE = 2_000_000
_MOST_ROWS_IN_A_PIECE = 500_000


def within(connection: sa.Connection) -> Connect:
    """For a reader whose pieces must all come from one snapshot."""
    return lambda: nullcontext(connection)


@dataclass
class Piece:
    elapsed: Times
    times: NDArray[np.datetime64]  # UTC
    columns: dict[str, Values]


class Query:
    def __init__(
        self,
        connect: Connect,
        run: int,
        channels: Sequence[str] | str | None,
        selection: Selection,
        units: Units = None,
        original: bool = False,
    ) -> None:
        self._connect = connect
        with connect() as connection:
            self._is_simulated = require_run(connection, run)
            layout, self.timeline = read_layout(connection, run), Timeline(connection, run)
            self.layout = replace(layout, corrections={}) if original else layout
            self.spans = self.timeline.spans(selection)
        self._has_minutes = self.layout.corrections == layout.corrections
        self.names = channels_of(layout, channels, selection.get("station"))
        self._into = self._conversions(units)
        self.units = {n: self._into[n].text if n in self._into else layout.channels[n].unit for n in self.names}

    def _conversions(self, units: Units) -> dict[str, Unit]:
        """A unit with no channel is for every channel that can take it."""
        own = {name: self.layout.channels[name].unit for name in self.names}
        asked = list(units.items()) if isinstance(units, Mapping) else [("", u) for u in _listed(units)]
        found: dict[str, Unit] = {}
        for name, text in asked:
            try:
                into = unit(text)
                named = [n for n in own if name in (n, bare(n))]
                for channel in named:
                    unit(own[channel]).convert(0.0, into)
            except UnitError as error:
                raise BadInput(f"{name or 'units'}: {error}") from error
            alike = [n for n, u in own.items() if u and not name and is_unit(u) and unit(u).dimension == into.dimension]
            if not named + alike:
                raise BadInput(f"`{name}` is not among the channels" if name else f"no channel here can be in {text}")
            found |= dict.fromkeys(named + alike, into)
        return found

    def _blocks(self) -> NDArray[np.int64]:
        """The first and last time and the count of each of the pacemaker's blocks."""
        if not self.spans:
            return np.empty((0, 3), np.int64)
        query = "SELECT first_ms, last_ms, count FROM blocks WHERE id IN (SELECT value FROM json_each(?))"
        with self._connect() as connection:
            sources = [source for source, _ in self.layout.places[self.layout.pacemaker(self.names)]]
            ids = [
                key for source in sources for key in block_ids(connection, source, self.spans[0][0], self.spans[-1][1])
            ]
            rows = [tuple(row) for row in fetch(connection, query, ids)]
        return np.array(sorted(rows), np.int64).reshape(-1, 3)

    def estimate(self, width: int | None) -> int:
        """About how many rows there are."""
        first, last, count = self._blocks().T
        times, rows = np.column_stack([first, last + 1]).ravel(), np.repeat(np.cumsum(np.append(0, count)), 2)[1:-1]
        found = sum(np.diff(np.interp(span, times, rows))[0] for span in self.spans) if len(count) else 0
        return round(found if width is None else min(found, sum(end - start for start, end in self.spans) / width))

    def _windows(self, width: int) -> list[list[Span]]:
        blocks, rows = self._blocks(), min(_VALUES_IN_A_PIECE // len(self.names), _MOST_ROWS_IN_A_PIECE)
        edges = blocks[np.diff(np.cumsum(blocks[:, 2]) // rows, prepend=0) > 0, 0]
        return windows(self.spans, (edges - edges % width).tolist())

    def samples(self) -> Iterator[Piece]:
        for spans in self._windows(1):
            with self._connect() as connection:
                # Spans that nearly touch are read as one, since each read has a cost of its own.
                is_dense = sum(end - start for start, end in spans) > (spans[-1][1] - spans[0][0]) / 4
                reads = [(spans[0][0], spans[-1][1])] if is_dense else spans
                found = [Samples(connection, self.layout, *span).aligned(self.names) for span in reads]
            for pace, values in found:
                keep: Any = np.searchsorted(np.ravel(spans), pace.times, "right") % 2 == 1 if spans[1:] else slice(None)
                columns = {name: own[keep] for name, own in zip(self.names, values, strict=True)}
                yield self._piece(
                    pace.times[keep], columns, None if pace.nanoseconds is None else pace.nanoseconds[keep]
                )

    def resampled(self, width: int, peaks: bool) -> Iterator[Piece]:
        if width % MINUTE == 0 and not self._has_minutes:
            raise BadInput("whole minutes are kept only as corrected. Ask for the original at another rate.")
        for spans in [self.spans] if width % MINUTE == 0 else self._windows(width):
            with self._connect() as connection:
                times, columns = stretches(connection, self.layout, self.names, spans, width)
            yield self._piece(times, columns if peaks else {name: columns[name] for name in self.names}, None)

    def pieces(self, width: int | None, peaks: bool = False) -> Iterator[Piece]:
        """One at least, though it may be empty."""
        is_empty = True
        for piece in self.samples() if width is None else self.resampled(width, peaks):
            is_empty = False
            yield piece
        if is_empty:
            names = [name + end for name in self.names for end in (("", ".min", ".max") if peaks and width else ("",))]
            yield self._piece(np.empty(0, np.int64), dict.fromkeys(names, np.empty(0)), None)

    def trace(self, points: int) -> tuple[Values, dict[str, Values]]:
        """For drawing: ms since the run began, and every sample if they are few. NaN breaks the line at a gap."""
        is_few = self.estimate(None) <= 4 * points
        pieces = list(self.pieces(None if is_few else width_for(self.spans, points), peaks=True))
        if not is_few and any(_is_dense(piece.columns[name], points) for piece in pieces for name in self.names):
            pieces = list(self.pieces(width_for(self.spans, points // 15), peaks=True))
        fine = [(p.times - p.times.astype("datetime64[ms]")) / np.timedelta64(1, "ms") for p in pieces]
        times = np.concatenate([piece.elapsed + more for piece, more in zip(pieces, fine, strict=True)])
        steps, apart = np.diff(times), np.diff(np.searchsorted(np.ravel(self.spans), times, "right")) > 1
        gaps = (
            np.flatnonzero(
                apart
                | (
                    steps
                    > max(LONGEST_STRIDE * self._is_simulated, _GAP * np.percentile(steps, 95) if len(steps) else 0)
                )
            )
            + 1
        )
        columns = {name: np.concatenate([piece.columns[name] for piece in pieces]) for name in pieces[0].columns}
        middles = (times[gaps - 1] + times[gaps]) / 2
        return np.insert(times, gaps, middles), {name: np.insert(own, gaps, np.nan) for name, own in columns.items()}

    def _piece(self, elapsed: Times, columns: dict[str, Values], nanoseconds: NDArray[Any] | None) -> Piece:
        for name, into in self._into.items():
            derived, own = self.layout.derived.get(name), unit(self.layout.channels[name].unit)
            for key in {name, f"{name}.min", f"{name}.max"} & columns.keys():
                columns[key] = own.convert(columns[key], into, bool(derived and derived.difference))
        utc = self.timeline.utc(elapsed)
        times = (
            utc.view("datetime64[ms]") if nanoseconds is None else (utc * 10**6 + nanoseconds).view("datetime64[ns]")
        )
        return Piece(elapsed, times, columns)


def _is_dense(values: Values, points: int) -> bool:
    """Hundreds of load cycles would be a blot. A band around a coarser mean says more."""
    values = values[~np.isnan(values)]
    return bool(len(values) and np.abs(np.diff(values)).sum() > points / 5 * np.ptp(values))


def _listed(units: Sequence[str] | str | None) -> Sequence[str]:
    return [units] if isinstance(units, str) else units or []
