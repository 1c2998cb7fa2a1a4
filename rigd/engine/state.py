"""All that the engine remembers, as plain data. Times are whole ms, so hours add up exactly."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, TypeVar

from pydantic import Field, TypeAdapter, ValidationError

from rigd.config.bench import Action, Watches
from rigd.engine import modes
from rigd.engine.modes import Cause, Mode, Phase, Stopping
from rigd.engine.state_versions import VERSION, Json, upgraded_run, upgraded_state
from rigd.errors import RigdError
from rigd.life.proof import LastPass

T = TypeVar("T")

# What a restart sets up afresh is not saved.
Unsaved = Annotated[T, Field(exclude=True)]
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
    has_begun_a_step: bool = False  # in this round
    round_began: int = 0  # in test time
    made_up: int = 0  # the test time of rounds that fell short, by which a timed loop goes on longer
    is_short: bool = False  # this round has missed a level
    is_again: bool = False  # this round takes the place of one that fell short
    owed: int = 0  # rounds that were counted before their last level was known to be missed
    short_since: int | None = None  # when the first of the short rounds in a row set its missed level


@dataclass
class Span:
    """The lowest and highest of some values."""

    low: float | None = None
    high: float | None = None

    def take(self, value: float) -> None:
        if self.low is None or value < self.low:
            self.low = value
        if self.high is None or value > self.high:
            self.high = value


@dataclass
class Level:
    """A set-point that a step does not wait for, but that must be seen at the specimen."""

    output: str
    channel: str
    target: float
    width: float  # the tolerance
    slack: float  # and what sampling may miss beyond that
    timeout: int
    since: int | None  # when it was set; None once the bench has been at rest since
    loop: int | None  # the frame whose round it belongs to
    step: int  # which of that frame's steps set it
    seen: Span = field(default_factory=Span)
    is_reached: bool = False
    is_replaced: bool = False  # by the step under way, which is its last chance
    is_carried: bool = False  # over from the round before
    is_new: bool = True  # it is of the step under way


@dataclass
class Swing:
    """What a wave or a recording has asked of one gauge, and what that has read."""

    window: int = 0  # which one is under way
    began: int | None = None  # that window; None once the bench has been at rest since
    asked: Span = field(default_factory=Span)
    seen: Span = field(default_factory=Span)
    ever_asked: Span = field(default_factory=Span)
    ever_seen: Span = field(default_factory=Span)
    short_since: dict[int, int] = field(default_factory=dict)  # for its top, 1, and its bottom, -1
    # A wave's far end counts only if the gauge has been back at its start.
    is_back: bool = True
    has_peaked: bool = False  # in this window, and not just still from the last
    has_risen: bool = False  # in this window, all the way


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
    made_up: int = 0  # added to a step's hold, for the periods of its wave that fell short
    swings: dict[str, Swing] = field(default_factory=dict)  # by gauge


@dataclass
class Approach:
    """Getting on condition at the present load. It starts afresh after a check or a pause."""

    arrived: bool = False
    on_condition: bool = False
    off_for: int | None = None
    waited: int | None = None  # None once there is nothing to wait for
    is_return: bool = False
    counters: dict[str, float] = field(default_factory=dict)  # as last read while test time ran
    overtime: int | None = None  # how long the step has been over but for a level


@dataclass
class Specimen:
    name: str | None = None
    failed: bool = False
    retired: bool = False
    dose: list[float] = field(default_factory=list)  # the sums that give its field life
    passes: dict[str, LastPass] = field(default_factory=dict)  # by check
    confirmed: float = 0.0  # its field life when an `until` last called for the checks

    @property
    def is_in_test(self) -> bool:
        return not (self.failed or self.retired)


@dataclass
class Trend:
    check: str
    result: str
    station: str
    pass_above: float | None
    pass_below: float | None
    sums: list[float] = field(default_factory=lambda: [0.0] * 6)  # of 1, x, y, x², xy and y²
    last_hours: float | None = None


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
    approach: Unsaved[Approach | None] = None
    returning: bool = True  # the outputs are away from the profile's own set-points
    paused_at: int = -1  # the test time when a limit last paused it
    futile_resumes: int = 0
    over: bool = False  # nothing is left to run
    codes: dict[str, dict[str, float]] | None = None  # the states of each output, as `setpoints` uses them
    entry: int | None = None  # its place in the queue, which it keeps until it moves
    levels: list[Level] = field(default_factory=list)
    missed: int = 0  # rounds and periods that fell short of a level
    confirming: list[str] = field(default_factory=list)  # the checks that are due away from their own place
    check_setpoints: dict[str, dict[str, float]] = field(default_factory=dict)  # those that each had at that place

    @property
    def has_moved(self) -> bool:
        return self.steps > 0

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
class Rise:
    """On the way up, what the next stage waits for."""

    timeout: int | None  # how long it may make no progress; None if it need not come at all
    after: int  # once it has come
    waited: int = 0
    stuck_for: int = 0
    furthest: float = 0.0  # as a share of the way
    has_come: bool = False


@dataclass
class Leg:
    """Outputs that move together."""

    targets: dict[str, float]
    ramp: int = 0
    delay: int = 0
    patience: int = 0  # how long the next leg waits for these to be measured there
    moves: dict[str, Move] | None = None  # None until it begins
    rise: Rise | None = None
    repeats: bool = False  # it writes its safe values whether they have changed or not


@dataclass
class OutputsState:
    values: dict[str, float] = field(default_factory=dict)
    # Legs in order, for the whole bench and for each station that is being retired.
    tracks: dict[str, list[Leg]] = field(default_factory=dict)
    tripping: bool = False
    at_rest: bool = True
    risen: set[str] = field(default_factory=set)  # the outputs that have come up since the bench was at rest


@dataclass
class SafetyState:
    confirmed: bool = False
    waited: int = 0
    retries: int = 0
    alarm: str | None = None
    unseen: list[str] = field(default_factory=list)  # why it cannot be seen to be safe now


@dataclass
class LimitState:
    """The saved fields say which limit this is, however its file comes to be worded."""

    channel: str
    watches: Watches
    then: Action
    active: bool = False
    side: int = 0  # that it is broken on: 1 for above, -1 for below, and 0 for a limit with no sides
    bound: float | None = None  # of that side
    usual_sides: list[int] = field(default_factory=list)  # where its channel was seen while disarmed; 0 is within it
    broken_since: Unsaved[int | None] = None
    missing_for: Unsaved[int | None] = None
    was_met: Unsaved[bool] = False  # while armed, since it was last broken
    trail: Unsaved[list[tuple[int, float]]] = field(default_factory=list)


@dataclass
class LoopState:
    integral: float
    reading: float
    slope: float = 0.0
    stride: int = 0


@dataclass
class Stop:
    """A `stop` that had an id."""

    id: str
    run: int | None
    time: int


@dataclass
class State:
    phase: Phase = Phase.IDLE
    cause: Cause | None = None  # why it is paused, or the first cause of a trip
    now: int | None = None
    run: RunState | None = None
    last_run: int | None = None
    last_outcome: Outcome | None = None
    vacant: list[str] = field(default_factory=list)  # the stations that the last run could do without
    maybe_loaded: list[str] = field(default_factory=list)  # stations whose devices have yet to take their safe values
    seen_loaded: list[str] = field(default_factory=list)  # of those, the ones whose gauges last showed a load
    queue_held: bool = False
    proven: list[str] = field(default_factory=list)  # the registers that are known to read back what they hold
    stops: list[Stop] = field(default_factory=list)  # the latest
    limits: dict[str, LimitState] = field(default_factory=dict)
    silent_for: int = 0  # the operator, in manual mode
    outputs: Unsaved[OutputsState] = field(default_factory=OutputsState)
    safety: Unsaved[SafetyState] = field(default_factory=SafetyState)
    loops: Unsaved[dict[str, LoopState]] = field(default_factory=dict)  # those that are acting

    def note_unloaded(self, station: str) -> None:
        self.maybe_loaded = [other for other in self.maybe_loaded if other != station]
        self.seen_loaded = [other for other in self.seen_loaded if other != station]

    @property
    def mode(self) -> Mode:
        return modes.MODES[self.phase]

    @property
    def reason(self) -> str | None:
        return None if self.cause is None else self.cause.message

    @property
    def stopping(self) -> Stopping | None:
        """Set while it unloads. The mode changes once that is done."""
        return modes.STOPPING.get(self.phase)

    @property
    def auto_resume(self) -> bool:
        return self.phase in (Phase.PAUSING_UNTIL_CLEAR, Phase.PAUSED_UNTIL_CLEAR)

    @property
    def is_live(self) -> bool:
        return self.phase in modes.LIVE

    @property
    def is_loaded(self) -> bool:
        """Live, and not unloading."""
        return self.phase in modes.LOADED


_STATE = TypeAdapter(State)
_RUN = TypeAdapter(RunState)


def dump_state(state: State) -> str:
    return _dump(_STATE, state)


def load_state(text: str) -> State:
    return _load(_STATE, text, upgraded_state)


def dump_run(run: RunState) -> str:
    return _dump(_RUN, run)


def load_run(text: str) -> RunState:
    return _load(_RUN, text, upgraded_run)


def _dump(adapter: TypeAdapter[T], value: T) -> str:
    return f'{{"version":{VERSION},' + adapter.dump_json(value).decode().removeprefix("{")


def _load(adapter: TypeAdapter[T], text: str, upgraded: Callable[[Json], Json]) -> T:
    """A field that is unknown or missing is refused: a default in its place would be a month's hours set to zero."""
    try:
        saved = upgraded(json.loads(text))
        value = adapter.validate_python(saved)
        problem = _first_mismatch(saved, json.loads(adapter.dump_json(value)), "")
    except ValidationError as error:
        detail = error.errors()[0]
        problem = f"`{'.'.join(map(str, detail['loc']))}`: {detail['msg']}"
    except KeyError as error:
        problem = f"it lacks `{error.args[0]}`"
    except (ValueError, TypeError, AttributeError) as error:
        problem = str(error)
    if problem is not None:
        raise RigdError(f"the saved state cannot be read, so rigd will not guess where the test stood: {problem}")
    return value


def _first_mismatch(saved: Any, known: Any, path: str) -> str | None:
    if isinstance(saved, list) and isinstance(known, list):
        saved, known = dict(enumerate(saved)), dict(enumerate(known))
    if not (isinstance(saved, dict) and isinstance(known, dict)):
        return None
    for key in (*saved, *known):
        if key not in known:
            return f"it has the unknown field `{path}{key}`"
        if key not in saved:
            return f"it lacks `{path}{key}`"
    mismatches = (_first_mismatch(saved[key], known[key], f"{path}{key}.") for key in saved)
    return next(filter(None, mismatches), None)
