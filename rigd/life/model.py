"""A distribution fitted to lives. Times and stresses are standardised, so that their units make no difference."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from rigd.errors import RigdError
from rigd.life.likelihood import EXTREME, NORMAL, Array, Sets, height
from rigd.life.lives import Lives, term
from rigd.life.solver import Summit, climb

DISTRIBUTIONS = ("weibull", "lognormal", "normal", "exponential")
FIXED_SHAPE = "Assume a Weibull shape from experience, as with --shape 2"


class NoFit(RigdError):
    """The data do not settle the parameters."""


class Model:
    """The maximum-likelihood fit of data with a failure."""

    def __init__(self, lives: Lives, distribution: str, shape: float | None) -> None:
        self.lives, self.distribution = lives, distribution
        self.shape = 1.0 if distribution == "exponential" else shape
        self.is_shape_free, self.is_logged = self.shape is None, distribution != "normal"
        self.family = NORMAL if distribution.endswith("normal") else EXTREME
        self._check_data()
        if self.is_logged:
            self.centre, self.scale = math.log(lives.times.max()), 1.0
        else:
            self.centre, self.scale = float(lives.times.max()), float(np.ptp(lives.times) or lives.times.max())
        terms = [term(model, levels) for model, levels in lives.stresses.values()]
        self._means = np.array([np.mean(values) for values in terms])
        self.spreads = np.array([np.std(values) for values in terms])
        self.data = self.sets(lives.low[:, None], lives.high[:, None], lives.counts[:, None], self.x(lives))
        self.summit = self.fitted(self.data)
        if not self.summit.is_finite[0]:
            raise self._no_fit()
        self.theta: Array = self.summit.theta[:, 0]
        self.free = len(terms) + 1 + self.is_shape_free
        with np.errstate(all="ignore"):
            information = height(self.data, self.summit.theta).information[: self.free, : self.free, 0]
        self.covariance = np.zeros((len(self.theta), len(self.theta)))
        self.covariance[: self.free, : self.free] = np.linalg.inv(information)
        # The covariance of γ at a known τ, times the number of failures.
        self.leverage = np.linalg.inv(information[: len(terms) + 1, : len(terms) + 1])
        self.leverage *= lives.counts @ lives.failed
        self.log_likelihood = float(self.log_likelihoods(self.data, self.summit)[0])

    def _check_data(self) -> None:
        for name, (_, levels) in self.lives.stresses.items():
            if len(set(levels)) < 2:
                raise NoFit(f"{name} has only one level, so its effect cannot be told")
        if self.is_shape_free and self.lives.low.max() <= self.lives.high.min():
            raise NoFit(f"no unit is known to have outlasted a failure, so there is no finite fit. {FIXED_SHAPE}.")

    def _no_fit(self) -> NoFit:
        sentences = ["these data have no finite fit."]
        if self.lives.stresses:
            sentences.append("Failures are needed at two or more levels of each stress, varied apart.")
        if self.is_shape_free:
            sentences.append(f"{FIXED_SHAPE}.")
        return NoFit(" ".join(sentences))

    def y(self, times: Any) -> Any:
        if not self.is_logged:
            return (times - self.centre) / self.scale
        with np.errstate(divide="ignore"):
            return np.log(times) - self.centre

    def time(self, y: Any) -> Any:
        unscaled = self.centre + self.scale * y
        return np.exp(np.minimum(unscaled, 700)) if self.is_logged else unscaled

    def x(self, lives: Lives) -> Array:
        levels = {name: values for name, (_, values) in lives.stresses.items()}
        return np.broadcast_to(self.row(levels), (len(lives.low), len(levels) + 1)).copy()

    def row(self, levels: Mapping[str, Any]) -> Array:
        """The x of a level of each stress. Arrays of levels give a row each."""
        terms = [term(model, levels[name]) for name, (model, _) in self.lives.stresses.items()]
        standard = [(each - mean) / spread for each, mean, spread in zip(terms, self._means, self.spreads, strict=True)]
        return np.stack(np.broadcast_arrays(1.0, *standard), axis=-1)

    def sets(self, low: Array, high: Array, counts: Array, x: Array) -> Sets:
        failed = np.isfinite(high)
        y = self.y(np.where(failed, high, low))
        width, in_interval = np.zeros(y.shape), failed & (low < high)
        starts = low[in_interval]
        width[in_interval] = np.where(starts > 0, y[in_interval] - self.y(starts), np.inf)
        return Sets(self.family, y, width, failed, counts, x, np.zeros(len(x)))

    def fitted(self, sets: Sets) -> Summit:
        """Fits this distribution, from a start that suits any data with times like its own."""
        start = np.zeros((sets.x.shape[1] + 1, 1))
        start[-1] = self.shape or 1.0
        return climb(sets, start, is_shape_free=self.is_shape_free)

    def log_likelihoods(self, sets: Sets, summit: Summit) -> Array:
        """On the scale of the times, where distributions can be compared."""
        log_slope = sets.y + self.centre if self.is_logged else math.log(self.scale)
        exact = sets.failed & ~sets.in_interval
        return np.asarray(summit.value - (sets.counts * exact * log_slope).sum(axis=0))
