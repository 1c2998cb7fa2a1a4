"""Reads a bench file."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from rigd.config.bench import Bench, Channel, Gauge, Loop, Output, Stage, bare, station_of
from rigd.config.bundled import BENCHES, find, read_source
from rigd.config.device_file import DeviceSchema, read_period
from rigd.config.devices import Devices
from rigd.config.expressions import NO_NAMES, Names
from rigd.config.limit_file import LimitSchema, read_limits
from rigd.config.link_file import LinkSchema, read_links
from rigd.config.loop_file import LoopSchema, feedback_guard, read_loop
from rigd.config.schema import Quantity, Schema, Text, check_name, check_title, checked
from rigd.config.source import Place, Source
from rigd.config.stations import for_stations
from rigd.config.units import describe
from rigd.errors import suggest


class DerivedSchema(Schema):
    value: Quantity
    unit: Text | None = None


class StageSchema(Schema):
    output: str
    after: Quantity | None = None


def _stage(entry: Any) -> Any:
    return {"output": entry} if isinstance(entry, str) else entry


class BenchSchema(Schema):
    name: Text
    description: Text | None = None
    scan: Quantity = "10 Hz"
    log: Quantity | None = None
    stations: Annotated[list[str], Field(min_length=1, max_length=64)] = ["a"]
    isolable: bool = False
    links: dict[str, LinkSchema]
    devices: dict[str, DeviceSchema]
    derived: dict[str, DerivedSchema] = {}
    loops: dict[str, LoopSchema] = {}
    limits: list[LimitSchema] = []
    grace: Quantity | None = None
    shutdown: list[Annotated[StageSchema, BeforeValidator(_stage, json_schema_input_type=StageSchema | str)]] = []
    safe_within: Quantity | None = None
    manual_timeout: Quantity | None = None
    simulation: dict[str, Any] = {}  # the simulator reads this, since its keys depend on the plant


def load_bench(name: str) -> Bench:
    """`name` is a path or a bundled name."""
    return read_bench(read_source(find(name, BENCHES, "bench")))


def read_bench(source: Source, models: Mapping[str, str] | None = None) -> Bench:
    """`models` holds texts to use in place of the models' files."""
    root = Place(source)
    if isinstance(source.data, dict) and "steps" in source.data and "devices" not in source.data:
        raise root.error("this is a profile, where a bench file is needed")
    file = checked(BenchSchema, source.data, root)
    for index, station in enumerate(file.stations):
        if check_name(station, root / "stations" / index) in file.stations[:index]:
            raise (root / "stations" / index).error(f"`{station}` is listed twice")
    period = read_period(file.scan, root / "scan")
    links = read_links(file.links, root / "links")
    devices = Devices(links, file.stations, period, dict(models or {}))
    for name, entry in file.devices.items():
        devices.read(name, entry, root / "devices" / name)
    if not devices.channels:
        raise (root / "devices").error("no device has `inputs` or `outputs`")
    for name, derived in file.derived.items():
        _read_derived(name, derived, root / "derived" / name, devices)
    loops: list[Loop] = []
    for name, loop in file.loops.items():
        loops.append(read_loop(name, loop, root / "loops" / name, devices, loops))
    slowest = max(device.period for device in devices.devices if device.groups or device.outputs)
    bench = Bench(
        name=check_title(file.name, root / "name"),
        source=source,
        scan=1000 * period,
        log_every=0 if file.log is None else round(1000 * read_period(file.log, root / "log")),
        stations=tuple(file.stations),
        links=links,
        devices=tuple(devices.devices),
        channels=devices.channels,
        outputs={name: _with_gauges(output, devices) for name, output in devices.outputs.items()},
        loops=tuple(loops),
        isolable=file.isolable,
        manual_timeout=(root / "manual_timeout").milliseconds(file.manual_timeout, NO_NAMES, Bench.manual_timeout),
        # One lost poll of the slowest device must not end a test.
        grace=(root / "grace").milliseconds(file.grace, NO_NAMES, round(min(max(2, 1.5 * slowest), 10) * 1000)),
        safe_within=(root / "safe_within").milliseconds(file.safe_within, NO_NAMES, Bench.safe_within),
        simulated_values=devices.simulated_values,
        models=devices.models,
    )
    guards = tuple(feedback_guard(loop, bench.channels[loop.name]) for loop in loops)
    return replace(
        bench,
        limits=read_limits(file.limits, root / "limits", bench, bench.names) + guards,
        shutdown=_read_shutdown(file.shutdown, root / "shutdown", bench),
    )


def _read_derived(name: str, entry: DerivedSchema, place: Place, devices: Devices) -> None:
    devices.check_name(name, place)
    unit = (place / "unit").unit(entry.unit)
    names = Names({key: channel.term for key, channel in devices.channels.items()})
    own = station_of(name)
    build = partial((place / "value").expression, entry.value, unit)
    expressions = for_stations([own] if own else devices.stations, names, build, lambda e: e.channels)
    for station, expression in expressions.items():
        if not expression.channels:
            raise (place / "value").error("a derived channel must use another channel")
        full = f"{station}.{name}" if station and not own else name
        devices.add(Channel(full, unit, "derived", expression=expression), place)


def _with_gauges(output: Output, devices: Devices) -> Output:
    """A channel of the same name measures an output. A shared output may be measured at each station."""
    names = [output.name]
    if output.name not in devices.channels and output.station is None:
        names = [f"{s}.{output.name}" for s in devices.stations if f"{s}.{output.name}" not in devices.outputs]
    gauges = []
    for channel in (devices.channels[name] for name in names if name in devices.channels):
        if channel.unit.dimension != output.unit.dimension:
            raise devices.places[channel.name].error(
                f"this is {describe(channel.unit.dimension)}, but it measures the output `{output.name}`, "
                f"which is {describe(output.unit.dimension)}. Mend a unit, or rename one of the two."
            )
        offset = channel.unit.convert(0.0, output.unit)
        gain = channel.unit.convert(1.0, output.unit, difference=True)
        gauges.append(Gauge(channel.name, station_of(channel.name), gain, offset))
    return replace(output, gauges=tuple(gauges))


def _read_shutdown(entries: list[StageSchema], place: Place, bench: Bench) -> tuple[Stage, ...]:
    stages: list[Stage] = []
    left = {name: output for name, output in bench.outputs.items() if name not in bench.driven}
    for index, entry in enumerate(entries):
        at = place / index
        named = [bench.driven.get(output.name, output.name) for output in bench.outputs_called(entry.output)]
        if not named:
            raise at.error(f"there is no output `{entry.output}`. {suggest(entry.output, bench.output_names)}")
        outputs = tuple(name for name in named if left.pop(name, None))
        if not outputs:
            raise at.error(f"`{bare(entry.output)}` is listed twice")
        stages.append(Stage(outputs, (at / "after").milliseconds(entry.after, NO_NAMES)))
    stages += [Stage(tuple(left), listed=False)] * bool(left)
    # What a loop drives goes safe straight after the loop's own set-point.
    followers = ([name for name, loop in bench.driven.items() if loop in stage.outputs] for stage in stages)
    pairs = ((stage, Stage(tuple(names), listed=stage.listed)) for stage, names in zip(stages, followers, strict=True))
    return tuple(stage for pair in pairs for stage in pair if stage.outputs)
