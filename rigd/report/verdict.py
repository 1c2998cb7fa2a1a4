"""The words at the head of a report."""

from dataclasses import dataclass
from typing import Literal

from rigd.analysis.words import counted, fate, figure, listed_runs, missed_cycles
from rigd.report.record import Record
from rigd.store.passes import is_judged

Tone = Literal["passed", "short", "failed", "open"]


@dataclass(frozen=True)
class Verdict:
    heading: str
    tone: Tone
    sentences: list[str]
    last_trip: tuple[str, str] | None  # when, and its cause
    warnings: list[str]


def verdict_of(record: Record) -> Verdict:
    outcome, suspended = _outcome(record), _suspended(record)
    is_proven = record.proof is not None and record.proof.proof.proven
    heading = outcome
    tone: Tone = "open"
    has_failures = any(specimen.failure for specimen in record.specimens)
    if outcome == "failed" and not has_failures:
        heading, tone = "failed as logged, with no failure once corrected", "short"
    elif outcome == "failed" and is_proven:
        heading, tone = "life target proven, with a failure that the study allows", "short"
    elif outcome == "failed":
        tone = "failed"
    elif outcome == "passed" and record.proof is not None and not is_proven:
        heading, tone = "passed, life target not proven", "short"
    elif outcome == "passed":
        tone = "passed"
    if suspended:
        heading += f", {len(suspended)} suspended"
    if record.is_simulated:
        heading += " (simulated)"
    sentences = [_what_happened(record, outcome, suspended)]
    for label, hours in suspended.items():
        sentences.append(f"{label} was suspended after {figure(hours)} test hours.")
        sentences.append("It had not failed, and it did not complete the test.")
    return Verdict(heading, tone, sentences, _last_trip(record), _warnings(record))


def _outcome(record: Record) -> str:
    """The worst of the runs'. A failure counts also where only a corrected calibration shows it."""
    if any(specimen.failure for specimen in record.specimens):
        return "failed"
    outcomes = {run["outcome"] or "unfinished" for run in record.summaries}
    return next(own for own in ("failed", "unfinished", "stopped", "passed", "imported") if own in outcomes)


def _suspended(record: Record) -> dict[str, float]:
    return {
        record.label(run, station): about["test_hours"]
        for run in record.summaries
        for station, about in run["stations"].items()
        if fate(about) == "suspended"
    }


def _what_happened(record: Record, outcome: str, suspended: dict[str, float]) -> str:
    def those(wanted: str | None) -> str:
        numbers = [run["run"] for run in record.summaries if run["outcome"] == wanted]
        return "The test" if len(record.runs) == 1 else f"The test in {listed_runs(numbers)}"

    first_failures = [next(stay for stay in own.stays if stay.failure) for own in record.specimens if own.failure]
    failed = [record.label(stay.run.summary, stay.station) for stay in first_failures]
    if failed:
        sentence = f"{len(failed)} of {counted(len(record.specimens), 'specimen')} failed: {', '.join(failed)}."
        is_unfinished = any(run["outcome"] is None for run in record.summaries)
        return f"{sentence} {those(None)} has not ended." if is_unfinished else sentence
    if outcome == "failed":
        return "The test was logged as failed. With the corrected calibration, no specimen has failed."
    if outcome == "unfinished":
        return f"{those(None)} has not ended. No specimen has failed so far."
    if outcome == "stopped":
        return f"{those('stopped')} was stopped before its end. No specimen had failed by then."
    if outcome == "imported":
        return "This is another system's log, so rigd has not judged it."
    results = [row for run in record.summaries for row in run["checks"]]
    judged = sum(map(is_judged, results))
    held = f"{judged or 'No'} {'result was' if judged == 1 else 'results were'} held to a limit."
    if suspended:
        labels = [record.label(run, station) for run in record.summaries for station in run["stations"]]
        finished = ", ".join(label for label in labels if label not in suspended)
        return f"The test ran to its end for {finished}, with no failure. {held}"
    return f"The test ran to its end, and no specimen failed. {held}"


def _last_trip(record: Record) -> tuple[str, str] | None:
    trips = [(run["run"], trip) for run in record.summaries for trip in run["trips"]]
    if not trips:
        return None
    number, last = trips[-1]
    when = f"at {figure(last['test_hours'])} test hours"
    if len(record.runs) > 1:
        when += f" of run {number}"
    if len(trips) > 1:
        when = f"{len(trips)} times, last {when}"
    return when, last["cause"]


def _warnings(record: Record) -> list[str]:
    found = []
    if record.is_simulated:
        found.append("No hardware was tested. Every figure here comes from rigd's simulator")
    if missed := sum(run["missed_cycles"] for run in record.summaries):
        found.append(missed_cycles(missed))
    if turned := sum(row["passed"] != row["original_passed"] for run in record.summaries for row in run["checks"]):
        found.append(
            f"A corrected calibration turns {counted(turned, 'verdict')}. This report goes by the corrected ones"
        )
    return found
