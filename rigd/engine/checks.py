"""Turns a check's measuring window into results."""

from collections.abc import Collection

from rigd.config.profile import Check, Result
from rigd.engine import tally
from rigd.engine.records import CheckResult
from rigd.engine.state import Progress
from rigd.engine.tick import Tick

LEAST_COVERAGE = 0.9
MOST_ATTEMPTS = 3


class Invalid(Exception):
    """The window proves nothing, either way."""


def judge(check: Check, progress: Progress, stations: Collection[str], tick: Tick) -> list[CheckResult]:
    means = {name: mean for name, (_, mean, _) in tally.statistics(progress.tally).items()}
    found = []
    for result in (result for result in check.results if result.station in stations):
        for channel in sorted(result.expression.channels):
            coverage = tally.time_seen(progress.tally, channel) / progress.measured
            if coverage < LEAST_COVERAGE:
                raise Invalid(
                    f"{channel} was read on condition for {coverage:.0%} of the window, "
                    f"and {LEAST_COVERAGE:.0%} is needed"
                )
        if (value := result.expression(means)) is None:
            raise Invalid(f"`{result.expression.text}` gives no number for station {result.station}")
        used = {channel: means[channel] for channel in sorted(result.expression.channels)}
        found.append(CheckResult(tick.moment, progress.number, check.name, result, value, result.passes(value), used))
    return found


def describe(found: CheckResult) -> str:
    verdict = "passed" if found.passed else f"failed: it must be {_requirement(found.result)}"
    name = found.check if found.check == found.result.name else f"{found.check} {found.result.name}"
    return f"{name} of station {found.result.station} is {found.result.unit.show(found.value)}, {verdict}"


def _requirement(result: Result) -> str:
    ends = (("above", result.pass_above), ("below", result.pass_below))
    return " and ".join(f"{side} {result.unit.show(end)}" for side, end in ends if end is not None)
