"""How long a link waits after a failed exchange, for a reply that may yet come. Times are the event loop's.

A Modbus reply names its unit, so only the unit that failed has to rest. The whole line rests as well where
the late reply would be in the way: it could be taken for another's, collide with one, or keep a gateway busy.
"""

import math
from dataclasses import dataclass, field

from rigd_drivers.description import Link

_RESTS_AFTER_A_LATE_REPLY = 3  # of the whole line, before a unit is taken to be dead and not slow
_LONGEST_LINE_REST = 3  # timeouts; other devices' watchdogs are running
_LONGEST_LATENESS = 30.0
_MARGIN = 1.5
_MOST_OVERDUE = 16
_HEADER = 6  # bytes of a Modbus TCP frame, which end with the length of the rest
_JUST_NOW = 5.0
_SWALLOWED_IN_A_HABIT = 2
_FORGETTING = 0.999  # at each reply
_ROLL_CALL_MARGIN = 0.02  # a USB adapter may hold bytes for 16 ms


@dataclass
class _Habits:
    """Of one unit."""

    line_rests: int  # how many more of its failures rest the whole line
    rests_until: float = 0.0
    unanswered: list[bytes] = field(default_factory=list)  # requests whose replies may come during the rest
    slowest: float | None = None  # of its recent replies
    lateness: float | None = None  # of the last one that came too late
    has_failed: bool = False  # at the last exchange
    was_asked_early: bool = False  # it has failed once, when another unit had only just failed
    swallowed: int = 0  # such early requests in a row that it has left unanswered, though it was there


class Rests:
    def __init__(self, link: Link) -> None:
        self._link = link
        self._line_until = 0.0
        self._units: dict[int | None, _Habits] = {}
        self._overdue: dict[bytes, tuple[_Habits, float]] = {}  # by how the reply begins; with the time of asking
        self._last_to_fail: _Habits | None = None  # unless a reply has come since

    @property
    def _always_rests_the_line(self) -> bool:
        # Some devices, such as those built on libmodbus, take whatever follows another's request for its reply.
        return self._link.quiet is not None or any(
            own.swallowed >= _SWALLOWED_IN_A_HABIT for own in self._units.values()
        )

    def _of(self, unit: int | None) -> _Habits:
        if unit not in self._units:
            self._units[unit] = _Habits(line_rests=int(self._link.is_modbus_tcp))
        return self._units[unit]

    def until(self, unit: int | None) -> float:
        own = self._of(unit)
        if own.was_asked_early and self._last_to_fail is not None:
            return max(self._line_until, own.rests_until, self._last_to_fail.rests_until)
        return max(self._line_until, own.rests_until)

    def is_resting_alone(self, unit: int | None, now: float) -> bool:
        """For longer than the whole line does."""
        return unit is not None and self._of(unit).rests_until > max(now, self._line_until)

    def unanswered(self, unit: int | None, now: float) -> list[bytes]:
        own = self._of(unit)
        return own.unanswered if now < own.rests_until else []

    def lateness(self, unit: int | None) -> float | None:
        return self._of(unit).lateness

    def roll_call_time(self, unit: int | None) -> float:
        """In which this unit has always begun to answer. Only a line that rigd drives itself is that steady."""
        own = self._of(unit)
        if unit is None or not self._link.path or self._always_rests_the_line or own.line_rests or own.slowest is None:
            return math.inf
        return 2 * own.slowest + _ROLL_CALL_MARGIN

    def note_reply(self, unit: int | None, asked_at: float, took: float) -> None:
        own = self._of(unit)
        own.slowest = max(took, _FORGETTING * (own.slowest or 0.0))
        if own.was_asked_early:
            own.swallowed += 1
        elif self._follows_a_failure(own, asked_at):
            own.swallowed = 0
        own.has_failed = own.was_asked_early = False
        self._last_to_fail = None
        if self._link.is_modbus_tcp:
            own.line_rests = max(own.line_rests, 1)
            own.lateness = None

    def note_doubtful_reply(self, unit: int | None, request: bytes, asked_at: float, timeout: float) -> None:
        """It may be the late one to an earlier request, and then this request's own is still to come."""
        own = self._of(unit)
        own.unanswered = [*own.unanswered[-_MOST_OVERDUE:], request]
        own.rests_until = max(own.rests_until, asked_at + timeout + self._link.quiet_after(timeout))

    def _follows_a_failure(self, own: _Habits, asked_at: float) -> bool:
        other = self._last_to_fail
        if other is None or other is own or self._link.is_modbus_tcp:
            return False
        return asked_at < other.rests_until

    def note_failure(
        self, unit: int | None, request: bytes, asked_at: float, ended_at: float, timeout: float, is_silence: bool
    ) -> None:
        own = self._of(unit)
        until = ended_at + self._link.quiet_after(timeout)
        own.was_asked_early = not own.has_failed and self._follows_a_failure(own, asked_at)
        own.has_failed = True
        self._last_to_fail = own
        if own.lateness is not None:
            until = max(until, asked_at + min(_MARGIN * own.lateness, _LONGEST_LATENESS))
        own.unanswered = [*self.unanswered(unit, asked_at)[-_MOST_OVERDUE:], request]
        if self._link.numbers_its_replies:
            self._overdue[request[:4]] = own, asked_at
            if len(self._overdue) > _MOST_OVERDUE:
                del self._overdue[next(iter(self._overdue))]
            if own.lateness is None and self._has_just_rested_in_vain(asked_at):
                own.line_rests = 0
            if not own.line_rests:
                return
        own.rests_until = max(own.rests_until, until)
        if unit is None or self._always_rests_the_line or not is_silence:
            self._line_until = until
        elif own.line_rests:
            own.line_rests -= 1
            self._line_until = min(until, ended_at + _LONGEST_LINE_REST * timeout)

    def _has_just_rested_in_vain(self, now: float) -> bool:
        """Then devices are dying, and the gateway is not slow."""
        is_known_to_be_slow = any(own.lateness is not None for own in self._units.values())
        return self._line_until > max(now - _JUST_NOW, 0.0) and not is_known_to_be_slow

    def note_stray_bytes(self, now: float) -> None:
        """Something came that was not asked for just then, so a resting unit may be slow and not dead."""
        for own in self._units.values():
            if now < own.rests_until:
                own.line_rests = _RESTS_AFTER_A_LATE_REPLY

    def look_for_late_replies(self, received: bytearray, now: float) -> bool:
        """On Modbus TCP, where each names its request. Whether there is one."""
        if not self._overdue:
            return False
        has_found_one = False
        at = 0
        while at + _HEADER <= len(received):
            start = bytes(received[at : at + 4])
            at += _HEADER + int.from_bytes(received[at + 4 : at + 6], "big")
            if start in self._overdue:
                is_the_last = start == next(reversed(self._overdue))
                own, asked_at = self._overdue.pop(start)
                own.lateness = now - asked_at
                own.line_rests = _RESTS_AFTER_A_LATE_REPLY
                has_found_one = True
                if is_the_last:
                    own.rests_until = self._line_until = 0.0
        return has_found_one

    def note_request(self, request: bytes) -> None:
        self._overdue.pop(request[:4], None)  # its number has come round again

    def note_new_connection(self) -> None:
        """No reply comes on it to what was asked on the one before."""
        if self._link.is_modbus_tcp:
            self._overdue.clear()
            self._line_until = 0.0
            for own in self._units.values():
                own.rests_until = 0.0
