"""The Weibull success-run bound, worked out by the referee itself."""

import math
from functools import cache


@cache
def _most_expected(failures, confidence):
    """The Poisson mean at which no more than these failures are just too unlikely. Found by halving."""
    low, high = 0.0, 100.0
    for _ in range(60):
        mean = (low + high) / 2
        chance = math.exp(-mean) * sum(mean**count / math.factorial(count) for count in range(failures + 1))
        if chance > 1 - confidence / 100:
            low = mean
        else:
            high = mean
    return low


def life_shown(study, lives, failures):
    exposure = -math.log(1 - study.percent / 100) * sum(life**study.shape for life in lives)
    return (exposure / _most_expected(failures, study.confidence)) ** (1 / study.shape)


def life_needed(study, specimens):
    """By each of so many, to meet the target with the allowed failures."""
    return study.life / life_shown(study, [1] * specimens, study.allowed)
