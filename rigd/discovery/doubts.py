"""Each id gets only a short wait, so whatever comes late or garbled is followed up here."""

from collections.abc import Callable
from itertools import takewhile
from typing import NamedTuple

from rigd.discovery.asker import Asker
from rigd.discovery.ping import Pinger
from rigd.discovery.plan import settings_of
from rigd.discovery.questions import shows_a_unit
from rigd.discovery.roll import Roll
from rigd_drivers.description import Link

_LEAST_NOISE = 3  # bytes; many adapters make one or two as they turn round
_MOST_VAIN_FOLLOW_UPS = 3  # of noise


class Silence(NamedTuple):
    link: Link
    unit: int
    time: float


class Doubts:
    def __init__(self, asker: Asker, pinger: Pinger, roll: Roll, now: Callable[[], float]) -> None:
        self._asker = asker
        self._pinger = pinger
        self._roll = roll
        self._now = now
        self._findings = roll.findings
        self._silences: list[Silence] = []  # since the last follow-up
        self._followed: set[tuple[Link, int]] = set()
        self._vain_follow_ups = 0

    def note_silence(self, link: Link, unit: int) -> None:
        self._silences.append(Silence(link, unit, self._now()))

    def recent(self) -> list[Silence]:
        """Those that may yet be answered, with the newest first."""
        since = self._now() - self._asker.patience
        return list(takewhile(lambda silence: silence.time >= since, reversed(self._silences)))

    async def follow_up(self) -> None:
        asker = self._asker
        if asker.strays or asker.noise:
            await self._follow_up(self.recent())
            asker.strays.clear()
            asker.noise = b""

    async def _follow_up(self, recent: list[Silence]) -> None:
        asker, heard_at, found_before = self._asker, self._now(), len(self._findings.units)
        is_garbled = len(asker.noise) >= _LEAST_NOISE and bool(recent)
        noise_note = _noise_note(asker.noise, recent[0]) if is_garbled else ""
        follows_noise = is_garbled and self._vain_follow_ups < _MOST_VAIN_FOLLOW_UPS
        was_hurried = self._pinger.allow_for(asker.slowest_stray)
        if not (self._named_by_strays() or follows_noise or was_hurried):
            return
        await asker.rest(max(asker.patience, self._pinger.wait))
        # Replies from a queue are later than the gateway is slow.
        asker.slowest_stray = 0.0
        for unit in self._named_by_strays():
            await self._follow_stray(unit, recent)
        if was_hurried:
            # A gateway that was busy may have dropped requests.
            for silence in self._silences:
                await self._ask_again(silence, 0)
        elif follows_noise:
            # A late reply may have collided with a request. Whoever sent it took no longer than this.
            for silence in recent:
                await self._ask_again(silence, heard_at - silence.time + self._pinger.seconds(silence.link))
        if follows_noise and len(self._findings.units) == found_before:
            self._vain_follow_ups += 1
            self._findings.notes.setdefault("noise", noise_note)
        await asker.rest()
        self._silences.clear()

    def _named_by_strays(self) -> list[int]:
        """The units that a late reply names, and that have not been looked into."""
        named = []
        for unit in dict.fromkeys(stray.unit for stray in self._asker.strays if shows_a_unit(stray.message)):
            link = self._last_asked_at(unit)
            if link is None and not self._is_found(unit):
                self._findings.notes.setdefault("stray", f"A reply came from unit {unit}, which was not being asked.")
            if link is not None and (link, unit) not in self._followed and not self._roll.has(link, unit):
                named.append(unit)
        return named

    def _last_asked_at(self, unit: int) -> Link | None:
        return next((silence.link for silence in reversed(self._silences) if silence.unit == unit), None)

    def _is_found(self, unit: int) -> bool:
        return any(found.id == unit for found in self._findings.units)

    async def _follow_stray(self, unit: int, recent: list[Silence]) -> None:
        own = [silence for silence in self._silences if silence.unit == unit]
        links = [silence.link for silence in own if silence in recent or silence is own[-1]]
        self._followed.update((link, unit) for link in links)
        await self._roll.enter(unit, links)
        if not self._is_found(unit) and not any(found.any_id for found in self._findings.units):
            late = f"A late reply came from unit {unit}, which then did not answer in time. Try a longer --timeout."
            self._findings.notes.setdefault("late", late)

    async def _ask_again(self, silence: Silence, wait: float) -> None:
        if self._roll.has(silence.link, silence.unit):
            return
        answer = await self._pinger.quickly(silence.link, silence.unit, wait)
        if answer is not None and shows_a_unit(answer.message):
            await self._asker.rest(self._asker.patience)
            await self._roll.enter(silence.unit, [silence.link])


def _noise_note(noise: bytes, last: Silence) -> str:
    return (
        f"Bytes that are no reply came after unit {last.unit} was asked ({settings_of(last.link)}): "
        f"{noise[:12].hex(' ')}. Two devices may share an id, or this may be noise or another protocol."
    )
