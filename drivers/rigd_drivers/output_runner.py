"""Carries out a link's writes and read-backs."""

import asyncio
from collections.abc import Callable
from functools import partial

from rigd_drivers.line import GaveWay, Line
from rigd_drivers.poll_runner import PollRunner
from rigd_drivers.presence import Kind, Presence
from rigd_drivers.read_back import ReadBack, ReadBacks
from rigd_drivers.readings import DeviceError, Quality
from rigd_drivers.settings import Setting
from rigd_drivers.text import Order
from rigd_drivers.unit import NotGreeted
from rigd_drivers.writes import Write, Writes

LOOK_AGAIN = 0.02  # s, at a drive that is on its way through a sequence
_WRITE_RETRY = 0.1


class OutputRunner:
    def __init__(
        self,
        line: Line,
        writes: Writes,
        read_backs: ReadBacks,
        presence: Presence,
        poll_runner: PollRunner,
        clock: Callable[[], int],
    ) -> None:
        self._line = line
        self._writes = writes
        self._read_backs = read_backs
        self._presence = presence
        self._poll_runner = poll_runner
        self._clock = clock

    async def write(self, write: Write) -> None:
        loop = asyncio.get_running_loop()
        is_urgent = write.jumps_the_queue
        self._line.urgent = is_urgent
        try:
            is_done = await self._send(write)
        except GaveWay:
            return
        except DeviceError as error:
            if write.error is None and error.quality in (Quality.REFUSED, Quality.GARBLED):
                write.unit.greet_again()  # it may have rebooted between two polls
            write.due, write.error = loop.time() + _WRITE_RETRY, str(error)
        else:
            if is_done:
                self._note_written(write, loop.time())
            else:
                write.due = loop.time() + LOOK_AGAIN
        finally:
            self._line.urgent = False
        self._presence.has_news = True
        self._writes.note_try(write)
        if is_urgent and not any(other.jumps_the_queue for other in self._writes.waiting.values()):
            self._presence.note_safe_writes()

    async def _send(self, write: Write) -> bool:
        """Whether the device has taken it."""
        unit, output = write.unit, write.output
        if not write.is_safe and not await self._settings_allow(write):
            return False
        kind = Kind.HARMLESS if write.is_safe else Kind.PLAIN
        if write.urgent:
            kind |= Kind.URGENT
            unit.points.note_safe_write(output)
        slot, device = output.slot, unit.device
        if isinstance(slot, Order) and device.groups and (slot.reply is None or device.runs_free):
            kind |= Kind.BLIND
        if write.jumps_the_queue or write.raw != write.held.acknowledged:
            self._presence.note_new_order(unit)
        write.held.note_try(write.raw)
        is_taken = await self._presence.exchange(unit, partial(unit.points.write, output, write.raw), kind)
        # It may acknowledge without obeying until it has had its `on_connect`, which the next try sends first.
        return is_taken and not (write.jumps_the_queue and unit.was_written_ungreeted)

    async def _settings_allow(self, write: Write) -> bool:
        settings = write.unit.settings.of_output(write.output.name)
        if not settings:
            return True
        leaves_safety = write.held.is_safe and not write.has_checked_settings

        def is_open(setting: Setting) -> bool:
            return not setting.is_known or (write.held.is_safe and setting.is_owed_a_try)

        open_ones = [setting for setting in settings if is_open(setting)]
        write.awaits_a_setting = bool(open_ones)
        for setting in open_ones:
            await self._poll_runner.read_setting(write.unit, setting)
        if any(map(is_open, open_ones)):
            write.error = None  # the pause until the next is asked for is rigd's own
            return False
        if leaves_safety:
            for setting in settings:
                if not setting.is_given_up and setting not in open_ones:
                    await self._poll_runner.read_setting(write.unit, setting)
        write.has_checked_settings = True
        # Anything may have happened in the meantime.
        is_still_wanted = write.output.name in self._writes.waiting and not write.must_wait
        return is_still_wanted and all(setting.allows_use for setting in settings)

    def _note_written(self, write: Write, now: float) -> None:
        write.due, write.error = 0.0, None
        value = write.held
        value.note_write(write.raw, self._clock())
        if value.is_read_back and (write.urgent or not value.is_proven):
            self._read_backs.ask(value, now, is_awaited=write.urgent)

    async def read_back(self, read_back: ReadBack) -> None:
        unit, loop = read_back.unit, asyncio.get_running_loop()
        began = loop.time()
        reading = partial(unit.points.read_back, [value.output for value in read_back.values])
        kind = Kind.HARMLESS | Kind.MAY_BE_REFUSED
        if read_back.is_a_trial:
            kind |= Kind.MAY_BE_IGNORED
        try:
            raws = await self._presence.exchange(unit, reading, kind)
        except GaveWay:
            return
        except NotGreeted:
            self._read_backs.put_off(read_back, loop.time())
        except DeviceError as error:
            self._read_backs.failed(read_back, error, max(began, self._line.rested_until), loop.time(), self._clock())
        else:
            for value, raw in zip(read_back.values, raws, strict=True):
                differed = value.differs is not None
                value.note_read(raw, self._clock())
                if value.differs is not None and not differed:
                    self._presence.note_connection(unit)  # it may have rebooted
            self._read_backs.answered(read_back, max(began, self._line.rested_until), loop.time())
        self._presence.has_news = True
