"""Carries out a link's polls: reads, heartbeats, and looks at settings, labels and drives."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from rigd_drivers.description import ONCE, Group, Heartbeat, Label
from rigd_drivers.line import GaveWay, Line, MissedRollCall
from rigd_drivers.polls import SETTINGS_EVERY, Greeting, Ping, Poll, Polls
from rigd_drivers.presence import Kind, Presence
from rigd_drivers.readings import DeviceError, Read
from rigd_drivers.settings import Setting
from rigd_drivers.unit import NotGreeted, Unit

_POLL_RETRY = 0.25  # of a device with outputs, which must soon be known to be there or not


class PollRunner:
    def __init__(
        self, line: Line, polls: Polls, presence: Presence, clock: Callable[[], int], on_read: Callable[[Read], None]
    ) -> None:
        self.fed: set[Unit] = set()  # each may have one more heartbeat
        self._line = line
        self._polls = polls
        self._presence = presence
        self._clock = clock
        self._on_read = on_read

    async def carry_out(self, poll: Poll, may_ask: bool) -> bool:
        """False if it is still to be done."""
        unit, what, loop = poll.unit, poll.what, asyncio.get_running_loop()
        try:
            if not may_ask:
                await asyncio.sleep(0)
                raise DeviceError(unit.last_quality, "backing off")
            if isinstance(what, Group):
                if not await self._read(unit, what) and poll.has_its_own_pace:
                    poll.due = min(poll.due, loop.time() + SETTINGS_EVERY)
            elif isinstance(what, Heartbeat):
                await self._beat(unit)
            else:
                await self._look_into(poll)
        except (GaveWay, MissedRollCall):
            return False
        except DeviceError as error:
            if isinstance(what, Group):
                self._on_read(what.failed(self._clock(), error.quality))
            if poll.has_its_own_pace and may_ask:
                poll.try_again_soon(loop.time())
            elif unit.held and unit.failures and poll.is_routine and not poll.has_its_own_pace:
                poll.due = min(poll.due, max(unit.retry_at, loop.time() + _POLL_RETRY))
        else:
            poll.note_success()
        return True

    async def _read(self, unit: Unit, group: Group) -> bool:
        """False if a setting has kept some of its readings from counting."""
        read = await self._presence.exchange(unit, partial(unit.read, group), Kind.HARMLESS)
        settings: list[Setting] = []
        if unit.settings.all:
            self._line.calls_the_roll = False
            settings = unit.settings.of_inputs(group.names)
            for setting in settings:
                if (setting.is_owed_a_try or not setting.is_known) and not unit.failures:
                    with suppress(DeviceError):
                        await self.read_setting(unit, setting)
            read = unit.with_known_meaning(read)
        if group.period == ONCE:
            unit.note_constants(read)
        self._on_read(read)
        return all(setting.allows_use for setting in settings)

    async def _beat(self, unit: Unit) -> None:
        if unit not in self.fed:
            return
        self.fed.discard(unit)
        try:
            await self._presence.exchange(unit, unit.points.beat)
        finally:
            self._presence.has_news |= unit.drive_has_news()

    async def _look_into(self, poll: Poll) -> None:
        """What is not routine waits while the device is silent, if a routine poll will show when it is back."""
        unit, what = poll.unit, poll.what
        if unit.failures and any(other.is_routine for other in self._polls.of(unit)):
            if poll.has_its_own_pace:
                raise DeviceError(unit.last_quality, "backing off")
        elif isinstance(what, Setting):
            await self.read_setting(unit, what)
        elif isinstance(what, Label):
            kind = Kind.HARMLESS | Kind.MAY_BE_IGNORED if unit.device.groups else Kind.HARMLESS
            await self._presence.exchange(unit, partial(unit.read_label, what), kind)
        elif isinstance(what, Ping):
            kind = Kind.HARMLESS | Kind.MAY_BE_REFUSED | Kind.MAY_BE_IGNORED
            await self._presence.exchange(unit, unit.points.ping, kind)
        elif isinstance(what, Greeting):
            if unit.was_written_ungreeted:
                await self._presence.exchange(unit, unit.greet, Kind.HARMLESS)
        elif unit.points.wants_watching():
            try:
                await self._presence.exchange(unit, unit.points.watch, Kind.HARMLESS)
            finally:
                self._presence.has_news |= unit.drive_has_news()

    async def read_setting(self, unit: Unit, setting: Setting) -> None:
        """DeviceError if that has shown nothing."""
        loop, reading = asyncio.get_running_loop(), partial(unit.points.read, setting.requirement.group)
        kind = Kind.HARMLESS | Kind.MAY_BE_REFUSED
        if not setting.has_answered:
            kind |= Kind.MAY_BE_IGNORED
            if setting.ignored:
                kind |= Kind.HAS_BEEN_IGNORED
        while unit.settings.may_ask(setting, loop.time()):
            try:
                (raw,) = await self._presence.exchange(unit, reading, kind)
            except (NotGreeted, MissedRollCall):
                raise
            except DeviceError as error:
                self._presence.has_news = True
                is_there = unit.health.latency is not None and not unit.failures
                if not unit.settings.note_error(setting, error, loop.time(), is_there):
                    raise
            else:
                unit.settings.note_read(setting, raw)
            self._presence.has_news = True
            unit.health.wrong_setting = unit.settings.problem
            if not setting.is_in_question:
                return
