"""Runs as plain data, for the command line and its JSON."""

import json
import re
from datetime import datetime
from fnmatch import fnmatchcase
from typing import Any, TypedDict, Unpack

import sqlalchemy as sa

from rigd.errors import BadInput, RigdError, suggest
from rigd.store import schema
from rigd.store.batch import stamp

Rows = list[dict[str, Any]]

_RUN = ("profile", "simulated", "outcome", "cycles", "test_hours", "bench", "operator", "started", "ended")
RUN_KEYS = ("run", *_RUN, "specimens")
_RESULT = ("result", "cycle", "test_hours", "station")
_RESULT_DETAILS = ("pass_above", "pass_below", "point", "label", "counts", "field_life", "step", "time")
_OUTCOMES = ("passed", "failed", "stopped", "imported", "unfinished")
_DAY = 86_400_000


class Filter(TypedDict, total=False):
    """Names match in either letter case, and `*` stands for anything."""

    profile: str | None
    specimen: str | None
    operator: str | None
    outcome: str | None
    since: datetime | str | None  # runs that started from this time, in UTC unless it says
    until: datetime | str | None  # and up to this one; a date takes in its whole day


def _runs_query() -> sa.Select[Any]:
    return sa.select(schema.runs.c.id.label("run"), *schema.runs.c[_RUN]).order_by(schema.runs.c.id)


def plain(connection: sa.Connection, query: sa.Select[Any]) -> Rows:
    rows = [dict(row) for row in connection.execute(query).mappings()]
    return [row | {"counts": json.loads(row["counts"] or "{}")} if "counts" in row else row for row in rows]


def is_like(name: str | None, wanted: str | None) -> bool:
    if wanted is None or name is None:
        return wanted is None
    return fnmatchcase(name.casefold(), re.sub(r"[?[]", r"[\g<0>]", wanted.casefold()))


def list_runs(connection: sa.Connection, **wanted: Unpack[Filter]) -> Rows:
    for key in wanted.keys() - Filter.__optional_keys__:
        raise BadInput(f"runs cannot be found by `{key}`. {suggest(key, sorted(Filter.__optional_keys__))}")
    outcome, since, until = wanted.get("outcome"), wanted.get("since"), wanted.get("until")
    if outcome is not None and outcome.lower() not in _OUTCOMES:
        raise BadInput(f"`{outcome}` is no outcome. {suggest(outcome, _OUTCOMES, 'outcomes')}")
    query = _runs_query()
    if since is not None or until is not None:
        from rigd.store.selection import moment  # it brings numpy and the units with it

        rest_of_day = (_DAY - 1) * (isinstance(until, str) and len(until.strip()) <= 10)
        first, last = (
            stamp(moment(since, "since")) if since else "",
            stamp(moment(until, "until") + rest_of_day) if until else "~",
        )
        query = query.where(schema.runs.c.started.between(first, last))
    runs: dict[int, dict[str, Any]] = {run["run"]: run | {"specimens": {}} for run in plain(connection, query)}
    for row in connection.execute(sa.select(schema.specimens)):
        if row.run in runs:
            runs[row.run]["specimens"][row.station] = row.name
    return [
        run
        for run in runs.values()
        if is_like(run["profile"], wanted.get("profile"))
        and is_like(run["operator"], wanted.get("operator"))
        and is_like(run["outcome"] or "unfinished", outcome)
        and any(is_like(name, wanted.get("specimen")) for name in run["specimens"].values())
    ]


def require_run(connection: sa.Connection, run: int) -> bool:
    """Whether the run is simulated; an error if there is no such run."""
    runs = schema.runs.c
    simulated = connection.scalar(sa.select(runs.simulated).where(runs.id == run)) if abs(run) < 2**62 else None
    if simulated is None:
        last = connection.scalar(sa.select(sa.func.max(runs.id)))
        raise RigdError(f"there is no run {run}. " + (f"The last one is {last}." if last else "The database has none."))
    return bool(simulated)


def checks_query(run: int) -> Any:
    results = schema.check_results.c
    return (
        sa.select(
            results.check_name.label("check"),
            *results[_RESULT],
            sa.func.coalesce(results.corrected_value, results.value).label("value"),
            results.unit,
            sa.func.coalesce(results.corrected_passed, results.passed).label("passed"),
            *results[_RESULT_DETAILS],
            results.value.label("original_value"),
            results.passed.label("original_passed"),
        )
        .where(results.run == run)
        .order_by(results.id)
    )


def follow_specimen(connection: sa.Connection, name: str) -> tuple[Rows, Rows]:
    """Its runs and its check results, with its own hours added up across them. Rehearsals add up by themselves."""
    specimens, runs = schema.specimens.c, schema.runs.c
    query = sa.select(*specimens, *runs["profile", "started", "outcome", "simulated"]).join_from(
        schema.specimens, schema.runs
    )
    everyone = plain(connection, query.order_by(runs.started, runs.id))
    stays = [stay for stay in everyone if (stay["name"] or "").casefold() == name.casefold()]
    if not stays:
        known = filter(None, (stay["name"] for stay in everyone))
        raise RigdError(f"no run has a specimen `{name}`. {suggest(name, known, 'specimens')}")
    checks, hours = [], {True: 0.0, False: 0.0}
    for stay in stays:
        before = hours[stay["simulated"]]
        own = checks_query(stay["run"]).where(schema.check_results.c.station == stay["station"])
        checks += [{"run": stay["run"], "specimen_hours": before + r["test_hours"]} | r for r in plain(connection, own)]
        stay["specimen_hours"] = hours[stay["simulated"]] = before + stay["test_hours"]
    return stays, checks


def calibrations_query(run: int) -> sa.Select[Any]:
    columns = schema.calibrations.c
    shown = columns["channel", "serial", "certificate", "due", "accuracy", "absolute", "relative", "elapsed_ms"]
    return sa.select(*shown).where(columns.run == run).order_by(columns.id)


def corrections_query(run: int) -> sa.Select[Any]:
    columns = schema.corrections.c
    shown = columns["channel", "scale", "offset", "reason", "certificate", "operator", "time"]
    return sa.select(*shown).where(columns.run == run).order_by(columns.id)


def trips_query(run: int) -> Any:
    names = ("trip", "time", "cycle", "test_hours", "station", "cause", "first_ms", "last_ms")
    return sa.select(*map(sa.column, names)).select_from(sa.table("trips")).where(sa.column("run") == run)


def events_query(run: int) -> sa.Select[Any]:
    events = schema.events.c
    columns = events["time", "cycle", "test_hours", "kind", "level", "station", "message", "id"]
    return sa.select(*columns).where(events.run == run).order_by(events.id)


def _missed_cycles(connection: sa.Connection, run: int) -> int:
    """The rounds that fell short of a level. Each event that tells of them has the count so far."""
    events = schema.events.c
    tells = (events.run == run) & events.kind.in_(("fell_short", "ended"))
    latest = connection.scalar(sa.select(events.data).where(tells).order_by(events.id.desc()).limit(1))
    return int(json.loads(latest or "{}").get("missed_cycles", 0))


def summarise_run(connection: sa.Connection, run: int) -> dict[str, Any]:
    require_run(connection, run)
    runs, specimens = schema.runs.c, schema.specimens.c
    more = runs["parameters", "seed", "version", "imported_from", "elapsed_ms", "study", "proven_life"]
    (summary,) = plain(connection, _runs_query().add_columns(*more).where(runs.id == run))
    stations = sa.select(
        specimens.station,
        specimens.name.label("specimen"),
        *specimens["failed", "retired", "test_hours", "cycles", "counts", "field_life", "reason"],
    )
    found = plain(connection, stations.where(specimens.run == run))
    channels = sa.select(*schema.channels.c["name", "unit"]).filter_by(run=run).order_by(schema.channels.c.id)
    study, proven = summary.pop("study"), summary.pop("proven_life")
    lives = {"field": {row["station"]: row["field_life"] or 0.0 for row in found}, "proven": proven or 0.0}
    return summary | {
        "life": json.loads(study) | lives if study else None,
        "missed_cycles": _missed_cycles(connection, run),
        "parameters": json.loads(summary["parameters"]),
        "specimens": {row["station"]: row["specimen"] for row in found},
        "stations": {row.pop("station"): row for row in found},
        "channels": {row.name: row.unit for row in connection.execute(channels)},
        "checks": plain(connection, checks_query(run)),
        "calibrations": plain(connection, calibrations_query(run)),
        "corrections": plain(connection, corrections_query(run)),
        "trips": plain(connection, trips_query(run)),
        "events": plain(connection, events_query(run).where(schema.events.c.kind != "check")),
    }
