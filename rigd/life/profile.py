"""The signed root of the likelihood ratio, and the bounds that it gives."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, lru_cache

import numpy as np
from scipy import optimize

from rigd.life.likelihood import Array, Sets
from rigd.life.model import Model
from rigd.life.solver import Summit, climb

_FAR = 60.0  # standardised units, beyond which a bound counts as infinite


@lru_cache(maxsize=64)
def _directions(weights: tuple[float, ...]) -> tuple[Array, Array]:
    """The change of γ that adds 1 to weights·γ, and those that add nothing."""
    row = np.array([weights])
    return row[0] / np.sum(row**2), np.linalg.svd(row)[2][1:].T


@dataclass(frozen=True)
class Location:
    """The quantity (weights·γ + z) / τ. It is a percentile, a location parameter or the effect of a stress."""

    weights: tuple[float, ...]
    z: float = 0.0

    def of(self, theta: Array) -> Array:
        return np.asarray((np.dot(self.weights, theta[:-1]) + self.z) / theta[-1])

    def gradient(self, theta: Array) -> Array:
        return np.asarray(np.append(self.weights, -self.of(theta)) / theta[-1])

    def held(self, model: Model, sets: Sets, value: float, tolerance: float, start: Array | None = None) -> Summit:
        """Holding the quantity leaves a fit of the same kind, with one γ fewer."""
        along, across = _directions(self.weights)
        lever = sets.x @ along
        fewer = replace(sets, y=sets.y - (lever * value)[:, None], x=sets.x @ across, offset=lever * self.z)
        if start is None:
            start = self._start(model, value)[:, None]
        return climb(fewer, start, is_shape_free=model.is_shape_free, tolerance=tolerance)

    def _start(self, model: Model, value: float) -> Array:
        """A value far from the estimate fits only with a wider scatter, and with other effects of the stresses."""
        gamma, tau, weights = model.theta[:-1], model.theta[-1], np.array(self.weights)
        give = model.leverage @ weights
        if model.is_shape_free:
            miss = tau * (value - float(self.of(model.theta)))
            shrink = 1 / math.sqrt(1 + miss**2 / (weights @ give))
            gamma, tau = gamma * shrink, tau * shrink
        gamma = gamma + give * (tau * value - self.z - weights @ gamma) / (weights @ give)
        return np.append(gamma @ _directions(self.weights)[1], tau)


@dataclass(frozen=True)
class Spread:
    """The quantity ln σ."""

    def of(self, theta: Array) -> Array:
        return np.asarray(-np.log(theta[-1]))

    def gradient(self, theta: Array) -> Array:
        return np.append(np.zeros(len(theta) - 1), -1 / theta[-1])

    def held(self, model: Model, sets: Sets, value: float, tolerance: float, start: Array | None = None) -> Summit:
        if start is None:
            start = model.summit.theta
        return climb(sets, start * math.exp(-value) / start[-1], is_shape_free=False, tolerance=tolerance)


Quantity = Location | Spread


def standard_error(model: Model, gradient: Array) -> float:
    return math.sqrt(max(float(gradient @ model.covariance @ gradient), 0.0))


def signed_roots(summit: Summit, held: Summit, quantity: Quantity, value: float) -> Array:
    """How far each set's estimate lies above `value`. With many failures, this is a standard normal variable."""
    drop = np.clip(summit.value - held.value, 0, 1e6)
    return np.asarray(np.sign(quantity.of(summit.theta) - value) * np.sqrt(2 * drop))


def own_root(model: Model, quantity: Quantity) -> Callable[[float], float]:
    """That of the real data, at any value."""
    estimate = float(quantity.of(model.theta))
    latest_value, latest_theta = math.inf, None

    def root(value: float) -> float:
        nonlocal latest_value, latest_theta
        is_near_latest = abs(value - latest_value) < 0.1 * abs(value - estimate)
        held = quantity.held(model, model.data, value, 1e-5, latest_theta if is_near_latest else None)
        latest_value, latest_theta = value, held.theta
        return float(signed_roots(model.summit, held, quantity, value)[0])

    return root


def where_root_is(
    root: Callable[[float], float],
    wanted: float,
    estimate: float,
    error: float,
    far: float = _FAR,
    tolerance: float = 1e-6,
) -> float:
    """`root` falls as its argument rises, through zero at the estimate. The answer may be infinite."""

    @cache
    def excess(reach: float) -> float:
        return (root(estimate + error * math.sinh(reach)) if reach else 0.0) - wanted

    # With few failures the root grows very slowly far out, so the search goes by the arcsinh of the distance.
    furthest = math.asinh(far / error)
    inner, outer = 0.0, -math.copysign(min(math.asinh(abs(wanted)), furthest), wanted)
    while excess(outer) * wanted < 0:
        if abs(outer) >= furthest:
            return math.copysign(math.inf, outer)
        inner, outer = outer, math.copysign(min(abs(outer) + 1, furthest), outer)
    return estimate + error * math.sinh(optimize.brentq(excess, inner, outer, xtol=tolerance))
