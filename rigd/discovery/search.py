"""Works through the plan, and changes it as units turn up."""

from collections import deque
from collections.abc import Callable

from rigd.discovery.asker import LISTEN, REST, Asker
from rigd.discovery.doubts import Doubts
from rigd.discovery.findings import Unit
from rigd.discovery.ping import Pinger
from rigd.discovery.plan import Batch, Scope, plan, settings_of
from rigd.discovery.questions import shows_a_unit
from rigd.discovery.roll import Roll
from rigd.discovery.wire import Wire
from rigd_drivers.description import Link


class Search:
    def __init__(self, scope: Scope, wire: Wire, announce: Callable[[Unit], None]) -> None:
        self._scope = scope
        self._wire = wire
        self._batches = deque(plan(scope))
        self._links = list(dict.fromkeys(batch.link for batch in self._batches))
        self._asker = Asker(wire, scope.timeout)
        self._pinger = Pinger(self._asker, scope)
        self._roll = Roll(self._asker, self._pinger, scope, self._links, announce)
        self.findings = self._roll.findings
        self.doing = "listening for another master"
        self._asked: set[tuple[Link, int]] = set()  # other than at a glance
        self._swept: set[Link] = set()
        self._doubts = Doubts(self._asker, self._pinger, self._roll, wire.now)
        self._has_listened = False

    def seconds_left(self) -> float:
        """If nothing more answers."""
        seconds = 0.0 if self._has_listened else LISTEN
        for batch in filter(self._is_wanted, self._batches):
            seconds += len(batch.units) * self._pinger.seconds(batch.link) + (0 if batch.is_glance else REST)
        return seconds

    async def run(self) -> None:
        try:
            await self._asker.listen_first(self._links[0])
            self._has_listened = True
            while self._batches:
                batch = self._batches[0]
                await self._work_through(batch)
                self._batches.remove(batch)
            self.findings.complete = True
        finally:
            self._wire.close()
            if self._asker.has_echoed and not self.findings.units:
                self.findings.notes["echo"] = "The requests came back as they were sent. That is an echo, not a device."

    def _is_wanted(self, batch: Batch) -> bool:
        if self._scope.address.host and self._asker.spoken and batch.link.type not in self._asker.spoken:
            return False
        if self._scope.everything or not self.findings.units:
            return True
        return not batch.is_unlikely and not self._has_all_that_were_named()

    def _has_all_that_were_named(self) -> bool:
        return bool(self._scope.units) and {unit.id for unit in self.findings.units} >= set(self._scope.units)

    def _sweep_where_units_are(self) -> None:
        """The devices on a line nearly always share their settings, so every id is asked there next."""
        for link in (unit.links[0] for unit in self.findings.units):
            if link.path and link not in self._swept:
                self._swept.add(link)
                self._batches.appendleft(Batch(link, self._scope.units_on(link)))

    def _is_open_question(self, link: Link, unit: int) -> bool:
        return (link, unit) not in self._asked and not self._roll.has(link, unit)

    async def _work_through(self, batch: Batch) -> None:
        link = batch.link
        if not batch.is_glance:
            await self._rest()
            self._sweep_where_units_are()
        while batch.units and self._is_wanted(batch):
            unit = batch.units.pop(0)
            if self._is_open_question(link, unit):
                self.doing = f"{settings_of(link)}, unit {unit}"
                await self._ask(link, unit)
                if not batch.is_glance:
                    self._asked.add((link, unit))
            if not batch.units and not batch.is_glance:
                await self._rest()
            self._sweep_where_units_are()
        if link.path and not batch.is_glance and not self._has_all_that_were_named():
            self.findings.has_left_some_out |= any(self._is_open_question(link, unit) for unit in batch.units)

    async def _rest(self) -> None:
        await self._asker.rest()
        await self._doubts.follow_up()

    async def _ask(self, link: Link, unit: int) -> None:
        # The first answer shows how slow a gateway is.
        is_first_on_tcp = link.is_modbus_tcp and not self._asked
        answer = await (self._pinger.patiently if is_first_on_tcp else self._pinger.quickly)(link, unit)
        if answer is None:
            self._doubts.note_silence(link, unit)
        elif shows_a_unit(answer.message) and not self._roll.is_nothing_new(answer):
            # It may be the late answer to the same question at earlier settings.
            earlier = [asked.link for asked in self._doubts.recent() if asked.unit == unit]
            if earlier:
                await self._asker.rest(self._asker.patience)
            await self._roll.enter(unit, [link, *earlier])
        await self._doubts.follow_up()
