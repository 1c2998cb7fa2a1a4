"""How the test that was run compares with the one that its study planned, and why it falls short if it does."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import fmean
from typing import Any

from rigd.analysis.evidence import History
from rigd.analysis.proof import RecordedProof
from rigd.analysis.words import counted, figure, life_figure
from rigd.life.proof import deciding_check

_NOTABLE = 0.01  # a smaller share explains nothing


@dataclass(frozen=True)
class Achieved:
    """For the mean specimen. `time` is in the study's unit, so it may be a count."""

    time: float
    field_life: float
    credited: float

    @property
    def factor(self) -> float | None:
        return self.field_life / self.time if self.time else None


def time_in_test(found: RecordedProof, history: History) -> float:
    """Up to its failure, as its field life is."""
    total, study = 0.0, found.study
    for stay in history.stays:
        end = stay.failed_result or stay.about
        if study.unit.dimension:
            total += end["test_hours"] * 3600 / study.unit.scale
        else:
            total += end["counts"].get(study.file.counter, 0.0)
        if stay.failure is not None:
            break
    return total


def achieved(found: RecordedProof) -> Achieved:
    histories = found.histories
    time = fmean(time_in_test(found, own) for own in histories)
    return Achieved(time, fmean(own.field_life for own in histories), fmean(own.credited for own in histories))


def shortfall(found: RecordedProof, plan: dict[str, Any]) -> list[str]:
    """Sentences for the first page. There are none if the target is proven, or if failures have decided it."""
    proof, done = found.proof, achieved(found)
    if proof.proven or proof.failures > proof.terms.allowed_failures:
        return []
    reasons = list(_reasons(found, plan, done))
    is_even = min(own.credited for own in found.histories) > 0.9 * done.credited
    if is_even and done.factor and proof.life_as_planned:
        needed = done.credited * proof.terms.target / proof.life_as_planned
        if (more := (needed - done.field_life) / done.factor) > 0:
            unit = proof.terms.unit
            reasons.append(
                f"A specimen is credited with {life_figure(done.credited)} {unit} in use on average, and would need "
                f"{figure(needed)} {unit}. That takes some {figure(_rounded_up(more))} {unit} more at the same load."
            )
    return reasons


def _reasons(found: RecordedProof, plan: dict[str, Any], done: Achieved) -> Iterator[str]:
    unit, count = plan["unit"], len(found.histories)
    planned_time, planned_factor = plan["test_time"], plan["acceleration_factor"]
    if count < plan["samples"]:
        yield f"The study plans for {plan['samples']} specimens, and this test has {counted(count, 'specimen')}."
    if planned_time and plan["required_test_time"] and plan["coverage"] < 1:
        yield (
            f"The study's own schedule is too short. At its acceleration factor of {figure(planned_factor)} the target "
            f"needs {figure(plan['required_test_time'])} {unit} of test, and it has {figure(planned_time)} {unit}, "
            f"or {math.floor(1000 * plan['coverage']) / 10:g} % of that."
        )
    if planned_time and done.time < (1 - _NOTABLE) * planned_time:
        yield f"A specimen ran {figure(done.time)} {unit} on average, of the {figure(planned_time)} {unit} planned."
    if planned_factor and done.factor is not None and done.factor < (1 - _NOTABLE) * planned_factor:
        yield (
            f"The load was lighter than the study's test rows: as measured it accelerates by {figure(done.factor)} "
            f"on average, where they give {figure(planned_factor)}."
        )
    if done.credited < (1 - _NOTABLE) * done.field_life:
        share = 100 * (1 - done.credited / done.field_life)
        checks = dict.fromkeys(filter(None, (deciding_check(own.passes) for own in found.histories)))
        if checks:
            last = " or ".join(checks)
            yield f"{share:.0f} % of the life that was run came after {last} was last passed, and is not credited."
        else:
            yield "No check has shown a specimen to be good, so none of the life that was run is credited."


def _rounded_up(number: float) -> float:
    """To two digits."""
    step = 10.0 ** (math.floor(math.log10(number)) - 1)
    return math.ceil(number / step) * step
