"""Decides what an answer shows: a new unit, a known one at other settings, or a device that takes any id."""

from collections.abc import Callable, Sequence

from rigd.discovery.asker import Answer, Asker
from rigd.discovery.findings import Findings, Unit
from rigd.discovery.ping import Pinger
from rigd.discovery.plan import Scope
from rigd.discovery.questions import BUSY, exception_in, shows_a_unit
from rigd.discovery.survey import Survey
from rigd_drivers.description import Link

# Nobody gives three devices just these ids.
_STRANGERS = (199, 211, 233)


class Roll:
    def __init__(
        self, asker: Asker, pinger: Pinger, scope: Scope, links: Sequence[Link], announce: Callable[[Unit], None]
    ) -> None:
        self.findings = Findings()
        self._asker = asker
        self._pinger = pinger
        self._scope = scope
        self._links = links
        self._announce = announce
        self._has_asked_strangers = False
        self._has_entered_any_id = False
        self._stock_answer: Answer | None = None  # what any id gets

    def has(self, link: Link, number: int) -> bool:
        """Whether there is nothing more to learn from asking."""
        return any(link in unit.links or unit.any_baud for unit in self._namesakes(link, number))

    async def enter(self, number: int, candidates: Sequence[Link]) -> None:
        """A unit counts only if it answers once more, when asked by itself, at one of these settings."""
        for link in dict.fromkeys(candidates):
            answer = None if self.has(link, number) else await self._confirmed(link, number)
            if answer is not None and shows_a_unit(answer.message):
                await self._record(link, number, answer)
                return

    async def _confirmed(self, link: Link, number: int) -> Answer | None:
        answer = await self._pinger.patiently(link, number)
        if answer is not None and exception_in(answer.message) in BUSY:
            # It may be a gateway that says so, while it still waits for the last id.
            await self._asker.pause(2 * self._asker.patience)
            answer = await self._pinger.patiently(link, number)
            if answer is None:
                self._pinger.allow_for(2 * self._pinger.wait)
        return answer

    async def _record(self, link: Link, number: int, answer: Answer) -> None:
        if known := await self._known_as(link, number):
            known.links.append(link)
            return
        if self.is_nothing_new(answer):
            return
        unit = Unit(number, [link], answer.latency, answer.was_echoed, not answer.has_wrong_transaction)
        self.findings.units.append(unit)
        await self._ask_strangers(link)
        unit.any_id = self._is_stock(answer)
        self._has_entered_any_id |= unit.any_id
        self._announce(unit)
        await Survey(self._asker, unit).run(self._scope.registers)
        self._drop_refuser()

    def is_nothing_new(self, answer: Answer) -> bool:
        return self._has_entered_any_id and self._is_stock(answer)

    def _is_stock(self, answer: Answer) -> bool:
        stock = self._stock_answer
        return stock is not None and exception_in(stock.message) == exception_in(answer.message)

    def _namesakes(self, link: Link, number: int) -> list[Unit]:
        return [unit for unit in self.findings.units if unit.id == number and unit.links[0].type == link.type]

    async def _known_as(self, link: Link, number: int) -> Unit | None:
        """Many devices overlook parity and stop bits. One id at two bauds is two devices, unless any baud will do."""
        namesakes = self._namesakes(link, number)
        for unit in namesakes:
            if any(own.baud == link.baud for own in unit.links):
                return unit
        if not namesakes:
            return None
        known = namesakes[0]
        answered = {link.baud, *(own.baud for unit in namesakes for own in unit.links)}
        third = next((other for other in self._links if other.type == link.type and other.baud not in answered), None)
        if third is None:
            return known
        if await self._pinger.patiently(third, number) is None:
            return None
        known.any_baud = True
        known.links.append(third)
        return known

    async def _ask_strangers(self, link: Link) -> None:
        is_tcp = link.is_modbus_tcp
        if self._has_asked_strangers or not (is_tcp or set(_STRANGERS) <= set(self._scope.units_on(link))):
            return
        self._has_asked_strangers = True
        answers = []
        for number in _STRANGERS:
            answer = await (self._pinger.patiently if is_tcp else self._pinger.quickly)(link, number)
            if answer is None or not shows_a_unit(answer.message):
                return
            answers.append(answer)
        if len({exception_in(answer.message) for answer in answers}) == 1:
            self._stock_answer = answers[0]

    def _drop_refuser(self) -> None:
        """Some servers refuse the ids that they lack with an ordinary exception. That is no unit beside a real one."""
        units = self.findings.units
        refusers = [unit for unit in units if unit.any_id and not any(unit.tables.values())]
        code = self._stock_answer and exception_in(self._stock_answer.message)
        if refusers and code and len(units) > 1:
            units.remove(refusers[0])
            self.findings.notes["any id"] = f"Other ids got exception {code} alike, so they are not listed."
