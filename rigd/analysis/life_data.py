"""Life and degradation data, from a file or from logged runs."""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import sqlalchemy as sa

from rigd.analysis.planned_profile import PLANNED
from rigd.analysis.words import counted
from rigd.config.expressions import NO_NAMES, ExpressionError, parse
from rigd.config.units import Unit, UnitError, is_unit, unit
from rigd.errors import BadInput, RigdError, suggest
from rigd.store import schema
from rigd.store.summary import summarise_run
from rigd.tables.table import Table, key

Summary = dict[str, Any]  # of a run

_FAILED = ("failed", "fail", "failure", "f", "고장")
_SUSPENDED = ("suspended", "suspension", "s", "censored", "survived", "중단")


@dataclass
class LifeData:
    times: list[float]
    failed: list[bool]
    times_from: list[float]
    counts: list[float]
    unit: str
    stresses: dict[str, tuple[list[float], Unit]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    event: str = "failure"  # what `failed` stands for

    def add(self, time: float, failed: bool, time_from: float) -> None:
        self.times.append(time)
        self.failed.append(failed)
        self.times_from.append(time_from)
        self.counts.append(1.0)


@dataclass
class Measurements:
    name: str
    unit: str
    time_unit: str
    paths: dict[str, tuple[list[float], list[float]]]  # by specimen: times and values
    thresholds: dict[str, tuple[float, bool]] = field(default_factory=dict)  # and whether it is reached by rising
    notes: list[str] = field(default_factory=list)


def _refuse(table: Table, wrong: Any, message: str) -> None:
    if np.any(wrong):
        raise table.error(int(np.argmax(wrong)), f"row {np.argmax(wrong) + 1}: {message}")


def lives_in_table(table: Table, stresses: Sequence[str]) -> LifeData:
    column = table.need("time")
    times, rows = table.numbers(column, required=True), len(table.lines)
    _refuse(table, times < 0, "a time cannot be negative")
    words = [key(str(cell)) for cell in table.need("status").cells.tolist()]
    for row, word in enumerate(words):
        if word not in _FAILED + _SUSPENDED:
            raise table.error(row, f"row {row + 1}: the status `{word}` is neither `failed` nor `suspended`")
    failed = np.isin(words, _FAILED)
    _refuse(
        table,
        failed & (times == 0),
        "a failure needs a time above zero. For one found at the first check, give that time and `time_from` 0.",
    )
    counts, after = np.ones(rows), np.full(rows, np.nan)
    if given := table.find("count"):
        counts = np.nan_to_num(table.numbers(given), nan=1.0)
        _refuse(table, (counts < 0) | (counts % 1 != 0), "a count is a whole number, zero or more")
    if given := table.find("time_from"):
        after = table.numbers(given)
        if given.unit and column.unit and given.unit != column.unit:
            raise BadInput(f"{table.name}: `time` and `time_from` must be in one unit")
        _refuse(table, (after < 0) | (after > times), "`time_from` lies between zero and `time`")
    data = LifeData(times.tolist(), failed.tolist(), after.tolist(), counts.tolist(), column.unit, notes=table.notices)
    for name in stresses:
        found = table.need(name.partition(" [")[0])
        levels = table.numbers(found, required=True)
        own = unit(found.unit) if is_unit(found.unit) else Unit(found.unit, (), 1.0)
        _refuse(table, levels * own.scale + own.offset <= 0, f"`{found.name}` must be above zero")
        data.stresses[name] = levels.tolist(), own
    known = {"time", "status", "count", "time_from", *(key(name.partition(" [")[0]) for name in stresses)}
    for other in table.columns:
        if (
            key(other.name) not in known | {"specimen"}
            and table.is_numeric(other)
            and len(set(other.cells.tolist())) > 1
        ):
            data.notes.append(f"the column `{other.name}` is not used, so its levels are pooled")
    return data


def measurements_in_table(table: Table, name: str | None) -> Measurements:
    specimen, clock = table.need("specimen"), table.need("time")
    others = [
        column
        for column in table.columns
        if column is not specimen and column is not clock and table.is_numeric(column)
    ]
    if name is None and len(others) != 1:
        raise BadInput(
            f"{table.name} needs one measured column beside `specimen` and `time`. With several, choose a --result."
        )
    column = table.need(name) if name else others[0]
    times, values, labels = (
        table.numbers(clock, required=True),
        table.numbers(column),
        [str(c) for c in specimen.cells.tolist()],
    )
    _refuse(table, times < 0, "a time cannot be negative")
    _refuse(table, [not label for label in labels], "it names no specimen")
    paths: dict[str, tuple[list[float], list[float]]] = defaultdict(lambda: ([], []))
    for label, time, value in zip(labels, times.tolist(), values.tolist(), strict=True):
        if value == value:
            paths[label][0].append(time)
            paths[label][1].append(value)
    notes = list(table.notices)
    if len(blank := np.flatnonzero(np.isnan(values))):
        notes.append(f"{counted(len(blank), 'row')} without a `{column.name}` left out, first row {blank[0] + 1}")
    return Measurements(column.name, column.unit, clock.unit, dict(paths), notes=notes)


def read_run(connection: sa.Connection, number: int) -> Summary:
    run, runs = summarise_run(connection, number), schema.runs.c
    text = connection.scalar(sa.select(runs.profile_text).where(runs.id == number))
    return run | {"planned": (text or "").startswith(PLANNED)}


def clock_of(runs: Sequence[Summary], wanted: str | None) -> tuple[str, str]:
    """Its name and unit. By default a counter, else cycles, else hours. The planner's cycles mean nothing."""
    counters = list(next(iter(runs[0]["stations"].values()))["counts"])
    known = [*counters, *(["cycles"] if all(run["cycles"] for run in runs) else []), "hours"]
    known += ["field"] * all(run["life"] for run in runs)
    if wanted not in (None, *known):
        raise BadInput(f"these runs have no clock `{wanted}`. {suggest(wanted or '', known, 'clocks')}")
    is_planned = any(run["planned"] for run in runs)
    name = wanted or next(name for name in known if not (name == "cycles" and is_planned))
    return name, f"field {runs[0]['life']['unit']}" if name == "field" else "h" if name == "hours" else name


def _reading(row: Mapping[str, Any], clock: str) -> float:
    known = {"hours": row["test_hours"], "cycles": row.get("cycles", row.get("cycle")), "field": row["field_life"]}
    return float((known[clock] if clock in known else row["counts"].get(clock)) or 0)


def _stays(runs: Sequence[Summary], clock: str) -> dict[str, list[tuple[Summary, str, float]]]:
    """For each specimen: each run that it was in, its station there, and its age as that began."""
    if len({run["simulated"] for run in runs}) > 1:
        raise RigdError("these runs mix simulated and real ones")
    stays: dict[str, list[tuple[Summary, str, float]]] = defaultdict(list)
    for run in sorted(runs, key=lambda run: run["started"]):
        for station, about in run["stations"].items():
            own = stays[about["specimen"] or (f"run {run['run']} " * (len(runs) > 1) + station)]
            own.append((run, station, sum(_reading(earlier["stations"][at], clock) for earlier, at, _ in own)))
    return stays


def lives_in_runs(runs: Sequence[Summary], wanted: str | None, stresses: Sequence[str]) -> LifeData:
    """A failed check is a failure since it was last passed. Any other is exact. The rest are suspensions."""
    clock, own = clock_of(runs, wanted)
    data = LifeData([], [], [], [], own)
    for name, stays in _stays(runs, clock).items():
        time, failed, after = _fate(stays, clock)
        if not time:
            data.notes.append(
                f"{name} is left out: it {'failed before the test began' if failed else 'has not run yet'}"
            )
            continue
        data.add(time, failed, after)
        for stress in stresses:
            levels = {_parameter(run, stress, data) for run, _, _ in stays}
            if len(levels) > 1:
                raise RigdError(f"{name} has run at several levels of {stress}, which this model cannot take")
            data.stresses[stress][0].append(levels.pop())
    if len({(run["profile"], json.dumps(run["parameters"])) for run in runs}) > 1 and not stresses and clock != "field":
        data.notes.append("these runs differ in their profile or its parameters, and are pooled. See --stress.")
    return data


def _fate(stays: Sequence[tuple[Summary, str, float]], clock: str) -> tuple[float, bool, float]:
    passed: dict[tuple[Any, ...], float] = {}
    for run, station, age in stays:
        rows, about = [row for row in run["checks"] if row["station"] == station], run["stations"][station]
        for row in rows:
            now, which = age + _reading(row, clock), (row["check"], row["result"], row["point"])
            if not row["passed"]:
                return now, True, passed.get(which, 0.0)
            # The trace of wear that the opening check does is no time survived.
            passed[which] = now if age or row["test_hours"] else 0.0
        end = age + _reading(about, clock)
        if _failed_between_checks(about, rows):
            is_in_first_cycle = clock == "cycles" and not end and about["test_hours"] > 0
            return (1.0, True, 0.0) if is_in_first_cycle else (end, True, np.nan)
    return end, False, np.nan


def _failed_between_checks(about: Mapping[str, Any], rows: Sequence[Mapping[str, Any]]) -> bool:
    """By a limit or the operator. A failure at a check that a corrected calibration has since passed is none."""
    overturned = [row["test_hours"] for row in rows if not row["original_passed"]]
    was_retired_later = about["retired"] and all(hours < about["test_hours"] for hours in overturned)
    return bool(about["failed"] and (was_retired_later or not overturned))


def _parameter(run: Summary, name: str, data: LifeData) -> float:
    if name not in run["parameters"]:
        raise BadInput(f"run {run['run']} has no parameter `{name}`. {suggest(name, run['parameters'], 'parameters')}")
    try:
        if (literal := parse(run["parameters"][name], NO_NAMES).literal) is None:
            raise ExpressionError("it is no single quantity")
        return float(literal[1].convert(literal[0], data.stresses.setdefault(name, ([], literal[1]))[1]))
    except (ExpressionError, UnitError) as error:
        raise BadInput(f"the parameter `{name}` of run {run['run']}: {error}") from error


def limited_results(runs: Sequence[Summary]) -> list[str]:
    """Those that have a pass limit and have been measured more than once."""
    times = defaultdict(set)
    for run in runs:
        for row in run["checks"]:
            if (row["pass_above"], row["pass_below"]) != (None, None):
                times[row["result"]].add((run["run"], row["test_hours"]))
    return [name for name, own in times.items() if len(own) > 1]


def measurements_in_runs(runs: Sequence[Summary], wanted: str | None, name: str | None) -> Measurements:
    """Of a sweep, the first point."""
    clock, own = clock_of(runs, wanted)
    known, limited = list(dict.fromkeys(row["result"] for run in runs for row in run["checks"])), limited_results(runs)
    if name is None and len(limited or known) == 1:
        name = (limited or known)[0]
    if name not in known:
        raise BadInput(f"choose a result to follow with --result. {suggest(name or '', known, 'results')}")
    assert name is not None
    first = next(row for run in runs for row in run["checks"] if row["result"] == name)
    found = Measurements(name, first["unit"], own, {})
    for specimen, stays in _stays(runs, clock).items():
        rows = [
            (age, row)
            for run, station, age in stays
            for row in run["checks"]
            if (row["station"], row["result"], row["check"], row["point"])
            == (station, name, first["check"], first["point"])
        ]
        if not rows:
            continue
        values = [float(unit(row["unit"]).convert(row["value"], unit(found.unit))) for _, row in rows]
        found.paths[specimen] = [age + _reading(row, clock) for age, row in rows], values
        ends = [(rows[0][1][f"pass_{side}"], side == "below") for side in ("above", "below")]
        if limits := [end for end in ends if end[0] is not None]:
            found.thresholds[specimen] = max(limits, key=lambda end: end[1] == (values[-1] > values[0]))
    return found
