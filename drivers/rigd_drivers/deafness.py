"""Drops a network connection on which nothing answers any more, since a new one may work.

That puts every output in doubt, as any lost connection does, so the devices that seem well are asked first.
"""

import math
from collections.abc import Sequence

from rigd_drivers.line import Line
from rigd_drivers.polls import Polls
from rigd_drivers.unit import Unit

_SILENCES = 2
_SILENCES_OF_THE_DEAD = 10  # they say little about the connection
_SILENT_UNITS = 3  # so many seldom die at once, and to ask all the meters first would take too long
# Some gateways hear nothing in a connection's first moments, so each new one is given longer than the last.
_FIRST_PATIENCE = 2  # timeouts
_GROWTH = 4
_LONGEST_PATIENCE = 8.0  # s
_WHY_DROPPED = "nothing answers on it"


class Deafness:
    def __init__(self, line: Line, units: Sequence[Unit], polls: Polls) -> None:
        self._line = line
        self._units = units
        self._polls = polls
        self._patience = self._first_patience = _FIRST_PATIENCE * line.link.timeout
        self._silent_since = -math.inf
        self._silences = 0
        self._newly_silent: set[Unit] = set()
        self._spared_at = -math.inf  # when it was last kept only for the sake of a load

    @property
    def _heard_or_opened_at(self) -> float:
        return max(self._line.port.last_heard, self._line.openings.opened_at)

    def stop_sparing(self) -> None:
        """Also while other outputs are loaded: to doubt those is better than to lose a safe value."""
        if self._line.port.is_open and self._spared_at > self._heard_or_opened_at:
            self._line.drop(_WHY_DROPPED)

    def note_return(self) -> None:
        self._patience = self._first_patience

    def note_silence(self, unit: Unit, was_suspect: bool, began: float, now: float) -> None:
        line = self._line
        if line.link.path or not line.port.is_open or line.port.last_heard >= began:
            return
        if self._heard_or_opened_at > self._silent_since:
            self._silent_since, self._silences, self._newly_silent = now, 0, set()
        self._silences += 1
        if not was_suspect:
            self._newly_silent.add(unit)
        if now - line.openings.opened_at >= self._patience and self._is_deaf(now):
            self._patience = min(_GROWTH * self._patience, _LONGEST_PATIENCE)
            line.drop(_WHY_DROPPED)

    def _is_deaf(self, now: float) -> bool:
        """Where a unit is left that could show otherwise, it is asked next."""
        others = [unit for unit in self._units if not unit.is_suspect]
        if self._silences < (_SILENCES_OF_THE_DEAD if others and not self._newly_silent else _SILENCES):
            return False
        if len(self._newly_silent) >= _SILENT_UNITS:
            others = [unit for unit in others if unit.held]
        if any(self._polls.ask_now(unit, now) for unit in sorted(others, key=lambda unit: not unit.held)):
            return False
        if all(value.is_safe for unit in others for value in unit.held.values()):
            return True
        self._spared_at = now
        return False
