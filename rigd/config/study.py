"""A study: what is to be proven, how the field loads the product, and how the test does. Levels are in SI units."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from rigd.config.expressions import Expression
from rigd.config.source import Source
from rigd.config.study_schema import StudySchema
from rigd.config.units import Unit
from rigd.life.planning import Stress, acceleration, dose_rates, equivalents, required_life
from rigd.life.proof import Target

# What a run adds up beside its counters.
FIELD_LIFE, PROVEN_LIFE = "field_life", "proven_life"
# What the conditions `proven_life` and `proven` read: the lives shown if the specimens in the test are still good.
LIFE_IF_GOOD, PROOF_IF_GOOD = "#life", "#proof"


@dataclass(frozen=True)
class Row:
    name: str
    levels: Mapping[str, float]
    amount: float | None  # its share in use; its time in a test
    covers: int | None = None


@dataclass(frozen=True)
class Study:
    name: str
    source: Source
    file: StudySchema
    unit: Unit  # of life
    life: float
    percent: float
    confidence: float
    stresses: tuple[Stress, ...]
    units: Mapping[str, Unit]
    use: tuple[Row, ...]
    test: tuple[Row, ...]

    def required(self, samples: int | None = None, failures: int | None = None) -> float:
        target = self.file.target
        return required_life(
            self.life,
            percent=self.percent,
            confidence=self.confidence,
            shape=target.shape,
            samples=samples or target.samples,
            failures=target.failures if failures is None else failures,
        )

    @cached_property
    def equivalent(self) -> dict[str, float]:
        return equivalents(self.stresses, [row.amount or 0.0 for row in self.use], [row.levels for row in self.use])

    def acceleration(self, levels: Mapping[str, float]) -> float:
        return acceleration(self.stresses, levels, self.equivalent)

    def dose_rates(self, levels: Mapping[str, float]) -> list[float]:
        return dose_rates(self.stresses, levels, self.equivalent)

    @property
    def terms(self) -> Target:
        """For a run's record and its status."""
        unit, target = self.unit.text or self.file.counter or "", self.file.target
        return Target(self.name, unit, self.life, self.percent, self.confidence, target.shape, target.failures)


@dataclass(frozen=True)
class Damage:
    """A study on a bench: where each station's stresses and its counter are read."""

    study: Study
    stresses: Mapping[str, Mapping[str, Expression]]
    counters: Mapping[str, str]
