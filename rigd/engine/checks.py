"""Turns what a check has measured, or an operator has entered, into results."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from statistics import StatisticsError, linear_regression

from rigd.config.profile import Check, Result
from rigd.config.statistics import OF_SAMPLES, Statistic
from rigd.config.units import tidy
from rigd.engine import tally
from rigd.engine.records import CheckResult
from rigd.engine.state import Progress, RunState, Tally
from rigd.engine.tick import Tick

LEAST_COVERAGE = 0.9
MOST_ATTEMPTS = 3


class Invalid(Exception):
    """The window proves nothing, either way."""


def observe(check: Check, progress: Progress, values: Mapping[str, float], dt: int) -> None:
    tally.add(progress.tally, values, dt)
    wanted = {key: s for result in check.results for key, s in result.statistics.items() if s.kind in OF_SAMPLES}
    tally.add(progress.tally, {key: value for key, s in wanted.items() if (value := s.y(values)) is not None}, dt)


def check_coverage(check: Check, progress: Progress, stations: Sequence[str]) -> None:
    for result in check.results:
        for channel in sorted(result.expression.channels if result.expression and result.station in stations else ()):
            coverage = tally.time_seen(progress.tally, channel) / progress.measured
            if coverage < LEAST_COVERAGE:
                raise Invalid(
                    f"{channel} was read on condition for {coverage:.0%} of the window, "
                    f"and {LEAST_COVERAGE:.0%} is needed"
                )


def measured(check: Check, progress: Progress, run: RunState, tick: Tick) -> list[CheckResult]:
    """Nothing is remembered of a check until all of it is valid."""
    whole, stations = tally.merged(progress.points), run.stations
    points = [tally.means(point) for point in progress.points]
    found = []
    for result in (result for result in check.results if result.station in stations):
        assert result.expression is not None
        cases: list[tuple[int | None, dict[str, float]]] = list(enumerate(points, 1))
        if result.statistics or len(points) == 1:
            statistics = {key: statistic_of(key, s, whole, points) for key, s in result.statistics.items()}
            cases = [(None, tally.means(whole) | statistics)]
        for number, means in cases:
            if (value := result.expression(means)) is None:
                raise Invalid(f"`{result.expression.text}` gives no number for station {result.station}")
            found.append((result, value, {name: means[name] for name in sorted(result.expression.channels)}, number))
    return [judged(check, progress, run, tick, *case) for case in found]


def judged(
    check: Check,
    progress: Progress,
    run: RunState,
    tick: Tick,
    result: Result,
    value: float,
    means: Mapping[str, float],
    point: int | None = None,
) -> CheckResult:
    """A value on the limit fails."""
    limits, first, is_baseline = (result.pass_above, result.pass_below), value, False
    if any(limit and limit.channels for limit in limits):
        key = f"{check.name}/{result.name}/{result.station}/{point}"
        is_baseline = key not in run.firsts and all(limit is None or limit.channels for limit in limits)
        first = run.firsts.setdefault(key, value)
    above, below = (None if limit is None else tidy(limit({"first": first}) or 0.0) for limit in limits)
    passed = (above is None or value > above) and (below is None or value < below)
    windows = progress.windows[point - 1 : point] if point else progress.windows
    return CheckResult(
        *(tick.moment, progress.number, check.name, result, value, passed, means, above, below, point),
        label=check.points[point - 1].label if point else None,
        counts=dict(run.counts),
        windows=tuple(windows),
        is_baseline=is_baseline,
    )


def statistic_of(key: str, statistic: Statistic, whole: Tally, points: Sequence[Mapping[str, float]]) -> float:
    if statistic.x is None:
        if key not in whole:
            raise Invalid(f"the {statistic.kind} has no readings")
        low, mean, high = tally.statistics({key: whole[key]})[key]
        return {"min": low, "mean": mean, "max": high, "spread": high - low}[statistic.kind]
    pairs = [
        (x, y) for means in points if (x := statistic.x(means)) is not None and (y := statistic.y(means)) is not None
    ]
    try:
        if len(pairs) < len(points):
            raise ValueError(pairs)
        if statistic.kind == "hysteresis":
            return hysteresis(pairs)
        line = linear_regression([x for x, _ in pairs], [y for _, y in pairs])
    except (StatisticsError, ValueError) as error:
        need = "go up and down again" if statistic.kind == "hysteresis" else "differ"
        raise Invalid(f"the {statistic.kind} gives no number: the sweep's points must {need}") from error
    return line.slope if statistic.kind == "slope" else line.intercept


def hysteresis(pairs: Sequence[tuple[float, float]]) -> float:
    """The widest gap in y between the way out and the way back, at one x."""
    turn = max(range(len(pairs)), key=lambda index: abs(pairs[index][0] - pairs[0][0]))
    out, back = pairs[: turn + 1], pairs[turn:]
    return max((*_gaps(out[:-1], back), *_gaps(back[1:], out)))


def _gaps(points: Sequence[tuple[float, float]], branch: Sequence[tuple[float, float]]) -> Iterator[float]:
    for x, y in points:
        for (x0, y0), (x1, y1) in pairwise(branch):
            if x0 != x1 and min(x0, x1) <= x <= max(x0, x1):
                yield abs(y - y0 - (y1 - y0) * (x - x0) / (x1 - x0))


def describe(found: CheckResult) -> str:
    show, ends = found.result.unit.show, (("above", found.pass_above), ("below", found.pass_below))
    needed = " and ".join(f"{side} {show(end)}" for side, end in ends if end is not None)
    name = found.check if found.check == found.result.name else f"{found.check} {found.result.name}"
    where = f"of station {found.result.station}" + f" at {found.label}" * bool(found.label)
    return f"{name} {where} is {show(found.value)}, {'passed' if found.passed else f'failed: it must be {needed}'}"
