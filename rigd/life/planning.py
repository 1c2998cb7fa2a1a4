"""How long to test, and what a test has shown, for a Weibull life of known shape. Percentages are as in 80."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

from rigd.errors import BadInput

BOLTZMANN = 8.617333262e-5  # eV/K
LARGEST_LOG = 600  # of a damage rate, so that sums of them stay finite


def check_confidence(confidence: float) -> None:
    if 0 < confidence < 1:
        raise BadInput(f"the confidence is in per cent, so {confidence:g} is next to none. Write {100 * confidence:g}.")
    if not 1 < confidence < 100:
        raise BadInput("the confidence is a percentage between 1 and 100, such as 90")


def _check(percent: float, confidence: float, shape: float) -> None:
    check_confidence(confidence)
    if not (0 < percent < 100 and shape > 0):
        raise BadInput("the percent lies between 0 and 100, and the shape is above zero")


def _solve(falling: Callable[[float], float], target: float) -> float:
    low, high = 0.0, 1.0
    while falling(high) > target:
        high *= 2
    for _ in range(80):
        middle = (low + high) / 2
        low, high = (middle, high) if falling(middle) > target else (low, middle)
    return high


def required_life(
    life: float, *, percent: float = 10, confidence: float, shape: float, samples: int, failures: int = 0
) -> float:
    """How long each of `samples` must run in use, with at most so many failures, to prove this B life."""
    _check(percent, confidence, shape)
    if not 0 <= failures < samples:
        raise BadInput("there must be more samples than allowed failures")

    def chance_to_pass(hazard: float) -> float:
        failed = math.log(-math.expm1(-hazard))
        ways = (
            math.lgamma(samples + 1) - math.lgamma(k + 1) - math.lgamma(samples - k + 1) for k in range(failures + 1)
        )
        return sum(math.exp(log_ways + k * failed - (samples - k) * hazard) for k, log_ways in enumerate(ways))

    hazard = _solve(chance_to_pass, 1 - confidence / 100) if failures else -math.log1p(-confidence / 100) / samples
    return life * math.pow(hazard / -math.log1p(-percent / 100), 1 / shape)


@lru_cache(maxsize=64)
def _poisson_bound(failures: int, confidence: float) -> float:
    """Half of chi-square with 2 × failures + 2 degrees of freedom."""

    def chance(mean: float) -> float:
        return sum(math.exp(k * math.log(mean) - mean - math.lgamma(k + 1)) for k in range(failures + 1))

    return _solve(chance, 1 - confidence / 100)


def demonstrated_life(
    times: Iterable[float], *, percent: float = 10, confidence: float, shape: float, failures: int = 0
) -> float:
    """The one-sided lower bound on the B life, from each specimen's time in use, failed or not."""
    _check(percent, confidence, shape)
    times = list(times)
    if not (longest := max(times, default=0)):
        return 0.0
    exposure = sum(math.pow(time / longest, shape) for time in times)
    return longest * math.pow(exposure * -math.log1p(-percent / 100) / _poisson_bound(failures, confidence), 1 / shape)


@dataclass(frozen=True)
class Stress:
    """An inverse power law; or with `activation` (Ea/k, in K) Arrhenius's. Levels are in SI units."""

    name: str
    power: float = 1.0
    activation: float | None = None
    equivalent_power: float | None = None

    def log_term(self, level: float, power: float | None = None) -> float:
        if self.activation is not None:
            return -self.activation / level if level > 0 else -math.inf
        return (power or self.power) * math.log(abs(level)) if level else -math.inf


def equivalents(
    stresses: Sequence[Stress], shares: Sequence[float], rows: Sequence[Mapping[str, float]]
) -> dict[str, float]:
    """The steady levels that do the damage of these rows. Each stress is weighted by the damage of those before it."""
    weights, found = list(shares), {}
    for stress in stresses:
        power = stress.equivalent_power or stress.power
        logs = [stress.log_term(row[stress.name], power) for row in rows]
        top = max((log for log, weight in zip(logs, weights, strict=True) if weight), default=-math.inf)
        if top == -math.inf:
            raise BadInput(f"no row does any damage, since {stress.name} is zero wherever it matters")
        damage = [weight and weight * math.exp(log - top) for log, weight in zip(logs, weights, strict=True)]
        mean = top + math.log(sum(damage) / sum(weights))
        found[stress.name] = math.exp(mean / power) if stress.activation is None else -stress.activation / mean
        weights = damage
    return found


def dose_rates(stresses: Iterable[Stress], test: Mapping[str, float], use: Mapping[str, float]) -> list[float]:
    """What one unit of time at this load adds to a dose.

    A dose is a list of sums: the time; that weighted by the damage of the first stress, against that in use; by the
    damage of the first two; and so on. The last one is the life in use by Miner's rule.
    """
    rates, log = [1.0], 0.0
    for stress in stresses:
        power = stress.equivalent_power
        log += stress.log_term(test[stress.name], power) - stress.log_term(use[stress.name], power)
        rates.append(math.exp(min(log, LARGEST_LOG)))
    return rates


def field_life(stresses: Sequence[Stress], dose: Sequence[float]) -> float:
    """The life in use that a dose is worth.

    Where a stress has an `equivalent_power`, the test's equivalent level is found as the use's is, and `power` is
    applied to the ratio of the two. That never gives more than Miner's rule does.
    """
    if not dose[-1] > 0:
        return 0.0
    log = 0.0
    for stress, (before, after) in zip(stresses, pairwise(dose), strict=True):
        if stress.equivalent_power is not None and before > 0 and after > 0:
            log += (stress.power / stress.equivalent_power - 1) * math.log(after / before)
    return dose[-1] * math.exp(min(log, 0.0))


def acceleration(stresses: Sequence[Stress], test: Mapping[str, float], use: Mapping[str, float]) -> float:
    return field_life(stresses, dose_rates(stresses, test, use))
