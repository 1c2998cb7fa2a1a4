"""Instruments of which nothing can be asked. An order to one may be lost unseen, along with its connection."""

from collections.abc import Sequence

from rigd_drivers.unit import Unit
from rigd_drivers.writes import Writes


class MuteUnits:
    """Their safe values go again on a new connection, and once more when that is seen to work."""

    def __init__(self, units: Sequence[Unit], writes: Writes) -> None:
        self._units = [unit for unit in units if not (unit.device.groups or unit.points.can_ping)]
        self._writes = writes
        self._awaits_an_answer = False
        self._has_sent_again = False  # a dead neighbour brings one new connection after another

    def note_safe_writes(self) -> None:
        self._has_sent_again = False

    def note_lost_connection(self) -> None:
        self._awaits_an_answer = bool(self._units)
        if not self._has_sent_again:
            self._has_sent_again = True
            self._send_again()

    def note_answer(self, unit: Unit) -> bool:
        """Whether that has brought further writes."""
        if not self._awaits_an_answer or unit in self._units:
            return False
        self._awaits_an_answer = self._has_sent_again = False
        self._send_again()
        return True

    def _send_again(self) -> None:
        for unit in self._units:
            self._writes.add_safe_values_again(unit)
