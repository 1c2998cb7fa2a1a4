"""A profile, resolved for one bench and one set of parameters. Times are in ms."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Literal

from rigd.config.bench import Gauge, Limit
from rigd.config.courses import Course
from rigd.config.expressions import Expression
from rigd.config.source import Source
from rigd.config.statistics import Statistic
from rigd.config.study import Damage
from rigd.config.units import Unit

HOUR = 3_600_000
DEFAULT_TIMEOUT = 60_000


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
    rates: Mapping[str, float] = field(default_factory=dict)  # of the outputs that have one


@dataclass(frozen=True)
class Condition:
    """It is met when it holds at every station that is still in the test."""

    text: str
    by_station: Mapping[str | None, Expression]

    @property
    def channels(self) -> frozenset[str]:
        return frozenset().union(*(expression.channels for expression in self.by_station.values()))

    def is_met(self, values: Mapping[str, float], stations: list[str]) -> bool:
        return all(holds(values) for station, holds in self.by_station.items() if station in (None, *stations))


@dataclass(frozen=True)
class Step:
    name: str
    load: Load
    hold: int  # with `until`, the longest hold, or 0 for no limit
    elapsed: bool = False  # its clock runs whatever the readings
    wait: Condition | None = None
    wait_timeout: int = 0
    until: Condition | None = None
    courses: Mapping[str, Course] = field(default_factory=dict)  # by output


@dataclass(frozen=True)
class Result:
    name: str
    station: str
    expression: Expression | None  # None for one that an operator enters
    unit: Unit
    pass_above: Expression | None = None  # each may use `first`, the specimen's first result
    pass_below: Expression | None = None
    statistics: Mapping[str, Statistic] = field(default_factory=dict)  # with any, it covers the whole check
    plausible: tuple[float, float] = (float("-inf"), float("inf"))

    @property
    def is_judged(self) -> bool:
        return self.pass_above is not None or self.pass_below is not None


@dataclass(frozen=True)
class Point:
    """One load at which a check measures."""

    label: str | None
    load: Load
    settle: int
    measure: int


@dataclass(frozen=True)
class Check:
    name: str
    points: tuple[Point, ...]  # none for a prompt
    results: tuple[Result, ...]
    on_fail: Literal["retire", "stop", "continue"]
    prompt: str | None = None

    @property
    def is_judged(self) -> bool:
        return any(result.is_judged for result in self.results)


@dataclass(frozen=True)
class Every:
    """A periodic check: after so many rounds, so much test time, or so many counts."""

    check: Check
    cycles: int | None = None
    time: int | None = None
    count: float | None = None
    counters: Mapping[str, str] = field(default_factory=dict)  # by station


@dataclass(frozen=True)
class Repeat:
    count: int  # 0 if it goes by time or by a condition
    steps: tuple["Node", ...]
    every: tuple[Every, ...] = ()
    counts_cycles: bool = False
    time: int = 0
    until: Condition | None = None
    block: str | None = None  # its name, if it is recorded as one step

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
    limits: tuple[Limit, ...] = ()
    return_ramp: int = 0
    files: Mapping[str, str] = field(default_factory=dict)  # the text of the others that it needs, by name
    damage: Damage | None = None

    @property
    def judged_checks(self) -> list[str]:
        """Those with a pass limit, without any that is only defined."""
        used = []
        for node in (*self.root.walk(), self.root):
            if isinstance(node, Check):
                used.append(node)
            elif isinstance(node, Repeat):
                used += [every.check for every in node.every]
        return list(dict.fromkeys(check.name for check in used if check.is_judged))


MANUAL = Profile("manual", Source("manual", "name: manual\n"), {}, Repeat(1, ()), {})
