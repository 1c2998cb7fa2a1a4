"""Shares one link between its devices: safe writes first, then set-points, polls and read-backs in turn."""

import asyncio
import math
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress

from rigd_drivers.alarm_clock import AlarmClock
from rigd_drivers.description import Device, Group, Link
from rigd_drivers.held_value import HeldValue
from rigd_drivers.line import GaveWay, Line
from rigd_drivers.output_runner import LOOK_AGAIN, OutputRunner
from rigd_drivers.poll_runner import PollRunner
from rigd_drivers.polls import Poll, Polls
from rigd_drivers.presence import Presence
from rigd_drivers.read_back import ReadBack, ReadBacks
from rigd_drivers.readings import DeviceError, Read
from rigd_drivers.report import Loss, Notice, OutputReport
from rigd_drivers.settings import Setting
from rigd_drivers.turns import Turns
from rigd_drivers.unit import Unit
from rigd_drivers.writes import Write, Writes

_STALL = 1000  # ms without a tick, in which a device's watchdog may have acted
_LONGEST_WAIT_FOR_WRITES = 0.25  # of a silent device, while live ones are given set-points


class Poller:
    def __init__(
        self,
        link: Link,
        devices: Sequence[Device],
        clock: Callable[[], int],
        on_read: Callable[[Read], None],
        on_notice: Callable[[Notice], None],
    ) -> None:
        self.line = Line(link)
        self.units = [Unit(device, self.line, clock, on_notice) for device in devices]
        self._clock = clock
        self._turns = Turns(self.units, self.line)
        self._polls = Polls(self.units, self._turns)
        self._writes = Writes(self.units)
        self._read_backs = ReadBacks(self.units)
        self._presence = Presence(self.line, self.units, self._turns, self._polls, self._writes, self._read_backs)
        self._poll_runner = PollRunner(self.line, self._polls, self._presence, clock, on_read)
        self._output_runner = OutputRunner(
            self.line, self._writes, self._read_backs, self._presence, self._poll_runner, clock
        )
        self._resets: dict[Unit, float] = {}
        self._fed_at: int | None = None
        self._wrote_last = self._read_back_last = False
        self._alarm = AlarmClock()
        self._woke_at = 0.0

    @property
    def has_news(self) -> bool:
        """For `add_to`."""
        return self._presence.has_news

    def add_to(self, report: OutputReport) -> None:
        self._presence.has_news = False
        report.unwritten += self._writes.waiting
        report.failing |= {name: write.error for name, write in self._writes.waiting.items() if write.error}
        for read_back in self._read_backs.all:
            if read_back.failures > 1:
                loss = Loss(read_back.failing_since, f"device {read_back.unit.device.name}: {read_back.error}")
                report.lost |= {value.output.name: loss for value in read_back.values}
        for unit in self.units:
            if (silence := unit.loss) is not None and self._is_still_asked(unit):
                report.lost |= dict.fromkeys(unit.held, silence)
            # It is not back yet, and the next exchange will show whether it is lost.
            is_undecided = unit.is_suspect and unit.loss is None and self._is_still_asked(unit)
            unit.add_to(report, is_undecided)
            report.proven += [self._place_of(unit, value) for value in unit.held.values() if value.is_proven]
        for name, write in self._writes.waiting.items():
            if write.awaits_a_setting and name not in report.unchecked:
                report.unchecked.append(name)  # so the run stands still, and the set-point does not jump later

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
            any(poll.is_routine for poll in self._polls.of(unit))
            or any(read_back.unit is unit and not read_back.is_a_trial for read_back in self._read_backs.all)
            or any(write.unit is unit and not write.must_wait for write in self._writes.waiting.values())
        )

    @property
    def resetting(self) -> bool:
        return bool(self._resets)

    def reset(self) -> None:
        """Have each drive clear its own fault. A reboot that nothing showed may be why the bench has tripped."""
        for unit in self.units:
            unit.greet_again()
        self._resets = {unit: 0.0 for unit in self.units if unit.points.can_reset and not unit.health.down}
        self._alarm.ring()

    def take_stock(self) -> None:
        for unit in self.units:
            self._polls.take_stock(unit, asyncio.get_running_loop().time())
        self._alarm.ring()

    def feed(self) -> None:
        """Allow each device one more heartbeat. Only a control loop that makes progress calls this."""
        self._poll_runner.fed.update(self.units)
        self._fed_at = self._clock()

    def check_after_a_stall(self) -> None:
        """Call this before `feed`, in real time."""
        if self._has_stalled():
            for unit in self.units:
                self._presence.doubt(unit, blind_too=False)
            self._alarm.ring()

    def _has_stalled(self) -> bool:
        return self._fed_at is not None and self._clock() - self._fed_at > _STALL

    def write(self, name: str, value: float, urgent: bool = False) -> asyncio.Event | None:
        """Queue a write, and give the event of its first try."""
        if (write := self._writes.add(name, value, urgent)) is None:
            return None
        self._presence.has_news = True
        if urgent:
            self.line.hurry()
        self._alarm.ring()
        return write.tried

    def write_again(self, name: str) -> None:
        """The caller has other grounds to hold that a doubted output is still where it was put."""
        self._writes.add_again(name)
        self._presence.has_news = True
        self._alarm.ring()

    def cancel_writes(self, names: Collection[str] | None) -> None:
        """Forget set-points on their way, so that none of them lands after the order to go safe."""
        self._writes.cancel(names)
        self._presence.has_news = True

    async def run(self) -> None:
        loop = asyncio.get_running_loop()
        self._polls.start(loop.time())
        try:
            while True:
                now = loop.time()
                if self._turns.is_troubled:
                    self._give_out_turns(now)
                write = self._next_write(now)
                poll, room = self._polls.choose(now)
                self.line.hurried = False
                if self._turns.is_troubled and self.line.is_resting(now) and not (write and write.jumps_the_queue):
                    await self.line.rest()  # what is most pressing can be told only afterwards
                    self._turns.note_rest(loop.time())
                elif write is not None and (poll is None or write.jumps_the_queue or not self._wrote_last):
                    self._wrote_last = True
                    await self._output_runner.write(write)
                elif self._resets and (unit := next((u for u, due in self._resets.items() if due <= now), None)):
                    await self._reset(unit)
                elif now >= self._read_backs.due and (read_back := self._next_read_back(now, room)):
                    self._read_back_last = True
                    await self._output_runner.read_back(read_back)
                elif poll is not None:
                    await self._take_turn(poll, now)
                else:
                    await self._sleep(now, room)
        finally:
            self.line.port.close()

    async def flush(self) -> None:
        """Try each queued write once. With `scan`, this stands in for `run` under a caller's own pace."""
        self.line.hurried = False
        for write in list(self._writes.waiting.values()):
            self._presence.notice_closed_port()
            if not write.must_wait:
                await self._output_runner.write(write)
        for unit in list(self._resets):
            await self._reset(unit)

    async def scan(self, backs_off: bool = False) -> None:
        loop = asyncio.get_running_loop()
        for poll in self._polls.all:
            if poll.has_its_own_pace or poll.is_on_demand:
                # The bench clock may be running faster than the event loop's.
                if poll.due > loop.time() and self._clock() - poll.scanned_at < 1000 * poll.period:
                    continue
                poll.due, poll.scanned_at = math.inf, self._clock()
            await self._poll_runner.carry_out(poll, may_ask=not backs_off or loop.time() >= poll.unit.retry_at)
        for read_back in list(self._read_backs.all):
            if read_back.due < math.inf:
                await self._output_runner.read_back(read_back)

    def _give_out_turns(self, now: float) -> None:
        writes = [write for write in self._writes.waiting.values() if self._may_be_tried(write)]

        def wanted_at(unit: Unit) -> float:
            own = (write.due for write in writes if write.unit is unit)
            return min(self._polls.wanted_at(unit), self._read_backs.wanted_at(unit), *own)

        suspect = self._turns.choose(now, self._polls.next_of_the_live(), wanted_at)
        if suspect is not None and suspect.turn_at <= now:
            busy_since = max(self._woke_at, self._turns.failed_at)
            is_live_write_due = any(write.due <= now and not write.unit.is_suspect for write in writes)
            if self._polls.serve_ahead(busy_since, now, until=now + suspect.device.timeout):
                suspect.turn_at = math.inf
            elif is_live_write_due:
                suspect.turn_at += _LONGEST_WAIT_FOR_WRITES
        self._read_backs.update()

    def _is_behind(self) -> bool:
        return self._turns.owes_the_live and self._polls.is_behind()

    def _next_read_back(self, now: float, room: float) -> ReadBack | None:
        if room <= 0 and (self._read_back_last or self._is_behind()):
            return None  # a poll gets its turn in between
        return self._read_backs.choose(now, room)

    def _next_write(self, now: float) -> Write | None:
        if not self._writes.waiting:
            return None
        self._presence.notice_closed_port()
        ready = [write for write in self._writes.waiting.values() if self._write_due(write) <= now]
        # A dead device never delays a live one's safe write, nor a retry a first try.
        return min(
            ready, key=lambda w: (not w.jumps_the_queue, self._turns.is_written_off(w.unit), w.due), default=None
        )

    def _may_be_tried(self, write: Write) -> bool:
        return not write.must_wait and (write.urgent or not self._has_stalled())

    def _write_due(self, write: Write) -> float:
        if write.jumps_the_queue:
            return math.inf if self._turns.owes_the_live and self._turns.is_written_off(write.unit) else 0.0
        if not self._may_be_tried(write) or (not write.urgent and self._is_behind()):
            return math.inf
        return max(write.due, write.unit.turn_at)

    async def _reset(self, unit: Unit) -> None:
        loop = asyncio.get_running_loop()
        with suppress(DeviceError, GaveWay):
            if not await self._presence.exchange(unit, unit.points.reset):
                self._resets[unit] = loop.time() + LOOK_AGAIN
                return
        # The operator's reset is judged on readings taken after it.
        for poll in self._polls.of(unit):
            if isinstance(poll.what, Group | Setting) and not poll.names_the_device:
                await self._poll_runner.carry_out(poll, may_ask=loop.time() >= unit.retry_at and not unit.is_suspect)
        self._resets.pop(unit, None)

    async def _take_turn(self, poll: Poll, now: float) -> None:
        may_ask = now >= poll.unit.turn_at
        due = poll.due
        if may_ask:
            self._wrote_last = self._read_back_last = False
            self._polls.note_turn(poll)
            poll.tried_at = now
        poll.is_skipped = not may_ask
        poll.move_on(now)
        self.line.calls_the_roll = self._turns.is_troubled and self._turns.calls_the_roll(poll.unit, now)
        try:
            if not await self._poll_runner.carry_out(poll, may_ask):
                poll.due = min(due, poll.due)
        finally:
            self.line.calls_the_roll = False

    async def _sleep(self, now: float, room: float) -> None:
        dues = [now + room, *map(self._write_due, self._writes.waiting.values())]
        if self._read_backs.due > now:  # else it waits for the next poll to be over
            dues.append(self._read_backs.due)
        await self._alarm.sleep_until(min([now + 60, *dues, *self._resets.values()]))
        self._woke_at = asyncio.get_running_loop().time()
