"""Reads measurements of wear, and the loads that they were made under, from a table."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

import numpy as np

from rigd.analysis.life_data import FAILED, Failures, Measurements, refuse_rows, stress_unit
from rigd.analysis.measured_stress import tolerance
from rigd.analysis.run_stresses import Levels
from rigd.analysis.specimen_history import Failure
from rigd.analysis.words import counted
from rigd.errors import BadInput
from rigd.life.likelihood import Array
from rigd.tables.table import MISSING, Column, Table, key

Rows = Mapping[str, list[int]]  # by specimen


def measurements_in_table(table: Table, name: str | None, stresses: Sequence[str] = ()) -> Measurements:
    specimen, clock = table.need("specimen"), table.need("time")
    times = table.numbers(clock, required=True)
    refuse_rows(table, times < 0, "a time cannot be negative")
    rows = _rows_by_specimen(table, specimen, times)
    loads = {stress: table.need(stress) for stress in stresses}
    spare = [one for one in table.columns if not any(one is used for used in (specimen, clock, *loads.values()))]
    column = table.need(name) if name else _measured_column(table, spare, rows)
    if not any(column is one for one in spare):
        raise BadInput(f"--result names `{column.name}`, which is the specimen, the time or a stress")
    values = table.numbers(column)
    if np.isnan(values).all():
        raise BadInput(f"{table.name}: `{column.name}` holds no measurements")
    found = Measurements(column.name, column.unit, clock.unit, {})
    for label, own in rows.items():
        filled = [row for row in own if not np.isnan(values[row])]
        if filled:
            found.paths[label] = times[filled].tolist(), values[filled].tolist()
    measured = {label: rows[label] for label in found.paths}
    found.stresses = {stress: _levels(table, load, measured) for stress, load in loads.items()}
    if (status := table.find("status")) is not None:
        spare = [one for one in spare if one is not status]
        found.failures = _failures(status, times, measured)
    found.notes += table.notices
    if len(blank := np.flatnonzero(np.isnan(values))):
        found.notes.append(f"{counted(len(blank), 'row')} without a `{column.name}` left out, first row {blank[0] + 1}")
    for other in spare:
        if other is not column and _tells_specimens_apart(table, other, measured):
            found.notes.append(f"the column `{other.name}` is not used, so its levels are pooled. See --stress")
    found.notes += _lookalikes(list(rows))
    return found


def _rows_by_specimen(table: Table, column: Column, times: Array) -> Rows:
    """A row with no name goes on from the row above, as under a merged cell, as long as its time does too."""
    rows: dict[str, list[int]] = {}
    label = ""
    for row, cell in enumerate(column.cells.tolist()):
        goes_on = row > 0 and times[row] > times[row - 1]
        if str(cell) not in ("", "nan"):
            label = str(cell)
        elif not goes_on:
            raise table.error(row, f"row {row + 1}: it names no specimen")
        elif len(rows[label]) > 1 and str(column.cells[row - 1]) == label:
            # Where the other rows are named, a blank is a slip, and may be any specimen.
            raise table.error(row, f"row {row + 1}: it names no specimen")
        rows.setdefault(label, []).append(row)
    return rows


def _failures(status: Column, times: Array, rows: Rows) -> dict[str, Failures]:
    found = {}
    for label, own in rows.items():
        if failed := [float(times[row]) for row in own if key(str(status.cells[row])) in FAILED]:
            found[label] = Failures([], [Failure(min(failed), min(failed), "its status says so")])
    return found


def _lookalikes(labels: Sequence[str]) -> Iterator[str]:
    spellings: dict[str, str] = {}
    for label in labels:
        first = spellings.setdefault(label.casefold(), label)
        if first != label:
            yield f"`{first}` and `{label}` are taken as two specimens"


def _entries(column: Column, rows: Sequence[int]) -> set[str]:
    return {text for text in map(str, column.cells[list(rows)].tolist()) if not MISSING.fullmatch(text)}


def _is_fixed(column: Column, rows: Rows) -> bool:
    return all(len(_entries(column, own)) <= 1 for own in rows.values())


def _measured_column(table: Table, spare: Sequence[Column], rows: Rows) -> Column:
    """The one column of numbers, or the one that changes in a specimen's life."""
    numeric = [column for column in spare if table.is_numeric(column)]
    if len(numeric) > 1:
        numeric = [column for column in numeric if not _is_fixed(column, rows)] or numeric
    if not numeric:
        raise BadInput(f"{table.name} needs one measured column beside `specimen` and `time`")
    if len(numeric) > 1:
        names = ", ".join(f"`{column.name}`" for column in numeric)
        raise BadInput(f"{table.name} has several measured columns: {names}. Choose one with --result.")
    return numeric[0]


def _levels(table: Table, column: Column, rows: Rows) -> Levels:
    """A load need only be written on one of a specimen's rows. One that was measured may waver a little."""
    values = table.numbers(column)
    own, found = stress_unit(table, column, values), {}
    for label, its_rows in rows.items():
        given = [row for row in its_rows if not np.isnan(values[row])]
        if not given:
            raise table.error(its_rows[0], f"specimen {label} has no `{column.name}` on any of its rows")
        first = float(values[given[0]])
        for row in given:
            if abs(values[row] - first) > tolerance(first, own):
                raise table.error(
                    row,
                    f"specimen {label} has a `{column.name}` of {first:g}, and here of {values[row]:g}. "
                    "The model takes one level for each specimen. If these are two specimens, give each its own name.",
                )
        found[label] = first + float(np.mean(values[given] - first))
    return Levels(found, own)


def _tells_specimens_apart(table: Table, column: Column, rows: Rows) -> bool:
    """Whether it may be a load: it differs between the specimens, and is held at one level or a few for each."""
    entries = [_entries(column, own) for own in rows.values()]
    if _is_fixed(column, rows):
        return len(set().union(*entries)) > 1
    with suppress(BadInput):  # words that change from row to row are remarks
        values = table.numbers(column)
        filled = [given for own in rows.values() if len(given := values[own][~np.isnan(values[own])])]
        is_held = max(given.min() for given in filled) > min(given.max() for given in filled)
        is_stepped = all(2 * len(set(given.tolist())) <= len(given) for given in filled)
        return bool(is_held or is_stepped)
    return False
