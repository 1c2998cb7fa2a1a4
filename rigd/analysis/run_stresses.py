"""The stress that each specimen of some runs was under, and the differences in load that a fit leaves out."""

import statistics
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

from rigd.analysis.judged_run import Summary
from rigd.analysis.measured_stress import MeasuredStress, tolerance
from rigd.analysis.specimen_history import Stay, stays_by_specimen
from rigd.config.expressions import NO_NAMES, ExpressionError, parse
from rigd.config.units import Unit, UnitError, unit
from rigd.errors import BadInput, RigdError, suggest

Stays = Mapping[str, Sequence[Stay]]  # by specimen


@dataclass(frozen=True)
class Levels:
    by_specimen: dict[str, float]
    unit: Unit


@dataclass(frozen=True)
class StudyStresses:
    """As `Method` takes them."""

    models: dict[str, str]
    use: dict[str, str]


def stress_levels(stays: Stays, name: str) -> Levels:
    """Of a parameter; or else of a stress of the runs' study, as it was measured."""
    runs = _runs(stays)
    if all(name in run["parameters"] for run in runs):
        return _parameter_levels(stays, name)
    if all(name in run["stresses"] for run in runs):
        return _measured_levels(stays, name)
    run = next(run for run in runs if name not in run["parameters"])
    known = dict.fromkeys([*run["parameters"], *run["stresses"]])
    raise BadInput(f"run {run['run']} has no parameter `{name}`. {suggest(name, known, 'parameters and stresses')}")


def study_stresses(runs: Sequence[Summary]) -> StudyStresses:
    """The stresses of the runs' study that were held steady at different levels, each with its level in use."""
    found, stays = StudyStresses({}, {}), _tested(stays_by_specimen(runs, "hours"))
    if not stays or len({run["life"] and run["life"]["study"] for run in runs}) > 1:
        return found
    for name, stress in runs[0]["stresses"].items():
        with suppress(RigdError):  # a stress that has no one level for each specimen cannot be fitted
            if _varies(_measured_levels(stays, name)):
                found.models[name] = stress.model
                found.use[name] = f"{stress.use:.6g} {stress.unit.text}".strip()
    return found


def _tested(stays: Stays) -> Stays:
    """Without the stays that ended before any test time, which say nothing of the load."""
    kept = {name: [stay for stay in own if stay.about["test_hours"]] for name, own in stays.items()}
    return {name: own for name, own in kept.items() if own}


def _runs(stays: Stays) -> list[Summary]:
    return list({stay.run["run"]: stay.run for own in stays.values() for stay in own}.values())


def _several_levels(specimen: str, name: str) -> RigdError:
    return RigdError(f"{specimen} has run at several levels of {name}, which this model cannot take")


def _literal(run: Summary, name: str) -> tuple[float, Unit]:
    if (literal := parse(run["parameters"][name], NO_NAMES).literal) is None:
        raise ExpressionError("it is no single quantity")
    return literal


def _parameter_levels(stays: Stays, name: str) -> Levels:
    by_run, own = {}, None
    for run in _runs(stays):
        try:
            level, written = _literal(run, name)
            own = own or written
            by_run[run["run"]] = float(f"{written.convert(level, own):.12g}")
        except (ExpressionError, UnitError) as error:
            raise BadInput(f"the parameter `{name}` of run {run['run']}: {error}") from error
    found = {}
    for specimen, its_stays in stays.items():
        found[specimen], *others = {by_run[stay.run["run"]] for stay in its_stays}
        if others:
            raise _several_levels(specimen, name)
    return Levels(found, own or unit(""))


def _measured_levels(stays: Stays, name: str) -> Levels:
    own = _runs(stays)[0]["stresses"][name].unit
    found = {}
    for specimen, its_stays in stays.items():
        levels = [_measured_level(stay, name, own) for stay in its_stays]
        if max(levels) - min(levels) > tolerance(max(levels), own):
            raise _several_levels(specimen, name)
        found[specimen] = statistics.fmean(levels)
    return Levels(_grouped(found, own), own)


def _measured_level(stay: Stay, name: str, own: Unit) -> float:
    stress: MeasuredStress | None = stay.run["stresses"].get(name)
    if stress is None or stress.unit.dimension != own.dimension or stress.levels.get(stay.station) is None:
        raise RigdError(
            f"run {stay.run['run']} has no steady level of {name} on record, which this model needs. "
            "Name a parameter as the stress, or weigh the loads by the study with --clock field."
        )
    return float(stress.unit.convert(stress.levels[stay.station], own))


def _grouped(levels: Mapping[str, float], own: Unit) -> dict[str, float]:
    """Measured levels that differ only as two readings of one set-point do are given their mean."""
    groups: list[list[float]] = []
    for level in sorted(levels.values()):
        if groups and level - groups[-1][0] <= tolerance(level, own) / 3:
            groups[-1].append(level)
        else:
            groups.append([level])
    means = {level: _rounded(statistics.fmean(group)) for group in groups for level in group}
    return {specimen: means[level] for specimen, level in levels.items()}


def _rounded(level: float) -> float:
    """To three digits where that changes next to nothing, so that 37.008 reads as the 37 that was set."""
    short = float(f"{level:.3g}")
    return short if abs(short - level) <= 1e-3 * abs(level) else float(f"{level:.4g}")


def _varies(levels: Levels) -> bool:
    low, high = min(levels.by_specimen.values()), max(levels.by_specimen.values())
    return high - low > tolerance(high, levels.unit)


def _is_among(levels: Levels, others: Sequence[Levels]) -> bool:
    """Whether one of the others is the same load under another name, as a parameter and the stress that it sets."""

    def is_same(other: Levels) -> bool:
        return other.unit.dimension == levels.unit.dimension and all(
            abs(other.unit.convert(other.by_specimen[name], levels.unit) - level) <= tolerance(level, levels.unit)
            for name, level in levels.by_specimen.items()
            if name in other.by_specimen
        )

    return any(map(is_same, others))


def load_notes(stays: Stays, clock: str, fitted: Mapping[str, Levels]) -> Iterator[str]:
    """What differs between the specimens' loads, and is not among the fitted stresses."""
    stays = _tested(stays)
    runs = _runs(stays)
    if not runs:
        return
    if clock == "field":
        if len({run["life"]["study"] for run in runs}) > 1:
            yield "these runs name different studies, so their field lives may not mean the same, and are pooled"
        return
    if len({run["profile_text"] for run in runs}) > 1:
        yield "these runs differ in their profile, and are pooled. See --stress and --clock field"
    if differing := _differing(stays, fitted):
        yield f"these specimens differ in {', '.join(differing)}, and are pooled. See --stress and --clock field"
    if fitted:
        yield from _held_off_use(stays, fitted)


def _differing(stays: Stays, fitted: Mapping[str, Levels]) -> list[str]:
    runs, names, told = _runs(stays), [], list(fitted.values())
    for name in runs[0]["parameters"]:
        given = {run["parameters"][name] for run in runs if name in run["parameters"]}
        if name in fitted or len(given) == 1:
            continue
        try:
            levels = stress_levels(stays, name)
        except RigdError:
            names.append(name)
            continue
        is_only_respelled = len(set(levels.by_specimen.values())) == 1
        if not (is_only_respelled or _is_test_length(levels) or _is_among(levels, list(fitted.values()))):
            names.append(name)
            told.append(levels)
    for name, levels in _steady_stresses(stays).items():
        if name not in (*fitted, *names) and _varies(levels) and not _is_among(levels, told):
            names.append(name)
    return names


def _is_test_length(levels: Levels) -> bool:
    """A time of hours is how long a run lasts. A shorter one may be a dwell or a period, which is part of the load."""
    hour = unit("h")
    return levels.unit.dimension == hour.dimension and levels.unit.convert(min(levels.by_specimen.values()), hour) >= 1


def _steady_stresses(stays: Stays) -> dict[str, Levels]:
    found = {}
    for name in _runs(stays)[0]["stresses"]:
        with suppress(RigdError):
            found[name] = _measured_levels(stays, name)
    return found


def _held_off_use(stays: Stays, fitted: Mapping[str, Levels]) -> Iterator[str]:
    """A life "in use" is that only for the stresses that were fitted."""
    steady = _steady_stresses(stays)
    for name, stress in _runs(stays)[0]["stresses"].items():
        if name in fitted:
            continue
        if name not in steady:
            yield f"{name} was not held at one level, so the lives are those under this test's {name}, and not in use"
        elif not _varies(steady[name]):
            level = statistics.median(steady[name].by_specimen.values())
            if abs(level - stress.use) > tolerance(stress.use, stress.unit):
                yield (
                    f"{name} was {stress.unit.show(level)} throughout, so the lives are those at that level, "
                    f"and not at the study's {stress.unit.show(stress.use)} in use"
                )
