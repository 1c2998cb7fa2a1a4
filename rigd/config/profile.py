"""A profile, resolved for one bench and one set of parameters. Times are in ms."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Literal

from rigd.config.bench import Gauge, Limit
from rigd.config.expressions import Expression
from rigd.config.source import Source
from rigd.config.units import Unit

HOUR = 3_600_000


@dataclass(frozen=True)
class Band:
    """How near its set-point an output must be measured, in the output's unit."""

    output: str
    gauge: Gauge
    width: float


@dataclass(frozen=True)
class Load:
    """Set-points, how to get to them, and what counts as being there."""

    setpoints: Mapping[str, float]
    ramp: int
    bands: tuple[Band, ...]
    timeout: int


@dataclass(frozen=True)
class Step:
    name: str
    load: Load
    hold: int


@dataclass(frozen=True)
class Result:
    name: str
    station: str
    expression: Expression
    unit: Unit
    pass_above: float | None
    pass_below: float | None

    def passes(self, value: float) -> bool:
        """A value on the limit fails."""
        return (self.pass_above is None or value > self.pass_above) and (
            self.pass_below is None or value < self.pass_below
        )


@dataclass(frozen=True)
class Check:
    name: str
    load: Load
    settle: int
    measure: int
    results: tuple[Result, ...]
    on_fail: Literal["retire", "stop", "continue"]


@dataclass(frozen=True)
class Every:
    """A periodic check: after so many rounds, or so much test time."""

    check: Check
    cycles: int | None = None
    time: int | None = None


@dataclass(frozen=True)
class Repeat:
    count: int
    steps: tuple["Node", ...]
    every: tuple[Every, ...] = ()
    counts_cycles: bool = False

    def walk(self) -> Iterator["Node"]:
        for node in self.steps:
            yield node
            if isinstance(node, Repeat):
                yield from node.walk()


Node = Step | Check | Repeat


@dataclass(frozen=True)
class Profile:
    name: str
    source: Source
    parameters: Mapping[str, str]  # as given, with their units
    root: Repeat
    checks: Mapping[str, Check]
    limits: tuple[Limit, ...]
    return_ramp: int
