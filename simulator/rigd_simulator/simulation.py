"""A whole simulated bench: outputs in, raw readings out."""

import math
import random
from collections.abc import Iterable

from rigd.config.bench import Bench, Limit
from rigd.config.units import Unit, unit
from rigd_drivers.description import Device, Input, Slot
from rigd_drivers.readings import Quality, Read
from rigd_simulator.channel_faults import Timetable
from rigd_simulator.faults import AnyFault
from rigd_simulator.panel import Panel, implied, raised, serial_numbers, serial_raw
from rigd_simulator.sensors import Flicker, Range, Sensor, broken_wire
from rigd_simulator.setup import read_setup
from rigd_simulator.taps import follower, plant_drives, plant_taps
from rigd_simulator.wire_faults import Fault


class Simulation:
    def __init__(self, bench: Bench, seed: int | None = None) -> None:
        self.bench = bench
        self._setup = setup = read_setup(bench)
        self.seed = setup.seed if seed is None else seed
        self.faults: list[Fault] = []  # those on the wire, which the server injects
        self.outputs = {name: output.safe for name, output in bench.outputs.items()}  # as the devices hold them
        self.held = dict(bench.simulated_values)  # channels that read this, whatever the plant does
        self.broken: dict[str, Quality] = {}  # channels that give no reading, for this reason
        self.truth: dict[str, float] = {}
        self.raws: dict[str, float] = {}
        self._points = {point.name: point for device in bench.devices for point in device.inputs}
        self._targets = {output.name: output for device in bench.devices for output in device.outputs}
        self._drives = plant_drives(bench, setup.plant) if setup.plant else []
        self._taps = plant_taps(bench, setup.plant) if setup.plant else []
        modelled = {tap.name for tap in self._taps}
        self._followers = [
            follower(bench, name, gauge)
            for name, output in bench.outputs.items()
            for gauge in output.gauges
            if gauge.channel in self._points and gauge.channel not in modelled
        ]
        self.panels = {device.name: Panel(device) for device in bench.devices}
        self._panel_of = {point.name: self.panels[device.name] for device in bench.devices for point in device.inputs}
        modelled |= {tap.name for tap in self._followers}
        self._implied = [status for panel in self.panels.values() for status in implied(panel, modelled)]
        modelled |= {status.name for status in self._implied}
        self._serials = [name for name in serial_numbers(bench) if name not in modelled]
        known = {*modelled, *self.held, *self._serials}
        self.unmodelled = [name for name in self._points if name not in known]  # these read zero
        self._ranges = {
            name: Range(point, bench.channels[name].range)
            for name, point in self._points.items()
            if point.over_range or point.under_range
        }
        self._timetable = Timetable()
        self._flickers: dict[str, Flicker] = {}
        self.expect(())
        self.fit_specimens()
        self.add_faults(setup.faults)

    def add_faults(self, faults: Iterable[AnyFault]) -> None:
        for fault in faults:
            if isinstance(fault, Fault):
                self.faults.append(fault)
            else:
                self._timetable.add(fault)
                self._change_faults()

    def until_next_fault(self) -> float | None:
        """The seconds until a sensor or a valve next fails or recovers. A stride should end there."""
        return self._timetable.until_next()

    def expect(self, limits: Iterable[Limit]) -> None:
        """Gives a count of noise to each input that a `frozen` limit watches: one of these, or of the bench."""
        watching = [limit for limit in (*self.bench.limits, *limits) if limit.watches == "frozen"]
        watched = {name for limit in watching for name in self.bench.inputs_of(limit.channel)}
        self._flickers = {
            name: Flicker(point)
            for name, point in self._points.items()
            if name in watched and not (point.counter or point.slot.span == (0, 1) or self.bench.channels[name].states)
        }

    def fit_specimens(self) -> None:
        """New specimens on a cold bench. The seed alone decides what they are like."""
        setup, dice = self._setup, random.Random(self.seed)
        self.plant = setup.plant(setup.settings, self.seed) if setup.plant else None
        noise = {tap.name: abs(self.plant.gives[tap.quantity].noise * tap.gain) for tap in self._taps if self.plant}
        self._sensors = {name: Sensor(point, noise.get(name, 0.0), dice) for name, point in self._points.items()}
        self._exact = {name: Sensor(point, 0.0, dice) for name, point in self._points.items()}
        self.truth = dict.fromkeys(self._points, 0.0)
        self.advance(0.0)

    def inspect(self, station: str, name: str, into: Unit) -> float | None:
        value, text = (self.plant.inspect(station) if self.plant else {}).get(name, (None, ""))
        if value is None or unit(text).dimension != into.dimension:
            return None
        return float(unit(text).convert(value, into))

    def write(self, name: str, value: float) -> None:
        """As the device would take it: to the nearest raw number."""
        target = self._targets[name]
        self.outputs[name] = target.scaling.value(target.raw(value))

    def advance(self, seconds: float) -> None:
        while (change := self.until_next_fault()) is not None and change < seconds:
            self._stride(change)
            seconds -= change
        self._stride(seconds)

    def _stride(self, seconds: float) -> None:
        self._move_plant(seconds)
        self._sense()
        if self._timetable.pass_time(seconds):
            self._change_faults()

    def _change_faults(self) -> None:
        timetable = self._timetable
        timetable.update(self.raws, self.outputs)
        for name in timetable.open:
            if self._points[name].counter:  # no pulses come, so it keeps its count
                timetable.frozen[name] = self.raws[name]
        self._move_plant(0.0)
        self._sense()

    def _move_plant(self, seconds: float) -> None:
        truth, acting = self.truth, self.outputs | self._timetable.stuck
        if self.plant is not None:
            drives: dict[str, dict[str, float]] = {station: {} for station in self.bench.stations}
            for name, station, quantity, gain, offset in self._drives:
                drives[station][quantity] = acting[name] * gain + offset
            found = self.plant.advance(seconds, drives)
            for name, station, quantity, gain, offset in self._taps:
                truth[name] = found[station][quantity] * gain + offset
        for name, _, followed, gain, offset in self._followers:
            truth[name] = acting[followed] * gain + offset

    def _sense(self) -> None:
        faults = self._timetable
        self.raws = {name: sensor.raw(self.truth[name]) for name, sensor in self._sensors.items()}
        for status in self._implied:
            self.raws[status.name] = status.raw(self.outputs)
        for name in self._serials:
            self.raws[name] = serial_raw(self._points[name], self._panel_of[name])
        for name, value in self.held.items():
            self.raws[name] = self._exact[name].raw(value + faults.offsets.get(name, 0.0))
        for name, by in faults.offsets.items():
            if name not in self.held:
                self.raws[name] = self._sensors[name].raw(self.truth[name] + by)
        self.raws |= faults.frozen

    def inputs_of(self, device: Device) -> list[Input]:
        """Those that nothing models come first, so that they blank no other that shares their register."""
        return sorted(device.inputs, key=lambda point: point.name not in self.unmodelled)

    def swap(self, device: str) -> None:
        """Another of its kind takes its place."""
        self.panels[device].swaps += 1
        self._sense()

    def read(self, name: str, count: float | None = None) -> float:
        """The number in the input's own slot now, or NaN if there is none. `count` is the least change that shows."""
        faults, raw, point = self._timetable, self.raws[name], self._points[name]
        if name in faults.codes:
            return faults.codes[name]
        if point.sign is not None:
            raw = abs(raw)
        if name in faults.open:
            raw = broken_wire(point, raw).raw
            if raw in point.missing or math.isnan(raw):
                return raw
        elif name in self._flickers and name not in faults.frozen:
            raw = self._flickers[name].next(raw, count)
        if point.decimals is None:
            return raw
        low, high = point.slot.span
        return point.slot.fit(min(max(raw * 10 ** self._panel_of[name].at_rest[point.decimals], low), high))

    def news(self, device: Device) -> dict[Slot, float]:
        """The device's directions and flags that are away from rest now."""
        if not self.panels[device.name].at_rest:
            return {}
        is_negative: dict[Slot, bool] = {}
        found: dict[Slot, float] = {}
        for point in device.inputs:
            # Of the readings that share a direction field, the first that is not zero decides.
            if point.sign and (raw := self.raws[point.name]) and is_negative.setdefault(point.sign.slot, raw < 0):
                found[point.sign.slot] = point.sign.negative[-1]
        return found | {flag: raised(flag, point) for point in device.inputs for flag in self._flags(point) if flag}

    def _flags(self, point: Input) -> list[Slot | None]:
        faults, name = self._timetable, point.name
        flags: list[Slot | None] = [*faults.flags.get(name, ())]
        if name in faults.open:
            flags.append(broken_wire(point, 0).flag)
        elif name in self._ranges and name not in faults.frozen:
            flags.append(self._ranges[name].flag(self.held.get(name, self.truth[name]) + faults.offsets.get(name, 0)))
        return flags

    def reads(self, time: int) -> list[Read]:
        """What polling every device would give, without the wire."""
        found = []
        for device in self.bench.devices:
            shown = self._shown(device)
            for group in device.groups:
                if shown:
                    numbers = [shown[p.slot] if p.slot in shown else self.read(p.name) for p in group.inputs]
                    numbers += [shown[slot] for slot in group.slots[len(numbers) :]]
                else:
                    numbers = [self.read(name) for name in group.names]
                read = group.judged(time, numbers)
                if self.broken:
                    qualities = [self.broken.get(n, q) for n, q in zip(read.names, read.qualities, strict=True)]
                    values = [None if q else value for value, q in zip(read.values, qualities, strict=True)]
                    read = read._replace(values=values, qualities=qualities)
                found.append(read)
        return found

    def _shown(self, device: Device) -> dict[Slot, float]:
        """The device's flags, directions and decimal places, and the inputs that share a register with one."""
        panel = self.panels[device.name]
        if not panel.sharing:
            return panel.at_rest | self.news(device)
        readings = {point.slot: self.read(point.name) for point in panel.sharing}
        lost = {slot: raw for slot, raw in readings.items() if math.isnan(raw)}
        memory = panel.memory({slot: raw for slot, raw in readings.items() if slot not in lost}, self.news(device))
        return {slot: memory.get(slot) for slot in (*panel.at_rest, *readings)} | lost
