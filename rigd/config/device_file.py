"""One device, as the bench file and its model give it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from importlib.metadata import entry_points
from typing import Annotated, Any

from pydantic import Field as Limits

from rigd.config.bench import Channel, Output
from rigd.config.calibration_file import read_calibration
from rigd.config.expressions import NO_NAMES
from rigd.config.link_file import read_wait
from rigd.config.load_file import read_state
from rigd.config.model_file import Model, TraitsSchema, overlay, read_point
from rigd.config.point_file import InputSchema, OutputSchema, read_input, read_output, read_states
from rigd.config.query_file import read_line, read_order, read_queries
from rigd.config.schema import Quantity
from rigd.config.sequence_file import read_heartbeat, read_sequences
from rigd.config.slot_file import read_slot
from rigd.config.source import Place
from rigd.config.units import unit
from rigd.errors import suggest
from rigd_drivers import description
from rigd_drivers.coding import Register
from rigd_drivers.description import Device, Group, Input, Link, Put, Wait, slots_of
from rigd_drivers.planner import Block, plan
from rigd_drivers.plugin import ENTRY_POINTS, Connection, Driver
from rigd_drivers.text import Dialect, Field, Order, Query

_SCANS_UNTIL_STALE = 3
_FASTEST, _SLOWEST = 20_000, 1 / 3600
_ANY_DEVICE = "link id station scan timeout inputs outputs settings"


class DeviceSchema(TraitsSchema):
    link: str
    id: Annotated[int, Limits(ge=0, le=255)] = 1
    scan: Quantity | None = None
    station: str | None = None
    model: str | None = None
    driver: str | None = None
    settings: dict[str, Any] = {}


def read_period(rate: str | float, place: Place) -> float:
    """The seconds between scans."""
    hertz = place.positive(rate, unit("Hz"), NO_NAMES)
    if not _SLOWEST <= hertz <= _FASTEST:
        raise place.error(f"a scan rate lies between one an hour and {_FASTEST} Hz")
    return 1 / hertz


class DeviceReader:
    def __init__(
        self, name: str, entry: DeviceSchema, place: Place, link: Link, period: float, models: Mapping[str, str]
    ) -> None:
        self.channels: list[Channel] = []
        self.outputs: list[Output] = []
        self.simulated_values: dict[str, float] = {}
        self.model = None if entry.model is None else Model(entry.model, entry.settings, place, models.get(entry.model))
        if self.model is not None:
            if (protocol := self.model.file.protocol) != link.type.partition("-")[0]:
                raise (place / "model").error(f"this is a {protocol} device, but `{link.name}` is a {link.type} link")
            own_keys = {"name", "description", "protocol", "settings", "inputs", "outputs"}
            # The link's timeout may have been lengthened on purpose.
            if self.model.file.timeout and read_wait(self.model.file.timeout, self.model.place) < link.timeout:
                own_keys.add("timeout")
            entry, place = overlay(entry, place, self.model.file, self.model.place, own_keys)
        self._name, self._entry, self._place = name, entry, place
        self._has_registers = entry.driver is None and link.type != "serial"
        self._check_keys(link)
        self._driver = _load_driver(entry.driver, place / "driver") if entry.driver else None
        dialect = Dialect(read_line(entry.end, place / "end").encode("latin-1"), entry.checksum)
        self._queries = read_queries(entry.query, place / "query", entry.id, dialect.end)
        period = period if entry.scan is None else read_period(entry.scan, place / "scan")
        timeout = link.timeout if entry.timeout is None else read_wait(entry.timeout, place / "timeout")
        self._stale_after = round(1000 * (_SCANS_UNTIL_STALE * period + timeout))
        self._sequences = self._read_sequences()
        own = f"{entry.station}." if entry.station else ""
        inputs = [self._input(own + key, given, place / "inputs" / key) for key, given in entry.inputs.items()]
        outputs = tuple(self._output(own + key, given, place / "outputs" / key) for key, given in entry.outputs.items())
        if sum(output.rest is not None for output in outputs) > 1:
            raise (place / "outputs").error("only one output can start and stop a drive")
        self.device = Device(
            *(name, link.name, entry.id, period, timeout, tuple(self._groups(inputs)), outputs),
            heartbeat=None if entry.heartbeat is None else read_heartbeat(entry.heartbeat, place / "heartbeat"),
            # A drive that the bench only reads is somebody else's to stop and reset.
            sequences=self._sequences if outputs else {},
            max_read=entry.max_read,
            single_writes=entry.single_writes,
            dialect=dialect,
            plugin=self._plugin(),
        )

    def _check_keys(self, link: Link) -> None:
        entry, place = self._entry, self._place
        if entry.driver is not None:
            entry.only(place, f"{_ANY_DEVICE} driver single_writes", "a device with a plug-in")
        elif link.type == "serial":
            entry.only(place, f"{_ANY_DEVICE} model query checksum end", "a serial instrument")
        else:
            keys = "model max_read bridge single_writes read_back heartbeat sequences"
            entry.only(place, f"{_ANY_DEVICE} {keys}", "a Modbus device")
        if entry.settings and entry.model is None and entry.driver is None:
            raise (place / "settings").error("these are for a `model` or a `driver`, and the device has neither")
        if entry.id == 0 and link.type not in ("modbus-tcp", "serial"):
            raise (place / "id").error("0 is the broadcast address, which no device answers")

    def _plugin(self) -> Callable[[Connection], Driver] | None:
        return None if self._driver is None else partial(self._driver, settings=self._entry.settings)

    def _read_sequences(self) -> dict[str, tuple[Put | Wait, ...]]:
        if self._entry.sequences is None:
            return {}
        known: dict[str, tuple[InputSchema, Place]] = {
            key: read_point(given, self._place / "inputs" / key, self.model)[:2]
            for key, given in self._entry.inputs.items()
        }
        if (model := self.model) is not None:
            known |= {key: (given, model.place / "inputs" / key) for key, given in model.file.inputs.items()}
        return read_sequences(self._entry.sequences, self._place / "sequences", known)

    def _input(self, name: str, entry: InputSchema, place: Place) -> Input:
        entry, place, scaled = read_point(entry, place, self.model)
        point = read_input(name, entry, scaled, place, self._has_registers)
        for slot in slots_of([point]):
            if isinstance(slot, Field):
                _check_field(slot, self._driver.inputs if self._driver else list(self._queries), place)
            elif slot.width > self._entry.max_read:
                raise (self._place / "max_read").error(f"`{name}` needs {slot.width} registers in one read")
        states = read_states(entry, place)
        calibration = read_calibration(entry.calibration, scaled, place / "calibration") if entry.calibration else None
        ends = tuple(scaled.ends or ())
        self.channels.append(Channel(name, scaled.unit, "input", self._stale_after, None, states, calibration, ends))
        if entry.simulate is not None:
            self.simulated_values[name] = read_state(states, entry.simulate, scaled.unit, place / "simulate", NO_NAMES)
        return point

    def _output(self, name: str, entry: OutputSchema, place: Place) -> description.Output:
        entry, place, scaled = read_point(entry, place, self.model)
        slot: Register | Field | Order
        if self._has_registers or self._driver is not None:
            if entry.send or entry.reply:
                raise place.error("`send` and `reply` are for a serial instrument")
            if isinstance(slot := read_slot(entry, place, self._has_registers, written=True), Field) and self._driver:
                _check_field(slot, self._driver.outputs, place)
        else:
            slot = read_order(entry, place, self._entry.id)
        point, output = read_output(name, entry, slot, scaled, place)
        needed = ["start", "stop"] * entry.runs + ["reverse"] * (entry.unsigned and point.raw(output.min) < 0)
        if lacking := [sequence for sequence in needed if sequence not in self._sequences]:
            raise place.error(f"the device needs `sequences` for {' and '.join(lacking)}")
        if entry.unsigned and not entry.runs:
            raise (place / "unsigned").error("this goes with `runs: true`")
        if entry.read_back and not self._has_registers:
            raise (place / "read_back").error("only a Modbus device's outputs can be read back")
        self.outputs.append(output)
        wants_read_back = self._entry.read_back if entry.read_back is None else entry.read_back
        return replace(point, read_back=wants_read_back and self._has_registers)

    def _groups(self, inputs: Sequence[Input]) -> Iterator[Group]:
        if self._driver is not None:
            yield from [Group(self._name, tuple(inputs))] if inputs else []
        elif self._has_registers:
            yield from _register_groups(self._name, inputs, self._entry)
        else:
            yield from _query_groups(self._name, inputs, self._queries)


def _register_groups(device: str, inputs: Sequence[Input], entry: DeviceSchema) -> Iterator[Group]:
    def reads(slots: Sequence[Register | Field]) -> list[list[Register]]:
        return plan((slot for slot in slots if isinstance(slot, Register)), entry.max_read, entry.bridge)

    for read in reads([point.slot for point in inputs]):
        block, members = Block.around(read), tuple(point for point in inputs if point.slot in read)
        # The status is read after the value, so that it covers a fault that began in between.
        further = [slot for slot in slots_of(members) if isinstance(slot, Register) and not block.holds(slot)]
        yield Group(f"{device} {block}", members, (block, *map(Block.around, reads(further))))


def _query_groups(device: str, inputs: Sequence[Input], queries: Mapping[str, Query]) -> Iterator[Group]:
    for query in dict.fromkeys(queries[str(point.slot)] for point in inputs):
        members = tuple(point for point in inputs if queries[str(point.slot)] is query)
        exchanges = dict.fromkeys(queries[str(slot)] for slot in slots_of(members))
        yield Group(f"{device} {query}", members, tuple(exchanges))


def _check_field(field: Field, known: Sequence[str], place: Place) -> None:
    if field.name not in known:
        hint = suggest(field.name, known, "fields") if known else "Does it lack its `query`?"
        raise (place / "field").error(f"the device has no field `{field.name}`. {hint}")


def _load_driver(name: str, place: Place) -> type[Driver]:
    installed = entry_points(group=ENTRY_POINTS)
    if name not in installed.names:
        raise place.error(f"no installed plug-in is called `{name}`. {suggest(name, installed.names, 'plug-ins')}")
    try:
        driver = installed[name].load()
    except Exception as error:
        raise place.error(f"the plug-in `{name}` cannot be loaded: {error!r}") from error
    if not (isinstance(driver, type) and issubclass(driver, Driver)):
        raise place.error(f"the plug-in `{name}` is no subclass of rigd_drivers.Driver")
    return driver
