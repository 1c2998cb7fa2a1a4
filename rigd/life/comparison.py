"""Sets the four distributions beside each other."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from rigd.life.calibration import CannotSimulate, Observe, Simulation
from rigd.life.empirical import anderson_darling
from rigd.life.likelihood import Array
from rigd.life.lives import Lives
from rigd.life.model import DISTRIBUTIONS, Model, NoFit

_CLEARLY_BETTER = 4.0  # in AIC
_BETTER_UNSIMULATED = 10.0  # chance gives this far less often than 5 % of the time, even with two close rivals
_BY_CHANCE = 0.05


def rivals(lives: Lives) -> dict[str, Model]:
    """Each distribution that has a fit with its shape free."""
    found = {}
    for name in DISTRIBUTIONS if lives.failed.any() else ():
        with suppress(NoFit):
            found[name] = Model(lives, name, None)
    return found


def aic(model: Model) -> float:
    return 2 * model.free - 2 * model.log_likelihood


def standard_lives(model: Model) -> tuple[Array, Array]:
    """The `low` and `high` of each row as z, which takes out the effect of its stresses."""
    data = model.data
    z = data.z(model.summit.theta)[:, 0]
    return z - model.theta[-1] * data.width[:, 0], np.where(data.failed[:, 0], z, np.inf)


def distance(model: Model) -> float:
    """The Anderson-Darling statistic."""
    return anderson_darling(model.family, *standard_lives(model), model.lives.counts)


def clearly_better(lives: Lives, distribution: str, seed: int, observe: Observe | None) -> str | None:
    """A distribution whose lead over this one would seldom arise if this one were true."""
    models = rivals(lives)
    if distribution not in models:
        return None
    best = min(models.values(), key=aic)
    lead = aic(models[distribution]) - aic(best)
    if lead <= _CLEARLY_BETTER:
        return None
    try:
        leads = _leads_by_chance(Simulation(models[distribution], seed, observe), models)
    except CannotSimulate:
        return best.distribution if lead > _BETTER_UNSIMULATED else None
    p = (np.count_nonzero(leads >= lead) + 1) / (len(leads) + 1)
    return best.distribution if p < _BY_CHANCE else None


def _leads_by_chance(simulation: Simulation, models: dict[str, Model]) -> Array:
    records = simulation.records(simulation.size())
    # A normal distribution can draw negative lives, which real data never hold.
    kept = ((records.high > 0) & (records.low >= 0)).all(axis=0)
    records = replace(records, low=records.low[:, kept], high=records.high[:, kept], counts=records.counts[:, kept])
    scores = {}
    for name, model in models.items():
        sets = records.sets(model)
        summit = model.fitted(sets)
        scores[name] = np.where(summit.is_finite, 2 * model.free - 2 * model.log_likelihoods(sets, summit), np.inf)
    own = scores[simulation.model.distribution]
    has_fit = np.isfinite(own)
    if has_fit.sum() < 1 / _BY_CHANCE:
        raise CannotSimulate("too few simulated tests have a fit")
    return np.asarray(own[has_fit] - np.min(list(scores.values()), axis=0)[has_fit])
