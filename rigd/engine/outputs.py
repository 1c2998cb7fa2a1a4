"""Moves the outputs: ramps, rate bounds, and the order of starting and stopping."""

import math
from collections.abc import Collection, Mapping

from rigd.config.bench import Bench, Gauge, Output
from rigd.config.profile import DEFAULT_TIMEOUT
from rigd.engine import way_up
from rigd.engine.state import Leg, Move, OutputsState, Rise
from rigd.engine.tick import Tick

_BENCH = ""
_STRIDES_IN_A_RAMP = 4
LOOK_AGAIN = 500


class Outputs:
    def __init__(self, bench: Bench, state: OutputsState) -> None:
        self._bench = bench
        self.state = state
        self.was_moving = False  # since the last tick
        self.failure: str | None = None  # why the way up cannot go on
        self._supplies = way_up.supplies(bench)
        self._come_at: dict[str, int] = {}  # of supplies that are on, while their wait runs
        self.safe = {name: output.safe for name, output in bench.outputs.items()}

    @property
    def moving(self) -> bool:
        return _BENCH in self.state.tracks

    def go(self, tick: Tick, targets: Mapping[str, float], ramp: int, timeout: int = DEFAULT_TIMEOUT) -> None:
        """From rest, outputs start one stage at a time. `timeout` is for a stage that does not come."""
        state, under_way = self.state, self.state.tracks.get(_BENCH, [])
        self._forget_fallen()
        rising = {name for name, target in targets.items() if target != self.safe[name] and name not in state.risen}
        is_on_the_way_up = any(leg.rise is not None for leg in under_way)
        if state.at_rest:
            legs = way_up.plan(self._bench, targets, rising, ramp, timeout)
            # An output that was still waiting for its turn to go safe has yet to be written at all.
            waiting = [name for leg in under_way if not leg.repeats for name in leg.targets]
            tick.writes |= {name: state.values[name] for name in waiting}
            unset = [name for name in waiting if name not in targets and name not in self._bench.driven]
            legs += [Leg({name: self.safe[name] for name in unset})]
            state.at_rest = state.tripping = False
        elif rising and (is_on_the_way_up or way_up.has_a_wait(self._bench, rising, self._supplies)):
            going_safe = {name: target for name, target in targets.items() if target == self.safe[name]}
            others = {name: target for name, target in targets.items() if name not in going_safe}
            legs = [Leg(going_safe, ramp), *way_up.plan(self._bench, others, rising, ramp, timeout)]
            self._shorten_waits(tick, legs)
            _keep_waits(under_way, legs)
        else:
            legs = [Leg(dict(targets), ramp)]
            state.risen |= rising - self._supplies.keys()
        self._set_track(tick, _BENCH, legs)

    def unload(self, tick: Tick) -> None:
        """Go safe in order, each output at its own rate."""
        if not self.state.at_rest:
            self._rest()
            self._set_track(tick, _BENCH, [*self._shutdown(self.safe), self._every_safe_value(self.safe)])

    def retire(self, tick: Tick, station: str) -> None:
        if self.state.at_rest:
            return
        own = [name for name, output in self._bench.outputs.items() if output.station == station]
        for leg in self.state.tracks.get(_BENCH, []):
            for name in own:
                leg.targets.pop(name, None)
                (leg.moves or {}).pop(name, None)
        self._set_track(tick, station, [*self._shutdown(own), self._every_safe_value(own)])

    def trip(self, tick: Tick, unknown: bool = False) -> None:
        """Write every safe value in order, with no ramp and no wait but a stated `after`."""
        if self.state.tripping and self.moving and not unknown:
            waiting = {name for leg in self.state.tracks[_BENCH] for name in leg.targets}
            tick.safe_writes |= self._every_safe_value(self.safe.keys() - waiting).targets
            return
        self._rest()
        self.state.tripping = True
        if unknown:
            self.state.values = dict(self.safe)
        self._set_track(tick, _BENCH, self._shutdown(self.safe, unknown))

    def advance(self, tick: Tick, stands_still: bool = False) -> None:
        """While the bench `stands_still`, only a station that is being retired moves."""
        self.was_moving = self.moving
        for track in list(self.state.tracks):
            if track != _BENCH or not stands_still:
                self._follow(tick, track, tick.dt)
        if self._supplies and not self.state.at_rest:
            self._watch_supplies(tick)

    def _watch_supplies(self, tick: Tick) -> None:
        """One that was switched on by itself may still be waited for by the next step."""
        for name, after in self._supplies.items():
            is_on = self.state.values[name] != self.safe[name] and not self.is_ramping(name)
            if name in self.state.risen or not (is_on and self._shows(name, tick)):
                self._come_at.pop(name, None)
            elif tick.now - self._come_at.setdefault(name, tick.now) >= after:
                self.state.risen.add(name)

    def _shorten_waits(self, tick: Tick, legs: list[Leg]) -> None:
        for leg in legs:
            if leg.rise is not None and leg.targets and leg.targets.keys() <= self._come_at.keys():
                leg.rise.after = max(0, leg.rise.after - (tick.now - max(map(self._come_at.__getitem__, leg.targets))))

    def _forget_fallen(self) -> None:
        """An output that has gone back to its safe value has to come up again."""
        self.state.risen = {name for name in self.state.risen if self.state.values[name] != self.safe[name]}

    def is_unloading(self, station: str) -> bool:
        return station in self.state.tracks

    def _rest(self) -> None:
        self.state.tracks.clear()
        self.state.risen.clear()
        self._come_at.clear()
        self.state.at_rest, self.failure = True, None

    def _every_safe_value(self, names: Collection[str]) -> Leg:
        """Also those that rigd never moved: somebody else may have."""
        ordered = (name for stage in self._bench.shutdown for name in stage.outputs if name in names)
        return Leg({name: self.safe[name] for name in ordered}, repeats=True)

    def follow(self, tick: Tick, name: str, target: float, stations: Collection[str] | None = None) -> None:
        """One step after a target that keeps moving, within the output's rate."""
        output, value = self._bench.outputs[name], self.state.values[name]
        if stations is not None and output.station not in (None, *stations):
            return
        if output.rate is not None and abs(target - value) > (most := output.rate * tick.dt / 1000) * (1 + 1e-9):
            tick.again_within(round(self._bench.scan))
            target = value + math.copysign(most, target - value)
        if target != value:
            self.state.values[name] = tick.writes[name] = target

    def is_ramping(self, name: str) -> bool:
        return any(legs and name in (legs[0].moves or ()) for legs in self.state.tracks.values())

    def _shutdown(self, names: Collection[str], unknown: bool = False) -> list[Leg]:
        legs = []
        for stage in self._bench.shutdown:
            targets = {name: self.safe[name] for name in stage.outputs if name in names}
            live = unknown or any(self.state.values[name] != safe for name, safe in targets.items())
            legs.append(Leg(targets, delay=stage.after if live else 0, patience=way_up.PATIENCE))
        return legs

    def _set_track(self, tick: Tick, track: str, legs: list[Leg]) -> None:
        self.state.tracks[track] = [leg for leg in legs if leg.targets]
        self._follow(tick, track, 0)

    def _follow(self, tick: Tick, track: str, dt: int) -> None:
        legs = self.state.tracks[track]
        while legs:
            if not self._finishes(tick, legs[0], dt, is_last=all(leg.repeats for leg in legs[1:])):
                return
            del legs[0]
            dt = 0
        del self.state.tracks[track]

    def _finishes(self, tick: Tick, leg: Leg, dt: int, is_last: bool) -> bool:
        if leg.delay:
            leg.delay, dt = max(0, leg.delay - dt), 0
            if leg.delay:
                tick.again_within(leg.delay)
                return False
        if self.state.tripping or leg.repeats:
            self.state.values |= leg.targets
            tick.safe_writes |= leg.targets
            for name in leg.targets:
                tick.writes.pop(name, None)
            return True
        if leg.moves is None:
            leg.moves = self._plan(leg, tick)
            if not leg.moves:
                leg.patience = 0
        if leg.moves:
            self._ramp(tick, leg.moves, dt)
            if leg.moves:
                return False
            dt = 0
        if leg.rise is not None and not self._has_risen(tick, leg, leg.rise, dt):
            return False
        leg.patience = max(0, leg.patience - dt)
        if is_last or not leg.patience or all(self._shows(name, tick) for name in leg.targets):
            has_waited = leg.rise is not None
            self.state.risen.update(name for name in leg.targets if has_waited or name not in self._supplies)
            return True
        tick.again_within(min(leg.patience, LOOK_AGAIN))
        return False

    def _has_risen(self, tick: Tick, leg: Leg, rise: Rise, dt: int) -> bool:
        if not rise.has_come:
            lagging = [name for name in leg.targets if not self._shows(name, tick)]
            shares = {
                (name, gauge): self._share(name, gauge, tick) for name in lagging for gauge in self._gauges(name, tick)
            }
            if not way_up.follow(rise, min(shares.values(), default=1.0), not lagging, dt):
                self.failure = self._has_not_come(*min(shares, key=shares.__getitem__), rise, tick)
            if not rise.has_come:
                tick.again_within(LOOK_AGAIN)
                return False
            dt = 0
        rise.after = max(0, rise.after - dt)
        if rise.after:
            tick.again_within(rise.after)
        return not rise.after

    def _share(self, name: str, gauge: Gauge, tick: Tick) -> float:
        """Of the way from the safe value. Some tachometers give no sign."""
        value, way = gauge.read(tick.values), abs(self.state.values[name] - self.safe[name])
        if not way:
            return 1.0
        return 0.0 if value is None else abs(value - self.safe[name]) / way

    def _has_not_come(self, name: str, gauge: Gauge, rise: Rise, tick: Tick) -> str:
        output, value = self._bench.outputs[name], gauge.read(tick.values)
        reads = "has no reading" if value is None else f"reads {output.show(value)}"
        return (
            f"{name} did not come up within {rise.waited / 1000:.0f} s, so what follows it was not started: "
            f"{gauge.channel} {reads}, against {output.show(self.state.values[name])}"
        )

    def _plan(self, leg: Leg, tick: Tick) -> dict[str, Move]:
        moves = {}
        for name, target in leg.targets.items():
            if (start := self.state.values[name]) != target:
                output = self._bench.outputs[name]
                # A loop's set-point sets out from its reading: warm oil is not cooled on the way to warming it.
                if start == output.safe and name in self._bench.driven.values():
                    start = min(max(tick.values.get(name, start), output.min), output.max)
                moves[name] = Move(start, target, _duration(output, target - start, leg.ramp))
        return moves

    def _ramp(self, tick: Tick, moves: dict[str, Move], dt: int) -> None:
        for name, move in list(moves.items()):
            move.done += dt
            if move.done >= move.duration:
                value = move.target
                del moves[name]
            else:
                value = move.start + (move.target - move.start) * move.done / move.duration
                tick.again_within(min(move.duration - move.done, -(-move.duration // _STRIDES_IN_A_RAMP)))
            tick.writes.pop(name, None)  # so that it takes its place in the order of this leg
            self.state.values[name] = tick.writes[name] = value

    def _shows(self, name: str, tick: Tick) -> bool:
        output = self._bench.outputs[name]
        readings = (gauge.read(tick.values) for gauge in self._gauges(name, tick))
        return output.confirm is None or all(
            value is not None and abs(value - self.state.values[name]) <= output.confirm for value in readings
        )

    def _gauges(self, name: str, tick: Tick) -> list[Gauge]:
        """At a station that is out of the test, only the gauges of its own outputs count, and only if they read."""
        output = self._bench.outputs[name]
        if output.station in tick.out_of_test:
            return [gauge for gauge in output.gauges if gauge.channel in tick.values]
        return [gauge for gauge in output.gauges if gauge.station not in tick.out_of_test]


def _keep_waits(under_way: list[Leg], legs: list[Leg]) -> None:
    """A `set` that is repeated on the way up neither skips a wait nor begins it anew."""
    for old in under_way[:1]:
        for leg in legs:
            if old.rise is not None and leg.rise is not None and leg.targets.items() <= old.targets.items():
                leg.rise = old.rise


def _duration(output: Output, change: float, ramp: int) -> int:
    if output.stepwise:
        return 0
    return ramp if output.rate is None else max(ramp, math.ceil(1000 * abs(change) / output.rate - 1e-9))
