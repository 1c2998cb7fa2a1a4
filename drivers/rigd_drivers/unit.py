"""One device on a link: its points, its health and what it has been told."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from rigd_drivers.coding import Register
from rigd_drivers.counter import Counter
from rigd_drivers.description import Device, Group, Input, Label, Output
from rigd_drivers.held_value import HeldValue
from rigd_drivers.instrument import Instrument
from rigd_drivers.line import HungUp, Line, MissedRollCall
from rigd_drivers.modbus_points import ModbusPoints
from rigd_drivers.plugin import PluginPoints
from rigd_drivers.points import Points
from rigd_drivers.readings import DeviceError, Quality, Read
from rigd_drivers.report import Loss, Notice, OutputReport
from rigd_drivers.settings import Settings

FAILURES_BEFORE_BACK_OFF = 3
_FIRST_BACK_OFF = 0.25
# Short enough that readings are back within 5 s of a device's return.
_LONGEST_BACK_OFF = 3.0
_FAILURES_UNTIL_LOST = 2  # one lost exchange must not end a test
_COUNTER_NOTICE_EVERY = 60_000  # ms
_FAULT_NOTICE_EVERY = 3_600_000  # ms; a spare channel may be flagged for the whole test
SILENT = (Quality.TIMEOUT, Quality.NO_LINK, Quality.GARBLED)


class NotGreeted(DeviceError):
    """A step of the device's `on_connect` has failed, so what was to follow it has not been sent."""


@dataclass
class Health:
    exchanges: int = 0
    errors: int = 0
    latency: float | None = None  # of the last good exchange, in seconds
    last_error: str | None = None
    down: bool = False
    wrong_setting: str | None = None


class Unit:
    def __init__(
        self, device: Device, line: Line, clock: Callable[[], int], on_notice: Callable[[Notice], None]
    ) -> None:
        self.device = device
        kind = PluginPoints if device.plugin else Instrument if line.link.type == "serial" else ModbusPoints
        self.points: Points = kind(device, line)
        self.points.report = self._notify
        self.modbus_id = None if line.link.type == "serial" else device.id
        self.health = Health()
        self.settings = Settings(device, self._notify)
        self.identity: dict[str, str] = {}  # what its labels, and the inputs that are read once, last gave
        self.constants: dict[str, Read] = {}  # the last good read of each group that is read once
        self.needs_greeting = bool(device.on_connect)
        self.was_written_ungreeted = False
        self._greeted = 0  # steps of `on_connect`
        self._drive_state = self.points.drive_state
        self.is_suspect = False  # the last exchange with it got no reply
        # These three are the event loop's times.
        self.retry_at = 0.0
        self.turn_at = 0.0  # from when it may be asked
        self.silent_at = 0.0
        self.last_quality = Quality.NO_LINK
        self._clock = clock
        self.held = {output.name: HeldValue(output, self._notify) for output in device.outputs}
        self.failures = 0  # silent ones, in a row
        self._silent_since = 0
        self._on_notice = on_notice
        self._counters = {
            point.name: Counter(*_counter_span(point), device.period, point.max_rate)
            for point in device.inputs
            if point.counter
        }
        self._next_notice: dict[tuple[str, str], int] = {}  # by its kind and its input
        self._flagged: dict[str, str] = {}  # why each input was last flagged as faulty
        self._why_masked: str | None = None

    @property
    def loss(self) -> Loss | None:
        if self.failures < _FAILURES_UNTIL_LOST:
            return None
        return Loss(self._silent_since, f"device {self.device.name}: {self.health.last_error}")

    @property
    def _last_error_is_of_a_setting(self) -> bool:
        return self._why_masked is not None and self.health.last_error == self._why_masked

    def why_unfit(self, output: Output) -> str | None:
        if output.rest is not None and (why := self.points.drive_state.why_stopped) is not None:
            return f"device {self.device.name}: {why}"
        return self.settings.problem_of(output.name)

    def why_faulty(self, name: str) -> str | None:
        """Of an input whose last reading has that quality."""
        return self.settings.why_missing([name]) or self._flagged.get(name)

    def drive_has_news(self) -> bool:
        before, self._drive_state = self._drive_state, self.points.drive_state
        return before != self._drive_state

    def add_to(self, report: OutputReport, is_undecided: bool) -> None:
        self._drive_state = self.points.drive_state
        for name, value in self.held.items():
            value.add_to(report, is_undecided)
            if (why := self.settings.why_unready(name)) is not None:
                report.unready[name] = why
            if (why := self.why_unfit(value.output)) is not None:
                report.unfit[name] = why
            elif self._drive_state.may_have_stopped and value.output.rest is not None and name not in report.unchecked:
                report.unchecked.append(name)

    def forget(self) -> None:
        """It will be met anew."""
        self.greet_again()
        self.settings.forget()
        self.constants.clear()

    def greet_again(self) -> None:
        self.needs_greeting, self._greeted = bool(self.device.on_connect), 0

    async def greet(self) -> None:
        """A step that has been taken is not taken again, since it may wear an EEPROM."""
        for step in self.device.on_connect[self._greeted :]:
            try:
                await self.points.greet(step)
            except (HungUp, MissedRollCall):
                raise
            except DeviceError as error:
                message = str(error) if error.quality is Quality.NO_LINK else f"`on_connect`: {error}"
                raise NotGreeted(error.quality, message) from error
            self._greeted += 1
        self.needs_greeting = False

    async def read_label(self, label: Label) -> None:
        try:
            self.identity[label.name] = await self.points.read_label(label)
        except DeviceError as error:
            self.health.last_error = f"{label.name}: {error}"
            raise

    def note_constants(self, read: Read) -> None:
        self.constants[read.group] = read
        for name, value in zip(read.names, read.values, strict=True):
            if value is not None:
                self.identity[name] = str(value) if isinstance(value, int) else f"{value:.15g}"

    def with_known_meaning(self, read: Read) -> Read:
        if (why := self.settings.why_missing(read.names)) is not None:
            self.health.last_error = self._why_masked = why
        elif self._last_error_is_of_a_setting and self.settings.all_allow_use:
            self.health.last_error = next(iter(self._flagged.values()), None)
        return self.settings.masked(read)

    async def read(self, group: Group) -> Read:
        numbers = await self.points.read(group)
        read = group.judged(self._clock(), numbers)
        self.health.last_error = self.points.remark or self.health.last_error
        has_further_slots = len(numbers) > len(group.inputs)
        if has_further_slots and Quality.FAULT in read.qualities:
            self._explain_faults(group, numbers, read.time)
        if not self._counters:
            return read
        raws, values = list(read.raws), list(read.values)
        for index, point in enumerate(group.inputs):
            if point.counter:
                good = values[index] is not None
                raws[index] = self._count(point, int(raws[index]), read.time) if good else 0
                values[index] = point.scaling.value(raws[index]) if good else None
        return read._replace(raws=raws, values=values)

    def _explain_faults(self, group: Group, numbers: Sequence[float], now: int) -> None:
        found = dict(zip(group.slots, numbers, strict=True))
        for point in group.inputs:
            if (status := point.bad_status(found)) is None:
                continue
            good = " or ".join(f"{number:g}" for number in status.good)
            message = f"{point.name} is flagged as faulty: {status.slot} is {found[status.slot]:g}, and good is {good}"
            if self._flagged.get(point.name) != message:  # a spare channel must not hide the device's other errors
                self.health.last_error = self._flagged[point.name] = message
            if self._take_turn_to_notify("sensor_fault", point, now, _FAULT_NOTICE_EVERY):
                self._notify("sensor_fault", f"device {self.device.name}: {message}")

    def _count(self, point: Input, raw: int, now: int) -> int:
        counter = self._counters[point.name]
        count = counter.count(raw, now / 1000)
        if counter.left_out and self._take_turn_to_notify("counter", point, now, _COUNTER_NOTICE_EVERY):
            message = f"the counter {point.name} jumped by {counter.left_out:,}, which is not counted"
            if point.max_rate is None:
                message += ". If it can really count that fast, give it a `max_rate`."
            self._notify("counter", message)
            counter.left_out = 0
        return count

    def _take_turn_to_notify(self, kind: str, point: Input, now: int, every: int) -> bool:
        """False if the last notice of this kind about this input is too recent."""
        if now < self._next_notice.get((kind, point.name), now):
            return False
        self._next_notice[kind, point.name] = now + every
        return True

    def _notify(self, kind: str, message: str) -> None:
        self._on_notice(Notice(kind, self.device.name, message))

    def answered(self, latency: float) -> None:
        self.health.exchanges += 1
        self.health.latency = latency
        self._alive()

    def failed(self, error: DeviceError, now: float) -> None:
        self.health.exchanges += 1
        self.health.errors += 1
        self.health.last_error = str(error)
        self.last_quality = error.quality
        if error.quality not in SILENT:
            self._alive()  # a refusal is an answer: the device's other points are still worth reading
            return
        if not self.failures:
            self._silent_since = self._clock()
        self.missed(now)
        self.failures += 1
        beyond = self.failures - FAILURES_BEFORE_BACK_OFF
        if beyond >= 0:
            self.health.down = True
            self.retry_at = now + min(_FIRST_BACK_OFF * 2 ** min(beyond, 8), _LONGEST_BACK_OFF)

    def missed(self, now: float) -> None:
        """It has not answered. By itself, that does not count against it."""
        self.is_suspect, self.silent_at = True, now

    def _alive(self) -> None:
        self.is_suspect = False
        self.failures = 0
        self.retry_at = 0.0
        self.health.down = False


def _counter_span(point: Input) -> tuple[float, float]:
    """A count that comes as text has no known top, so any fall is a reset."""
    return point.slot.span if isinstance(point.slot, Register) else (0, 2**62 - 1)
