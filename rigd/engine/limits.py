"""Watches the limits."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

from rigd.config.bench import Action, Limit
from rigd.engine.state import LimitState
from rigd.engine.tick import Tick, lasted
from rigd_drivers.readings import Read

_POINTS_IN_A_WINDOW = 10
_LAST_STRIDE = 100
_NO_RANGE = math.inf, -math.inf


@dataclass(frozen=True)
class Breach:
    limit: Limit
    action: Action
    message: str


class Limits:
    def __init__(self, limits: Iterable[Limit], states: dict[str, LimitState], grace: int) -> None:
        self._grace = grace
        self._states = states
        self._watched = []
        self._instant: dict[str, list[Limit]] = {}
        self._instant_in: dict[str, list[tuple[int, float, float, float | None]]] = {}  # by group
        keys = Counter[str]()
        for limit in limits:
            key = f"{limit.text}: {limit.then}"
            self._watched.append((limit, states.setdefault(key + "+" * keys[key], LimitState())))
            keys[key] += 1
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
            if (value := values[index]) is not None and (not low <= value <= high or value == forbidden):
                return True
        return False

    def forget_others(self) -> None:
        """A profile's limit that was broken as its run ended is no longer watched, so it could never clear."""
        own = {id(state) for _, state in self._watched}
        for key in [key for key, state in self._states.items() if id(state) not in own]:
            del self._states[key]

    @property
    def active(self) -> list[Limit]:
        return [limit for limit, state in self._watched if state.active]

    def watch(self, tick: Tick, moving: bool, out: Collection[str]) -> list[Breach]:
        """The limits that call for action now. `out` holds the stations that are out of the test."""
        breaches, reading, nan = [], tick.values.get, math.nan
        for limit, state, channel, low, high in self._ranges:
            if low <= reading(channel, nan) <= high and not state.active:
                state.broken_for = state.missing_for = None
                continue
            is_out = limit.station in out
            if is_out and not _outlasts_its_station(limit):
                state.active, state.broken_for, state.missing_for = False, None, None
                continue
            armed = True if limit.armed is None else limit.armed(tick.values)
            if limit.watches == "deviation" and not moving:
                armed = False
            value = _watched_value(limit, state, tick) if armed != 0 or limit.watches == "rate" else None
            if armed == 0:
                self._clear(limit, state, tick)
            elif armed is None or value is None:
                if (breach := self._missing(limit, state, tick, moving and not is_out)) is not None:
                    breaches.append(breach)
                continue
            elif self._judge(limit, state, tick, value, is_out):
                breaches.append(Breach(limit, limit.then, f"{limit.text}: {limit.unit.show(value)}"))
            state.missing_for = None
        return breaches

    def obstacle(self, values: Mapping[str, float], out: Collection[str], actions: Collection[str]) -> str | None:
        """Why the bench must not go on, as far as limits with these actions are concerned."""
        for limit, state in self._watched:
            if limit.then not in actions or limit.station in out:
                continue
            if lacking := _lacking(limit, values):
                return f"{lacking} has no reading"
            value = values[limit.channel]
            armed = limit.armed is None or limit.armed(values)
            if state.active or (armed and limit.watches == "value" and _breaks(limit, value, limit.allowed)):
                return f"the limit {limit.text} has not cleared" + _clears_at(limit, value)
        return None

    def _judge(self, limit: Limit, state: LimitState, tick: Tick, value: float, is_out: bool) -> bool:
        broken = _breaks(limit, value, (-math.inf, limit.allowed[1]) if is_out else limit.allowed)
        if state.active:
            if not broken and (is_out or not _breaks(limit, value, limit.clears)):
                self._clear(limit, state, tick)
            return state.active
        if not broken:
            state.broken_for = None
            return False
        state.broken_for = lasted(state.broken_for, tick.dt)
        if state.broken_for < limit.persistence:
            # The stride that ends in a breach is no test time, so it is kept short.
            left = limit.persistence - state.broken_for
            tick.again_within(left - _LAST_STRIDE if left > _LAST_STRIDE else left)
            return False
        state.active = True
        message = f"{limit.text}: {limit.unit.show(value)}"
        tick.event("limit", message, "warning", limit.station, channel=limit.channel, value=value, then=limit.then)
        return True

    def _clear(self, limit: Limit, state: LimitState, tick: Tick) -> None:
        if state.active:
            tick.event("limit_cleared", f"cleared: {limit.text}", station=limit.station, channel=limit.channel)
        state.active, state.broken_for = False, None

    def _missing(self, limit: Limit, state: LimitState, tick: Tick, guarding: bool) -> Breach | None:
        """A gap neither clears a limit nor restarts its persistence."""
        if state.broken_for is not None:
            state.broken_for += tick.dt
        if not guarding:
            state.missing_for = None
            return None
        before = state.missing_for
        state.missing_for = lasted(before, tick.dt)
        if state.missing_for < self._grace:
            tick.again_within(self._grace - state.missing_for)
            return None
        lacking = _lacking(limit, tick.values) or limit.channel
        message = f"{lacking} has had no reading for {self._grace / 1000:g} s, and the limit {limit.text} needs it"
        if limit.then != "warn":
            return Breach(limit, "trip", message)
        if before is None or before < self._grace:
            tick.event("limit", message, "warning", limit.station, channel=lacking, value=None, then="warn")
        return None


def _is_a_range(limit: Limit) -> bool:
    return limit.watches == "value" and limit.armed is None and limit.forbidden is None


def _outlasts_its_station(limit: Limit) -> bool:
    """A retired station may be unplugged, but too much of anything there still trips."""
    return limit.then == "trip" and limit.watches == "value" and math.isfinite(limit.allowed[1])


def _lacking(limit: Limit, values: Mapping[str, float]) -> str | None:
    needed = [limit.channel, *sorted(limit.armed.channels if limit.armed else ())]
    return next((channel for channel in needed if channel not in values), None)


def _breaks(limit: Limit, value: float, allowed: tuple[float, float]) -> bool:
    return value == limit.forbidden or not allowed[0] <= value <= allowed[1]


def _clears_at(limit: Limit, value: float) -> str:
    if limit.watches != "value":
        return ""
    low, high = limit.clears
    ends = [limit.unit.show(end) for end in (low, high) if math.isfinite(end)]
    needs = f", and it clears at {' to '.join(ends)}" if limit.clears != limit.allowed else ""
    return f" (it reads {limit.unit.show(value)}{needs})"


def _watched_value(limit: Limit, state: LimitState, tick: Tick) -> float | None:
    value = tick.values.get(limit.channel)
    if value is None or limit.watches == "value":
        return value
    if limit.output is not None:
        gauge = limit.output.gauges[0]
        return abs(value * gauge.gain + gauge.offset - tick.values[limit.output.channel])
    trail = state.trail
    if not trail or tick.now - trail[-1][0] >= limit.window / _POINTS_IN_A_WINDOW:
        trail.append((tick.now, value))
    while len(trail) > 1 and tick.now - trail[1][0] >= limit.window:
        del trail[0]
    # Until a whole window has passed, a jump is spread over one, so that noise does not read as a rate.
    return 1000 * (value - trail[0][1]) / max(tick.now - trail[0][0], limit.window)
