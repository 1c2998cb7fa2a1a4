"""Maximum-likelihood fits of life data."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from rigd.errors import BadInput, RigdError, suggest
from rigd.life.likelihood import EXTREME, NORMAL, Array, Likelihood, climb, information
from rigd.life.planning import BOLTZMANN, demonstrated_life

DISTRIBUTIONS = ("weibull", "lognormal", "normal", "exponential")
_FAR = 60.0  # standardised units, beyond which a bound counts as infinite
_FIXED_SHAPE = "Assume a Weibull shape from experience, as with --shape 2"


class NoFit(RigdError):
    """The data do not settle the parameters."""


@dataclass(frozen=True)
class Lives:
    """Each row failed after `low` and by `high`. A suspension's `high` is infinite."""

    low: Array
    high: Array
    counts: Array
    stresses: Mapping[str, tuple[str, Array]]  # "power" or "arrhenius" (in kelvin), and each row's level

    @property
    def failed(self) -> Any:
        return np.isfinite(self.high)

    @property
    def times(self) -> Array:
        return np.where(self.failed, self.high, self.low)

    @property
    def levels(self) -> Any:
        """The number of each row's combination of stresses."""
        columns = [np.zeros(len(self.low)), *(values for _, values in self.stresses.values())]
        return np.unique(np.column_stack(columns), axis=0, return_inverse=True)[1].ravel()

    def only(self, rows: Any) -> "Lives":
        return Lives(self.low[rows], self.high[rows], self.counts[rows], {})


def term(model: str, levels: Any) -> Any:
    return np.log(levels) if model == "power" else 1 / np.asarray(levels, np.float64)


def fit(
    times: ArrayLike,
    failed: ArrayLike | None = None,
    *,
    counts: ArrayLike | None = None,
    times_from: ArrayLike | None = None,
    distribution: str = "weibull",
    shape: float | None = None,
    stresses: Mapping[str, tuple[str, ArrayLike]] | None = None,
    use: Mapping[str, float] | None = None,
) -> "Fit":
    """`failed` is false for a suspension. A failure came after its `times_from`, unless that is NaN.

    Each stress is ("power", levels) or ("arrhenius", kelvins), and `use` gives the level of each for the results.
    """
    high = np.atleast_1d(np.asarray(times, np.float64))
    try:
        is_failed, weights, after = (
            np.broadcast_to(np.asarray(default if given is None else given, np.float64), high.shape)
            for given, default in ((failed, 1), (counts, 1), (times_from, np.nan))
        )
        levels = {
            n: (m, np.broadcast_to(np.asarray(v, np.float64), high.shape)) for n, (m, v) in (stresses or {}).items()
        }
    except ValueError as error:
        raise BadInput("each array needs one number for each time") from error
    wrong = (
        ~np.isfinite(high)
        | (high < 0)
        | ((high == 0) & (is_failed != 0))
        | ~(weights >= 0)
        | (after < 0)
        | (after > high)
    )
    for model, values in levels.values():
        wrong |= ~(values > 0) | (model not in ("power", "arrhenius"))
    if wrong.any():
        raise BadInput(
            f"row {np.argmax(wrong) + 1}: times, counts and stresses must be positive, and a model power or arrhenius"
        )
    rows = (weights > 0) & (high > 0)
    low = np.where((is_failed != 0) & ~np.isnan(after), after, high)
    kept = {name: (model, values[rows]) for name, (model, values) in levels.items()}
    lives = Lives(low[rows], np.where(is_failed != 0, high, np.inf)[rows], weights[rows], kept)
    return Fit(lives, distribution, shape, use or {})


class Fit:
    """With stresses, the parameters and percentiles are those at the use level."""

    def __init__(self, lives: Lives, distribution: str, shape: float | None, use: Mapping[str, float]) -> None:
        if distribution not in DISTRIBUTIONS:
            raise BadInput(
                f"`{distribution}` is no distribution. {suggest(distribution, DISTRIBUTIONS, 'distributions')}"
            )
        if shape is not None and not (distribution == "weibull" and 0.05 <= shape <= 50):
            raise BadInput("a fixed shape is for the Weibull distribution, and lies between 0.05 and 50")
        if use.keys() != lives.stresses.keys() or not all(level > 0 for level in use.values()):
            raise BadInput("give one use level above zero for each stress")
        self.distribution = distribution
        self._lives, self._shape, self._use = lives, 1.0 if distribution == "exponential" else shape, use
        self._family = NORMAL if distribution.endswith("normal") else EXTREME
        self._is_bound_only = not lives.failed.any()
        self._check_data()
        self.log_likelihood: float | None = None
        self.parameters: dict[str, float | None] = {"beta": shape, "eta": None} if shape else {"mean": None}
        if not self._is_bound_only:
            self._solve()

    def _check_data(self) -> None:
        lives = self._lives
        if not len(lives.low):
            raise NoFit("there are no times to fit")
        if self._is_bound_only and (self._shape is None or lives.stresses):
            hint = f"{_FIXED_SHAPE}, for a lower bound" + ", and leave the stresses out" * bool(lives.stresses)
            raise NoFit(f"nothing has failed, so there is no finite fit. {hint}.")
        for name, (_, levels) in lives.stresses.items():
            if len(set(levels)) < 2:
                raise NoFit(f"{name} has only one level, so its effect cannot be told")
        if self._shape is None and lives.low.max() <= lives.high.min():
            raise NoFit(f"no unit is known to have outlasted a failure, so there is no finite fit. {_FIXED_SHAPE}.")

    def _y(self, times: Any) -> Any:
        with np.errstate(divide="ignore"):
            return np.where(times > 0, times, -np.inf) if self.distribution == "normal" else np.log(times)

    def _time(self, y: Any) -> Any:
        y = self._centre + self._scale * y
        return y if self.distribution == "normal" else np.exp(np.minimum(y, 700))

    def _solve(self) -> None:
        """Times and stresses are standardised first, so that their units make no difference."""
        lives, y = self._lives, self._y(self._lives.times)
        self._centre, self._scale = y.max(), (np.ptp(y) or y.max()) if self.distribution == "normal" else 1.0
        terms = [term(model, levels) for model, levels in lives.stresses.values()]
        self._means, self._spreads = (np.array([way(values) for values in terms]) for way in (np.mean, np.std))
        x = np.column_stack(
            [np.ones(len(y)), *((t - m) / s for t, m, s in zip(terms, self._means, self._spreads, strict=True))]
        )
        low, high = ((self._y(ends) - self._centre) / self._scale for ends in (lives.low, lives.high))
        self._likelihood = Likelihood(self._family, low, high, lives.counts, x)
        self._free = x.shape[1] + (self._shape is None)
        self._theta = np.append(np.zeros(x.shape[1]), 0.0 if self._shape is None else -math.log(self._shape))
        self._theta[: self._free] = climb(self._objective, self._theta[: self._free])
        self._best, slope = self._objective(self._theta[: self._free])
        curvature = information(self._objective, self._theta[: self._free])
        if not (
            np.linalg.eigvalsh(curvature).min() > 1e-5 and abs(self._theta[-1]) < 12 and np.abs(slope).max() < 1e-2
        ):
            hint = "Failures are needed at two or more levels of each stress, varied apart. " * bool(terms)
            raise NoFit(f"these data have no finite fit. {hint}{f'{_FIXED_SHAPE}.' * (self._shape is None)}".strip())
        self._covariance = np.zeros((len(self._theta),) * 2)
        self._covariance[: self._free, : self._free] = np.linalg.inv(curvature)
        exact = lives.low == lives.high
        jacobian = math.log(self._scale) + (0 if self.distribution == "normal" else y)
        self.log_likelihood = self._best - float(np.sum(lives.counts * exact * jacobian))
        self.parameters = {name: row["value"] for name, row in self.parameter_bounds().items()}

    def _objective(self, free: Array) -> tuple[float, Array]:
        value, slope = self._likelihood.at(np.concatenate([free, self._theta[self._free :]]))
        return value, slope[: self._free]

    def _row(self, levels: Mapping[str, float]) -> Array:
        terms = np.array([term(model, levels[name]) for name, (model, _) in self._lives.stresses.items()])
        return np.append(1.0, (terms - self._means) / self._spreads)

    def _bounds(self, weights: Array, z: float, method: str, confidence: float) -> tuple[float, float, float, float]:
        """Of weights·θ + zσ: its value, its standard error and its two bounds."""
        if method not in ("wald", "likelihood") or not 1 < confidence < 100:
            raise BadInput("bounds are wald or likelihood, and the confidence is a percentage such as 95")
        sigma = math.exp(self._theta[-1])
        value, slope = float(weights @ self._theta) + z * sigma, weights + np.eye(len(weights))[-1] * z * sigma
        error, k = math.sqrt(slope @ self._covariance @ slope), special.ndtri(0.5 + confidence / 200)
        if method == "wald" or not error:
            return value, error, value - k * error, value + k * error
        drop = self._profile(weights, z, k**2 / 2)
        return value, error, _root(drop, value, -k * error), _root(drop, value, k * error)

    def _profile(self, weights: Array, z: float, allowed: float) -> Callable[[float], float]:
        """How far the best likelihood lies above the bounds' level, with weights·θ + zσ held at a value."""
        held = int(np.argmax(weights != 0))
        others = [index for index in range(self._free) if index != held]
        latest = self._theta[others]

        def drop(value: float) -> float:
            nonlocal latest

            def objective(free: Array) -> tuple[float, Array]:
                theta = self._theta.copy()
                theta[others], theta[held] = free, 0.0
                shift = z * math.exp(min(theta[-1], 40))
                theta[held] = (value - weights @ theta - shift) / weights[held]
                found, slope = self._likelihood.at(theta)
                follows = -(weights + np.eye(len(weights))[-1] * shift) / weights[held]
                return found, (slope + slope[held] * follows)[others]

            latest = climb(objective, max(latest, self._theta[others], key=lambda start: objective(start)[0]))
            return objective(latest)[0] - self._best + allowed

        return drop

    def percentile(
        self, percent: float, *, bounds: str = "wald", confidence: float = 95, at: Mapping[str, float] | None = None
    ) -> dict[str, Any]:
        """The time by which this share has failed, with its bounds. If nothing failed, only a lower bound."""
        if not 0 < percent < 100:
            raise BadInput("a percentile lies between 0 and 100")
        if self._is_bound_only:
            assert self._shape is not None
            times = self._lives.low * self._lives.counts ** (1 / self._shape)
            lower = demonstrated_life(times.tolist(), percent=percent, confidence=confidence, shape=self._shape)
            return {"percent": percent, "life": None, "standard_error": None, "lower": lower, "upper": None}
        z = float(self._family.quantile(percent / 100))
        value, error, low, high = self._bounds(np.append(self._row(at or self._use), 0), z, bounds, confidence)
        life, ends = (
            float(self._time(value)),
            [_finite(self._time(end)) if abs(end) < math.inf else None for end in (low, high)],
        )
        error *= self._scale if self.distribution == "normal" else life
        return {"percent": percent, "life": life, "standard_error": float(error), "lower": ends[0], "upper": ends[1]}

    def parameter_bounds(self, *, bounds: str = "wald", confidence: float = 95) -> dict[str, dict[str, Any]]:
        if self._is_bound_only:
            return {}

        def row(weights: Array, shown: Callable[[float], float], is_logged: bool) -> dict[str, Any]:
            value, error, *ends = self._bounds(weights, 0.0, bounds, confidence)
            low, high = sorted(shown(end) for end in ends)
            error *= shown(value) if is_logged else self._scale
            return {
                "value": float(shown(value)),
                "standard_error": float(error),
                "lower": _finite(low),
                "upper": _finite(high),
            }

        centre, spread = np.append(self._row(self._use), 0), np.eye(len(self._theta))[-1]
        if self._family is NORMAL:
            mu = row(centre, lambda y: self._centre + self._scale * y, False)
            return {"mu": mu, "sigma": row(spread, lambda y: self._scale * math.exp(y), True)}
        eta = row(centre, lambda y: math.exp(self._centre + y) if y < 600 else math.inf, True)
        if self.distribution == "exponential":
            return {"mean": eta}
        beta = row(spread, lambda y: math.exp(-y), True)
        return {"beta": beta | ({"value": self._shape} if self._shape else {}), "eta": eta}

    def effects(self, *, bounds: str = "wald", confidence: float = 95) -> dict[str, dict[str, Any]]:
        """Each stress's `exponent`, or its `activation_energy` in eV. The coefficient is that of ln(level) or 1/T."""
        found = {}
        for index, (name, (model, _)) in enumerate(self._lives.stresses.items()):
            numbers = self._bounds(np.eye(len(self._theta))[index + 1], 0.0, bounds, confidence)
            value, error, *ends = (float(number * self._scale / self._spreads[index]) for number in numbers)
            key, factor = ("exponent", -1) if model == "power" else ("activation_energy", BOLTZMANN)
            low, high = sorted(factor * end for end in ends)
            found[name] = {"model": model, key: factor * value, "standard_error": abs(factor) * error}
            found[name] |= {"lower": _finite(low), "upper": _finite(high), "coefficient": value}
        return found

    def common_shape(self) -> dict[str, Any] | None:
        """A likelihood-ratio test of one shape against one for each level that can be fitted alone."""
        levels, alone = self._lives.levels, {}
        for level in set(levels.tolist()) if self._shape is None else ():
            with suppress(NoFit):
                alone[level] = Fit(self._lives.only(levels == level), self.distribution, None, {}).log_likelihood or 0.0
        if len(alone) < 2:
            return None
        rows = np.isin(levels, list(alone))
        # A made-up stress for each level but one gives every level a scale of its own.
        own = {str(level): ("power", 1.0 + (levels[rows] == level)) for level in list(alone)[1:]}
        shared = Fit(replace(self._lives.only(rows), stresses=own), self.distribution, None, dict.fromkeys(own, 1.0))
        statistic, freedom = max(2 * (sum(alone.values()) - (shared.log_likelihood or 0.0)), 0.0), len(alone) - 1
        return {"chi_square": statistic, "degrees_of_freedom": freedom, "p": float(special.chdtrc(freedom, statistic))}

    def compared(self) -> list[dict[str, Any]]:
        """All four distributions on these data, the lowest AIC first."""
        found = []
        for name in () if self._is_bound_only else DISTRIBUTIONS:
            with suppress(NoFit):
                other = Fit(self._lives, name, None, self._use)
                aic = 2 * other._free - 2 * (other.log_likelihood or 0.0)
                row = {"distribution": name, "parameters": other.parameters, "log_likelihood": other.log_likelihood}
                found.append(row | {"aic": aic, "b10": other.percentile(10)["life"]})
        return sorted(found, key=lambda row: float(row["aic"]))


def _finite(number: float) -> float | None:
    return float(number) if math.isfinite(number) else None


def _root(drop: Callable[[float], float], start: float, step: float) -> float:
    inner = start
    while abs(inner - start) < _FAR:
        if drop(outer := inner + math.copysign(min(abs(step), _FAR / 10), step)) < 0:
            return float(optimize.brentq(drop, inner, outer, xtol=1e-9))
        inner, step = outer, 1.5 * step
    return math.copysign(math.inf, step)
