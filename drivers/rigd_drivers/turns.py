"""Lets devices that have stopped answering be asked one at a time, and only when the live ones have been served.

Times are the event loop's, in seconds.
"""

import math
from collections.abc import Callable, Sequence

from rigd_drivers.line import Line
from rigd_drivers.unit import FAILURES_BEFORE_BACK_OFF, Unit

_RECENT = 4  # timeouts


class Turns:
    def __init__(self, units: Sequence[Unit], line: Line) -> None:
        self.failed_at = -math.inf  # the end of the last exchange that got no reply
        self.is_troubled = False
        self.owes_the_live = False  # a poll of theirs was held up by that exchange, and is still to be done
        self._units = units
        self._line = line
        self._wasted = 0.0  # the time that it took
        self._unheard: set[Unit] = set()  # since then; a cut cable takes several at once
        self._was_news = False  # its unit had been answering
        self._has_lost_several = False

    def note_silence(self, unit: Unit, began: float, now: float, was_suspect: bool) -> None:
        self._has_lost_several = self._was_news and unit in self._unheard
        if not self._has_lost_several:
            self._unheard = {other for other in self._units if not other.is_suspect}
        self._unheard.discard(unit)
        self.failed_at = now
        self._wasted = now - began
        self._was_news = not was_suspect
        self.is_troubled = True

    def note_rest(self, now: float) -> None:
        """The line's rest after an exchange is part of what that has cost."""
        self._wasted += now - self.failed_at
        self.failed_at = now

    def note_missed_roll_call(self, unit: Unit) -> None:
        self._unheard.discard(unit)

    def note_answer(self, unit: Unit, now: float) -> None:
        """One that has answered a safe write during its rest goes on resting, and the others do not wait for it."""
        unit.turn_at = 0.0
        self._unheard.discard(unit)
        if self._line.rests.is_resting_alone(unit.modbus_id, now):
            unit.turn_at = self._line.rests.until(unit.modbus_id)
            self.is_troubled = True

    def calls_the_roll(self, unit: Unit, now: float) -> bool:
        """Only while the line is catching up: later, a full timeout holds up nobody twice."""
        return unit in self._unheard and now < self.failed_at + unit.device.timeout

    def place_after_a_failure(self, unit: Unit) -> int:
        """Among the live units. One that may cost the line a further timeout comes after those that can wait least."""
        if unit.health.latency is None:
            return 3
        if self._line.rests.roll_call_time(unit.modbus_id) < unit.device.timeout / 2:
            return 0
        if not self._has_lost_several:
            return 0 if unit.held else 2
        if unit not in self._unheard:
            return 0
        return 1 if unit.held else 2

    def is_written_off(self, unit: Unit) -> bool:
        """Its safe write loses its place in the order. One lost frame is not enough for that."""
        if not unit.is_suspect:
            return False
        newly_silent = [
            u for u in self._units if u.is_suspect and u.loss is None and self._is_recent(u, self.failed_at)
        ]
        return unit.loss is not None or any(other is not unit for other in newly_silent)

    @staticmethod
    def _is_recent(unit: Unit, now: float) -> bool:
        return now < unit.silent_at + _RECENT * unit.device.timeout

    def choose(self, now: float, live_poll_due: float, wanted_at: Callable[[Unit], float]) -> Unit | None:
        """The one suspect that is to be asked next, from its `turn_at` on."""
        self.owes_the_live = live_poll_due <= self.failed_at
        suspects = [unit for unit in self._units if unit.is_suspect]
        self.is_troubled = self.owes_the_live or bool(suspects) or any(now < unit.turn_at for unit in self._units)
        for unit in suspects:
            unit.turn_at = math.inf
        if self.owes_the_live or not suspects:
            return None
        ready = {unit: max(wanted_at(unit), self._earliest(unit, live_poll_due < math.inf)) for unit in suspects}

        def place_in_queue(unit: Unit) -> tuple[float, int, float]:
            # One lost frame of a device that the test needs must not wait behind those that are long dead.
            is_worth_waiting_for = unit.loss is None and self._is_recent(unit, now)
            is_worth_waiting_for &= ready[unit] < now + unit.device.timeout
            time = now if is_worth_waiting_for else max(ready[unit], now)
            return time, min(unit.failures, FAILURES_BEFORE_BACK_OFF), unit.silent_at

        first = min(suspects, key=place_in_queue)
        first.turn_at = ready[first]
        return first

    def _earliest(self, unit: Unit, has_live_ones: bool) -> float:
        earliest = max(unit.retry_at, self._line.rests.until(unit.modbus_id))
        if has_live_ones and unit.loss is not None:
            return max(earliest, self.failed_at + self._wasted)  # the dead get half of the line's time at most
        return earliest
