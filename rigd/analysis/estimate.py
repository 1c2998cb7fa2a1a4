"""Fits life data, and says how far each result can be trusted."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rigd.analysis.life_data import LifeData
from rigd.analysis.words import counted, figure
from rigd.config.expressions import NO_NAMES, ExpressionError, constant
from rigd.config.units import Unit, UnitError, unit
from rigd.errors import BadInput, suggest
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
