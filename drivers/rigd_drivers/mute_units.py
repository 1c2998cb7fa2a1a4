"""Instruments of which nothing can be asked. An order to one may be lost unseen, along with its connection."""

from collections.abc import Sequence

from rigd_drivers.unit import Unit
from rigd_drivers.writes import Writes


class MuteUnits:
    """Their safe values go again on a new connection, and once more when that is seen to work.

    A dead neighbour brings one new connection after another, and each order may wear an EEPROM. So one that may have
    been lost goes again on the first, second, fourth and eighth, and so on.
    """

    def __init__(self, units: Sequence[Unit], writes: Writes) -> None:
        self._units = [unit for unit in units if not (unit.device.groups or unit.points.can_ping)]
        self._writes = writes
        self._awaits_an_answer = False
        self._may_have_lost_an_order: set[Unit] = set()  # nothing has answered since it was sent
        self._lost_connections = dict.fromkeys(self._units, 0)  # since its last new order, or the last answer

    def note_new_order(self, unit: Unit) -> None:
        if unit in self._units:
            self._may_have_lost_an_order.add(unit)
            self._lost_connections[unit] = 0

    def note_lost_connection(self) -> None:
        self._awaits_an_answer = bool(self._units)
        for unit in self._units:
            self._lost_connections[unit] += 1
            lost = self._lost_connections[unit]
            has_doubled = lost.bit_count() == 1
            if lost == 1 or (has_doubled and unit in self._may_have_lost_an_order):
                self._writes.add_safe_values_again(unit)

    def note_answer(self, unit: Unit) -> bool:
        """Whether that has brought further writes."""
        if unit in self._units:
            return False
        self._may_have_lost_an_order.clear()
        if not self._awaits_an_answer:
            return False
        self._awaits_an_answer = False
        for mute in self._units:
            self._lost_connections[mute] = 0
            self._writes.add_safe_values_again(mute)
        return True
