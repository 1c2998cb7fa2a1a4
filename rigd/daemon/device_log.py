"""Gives the record which devices a run has, how they are set, and their last words before a mishap."""

import asyncio
from collections import Counter

from rigd.config.bench import Bench
from rigd.daemon.journal import Journal
from rigd.engine.records import Event
from rigd.engine.tick import Tick
from rigd.store.batch import Identified, LastFrames
from rigd_drivers.trace import Frame
from rigd_drivers.wiring import Wiring

_MOST_FRAMES = 240  # of the devices that are in no trouble, together
_FEWEST_FRAMES = 4  # of each


class DeviceLog:
    def __init__(self, bench: Bench, wiring: Wiring, journal: Journal) -> None:
        self._bench = bench
        self._wiring = wiring
        self._journal = journal
        self._has_identities = any(device.has_identity for device in bench.devices)
        self._run: int | None = None
        self._was_live = False
        self._told: dict[str, dict[str, str]] = {}

    def after(self, tick: Tick) -> None:
        """Call this once the tick's own records are in the journal."""
        if tick.records:
            self._keep_frames(tick)
        state = tick.state
        run = None if state.run is None else state.run.number
        if state.is_live and not self._was_live:
            self._wiring.take_stock()
        if run != self._run and run is not None:
            self._begin_with_what_stands(tick)
        self._run, self._was_live = run, state.is_live
        if self._has_identities and run is not None:
            self._keep_identities(tick)

    def _begin_with_what_stands(self, tick: Tick) -> None:
        at, self._told = tick.moment, {}
        for read in self._wiring.constants:
            self._journal.add_read(read._replace(time=at.time))  # it holds for as long as its connection does
        notices = self._wiring.standing_notices
        self._journal.add(Event(at, n.kind, n.message, "warning", None, {"device": n.device}) for n in notices)

    def _keep_frames(self, tick: Tick) -> None:
        for event in tick.records:
            if isinstance(event, Event) and event.kind in ("trip", "device_lost") and event.at.run is not None:
                devices = self._bench.devices
                wanted = {d.link for d in devices if event.kind == "trip" or d.name == event.data.get("device")}
                traces = {link: trace for link, trace in self._wiring.traces.items() if link in wanted}
                share = max(_FEWEST_FRAMES, _MOST_FRAMES // sum(device.link in wanted for device in devices))
                frames = [(self._bench.links[link], self._last(t.frames(), share)) for link, t in traces.items()]
                now = asyncio.get_running_loop().time()
                self._journal.add([LastFrames(event.at, event.kind, event.message, now, frames)])

    def _last(self, frames: list[Frame], share: int) -> list[Frame]:
        """A device that has had errors keeps all of its own."""
        left, health, kept = Counter(frame.device for frame in frames), self._wiring.health, []
        for frame in frames:
            if left[frame.device] <= share or health[frame.device].errors:
                kept.append(frame)
            left[frame.device] -= 1
        return kept

    def _keep_identities(self, tick: Tick) -> None:
        if (identities := self._wiring.identities) != self._told:
            self._told = {device: dict(values) for device, values in identities.items()}
            self._journal.add([Identified(tick.moment, self._told)])
