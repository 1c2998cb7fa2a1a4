"""Faults that the simulated devices put on the wire."""

import math
import random
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, get_args

from rigd.config.bench import Bench
from rigd.config.expressions import NO_NAMES
from rigd.config.schema import Quantity, Schema
from rigd.config.source import Place, Source
from rigd.config.units import unit
from rigd.errors import BadInput, suggest

Kind = Literal[
    "late",
    "lost",
    "duplicate",
    "corrupt",
    "pieces",
    "echo",
    "gap",
    "busy",
    "gateway",
    "stall",
    "endless",
    "banner",
    "reboot",
    "replug",
    "drive",
]

ONCE = ("reboot", "replug", "drive")
_FIRST_EVENT, _AWAY = 5000, 2000  # ms


class FaultSchema(Schema):
    kind: Kind
    device: str | None = None
    chance: Quantity | None = None
    at: Quantity | None = None
    lasts: Quantity | None = None


@dataclass(frozen=True, eq=False)
class Fault:
    """Times are in seconds since the simulation began."""

    kind: Kind
    device: str | None = None  # None for all
    chance: float = 1.0  # in each exchange
    start: float = 0.0
    end: float = math.inf


def read_fault(entry: FaultSchema, place: Place, bench: Bench) -> Fault:
    names = [device.name for device in bench.devices]
    if entry.device not in (None, *names):
        raise (place / "device").error(f"there is no device `{entry.device}`. {suggest(entry.device or '', names)}")
    once = entry.kind in ONCE
    chance = 1.0 if entry.chance is None else (place / "chance").quantity(entry.chance, unit(""), NO_NAMES)
    if not 0 <= chance <= 1 or (once and chance != 1):
        raise (place / "chance").error(f"a {entry.kind} happens once" if once else "give 0 % to 100 %")
    start = (place / "at").milliseconds(entry.at, NO_NAMES, _FIRST_EVENT * once)
    lasts = (place / "lasts").milliseconds(entry.lasts, NO_NAMES, _AWAY * once) or math.inf
    return Fault(entry.kind, entry.device, chance, start / 1000, (start + lasts) / 1000)


def parse_fault(text: str, bench: Bench) -> Fault:
    """As the command line gives it: [DEVICE:]KIND[=CHANCE]."""
    what, _, chance = text.partition("=")
    device, _, kind = what.rpartition(":")
    if kind not in get_args(Kind):
        raise BadInput(f"--fault: `{kind}` is not known. {suggest(kind, get_args(Kind), 'faults')}")
    entry = FaultSchema.model_validate(
        {key: value for key, value in {"kind": kind, "device": device, "chance": chance}.items() if value}
    )
    try:
        return read_fault(entry, Place(Source("--fault", "{}")), bench)
    except BadInput as error:
        raise BadInput(str(error).replace("--fault:1:", "--fault:")) from error


class Mischief:
    """Decides, by the seed, which faults strike."""

    def __init__(self, faults: Iterable[Fault], seed: int) -> None:
        self.faults = list(faults)
        self.dice = random.Random(f"wire {seed}")
        self.now = 0.0
        self._begun: set[Fault] = set()

    def striking(self, device: str | None) -> set[Kind]:
        """In one exchange."""
        return {
            fault.kind
            for fault in self.faults
            if fault.device in (None, device) and fault.start <= self.now < fault.end
            if fault.chance == 1 or self.dice.random() < fault.chance
        }

    def pass_time(self, seconds: float) -> list[Fault]:
        """Gives the one-off faults that begin now."""
        self.now += seconds
        due = [f for f in self.faults if f.kind in ONCE and f.start <= self.now and f not in self._begun]
        self._begun.update(due)
        return due
