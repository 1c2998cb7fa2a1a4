"""Watches the limits."""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

from rigd.config.bench import Action, Bench, Limit
from rigd.engine import latches
from rigd.engine.samples import Sample
from rigd.engine.state import LimitState
from rigd.engine.tick import Tick, lasted
from rigd_drivers.readings import Quality, Read

_POINTS_IN_A_WINDOW = 10
_LOOKS_AT_A_STILL_READING = 40  # in simulated time; noise must not pass for a frozen sensor
_LAST_STRIDE = 100
_NO_RANGE = math.inf, -math.inf


@dataclass(frozen=True)
class Breach:
    limit: Limit
    action: Action
    message: str
    is_new: bool = True
    side: int = 0
    is_estimate: bool = False  # it rests on a signal that is out of range
    was_never_met: bool = False  # while it was armed, since it last broke


class Limits:
    def __init__(self, bench: Bench, limits: Iterable[Limit], states: dict[str, LimitState]) -> None:
        self._bench = bench
        self._states = states
        self._watched = latches.paired(limits, states)
        self._instant: dict[str, list[Limit]] = {}
        self._instant_in: dict[str, list[tuple[int, float, float, float | None]]] = {}  # by group
        for limit, _ in self._watched:
            if limit.then == "trip" and limit.watches == "value" and not limit.persistence:
                self._instant.setdefault(limit.channel, []).append(limit)
        # Most limits are a plain range of a value, and nearly always met. `watch` passes over those quickly.
        self._ranges = [
            (limit, state, limit.channel, *(limit.allowed if _is_a_range(limit) else _NO_RANGE))
            for limit, state in self._watched
        ]

    def is_urgent(self, read: Read) -> bool:
        """Whether this may trip at once, and so should not wait for the next scan."""
        if (instant := self._instant_in.get(read.group)) is None:
            instant = self._instant_in[read.group] = [
                (index, *limit.allowed, limit.forbidden)
                for index, name in enumerate(read.names)
                for limit in self._instant.get(name, ())
            ]
        values = read.values
        for index, low, high, forbidden in instant:
            if (value := values[index]) is None:
                if read.names[index] in read.beyond:
                    return True
            elif not low <= value <= high or value == forbidden:
                return True
        return False

    def restore(self, saved: Iterable[LimitState]) -> list[LimitState]:
        """Gives the latches that none of these limits can take."""
        return latches.restore(saved, self._watched)

    def forget_others(self) -> None:
        """A profile's limit that was broken as its run ended is no longer watched, so it could never clear."""
        own = {id(state) for _, state in self._watched}
        for key in [key for key, state in self._states.items() if id(state) not in own]:
            del self._states[key]

    def end_run(self) -> None:
        """It may take a running bench to clear a disarmed limit, so but for heat, its latch goes with the run."""
        for _, state in self._watched:
            state.usual_sides = [-1, 1] if state.active else []

    def note_rest(self, tick: Tick) -> None:
        """As the bench is about to move. A profile's limits have had no other look at it at rest."""
        for limit, state in self._watched:
            is_disarmed = limit.armed is not None and limit.armed(tick.values) == 0
            if is_disarmed and not state.active:
                _note_usual_side(limit, state, tick, tick.values.get(limit.channel))

    @property
    def active(self) -> list[Limit]:
        return [limit for limit, state in self._watched if state.active]

    def watch(self, tick: Tick) -> list[Breach]:
        """The limits that call for action now, on this tick's values or on any that came since the last."""
        breaches, nan = [], math.nan
        latest = Sample(tick.now, tick.values, tick.beyond)
        for sample in (*tick.earlier, latest):
            reading = sample.values.get
            for limit, state, channel, low, high in self._ranges:
                if low <= reading(channel, nan) <= high and not state.active:
                    state.broken_since = state.missing_for = None
                else:
                    breaches += self._look(limit, state, tick, sample, sample is latest)
        return breaches

    def obstacle(
        self, tick: Tick, out: Collection[str], actions: Collection[str], optional: Collection[str] = ()
    ) -> str | None:
        """Why the bench must not go on, as far as limits with these actions are concerned.

        The stations in `out` are out of the test, and those in `optional` may be.
        """
        for limit, state in self._watched:
            value, is_out = tick.values.get(limit.channel), limit.station in out
            if limit.then not in actions or (is_out and not state.active):
                continue
            if state.active and (beyond := tick.beyond.get(limit.channel)) is not None:
                if self._may_be_unplugged(limit, tick, beyond.side) and (is_out or limit.station in optional):
                    continue
                return f"the limit {limit.text} has not cleared (it is out of its sensor's range)"
            if lacking := self._lacking_input(limit, tick.values):
                if is_out or limit.station in optional or self._has_no_value_while_disarmed(limit, tick):
                    continue
                return f"{lacking} has no reading{_if_flagged(lacking, tick)}"
            if value is None:
                continue  # a ratio, at rest
            is_armed = limit.armed is None or limit.armed(tick.values)
            if state.active or (is_armed and limit.watches == "value" and _breaks(limit, value, limit.allowed)):
                return f"the limit {limit.text} has not cleared" + _clears_at(limit, value)
        return None

    def _look(self, limit: Limit, state: LimitState, tick: Tick, sample: Sample, is_latest: bool) -> list[Breach]:
        is_out = limit.station in tick.out_of_test
        if is_out and not _outlasts_its_station(limit):
            state.active, state.broken_since, state.missing_for = False, None, None
            return []
        armed = _is_armed(limit, tick, sample)
        value = _watched_value(limit, state, sample)
        if armed is False:
            self._disarm(limit, state, tick, sample, value)
            return []
        if armed and value is not None:
            breach = self._judge(limit, state, tick, sample, value, is_out)
        elif armed and limit.channel in sample.beyond:
            breach = self._judge_estimate(limit, state, tick, sample)
            if is_out and self._may_be_unplugged(limit, tick, sample.beyond[limit.channel].side):
                self._release_unreadable(limit, state, tick, sample, is_out)
        else:
            breach = None
            self._release_unreadable(limit, state, tick, sample, is_out)
        breaches = [] if breach is None else [breach]
        is_missing = armed is None or value is None or _is_armed_by_estimate(limit, sample)
        if not is_missing:
            state.missing_for = None
        elif is_latest and (overdue := self._missing(limit, state, tick, tick.state.is_live and not is_out)):
            breaches.append(overdue)
        return breaches

    def _disarm(self, limit: Limit, state: LimitState, tick: Tick, sample: Sample, value: float | None) -> None:
        state.broken_since = state.missing_for = None
        if limit.watches == "frozen":
            state.trail.clear()
        if not state.active:
            _note_usual_side(limit, state, tick, value)
        elif not latches.outlasts_the_load(limit, state):
            _clear(limit, state, tick, "no longer armed")
        elif value is None:
            self._release_unreadable(limit, state, tick, sample, is_out=False)
        elif not _breaks(limit, value, limit.clears):
            _clear(limit, state, tick)

    def _release_unreadable(self, limit: Limit, state: LimitState, tick: Tick, sample: Sample, is_out: bool) -> None:
        """A gap neither clears a limit nor restarts its persistence, unless no reading can be expected."""
        if not state.active:
            return
        has_no_number_at_rest = not tick.state.is_live and self._lacking_input(limit, sample.values) is None
        if is_out or has_no_number_at_rest or self._has_no_value_while_disarmed(limit, tick):
            _clear(limit, state, tick, "no longer watched")

    def _judge(
        self, limit: Limit, state: LimitState, tick: Tick, sample: Sample, value: float, is_out: bool
    ) -> Breach | None:
        if limit.watches == "frozen":
            is_broken = may_not_clear = _is_unchanged(state, sample.time, value)
        elif is_out:
            is_broken = may_not_clear = value > limit.allowed[1]
        else:
            is_broken, may_not_clear = _breaks(limit, value, limit.allowed), _breaks(limit, value, limit.clears)
        if state.active and not may_not_clear:
            _clear(limit, state, tick)
        if not (is_broken or state.active):
            state.broken_since, state.was_met = None, True
            return None
        side = latches.side_of(value, limit.allowed)
        return self._break(limit, state, tick, sample.time, value, side, limit.unit.show(value))

    def _judge_estimate(self, limit: Limit, state: LimitState, tick: Tick, sample: Sample) -> Breach | None:
        """A signal that is out of range can break a limit, but never clear one."""
        side, value = sample.beyond[limit.channel]
        if limit.watches == "deviation":
            side, value = 0, _deviation(limit, value, sample.values)
        elif limit.watches != "value":
            return None
        words = {1: "over its sensor's range", -1: "under its sensor's range"}.get(side)
        if words is None:
            side = latches.side_of(value, limit.allowed)
            words = f"about {limit.unit.show(value)}, from a sensor that is out of its range"
        if latches.bound_of(limit, side) is None or self._may_be_unplugged(limit, tick, side):
            return None
        return self._break(limit, state, tick, sample.time, value, side, words, is_estimate=True)

    def _may_be_unplugged(self, limit: Limit, tick: Tick, side: int) -> bool:
        """At a station that is not in use, only a signal that no loose wire explains counts."""
        is_any_station_free = tick.state.run is None and len(self._bench.stations) > 1
        if limit.station is None or not (limit.station in tick.out_of_test or is_any_station_free):
            return False
        is_an_input = self._bench.channels[limit.channel].kind == "input"
        return side < 0 or not is_an_input or limit.channel in self._bench.high_when_unplugged

    def _break(
        self,
        limit: Limit,
        state: LimitState,
        tick: Tick,
        time: int,
        value: float,
        side: int,
        words: str,
        is_estimate: bool = False,
    ) -> Breach | None:
        """Once it has been broken for long enough."""
        message = f"{limit.text}: {words}"
        if state.active:
            return Breach(limit, limit.then, message, False, state.side, is_estimate)
        if state.broken_since is None:
            state.broken_since = time
        left = state.broken_since + (limit.window if limit.watches == "frozen" else limit.persistence) - time
        if left > 0:
            # The stride that ends in a breach is no test time, so it is kept short.
            tick.again_within(left - _LAST_STRIDE if left > _LAST_STRIDE else left)
            if limit.watches == "frozen":
                tick.again_within(max(limit.window // _LOOKS_AT_A_STILL_READING, round(self._bench.scan)))
            return None
        was_never_met = limit.armed is not None and not state.was_met
        state.active, state.side, state.bound, state.was_met = True, side, latches.bound_of(limit, side), False
        tick.event("limit", message, "warning", limit.station, channel=limit.channel, value=value, then=limit.then)
        return Breach(limit, limit.then, message, True, side, is_estimate, was_never_met)

    def _missing(self, limit: Limit, state: LimitState, tick: Tick, guarding: bool) -> Breach | None:
        if not guarding:
            state.missing_for = None
            return None
        before, grace = state.missing_for, self._bench.grace
        state.missing_for = lasted(before, tick.dt)
        if state.missing_for < grace:
            tick.again_within(grace - state.missing_for)
            return None
        is_new = before is None or before < grace
        lacking = next((channel for channel in _channels(limit) if channel not in tick.values), limit.channel)
        message = f"{lacking} has had no reading for {grace / 1000:g} s, and the limit {limit.text} needs it"
        message += _if_flagged(lacking, tick)
        if limit.then != "warn":
            return Breach(limit, "trip", message, is_new)
        if is_new:
            tick.event("limit", message, "warning", limit.station, channel=lacking, value=None, then="warn")
        return None

    def _has_no_value_while_disarmed(self, limit: Limit, tick: Tick) -> bool:
        """A meter may say that it has no value at a standstill. A thermometer that says so is broken."""
        if limit.armed is None or limit.armed(tick.values) != 0:
            return False
        lacking = self._bench.inputs_of(limit.channel) - tick.values.keys()
        for name in lacking:
            says_so = name in tick.readings and tick.readings[name].quality is Quality.NO_VALUE
            if not says_so or self._bench.channels[name].unit.is_temperature:
                return False
        return bool(lacking)

    def _lacking_input(self, limit: Limit, values: Mapping[str, float]) -> str | None:
        for channel in _channels(limit):
            if channel not in values and (lacking := self._bench.inputs_of(channel) - values.keys()):
                return min(lacking)
        return None


def _is_a_range(limit: Limit) -> bool:
    return limit.watches == "value" and limit.armed is None and limit.forbidden is None


def _outlasts_its_station(limit: Limit) -> bool:
    """A retired station may be unplugged, but too much of anything there still trips."""
    return limit.then == "trip" and limit.watches == "value" and math.isfinite(limit.allowed[1])


def _if_flagged(channel: str, tick: Tick) -> str:
    """Or the operator would go and check the cable."""
    reading = tick.readings.get(channel)
    is_flagged = reading is not None and reading.quality is Quality.FAULT
    return " (its device flags it as faulty, or is not set as required)" if is_flagged else ""


def _channels(limit: Limit) -> list[str]:
    return [limit.channel, *sorted(limit.armed.channels if limit.armed else ())]


def _is_armed(limit: Limit, tick: Tick, sample: Sample) -> bool | None:
    """None if that cannot be told."""
    if limit.watches == "deviation" and (not tick.state.is_live or tick.state.outputs.tripping):
        return False
    if limit.watches == "frozen" and not tick.state.is_loaded:
        return False
    if limit.armed is None:
        return True
    armed = limit.armed(sample.values)
    if armed is None and sample.beyond and tick.state.is_live and limit.armed(sample.estimates()):
        return True  # but a signal that is out of range disarms nothing
    return None if armed is None else bool(armed)


def _is_armed_by_estimate(limit: Limit, sample: Sample) -> bool:
    return bool(sample.beyond) and limit.armed is not None and limit.armed(sample.values) is None


def _note_usual_side(limit: Limit, state: LimitState, tick: Tick, value: float | None) -> None:
    """Of a limit that is disarmed, and not broken."""
    if value is not None and latches.holds_when_disarmed(limit):
        latches.note_disarmed(limit, state, value, is_at_rest=tick.state.safety.confirmed)


def _breaks(limit: Limit, value: float, allowed: tuple[float, float]) -> bool:
    return value == limit.forbidden or not allowed[0] <= value <= allowed[1]


def _clear(limit: Limit, state: LimitState, tick: Tick, how: str = "cleared") -> None:
    tick.event("limit_cleared", f"{how}: {limit.text}", station=limit.station, channel=limit.channel)
    state.active, state.broken_since = False, None


def _clears_at(limit: Limit, value: float) -> str:
    if limit.watches != "value":
        return ""
    low, high = limit.clears
    ends = [limit.unit.show(end) for end in (low, high) if math.isfinite(end)]
    needs = f", and it clears at {' to '.join(ends)}" if limit.clears != limit.allowed else ""
    return f" (it reads {limit.unit.show(value)}{needs})"


def _is_unchanged(state: LimitState, time: int, value: float) -> bool:
    is_unchanged = bool(state.trail) and state.trail[0][1] == value
    state.trail[:] = [(time, value)]
    return is_unchanged


def _deviation(limit: Limit, value: float, values: Mapping[str, float]) -> float:
    assert limit.output is not None
    gauge = limit.output.gauges[0]
    return abs(value * gauge.gain + gauge.offset - values[limit.output.channel])


def _watched_value(limit: Limit, state: LimitState, sample: Sample) -> float | None:
    value, now = sample.values.get(limit.channel), sample.time
    if value is None or limit.watches in ("value", "frozen"):
        return value
    if limit.watches == "deviation":
        return _deviation(limit, value, sample.values)
    trail = state.trail
    if not trail or now - trail[-1][0] >= limit.window / _POINTS_IN_A_WINDOW:
        trail.append((now, value))
    while len(trail) > 1 and now - trail[1][0] >= limit.window:
        del trail[0]
    # Until a whole window has passed, a jump is spread over one, so that noise does not read as a rate.
    return 1000 * (value - trail[0][1]) / max(now - trail[0][0], limit.window)
