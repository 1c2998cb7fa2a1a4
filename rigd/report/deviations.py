"""All that did not go as the profile asked."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from rigd.analysis.words import counted, figure, missed_cycles
from rigd.report.record import Record, Run

Event = dict[str, Any]

_ROUTINE = (
    *("command", "started", "turn", "prompt", "resumed", "confirming"),
    *("safe", "station_safe", "limit_cleared", "device_back", "disk_back", "identity"),
)
_STOPS = ("trip", "paused", "interrupted", "ended")
_ALWAYS_LISTED = (*_STOPS, "retired", "correction", "gap", "bench_changed", "identity_changed")
_MOST_OF_A_KIND = 20  # in one run, of the other kinds: a warning may chatter for days


@dataclass
class Deviations:
    findings: list[str] = field(default_factory=list)  # that no one event tells
    events: list[Event] = field(default_factory=list)
    notes: list[Event] = field(default_factory=list)

    @property
    def tally(self) -> str:
        kinds = Counter(event["kind"] for event in self.events)
        names = {"trip": "trip", "paused": "pause", "interrupted": "interruption", "correction": "correction"}
        parts = [counted(kinds.pop(kind), name) for kind, name in names.items() if kind in kinds]
        if others := kinds.total() + len(self.findings):
            parts.append(counted(others, "other") if parts else str(others))
        return f"{', '.join(parts)}, listed under Deviations" if parts else "none"


def deviations_of(record: Record) -> Deviations:
    found = Deviations()
    for run in record.runs:
        findings = [*_changed_parameters(record, run), *_add_events(run, found)]
        if missed := run.summary["missed_cycles"]:
            findings.append(missed_cycles(missed))
        findings += _lapses(run)
        found.findings += [f"run {run.number}: {text}" if len(record.runs) > 1 else text for text in findings]
    if record.proof is not None and record.proof.is_by_another_study:
        found.findings.append("the study that this report judges by is not the one that the test was made under")
    if record.study is not None and len(record.specimens) < record.study.file.target.samples:
        tested = counted(len(record.specimens), "specimen")
        found.findings.append(
            f"the study plans for {record.study.file.target.samples} specimens, and this has {tested}"
        )
    return found


def lapsed_calibrations(run: Run) -> list[dict[str, Any]]:
    summary = run.summary
    last_seen = summary["ended"] or max((event["time"] for event in summary["events"]), default=summary["started"])
    return [row for row in summary["calibrations"] if row["due"] and row["due"] < last_seen[:10]]


def _lapses(run: Run) -> Iterator[str]:
    channels = defaultdict(list)
    for row in lapsed_calibrations(run):
        was_ever_valid = row["due"] >= run.summary["started"][:10]
        channels["lapsed during the test" if was_ever_valid else "had lapsed before the test began"].append(
            row["channel"]
        )
    for when, names in channels.items():
        yield f"the calibration of {', '.join(dict.fromkeys(names))} {when}"


def varied_parameters(record: Record) -> list[str]:
    """Those that differ from run to run."""
    names = dict.fromkeys(name for run in record.summaries for name in run["parameters"])
    return [name for name in names if len({run["parameters"].get(name) for run in record.summaries}) > 1]


def _changed_parameters(record: Record, run: Run) -> Iterator[str]:
    """One that is varied from run to run is the design of the test, and stands in the table of runs."""
    if run.profile is None:
        return
    varied = varied_parameters(record)
    for name, default in run.profile.source.data.get("parameters", {}).items():
        given = run.summary["parameters"].get(name, str(default))
        if name not in varied and given.replace(" ", "") != str(default).replace(" ", ""):
            yield f"the parameter {name} was {given}, where the profile has {default}"


def _add_events(run: Run, found: Deviations) -> list[str]:
    """Gives a finding for each kind that is not listed in full."""
    events, seen = run.summary["events"], Counter[str]()
    for index, event in enumerate(events):
        kind = event["kind"]
        if kind in _ROUTINE or _is_a_regular_end(run, event):
            continue
        row = event | {"run": run.number, "stood": _stood_still(events, index) if kind in _STOPS else None}
        if kind == "note":
            found.notes.append(row)
            continue
        seen[kind] += 1
        if kind in _ALWAYS_LISTED or seen[kind] <= _MOST_OF_A_KIND:
            found.events.append(row)
    return [
        f"there were {count:,} events of the kind {kind}, of which the first {_MOST_OF_A_KIND} are listed"
        for kind, count in seen.items()
        if kind not in _ALWAYS_LISTED and count > _MOST_OF_A_KIND
    ]


def _is_a_regular_end(run: Run, event: Event) -> bool:
    """A run that was stopped and continued has ended more than once."""
    if event["kind"] != "ended" or run.summary["outcome"] != "passed":
        return False
    return event is [other for other in run.summary["events"] if other["kind"] == "ended"][-1]


def _stood_still(events: list[Event], index: int) -> str | None:
    """From this event until the run went on."""
    resumed = next((events[at] for at in range(index, len(events)) if events[at]["kind"] == "resumed"), None)
    if resumed is None:
        return None
    seconds = (datetime.fromisoformat(resumed["time"]) - datetime.fromisoformat(events[index]["time"])).total_seconds()
    if seconds >= 7200:
        return f"{figure(round(seconds / 3600, 1))} h"
    return f"{seconds / 60:.0f} min" if seconds >= 120 else f"{seconds:.0f} s"
