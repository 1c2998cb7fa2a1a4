"""Shares one link between its devices: safe writes first, then set-points and polls in turn."""

import asyncio
import math
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from operator import attrgetter
from typing import TypeVar

from rigd_drivers.alarm_clock import AlarmClock
from rigd_drivers.description import Device, Group, Link, Output
from rigd_drivers.line import GaveWay, Line
from rigd_drivers.readings import DeviceError, Quality, Read
from rigd_drivers.text import Order
from rigd_drivers.unit import Unit

T = TypeVar("T")

_DUE = attrgetter("due")
_WRITE_RETRY = 0.1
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
        self, link: Link, devices: Sequence[Device], clock: Callable[[], int], on_read: Callable[[Read], None]
    ) -> None:
        self.line = Line(link)
        self.units = [Unit(device, self.line, clock) for device in devices]
        self._clock = clock
        self._on_read = on_read
        self._outputs = {out.name: (unit, out) for unit in self.units for out in unit.device.outputs}
        self._polls = [_Poll(u, group, u.device.period) for u in self.units for group in u.device.groups]
        self._polls += [_Poll(u, None, u.device.heartbeat.every) for u in self.units if u.device.heartbeat]
        self._wanted: dict[str, float] = {}  # in the order last changed
        self._writes: dict[str, _Write] = {}
        self._resets: dict[Unit, float] = {}
        self._in_doubt: set[Unit] = set()
        self._fed: set[Unit] = set()
        self._wrote_last = False
        self._alarm = AlarmClock()

    @property
    def is_writing(self) -> bool:
        return bool(self._writes)

    @property
    def unwritten(self) -> list[str]:
        """Outputs whose latest value the device has not acknowledged."""
        return list(self._writes)

    @property
    def failing(self) -> dict[str, str]:
        """Outputs whose write has been tried and has not gone through, with the reason."""
        return {name: write.error for name, write in self._writes.items() if write.error}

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
            if urgent:
                del self._writes[name]  # takes its place in the shutdown order
            else:
                write.due, write.error = old.due, old.error
        self._writes[name] = write
        if urgent:
            self.line.hurry()
        self._alarm.ring()
        return write.tried

    def cancel_writes(self) -> None:
        """Forget set-points on their way, so that none of them lands after the order to go safe."""
        for name, write in list(self._writes.items()):
            if not write.urgent:
                del self._writes[name], self._wanted[name]

    async def run(self) -> None:
        loop = asyncio.get_running_loop()
        for first in self._polls:
            first.due = loop.time()
        try:
            while True:
                now = loop.time()
                write = self._next_write(now)
                poll = min(self._polls, key=_DUE, default=None)
                if poll is not None and poll.due > now:
                    poll = None
                self.line.hurried = False
                if write is not None and (poll is None or write.jumps_the_queue or not self._wrote_last):
                    self._wrote_last = True
                    await self._write(write)
                elif self._resets and (unit := next((u for u, due in self._resets.items() if due <= now), None)):
                    await self._reset(unit)
                elif poll is not None:
                    self._wrote_last = False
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
            await self._write(write)
        for unit in list(self._resets):
            await self._reset(unit)

    async def scan(self, backs_off: bool = False) -> None:
        for poll in self._polls:
            await self._poll(poll, asyncio.get_running_loop().time() if backs_off else math.inf)

    def _next_write(self, now: float) -> _Write | None:
        if not self._writes:
            return None
        ready = [write for write in self._writes.values() if self._write_due(write) <= now]
        # A dead device never delays a live one's safe write, nor a retry a first try.
        return min(ready, key=lambda w: (not w.jumps_the_queue, w.unit.health.down, w.due), default=None)

    @staticmethod
    def _write_due(write: _Write) -> float:
        return 0.0 if write.jumps_the_queue else max(write.due, write.unit.retry_at)

    async def _write(self, write: _Write) -> None:
        name, loop = write.output.name, asyncio.get_running_loop()
        self.line.urgent = write.jumps_the_queue
        slot, device = write.output.slot, write.unit.device
        is_blind = isinstance(slot, Order) and bool(device.groups) and (slot.reply is None or device.runs_free)
        try:
            done = await self._exchange(write.unit, write.unit.points.write(write.output, write.raw), is_blind)
        except GaveWay:
            return
        except DeviceError as error:
            write.due, write.error = loop.time() + _WRITE_RETRY, str(error)
        else:
            write.due, write.error = (0.0, None) if done else (loop.time() + _LOOK_AGAIN, write.error)
        finally:
            self.line.urgent = False
        if (newest := self._writes.get(name)) is write and not write.due:
            del self._writes[name]
        elif newest is not None and not newest.urgent:
            newest.due, newest.error = write.due, write.error
        write.tried.set()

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

    async def _exchange(self, unit: Unit, exchange: Awaitable[T], is_blind: bool = False) -> T:
        """A blind one gets no reply, so it shows nothing about the device."""
        loop = asyncio.get_running_loop()
        began, openings = loop.time(), self.line.openings
        try:
            result = await exchange
        except DeviceError as error:
            unit.failed(error, loop.time())
            if unit.health.down:
                self._in_doubt.add(unit)
            if error.quality is not Quality.NO_LINK and all(u.health.down for u in self.units):
                self.line.port.doubt()
            raise
        finally:
            if self.line.openings != openings and openings:
                self._in_doubt.update(self.units)
        if is_blind:
            return result
        unit.answered(loop.time() - began)
        if unit in self._in_doubt:
            self._in_doubt.discard(unit)
            self._write_again(unit)
        return result

    def _write_again(self, unit: Unit) -> None:
        """A device that was away may have lost its set-points."""
        for name, raw in self._wanted.items():
            owner, output = self._outputs[name]
            if owner is unit and name not in self._writes:
                self._writes[name] = _Write(unit, output, raw, urgent=False)

    async def _sleep(self, now: float) -> None:
        dues = [poll.due for poll in self._polls] + [self._write_due(w) for w in self._writes.values()]
        await self._alarm.sleep_until(min([*dues, *self._resets.values()], default=now + 60))
