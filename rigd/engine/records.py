"""What the engine gives back for the record. `time` is ms on the bench clock."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from rigd.config.profile import Profile, Result
from rigd.engine.state import Outcome

Level = Literal["info", "warning", "alarm"]


@dataclass(frozen=True)
class Moment:
    time: int
    run: int | None = None
    cycle: int = 0
    test_time: int = 0


@dataclass(frozen=True)
class Event:
    at: Moment
    kind: str
    message: str
    level: Level = "info"
    station: str | None = None
    data: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class RunBegan:
    at: Moment
    profile: Profile
    specimens: Mapping[str, str | None]
    operator: str | None


@dataclass(frozen=True)
class RunContinued:
    at: Moment


@dataclass(frozen=True)
class RunEnded:
    at: Moment
    outcome: Outcome
    cycles: int
    position: str | None  # the saved run, if it can be continued
    counts: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class StepRecord:
    """Given as a step or check begins, and again as it ends."""

    at: Moment
    number: int
    name: str
    kind: Literal["step", "check"]
    began: int
    began_test_time: int
    held: int
    status: Literal["begun", "done", "cut short"]
    statistics: Mapping[str, tuple[float, float, float]] = field(default_factory=dict)  # min, mean, max
    rounds: int | None = None


@dataclass(frozen=True)
class CheckResult:
    at: Moment
    step: int
    check: str
    result: Result
    value: float
    passed: bool
    means: Mapping[str, float]
    pass_above: float | None = None
    pass_below: float | None = None
    point: int | None = None  # in a sweep, from 1
    label: str | None = None
    counts: Mapping[str, float] = field(default_factory=dict)
    windows: Sequence[tuple[int, int]] = ()  # when it was measured
    is_baseline: bool = False  # it is its own `first`, and has no other limit, so it could not have failed


@dataclass(frozen=True)
class SpecimenRecord:
    at: Moment
    station: str
    failed: bool
    retired: bool
    cycles: int
    reason: str | None  # None leaves the one that is on record
    counts: Mapping[str, float] = field(default_factory=dict)


Record = Event | RunBegan | RunContinued | RunEnded | StepRecord | CheckResult | SpecimenRecord
