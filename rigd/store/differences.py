"""Checks a database against a digest, and says in words what differs."""

import sqlite3
from dataclasses import dataclass, field

import sqlalchemy as sa

from rigd.store.digest import Digest, RunDigest, digest_rows, digest_run
from rigd.store.schema import TRIP_WINDOW

_DIFFERS = {
    "identity": "its start, operator, parameters or origin differ",
    "totals": "its outcome, end, hours or cycles differ",
    "profile": "the text of the profile differs",
    "bench": "the text of the bench file differs",
    "study": "the study differs",
    "files": "the files kept with the run differ",
    "names": "the names of the specimens differ",
    "specimens": "the fates, hours or counts of the specimens differ",
    "checks": "the check results differ",
    "corrections": "the corrections differ",
    "corrected": "the corrected check results differ",
    "events": "the events differ",
    "steps": "the steps differ",
    "statistics": "the statistics of the steps differ",
    "progress": "the marks of test time differ",
    "clock": "the clock differs",
    "calibrations": "the calibrations differ",
    "channels": "the channels differ",
    "scalings": "the scalings or scan rates differ",
    "minutes": "the minutes of {} differ",
    "samples": "the samples of {} differ",
    "times": "the times of the samples from {} differ",
}
# rigd only ever adds rows to these. The words are for one row, and for several.
_ADDED = {
    "events": ("an event was added since", "{} events were added since"),
    "checks": ("a check result was added since", "{} check results were added since"),
    "corrections": ("a calibration was corrected since", "{} corrections of calibrations were made since"),
    "calibrations": ("a calibration was added since", "{} calibrations were added since"),
    "files": ("a file was added since", "{} files were added since"),
    "clock": ("the clock was set since", "the clock was set {} times since"),
    "progress": ("a mark of test time was added since", "{} marks of test time were added since"),
    "channels": ("a channel was added since", "{} channels were added since"),
    "scalings": ("a scaling was added since", "{} scalings were added since"),
}
_WRITTEN_AS_IT_RUNS = ("totals", "specimens", "steps", "statistics", "minutes", "samples", "times")
_REWORKED_BY_A_CORRECTION = ("corrected", "statistics", "minutes")
# A run that has ended goes on when it is continued, which sets its clock, and for the minute after a trip.
_REASONS_TO_GO_ON = f"""SELECT 1 FROM clock WHERE run = :run AND elapsed_ms >= :end
    UNION ALL SELECT 1 FROM events WHERE run = :run AND kind = 'trip' AND elapsed_ms > :end - {TRIP_WINDOW}"""


@dataclass
class Differences:
    lines: list[str] = field(default_factory=list)
    are_all_additions: bool = True  # all of them are what rigd itself does to a record


def differences(connection: sa.Connection, digest: Digest) -> Differences:
    found = Differences()
    present = set(connection.exec_driver_sql("SELECT id FROM runs").scalars())
    for then in digest.runs:
        if then.run not in present:
            found.lines.append(f"run {then.run} is not in this database")
            found.are_all_additions = False
            continue
        try:
            _compare(connection, then, digest_run(connection, then.run), found)
        except (sqlite3.DatabaseError, TypeError, ValueError) as error:
            found.lines.append(f"run {then.run} cannot be read to its end: {error}")
            found.are_all_additions = False
    return found


def _compare(connection: sa.Connection, then: RunDigest, now: RunDigest, found: Differences) -> None:
    if then == now:
        return
    names: dict[str, list[str]] = {}  # the channels or sources, for each kind of part that differs
    for part in {**then.parts, **now.parts}:
        if then.parts.get(part) != now.parts.get(part):
            kind, _, name = part.partition(":")
            names.setdefault(kind, []).append(name)
    if not names:
        names["totals"] = []
    if {"identity", "clock", "events"} <= names.keys():
        found.lines.append(f"run {then.run} of this database is another run: its start, clock and events all differ")
        found.are_all_additions = False
        return
    added = {kind: _rows_added(connection, then, now, kind) for kind in names.keys() & _ADDED.keys()}
    has_gone_on = "identity" not in names and _has_gone_on(connection, then, now)
    if has_gone_on:
        found.lines.append(
            f"run {then.run} has gone on since the report was made, "
            "so its totals, steps and samples can no longer be compared"
        )
    for kind, differs in _DIFFERS.items():
        if kind not in names or (has_gone_on and kind in _WRITTEN_AS_IT_RUNS):
            continue
        words = differs.format(", ".join(sorted(names[kind])))
        if count := added.get(kind):
            one, several = _ADDED[kind]
            words = one if count == 1 else several.format(count)
        elif added.get("corrections") and kind in _REWORKED_BY_A_CORRECTION:
            words += ", which the correction may explain"
        else:
            found.are_all_additions = False
        found.lines.append(f"run {then.run}: {words}")


def _rows_added(connection: sa.Connection, then: RunDigest, now: RunDigest, kind: str) -> int:
    """Zero unless the earlier rows are still as they were."""
    before = then.parts.get(kind)
    if before is None or digest_rows(connection, then.run, kind, first=before.count) != before:
        return 0
    return now.parts[kind].count - before.count


def _has_gone_on(connection: sa.Connection, then: RunDigest, now: RunDigest) -> bool:
    if not then.has_ended:
        return now.elapsed_ms > then.elapsed_ms or (now.has_ended and now.elapsed_ms == then.elapsed_ms)
    reason = connection.exec_driver_sql(_REASONS_TO_GO_ON, {"run": then.run, "end": then.elapsed_ms}).first()
    return now.elapsed_ms > then.elapsed_ms and reason is not None
