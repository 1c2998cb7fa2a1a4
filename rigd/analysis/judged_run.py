"""A logged run with its specimens' field lives, as they hold today under a study."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import sqlalchemy as sa

from rigd.config.source import Source
from rigd.config.study import Damage, Study
from rigd.config.study_file import STUDY_FILE, damage_on, read_study
from rigd.errors import BadInput, RigdError
from rigd.store import schema
from rigd.store.layout import read_layout
from rigd.store.passes import ResultKey, baselines_of, is_judged
from rigd.store.recovery import saved_bench, saved_profile
from rigd.store.summary import Rows, summarise_run

Summary = dict[str, Any]  # as `summarise_run` gives it


@dataclass(frozen=True)
class LoggedRun:
    summary: Summary
    study: Study | None  # that its field lives go by
    judged_checks: list[str]  # those of its profile that have a pass limit
    baselines: set[ResultKey]
    reworked: str | None = None  # why its field lives are from the samples, and not those that were logged

    @property
    def number(self) -> int:
        return int(self.summary["run"])

    @property
    def survival_only(self) -> bool:
        return not self.judged_checks

    @property
    def is_of_the_first_release(self) -> bool:
        """That credited all the time that a specimen had run, and stored no allowed failures."""
        life = self.summary["life"]
        return life is not None and "allowed_failures" not in life


def in_order(runs: Iterable[LoggedRun]) -> list[LoggedRun]:
    return sorted(runs, key=lambda run: (run.summary["started"], run.number))


def as_logged(connection: sa.Connection, number: int) -> LoggedRun:
    summary = summarise_run(connection, number)
    files = schema.files.c
    is_the_study = (files.run == number) & (files.kind == "profile") & files.name.startswith(STUDY_FILE)
    file = connection.execute(sa.select(files.name, files.text).where(is_the_study)).first()
    study = None
    if file is not None and summary["life"] is not None:
        study = replace(read_study(Source(file.name, file.text)), name=summary["life"]["study"])
    return LoggedRun(summary, study, _judged_checks(connection, summary), baselines_of(connection, number))


def _judged_checks(connection: sa.Connection, summary: Summary) -> list[str]:
    stored: list[str] | None = (summary["life"] or {}).get("judged_checks")
    if stored is not None:
        return stored
    made = list(dict.fromkeys(row["check"] for row in summary["checks"] if is_judged(row)))
    if made or summary["imported_from"]:
        return made
    # It may have ended before its first check.
    try:
        bench = saved_bench(connection, summary["run"])
        return saved_profile(connection, summary["run"], bench, summary["simulated"]).judged_checks
    except RigdError:  # such as a plug-in that is not installed here
        return []


def under_study(connection: sa.Connection, run: LoggedRun, study: Study) -> LoggedRun:
    if run.summary["imported_from"]:
        raise BadInput(f"run {run.number} is another system's log, so it has no specimens that rigd has judged")
    why = _why_to_rework(run, study)
    if why is None and not run.summary["corrections"]:
        return replace(run, study=study)
    try:
        damage = damage_on(study, saved_bench(connection, run.number))
    except BadInput as error:
        raise BadInput(f"the study {study.name} cannot be applied to run {run.number}: {error}") from error
    why = why or _corrected_stress(connection, run, damage)
    if why is None:
        return replace(run, study=study)
    return replace(run, summary=_from_the_samples(connection, run, damage), study=study, reworked=why)


def _from_the_samples(connection: sa.Connection, run: LoggedRun, damage: Damage) -> Summary:
    # Imported here, since `rigd show` seldom needs it.
    from rigd.store.damage import Mark, field_lives

    summary, times = run.summary, _times_of_results(connection, run.number)
    checks: Rows = [dict(row) for row in summary["checks"]]
    stations = {station: dict(about) for station, about in summary["stations"].items()}
    for station, about in stations.items():
        rows = [(time, row) for time, row in zip(times, checks, strict=True) if row["station"] == station]
        rows.append((_end_of(connection, run, station, rows), about))
        marks = [Mark(time, row["counts"].get(damage.study.file.counter, 0.0)) for time, row in rows]
        lives = field_lives(connection, run.number, damage, station, marks)
        for (_, row), life in zip(rows, lives, strict=True):
            row["field_life"] = life
    return summary | {"checks": checks, "stations": stations}


def damage_model(study: Study) -> str:
    """Two studies with the same one give a run the same field lives."""
    channels = [study.file.stresses[stress.name].channel for stress in study.stresses]
    laws = [vars(stress) for stress in study.stresses]
    return json.dumps([laws, channels, study.equivalent, study.unit.scale, study.file.counter])


def _why_to_rework(run: LoggedRun, study: Study) -> str | None:
    if run.study is None:
        return "it named no study"
    if damage_model(run.study) != damage_model(study):
        return "it was run under other stresses or another use"
    has_two_exponents = any(stress.equivalent_power not in (None, stress.power) for stress in study.stresses)
    if run.is_of_the_first_release and has_two_exponents:
        return "the release that logged it overrated light loads under `equivalent_power`"
    return None


def _corrected_stress(connection: sa.Connection, run: LoggedRun, damage: Damage) -> str | None:
    layout = read_layout(connection, run.number)
    channels = {name for reads in damage.stresses.values() for read in reads.values() for name in read.channels}
    sensors = {sensor for name in channels if name in layout.channels for sensor in layout.inputs_of(name)}
    corrected = sorted(sensors & layout.corrections.keys())
    if not corrected:
        return None
    return f"the calibration of {', '.join(corrected)} has been corrected"


def _times_of_results(connection: sa.Connection, run: int) -> list[int]:
    results = schema.check_results.c
    return list(connection.scalars(sa.select(results.elapsed_ms).where(results.run == run).order_by(results.id)))


def _end_of(connection: sa.Connection, run: LoggedRun, station: str, results: list[tuple[int, Summary]]) -> int:
    """When its specimen left the test."""
    events = schema.events.c
    is_its_retirement = (events.run == run.number) & (events.kind == "retired") & (events.station == station)
    retired = connection.scalar(sa.select(sa.func.min(events.elapsed_ms)).where(is_its_retirement))
    end = run.summary["elapsed_ms"] if retired is None else retired
    return int(max([end, *(time for time, _ in results)]))
