"""A study: what is to be proven, how the field loads the product, and how the test does. Levels are in SI units."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from rigd.config.expressions import Expression
from rigd.config.source import Source
from rigd.config.study_schema import StudySchema
from rigd.config.units import Unit
from rigd.life.planning import Stress, acceleration, demonstrated_life, equivalents, required_life

# What a run adds up beside its counters. Profiles' conditions use them by these names.
FIELD_LIFE, PROVEN_LIFE = "field_life", "proven_life"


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

    def proven(self, lives: list[float], failures: int = 0) -> float:
        shape = self.file.target.shape
        return demonstrated_life(
            lives, percent=self.percent, confidence=self.confidence, shape=shape, failures=failures
        )

    @cached_property
    def equivalent(self) -> dict[str, float]:
        return equivalents(self.stresses, [row.amount or 0.0 for row in self.use], [row.levels for row in self.use])

    def acceleration(self, levels: Mapping[str, float]) -> float:
        return acceleration(self.stresses, levels, self.equivalent)

    @property
    def terms(self) -> dict[str, Any]:
        """For a run's record and its status."""
        target = {"percent": self.percent, "confidence": self.confidence, "shape": self.file.target.shape}
        return {"study": self.name, "unit": self.unit.text or self.file.counter or "", "target": self.life} | target


@dataclass(frozen=True)
class Damage:
    """A study on a bench: where each station's stresses and its counter are read."""

    study: Study
    stresses: Mapping[str, Mapping[str, Expression]]
    counters: Mapping[str, str]
