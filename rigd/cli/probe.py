"""`rigd probe`: reads a bench's inputs, and writes nothing unless it is asked to send `on_connect`."""

import asyncio
import math
import sys
import time
from collections.abc import AsyncIterator, Iterable, Sequence
from contextlib import ExitStack, asynccontextmanager, suppress
from dataclasses import replace
from typing import Any

from rich.console import Console, Group
from rich.live import Live

from rigd.cli.frames import Tracer, reading_text
from rigd.cli.terminal import notice, on_signals, print_json, print_table, say, table
from rigd.config.bench import Bench
from rigd.config.units import tidy
from rigd.errors import BadInput, RigdError, suggest
from rigd_drivers.coding import Register
from rigd_drivers.description import Device, Input, Link
from rigd_drivers.line import Line
from rigd_drivers.lookalikes import lookalikes
from rigd_drivers.modbus import Modbus
from rigd_drivers.readings import Quality, Read
from rigd_drivers.wiring import Wiring
from rigd_simulator.server import serving
from rigd_simulator.simulation import Simulation

Row = dict[str, Any]

_HAS_A_RAW = (Quality.GOOD, Quality.NO_VALUE, Quality.OUT_OF_RANGE, Quality.FAULT)
_CHANNELS = ("channel", "device", "point", "raw", "value", "unit", "quality", "bad")
_DEVICES = ("device", "link", "latency", "reads", "errors", "last error")
_REDRAW = 0.2  # s
_LONGEST_SETTLING = 60.0  # s


@asynccontextmanager
async def _reached(
    bench: Bench, simulate: bool, greets: bool = False
) -> AsyncIterator[tuple[dict[str, Link], list[Device]]]:
    def read_only(devices: Iterable[Device]) -> list[Device]:
        return [
            replace(device, outputs=(), heartbeat=None, sequences={}, on_connect=device.on_connect if greets else ())
            for device in devices
            if device.exchanges or device.groups
        ]

    if simulate:
        async with serving(Simulation(bench)) as server:
            yield server.links, read_only(server.devices)
    else:
        yield dict(bench.links), read_only(bench.devices)


class _Probe:
    def __init__(self, bench: Bench, links: Iterable[Link], devices: Sequence[Device]) -> None:
        self.tracer: Tracer | None = None
        self._bench = bench
        self._devices = devices
        self._reads: dict[str, tuple[float, float | None, Quality]] = {}
        self._bad = dict.fromkeys(bench.channels, 0)
        self._settles_by = time.monotonic() + _LONGEST_SETTLING
        self._is_settled = False
        self._has_said_it_waits = False
        self._held_back: set[str] = set()  # inputs whose last reading came too early to count
        self.wiring = Wiring(links, devices, lambda: round(1000 * time.monotonic()), self._note)

    def _note(self, read: Read) -> None:
        for name, raw, value, quality in zip(read.names, read.raws, read.values, read.qualities, strict=True):
            self._reads[name] = raw, value, quality
            self._bad[name] += quality != Quality.GOOD
            self._held_back.discard(name)
        if self.tracer is not None:
            self.tracer.show_read(read)

    async def scan(self) -> bool:
        """Whether it counts. The first ones do not, while it is still open what their readings mean."""
        await self.wiring.scan(backs_off=True)
        if self._is_settled:
            return True
        awaited = self.wiring.awaited_settings
        for device in self._devices:
            for point in device.inputs:
                if self.wiring.why_faulty(device.name, point.name) in awaited:
                    self._held_back.add(point.name)
        is_waiting = bool(awaited or self._held_back)
        if not is_waiting or time.monotonic() >= self._settles_by:
            self._is_settled = True
            return True
        if awaited and not self._has_said_it_waits:
            self._has_said_it_waits = True
            notice(f"Waiting, since {awaited[0]}. That takes some seconds for each setting.")
        self._bad = dict.fromkeys(self._bad, 0)
        return False

    def rows(self) -> dict[str, Row]:
        found = {}
        for device in self._devices:
            health = self.wiring.health[device.name]
            for point in device.inputs:
                raw, value, quality = self._reads[point.name]
                found[point.name] = {
                    "value": None if value is None else tidy(value),
                    "unit": self._bench.channels[point.name].unit.text,
                    "quality": str(quality),
                    "raw": raw if quality in _HAS_A_RAW and math.isfinite(raw) else None,
                    "device": device.name,
                    "point": _where(point),
                    "latency": health.latency,
                    "errors": self._bad[point.name],
                    "reason": self._reason(device, point, quality),
                }
        return {name: found[name] for name in self._bench.channels if name in found} | self._labels()

    def _reason(self, device: Device, point: Input, quality: Quality) -> str | None:
        if quality is Quality.FAULT:
            return self.wiring.why_faulty(device.name, point.name)
        if quality in _HAS_A_RAW:
            return None
        return self.wiring.health[device.name].last_error

    def _labels(self) -> dict[str, Row]:
        found = {}
        for device in self._devices:
            health, texts = self.wiring.health[device.name], self.wiring.identities.get(device.name, {})
            for label in device.labels:
                text = texts.get(label.name)
                found[label.name] = {
                    "value": text,
                    "unit": "",
                    "quality": str(Quality.NO_VALUE if text is None else Quality.GOOD),
                    "raw": None,
                    "device": device.name,
                    "point": label.field or str(label.exchange),
                    "latency": health.latency,
                    "errors": int(text is None),
                    "reason": health.last_error if text is None else None,
                }
        return found

    def channel_cells(self) -> list[Sequence[object]]:
        cells: list[Sequence[object]] = []
        for name, row in self.rows().items():
            if name not in self._bench.channels:
                cells.append((name, row["device"], row["point"], "-", row["value"], "", row["quality"], row["errors"]))
                continue
            states = {number: state for state, number in self._bench.channels[name].states.items()}
            raw, _, quality = self._reads[name]
            shown = _number(raw if quality in _HAS_A_RAW else None), states.get(row["value"]) or _number(row["value"])
            cells.append((name, row["device"], row["point"], *shown, row["unit"], row["quality"], row["errors"]))
        return cells

    def device_cells(self) -> list[Sequence[object]]:
        return [
            (d.name, d.link, h.latency and f"{1000 * h.latency:.1f} ms", h.exchanges, h.errors, h.last_error)
            for d, h in ((device, self.wiring.health[device.name]) for device in self._devices)
        ]

    def picture(self) -> Group:
        return Group(
            table(_CHANNELS, self.channel_cells(), (3, 4, 7)), "", table(_DEVICES, self.device_cells(), (2, 3, 4))
        )


def _where(point: Input) -> str:
    bits = point.slot.bits
    return f"{point.slot}" + (
        "" if not bits else f" bit {bits[0]}" if bits[0] == bits[1] else f" bits {bits[0]}-{bits[1]}"
    )


def _number(number: float | None) -> str:
    return "-" if number is None else reading_text(number)


async def scan(bench: Bench, count: int | None, as_json: bool, simulate: bool, traces: bool, greets: bool) -> None:
    ending = on_signals()
    is_live = sys.stdout.isatty() and not (as_json or traces)
    count = count or (None if sys.stdout.isatty() or as_json else 1)
    if not greets and (ungreeted := [device.name for device in bench.devices if device.on_connect]):
        notice(
            f"The `on_connect` of {', '.join(ungreeted)} is not sent, since probe only reads. --on-connect sends it."
        )
    async with _reached(bench, simulate, greets) as (links, devices):
        if not devices:
            raise BadInput(f"the bench {bench.name} has no inputs to probe")
        probe, done, drawn = _Probe(bench, links.values(), devices), 0, 0.0
        if traces:
            probe.tracer = Tracer(bench, probe.wiring, notice if as_json else say)
        with ExitStack() as stack:
            stack.callback(probe.wiring.close)
            live = stack.enter_context(Live(console=Console(), auto_refresh=False, transient=True)) if is_live else None
            while True:
                due = time.monotonic() + bench.scan / 1000
                counts = await probe.scan()
                if counts:
                    done += 1
                if as_json and counts:
                    print_json(probe.rows())
                elif live is not None and time.monotonic() - drawn >= _REDRAW:
                    drawn = time.monotonic()
                    live.update(probe.picture(), refresh=True)
                with suppress(TimeoutError):
                    await asyncio.wait_for(ending.wait(), 0 if done == count else due - time.monotonic())
                if done == count or ending.is_set():
                    break
    if not as_json:
        if traces:
            say()
        print_table(None, _CHANNELS, probe.channel_cells(), (3, 4, 7))
        say()
        print_table(None, _DEVICES, probe.device_cells(), (2, 3, 4))
    for message in dict.fromkeys(news.message for news in probe.wiring.notices):
        notice(f"warning: {message}")
    if all(health.errors == health.exchanges for health in probe.wiring.health.values()):
        reasons = "; ".join(f"{name}: {health.last_error}" for name, health in probe.wiring.health.items())
        raise RigdError(f"no device gave a reading. {reasons}")


async def doubt(bench: Bench, name: str, as_json: bool, simulate: bool) -> None:
    async with _reached(bench, simulate) as (links, devices):
        points = {point.name: (device, point) for device in devices for point in device.inputs}
        if any(label.name == name for device in devices for label in device.labels):
            raise BadInput(f"`{name}` is text, so it has no byte order to compare. --trace shows its registers.")
        if name not in points:
            raise BadInput(f"the bench has no input `{name}`. {suggest(name, points, 'inputs')}")
        device, point = points[name]
        if not isinstance(own := point.slot, Register):
            raise BadInput(f"`{name}` is a field of a reply, so it has no byte order and no neighbours")
        line = Line(links[device.link])
        try:
            found = await lookalikes(Modbus(device, line), own)
        finally:
            line.port.close()
    unit = bench.channels[name].unit.text
    rows: list[Row] = [
        {"table": own.table, "address": like.register.address, "bytes": like.data.hex(" ").upper(), "error": like.error}
        | {
            "values": {
                o: tidy(point.scaling.value(raw)) if math.isfinite(raw) else None for o, raw in like.raws.items()
            }
        }
        for like in found
    ]
    if all(row["error"] for row in rows):
        raise RigdError(f"{device.name} gave no reading: {rows[0]['error']}")
    if as_json:
        print_json({"channel": name, "unit": unit, "address": own.address, "order": own.order, "reads": rows})
        return
    orders = list(max((row["values"] for row in rows), key=len))
    cells = [
        (
            f"{own.table} {row['address']}",
            row["bytes"],
            *(
                "* " * ((row["address"], order) == (own.address, own.order)) + _number(row["values"].get(order))
                for order in orders
            ),
            row["error"] and row["error"].partition(": ")[2],
        )
        for row in rows
    ]
    title = f"{name} as {own.type}" + (f", in {unit}" if unit else "")
    print_table(title, ("address", "bytes", *orders, ""), cells, range(2, 2 + len(orders)))
    notice("* is what the bench file says now.")
    if (twin := _twin(rows, own)) is not None:
        notice(f"{twin} gives the same, so this value proves neither. Try one that is not round, or a serial number.")


def _twin(rows: list[Row], own: Register) -> str | None:
    """Another address and order with the very same value."""
    values = {(row["address"], order): value for row in rows for order, value in row["values"].items()}
    if (starred := values.pop((own.address, own.order), None)) is None:
        return None
    twins = (f"{own.table} {address} as {order}" for (address, order), value in values.items() if value == starred)
    return next(twins, None)
