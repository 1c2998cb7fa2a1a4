"""Control loops: PID with feed-forward, anti-windup, a rate limit and a bumpless start."""

from collections.abc import Collection

from rigd.config.bench import Bench, Loop
from rigd.engine.outputs import Outputs
from rigd.engine.state import LoopState
from rigd.engine.tick import LONGEST_STRIDE, Tick, lasted

_DERIVATIVE_FILTER = 8  # the derivative time over its filter's
_SETTLED = 0.005  # of the set-point's range
_STRIDES_IN_AN_INTEGRAL_TIME = 10


class Loops:
    """A loop acts while its set-point is away from its safe value, and else leaves its output safe."""

    def __init__(self, bench: Bench, outputs: Outputs, states: dict[str, LoopState]) -> None:
        self._bench = bench
        self._outputs = outputs
        self._states = states
        self._blind_for: dict[str, int] = {}
        self._has_stalled = False

    def note_stall(self) -> None:
        """A watchdog may have dropped what a loop drives, so one that awaits its turn to go safe writes no more."""
        self._has_stalled = True

    def guard(self, tick: Tick) -> str | None:
        """Why a loop has stood still for too long. Its own reading has a limit to guard it."""
        values, safe, grace = self._outputs.state.values, self._outputs.safe, self._bench.grace
        for loop in self._bench.loops:
            is_acting = values[loop.name] != safe[loop.name]
            if not is_acting or (problem := self._feed_forward_problem(tick, loop)) is None:
                self._blind_for.pop(loop.name, None)
                continue
            blind_for = self._blind_for[loop.name] = lasted(self._blind_for.get(loop.name), tick.dt)
            if blind_for >= grace:
                return f"{problem} for {grace / 1000:g} s, and the loop {loop.name} needs it"
            tick.again_within(grace - blind_for)
        return None

    def _feed_forward_problem(self, tick: Tick, loop: Loop) -> str | None:
        if loop.feed_forward is None or loop.feed_forward(tick.values) is not None:
            return None
        for channel in sorted(loop.feed_forward.channels):
            if lacking := self._bench.inputs_of(channel) - tick.values.keys():
                return f"{min(lacking)} has had no reading"
        if self._outputs.state.values[loop.drives] == self._outputs.safe[loop.drives]:
            return None  # a ratio has no value before the shaft turns, and the loop has not begun
        return f"`{loop.feed_forward.text}` has given no number"

    def act(self, tick: Tick, in_question: Collection[str] = ()) -> None:
        """A loop stands still while what it drives is `in_question`."""
        values, safe = self._outputs.state.values, self._outputs.safe
        self._has_stalled &= self._outputs.state.at_rest
        for loop in self._bench.loops:
            if values[loop.name] != safe[loop.name]:
                if loop.drives not in in_question and not self._has_stalled:
                    self._control(tick, loop)
            else:
                self._states.pop(loop.name, None)
                if not self._outputs.is_ramping(loop.drives):
                    self._outputs.follow(tick, loop.drives, safe[loop.drives])
        self.hide_set_points(tick)

    def hide_set_points(self, tick: Tick) -> None:
        """No device holds a loop's set-point. To make one safe is to make safe what it drives."""
        for loop in self._bench.loops:
            tick.writes.pop(loop.name, None)
        if tick.safe_writes:
            real = {loop.name: loop.drives for loop in self._bench.loops}
            tick.safe_writes = {real.get(n, n): self._outputs.safe[real.get(n, n)] for n in tick.safe_writes}

    def _control(self, tick: Tick, loop: Loop) -> None:
        target, driven, values = (
            self._bench.outputs[loop.name],
            self._bench.outputs[loop.drives],
            self._outputs.state.values,
        )
        reading = tick.values.get(loop.name)
        forward = 0.0 if loop.feed_forward is None else loop.feed_forward(tick.values)
        if reading is None or forward is None:
            tick.again_within(round(self._bench.scan))
            return  # the output stays where it is, and the bench trips if this lasts
        error, present, seconds = values[loop.name] - reading, values[loop.drives], tick.dt / 1000
        if (state := self._states.get(loop.name)) is None:
            # The integral takes up the difference, so that the output sets out from where it is.
            start = min(max(present - loop.gain * error, driven.min), driven.max) - forward if loop.integral else 0.0
            state = self._states[loop.name] = LoopState(start, reading)
            seconds = 0.0
        if loop.derivative and seconds:
            # Of the reading and not the error, so that a new set-point gives no kick.
            lag = loop.derivative / _DERIVATIVE_FILTER
            state.slope = (lag * state.slope + reading - state.reading) / (lag + seconds)
        state.reading = reading
        # A long stride of simulated time integrates no more than one integral time, or it would overshoot.
        gained = loop.gain * error * min(seconds / loop.integral, 1) if loop.integral else 0.0
        wanted = forward + loop.gain * (error - loop.derivative * state.slope) + state.integral + gained
        possible = min(max(wanted, driven.min), driven.max)
        self._outputs.follow(tick, loop.drives, possible)
        # Anti-windup: the integral does not grow against the end of the range or the rate limit.
        if (wanted - values[loop.drives]) * gained <= 0 or abs(wanted - values[loop.drives]) < 1e-9:
            state.integral += gained
        shortest = max(self._bench.scan, 1000 * (loop.integral or 0) / _STRIDES_IN_AN_INTEGRAL_TIME)
        is_settled = abs(error) <= _SETTLED * (target.max - target.min) or (wanted != possible and present == possible)
        state.stride = round(min(2 * state.stride, LONGEST_STRIDE) if is_settled and state.stride else shortest)
        tick.again_within(state.stride)
