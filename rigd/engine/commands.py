"""Commands, and the states in which each is taken."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from rigd.config.profile import Profile
from rigd.engine import modes
from rigd.engine.modes import Mode, Trigger
from rigd.engine.state import RunState, State

ALWAYS_OBEYED = ("pause", "stop", "trip")

# These are taken where the table of modes has a row for them, and the others in every state.
_TRIGGERS = {
    "start": Trigger.START,
    "turn": Trigger.TURN,
    "continue": Trigger.CONTINUE,
    "resume": Trigger.RESUME,
    "reset": Trigger.RESET,
    "enter": Trigger.ENTER,
    "set": Trigger.SET,
}

_ADVICE: Mapping[Mode, str] = {
    "idle": "there is no run",
    "running": "a run is under way",
    "waiting": "the run waits for an operator's entry",
    "paused": "a run is paused. Resume or stop it",
    "tripped": "the bench is tripped. Reset it once the cause is gone",
    "interrupted": "a run was interrupted. Resume or stop it",
    "manual": "the bench is in manual mode. Leave it with stop",
}


class Refused(Exception):
    pass


@dataclass(frozen=True)
class Command:
    verb: str
    id: str | int | None = None
    operator: str | None = None
    run: int | None = None
    profile: Profile | None = None
    specimens: Mapping[str, str | None] = field(default_factory=dict)  # the stations to use
    position: RunState | None = None
    text: str = ""
    values: Mapping[str, str | float] = field(default_factory=dict)
    setpoints: Mapping[str, float] = field(default_factory=dict)
    entry: int | None = None  # in the queue
    station: str = ""  # to retire or isolate
    failed: bool = False  # its specimen; else it is suspended
    warnings: tuple[str, ...] = ()
    verified: bool = False  # the operator's name is proven, not just claimed


@dataclass(frozen=True)
class Reply:
    command: Command
    run: int | None = None
    error: str | None = None
    warnings: tuple[str, ...] = ()


def check_taken(verb: str, state: State) -> None:
    if verb not in _TRIGGERS or modes.target(state, _TRIGGERS[verb]) is not None:
        return
    if verb == "set" and state.mode == "manual":
        raise Refused(f"cannot set: the bench is going safe, since {state.reason}")
    advice = {"reset": "the bench is not tripped", "enter": "no prompt is open"}.get(verb, _ADVICE[state.mode])
    raise Refused(f"cannot {verb}: {advice}")
