"""What every plant has. A plant sees only the outputs: never a profile, a step or a cycle."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar, NamedTuple

ByStation = dict[str, dict[str, float]]


class Sensed(NamedTuple):
    unit: str
    noise: float  # one standard deviation


class Setting(NamedTuple):
    unit: str
    default: float


class Plant(ABC):
    needs: ClassVar[tuple[str, ...]]  # outputs without which it cannot run
    takes: ClassVar[Mapping[str, str]]  # each output that it knows, with its unit
    gives: ClassVar[Mapping[str, Sensed]]
    settings: ClassVar[Mapping[str, Setting]]

    @abstractmethod
    def __init__(self, settings: ByStation, seed: int) -> None: ...

    @abstractmethod
    def advance(self, seconds: float, outputs: ByStation) -> ByStation:
        """The true values after `seconds` at these outputs. It must stay right for a stride of minutes."""

    def inspect(self, station: str) -> Mapping[str, tuple[float, str]]:
        """What an operator would measure on the specimen by hand, each with its unit."""
        return {}


def lag(value: float, target: float, seconds: float, time_constant: float) -> tuple[float, float]:
    """A first-order lag, solved exactly: where it ends, and its mean on the way."""
    if seconds <= 0:
        return value, value
    left = math.exp(-seconds / time_constant)
    return target + (value - target) * left, target + (value - target) * (1 - left) * time_constant / seconds
