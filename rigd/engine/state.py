"""All that the engine remembers, as plain data. Times are whole ms, so hours add up exactly."""

from dataclasses import dataclass, field
from typing import Literal

from pydantic import TypeAdapter

Mode = Literal["idle", "running", "waiting", "paused", "tripped", "interrupted", "manual"]
Outcome = Literal["passed", "failed", "stopped"]
# For each channel: min, max, value × time, time.
Tally = dict[str, list[float]]


@dataclass
class Frame:
    """Where the run is in one repeat."""

    index: int = 0  # steps begun in this round
    rounds: int = 0
    began: int = 0  # in test time
    counts: dict[str, float] = field(default_factory=dict)  # as it began
    marks: dict[int, int] = field(default_factory=dict)  # the checks made so far, of each `every` that goes by count


@dataclass
class Progress:
    """A step or a check that is under way."""

    number: int
    name: str
    began: int
    began_test_time: int
    held: int = 0  # of a check: its settling
    measured: int = 0
    attempt: int = 1
    tally: Tally = field(default_factory=dict)  # of a check: at its present point
    points: list[Tally] = field(default_factory=list)  # those that a check has done
    windows: list[tuple[int, int]] = field(default_factory=list)  # and when each was measured
    rounds: int = 0  # of a loop that is recorded as one step


@dataclass
class Approach:
    """Getting on condition at the present load. It starts afresh after a check or a pause."""

    arrived: bool = False
    on_condition: bool = False
    off_for: int | None = None
    waited: int | None = None  # None once there is nothing to wait for
    is_return: bool = False
    counters: dict[str, float] = field(default_factory=dict)  # as last read while test time ran


@dataclass
class Specimen:
    name: str | None = None
    failed: bool = False
    retired: bool = False


@dataclass
class Trend:
    check: str
    result: str
    station: str
    pass_above: float | None
    pass_below: float | None
    sums: list[float] = field(default_factory=lambda: [0.0] * 6)  # of 1, x, y, x², xy and y²


@dataclass
class RunState:
    number: int
    began: int
    specimens: dict[str, Specimen]  # by station
    frames: list[Frame] = field(default_factory=lambda: [Frame()])
    setpoints: dict[str, float] = field(default_factory=dict)
    test_time: int = 0
    cycle: int = 0  # begun
    cycles: int = 0  # completed
    steps: int = 0  # begun, checks included
    due: list[str] = field(default_factory=list)
    counts: dict[str, float] = field(default_factory=dict)  # each counter while test time ran, and a study's lives
    firsts: dict[str, float] = field(default_factory=dict)  # the first of each result that has a limit
    trends: dict[str, Trend] = field(default_factory=dict)
    block: Progress | None = None  # a loop that is recorded as one step
    step: Progress | None = None
    check: Progress | None = None
    approach: Approach | None = None
    returning: bool = True  # the outputs are away from the profile's own set-points
    paused_at: int = -1  # the test time when a limit last paused it
    futile_resumes: int = 0
    over: bool = False  # nothing is left to run

    @property
    def stations(self) -> list[str]:
        """Those still in the test."""
        return [station for station, specimen in self.specimens.items() if not specimen.retired]


@dataclass
class Move:
    start: float
    target: float
    duration: int
    done: int = 0


@dataclass
class Leg:
    """Outputs that move together."""

    targets: dict[str, float]
    ramp: int = 0
    delay: int = 0
    patience: int = 0  # how long the next leg waits for these to be measured there
    moves: dict[str, Move] | None = None  # None until it begins


@dataclass
class OutputsState:
    values: dict[str, float] = field(default_factory=dict)
    # Legs in order, for the whole bench and for each station that is being retired.
    tracks: dict[str, list[Leg]] = field(default_factory=dict)
    tripping: bool = False
    at_rest: bool = True


@dataclass
class SafetyState:
    confirmed: bool = False
    waited: int = 0
    retries: int = 0
    alarm: str | None = None


@dataclass
class LimitState:
    active: bool = False
    broken_for: int | None = None
    missing_for: int | None = None
    trail: list[tuple[int, float]] = field(default_factory=list)


@dataclass
class LoopState:
    integral: float
    reading: float
    slope: float = 0.0
    stride: int = 0


@dataclass
class State:
    mode: Mode = "idle"
    reason: str | None = None  # why it is paused, or the first cause of a trip
    stopping: Literal["pause", "wait", "end"] | None = None  # unloading; the mode changes once that is done
    auto_resume: bool = False
    now: int | None = None
    run: RunState | None = None
    last_run: int | None = None
    last_outcome: Outcome | None = None
    outputs: OutputsState = field(default_factory=OutputsState)
    safety: SafetyState = field(default_factory=SafetyState)
    limits: dict[str, LimitState] = field(default_factory=dict)
    loops: dict[str, LoopState] = field(default_factory=dict)  # those that are acting
    unwritable_for: int | None = None
    silent_for: int = 0  # the operator, in manual mode

    @property
    def is_live(self) -> bool:
        return self.mode in ("running", "manual")


_STATE = TypeAdapter(State)
_RUN = TypeAdapter(RunState)


def dump_state(state: State) -> str:
    return _STATE.dump_json(state).decode()


def load_state(text: str) -> State:
    return _STATE.validate_json(text)


def dump_run(run: RunState) -> str:
    return _RUN.dump_json(run).decode()


def load_run(text: str) -> RunState:
    return _RUN.validate_json(text)
