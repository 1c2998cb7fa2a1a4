"""How often a run whose specimens do not wear shows "Heading for its limit", and how soon real wear shows."""

import math
import random
import statistics
from collections.abc import Iterator
from dataclasses import dataclass

from benchmarks.table import Row, at_most, finish, options
from rigd.config.profile import HOUR, Result
from rigd.config.units import unit
from rigd.engine.records import CheckResult, Moment
from rigd.engine.state import RunState, Specimen
from rigd.engine.trends import note_trend, projections

TARGET = 5  # % of runs
RUNS, WEARING_RUNS = 2000, 400
START, LOWER, UPPER = 110.0, 104.5, 115.5  # mL/r
SCATTER = 0.1  # mL/r, as a standard deviation


@dataclass(frozen=True)
class Case:
    stations: int
    results: int
    checks: int
    step: float = 0.0  # that readings are rounded to, in standard deviations
    both_limits: bool = False
    wear: float = 0.0  # of the first station's first result from one check to the next, in standard deviations

    def __str__(self) -> str:
        words = [f"{self.stations} × {self.results} results", f"{self.checks} checks"]
        if self.step:
            words.append(f"steps of {self.step:g} σ")
        if self.both_limits:
            words.append("two limits")
        if self.wear:
            words.append(f"wear of {self.wear:g} σ a check")
        return ", ".join(words)


STEADY = [
    Case(2, 1, 2),
    Case(1, 1, 4),
    Case(1, 1, 300),
    Case(2, 1, 6),
    Case(2, 1, 300),
    Case(2, 4, 30),
    Case(10, 1, 30),
    Case(10, 4, 6),
    Case(2, 1, 30, both_limits=True),
    *(Case(stations, results, 12, step) for stations, results in ((1, 1), (2, 1), (10, 4)) for step in (0.3, 1, 4)),
    Case(10, 4, 100),
]
WEARING = [Case(stations, results, 100, wear=wear) for stations, results in ((2, 1), (10, 4)) for wear in (10, 1, 0.1)]


def first_shown(case: Case, dice: random.Random) -> int | None:
    """The check after which the status first shows a projection: of the wearing result, if there is one."""
    run = RunState(1, 0, {f"s{number}": Specimen() for number in range(case.stations)})
    results = [
        Result(f"r{number}", station, None, unit("mL/r")) for station in run.specimens for number in range(case.results)
    ]
    upper = UPPER if case.both_limits else None
    levels = [START + dice.random() for _ in results]  # anywhere between two steps
    for check in range(1, case.checks + 1):
        at = Moment(0, test_time=check * 20 * HOUR + dice.randrange(1000))
        for result, level in zip(results, levels, strict=True):
            value = dice.gauss(level, SCATTER)
            if case.step:
                value = round(value / (case.step * SCATTER)) * case.step * SCATTER
            note_trend(run, CheckResult(at, check, "check", result, value, True, {}, LOWER, upper))
        levels[0] -= case.wear * SCATTER
        rows = list(projections(run))
        if case.wear:
            rows = rows[:1]
        if any(row["test_hours"] is not None for row in rows):
            return check
    return None


def false_alarms(case: Case, runs: int, seed: int) -> float:
    """In % of runs."""
    dice = random.Random(f"{seed} {case}")
    return 100 * sum(first_shown(case, dice) is not None for _ in range(runs)) / runs


def measure(quick: bool = False, runs: int = RUNS, seed: int = 1) -> Iterator[Row]:
    steady, wearing = STEADY, WEARING
    if quick:
        steady, wearing = [Case(2, 1, 6)], WEARING[:1]
    for case in steady:
        is_cheap = case.stations * case.results * case.checks <= 30
        count = 5 * runs if is_cheap and not quick else runs  # for less sampling error
        yield at_most(f"false alarms in {count:,} runs, {case}", false_alarms(case, count, seed), TARGET, "%", 1)
    for case in wearing:
        dice = random.Random(f"{seed} {case}")
        checks = sorted(first_shown(case, dice) or math.inf for _ in range(WEARING_RUNS))
        figure = f"check {statistics.median_high(checks)}, and {checks[WEARING_RUNS * 95 // 100]} for 95 %"
        yield f"first shown, {case}", figure, "", None


if __name__ == "__main__":
    finish(measure(**options(__doc__, runs=int, seed=int)))
