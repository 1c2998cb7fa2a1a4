"""Whether specimens have proven a life target. A running test and its record are both judged here."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from rigd.life.planning import demonstrated_life


@dataclass
class LastPass:
    """Of one check with a pass limit, by one specimen."""

    life: float | None  # its field life then; None if it has never been seen to be good
    is_binding: bool  # the check has been repeated or failed, so no later time counts without it


def note_check(passes: dict[str, LastPass], check: str, passed: bool, life: float | None) -> None:
    """For a specimen that had not failed before. `life` is None if the check could not have failed."""
    before = passes.get(check)
    if passed and life is None:
        passes.setdefault(check, LastPass(None, is_binding=False))
    elif passed:
        passes[check] = LastPass(life, is_binding=before is not None)
    else:
        passes[check] = LastPass(None if before is None else before.life, is_binding=True)


def deciding_check(passes: Mapping[str, LastPass]) -> str | None:
    """The one whose last pass ends the time that is credited. None if the specimen has not been seen to be good.

    Each repeated check watches for a failure of its own, so the one that was passed longest ago decides.
    One that was made only once, such as an acceptance test, holds nothing back.
    """
    lives = {name: last.life for name, last in passes.items() if last.life is not None}
    binding = [name for name, last in passes.items() if last.is_binding]
    if not lives or any(name not in lives for name in binding):
        return None
    if binding:
        return min(binding, key=lives.__getitem__)
    return max(lives, key=lives.__getitem__)


def credited_life(passes: Mapping[str, LastPass]) -> float:
    check = deciding_check(passes)
    if check is None:
        return 0.0
    return passes[check].life or 0.0


@dataclass(frozen=True)
class Target:
    study: str
    unit: str
    target: float
    percent: float
    confidence: float
    shape: float
    allowed_failures: int

    def life_shown(self, lives: Sequence[float], failures: int) -> float:
        return demonstrated_life(
            lives, percent=self.percent, confidence=self.confidence, shape=self.shape, failures=failures
        )

    def life_as_planned(self, lives: Sequence[float], failures: int) -> float:
        """What must meet the target for a proof.

        A test that allows a failure must last as long as if it had one. If it could end early without one, and go on
        after one, it would have two chances to pass.
        """
        if failures > self.allowed_failures:
            return 0.0
        return self.life_shown(lives, self.allowed_failures)


@dataclass(frozen=True)
class Credit:
    specimen: str
    credited: float
    failed: bool
    field_life: float  # all that it has run, seen to be good or not
    survival_only: bool  # no check had a pass limit for it


@dataclass(frozen=True)
class Proof:
    terms: Target
    specimens: Sequence[Credit]

    @property
    def failures(self) -> int:
        return sum(specimen.failed for specimen in self.specimens)

    @property
    def life_shown(self) -> float:
        return self.terms.life_shown([specimen.credited for specimen in self.specimens], self.failures)

    @property
    def life_as_planned(self) -> float:
        return self.terms.life_as_planned([specimen.credited for specimen in self.specimens], self.failures)

    @property
    def proven(self) -> bool:
        return self.life_as_planned >= self.terms.target

    @property
    def survival_only(self) -> bool:
        return any(specimen.survival_only for specimen in self.specimens)

    def as_json(self) -> dict[str, Any]:
        verdict = {"proven": self.proven, "life_shown": self.life_shown, "failures": self.failures}
        details = {"survival_only": self.survival_only, "specimens": [dict(vars(own)) for own in self.specimens]}
        return verdict | vars(self.terms) | details
