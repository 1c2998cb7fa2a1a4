"""Asks whether one unit is there, and says how long that takes when it is not."""

from rigd.discovery import questions
from rigd.discovery.asker import Answer, Asker
from rigd.discovery.plan import Scope
from rigd.discovery.questions import Question
from rigd_drivers.coding import Table
from rigd_drivers.description import Link
from rigd_drivers.framing import FRAMINGS

# After a request to another unit, libmodbus takes the next frame for that unit's reply, so it would miss every other
# request. A read at this address has the shape of a whole reply, and leaves it ready for the next one.
_SECOND_ADDRESS = 0x0300
_SECOND_WAIT = 0.15  # of the first; a reply that comes later still names its unit
_LONGEST_WAIT = 3.0  # s, unless the user asks for more
_MARGIN = 1.5
_FUNCTIONS_WITH_DATA = {1, 2, 3, 4, 5, 6, 8, 15, 16, 20, 21, 22, 23, 24, 43}


class Pinger:
    def __init__(self, asker: Asker, scope: Scope) -> None:
        self.wait = scope.timeout
        self._asker = asker
        self._address = min(scope.registers, default=0)

    async def quickly(self, link: Link, unit: int, wait: float = 0.0) -> Answer | None:
        return await self._ping(link, unit, max(wait, self.wait), self.wait * _SECOND_WAIT)

    async def patiently(self, link: Link, unit: int) -> Answer | None:
        wait = max(self._asker.patience, self.wait)
        answer = await self._ping(link, unit, wait, wait)
        if answer is not None and link.is_modbus_tcp:
            self.allow_for(answer.latency)
        return answer

    def allow_for(self, latency: float) -> bool:
        """A gateway must not be asked faster than it answers. Says whether it has been."""
        was_hurried = self.wait < min(latency, _LONGEST_WAIT)
        self.wait = max(self.wait, min(_MARGIN * latency, _LONGEST_WAIT))
        return was_hurried

    def seconds(self, link: Link) -> float:
        sending = (
            FRAMINGS[link.type].size(len(questions.read("holding", 0).message)) * link.character_time + link.silence
        )
        if _is_rtu(link):
            return 2 * sending + self.wait * (1 + _SECOND_WAIT)
        return sending + self.wait

    async def _ping(self, link: Link, unit: int, wait: float, second_wait: float) -> Answer | None:
        answer = await self._asker.ask(link, unit, _harmless_read(link, unit, "holding", self._address), wait)
        if answer is None and _is_rtu(link):
            return await self._asker.ask(link, unit, _harmless_read(link, unit, "input", _SECOND_ADDRESS), second_wait)
        return answer


def _harmless_read(link: Link, unit: int, table: Table, address: int) -> Question:
    """A Modbus TCP server would take an RTU frame's last byte for the function, and the next frame for its data."""
    question, count = questions.read(table, address), 1
    may_reach_tcp_server = link.type == "modbus-rtu-over-tcp"
    while may_reach_tcp_server and FRAMINGS[link.type].frame(question.message, unit)[-1] in _FUNCTIONS_WITH_DATA:
        count += 1
        question = questions.read(table, address, count)
    return question


def _is_rtu(link: Link) -> bool:
    return link.type in ("modbus-rtu", "modbus-rtu-over-tcp")
