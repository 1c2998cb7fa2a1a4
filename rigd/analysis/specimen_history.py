"""Follows each specimen through logged runs: its age on a clock, and when it failed."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from rigd.analysis.judged_run import Summary
from rigd.errors import BadInput, RigdError, suggest
from rigd.store.passes import failed_between_checks

Check = Mapping[str, Any]  # one of its results


@dataclass(frozen=True)
class Stay:
    """A specimen's time in one run."""

    run: Summary
    station: str
    clock: str
    age: float  # as the run began

    @property
    def about(self) -> Mapping[str, Any]:
        about: Mapping[str, Any] = self.run["stations"][self.station]
        return about

    @property
    def checks(self) -> list[Check]:
        return [row for row in self.run["checks"] if row["station"] == self.station]

    @property
    def end(self) -> float:
        return self.age_at(self.about)

    def age_at(self, row: Mapping[str, Any]) -> float:
        known = {"hours": row["test_hours"], "cycles": row.get("cycles", row.get("cycle")), "field": row["field_life"]}
        reading = known[self.clock] if self.clock in known else row["counts"].get(self.clock)
        return self.age + float(reading or 0)


@dataclass(frozen=True)
class Failure:
    """It came after `low` and by `high`. They are equal where its time is known."""

    low: float
    high: float
    cause: str
    check: Check | None = None  # that found it


def clock_of(runs: Sequence[Summary], wanted: str | None) -> tuple[str, str]:
    """Its name and unit. By default a counter, else cycles, else hours. The planner's cycles mean nothing."""
    counts = [about["counts"] for run in runs for about in run["stations"].values()]
    known = [name for name in counts[0] if all(name in own for own in counts)]
    if all(run["cycles"] for run in runs):
        known.append("cycles")
    known.append("hours")
    if all(run["life"] for run in runs):
        known.append("field")
    if wanted not in (None, *known):
        raise BadInput(f"these runs have no clock `{wanted}`. {suggest(wanted or '', known, 'clocks')}")
    is_planned = any(run["planned"] for run in runs)
    name = wanted or next(name for name in known if not (name == "cycles" and is_planned))
    if name == "field":
        return name, f"field {runs[0]['life']['unit']}"
    return name, "h" if name == "hours" else name


def who_was_where(runs: Sequence[Summary]) -> dict[str, list[tuple[Summary, str]]]:
    """Each specimen's runs in order of time, with its station in each.

    A name matches in either letter case, and is spelled as in its first run. Two stations of one run never hold the
    same specimen, whatever they are called.
    """
    places: dict[str, list[tuple[Summary, str]]] = {}
    spellings: dict[str, str] = {}
    for run in sorted(runs, key=lambda run: (run["started"], run["run"])):
        taken = set()
        for station, about in run["stations"].items():
            name = f"run {run['run']} {station}" if len(runs) > 1 else station
            if about["specimen"]:
                name = spellings.setdefault(folded(about["specimen"]), about["specimen"])
            if name in taken:
                name = f"{name} ({station})"
            taken.add(name)
            places.setdefault(name, []).append((run, station))
    return places


def folded(name: str) -> str:
    return name.strip().casefold()


def stays_by_specimen(runs: Sequence[Summary], clock: str) -> dict[str, list[Stay]]:
    if len({run["simulated"] for run in runs}) > 1:
        raise RigdError("these runs mix simulated and real ones")
    stays: dict[str, list[Stay]] = {}
    for name, places in who_was_where(runs).items():
        own = stays[name] = []
        for run, station in places:
            own.append(Stay(run, station, clock, own[-1].end if own else 0.0))
    return stays


def series_of(row: Check) -> tuple[str, str, int | None]:
    """What a result must share with an earlier one to be the same measurement again."""
    return row["check"], row["result"], row["point"]


def failures_in(stays: Sequence[Stay]) -> Iterator[Failure]:
    """In order of time. A failed check is a failure since it was last passed, and any other is exact."""
    passed: dict[tuple[Any, ...], float] = {}
    for stay in stays:
        for row in stay.checks:
            now = stay.age_at(row)
            if row["passed"]:
                # The trace of wear that the opening check does is no time survived.
                passed[series_of(row)] = now if stay.age or row["test_hours"] else 0.0
            else:
                low = passed.get(series_of(row), 0.0)
                yield Failure(low, _found_by(stay, row), f"its {row['result']} was outside its limit", row)
        if failed_between_checks(stay.run, stay.station):
            yield Failure(stay.end, _found_by(stay, stay.about), stay.about["reason"] or "it was retired")


def _found_by(stay: Stay, row: Mapping[str, Any]) -> float:
    """A specimen that fails before its first cycle or count is complete has still run, and failed by the first."""
    is_counted = stay.clock not in ("hours", "field")
    if is_counted and not stay.age_at(row) and row["test_hours"] > 0:
        return 1.0
    return stay.age_at(row)
