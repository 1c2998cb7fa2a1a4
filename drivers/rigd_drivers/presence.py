"""Tells from each exchange whether a device is there, and whether it may have been away."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from enum import Flag, auto
from typing import TypeVar

from rigd_drivers.deafness import Deafness
from rigd_drivers.line import HungUp, Line, MissedRollCall
from rigd_drivers.mute_units import MuteUnits
from rigd_drivers.polls import Polls
from rigd_drivers.read_back import ReadBacks
from rigd_drivers.readings import DeviceError, Quality
from rigd_drivers.turns import Turns
from rigd_drivers.unit import SILENT, NotGreeted, Unit
from rigd_drivers.writes import Writes

T = TypeVar("T")

_TRIES_AFTER_HANG_UPS = 3  # by then they are known to be a habit


class Kind(Flag):
    """Of an exchange."""

    PLAIN = 0
    HARMLESS = auto()  # also to a device that has just rebooted, so it may go again on a new connection
    URGENT = auto()  # nothing may stand in its way
    BLIND = auto()  # it gets no reply, so it shows nothing about the device
    MAY_BE_REFUSED = auto()
    MAY_BE_IGNORED = auto()
    HAS_BEEN_IGNORED = auto()  # so its silence says nothing of the connection


class Presence:
    def __init__(
        self, line: Line, units: Sequence[Unit], turns: Turns, polls: Polls, writes: Writes, read_backs: ReadBacks
    ) -> None:
        self.has_news = True  # of any output on the link, since it was last reported on
        self._line, self._units, self._turns = line, units, turns
        self._polls, self._writes, self._read_backs = polls, writes, read_backs
        self._deafness = Deafness(line, units, polls)
        self._mute_units = MuteUnits(units, writes)
        self._away: set[Unit] = set()  # those that may have rebooted, until they answer
        self._ended_opening = self._doubted_opening = 0  # the last whose end has been acted on

    async def exchange(self, unit: Unit, job: Callable[[], Awaitable[T]], kind: Kind = Kind.PLAIN) -> T:
        loop, line = asyncio.get_running_loop(), self._line
        began = loop.time()
        tries = 0
        line.trace.device = unit.device.name
        while True:
            self.notice_closed_port()
            opening = line.openings.count if line.port.is_open else line.openings.count + 1  # that it will begin on
            tries += 1
            try:
                if unit.needs_greeting:
                    await self._greet(unit, Kind.URGENT in kind)
                result = await job()
            except DeviceError as error:
                if isinstance(error, HungUp) and Kind.HARMLESS in kind and tries < _TRIES_AFTER_HANG_UPS:
                    unit.missed(loop.time())
                    continue
                self._notice_reopening(opening)
                self._note_error(unit, error, kind, max(began, line.rested_until), loop.time())
                raise
            self._notice_reopening(opening)
            if Kind.BLIND not in kind:
                self._note_answer(unit, loop.time() - max(began, line.rested_until))
            return result

    async def _greet(self, unit: Unit, is_urgent: bool) -> None:
        if self._line.urgent and (unit.was_written_ungreeted or unit.failures):
            unit.was_written_ungreeted = True  # a safe write's first try waits for one greeting in vain at most
            return
        try:
            await unit.greet()
        except NotGreeted:
            if not is_urgent:
                raise
            unit.was_written_ungreeted = True
        else:
            if unit.was_written_ungreeted:
                unit.was_written_ungreeted = False
                self._writes.add_safe_values_again(unit)
                self.has_news = True

    def _note_error(self, unit: Unit, error: DeviceError, kind: Kind, began: float, now: float) -> None:
        is_silence, was_suspect = error.quality in SILENT, unit.is_suspect
        if isinstance(error, NotGreeted):
            kind = Kind.PLAIN
        if Kind.MAY_BE_REFUSED in kind and not is_silence:
            self._note_answer(unit, now - began)
        elif isinstance(error, MissedRollCall) or (Kind.MAY_BE_IGNORED in kind and is_silence):
            unit.missed(now)
        else:
            self._note_failure(unit, error, now)
        if isinstance(error, MissedRollCall):
            self._turns.note_missed_roll_call(unit)
        elif is_silence:
            self._turns.note_silence(unit, began, now, was_suspect)
        else:
            self._turns.note_answer(unit, now)
        if Kind.HAS_BEEN_IGNORED in kind:
            if error.quality is Quality.GARBLED and not self._line.port.is_open:
                self._line.openings.note_renewal()  # its reply has ended the connection, and no reboot
        elif error.quality is Quality.TIMEOUT:
            self._deafness.note_silence(unit, was_suspect, began, now)

    def _note_failure(self, unit: Unit, error: DeviceError, now: float) -> None:
        was_lost = unit.loss is not None
        unit.failed(error, now)
        if unit.failures:
            # A garbled reply shows a bad line, but also a device that is still up.
            self.doubt(unit, blind_too=unit.loss is not None and error.quality is not Quality.GARBLED)
        if unit.loss is not None:
            self.note_connection(unit)
        elif was_lost:  # it is back, if only with a refusal
            self._polls.note_connection(unit, now)
        if error.quality is not Quality.NO_LINK and all(other.health.down for other in self._units):
            self._line.port.doubt()
        self._read_backs.update()
        self.has_news = True

    def _note_answer(self, unit: Unit, latency: float) -> None:
        was_down, was_lost, was_suspect = unit.health.down, unit.loss is not None, unit.is_suspect
        now = asyncio.get_running_loop().time()
        unit.answered(latency)
        self._turns.note_answer(unit, now)
        if was_suspect:
            self._deafness.note_return()
            if was_lost:
                self._polls.note_connection(unit, now)
            if was_down:
                self._read_backs.try_again(unit, now)
            self._read_backs.update()
            self.has_news = True
        if self._mute_units.note_answer(unit):
            self.has_news = True
        if unit in self._away:
            self._away.discard(unit)
            self._writes.add_safe_values_again(unit)
            self.has_news = True

    def note_new_order(self, unit: Unit) -> None:
        self._mute_units.note_new_order(unit)

    def note_safe_writes(self) -> None:
        """Each has been tried. Those that get no reply go again on a new connection, if this one may be deaf."""
        self._deafness.stop_sparing()
        self.notice_closed_port()

    def notice_closed_port(self) -> None:
        """Before an exchange, which would open it again."""
        if not self._line.port.is_open:
            self._note_end_of(self._line.openings.count)

    def _notice_reopening(self, opening: int) -> None:
        if self._line.openings.count > opening:
            self._note_end_of(opening)

    def _note_end_of(self, opening: int) -> None:
        """The far end may have rebooted, with all the devices that it stands for."""
        if self._line.openings.hangs_up:
            return
        if opening > self._ended_opening:
            self._ended_opening = opening
            for unit in self._units:
                self.note_connection(unit)
        if opening > self._doubted_opening and opening != self._line.openings.renewed:
            self._doubted_opening = opening
            for unit in self._units:
                self.doubt(unit, blind_too=True)
            self._mute_units.note_lost_connection()

    def note_connection(self, unit: Unit) -> None:
        """What was said to the device when it was first met, and heard from it, may no longer hold."""
        unit.forget()
        if not unit.health.down:
            self._polls.note_connection(unit, asyncio.get_running_loop().time())

    def doubt(self, unit: Unit, blind_too: bool) -> None:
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
            unit.settings.note_absence()
        self.has_news = True
