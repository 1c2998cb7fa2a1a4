"""Moves the outputs: ramps, rate bounds, and the order of starting and stopping."""

import math
from collections.abc import Collection, Mapping

from rigd.config.bench import Bench, Output
from rigd.engine.state import Leg, Move, OutputsState
from rigd.engine.tick import Tick

_BENCH = ""
_STRIDES_IN_A_RAMP = 4
# In an orderly start or stop, how long a stage may take to show in its measurement before the next goes.
_PATIENCE = 10_000
LOOK_AGAIN = 500


class Outputs:
    def __init__(self, bench: Bench, state: OutputsState) -> None:
        self._bench = bench
        self.state = state
        self.was_moving = False  # since the last tick
        self.safe = {name: output.safe for name, output in bench.outputs.items()}

    @property
    def moving(self) -> bool:
        return _BENCH in self.state.tracks

    def go(self, tick: Tick, targets: Mapping[str, float], ramp: int) -> None:
        """From rest, outputs start one stage at a time, in the reverse of the shutdown order."""
        if self.state.at_rest:
            legs = [
                Leg({n: targets[n] for n in stage.outputs if n in targets}, ramp, patience=_PATIENCE * stage.listed)
                for stage in reversed(self._bench.shutdown)
            ]
            # An output that was still waiting for its turn to go safe has yet to be written at all.
            waiting = [name for leg in self.state.tracks.get(_BENCH, []) for name in leg.targets]
            tick.writes |= {name: self.state.values[name] for name in waiting}
            legs += [Leg({name: self.safe[name] for name in waiting if name not in targets})]
            self.state.at_rest = self.state.tripping = False
        else:
            legs = [Leg(dict(targets), ramp)]
        self._set_track(tick, _BENCH, legs)

    def unload(self, tick: Tick) -> None:
        """Go safe in order, each output at its own rate."""
        if not self.state.at_rest:
            self.state.tracks.clear()
            self.state.at_rest = True
            self._set_track(tick, _BENCH, self._shutdown(self.safe))

    def retire(self, tick: Tick, station: str) -> None:
        if self.state.at_rest:
            return
        own = [name for name, output in self._bench.outputs.items() if output.station == station]
        for leg in self.state.tracks.get(_BENCH, []):
            for name in own:
                leg.targets.pop(name, None)
                (leg.moves or {}).pop(name, None)
        self._set_track(tick, station, self._shutdown(own))

    def trip(self, tick: Tick, unknown: bool = False) -> None:
        """Write every safe value in order, with no ramp and no wait but a stated `after`."""
        if self.state.tripping and self.moving and not unknown:
            return
        self.state.tracks.clear()
        self.state.at_rest = self.state.tripping = True
        if unknown:
            self.state.values = dict(self.safe)
        self._set_track(tick, _BENCH, self._shutdown(self.safe, unknown))

    def advance(self, tick: Tick) -> None:
        self.was_moving = self.moving
        for track in list(self.state.tracks):
            self._follow(tick, track, tick.dt)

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
            legs.append(Leg(targets, delay=stage.after if live else 0, patience=_PATIENCE))
        return legs

    def _set_track(self, tick: Tick, track: str, legs: list[Leg]) -> None:
        self.state.tracks[track] = [leg for leg in legs if leg.targets]
        self._follow(tick, track, 0)

    def _follow(self, tick: Tick, track: str, dt: int) -> None:
        legs = self.state.tracks[track]
        while legs:
            if not self._finishes(tick, legs[0], dt, is_last=len(legs) == 1):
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
        if self.state.tripping:
            self.state.values |= leg.targets
            tick.safe_writes |= leg.targets
            for name in leg.targets:
                tick.writes.pop(name, None)
            return True
        if leg.moves is None:
            leg.moves = self._plan(leg, tick)
            leg.patience *= bool(leg.moves)
        if leg.moves:
            self._ramp(tick, leg.moves, dt)
            if leg.moves:
                return False
        else:
            leg.patience = max(0, leg.patience - dt)
        if is_last or not leg.patience or all(self._shows(name, tick) for name in leg.targets):
            return True
        tick.again_within(min(leg.patience, LOOK_AGAIN))
        return False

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
            self.state.values[name] = tick.writes[name] = value

    def _shows(self, name: str, tick: Tick) -> bool:
        output = self._bench.outputs[name]
        readings = (gauge.read(tick.values) for gauge in output.gauges)
        return output.confirm is None or all(
            value is not None and abs(value - self.state.values[name]) <= output.confirm for value in readings
        )


def _duration(output: Output, change: float, ramp: int) -> int:
    if output.stepwise:
        return 0
    return ramp if output.rate is None else max(ramp, math.ceil(1000 * abs(change) / output.rate - 1e-9))
