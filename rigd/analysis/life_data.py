"""Life and degradation data, from a file or from logged runs."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import sqlalchemy as sa

from rigd.analysis.evidence import against_first_results
from rigd.analysis.judged_run import LoggedRun, Summary, as_logged, under_study
from rigd.analysis.measured_stress import measured_stresses
from rigd.analysis.planned_profile import PLANNED
from rigd.analysis.run_stresses import Levels, load_notes, stress_levels
from rigd.analysis.specimen_history import Check, Failure, Stay, clock_of, failures_in, series_of, stays_by_specimen
from rigd.config.units import Unit, UnitError, is_unit, unit
from rigd.errors import BadInput, RigdError, suggest
from rigd.store import schema
from rigd.store.passes import is_judged
from rigd.tables.table import Column, Table, key

FAILED = ("failed", "fail", "failure", "f", "고장")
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

    def add(self, low: float, high: float) -> None:
        """One specimen, which failed after `low` and by `high`. A suspension's `high` is infinite."""
        has_failed = math.isfinite(high)
        self.times.append(high if has_failed else low)
        self.failed.append(has_failed)
        self.times_from.append(low if has_failed and low < high else math.nan)
        self.counts.append(1.0)

    def set_stresses(self, stresses: Mapping[str, Levels], specimens: Sequence[str]) -> None:
        """`specimens` names the rows."""
        for name, levels in stresses.items():
            self.stresses[name] = [levels.by_specimen[specimen] for specimen in specimens], levels.unit


@dataclass(frozen=True)
class PassLimits:
    above: float | None = None
    below: float | None = None


@dataclass(frozen=True)
class Failures:
    at_limit: list[Failure]  # checks that the followed result has failed
    others: list[Failure]


@dataclass
class Measurements:
    """Each mapping goes by specimen, except that `stresses` goes by stress."""

    name: str
    unit: str
    time_unit: str
    paths: dict[str, tuple[list[float], list[float]]]  # times and values
    limits: dict[str, PassLimits] = field(default_factory=dict)
    failures: dict[str, Failures] = field(default_factory=dict)
    stresses: dict[str, Levels] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def refuse_rows(table: Table, wrong: Any, message: str) -> None:
    if np.any(wrong):
        raise table.error(int(np.argmax(wrong)), f"row {np.argmax(wrong) + 1}: {message}")


def stress_unit(table: Table, column: Column, levels: Any) -> Unit:
    """Refuses a level that no stress model can take."""
    own = unit(column.unit) if is_unit(column.unit) else Unit(column.unit, (), 1.0)
    refuse_rows(table, levels * own.scale + own.offset <= 0, f"`{column.name}` must be above zero")
    return own


def lives_in_table(table: Table, stresses: Sequence[str]) -> LifeData:
    column = table.need("time")
    times, rows = table.numbers(column, required=True), len(table.lines)
    refuse_rows(table, times < 0, "a time cannot be negative")
    words = [key(str(cell)) for cell in table.need("status").cells.tolist()]
    for row, word in enumerate(words):
        if word not in FAILED + _SUSPENDED:
            raise table.error(row, f"row {row + 1}: the status `{word}` is neither `failed` nor `suspended`")
    failed = np.isin(words, FAILED)
    refuse_rows(
        table,
        failed & (times == 0),
        "a failure needs a time above zero. For one found at the first check, give that time and `time_from` 0.",
    )
    counts, after = np.ones(rows), np.full(rows, np.nan)
    if given := table.find("count"):
        counts = np.nan_to_num(table.numbers(given), nan=1.0)
        refuse_rows(table, (counts < 0) | (counts % 1 != 0), "a count is a whole number, zero or more")
    if given := table.find("time_from"):
        after = table.numbers(given)
        if given.unit and column.unit and given.unit != column.unit:
            raise BadInput(f"{table.name}: `time` and `time_from` must be in one unit")
        refuse_rows(table, (after < 0) | (after > times), "`time_from` lies between zero and `time`")
    data = LifeData(times.tolist(), failed.tolist(), after.tolist(), counts.tolist(), column.unit, notes=table.notices)
    for name in stresses:
        found = table.need(name.partition(" [")[0])
        levels = table.numbers(found, required=True)
        data.stresses[name] = levels.tolist(), stress_unit(table, found, levels)
    known = {"time", "status", "count", "time_from", *(key(name.partition(" [")[0]) for name in stresses)}
    for other in table.columns:
        kinds = len(set(other.cells.tolist()))
        # Words that recur are levels. Others are names or remarks.
        may_be_a_load = table.is_numeric(other) or (2 * kinds <= rows and "" not in other.cells.tolist())
        if key(other.name) not in known | {"specimen"} and may_be_a_load and kinds > 1:
            data.notes.append(f"the column `{other.name}` is not used, so its levels are pooled")
    return data


def read_runs(connection: sa.Connection, numbers: Sequence[int]) -> list[Summary]:
    """Their summaries, with field lives and failures as the proof has them."""
    runs = []
    for number in numbers:
        logged = as_logged(connection, number)
        if logged.study is not None:
            with suppress(RigdError):  # its bench may need a plug-in that is not installed here
                logged = under_study(connection, logged, logged.study)
        runs.append(logged)
    return [for_fitting(connection, run) for run in against_first_results(connection, runs)]


def for_fitting(connection: sa.Connection, logged: LoggedRun) -> Summary:
    """With the levels of its study's stresses."""
    runs = schema.runs.c
    text = connection.scalar(sa.select(runs.profile_text).where(runs.id == logged.number)) or ""
    run, stresses = logged.summary, {}
    if logged.study is not None:
        run = run | {"life": vars(logged.study.terms)}
        with suppress(RigdError):
            stresses = measured_stresses(connection, run, logged.study)
    return run | {"planned": text.startswith(PLANNED), "profile_text": text, "stresses": stresses}


def lives_in_runs(runs: Sequence[Summary], wanted: str | None, stresses: Sequence[str]) -> LifeData:
    """Each specimen's first failure, whatever its cause. The rest are suspensions."""
    clock, own = clock_of(runs, wanted)
    data, counted_stays = LifeData([], [], [], [], own), {}
    for name, stays in stays_by_specimen(runs, clock).items():
        failure = next(failures_in(stays), None)
        if failure is None and not stays[-1].end:
            data.notes.append(f"{name} is left out: it has not run yet")
        elif failure is None:
            data.add(stays[-1].end, math.inf)
            counted_stays[name] = _under_load(stays, math.inf)
        elif not failure.high:
            data.notes.append(f"{name} is left out: it failed before the test began")
        else:
            data.add(failure.low, failure.high)
            counted_stays[name] = _under_load(stays, failure.high)
    levels = {stress: stress_levels(counted_stays, stress) for stress in stresses}
    data.set_stresses(levels, list(counted_stays))
    data.notes += load_notes(counted_stays, clock, levels)
    return data


def _under_load(stays: Sequence[Stay], until: float) -> list[Stay]:
    """The stays whose load went into a life. A run of checks alone is none, nor is one after the failure."""
    return [stay for stay in stays if stay.about["test_hours"] and stay.age < until] or [stays[0]]


def limited_results(runs: Sequence[Summary]) -> list[str]:
    """Those that have a pass limit and have been measured more than once."""
    times = defaultdict(set)
    for run in runs:
        for row in run["checks"]:
            if is_judged(row):
                times[row["result"]].add((run["run"], row["test_hours"]))
    return [name for name, own in times.items() if len(own) > 1]


def measurements_in_runs(
    runs: Sequence[Summary], wanted: str | None, name: str | None, stresses: Sequence[str] = ()
) -> Measurements:
    """Of a sweep, the first point."""
    clock, own = clock_of(runs, wanted)
    first = _first_check(runs, name)
    found, counted_stays = Measurements(first["result"], first["unit"], own, {}), {}

    def is_followed(row: Check | None) -> bool:
        return row is not None and series_of(row) == series_of(first)

    for specimen, stays in stays_by_specimen(runs, clock).items():
        rows = [(stay, row) for stay in stays for row in stay.checks if is_followed(row)]
        failures = list(failures_in(stays))
        if not rows and not failures:
            found.notes.append(f"specimen {specimen} is left out: its {found.name} was not measured")
            continue
        times = [stay.age_at(row) for stay, row in rows]
        found.paths[specimen] = times, [_converted(row["value"], row, found.unit) for _, row in rows]
        found.limits[specimen] = _pass_limits([row for _, row in rows], found.unit)
        # A failure before a counter's first count reads 0, where the path would take it for one before the test.
        at_limit = [failure for failure in failures if is_followed(failure.check) and failure.high in times]
        found.failures[specimen] = Failures(at_limit, [failure for failure in failures if failure not in at_limit])
        counted_stays[specimen] = _under_load(stays, math.inf)
    loaded = {specimen: stays for specimen, stays in counted_stays.items() if stays[0].about["test_hours"]}
    found.stresses = {stress: stress_levels(loaded, stress) for stress in stresses}
    found.notes += load_notes(loaded, clock, found.stresses)
    return found


def _first_check(runs: Sequence[Summary], name: str | None) -> Check:
    """Of the result with this name. It needs no name if it is the only one, or the only one with a limit."""
    rows: list[Check] = [row for run in runs for row in run["checks"]]
    known = list(dict.fromkeys(row["result"] for row in rows))
    likely = limited_results(runs) or known
    if name is None and len(likely) == 1:
        name = likely[0]
    if name not in known:
        raise BadInput(f"choose a result to follow with --result. {suggest(name or '', known, 'results')}")
    return next(row for row in rows if row["result"] == name)


def _converted(value: float, row: Check, into: str) -> float:
    try:
        return float(unit(row["unit"]).convert(value, unit(into)))
    except UnitError as error:
        raise BadInput(f"these runs give {row['result']} in units that do not agree: {error}") from error


def _pass_limits(rows: Sequence[Check], into: str) -> PassLimits:
    """The first that the specimen was held to."""
    for row in rows:
        ends = row["pass_above"], row["pass_below"]
        if ends != (None, None):
            return PassLimits(*(None if end is None else _converted(end, row, into) for end in ends))
    return PassLimits()
