"""One likelihood for all four distributions: y = x·b + σz, where y is the time or its logarithm.

Its parameters are b, then ln σ.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Family:
    log_density: Callable[[Any], Any]
    score: Callable[[Any], Any]  # the slope of that
    log_survival: Callable[[Any], Any]
    log_failed: Callable[[Any], Any]
    quantile: Callable[[Any], Any]


def _exp(z: Any) -> Any:
    return np.exp(np.minimum(z, 300))


EXTREME = Family(
    lambda z: z - _exp(z),
    lambda z: 1 - _exp(z),
    lambda z: -_exp(z),
    lambda z: np.where(z < -30, z, np.log(-np.expm1(-_exp(np.maximum(z, -30))))),
    lambda p: np.log(-np.log1p(-p)),
)
NORMAL = Family(
    lambda z: -(z**2 + np.log(2 * np.pi)) / 2,
    lambda z: -z,
    lambda z: special.log_ndtr(-z),
    special.log_ndtr,
    special.ndtri,
)


@dataclass(frozen=True)
class Likelihood:
    """Each unit failed between `low` and `high`. Either may be infinite, and they are equal for an exact time."""

    family: Family
    low: Array
    high: Array
    counts: Array
    x: Array

    def at(self, theta: Array) -> tuple[float, Array]:
        """The log-likelihood on the scale of y, and its gradient."""
        family, sigma, centre = self.family, np.exp(np.clip(theta[-1], -40, 40)), self.x @ theta[:-1]
        low, high, exact = (self.low - centre) / sigma, (self.high - centre) / sigma, self.low == self.high
        with np.errstate(all="ignore"):
            # The difference is taken in whichever tail keeps its digits.
            larger = np.where(low > 0, family.log_survival(low), family.log_failed(high))
            smaller = np.where(low > 0, family.log_survival(high), family.log_failed(low))
            between = larger + np.log(-np.expm1(smaller - larger))
            ends = [np.where(np.isfinite(z), np.exp(family.log_density(z) - between), 0) for z in (low, high)]
            moments = [np.where(np.isfinite(z), z * share, 0) for z, share in zip((low, high), ends, strict=True)]
            values = np.where(exact, family.log_density(low) - np.log(sigma), between)
            by_centre = np.where(exact, -family.score(low), ends[0] - ends[1]) / sigma
            by_sigma = np.where(exact, -family.score(low) * low - 1, moments[0] - moments[1])
            total, slope = self.counts @ values, np.append(self.x.T @ (self.counts * by_centre), self.counts @ by_sigma)
        return (
            (float(total), slope) if np.isfinite(total) and np.isfinite(slope).all() else (-1e300, np.zeros_like(theta))
        )


Objective = Callable[[Array], tuple[float, Array]]


def information(objective: Objective, at: Array) -> Array:
    step = 1e-5
    rows = np.array([objective(at - step * way)[1] - objective(at + step * way)[1] for way in np.eye(len(at))])
    return np.asarray((rows + rows.T) / (4 * step), np.float64)


def climb(objective: Objective, start: Array) -> Array:
    if not len(start):
        return start
    # A trust region keeps the first steps short, where heavy censoring would send a line search astray.
    with np.errstate(all="ignore"):
        found = optimize.minimize(
            lambda at: tuple(-part for part in objective(at)),
            start,
            jac=True,
            hess=lambda at: np.clip(information(objective, at), -1e100, 1e100),
            method="trust-exact",
            options={"gtol": 1e-9, "maxiter": 300, "max_trust_radius": 5.0},
        )
    return np.asarray(found.x, np.float64)
