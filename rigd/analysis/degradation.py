"""Carries each specimen's measurements on to the threshold, and so gives it a life."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TypedDict

import numpy as np

from rigd.analysis.estimate import quantity
from rigd.analysis.life_data import Failures, LifeData, Measurements, PassLimits
from rigd.analysis.specimen_history import Failure
from rigd.analysis.wear_fate import Fate, fate_of
from rigd.config.units import is_unit, unit
from rigd.errors import BadInput
from rigd.life.curvature import bend_of, better_kind
from rigd.life.degradation import Series, fails_by_rising, is_above
from rigd.life.paths import Limit, Path, check_kind, has_path, in_order

_FAR = 2  # times the time measured
_MOST_TOLD_APART = 3  # specimens with the same note


class SpecimenRow(TypedDict):
    specimen: str
    crossing: float | None
    status: str
    remark: str | None
    threshold: float | None
    intercept: float | None  # None, as is the slope, for a specimen that failed before it had a path
    slope: float | None
    points: int
    last_time: float
    time: float | None  # the life that is fitted, as in a file of lives
    time_from: float | None
    stresses: dict[str, float]


class Curvature(TypedDict):
    p: float | None  # None, as is `curved`, if the points are too few
    curved: bool | None
    better_path: str | None


@dataclass
class Degradation:
    measurements: Measurements
    fates: dict[str, Fate]  # of the specimens in `lives`, in its order
    paths: dict[str, Path]
    specimens: list[SpecimenRow]
    lives: LifeData
    method: str
    curvature: Curvature


def degrade(
    measured: Measurements, threshold: str | None, kind: str, since: float = 0, fails: str | None = None
) -> Degradation:
    """A crossing is fitted as a failure. A specimen with no trend to the threshold is suspended at its last time."""
    check_kind(kind)
    if not measured.paths:
        raise BadInput("there are no measurements")
    series = {name: _series(name, *pair, kind, since) for name, pair in measured.paths.items()}
    limits = _limits(measured, series, threshold, fails, since)
    lives = LifeData([], [], [], [], measured.time_unit, notes=list(measured.notes))
    fates, rows, noted = {}, [], defaultdict(list)
    for name, own in series.items():
        if any(name not in levels.by_specimen for levels in measured.stresses.values()):
            lives.notes.append(f"specimen {name} is left out: it was never under load")
            continue
        others = _other_failures(measured.failures.get(name), limits.get(name), threshold is not None, measured.unit)
        fate = fate_of(own, limits.get(name), others, since, measured.time_unit)
        for note in fate.notes:
            noted[note].append(name)
        if fate.is_counted:
            fates[name] = fate
            lives.add(fate.low, fate.high)
        if fate.is_counted or own.path is not None:
            rows.append(_row(name, fate, measured))
    for note, names in noted.items():
        if len(names) > _MOST_TOLD_APART:
            lives.notes.append(f"each of the specimens {', '.join(names)} {note}")
        else:
            lives.notes += [f"specimen {name} {note}" for name in names]
    is_guessed = fails is None and not measured.limits
    if is_guessed and all(limit.is_beyond(series[name].values[0]) for name, limit in limits.items()):
        lives.notes.append("every specimen is taken to have failed by its first measurement. If not, give --fails")
    lives.set_stresses(measured.stresses, list(fates))
    lives.event = _event(list(fates.values()))
    paths = {name: own.path for name, own in series.items() if own.path is not None}
    curvature, curvature_notes = _curvature(list(series.values()), kind, since)
    lives.notes += [*_doubts(list(fates.values())), *curvature_notes]
    method = f"{kind} least-squares paths through the points from time {since:g} on"
    if len(sides := {limit.rising for limit in limits.values()}) == 1:
        method += f", failing {'above' if sides.pop() else 'below'} the threshold"
    return Degradation(measured, fates, paths, rows, lives, method, curvature)


def _series(name: str, times: Sequence[float], values: Sequence[float], kind: str, since: float) -> Series:
    x, y = in_order(times, values)
    used = x >= since
    if not has_path(x[used], kind):
        return Series(x, y, None)
    try:
        return Series(x, y, Path.through(x[used], y[used], kind))
    except BadInput as error:
        raise BadInput(f"specimen {name}: {error}") from error


def _limits(
    measured: Measurements, series: Mapping[str, Series], threshold: str | None, fails: str | None, since: float
) -> dict[str, Limit]:
    """For each specimen that has measurements."""
    series = {name: own for name, own in series.items() if len(own.times)}
    passes = {name: _sides(measured.limits.get(name, PassLimits())) for name in series}
    rising = None if fails is None else is_above(fails)
    if threshold is None:
        if rising is not None:
            passes = {name: [side for side in sides if side.rising == rising] for name, sides in passes.items()}
        if not all(passes.values()):
            raise BadInput(f"give the --threshold of {measured.name}")
        return {name: _limit_ahead(own, passes[name]) for name, own in series.items()}
    is_in_plain_numbers = not measured.unit and any(np.abs(own.values).max() > 1 for own in series.values())
    if "%" in threshold and is_in_plain_numbers:
        raise BadInput(f"{measured.name} has no unit, so --threshold {threshold} is a fraction. Give a plain number.")
    level = quantity(threshold, unit(measured.unit if is_unit(measured.unit) else ""), "--threshold")
    if not math.isfinite(level):
        raise BadInput(f"give the --threshold of {measured.name}")
    if rising is None:
        rising = _side_by_pass_limits([side for sides in passes.values() for side in sides])
    if rising is None:
        rising = _side_by_trends(list(series.values()), level, since)
    if rising is None:
        raise BadInput(
            f"the trends of {measured.name} do not tell on which side of {level:g} a specimen has failed. "
            "Say it with --fails above or --fails below."
        )
    return dict.fromkeys(series, Limit(level, rising))


def _side_by_trends(specimens: Sequence[Series], level: float, since: float) -> bool | None:
    """What came before `since` may be running-in, so it decides only if the later points cannot."""
    later = [Series(own.times[own.times >= since], own.values[own.times >= since], own.path) for own in specimens]
    later = [own for own in later if len(own.times)]
    if since and later and (rising := fails_by_rising(later, level)) is not None:
        limit = Limit(level, rising)
        if not all(limit.is_beyond(own.values[0]) for own in later):
            return rising
    return fails_by_rising(specimens, level)


def _sides(limits: PassLimits) -> list[Limit]:
    ends = ((limits.above, False), (limits.below, True))
    return [Limit(level, rising) for level, rising in ends if level is not None]


def _side_by_pass_limits(limits: Sequence[Limit]) -> bool | None:
    sides = {limit.rising for limit in limits}
    return sides.pop() if len(sides) == 1 else None


def _limit_ahead(own: Series, limits: Sequence[Limit]) -> Limit:
    """Of two limits, the one that was passed first; else the one that the path heads for; else the nearer."""
    for value in own.values:
        for limit in limits:
            if limit.is_beyond(value):
                return limit
    slope = own.path.slope if own.path else 0.0
    ahead = [limit for limit in limits if slope and limit.rising == (slope > 0)]
    return min(ahead or limits, key=lambda limit: abs(limit.level - own.values[-1]))


def _other_failures(failures: Failures | None, limit: Limit | None, is_chosen: bool, own: str) -> list[Failure]:
    """Those that the threshold does not stand for. One that the user chose replaces the pass limit on its side."""
    if failures is None:
        return []
    others = list(failures.others)
    for failure in failures.at_limit:
        assert failure.check is not None and limit is not None
        value, upper = failure.check["value"], failure.check["pass_below"]
        is_on_its_side = limit.rising == (upper is not None and value >= upper)
        is_past_it = limit.is_beyond(unit(failure.check["unit"]).convert(value, unit(own)))
        if not (is_past_it or (is_chosen and is_on_its_side)):
            others.append(failure)
    return others


def _row(name: str, fate: Fate, measured: Measurements) -> SpecimenRow:
    path, times = fate.series.path, fate.series.times
    has_failed = fate.is_counted and math.isfinite(fate.high)
    status, time = "left out", None
    if has_failed:
        status, time = "failed", fate.high
    elif fate.is_counted:
        status, time = "suspended", fate.low
    return {
        "specimen": name,
        "crossing": fate.crossing,
        "status": status,
        "remark": fate.remark,
        "threshold": fate.limit.level if fate.limit else None,
        "intercept": path.intercept if path else None,
        "slope": path.slope if path else None,
        "points": path.points if path else len(times),
        "last_time": float(times.max(initial=0)),
        "time": time,
        "time_from": fate.low if has_failed and fate.low < fate.high else None,
        "stresses": {stress: levels.by_specimen[name] for stress, levels in measured.stresses.items()},
    }


def _event(fates: Sequence[Fate]) -> str:
    failed = [fate for fate in fates if math.isfinite(fate.high)]
    if all(fate.is_projected for fate in failed):
        return "projected crossing"
    return "seen or projected failure" if any(fate.is_projected for fate in failed) else "failure"


def _doubts(fates: Sequence[Fate]) -> Iterator[str]:
    reach = max((fate.high / fate.series.times[-1] for fate in fates if fate.is_projected), default=0)
    if reach > _FAR:
        yield f"crossings are extrapolated far past the data, up to {reach:.1f} times the time measured"
    if any(fate.series.path and fate.series.path.points == 2 for fate in fates):
        yield "a path through two points cannot show whether it is the right kind, or only scatter"
    if reach and any(fate.by_other_cause for fate in fates):
        yield "the projected crossings assume that nothing else ends a life first, though that has happened here"


def _curvature(series: Sequence[Series], kind: str, since: float) -> tuple[Curvature, list[str]]:
    paths = [own.path for own in series if own.path is not None]
    bend = bend_of(paths)
    if bend is None:
        too_few = "the points are too few to test whether the paths bend: that takes four on one path, or three on two"
        return {"p": None, "curved": None, "better_path": None}, [too_few] if paths else []
    if not bend.is_clear:
        return {"p": bend.p, "curved": False, "better_path": None}, []
    used = [(own.times[own.times >= since], own.values[own.times >= since]) for own in series if own.path is not None]
    better = better_kind(used, kind)
    how, lives = ("speeds up", "long") if bend.speeds_up else ("slows down", "short")
    advice = f"--path {better} fits them" if better else "No other --path fits them. If this is running-in, use --from"
    chance = "p < 0.001" if bend.p < 0.001 else f"p = {bend.p:.3f}"
    note = (
        f"the paths are curved ({chance}): the change {how} against the {kind} path, "
        f"so projected lives are likely too {lives}, and the bounds do not allow for that. {advice}"
    )
    return {"p": bend.p, "curved": True, "better_path": better}, [note]
