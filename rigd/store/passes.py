"""What a run's record shows of each specimen: the checks that it passed, and its failure."""

import json
from collections.abc import Collection, Iterator, Mapping
from itertools import groupby
from operator import itemgetter
from typing import Any

import sqlalchemy as sa

from rigd.life.proof import LastPass, note_check
from rigd.store import schema
from rigd.store.summary import Rows

ResultKey = tuple[int, str, str, int | None]  # its step, station, name and point


def key_of(row: Mapping[str, Any]) -> ResultKey:
    return row["step"], row["station"], row["result"], row["point"]


def is_judged(row: Mapping[str, Any]) -> bool:
    return row["pass_above"] is not None or row["pass_below"] is not None


def relative_results(connection: sa.Connection, run: int) -> list[sa.Row[Any]]:
    """Those with a limit that goes by `first`."""
    results = schema.check_results.c
    query = sa.select(schema.check_results).where(results.run == run, results.limits.is_not(None))
    return list(connection.execute(query.order_by(results.id)))


def baselines_of(connection: sa.Connection, run: int) -> set[ResultKey]:
    """The results that were their own `first`, and had no other limit. They could not have failed."""
    found, seen = set(), set()
    for row in relative_results(connection, run):
        series = row.check_name, row.result, row.station, row.point
        sides = sum(limit is not None for limit in (row.pass_above, row.pass_below))
        if series not in seen and len(json.loads(row.limits)) == sides:
            found.add(key_of(row._asdict()))
        seen.add(series)
    return found


def judged_checks(results: Rows, station: str) -> Iterator[Rows]:
    """The results with a pass limit, of each check in turn. They end with the first check that the specimen failed."""
    judged = [row for row in results if row["station"] == station and is_judged(row)]
    for _, group in groupby(judged, itemgetter("step")):
        rows = list(group)
        yield rows
        if not all(row["passed"] for row in rows):
            return


def note_checks(
    passes: dict[str, LastPass], results: Rows, station: str, baselines: Collection[ResultKey], age: float = 0.0
) -> None:
    """`age` is the specimen's field life before this run."""
    for rows in judged_checks(results, station):
        could_fail = any(key_of(row) not in baselines for row in rows)
        life = age + (rows[0]["field_life"] or 0.0) if could_fail else None
        note_check(passes, rows[0]["check"], all(row["passed"] for row in rows), life)


def failed_between_checks(run: Mapping[str, Any], station: str) -> bool:
    """By a limit or the operator. The mark that a failed check leaves on a specimen is no such failure."""
    about = run["stations"][station]
    at_checks = {row["time"] for row in run["checks"] if row["station"] == station and not row["original_passed"]}
    if not about["failed"] or not at_checks:
        return bool(about["failed"])
    retirements = [row for row in run["events"] if (row["kind"], row["station"]) == ("retired", station)]
    # One that is only suspended after its failed check keeps that check's reason.
    return any(row["time"] not in at_checks and row["message"].endswith(about["reason"]) for row in retirements)
