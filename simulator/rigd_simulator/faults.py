"""Faults as the bench file gives them, and those that the simulated devices put on the wire."""

import math
import random
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, cast, get_args

from rigd.config.bench import Bench
from rigd.config.expressions import NO_NAMES
from rigd.config.schema import Quantity, Schema
from rigd.config.source import Place, Source
from rigd.config.units import unit
from rigd.errors import BadInput, suggest
from rigd_simulator.channel_faults import ChannelFault, ChannelKind, find_inputs, find_outputs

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
_CHANNEL_KINDS = get_args(ChannelKind)
_FIRST_EVENT, _AWAY = 5000, 2000  # ms


class FaultSchema(Schema):
    kind: Literal[Kind, ChannelKind]
    device: str | None = None
    channel: str | None = None
    chance: Quantity | None = None
    by: Quantity | None = None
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


AnyFault = Fault | ChannelFault


def read_fault(entry: FaultSchema, place: Place, bench: Bench) -> AnyFault:
    if entry.kind in _CHANNEL_KINDS:
        return _channel_fault(entry, cast(ChannelKind, entry.kind), place, bench)
    return _wire_fault(entry, cast(Kind, entry.kind), place, bench)


def parse_fault(text: str, bench: Bench) -> AnyFault:
    """As the command line gives it: [DEVICE:]KIND[=CHANCE][@TIME], or CHANNEL:KIND[=AMOUNT][@TIME]."""
    rest, _, at = text.partition("@")
    what, _, amount = rest.partition("=")
    name, _, kind = what.rpartition(":")
    kinds = (*get_args(Kind), *_CHANNEL_KINDS)
    if kind not in kinds:
        raise BadInput(f"--fault: `{kind}` is not known. {suggest(kind, kinds, 'faults')}")
    keys = {"channel": name, "by": amount} if kind in _CHANNEL_KINDS else {"device": name, "chance": amount}
    if kind in _CHANNEL_KINDS and not name:
        raise BadInput(f"--fault: name the channel, as in pressure:{kind}")
    if kind == "offset" and not amount:
        raise BadInput(f"--fault: give the amount, as in {name}:offset=2MPa")
    entry = FaultSchema.model_validate(
        {key: value for key, value in (keys | {"kind": kind, "at": at}).items() if value}
    )
    try:
        return read_fault(entry, Place(Source("--fault", "{}")), bench)
    except BadInput as error:
        raise BadInput(str(error).replace("--fault:1:", "--fault:")) from error


def _times(entry: FaultSchema, place: Place, default_at: int = 0, default_lasts: int = 0) -> tuple[float, float]:
    start = (place / "at").milliseconds(entry.at, NO_NAMES, default_at)
    lasts = (place / "lasts").milliseconds(entry.lasts, NO_NAMES, default_lasts) or math.inf
    return start / 1000, (start + lasts) / 1000


def _wire_fault(entry: FaultSchema, kind: Kind, place: Place, bench: Bench) -> Fault:
    entry.only(place, "kind device chance at lasts", f"the fault `{kind}`")
    names = [device.name for device in bench.devices]
    if entry.device not in (None, *names):
        raise (place / "device").error(f"there is no device `{entry.device}`. {suggest(entry.device or '', names)}")
    once = kind in ONCE
    chance = 1.0 if entry.chance is None else (place / "chance").quantity(entry.chance, unit(""), NO_NAMES)
    if not 0 <= chance <= 1 or (once and chance != 1):
        raise (place / "chance").error(f"a {kind} happens once" if once else "give 0 % to 100 %")
    start, end = _times(entry, place, _FIRST_EVENT, _AWAY) if once else _times(entry, place)
    return Fault(kind, entry.device, chance, start, end)


def _channel_fault(entry: FaultSchema, kind: ChannelKind, place: Place, bench: Bench) -> ChannelFault:
    keys = "kind channel by at lasts" if kind == "offset" else "kind channel at lasts"
    entry.only(place, keys, f"the fault `{kind}`")
    if entry.channel is None:
        raise place.error("the key `channel` is missing. Add it.")
    find = find_outputs if kind == "stuck" else find_inputs
    names = find(entry.channel, place / "channel", bench)
    offsets = {}
    if kind == "offset":
        if entry.by is None:
            raise place.error("the key `by` is missing. It is added to the reading, as in `by: -2 MPa`.")
        for name in names:
            offsets[name] = (place / "by").quantity(entry.by, bench.channels[name].unit, NO_NAMES, difference=True)
    return ChannelFault(kind, names, *_times(entry, place), offsets)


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
