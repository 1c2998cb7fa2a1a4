"""One likelihood for all four distributions, over many data sets at once.

A unit's standard life is z = τ·y − x·γ, where y is its time or the logarithm of that. The usual location is x·γ / τ,
and σ is 1 / τ. The log-likelihood is concave in γ and τ, so it has one summit at most.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

Array = NDArray[np.float64]
Flags = NDArray[np.bool_]
Terms = tuple[Array, Array, Array]  # a log-likelihood, its slope in z, and minus its second derivative


@dataclass(frozen=True)
class Family:
    log_density: Callable[[Any], Any]
    score: Callable[[Any], Any]  # the slope of that
    log_survival: Callable[[Any], Any]
    log_failed: Callable[[Any], Any]
    quantile: Callable[[Any], Any]
    terms: Callable[[Array, Flags], Terms]  # of exact failures and suspensions


def _exp(z: Any) -> Any:
    return np.exp(np.minimum(z, 300))


def _normal_log_density(z: Any) -> Any:
    return -(z**2 + np.log(2 * np.pi)) / 2


def _extreme_terms(z: Array, failed: Flags) -> Terms:
    hazard = _exp(z)
    return failed * z - hazard, failed - hazard, hazard


def _normal_terms(z: Array, failed: Flags) -> Terms:
    value, slope, bend = _normal_log_density(z), -z, np.ones_like(z)
    suspended = ~failed
    survived = z[suspended]
    log_survival = special.log_ndtr(-survived)
    hazard = np.exp(value[suspended] - log_survival)
    value[suspended], slope[suspended], bend[suspended] = log_survival, -hazard, hazard * (hazard - survived)
    return value, slope, bend


EXTREME = Family(
    log_density=lambda z: z - _exp(z),
    score=lambda z: 1 - _exp(z),
    log_survival=lambda z: -_exp(z),
    log_failed=lambda z: np.where(z < -30, z, np.log(-np.expm1(-_exp(np.maximum(z, -30))))),
    quantile=lambda p: np.log(-np.log1p(-p)),
    terms=_extreme_terms,
)
NORMAL = Family(
    log_density=_normal_log_density,
    score=lambda z: -z,
    log_survival=lambda z: special.log_ndtr(-z),
    log_failed=special.log_ndtr,
    quantile=special.ndtri,
    terms=_normal_terms,
)


@dataclass(frozen=True)
class Sets:
    """Data sets with the same stresses. The tables have a row for each unit and a column for each set."""

    family: Family
    y: Array  # where the unit was found failed, or was suspended
    width: Array  # how long before `y` it may have failed; infinite if it is left-censored
    failed: Flags
    counts: Array
    x: Array  # a row for each unit, and a column for each γ
    offset: Array  # added to each unit's z

    @cached_property
    def in_interval(self) -> Flags:
        return self.width > 0

    @cached_property
    def exact_failures(self) -> Array:
        return np.asarray(_summed(self.counts, self.failed & ~self.in_interval))

    @cached_property
    def products(self) -> Array:
        """Of each pair of columns of x."""
        return (self.x[:, :, None] * self.x[:, None, :]).reshape(len(self.x), -1)

    def chosen(self, sets: Any) -> "Sets":
        tables = {name: getattr(self, name).compress(sets, axis=1) for name in ("y", "width", "failed", "counts")}
        return replace(self, **tables)

    def z(self, theta: Array) -> Array:
        z: Array = theta[-1] * self.y
        z -= np.dot(self.x, theta[:-1])
        z += self.offset[:, None]
        return z


@dataclass(frozen=True)
class Height:
    """The log-likelihood of each set on the scale of y. The last axis is always the set."""

    value: Array
    slope: Array
    information: Array


def _summed(first: Any, second: Any) -> Any:
    return np.einsum("us,us->s", first, second)


def _interval_terms(family: Family, high: Array, span: Array) -> tuple[Terms, Terms]:
    """Those of z; then the slope in the span, and minus the second derivatives in z and span, and in span alone."""
    low = high - span
    # The difference is taken in whichever tail keeps its digits.
    larger = np.where(low > 0, family.log_survival(low), family.log_failed(high))
    smaller = np.where(low > 0, family.log_survival(high), family.log_failed(low))
    value = larger + np.log(-np.expm1(smaller - larger))
    has_start = np.isfinite(low)
    low = np.where(has_start, low, high)
    at_high = np.exp(family.log_density(high) - value)
    at_low = np.where(has_start, np.exp(family.log_density(low) - value), 0)
    slope, turn = at_high - at_low, at_low * family.score(low)
    bend = slope**2 - at_high * family.score(high) + turn
    return (value, slope, bend), (at_low, at_low * slope - turn, at_low**2 + turn)


def height(sets: Sets, theta: Array) -> Height:
    """`theta` has a row for each γ, and then one for τ."""
    tau, z, size = theta[-1], sets.z(theta), len(theta) - 1
    value, slope, bend = sets.family.terms(z, sets.failed)
    by_tau, tau_bend = sets.exact_failures / tau, sets.exact_failures / tau**2
    cross = None
    if sets.in_interval.any():
        where = sets.in_interval
        own, of_span = _interval_terms(sets.family, z[where], (tau * sets.width)[where])
        value[where], slope[where], bend[where] = own
        width = np.where(np.isfinite(sets.width), sets.width, 0)
        by_span, cross, span_bend = np.zeros((3, *z.shape))
        by_span[where], cross[where], span_bend[where] = of_span
        cross *= sets.counts * width
        by_tau += _summed(by_span, sets.counts * width)
        tau_bend += _summed(span_bend, sets.counts * width**2) + _summed(cross, sets.y)
    slope *= sets.counts
    bend *= sets.counts
    mixed = bend * sets.y
    if cross is not None:
        mixed += cross
    gradient, information = np.empty(theta.shape), np.empty((size + 1, *theta.shape))
    gradient[:-1] = -sets.x.T @ slope
    gradient[-1] = by_tau + _summed(slope, sets.y)
    information[:-1, :-1] = (sets.products.T @ bend).reshape(size, size, len(tau))
    information[:-1, -1] = information[-1, :-1] = -sets.x.T @ mixed
    information[-1, -1] = tau_bend + _summed(mixed, sets.y)
    return Height(_summed(sets.counts, value) + sets.exact_failures * np.log(tau), gradient, information)
