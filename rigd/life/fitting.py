"""Maximum-likelihood fits of life data."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rigd.errors import BadInput, suggest
from rigd.life.bounds import Interval, check_bounds, interval, standard_life
from rigd.life.calibration import SEED, Observe, Simulation
from rigd.life.common_shape import common_shape
from rigd.life.comparison import aic, distance, rivals
from rigd.life.likelihood import NORMAL
from rigd.life.lives import Lives, checked_lives
from rigd.life.model import DISTRIBUTIONS, FIXED_SHAPE, Model, NoFit
from rigd.life.planning import BOLTZMANN, demonstrated_life
from rigd.life.profile import Location, Spread

__all__ = ["Fit", "NoFit", "fit"]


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
    seed: int = SEED,
) -> "Fit":
    """`failed` is false for a suspension. A failure came after its `times_from`, unless that is NaN.

    Each stress is ("power", levels) or ("arrhenius", kelvins), and `use` gives the level of each for the results.
    `seed` chooses the tests behind simulated bounds and the test of a common shape.
    """
    return Fit(checked_lives(times, failed, counts, times_from, stresses or {}), distribution, shape, use or {}, seed)


class Fit:
    """With stresses, the parameters and percentiles are those at the use level."""

    def __init__(
        self,
        lives: Lives,
        distribution: str,
        shape: float | None,
        use: Mapping[str, float],
        seed: int = SEED,
        observe: Observe | None = None,
    ) -> None:
        if distribution not in DISTRIBUTIONS:
            raise BadInput(
                f"`{distribution}` is no distribution. {suggest(distribution, DISTRIBUTIONS, 'distributions')}"
            )
        if shape is not None and not (distribution == "weibull" and 0.05 <= shape <= 50):
            raise BadInput("a fixed shape is for the Weibull distribution, and lies between 0.05 and 50")
        if use.keys() != lives.stresses.keys() or not all(0 < level < math.inf for level in use.values()):
            raise BadInput("give one use level above zero for each stress")
        if not isinstance(seed, int | np.integer) or seed < 0:
            raise BadInput("a seed is a whole number, zero or more")
        self.distribution = distribution
        self._lives, self._shape, self._use = lives, 1.0 if distribution == "exponential" else shape, use
        self._is_bound_only = not lives.failed.any()
        self.log_likelihood: float | None = None
        self.parameters: dict[str, float | None] = {"beta": shape, "eta": None} if shape else {"mean": None}
        if self._is_bound_only:
            self._check_survivors()
            return
        self._model = Model(lives, distribution, shape)
        self._simulation = Simulation(self._model, seed, observe)
        self.log_likelihood = self._model.log_likelihood
        self.parameters = {name: row["value"] for name, row in self.parameter_bounds().items()}

    def _check_survivors(self) -> None:
        if not len(self._lives.low):
            raise NoFit("there are no times to fit")
        refusal = f"nothing has failed, so there is no finite fit. {FIXED_SHAPE}, for a lower bound"
        if self._lives.stresses:
            raise NoFit(f"{refusal}, and leave the stresses out.")
        if self._shape is None:
            raise NoFit(f"{refusal}.")

    def _weights(self, at: Mapping[str, float] | None = None) -> tuple[float, ...]:
        levels = at or self._use
        if not all(0 < levels.get(name, 0) < math.inf for name in self._use):
            raise BadInput("`at` needs a level above zero for each stress")
        return tuple(self._model.row(levels).tolist())

    def _shown_life(self, percent: float, confidence: float) -> float:
        """The one-sided lower bound where nothing failed. It is exact, so it is the same for each kind of bounds."""
        assert self._shape is not None
        times = self._lives.low * self._lives.counts ** (1 / self._shape)
        return demonstrated_life(times.tolist(), percent=percent, confidence=confidence, shape=self._shape)

    def percentile(
        self, percent: float, *, bounds: str = "wald", confidence: float = 95, at: Mapping[str, float] | None = None
    ) -> dict[str, Any]:
        """The time by which this share has failed, with its bounds. If nothing failed, only a lower bound."""
        check_bounds(bounds, confidence)
        if not 0 < percent < 100:
            raise BadInput("a percentile lies between 0 and 100")
        if self._is_bound_only:
            lower = self._shown_life(percent, confidence)
            return {"percent": percent, "life": None, "standard_error": None, "lower": lower, "upper": None}
        model = self._model
        quantity = Location(self._weights(at), float(model.family.quantile(percent / 100)))
        row = _shown(interval(self._simulation, quantity, bounds, confidence), self._time, self._time_slope)
        return {"percent": percent, "life": row.pop("value")} | row

    def reliability(self, time: float, *, bounds: str = "wald", confidence: float = 95) -> dict[str, Any]:
        """The fraction that outlasts this time, with its bounds. If nothing failed, only a lower bound."""
        check_bounds(bounds, confidence)
        if not 0 < time < math.inf:
            raise BadInput(f"the time for a reliability must be above zero, and {time:g} is not")
        if self._is_bound_only:
            assert self._shape is not None
            log_hazard = self._shape * (math.log(time) - math.log(self._shown_life(50, confidence)))
            return {"time": time, "value": None, "lower": 0.5 ** math.exp(min(log_hazard, 700)), "upper": None}
        model = self._model
        z = standard_life(self._simulation, self._weights(), float(model.y(time)), bounds, confidence)
        value, lower, upper = np.exp(model.family.log_survival(np.array([z.value, z.high, z.low]))).tolist()
        return {"time": time, "value": value, "lower": lower, "upper": upper}

    def _time(self, y: float) -> float:
        return math.inf if y == math.inf else float(self._model.time(y))

    def _time_slope(self, y: float) -> float:
        return self._time(y) if self._model.is_logged else self._model.scale

    def parameter_bounds(self, *, bounds: str = "wald", confidence: float = 95) -> dict[str, dict[str, Any]]:
        check_bounds(bounds, confidence)
        if self._is_bound_only:
            return {}
        model = self._model
        centre = interval(self._simulation, Location(self._weights()), bounds, confidence)
        spread = interval(self._simulation, Spread(), bounds, confidence)

        def sigma(y: float) -> float:
            return model.scale * _exp(y)

        def beta(y: float) -> float:
            return self._shape or _exp(-y)

        if model.family is NORMAL:
            mu = _shown(centre, lambda y: model.centre + model.scale * y, lambda _: model.scale)
            return {"mu": mu, "sigma": _shown(spread, sigma, sigma)}
        eta = _shown(centre, lambda y: _exp(model.centre + y), self._time)
        if self.distribution == "exponential":
            return {"mean": eta}
        return {"beta": _shown(spread, beta, beta), "eta": eta}

    def effects(self, *, bounds: str = "wald", confidence: float = 95) -> dict[str, dict[str, Any]]:
        """Each stress's `exponent`, or its `activation_energy` in eV. The coefficient is that of ln(level) or 1/T."""
        check_bounds(bounds, confidence)
        return {name: self._effect(index, name, bounds, confidence) for index, name in enumerate(self._lives.stresses)}

    def _effect(self, index: int, name: str, bounds: str, confidence: float) -> dict[str, Any]:
        law = self._lives.stresses[name][0]
        key, factor = ("exponent", -1.0) if law == "power" else ("activation_energy", BOLTZMANN)
        scale = float(self._model.scale / self._model.spreads[index])
        weights = np.eye(len(self._use) + 1)[index + 1]
        found = interval(self._simulation, Location(tuple(weights)), bounds, confidence)
        row = _shown(found, lambda y: factor * scale * y, lambda _: abs(factor) * scale)
        return {"model": law, key: row.pop("value")} | row | {"coefficient": scale * found.value}

    def common_shape(self) -> dict[str, Any] | None:
        """A likelihood-ratio test of one shape against one for each level that can be fitted alone."""
        return None if self._is_bound_only else common_shape(self._simulation)

    def compared(self) -> list[dict[str, Any]]:
        """All four distributions on these data, the lowest AIC first."""
        found = []
        for name, model in rivals(self._lives).items():
            other = Fit(self._lives, name, None, self._use)
            row = {"distribution": name, "parameters": other.parameters, "log_likelihood": other.log_likelihood}
            found.append(
                row | {"aic": aic(model), "anderson_darling": distance(model), "b10": other.percentile(10)["life"]}
            )
        return sorted(found, key=lambda row: float(row["aic"]))


def _exp(y: float) -> float:
    return math.exp(y) if y < 700 else math.inf


def _shown(found: Interval, shown: Callable[[float], float], slope: Callable[[float], float]) -> dict[str, Any]:
    """In the user's units. A bound that the data leave open is None."""
    lower, upper = (end if math.isfinite(end) else None for end in sorted([shown(found.low), shown(found.high)]))
    error = found.error * slope(found.value)
    return {"value": shown(found.value), "standard_error": error, "lower": lower, "upper": upper}
