"""The checks that a specimen passed, from a run's results."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from operator import itemgetter
from typing import Any

from rigd.life.proof import LastPass, note_check
from rigd.store.summary import Rows


def judged_checks(results: Rows, station: str) -> Iterator[Rows]:
    """The results with a pass limit, of each check in turn. They end with the first check that the specimen failed."""
    judged = [
        row for row in results if row["station"] == station and (row["pass_above"], row["pass_below"]) != (None, None)
    ]
    for _, group in groupby(judged, itemgetter("step")):
        rows = list(group)
        yield rows
        if not all(row["passed"] for row in rows):
            return


def passes_in(results: Rows, station: str) -> dict[str, LastPass]:
    passes: dict[str, LastPass] = {}
    for rows in judged_checks(results, station):
        note_check(passes, rows[0]["check"], all(row["passed"] for row in rows), rows[0]["field_life"] or 0.0)
    return passes


def failed_between_checks(about: Mapping[str, Any], results: Sequence[Mapping[str, Any]]) -> bool:
    """By a limit or the operator. A failure at a check that a corrected calibration has since passed is none."""
    overturned = [row["test_hours"] for row in results if not row["original_passed"]]
    was_retired_later = about["retired"] and all(hours < about["test_hours"] for hours in overturned)
    return bool(about["failed"] and (was_retired_later or not overturned))
