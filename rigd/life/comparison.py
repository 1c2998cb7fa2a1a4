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
_BETTER_UNSIMULATED = 10.0  # a stricter bar, for data that cannot be simulated
_BY_CHANCE = 0.05
_FIRST_SETS = 200
_PLAINLY_RARE, _PLAINLY_COMMON = 0.01, 0.15  # more sets would not carry such a p across 0.05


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
    lives, location = model.lives, model.data.x @ model.theta[:-1]
    low, high = (model.theta[-1] * model.y(times) - location for times in (lives.low, lives.high))
    return np.where(lives.low > 0, low, -np.inf), high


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
    simulation = Simulation(models[distribution], seed, observe)
    try:
        most = simulation.size()
        p = _chance_of_lead(lead, simulation, models, _FIRST_SETS)
        if _PLAINLY_RARE < p < _PLAINLY_COMMON:
            p = _chance_of_lead(lead, simulation, models, most)
    except CannotSimulate:
        return best.distribution if lead > _BETTER_UNSIMULATED else None
    return best.distribution if p < _BY_CHANCE else None


def _chance_of_lead(lead: float, simulation: Simulation, models: dict[str, Model], count: int) -> float:
    records = simulation.records(count)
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
    leads = own[has_fit] - np.min(list(scores.values()), axis=0)[has_fit]
    return float(np.count_nonzero(leads >= lead) + 1) / (len(leads) + 1)
