"""Fits life data, and gathers the results with their bounds and warnings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rigd.analysis import cautions
from rigd.analysis.life_data import LifeData
from rigd.config.expressions import NO_NAMES, ExpressionError, constant
from rigd.config.units import Unit, UnitError, is_unit, unit
from rigd.errors import BadInput, suggest
from rigd.life.bounds import check_bounds
from rigd.life.calibration import SEED, CannotSimulate, Observe
from rigd.life.comparison import clearly_better
from rigd.life.fitting import Fit, NoFit
from rigd.life.likelihood import Array
from rigd.life.lives import Lives, checked_lives

PERCENTS = (1, 5, 10, 50, 90, 99)


@dataclass(frozen=True)
class Method:
    distribution: str = "weibull"
    shape: float | None = None
    bounds: str = "wald"
    confidence: float = 95
    percents: Sequence[float] = PERCENTS
    models: Mapping[str, str] = field(default_factory=dict)  # by stress
    use: Mapping[str, str] = field(default_factory=dict)
    seed: int = SEED
    times: Sequence[str | float] = ()  # at which to give the reliability, as in 720 or "30 d"


@dataclass
class Estimate:
    data: LifeData
    method: Method  # as it was carried out
    fit: Fit
    use: dict[str, float]  # in each stress's own unit
    result: dict[str, Any]
    lives: Lives

    def absolute(self, name: str, levels: Any) -> Any:
        return _absolute(levels, self.data.stresses[name][1])

    def in_own_unit(self, name: str, absolute: float) -> float:
        own = self.data.stresses[name][1]
        return round((absolute - own.offset) / own.scale, 9) if own.is_temperature else absolute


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


def estimate(data: LifeData, method: Method, observe: Observe | None = None) -> Estimate:
    """`observe` says how simulated tests are recorded. By default that is told from the data."""
    check_bounds(method.bounds, method.confidence)
    if not data.times:
        raise NoFit("there are no times to fit")
    use, notes = _use_levels(data, method)
    stresses = {name: (model, _absolute(*data.stresses[name])) for name, model in method.models.items()}
    lives = checked_lives(data.times, data.failed, data.counts, data.times_from, stresses)
    absolute_use = {name: float(_absolute(level, data.stresses[name][1])) for name, level in use.items()}
    if observe is not None:
        observe = _on_all_rows(observe, data)
    found = Fit(lives, method.distribution, method.shape, absolute_use, method.seed, observe)
    try:
        result = _results(data, method, found, use)
    except CannotSimulate as error:
        notes.append(f"{error}, so these are likelihood-ratio bounds, which are not calibrated")
        method = replace(method, bounds="likelihood")
        result = _results(data, method, found, use)
    else:
        notes += cautions.narrow_bounds(result, is_shape_fixed=_is_shape_fixed(method))
    result["warnings"] = [
        *data.notes,
        *cautions.undetermined(found),
        *notes,
        *cautions.slips(result),
        *cautions.thin_data(data, result, is_shape_fixed=_is_shape_fixed(method)),
        *cautions.stress_effects(data, found, result),
        *cautions.unequal_shapes(result),
    ]
    if rival := clearly_better(lives, method.distribution, method.seed, observe):
        result["warnings"].append(f"the {rival} distribution fits these data clearly better")
    return Estimate(data, method, found, use, result, lives)


def _is_shape_fixed(method: Method) -> bool:
    return method.shape is not None or method.distribution == "exponential"


def _use_levels(data: LifeData, method: Method) -> tuple[dict[str, float], list[str]]:
    """Each in its stress's own unit, and a note for each that was not given."""
    for name in method.use.keys() - method.models.keys():
        raise BadInput(f"--use names `{name}`, which is no --stress. {suggest(name, method.models, 'stresses')}")
    use, notes = {}, []
    for name, model in method.models.items():
        levels, own = data.stresses.get(name) or ([1.0], unit(""))
        if model not in ("power", "arrhenius") or (model == "arrhenius" and not own.is_temperature):
            raise BadInput(
                f"--stress {name}: the model is power, or arrhenius for a column such as `temperature [degC]`"
            )
        if name in method.use:
            use[name] = quantity(method.use[name], own, f"--use {name}")
        else:
            use[name] = min(levels)
            notes.append(f"no --use is given for {name}, so its lowest level, {own.show(use[name])}, is taken")
    return use, notes


def _on_all_rows(observe: Observe, data: LifeData) -> Observe:
    """The fit leaves out units that were suspended at time 0, but the caller's scheme has a column for each."""
    is_fitted = np.repeat(np.array(data.times) > 0, np.array(data.counts, int))

    def observe_fitted(random: np.random.Generator, lives: Array) -> tuple[Array, Array]:
        every = np.ones((len(lives), len(is_fitted)))
        every[:, is_fitted] = lives
        low, high = observe(random, every)
        return low[:, is_fitted], high[:, is_fitted]

    return observe_fitted


def _time(given: str | float, data: LifeData) -> float:
    try:
        return float(given)
    except ValueError:
        if not data.unit or not is_unit(data.unit):
            raise BadInput(f"--at {given}: the times have no unit to convert it to, so give a plain number") from None
        return quantity(str(given), unit(data.unit), f"--at {given}")


def _results(data: LifeData, method: Method, found: Fit, use: Mapping[str, float]) -> dict[str, Any]:
    how: dict[str, Any] = {"bounds": method.bounds, "confidence": method.confidence}
    effects = found.effects(**how)
    return {
        "distribution": method.distribution,
        "parameters": found.parameters,
        "log_likelihood": found.log_likelihood,
        "reliability": [found.reliability(_time(time, data), **how) for time in method.times],
        "percentiles": [found.percentile(percent, **how) for percent in method.percents],
        "parameter_bounds": found.parameter_bounds(**how),
        "stresses": {n: e | {"use": use[n], "unit": data.stresses[n][1].text} for n, e in effects.items()},
        "common_shape": found.common_shape(),
        "comparison": found.compared(),
        "unit": data.unit,
        "samples": round(sum(data.counts)),
        "failures": round(float(np.dot(data.counts, data.failed))),
        "event": data.event,
        "method": _describe(method, found),
        "seed": method.seed,
        **how,
    }


def _describe(method: Method, found: Fit) -> str:
    name = method.distribution.replace("weibull", "Weibull")
    if method.shape:
        name += f" with its shape fixed at {method.shape:g}"
    if found.log_likelihood is None:
        return f"{name}; nothing failed, so there is only a one-sided {method.confidence:g} % lower bound"
    kinds = {
        "wald": "Wald bounds" if method.distribution == "normal" else "Wald bounds on the log scale",
        "likelihood": "likelihood-ratio bounds",
        "simulated": f"likelihood-ratio bounds, calibrated by simulation with seed {method.seed}",
    }
    return f"{name}, by maximum likelihood; two-sided {method.confidence:g} % {kinds[method.bounds]}"
