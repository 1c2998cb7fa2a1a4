"""The bench's states, and every way from one to another. Nothing but `follow` changes the phase.

A phase is finer than the mode that operators see: a running bench that is unloading also knows what comes next.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from enum import StrEnum, auto
from typing import TYPE_CHECKING, Literal, NamedTuple

if TYPE_CHECKING:
    from rigd.engine.state import State

Mode = Literal["idle", "running", "waiting", "paused", "tripped", "interrupted", "manual"]
Stopping = Literal["pause", "wait", "end"]
CauseKind = Literal[
    "operator",
    "limit",
    "device",  # an output's device is lost, or does not hold its set-point
    "reading",  # one that a loop or a condition needs is missing
    "off_condition",  # the bench did not do in time what the profile asks
    "unsafe",
    "disk",
    "daemon",
    "silence",  # of the operator, in manual mode
    "check",
    "prompt",
    "entered",
    "take_off",
    "turn",
    "reset",
    "over",
    "unknown",  # it was saved as text alone
]


@dataclass(frozen=True)
class Cause:
    """Why the bench left its last phase. Code reads the kind, and only people read the message."""

    kind: CauseKind
    message: str


class Phase(StrEnum):
    IDLE = auto()
    RUNNING = auto()
    MANUAL = auto()
    # Unloading, on the way to rest.
    PAUSING = auto()
    PAUSING_UNTIL_CLEAR = auto()
    PROMPTING = auto()
    ENDING = auto()
    LEAVING_MANUAL = auto()
    LEAVING_MANUAL_ON_FAULT = auto()
    # At rest.
    PAUSED = auto()
    PAUSED_UNTIL_CLEAR = auto()  # it goes on by itself
    WAITING = auto()
    TRIPPED = auto()
    INTERRUPTED = auto()


class Trigger(StrEnum):
    START = auto()
    TURN = auto()  # of a queued run
    CONTINUE = auto()  # `resume` with the number of a stopped run
    SET = auto()
    RESUME = auto()
    ENTER = auto()
    RESET = auto()
    PAUSE = auto()  # until a person resumes
    FAULT = auto()  # one that pauses a run until a person resumes
    PASSING_FAULT = auto()  # one that pauses a run until it has cleared
    CLEARED = auto()
    PROMPT = auto()
    END = auto()  # `stop`, or nothing is left to run
    TRIP = auto()
    AT_REST = auto()  # the devices have every safe value
    DAEMON_ENDS = auto()
    DAEMON_FAILS = auto()  # nothing is saved afterwards, so this is only for those who watch


class Guard(NamedTuple):
    text: str
    holds: Callable[["State"], bool]


class Transition(NamedTuple):
    sources: tuple[Phase, ...]
    trigger: Trigger
    target: Phase
    guard: Guard | None = None


_WITH_A_RUN = Guard("with a run", lambda state: state.run is not None)
_WITHOUT_A_RUN = Guard("with no run", lambda state: state.run is None)
_NEVER_MOVED = Guard("before a queued run has moved", lambda state: state.run is not None and not state.run.has_moved)

P, T = Phase, Trigger
_PAUSED = (P.PAUSED, P.PAUSED_UNTIL_CLEAR)
_PAUSING = (P.PAUSING, P.PAUSING_UNTIL_CLEAR)
_UNLOADING = (*_PAUSING, P.PROMPTING, P.ENDING, P.LEAVING_MANUAL, P.LEAVING_MANUAL_ON_FAULT)

# A trigger that has no row for a phase changes nothing there. Only the rows to RUNNING and MANUAL move the bench.
TRANSITIONS = (
    Transition((P.IDLE,), T.START, P.RUNNING),
    Transition((P.IDLE,), T.CONTINUE, P.RUNNING),
    Transition((P.PAUSED,), T.CONTINUE, P.RUNNING, _NEVER_MOVED),
    Transition((*_PAUSED, P.INTERRUPTED), T.RESUME, P.RUNNING),
    Transition((P.PAUSED_UNTIL_CLEAR,), T.CLEARED, P.RUNNING),
    Transition((P.IDLE, P.MANUAL), T.SET, P.MANUAL),
    # A run unloads.
    Transition((P.RUNNING, P.PAUSING_UNTIL_CLEAR), T.PAUSE, P.PAUSING),
    Transition((P.RUNNING, P.PAUSING_UNTIL_CLEAR), T.FAULT, P.PAUSING),
    Transition((P.RUNNING,), T.PASSING_FAULT, P.PAUSING_UNTIL_CLEAR),
    Transition((P.RUNNING,), T.PROMPT, P.PROMPTING),
    Transition((P.RUNNING, *_PAUSING, P.PROMPTING), T.END, P.ENDING),
    # Manual mode unloads. After a fault it takes a `reset`, or a script that repeats `set` would start it again.
    Transition((P.MANUAL,), T.PAUSE, P.LEAVING_MANUAL),
    Transition((P.MANUAL,), T.END, P.LEAVING_MANUAL),
    Transition((P.MANUAL,), T.FAULT, P.LEAVING_MANUAL_ON_FAULT),
    Transition((P.MANUAL,), T.PASSING_FAULT, P.LEAVING_MANUAL_ON_FAULT),
    # The unloading is over.
    Transition((P.PAUSING,), T.AT_REST, P.PAUSED),
    Transition((P.PAUSING_UNTIL_CLEAR,), T.AT_REST, P.PAUSED_UNTIL_CLEAR),
    Transition((P.PROMPTING,), T.AT_REST, P.WAITING),
    Transition((P.ENDING, P.LEAVING_MANUAL), T.AT_REST, P.IDLE),
    Transition((P.LEAVING_MANUAL_ON_FAULT,), T.AT_REST, P.TRIPPED),
    # At rest.
    Transition((P.IDLE,), T.TURN, P.PAUSED),
    Transition((P.WAITING,), T.ENTER, P.PAUSED),
    Transition((P.PAUSED_UNTIL_CLEAR,), T.PAUSE, P.PAUSED),
    Transition((P.PAUSED_UNTIL_CLEAR,), T.FAULT, P.PAUSED),
    Transition((*_PAUSED, P.WAITING, P.INTERRUPTED), T.END, P.IDLE),
    # Trips.
    Transition(tuple(phase for phase in P if phase is not P.TRIPPED), T.TRIP, P.TRIPPED),
    Transition((P.TRIPPED,), T.RESET, P.PAUSED, _WITH_A_RUN),
    Transition((P.TRIPPED,), T.RESET, P.IDLE, _WITHOUT_A_RUN),
    # The daemon ends, or finds that it had. Nothing goes on by itself afterwards.
    Transition((P.RUNNING,), T.DAEMON_ENDS, P.INTERRUPTED),
    Transition((P.MANUAL,), T.DAEMON_ENDS, P.LEAVING_MANUAL),
    Transition((P.PAUSING_UNTIL_CLEAR,), T.DAEMON_ENDS, P.PAUSING),
    Transition((P.PAUSED_UNTIL_CLEAR,), T.DAEMON_ENDS, P.PAUSED),
    Transition((P.RUNNING, P.MANUAL, *_UNLOADING), T.DAEMON_FAILS, P.INTERRUPTED),
)

MODES: Mapping[Phase, Mode] = {
    P.IDLE: "idle",
    P.RUNNING: "running",
    P.PAUSING: "running",
    P.PAUSING_UNTIL_CLEAR: "running",
    P.PROMPTING: "running",
    P.ENDING: "running",
    P.MANUAL: "manual",
    P.LEAVING_MANUAL: "manual",
    P.LEAVING_MANUAL_ON_FAULT: "manual",
    P.PAUSED: "paused",
    P.PAUSED_UNTIL_CLEAR: "paused",
    P.WAITING: "waiting",
    P.TRIPPED: "tripped",
    P.INTERRUPTED: "interrupted",
}
# What each phase that unloads the bench does with the run.
STOPPING: Mapping[Phase, Stopping] = {
    P.PAUSING: "pause",
    P.PAUSING_UNTIL_CLEAR: "pause",
    P.PROMPTING: "wait",
    P.ENDING: "end",
    P.LEAVING_MANUAL: "end",
    P.LEAVING_MANUAL_ON_FAULT: "end",
}
LOADED = frozenset({P.RUNNING, P.MANUAL})
LIVE = LOADED | frozenset(STOPPING)


def target(state: "State", trigger: Trigger) -> Phase | None:
    for row in TRANSITIONS:
        if row.trigger is trigger and state.phase in row.sources and (row.guard is None or row.guard.holds(state)):
            return row.target
    return None


def follow(state: "State", trigger: Trigger, cause: Cause | None) -> bool:
    """Whether the table has a row for it."""
    phase = target(state, trigger)
    if phase is None:
        return False
    state.phase, state.cause = phase, cause
    return True


def diagram() -> str:
    """The manual's state diagram, in Mermaid. A way that leads through unloading is drawn as one arrow."""
    labels: dict[tuple[Mode, Mode], list[str]] = {}
    for source, label, end in _arrows():
        own = labels.setdefault((source, end), [])
        if source != end and label not in own:
            own.append(label)
    lines = [f"    {source} --> {end}: {', '.join(own)}" for (source, end), own in labels.items() if own]
    return "\n".join(["stateDiagram-v2", "    [*] --> idle", *lines])


def _arrows() -> Iterator[tuple[Mode, str, Mode]]:
    at_rest = {source: row.target for row in TRANSITIONS if row.trigger is T.AT_REST for source in row.sources}
    for row in TRANSITIONS:
        label = row.trigger.replace("_", " ")
        if row.guard is not None:
            label += f" {row.guard.text}"
        for source in row.sources:
            if source not in STOPPING:
                yield MODES[source], label, MODES[at_rest.get(row.target, row.target)]
