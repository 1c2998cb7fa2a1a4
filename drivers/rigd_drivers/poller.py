"""Shares one link between its devices: safe writes first, then set-points, polls and read-backs in turn."""

import asyncio
import math
from collections.abc import Awaitable, Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from operator import attrgetter
from typing import TypeVar

from rigd_drivers.alarm_clock import AlarmClock
from rigd_drivers.description import Device, Group, Link, Output
from rigd_drivers.held_value import HeldValue
from rigd_drivers.line import GaveWay, Line
from rigd_drivers.read_back import ReadBack, ReadBacks
from rigd_drivers.readings import DeviceError, Quality, Read
from rigd_drivers.report import Loss, Notice, OutputReport
from rigd_drivers.text import Order
from rigd_drivers.unit import SILENT, Unit

T = TypeVar("T")

_DUE = attrgetter("due")
_WRITE_RETRY = 0.1
_POLL_RETRY = 0.25  # of a device with outputs, which must soon be known to be there or not
_STALL = 1000  # ms without a tick, in which a device's watchdog may have acted
_LOOK_AGAIN = 0.02  # at a drive that is on its way through a sequence


@dataclass
class _Write:
    unit: Unit
    output: Output
    raw: float
    urgent: bool
    due: float = 0.0  # 0 until its first try
    error: str | None = None
    tried: asyncio.Event = field(default_factory=asyncio.Event)

    @property
    def held(self) -> HeldValue:
        return self.unit.held[self.output.name]

    @property
    def jumps_the_queue(self) -> bool:
        return self.urgent and not self.due


@dataclass
class _Poll:
    """A group to read, or with no group the device's heartbeat."""

    unit: Unit
    group: Group | None
    period: float
    due: float = 0.0


class Poller:
    def __init__(
        self,
        link: Link,
        devices: Sequence[Device],
        clock: Callable[[], int],
        on_read: Callable[[Read], None],
        on_notice: Callable[[Notice], None],
    ) -> None:
        self.has_news = True  # for `add_to`
        self.line = Line(link)
        self.units = [Unit(device, self.line, clock, on_notice) for device in devices]
        self._clock = clock
        self._on_read = on_read
        self._outputs = {out.name: (unit, out) for unit in self.units for out in unit.device.outputs}
        self._polls = [_Poll(u, group, u.device.period) for u in self.units for group in u.device.groups]
        self._polls += [_Poll(u, None, u.device.heartbeat.every) for u in self.units if u.device.heartbeat]
        self._wanted: dict[str, float] = {}  # in the order last changed
        self._writes: dict[str, _Write] = {}
        self._resets: dict[Unit, float] = {}
        self._read_backs = ReadBacks(self.units)
        self._away: set[Unit] = set()  # those that may have rebooted, until they answer
        self._doubted_opening = 0
        self._fed: set[Unit] = set()
        self._fed_at: int | None = None
        self._wrote_last = self._read_back_last = False
        self._alarm = AlarmClock()

    def add_to(self, report: OutputReport) -> None:
        self.has_news = False
        report.unwritten += self._writes
        report.failing |= {name: write.error for name, write in self._writes.items() if write.error}
        for read_back in self._read_backs.all:
            if read_back.failures > 1:
                loss = Loss(read_back.failing_since, f"device {read_back.unit.device.name}: {read_back.error}")
                report.lost |= {value.output.name: loss for value in read_back.values}
        for unit in self.units:
            if (silence := unit.loss) is not None and self._is_still_asked(unit):
                report.lost |= dict.fromkeys(unit.held, silence)
            for value in unit.held.values():
                value.add_to(report)
                if value.is_proven:
                    report.proven.append(self._place_of(unit, value))

    def take_as_proven(self, places: Collection[str]) -> None:
        for unit in self.units:
            for value in unit.held.values():
                if value.output.read_back and self._place_of(unit, value) in places:
                    value.take_as_proven()

    def _place_of(self, unit: Unit, value: HeldValue) -> str:
        """A proof is of one register of one device, whatever the bench file calls it."""
        return f"{self.line.link.address} {unit.device.id} {value.output.slot!r}"

    def _is_still_asked(self, unit: Unit) -> bool:
        """Whether anything would show that it is back. A write that is in doubt is not tried."""
        return (
            any(poll.unit is unit for poll in self._polls)
            or any(read_back.unit is unit and not read_back.is_a_trial for read_back in self._read_backs.all)
            or any(write.unit is unit and not _must_wait(write) for write in self._writes.values())
        )

    @property
    def resetting(self) -> bool:
        return bool(self._resets)

    def reset(self) -> None:
        """Have each drive clear its own fault."""
        self._resets = {unit: 0.0 for unit in self.units if unit.points.can_reset and not unit.health.down}
        self._alarm.ring()

    def feed(self) -> None:
        """Allow each device one more heartbeat. Only a control loop that makes progress calls this."""
        self._fed.update(self.units)
        self._fed_at = self._clock()

    def check_after_a_stall(self) -> None:
        """Call this before `feed`, in real time."""
        if self._has_stalled():
            for unit in self.units:
                self._doubt(unit, blind_too=False)
            self._alarm.ring()

    def _has_stalled(self) -> bool:
        return self._fed_at is not None and self._clock() - self._fed_at > _STALL

    def write(self, name: str, value: float, urgent: bool = False) -> asyncio.Event | None:
        """Queue a write, and give the event of its first try.

        An unchanged value is written only when urgent, since some devices keep set-points in EEPROM.
        """
        unit, output = self._outputs[name]
        raw = output.raw(value)
        if self._wanted.get(name) == raw and not urgent:
            return None
        self._wanted.pop(name, None)
        self._wanted[name] = raw
        write = _Write(unit, output, raw, urgent)
        if (old := self._writes.get(name)) is not None:
            old.tried.set()
            if urgent or raw == output.safe:
                del self._writes[name]  # takes its place in the shutdown order
            if not urgent:
                write.due, write.error = old.due, old.error
        self._writes[name] = write
        self.has_news = True
        if urgent:
            self.line.hurry()
        self._alarm.ring()
        return write.tried

    def write_again(self, name: str) -> None:
        """The caller has other grounds to hold that a doubted output is still where it was put."""
        unit, output = self._outputs[name]
        unit.held[name].is_doubted = False
        if name not in self._writes and name in self._wanted:
            self._writes[name] = _Write(unit, output, self._wanted[name], urgent=False)
        self.has_news = True
        self._alarm.ring()

    def cancel_writes(self, names: Collection[str] | None) -> None:
        """Forget set-points on their way, so that none of them lands after the order to go safe."""
        for name, write in list(self._writes.items()):
            if not write.urgent and (names is None or name in names):
                del self._writes[name], self._wanted[name]
        self.has_news = True

    async def run(self) -> None:
        loop = asyncio.get_running_loop()
        for first in self._polls:
            first.due = loop.time()
        try:
            while True:
                now = loop.time()
                write = self._next_write(now)
                poll = min(self._polls, key=_DUE, default=None)
                room = math.inf if poll is None else poll.due - now
                if room > 0:
                    poll = None
                self.line.hurried = False
                if write is not None and (poll is None or write.jumps_the_queue or not self._wrote_last):
                    self._wrote_last = True
                    await self._write(write)
                elif self._resets and (unit := next((u for u, due in self._resets.items() if due <= now), None)):
                    await self._reset(unit)
                elif now >= self._read_backs.due and (read_back := self._next_read_back(now, room)):
                    await self._read_back(read_back)
                elif poll is not None:
                    self._wrote_last = self._read_back_last = False
                    # Stay on the grid, and skip what a slow line could not carry.
                    poll.due += poll.period * (1 + math.floor((now - poll.due) / poll.period))
                    await self._poll(poll, now)
                else:
                    await self._sleep(now)
        finally:
            self.line.port.close()

    async def flush(self) -> None:
        """Try each queued write once. With `scan`, this stands in for `run` under a caller's own pace."""
        self.line.hurried = False
        for write in list(self._writes.values()):
            self._notice_closed_port()
            if not _must_wait(write):
                await self._write(write)
        for unit in list(self._resets):
            await self._reset(unit)

    async def scan(self, backs_off: bool = False) -> None:
        for poll in self._polls:
            await self._poll(poll, asyncio.get_running_loop().time() if backs_off else math.inf)
        for read_back in list(self._read_backs.all):
            if read_back.due < math.inf:
                await self._read_back(read_back)

    def _next_read_back(self, now: float, room: float) -> ReadBack | None:
        if room <= 0 and self._read_back_last:
            return None  # a poll gets its turn in between
        return self._read_backs.choose(now, room)

    def _next_write(self, now: float) -> _Write | None:
        if not self._writes:
            return None
        self._notice_closed_port()
        ready = [write for write in self._writes.values() if self._write_due(write) <= now]
        # A dead device never delays a live one's safe write, nor a retry a first try.
        return min(ready, key=lambda w: (not w.jumps_the_queue, w.unit.health.down, w.due), default=None)

    def _write_due(self, write: _Write) -> float:
        if write.jumps_the_queue:
            return 0.0
        if _must_wait(write) or (self._has_stalled() and not write.urgent):
            return math.inf
        return max(write.due, write.unit.retry_at)

    async def _write(self, write: _Write) -> None:
        name, loop = write.output.name, asyncio.get_running_loop()
        self.line.urgent = write.jumps_the_queue
        slot, device = write.output.slot, write.unit.device
        is_blind = isinstance(slot, Order) and bool(device.groups) and (slot.reply is None or device.runs_free)
        write.held.note_try(write.raw)
        try:
            done = await self._exchange(write.unit, write.unit.points.write(write.output, write.raw), is_blind)
        except GaveWay:
            return
        except DeviceError as error:
            write.due, write.error = loop.time() + _WRITE_RETRY, str(error)
        else:
            write.due, write.error = (0.0, None) if done else (loop.time() + _LOOK_AGAIN, write.error)
            if done:
                self._note_written(write, loop.time())
        finally:
            self.line.urgent = False
        self.has_news = True
        if (newest := self._writes.get(name)) is write and not write.due:
            del self._writes[name]
        elif newest is not None and not newest.urgent:
            newest.due, newest.error = write.due, write.error
        write.tried.set()

    def _note_written(self, write: _Write, now: float) -> None:
        value = write.held
        value.note_write(write.raw, self._clock())
        if value.is_read_back and (write.urgent or not value.is_proven):
            self._read_backs.ask(value, now, is_awaited=write.urgent)

    async def _read_back(self, read_back: ReadBack) -> None:
        unit, loop = read_back.unit, asyncio.get_running_loop()
        began, self._read_back_last = loop.time(), True
        reading = unit.points.read_back([value.output for value in read_back.values])
        try:
            raws = await self._exchange(unit, reading, may_be_refused=True, may_be_ignored=read_back.is_a_trial)
        except GaveWay:
            return
        except DeviceError as error:
            self._read_backs.failed(read_back, error, began, loop.time(), self._clock())
        else:
            for value, raw in zip(read_back.values, raws, strict=True):
                value.note_read(raw, self._clock())
            self._read_backs.answered(read_back, began, loop.time())
        self.has_news = True

    async def _reset(self, unit: Unit) -> None:
        loop = asyncio.get_running_loop()
        with suppress(DeviceError, GaveWay):
            if not await self._exchange(unit, unit.points.reset()):
                self._resets[unit] = loop.time() + _LOOK_AGAIN
                return
        # The operator's reset is judged on readings taken after it.
        for poll in self._polls:
            if poll.unit is unit and poll.group is not None:
                await self._poll(poll, loop.time())
        self._resets.pop(unit, None)

    async def _poll(self, poll: _Poll, now: float) -> None:
        unit, group = poll.unit, poll.group
        try:
            if now < unit.retry_at:
                await asyncio.sleep(0)
                raise DeviceError(unit.last_quality, "backing off")
            if group is not None:
                self._on_read(await self._exchange(unit, unit.read(group)))
            elif unit in self._fed:
                self._fed.discard(unit)
                await self._exchange(unit, unit.points.beat())
        except GaveWay:
            pass
        except DeviceError as error:
            if group is not None:
                self._on_read(group.failed(self._clock(), error.quality))
            if unit.held and unit.failures:
                poll.due = min(poll.due, max(unit.retry_at, asyncio.get_running_loop().time() + _POLL_RETRY))

    async def _exchange(
        self,
        unit: Unit,
        exchange: Awaitable[T],
        is_blind: bool = False,
        may_be_refused: bool = False,
        may_be_ignored: bool = False,
    ) -> T:
        """A blind one gets no reply, so it shows nothing about the device."""
        loop = asyncio.get_running_loop()
        began, openings = loop.time(), self.line.openings
        try:
            result = await exchange
        except DeviceError as error:
            self._notice_reopening(openings)
            is_silence = error.quality in SILENT
            if may_be_refused and not is_silence:
                self._note_answer(unit, loop.time() - began)
            elif not may_be_ignored:
                self._note_failure(unit, error, loop.time())
            raise
        if self.line.openings != openings:
            self._notice_reopening(openings)
        if not is_blind:
            self._note_answer(unit, loop.time() - began)
        return result

    def _note_failure(self, unit: Unit, error: DeviceError, now: float) -> None:
        unit.failed(error, now)
        if unit.failures:
            # A garbled reply shows a bad line, but also a device that is still up.
            self._doubt(unit, blind_too=unit.loss is not None and error.quality is not Quality.GARBLED)
        if error.quality is not Quality.NO_LINK and all(other.health.down for other in self.units):
            self.line.port.doubt()
        self._read_backs.update()
        self.has_news = True

    def _note_answer(self, unit: Unit, latency: float) -> None:
        was_down, had_failed = unit.health.down, unit.failures > 0
        unit.answered(latency)
        if was_down:
            self._read_backs.try_again(unit, asyncio.get_running_loop().time())
        if had_failed:
            self.has_news = True
        if unit in self._away:
            self._away.discard(unit)
            self._write_safe_values_again(unit)

    def _notice_closed_port(self) -> None:
        """Before a write, which would open it again."""
        if not self.line.port.is_open:
            self._doubt_the_line(self.line.openings)

    def _notice_reopening(self, before: int) -> None:
        if self.line.openings != before:
            self._doubt_the_line(before)

    def _doubt_the_line(self, ended_opening: int) -> None:
        if ended_opening > self._doubted_opening and not self.line.hangs_up:
            self._doubted_opening = ended_opening
            for unit in self.units:
                self._doubt(unit, blind_too=True)

    def _doubt(self, unit: Unit, blind_too: bool) -> None:
        """The device may have lost its set-points. To write one again could be a jump from nothing to full load."""
        now = asyncio.get_running_loop().time()
        for value in unit.held.values():
            if value.is_proven:
                value.is_doubted = True
                self._read_backs.ask(value, now, is_awaited=True)
            elif blind_too and not value.is_safe:
                value.is_doubted = True
        if blind_too:
            self._away.add(unit)
        self.has_news = True

    def _write_safe_values_again(self, unit: Unit) -> None:
        for name, value in unit.held.items():
            if not value.is_proven and self._wanted.get(name) == value.output.safe and name not in self._writes:
                self._writes[name] = _Write(unit, value.output, self._wanted[name], urgent=False)
                self.has_news = True

    async def _sleep(self, now: float) -> None:
        dues = [poll.due for poll in self._polls] + [self._write_due(w) for w in self._writes.values()]
        if self._read_backs.due > now:  # else it waits for the next poll to be over
            dues.append(self._read_backs.due)
        await self._alarm.sleep_until(min([now + 60, *dues, *self._resets.values()]))


def _must_wait(write: _Write) -> bool:
    return not (write.urgent or write.held.may_be_given(write.raw))
