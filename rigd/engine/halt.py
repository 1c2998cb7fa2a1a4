"""What the parts of the engine give back when the run cannot simply go on."""

from dataclasses import dataclass

from rigd.engine.modes import Cause, CauseKind, Trigger


@dataclass(frozen=True)
class Halt:
    trigger: Trigger
    cause: Cause
    station: str | None = None


def halt(trigger: Trigger, kind: CauseKind, message: str, station: str | None = None) -> Halt:
    return Halt(trigger, Cause(kind, message), station)
