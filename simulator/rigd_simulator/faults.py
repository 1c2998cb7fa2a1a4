"""Faults as the bench file and the command line give them."""

import math
import re
from typing import Literal, cast, get_args

from rigd.config.bench import Bench
from rigd.config.expressions import NO_NAMES
from rigd.config.point_file import read_code
from rigd.config.schema import Quantity, Schema
from rigd.config.source import Place, Source
from rigd.config.units import unit
from rigd.errors import BadInput, suggest
from rigd_drivers.description import Input, Slot
from rigd_simulator.channel_faults import ChannelFault, ChannelKind, find_inputs, find_outputs
from rigd_simulator.panel import wrong_setting
from rigd_simulator.wire_faults import LASTING, NEEDS, ONCE, TIMED, Fault, Kind

_CHANNEL_KINDS = get_args(ChannelKind)
_FIRST_EVENT, _AWAY = 5000, 2000  # ms
_OWN_KEYS = {"offset": "by", "code": "raw", "flag": "which", "setting": "which"} | dict.fromkeys(TIMED, "after")
_RAW_NUMBER = re.compile(r"0x[0-9A-Fa-f]{1,16}|-?\d{1,20}(\.\d+)?")


class FaultSchema(Schema):
    kind: Literal[Kind, ChannelKind]
    device: str | None = None
    channel: str | None = None
    chance: Quantity | None = None
    by: Quantity | None = None
    raw: int | float | None = None
    which: int | str | None = None
    after: Quantity | None = None
    at: Quantity | None = None
    lasts: Quantity | None = None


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
    if kind in _CHANNEL_KINDS and not name:
        raise BadInput(f"--fault: name the channel, as in pressure:{kind}")
    if kind == "offset" and not amount:
        raise BadInput(f"--fault: give the amount, as in {name}:offset=2MPa")
    if kind == "code" and not _RAW_NUMBER.fullmatch(amount):
        raise BadInput(f"--fault: give the raw number, as in {name}:code=0x8003")
    is_chance = kind not in _CHANNEL_KINDS and (kind not in _OWN_KEYS or amount.endswith("%"))
    amount_key = "chance" if is_chance else _OWN_KEYS.get(kind, "by")
    keys = {"kind": kind, "channel" if kind in _CHANNEL_KINDS else "device": name, amount_key: amount, "at": at}
    # A code is read as in a file, where it matters whether it is written in hex.
    source = Source("--fault", f"{{raw: {amount}}}" if kind == "code" else "{}")
    entry = FaultSchema.model_validate({key: value for key, value in keys.items() if value} | source.data)
    try:
        return read_fault(entry, Place(source), bench)
    except BadInput as error:
        raise BadInput(str(error).replace("--fault:1:", "--fault:")) from error


def _times(entry: FaultSchema, place: Place, default_at: int = 0, default_lasts: int = 0) -> tuple[float, float]:
    start = (place / "at").milliseconds(entry.at, NO_NAMES, default_at)
    lasts = (place / "lasts").milliseconds(entry.lasts, NO_NAMES, default_lasts) or math.inf
    return start / 1000, (start + lasts) / 1000


def _wire_fault(entry: FaultSchema, kind: Kind, place: Place, bench: Bench) -> Fault:
    keys = f"kind device at lasts {_OWN_KEYS.get(kind, '')}" + " chance" * (kind not in LASTING)
    entry.only(place, keys, f"the fault `{kind}`")
    names = [device.name for device in bench.devices]
    if entry.device not in (None, *names):
        raise (place / "device").error(f"there is no device `{entry.device}`. {suggest(entry.device or '', names)}")
    once = kind in ONCE
    chance = 1.0 if entry.chance is None else (place / "chance").quantity(entry.chance, unit(""), NO_NAMES)
    if not 0 <= chance <= 1 or (once and chance != 1):
        raise (place / "chance").error(f"a {kind} happens once" if once else "give 0 % to 100 %")
    start, end = _times(entry, place, _FIRST_EVENT, _AWAY) if once else _times(entry, place)
    after = None if entry.after is None else (place / "after").positive(entry.after, unit("s"), NO_NAMES)
    fault = Fault(kind, entry.device, chance, start, end, after, None if entry.which is None else str(entry.which))
    struck = [device for device in bench.devices if fault.can_strike(device, bench.links[device.link])]
    if not struck:
        lack = "the bench has none" if entry.device is None else f"`{entry.device}` is none"
        raise place.error(f"the fault `{kind}` needs {NEEDS[kind].what}, and {lack}")
    if kind == "setting":
        known = [need.name for device in struck for need in device.requirements if wrong_setting(need) is not None]
        if not known:
            raise place.error("the device can show no setting but those that are allowed")
        if fault.setting not in (None, *known):
            hint = suggest(str(fault.setting), known, "settings")
            raise (place / "which").error(f"no point in use requires `{fault.setting}`. {hint}")
    return fault


def _channel_fault(entry: FaultSchema, kind: ChannelKind, place: Place, bench: Bench) -> ChannelFault:
    entry.only(place, f"kind channel at lasts {_OWN_KEYS.get(kind, '')}", f"the fault `{kind}`")
    if entry.channel is None:
        raise place.error("the key `channel` is missing. Add it.")
    find = find_outputs if kind == "stuck" else find_inputs
    names = find(entry.channel, place / "channel", bench)
    points = [point for device in bench.devices for point in device.inputs if point.name in names]
    return ChannelFault(
        *(kind, names, *_times(entry, place)),
        offsets={name: _offset(entry, name, place, bench) for name in names if kind == "offset"},
        codes={point.name: _code(entry, point, place) for point in points if kind == "code"},
        flags={point.name: _flag(entry, point, place) for point in points if kind == "flag"},
    )


def _offset(entry: FaultSchema, name: str, place: Place, bench: Bench) -> float:
    if entry.by is None:
        raise place.error("the key `by` is missing. It is added to the reading, as in `by: -2 MPa`.")
    return (place / "by").quantity(entry.by, bench.channels[name].unit, NO_NAMES, difference=True)


def _code(entry: FaultSchema, point: Input, place: Place) -> float:
    if entry.raw is None:
        raise place.error("the key `raw` is missing. It is the number that the device sends, as in `raw: 0x8003`.")
    if isinstance(entry.raw, float) and not math.isfinite(entry.raw):
        raise (place / "raw").error("give a number, or its bits in hex")
    return read_code(entry.raw, point.slot, place / "raw")


def _flag(entry: FaultSchema, point: Input, place: Place) -> Slot:
    """`which` is the place of a flag in the input's `fault` list, or the key of a range flag."""
    numbered = {str(number): status.slot for number, status in enumerate(point.faults, 1)}
    named = {"over_range": point.over_range, "under_range": point.under_range}
    flags = numbered | {key: flag for key, flag in named.items() if flag is not None}
    if not flags:
        raise (place / "channel").error(f"`{point.name}` has no `fault`, `over_range` or `under_range`")
    which = next(iter(flags)) if entry.which is None else str(entry.which)
    if which not in flags:
        raise (place / "which").error(f"`{point.name}` has no such flag. Choose from {', '.join(flags)}.")
    return flags[which]
