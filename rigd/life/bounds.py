"""Two-sided bounds of each kind, in the standardised units of a model."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from rigd.errors import BadInput, suggest
from rigd.life.calibration import Simulation
from rigd.life.planning import check_confidence
from rigd.life.profile import Location, Quantity, own_root, standard_error, where_root_is

KINDS = ("wald", "likelihood", "simulated")
_SETTLED = 0.01  # about a share of the distance to the bound, and less than the error of the simulation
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

    def end(side: int) -> float:
        first = critical(value, side)

        # A simulated critical root depends on which percentile it is for, so it is taken afresh at each one tried.
        def root(z: float) -> float:
            return critical(z, side) - first - own_root(model, Location(weights, z))(y)

        tolerance = _SETTLED if kind == "simulated" else 1e-6
        return where_root_is(root, -first, value, error, far=abs(value) + 2 * _CERTAIN, tolerance=tolerance)

    if kind == "wald":
        return Interval(value, error, value + error * critical(value, 1), value + error * critical(value, 0))
    return Interval(value, error, end(1), end(0))
