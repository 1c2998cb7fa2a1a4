"""Fits life data, takes degradation to its threshold, and says how far each result can be trusted."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rigd.analysis.life_data import LifeData, Measurements
from rigd.analysis.words import counted, figure
from rigd.config.expressions import NO_NAMES, ExpressionError, constant
from rigd.config.units import Unit, UnitError, is_unit, unit
from rigd.errors import BadInput, suggest
from rigd.life.degradation import Path
from rigd.life.fitting import Fit, fit

PERCENTS = (1, 5, 10, 50, 90, 99)
_FEW_FAILURES, _FAR_BEYOND, _CLEARLY_BETTER, _SIGNIFICANT = 5, 3.0, 4.0, 0.05
_UNDETERMINED = 2.35  # a standard error of ln(life) at which the 95 % bounds are 10,000 times apart


@dataclass(frozen=True)
class Method:
    distribution: str = "weibull"
    shape: float | None = None
    bounds: str = "wald"
    confidence: float = 95
    percents: Sequence[float] = PERCENTS
    models: Mapping[str, str] = field(default_factory=dict)  # by stress
    use: Mapping[str, str] = field(default_factory=dict)


@dataclass
class Estimate:
    data: LifeData
    method: Method
    fit: Fit
    use: dict[str, float]  # in each stress's own unit
    result: dict[str, Any]

    def absolute(self, name: str, levels: Any) -> Any:
        return _absolute(levels, self.data.stresses[name][1])


def _absolute(levels: Any, own: Unit) -> Any:
    return np.asarray(levels) * own.scale + own.offset if own.is_temperature else np.asarray(levels, np.float64)


def quantity(text: str, own: Unit, what: str) -> float:
    """A bare number is in the column's own unit."""
    try:
        return float(text)
    except ValueError:
        try:
            return constant(text, NO_NAMES, own)
        except (ExpressionError, UnitError) as error:
            raise BadInput(f"{what}: {error}") from error


def estimate(data: LifeData, method: Method) -> Estimate:
    for name in method.use.keys() - method.models.keys():
        raise BadInput(f"--use names `{name}`, which is no --stress. {suggest(name, method.models, 'stresses')}")
    use, stresses, notes = {}, {}, list(data.notes)
    for name, model in method.models.items():
        levels, own = data.stresses.get(name) or ([1.0], unit(""))
        if model not in ("power", "arrhenius") or (model == "arrhenius" and not own.is_temperature):
            raise BadInput(
                f"--stress {name}: the model is power, or arrhenius for a column such as `temperature [degC]`"
            )
        use[name] = quantity(method.use[name], own, f"--use {name}") if name in method.use else min(levels)
        notes += [f"no --use is given for {name}, so its lowest level, {own.show(use[name])}, is taken"] * (
            name not in method.use
        )
        stresses[name] = model, _absolute(levels, own)
    found = fit(
        data.times,
        data.failed,
        counts=data.counts,
        times_from=data.times_from,
        distribution=method.distribution,
        shape=method.shape,
        stresses=stresses,
        use={name: float(_absolute(level, data.stresses[name][1])) for name, level in use.items()},
    )
    how: dict[str, Any] = {"bounds": method.bounds, "confidence": method.confidence}
    effects = found.effects(**how) if stresses else {}
    result: dict[str, Any] = {
        "distribution": method.distribution,
        "parameters": found.parameters,
        "log_likelihood": found.log_likelihood,
        "percentiles": [found.percentile(percent, **how) for percent in method.percents],
        "parameter_bounds": found.parameter_bounds(**how),
        "stresses": {n: e | {"use": use[n], "unit": data.stresses[n][1].text} for n, e in effects.items()},
        "common_shape": found.common_shape() if stresses else None,
        "comparison": found.compared(),
        "unit": data.unit,
        "samples": round(sum(data.counts)),
        "failures": round(float(np.dot(data.counts, data.failed))),
        "event": data.event,
        "method": _describe(method, found),
    }
    result["warnings"] = [*notes, *_undetermined(found), *_weaknesses(data, method, result)]
    return Estimate(data, method, found, use, result | how)


def _describe(method: Method, found: Fit) -> str:
    name = method.distribution.replace("weibull", "Weibull") + f" with its shape fixed at {method.shape or 0:g}" * bool(
        method.shape
    )
    if found.log_likelihood is None:
        return f"{name}; nothing failed, so there is only a one-sided {method.confidence:g} % lower bound"
    wald = "Wald bounds" + " on the log scale" * (method.distribution != "normal")
    return (
        f"{name}, by maximum likelihood; two-sided {method.confidence:g} % "
        f"{wald if method.bounds == 'wald' else 'likelihood-ratio bounds'}"
    )


def _undetermined(found: Fit) -> Iterator[str]:
    median = found.percentile(50)
    if median["life"] and median["standard_error"] > _UNDETERMINED * abs(median["life"]):
        yield "the data do not determine this fit: even its median life is open by orders of magnitude. Do not use it"


def _weaknesses(data: LifeData, method: Method, result: dict[str, Any]) -> Iterator[str]:
    samples, failures = result["samples"], result["failures"]
    if samples <= 2 or 0 < failures < _FEW_FAILURES:
        rests = "rests on the assumed shape" if method.shape else "says next to nothing of the shape"
        yield f"only {counted(samples, 'sample')} and {counted(failures, data.event)}: this is weak, and {rests}"
    far = [row for row in result["percentiles"] if (row["life"] or row["lower"] or 0) > _FAR_BEYOND * max(data.times)]
    if far:
        yield (
            f"from B{far[0]['percent']:g} on, the lives are extrapolated far past the data, "
            f"which end at {figure(max(data.times))}"
        )
    if any(row["life"] is not None and row["life"] <= 0 for row in result["percentiles"]):
        yield "the normal distribution gives negative lives here, so it does not suit these data"
    for name, effect in result["stresses"].items():
        levels = [level for level, failed in zip(data.stresses[name][0], data.failed, strict=True) if failed]
        if not min(levels) <= effect["use"] <= max(levels):
            yield (
                f"the use level of {name} is extrapolated: "
                f"failures were seen from {min(levels):g} to {max(levels):g} {effect['unit']}"
            ).strip()
        if effect.get("exponent", effect.get("activation_energy")) < 0:
            yield f"life grows with {name}, which is unusual for a stress"
    if result["common_shape"] and result["common_shape"]["p"] < _SIGNIFICANT:
        yield "the shape differs between the stress levels, so they may not fail in the same way"
    aic = {row["distribution"]: row["aic"] for row in result["comparison"]}
    if method.distribution in aic and aic[method.distribution] - min(aic.values()) > _CLEARLY_BETTER:
        yield f"the {next(iter(aic))} distribution fits these data clearly better"


@dataclass
class Degradation:
    measurements: Measurements
    paths: dict[str, Path]
    specimens: list[dict[str, Any]]
    lives: LifeData
    method: str


def degrade(measured: Measurements, threshold: str | None, kind: str, since: float = 0) -> Degradation:
    """A crossing is fitted as a failure. A specimen with no trend to the threshold is suspended at its last time."""
    thresholds = measured.thresholds
    lives = LifeData([], [], [], [], measured.time_unit, notes=list(measured.notes), event="projected crossing")
    if threshold is not None:
        level = quantity(threshold, unit(measured.unit if is_unit(measured.unit) else ""), "--threshold")
        firsts = [values[int(np.argmin(times))] for times, values in measured.paths.values()]
        thresholds = dict.fromkeys(measured.paths, (level, bool(np.median(firsts) < level))) if firsts else {}
    if (
        not measured.paths
        or thresholds.keys() != measured.paths.keys()
        or not np.isfinite([t for t, _ in thresholds.values()]).all()
    ):
        raise BadInput(f"give the --threshold of {measured.name}" if measured.paths else "there are no measurements")
    found = Degradation(
        measured, {}, [], lives, f"{kind} least-squares paths through the points from time {since:g} on"
    )
    for name, pair in measured.paths.items():
        times, values = (np.array(numbers)[np.array(pair[0]) >= since] for numbers in pair)
        if len(set(times.tolist()) - ({0.0} if kind == "power" else set())) < 2:
            lives.notes.append(f"specimen {name} is left out: it needs measurements at two times or more")
            continue
        try:
            path = found.paths[name] = Path.through(times, values, kind)
        except BadInput as error:
            raise BadInput(f"specimen {name}: {error}") from error
        level, rising = thresholds[name]
        crossing, last, after = path.reaches(level, rising), float(times.max()), np.nan
        beyond = times[(values >= level) if rising else (values <= level)]
        status, remark = "failed", None
        if not len(beyond) and path.is_noise:
            crossing, status, remark = None, "suspended", "within its scatter"
            lives.notes.append(f"specimen {name} is a suspension at time {figure(last)}: its slope is {remark}")
        elif not len(beyond) and crossing is None:
            status, remark = "suspended", "not heading there"
        elif crossing is None or crossing <= 0:
            # The path does not tell when, but the measurements do.
            crossing, after = float(beyond.min() if len(beyond) else times[times > 0].min()), 0.0
            if crossing:
                lives.notes.append(
                    f"specimen {name} was found beyond the threshold at time {figure(crossing)}. "
                    "Its path does not tell when it crossed, so it counts as some time before that"
                )
            else:
                crossing, status, remark = None, "left out", "beyond it from the start"
                lives.notes.append(f"specimen {name} is left out of the fit: it was beyond the threshold at time 0")
        elif not len(beyond) and (path.chance or 0) > _SIGNIFICANT:
            lives.notes.append(f"the slope of specimen {name} only just stands out of its scatter")
        found.specimens.append(
            {"specimen": name, "crossing": crossing, "status": status, "remark": remark}
            | {
                "threshold": level,
                "intercept": path.intercept,
                "slope": path.slope,
                "points": path.points,
                "last_time": last,
            }
        )
        if status != "left out":
            lives.add(last if crossing is None else crossing, crossing is not None, after)
    lives.notes += _reach(found.specimens)
    return found


def _reach(specimens: Sequence[dict[str, Any]]) -> Iterator[str]:
    if far := [
        row["crossing"] / row["last_time"] for row in specimens if (row["crossing"] or 0) > 2 * row["last_time"]
    ]:
        yield f"crossings are extrapolated far past the data, up to {max(far):.1f} times the time measured"
    if any(row["points"] == 2 for row in specimens):
        yield "a path through two points cannot show whether it is the right kind, or only scatter"
    if any(row["crossing"] for row in specimens):
        yield "the bounds take each crossing as exact, so they leave out the doubt in its path"
