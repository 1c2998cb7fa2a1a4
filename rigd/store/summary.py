"""Runs as plain data, for the command line and its JSON."""

import json
from typing import Any

import sqlalchemy as sa

from rigd.errors import RigdError
from rigd.store import schema

_RUN = ("profile", "simulated", "outcome", "cycles", "test_hours", "bench", "operator", "started", "ended")
RUN_KEYS = ("run", *_RUN, "specimens")
_RESULT = ("result", "cycle", "test_hours", "station", "value", "unit", "passed", "pass_above", "pass_below")
_RESULT_DETAILS = ("point", "label", "counts", "step", "time")


def _runs_query() -> sa.Select[Any]:
    return sa.select(schema.runs.c.id.label("run"), *schema.runs.c[_RUN]).order_by(schema.runs.c.id)


def _plain(connection: sa.Connection, query: sa.Select[Any]) -> list[dict[str, Any]]:
    rows = [dict(row) for row in connection.execute(query).mappings()]
    return [row | {"counts": json.loads(row["counts"] or "{}")} if "counts" in row else row for row in rows]


def list_runs(connection: sa.Connection) -> list[dict[str, Any]]:
    runs: dict[int, dict[str, Any]] = {run["run"]: run | {"specimens": {}} for run in _plain(connection, _runs_query())}
    for row in connection.execute(sa.select(schema.specimens)):
        runs[row.run]["specimens"][row.station] = row.name
    return list(runs.values())


def require_run(connection: sa.Connection, run: int) -> bool:
    """Whether the run is simulated; an error if there is no such run."""
    ids = {row.id: bool(row.simulated) for row in connection.execute(sa.select(*schema.runs.c["id", "simulated"]))}
    if run not in ids:
        known = f"The last one is {max(ids)}." if ids else "The database has none."
        raise RigdError(f"there is no run {run}. {known}")
    return ids[run]


def checks_query(run: int) -> sa.Select[Any]:
    results = schema.check_results.c
    return (
        sa.select(results.check_name.label("check"), *results[_RESULT + _RESULT_DETAILS])
        .where(results.run == run)
        .order_by(results.id)
    )


def calibrations_query(run: int) -> sa.Select[Any]:
    columns = schema.calibrations.c
    shown = columns["channel", "serial", "certificate", "due", "accuracy", "absolute", "relative", "elapsed_ms"]
    return sa.select(*shown).where(columns.run == run).order_by(columns.id)


def trips_query(run: int) -> sa.Select[Any]:
    events = schema.events.c
    return sa.select(
        sa.func.row_number().over(order_by=events.id).label("trip"),
        *events["time", "cycle", "test_hours", "station"],
        events.message.label("cause"),
        (events.elapsed_ms - schema.TRIP_WINDOW).label("first_ms"),
        (events.elapsed_ms + schema.TRIP_WINDOW).label("last_ms"),
    ).where(events.run == run, events.kind == "trip")


def events_query(run: int) -> sa.Select[Any]:
    events = schema.events.c
    columns = events["time", "cycle", "test_hours", "kind", "level", "station", "message"]
    return sa.select(*columns).where(events.run == run).order_by(events.id)


def summarise_run(connection: sa.Connection, run: int) -> dict[str, Any]:
    require_run(connection, run)
    runs, specimens = schema.runs.c, schema.specimens.c
    (summary,) = _plain(
        connection, _runs_query().add_columns(*runs["parameters", "seed", "version"]).where(runs.id == run)
    )
    stations = sa.select(
        specimens.station,
        specimens.name.label("specimen"),
        *specimens["failed", "retired", "test_hours", "cycles", "counts", "reason"],
    )
    found = _plain(connection, stations.where(specimens.run == run))
    return summary | {
        "parameters": json.loads(summary["parameters"]),
        "specimens": {row["station"]: row["specimen"] for row in found},
        "stations": {row.pop("station"): row for row in found},
        "checks": _plain(connection, checks_query(run)),
        "calibrations": _plain(connection, calibrations_query(run)),
        "trips": _plain(connection, trips_query(run)),
        "events": _plain(connection, events_query(run).where(schema.events.c.kind != "check")),
    }
