"""Confirms the safe state from read-backs, measurements and acknowledgements, and retries until it holds."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from rigd.config.bench import Bench, Gauge, Output
from rigd.engine.devices import Devices
from rigd.engine.outputs import LOOK_AGAIN, Outputs
from rigd.engine.state import SafetyState
from rigd.engine.tick import Tick, lasted

# The wait doubles after each retry, since some devices keep every write in EEPROM.
_FIRST_RETRY = 2000
_MOST_DOUBLINGS = 8


class Kind(Enum):
    UNSAFE = auto()  # it is seen to be elsewhere
    PENDING = auto()  # its safe value is on its way
    NO_DEVICE = auto()
    NO_READING = auto()


class Doubt(NamedTuple):
    kind: Kind
    output: str
    station: str | None
    text: str


@dataclass
class _Station:
    """One that is out of the test, while the others run."""

    must_be_seen: bool  # it was retired under load, and has not been seen safe since
    doubted_for: int | None = None


class Safety:
    def __init__(self, bench: Bench, outputs: Outputs, devices: Devices) -> None:
        self._bench = bench
        self._outputs = outputs
        self._devices = devices
        self._stations: dict[str, _Station] = {}
        # A loop's set-point is in no device, so what it drives stands for it.
        self._loops = {loop.name for loop in bench.loops}

    def confirm(self, tick: Tick, state: SafetyState, out: Collection[str]) -> str | None:
        """Call this once every safe value is on its way. Gives an alarm as the deadline passes."""
        # A station that was retired under load is excused nothing, until it has been seen safe or told of.
        self._stations = {name: _Station(True) for name, station in self._stations.items() if station.must_be_seen}
        out = [station for station in out if station not in self._stations]
        found = list(self._doubts(tick, self._bench.outputs.values(), out))
        if tick.state.maybe_loaded:
            self._account_for(tick, self._bench.stations, found)
        doubts = [doubt for doubt in found if _counts(doubt, state.confirmed, out)]
        free = [station for station in out if station not in tick.state.seen_loaded]
        state.unseen = list(dict.fromkeys(doubt.text for doubt in found if doubt in doubts or _hides(doubt, free)))
        if not doubts:
            if not state.confirmed:
                tick.event("safe", _confirmation(state.unseen))
            state.confirmed, state.waited, state.retries, state.alarm = True, 0, 0, None
            self._stations.clear()
            return None
        if state.confirmed or not state.waited:
            state.confirmed, state.waited = False, 1
        else:
            state.waited += tick.dt
        self._retry(tick, state, {doubt.output for doubt in doubts})
        if state.alarm is not None:
            return None
        if state.waited <= self._bench.safe_within:
            tick.again_within(LOOK_AGAIN)
            return None
        state.alarm = f"not safe after {self._bench.safe_within / 1000:g} s: {_joined(doubts)}"
        self._stations.clear()
        tick.event("unsafe", f"{state.alarm}. Use the emergency stop.", "alarm")
        return state.alarm

    def would_be_confirmed(self, tick: Tick, out: Collection[str]) -> bool:
        """If these stations were out of the test."""
        doubts = self._doubts(tick, self._bench.outputs.values(), out)
        return not self._outputs.moving and not any(_counts(doubt, False, out) for doubt in doubts)

    def expect_safe(self, station: str) -> None:
        """It is being retired under load."""
        self._stations[station] = _Station(must_be_seen=True)

    def watch_stations(self, tick: Tick) -> tuple[str, str] | None:
        """While the others run: a station that is out of the test and has not gone safe in time, and what shows it."""
        for station in tick.out_of_test:
            if self._outputs.is_unloading(station):
                continue
            watched = self._stations.setdefault(station, _Station(must_be_seen=False))
            own = [output for output in self._bench.outputs.values() if output.station == station]
            found = list(self._doubts(tick, own, tick.out_of_test))
            self._account_for(tick, [station], found)
            doubts = [doubt for doubt in found if doubt.kind is Kind.UNSAFE or watched.must_be_seen]
            if not doubts:
                if watched.must_be_seen and own:
                    tick.event("station_safe", f"the safe state of station {station} is confirmed", station=station)
                watched.must_be_seen, watched.doubted_for = False, None
                continue
            watched.doubted_for = lasted(watched.doubted_for, tick.dt)
            if watched.doubted_for >= self._bench.safe_within:
                del self._stations[station]
                seconds = self._bench.safe_within / 1000
                return (
                    station,
                    f"station {station} is out of the test, but not safe after {seconds:g} s: {_joined(doubts)}",
                )
            tick.again_within(min(LOOK_AGAIN, self._bench.safe_within - watched.doubted_for))
        return None

    def _account_for(self, tick: Tick, stations: Collection[str], found: Collection[Doubt]) -> None:
        """Notes which of these stations have lost their load. To unplug a gauge that shows one proves nothing."""
        state = tick.state
        for station in [station for station in state.maybe_loaded if station in stations]:
            kinds = {doubt.kind for doubt in found if self._bench.outputs[doubt.output].station == station}
            if Kind.UNSAFE in kinds and station not in state.seen_loaded:
                state.seen_loaded.append(station)
            if not kinds or (kinds == {Kind.NO_READING} and station not in state.seen_loaded):
                state.note_unloaded(station)

    def _retry(self, tick: Tick, state: SafetyState, names: Collection[str]) -> None:
        doublings = min(state.retries, _MOST_DOUBLINGS)
        if state.waited >= _FIRST_RETRY * 2**doublings * (1 + state.retries - doublings):
            state.retries += 1
            ordered = (name for stage in self._bench.shutdown for name in stage.outputs if name in names)
            tick.safe_writes |= {name: self._bench.outputs[name].safe for name in ordered}

    def _doubts(self, tick: Tick, outputs: Iterable[Output], out: Collection[str]) -> Iterator[Doubt]:
        contested = self._devices.contested(tick.now)
        for output in outputs:
            if output.name not in self._loops and (found := _device_doubt(output, tick, contested)) is not None:
                yield Doubt(found[0], output.name, output.station, found[1])
            for gauge in output.gauges if output.confirm is not None else ():
                if (found := self._gauge_doubt(output, gauge, tick, gauge.station in out)) is not None:
                    yield Doubt(found[0], output.name, gauge.station, found[1])

    def _gauge_doubt(self, output: Output, gauge: Gauge, tick: Tick, is_out: bool) -> tuple[Kind, str] | None:
        assert output.confirm is not None
        value, beyond = gauge.read(tick.values), tick.beyond.get(gauge.channel)
        if beyond is not None and beyond.side > 0 and gauge.channel not in self._bench.high_when_unplugged:
            return Kind.UNSAFE, f"{gauge.channel} is over its sensor's range"
        if value is None:
            return Kind.NO_READING, f"{gauge.channel} has no reading"
        if abs(value - output.safe) <= output.confirm:
            return None
        # A dead signal that the bench file does not know as such reads far below anything that the output can do.
        is_unplugged = is_out and value < output.min - output.confirm
        return Kind.NO_READING if is_unplugged else Kind.UNSAFE, f"{gauge.channel} reads {output.unit.show(value)}"


def _device_doubt(output: Output, tick: Tick, contested: Collection[str]) -> tuple[Kind, str] | None:
    name, world = output.name, tick.world
    is_on_its_way = name in world.unwritten or name in tick.safe_writes or name in tick.writes
    if (why := world.why_absent(name)) is not None:
        what = f"the safe value of {name} is not acknowledged" if is_on_its_way else f"{name} cannot be seen"
        return Kind.NO_DEVICE, f"{what} ({why})"
    if (held := world.held_instead(name)) is not None:
        return Kind.UNSAFE, f"{name} reads back as {output.show(held)}"
    if name in contested:
        return Kind.UNSAFE, f"something keeps changing {name}"
    if is_on_its_way:
        return Kind.PENDING, f"the safe value of {name} is not acknowledged"
    if name in world.unread:
        return Kind.PENDING, f"the safe value of {name} is not read back"
    return None


def _counts(doubt: Doubt, was_confirmed: bool, out: Collection[str]) -> bool:
    """Once it is confirmed, only evidence undoes that: things get unplugged at rest, or at a free station."""
    if doubt.kind is Kind.UNSAFE:
        return True
    if was_confirmed:
        return False
    return doubt.kind is Kind.PENDING or doubt.station not in out


def _hides(doubt: Doubt, out: Collection[str]) -> bool:
    """Whether it keeps the bench from being called safe, although nothing need be done about it."""
    if doubt.kind is Kind.NO_READING:
        return doubt.station not in out
    return doubt.kind is not Kind.PENDING


def _confirmation(unseen: list[str]) -> str:
    if unseen:
        return f"the safe state is confirmed, but for this: {'; '.join(unseen)}"
    return "the safe state is confirmed"


def _joined(doubts: Iterable[Doubt]) -> str:
    return "; ".join(dict.fromkeys(doubt.text for doubt in doubts))
