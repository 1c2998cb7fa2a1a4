"""Two-sided bounds of each kind, in the standardised units of a model."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from rigd.errors import BadInput, suggest
from rigd.life.calibration import Simulation
from rigd.life.planning import check_confidence
from rigd.life.profile import Location, Quantity, own_root, standard_error, where_root_is

KINDS = ("wald", "likelihood", "simulated")
_MOST_ROUNDS, _SETTLED = 6, 0.02  # the second is in signed roots, and is under the error of the simulation
_CERTAIN = 30.0  # a z beyond which the reliability is 0 or 1 to all its digits


@dataclass(frozen=True)
class Interval:
    value: float
    error: float
    low: float
    high: float


def check_bounds(kind: str, confidence: float) -> None:
    if kind not in KINDS:
        raise BadInput(f"`{kind}` is no kind of bounds. {suggest(kind, KINDS, 'kinds')}")
    check_confidence(confidence)


def _critical_roots(simulation: Simulation, quantity: Quantity, kind: str, confidence: float) -> tuple[float, float]:
    if kind == "simulated":
        return simulation.shared().critical_roots(quantity, confidence)
    normal = float(special.ndtri(0.5 + confidence / 200))
    return normal, -normal


def interval(simulation: Simulation, quantity: Quantity, kind: str, confidence: float) -> Interval:
    model = simulation.model
    value, error = float(quantity.of(model.theta)), standard_error(model, quantity.gradient(model.theta))
    if not error:
        return Interval(value, error, value, value)
    roots = _critical_roots(simulation, quantity, kind, confidence)
    if kind == "wald":
        low, high = (value - root * error for root in roots)
    else:
        low, high = (where_root_is(own_root(model, quantity), root, value, error) for root in roots)
    return Interval(value, error, low, high)


def standard_life(
    simulation: Simulation, weights: tuple[float, ...], y: float, kind: str, confidence: float
) -> Interval:
    """The z of a time, which gives the reliability. Its bounds are the percentiles whose own bounds meet that time."""
    model = simulation.model
    gradient = np.append(np.negative(weights), y)
    value, error = float(gradient @ model.theta), standard_error(model, gradient)

    def critical(z: float, side: int) -> float:
        percentile = Location(weights, min(max(z, -_CERTAIN), _CERTAIN))
        return _critical_roots(simulation, percentile, kind, confidence)[side]

    def root(z: float) -> float:
        return -own_root(model, Location(weights, z))(y)

    def end(side: int) -> float:
        z, wanted = value, math.inf
        # The critical root depends a little on which percentile it is for, so it is taken again at the bound.
        for _ in range(_MOST_ROUNDS):
            before, wanted = wanted, -critical(z, side)
            if abs(wanted - before) < _SETTLED:
                break
            z = where_root_is(root, wanted, value, error, far=abs(value) + 2 * _CERTAIN)
        return z

    if kind == "wald":
        return Interval(value, error, value + error * critical(value, 1), value + error * critical(value, 0))
    return Interval(value, error, end(1), end(0))
