"""Commands, and the states in which each is taken."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from rigd.config.profile import Profile
from rigd.engine.state import Mode, RunState

_ANY: tuple[Mode, ...] = ("idle", "running", "waiting", "paused", "tripped", "interrupted", "manual")

#   idle ──start──▶ running ──pause, a limit──▶ paused ──resume──▶ running
#   running ──last step, stop──▶ idle            paused, interrupted ──stop──▶ idle
#   any ──trip──▶ tripped ──reset──▶ paused, or idle when there is no run
#   running ──a prompt──▶ waiting ──enter──▶ paused      idle ──a queued run's turn──▶ paused
#   idle ──set──▶ manual ──stop, pause, silence──▶ idle
#   running ──the daemon ends──▶ interrupted ──resume──▶ running
TAKEN_IN: Mapping[str, tuple[Mode, ...]] = {
    "start": ("idle",),
    "pause": _ANY,
    "stop": _ANY,
    "resume": ("paused", "interrupted"),
    "continue": ("idle",),  # `resume` with the number of a stopped run
    "reset": ("tripped",),
    "enter": ("waiting",),
    "set": ("idle", "manual"),
    "turn": ("idle",),  # of a queued run
    "note": _ANY,
    "enqueue": _ANY,
    "dequeue": _ANY,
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
    warnings: tuple[str, ...] = ()
    verified: bool = False  # the operator's name is proven, not just claimed


@dataclass(frozen=True)
class Reply:
    command: Command
    run: int | None = None
    error: str | None = None


def check_taken(verb: str, mode: Mode) -> None:
    if mode not in TAKEN_IN[verb]:
        advice = {"reset": "the bench is not tripped", "enter": "no prompt is open"}.get(verb, _ADVICE[mode])
        raise Refused(f"cannot {verb}: {advice}")
