"""Links and devices, as the bench file gives them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Literal

from pydantic import Field

from rigd.config.bench import Channel, Output
from rigd.config.point_file import (
    NO_NAMES,
    InputSchema,
    OutputSchema,
    RegisterSchema,
    read_input,
    read_output,
    read_register,
)
from rigd.config.schema import Quantity, Schema, check_name
from rigd.config.source import Place
from rigd.config.units import unit
from rigd.errors import suggest
from rigd_drivers.coding import Register
from rigd_drivers.description import Device, Group, Heartbeat, Input, Link
from rigd_drivers.planner import MOST_REGISTERS, Block, plan

_SCANS_UNTIL_STALE = 3
_FASTEST, _SLOWEST = 20_000, 1 / 3600


class LinkSchema(Schema):
    type: Literal["modbus-tcp"]
    host: str
    port: Annotated[int, Field(ge=1, le=65535)] = 502
    timeout: Quantity = "500 ms"


class HeartbeatSchema(RegisterSchema):
    every: Quantity


class DeviceSchema(Schema):
    link: str
    id: Annotated[int, Field(ge=0, le=255)] = 1
    scan: Quantity | None = None
    timeout: Quantity | None = None
    max_read: Annotated[int, Field(ge=1, le=MOST_REGISTERS)] = MOST_REGISTERS
    bridge: Annotated[int, Field(ge=0, le=MOST_REGISTERS)] = 0
    heartbeat: HeartbeatSchema | None = None
    inputs: dict[str, InputSchema] = {}
    outputs: dict[str, OutputSchema] = {}


def read_period(rate: str | float, place: Place) -> float:
    """The seconds between scans."""
    hertz = place.positive(rate, unit("Hz"), NO_NAMES)
    if not _SLOWEST <= hertz <= _FASTEST:
        raise place.error(f"a scan rate lies between one an hour and {_FASTEST} Hz")
    return 1 / hertz


def _seconds(text: str | float, place: Place) -> float:
    return place.positive(text, unit("s"), NO_NAMES)


def read_link(name: str, entry: LinkSchema, place: Place) -> Link:
    return Link(name, entry.type, entry.host, entry.port, _seconds(entry.timeout, place / "timeout"))


@dataclass
class Devices:
    """Reads the devices one by one, and keeps what must be unique across them."""

    links: Mapping[str, Link]
    stations: Sequence[str]
    period: float
    devices: list[Device] = field(default_factory=list)
    channels: dict[str, Channel] = field(default_factory=dict)
    outputs: dict[str, Output] = field(default_factory=dict)
    places: dict[str, Place] = field(default_factory=dict)
    simulated_values: dict[str, float] = field(default_factory=dict)
    _writers: dict[tuple[str, int, str, int], str] = field(default_factory=dict)

    def read(self, name: str, entry: DeviceSchema, place: Place) -> None:
        if (link := self.links.get(entry.link)) is None:
            raise (place / "link").error(f"there is no link `{entry.link}`. {suggest(entry.link, self.links)}")
        period = self.period if entry.scan is None else read_period(entry.scan, place / "scan")
        timeout = link.timeout if entry.timeout is None else _seconds(entry.timeout, place / "timeout")
        stale_after = round(1000 * (_SCANS_UNTIL_STALE * period + timeout))
        inputs, outputs = [], []
        for key, given in entry.inputs.items():
            at = place / "inputs" / key
            point, own_unit = read_input(key, given, at)
            if point.register.width > entry.max_read:
                raise (place / "max_read").error(f"`{key}` needs {point.register.width} registers in one read")
            self.add(Channel(key, own_unit, "input", stale_after), at)
            if given.simulate is not None:
                self.simulated_values[key] = (at / "simulate").quantity(given.simulate, own_unit, NO_NAMES)
            inputs.append(point)
        for key, wanted in entry.outputs.items():
            at = place / "outputs" / key
            target, output = read_output(key, wanted, at)
            self.check_name(key, at)
            self.add(Channel(output.channel, output.unit, "setpoint"), at)
            self._claim(entry, target.register, key, at)
            self.outputs[key] = output
            outputs.append(target)
        heartbeat = None
        if entry.heartbeat is not None:
            at = place / "heartbeat"
            register = read_register(entry.heartbeat, at, written=True)
            self._claim(entry, register, "the heartbeat", at)
            heartbeat = Heartbeat(register, _seconds(entry.heartbeat.every, at / "every"))
        groups = _groups(name, inputs, entry)
        self.devices.append(Device(name, link.name, entry.id, period, timeout, groups, tuple(outputs), heartbeat))

    def add(self, channel: Channel, place: Place) -> None:
        if channel.kind != "setpoint":
            self.check_name(channel.name, place)
        if channel.name in self.channels:
            raise place.error(f"line {self.places[channel.name].line} already has this name. Rename one.")
        self.channels[channel.name] = channel
        self.places[channel.name] = place

    def check_name(self, name: str, place: Place) -> None:
        station, dot, rest = name.partition(".")
        if dot and station not in self.stations:
            raise place.error(f"`{station}` is not a station. Add it to `stations`, or use `_` for the dot.")
        check_name(rest if dot else name, place)

    def _claim(self, device: DeviceSchema, register: Register, writer: str, place: Place) -> None:
        for address in range(register.address, register.end):
            key = (device.link, device.id, register.table, address)
            if key in self._writers:
                raise place.error(f"{register.table} {address} is also written by {self._writers[key]}")
            self._writers[key] = writer


def _groups(device: str, inputs: Sequence[Input], entry: DeviceSchema) -> tuple[Group, ...]:
    return tuple(
        Group(f"{device} {Block.around(read)}", tuple(p for p in inputs if p.register in read))
        for read in plan((point.register for point in inputs), entry.max_read, entry.bridge)
    )
