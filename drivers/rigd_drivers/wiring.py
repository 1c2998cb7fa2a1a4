"""All of a bench's links behind one face. Each link runs by itself, so a slow one holds up no other."""

import asyncio
import contextlib
from collections import deque
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence

from rigd_drivers.description import Device, Link
from rigd_drivers.poller import Poller
from rigd_drivers.readings import Read, Reading
from rigd_drivers.report import Notice, OutputReport
from rigd_drivers.trace import Trace
from rigd_drivers.unit import Health

# How long a safe write on one link may hold back the next on another, to keep the shutdown order.
_ORDER_WAIT = 0.25


class Wiring:
    def __init__(
        self,
        links: Iterable[Link],
        devices: Sequence[Device],
        clock: Callable[[], int],
        on_read: Callable[[Read], None] = lambda read: None,
    ) -> None:
        self.readings: dict[str, Reading] = {}
        self.notices: deque[Notice] = deque(maxlen=1000)  # until the caller takes them
        self._on_read = on_read
        self._report: OutputReport | None = None
        self._pollers = [
            Poller(link, members, clock, self._store, self.notices.append)
            for link in links
            if (members := [device for device in devices if device.link == link.name])
        ]
        self._owners = {out.name: (p, u) for p in self._pollers for u in p.units for out in u.device.outputs}
        self._units = {unit.device.name: unit for poller in self._pollers for unit in poller.units}
        self._identified = [unit for unit in self._units.values() if unit.device.has_identity]
        self._held: deque[tuple[str, float]] = deque()
        self._holding = asyncio.Event()
        self.health: Mapping[str, Health] = {name: unit.health for name, unit in self._units.items()}

    def report(self) -> OutputReport:
        """The same object again, for as long as nothing has happened to any output."""
        for poller in self._pollers:
            if poller.has_news:
                self._report = None
        if self._report is None:
            self._report = OutputReport()
            for poller in self._pollers:
                poller.add_to(self._report)
            self._report.unwritten += [name for name, _ in self._held]
        return self._report

    @property
    def unwritten(self) -> list[str]:
        return self.report().unwritten

    @property
    def failing(self) -> dict[str, str]:
        return self.report().failing

    @property
    def resetting(self) -> bool:
        return any(poller.resetting for poller in self._pollers)

    @property
    def identities(self) -> dict[str, dict[str, str]]:
        """By device: what each label, and each input that is read once, last gave."""
        return {unit.device.name: unit.identity for unit in self._identified if unit.identity}

    @property
    def constants(self) -> list[Read]:
        """The reads that are made once for each connection, where that connection still stands."""
        return [read for unit in self._identified for read in unit.constants.values()]

    @property
    def traces(self) -> dict[str, Trace]:
        """By link."""
        return {poller.line.link.name: poller.line.trace for poller in self._pollers}

    @property
    def standing_notices(self) -> list[Notice]:
        """Of settings that are wrong, or are only assumed."""
        return [
            Notice("device_setting", name, said)
            for name, unit in self._units.items()
            for said in unit.settings.standing_notices
        ]

    @property
    def awaited_settings(self) -> list[str]:
        """Of devices that answer, and whose readings are held back until they tell a setting or are given up on."""
        return [
            unit.settings.why_awaited(setting)
            for unit in self._units.values()
            if unit.health.latency is not None and not unit.health.down
            for setting in unit.settings.all
            if setting.requirement.inputs and not setting.is_known
        ]

    def why_faulty(self, device: str, name: str) -> str | None:
        return self._units[device].why_faulty(name)

    def take_stock(self) -> None:
        """Read each slow point now, and the identity of each device that is polled too seldom to show a swap."""
        for poller in self._pollers:
            poller.take_stock()

    def reset(self) -> None:
        for poller in self._pollers:
            poller.reset()

    def feed(self) -> None:
        for poller in self._pollers:
            poller.feed()

    def take_as_proven(self, places: Collection[str]) -> None:
        """From an earlier daemon's report, so that a restart cannot excuse a register that will not go safe."""
        for poller in self._pollers:
            poller.take_as_proven(places)

    def check_after_a_stall(self) -> None:
        for poller in self._pollers:
            poller.check_after_a_stall()

    def write_again(self, names: Iterable[str]) -> None:
        for name in names:
            self._owners[name][0].write_again(name)

    def write(self, values: Mapping[str, float]) -> None:
        if self._held:
            self._held = deque(entry for entry in self._held if entry[0] not in values)
            self._report = None
        for name, value in values.items():
            self._owners[name][0].write(name, value)

    def write_safe(self, values: Mapping[str, float], only_these: bool = False) -> None:
        """Write these in order, ahead of all polling, whether they have changed or not.

        Set-points that are on their way are dropped: all, or with `only_these` those of the same outputs.
        """
        for poller in self._pollers:
            poller.cancel_writes(values if only_these else None)
        waiting = {name for name, _ in self._held}
        self._held.extend(entry for entry in values.items() if entry[0] not in waiting)
        self._holding.set()

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            for poller in self._pollers:
                tasks.create_task(poller.run())
            tasks.create_task(self._keep_order())

    async def flush(self) -> None:
        """Try each queued write once. With `scan`, this stands in for `run` under a caller's own pace."""
        while self._held:
            name, value = self._held.popleft()
            self._owners[name][0].write(name, value, urgent=True)
            await self._owners[name][0].flush()
        for poller in self._pollers:
            await poller.flush()

    async def scan(self, backs_off: bool = False) -> None:
        if len(self._pollers) == 1:
            await self._pollers[0].scan(backs_off)
        else:
            await asyncio.gather(*(poller.scan(backs_off) for poller in self._pollers))

    def close(self) -> None:
        for poller in self._pollers:
            poller.line.port.close()

    async def _keep_order(self) -> None:
        while True:
            await self._holding.wait()
            self._holding.clear()
            while self._held:
                name, value = self._held.popleft()
                poller, unit = self._owners[name]
                tried = poller.write(name, value, urgent=True)
                changes_link = self._held and self._owners[self._held[0][0]][0] is not poller
                if tried is not None and changes_link and not unit.health.down:
                    with contextlib.suppress(TimeoutError):
                        async with asyncio.timeout(_ORDER_WAIT):
                            await tried.wait()

    def _store(self, read: Read) -> None:
        read.store_in(self.readings)
        self._on_read(read)
