"""Control loops, as the bench file gives them."""

import math

from rigd.config.bench import Channel, Limit, Loop, Output, station_of
from rigd.config.devices import Devices
from rigd.config.expressions import NO_NAMES, Names
from rigd.config.schema import Quantity, Schema
from rigd.config.source import Place
from rigd.config.units import Unit, combine, per_second, unit
from rigd.errors import suggest

_CONFIRM_SHARE = 0.05


class LoopSchema(Schema):
    drives: str
    min: Quantity
    max: Quantity
    rate: Quantity | None = None
    confirm: Quantity | None = None
    gain: Quantity
    integral: Quantity | None = None
    derivative: Quantity | None = None
    feed_forward: Quantity | None = None


def read_loop(name: str, entry: LoopSchema, place: Place, devices: Devices, earlier: list[Loop]) -> Loop:
    """Adds the loop's set-point to the bench's outputs."""
    if name not in devices.channels or name in devices.outputs:
        measured = [key for key, channel in devices.channels.items() if channel.kind != "setpoint"]
        problem = "a loop takes the name of the channel that it controls, and no output may have it"
        raise place.error(f"{problem}. {suggest(name, measured)}")
    taken = {other for loop in earlier for other in (loop.name, loop.drives)}
    free = [key for key, output in devices.outputs.items() if not output.stepwise and key not in taken]
    if entry.drives not in free or station_of(entry.drives) != station_of(name):
        problem = "this must be an output of the same station that is no switch and has no other loop"
        raise (place / "drives").error(f"{problem}. {suggest(entry.drives, free)}")
    own, driven = devices.channels[name].unit, devices.outputs[entry.drives].unit
    low, high = (
        (place / key).quantity(given, own, NO_NAMES) for key, given in (("min", entry.min), ("max", entry.max))
    )
    if low >= high:
        raise (place / "max").error("this must be above `min`")
    rate = None if entry.rate is None else (place / "rate").positive(entry.rate, per_second(own), NO_NAMES)
    confirm = None if own.is_temperature else _CONFIRM_SHARE * (high - low)
    if entry.confirm is not None:
        confirm = None if entry.confirm is False else (place / "confirm").positive(entry.confirm, own, NO_NAMES)
    devices.outputs[name] = output = Output(name, own, low, high, low, rate, confirm)
    devices.add(Channel(output.channel, own, "setpoint"), place)
    ratio = f"{driven.text or '1'}/{'K' if own.is_temperature else own.text}".rstrip("/")
    per_error = Unit(ratio, combine(driven.dimension, own.dimension, -1), driven.scale / own.scale)
    if not (gain := (place / "gain").quantity(entry.gain, per_error, NO_NAMES, difference=True)):
        raise (place / "gain").error("this cannot be zero. It is negative if more output gives less.")
    names = Names({key: channel.term for key, channel in devices.channels.items()}, station=station_of(name))
    integral, derivative = (
        None if given is None else (place / key).positive(given, unit("s"), NO_NAMES)
        for key, given in (("integral", entry.integral), ("derivative", entry.derivative))
    )
    forward = (
        None if entry.feed_forward is None else (place / "feed_forward").expression(entry.feed_forward, driven, names)
    )
    return Loop(name, entry.drives, gain, integral, derivative or 0.0, forward)


def feedback_guard(loop: Loop, channel: Channel) -> Limit:
    """A loop is blind without its reading. No value breaks this limit, but a missing one trips."""
    anything = (-math.inf, math.inf)
    text, station = f"of the loop {loop.name}", station_of(loop.name)
    return Limit(text, loop.name, station, "value", channel.unit, anything, anything, "trip", is_guard=True)
