"""Checks, sweeps and prompts, as a profile gives them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from rigd.config import terms
from rigd.config.expressions import Expression, Names, compile_expression
from rigd.config.profile import Check, Load, Point, Result
from rigd.config.profile_schema import CheckSchema, EntrySchema, ResultSchema, StepSchema, VerdictSchema
from rigd.config.schema import check_name
from rigd.config.scope import Scope
from rigd.config.source import Place
from rigd.config.stations import for_stations
from rigd.config.statistics import OF_POINTS, Statistics
from rigd.config.units import Unit


def read_check(name: str, entry: CheckSchema, place: Place, scope: Scope) -> Check:
    if entry.prompt is not None or entry.enter:
        entry.only(place, "prompt enter on_fail", "a check with a prompt")
        return read_prompt(name, entry, place, scope)
    if not entry.results:
        raise place.error("the key `results` is missing. Add it.")
    load = scope.load(entry, place, scope.return_ramp)
    if entry.steps is not None:
        points = tuple(_sweep(entry.steps, place / "steps", entry, place, scope, [load]))
    elif entry.measure is None:
        raise place.error("the key `measure` is missing. Add it.")
    else:
        points = (_point(None, load, None, entry, place, scope),)
    results = [r for key, given in entry.results.items() for r in _results(key, given, place / "results" / key, scope)]
    for result in results:
        for statistic in result.statistics.values():
            if statistic.kind in OF_POINTS and len(points) < (least := 2 + (statistic.kind == "hysteresis")):
                raise (place / "results" / result.name).error(
                    f"`{statistic.kind}` needs a sweep: give the check `steps` with {least} points or more"
                )
            if statistic.x is not None:
                _check_course(statistic.kind, statistic.x, points, place / "results" / result.name, scope)
    return Check(name, points, tuple(results), entry.on_fail)


def _check_course(kind: str, x: Expression, points: Sequence[Point], place: Place, scope: Scope) -> None:
    """Where the set-points tell what x will be, a sweep that can give no result is refused now, not in a month."""
    course = []
    for point in points:
        planned = {}
        for name, output in scope.bench.outputs.items():
            planned[output.channel] = value = point.load.setpoints.get(name, output.safe)
            planned |= {gauge.channel: (value - gauge.offset) / gauge.gain for gauge in output.gauges}
        if (found := x(planned)) is None:
            return
        course.append(found)
    if len(set(course)) == 1:
        raise place.error(f"the second value of `{kind}` is the same at every point of this sweep")
    if kind == "hysteresis" and course in (sorted(course), sorted(course, reverse=True)):
        raise place.error("`hysteresis` needs a sweep that goes out and comes back")


def read_prompt(name: str, entry: CheckSchema | StepSchema, place: Place, scope: Scope) -> Check:
    if not entry.prompt:
        raise place.error("give the `prompt`: what the operator is to do")
    results = [r for key, given in entry.enter.items() for r in _entries(key, given, place / "enter" / key, scope)]
    return Check(name, (), tuple(results), entry.on_fail, entry.prompt)


def _sweep(
    entries: Sequence[StepSchema], place: Place, check: CheckSchema, check_place: Place, scope: Scope, loads: list[Load]
) -> Iterator[Point]:
    """`loads` holds the check's own, then each point's. Set-points stay from one point to the next."""
    for index, entry in enumerate(entries):
        at = place / index
        if entry.for_each is not None and entry.steps is not None:
            entry.only(at, "for_each steps", "a loop in a check")
            for inner in scope.rounds(entry, at):
                yield from _sweep(entry.steps, at / "steps", check, check_place, inner, loads)
            continue
        entry.only(at, "name set ramp hold tolerance timeout", "a check's point")
        first = loads[0]
        own = replace(scope, bands={band.gauge.channel: band for band in first.bands}, timeout=first.timeout)
        load = own.load(entry, at, first.ramp)
        loads.append(replace(load, setpoints={**loads[-1].setpoints, **load.setpoints}))
        hold = None if entry.hold is None else (at / "hold").milliseconds(entry.hold, scope.names)
        if hold is None and check.measure is None:
            raise at.error("give the point a `hold`, or the check a `measure`")
        yield _point(
            scope.labelled(entry.name) or f"point {len(loads) - 1}", loads[-1], hold, check, check_place, scope
        )


def _point(label: str | None, load: Load, hold: int | None, check: CheckSchema, place: Place, scope: Scope) -> Point:
    """A point with a `hold` measures at the end of it."""
    settle = (place / "settle").milliseconds(check.settle, scope.names)
    measure = (place / "measure").milliseconds(check.measure, scope.names, (hold or 0) - settle)
    if hold is not None:
        measure = min(measure, hold)
    if measure < scope.bench.scan:
        raise (place / "measure").error("this is shorter than one scan of the bench")
    return Point(label, load, settle if hold is None else hold - measure, measure)


def _results(name: str, entry: ResultSchema, place: Place, scope: Scope) -> Iterator[Result]:
    own = (place / "unit").unit(entry.unit)

    def build(names: Names) -> tuple[Expression, Statistics]:
        statistics = Statistics()
        return (place / "value").expression(entry.value, own, replace(names, functions=statistics)), statistics

    stations = scope.bench.stations
    for owner, (expression, statistics) in for_stations(stations, scope.names, build, lambda b: b[0].channels).items():
        if not expression.channels:
            raise (place / "value").error("a result must use a channel")
        limits = _limits(entry, own, expression.difference, place, scope)
        for station in [owner] if owner else stations:
            yield Result(name, station, expression, own, *limits, statistics.found)


def _entries(name: str, entry: EntrySchema, place: Place, scope: Scope) -> Iterator[Result]:
    own = (place / "unit").unit(entry.unit)
    low, high = (
        default if given is None else (place / key).quantity(given, own, scope.names)
        for key, given, default in (("min", entry.min, -math.inf), ("max", entry.max, math.inf))
    )
    if low >= high:
        raise (place / "max").error("this must be above `min`")
    limits = _limits(entry, own, False, place, scope)
    for station in scope.bench.stations:
        yield Result(check_name(name, place), station, None, own, *limits, plausible=(low, high))


def _limits(
    entry: VerdictSchema, own: Unit, difference: bool, place: Place, scope: Scope
) -> tuple[Expression | None, Expression | None]:
    names = Names({"first": terms.channel("first", own, difference)}, scope.names.parameters)

    def limit(key: str, given: str | float | None) -> Expression | None:
        with (place / key).blamed():
            found = None if given is None else compile_expression(given, names, own, difference)
        if found is not None and found({"first": 1.0}) is None:
            raise (place / key).error(f"`{given}` is not a finite number")
        return found

    above, below = limit("pass_above", entry.pass_above), limit("pass_below", entry.pass_below)
    if above and below and not above.channels | below.channels and (above({}) or 0) >= (below({}) or 0):
        raise place.error("nothing can pass: `pass_above` must be under `pass_below`")
    return above, below
