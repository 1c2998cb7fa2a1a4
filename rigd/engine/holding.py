"""A step's clock, its counters and its conditions."""

from rigd.config.bench import Bench
from rigd.config.profile import Step
from rigd.engine import tally
from rigd.engine.outputs import LOOK_AGAIN, Outputs
from rigd.engine.position import Position
from rigd.engine.state import Approach, Progress, RunState
from rigd.engine.swings import Swings
from rigd.engine.tick import LONGEST_STRIDE, Tick

_LOOKS_IN_A_WAIT = 50
_STRIDES_IN_A_LONG_HOLD = 2000


class Holding:
    def __init__(self, bench: Bench, run: RunState, position: Position, outputs: Outputs, swings: Swings) -> None:
        self._swings = swings
        self._bench = bench
        self._run = run
        self._position = position
        self._outputs = outputs
        self.rates: dict[str, float] = {}  # counts a ms; they only choose the stride

    def hold(self, tick: Tick, step: Step, progress: Progress, approach: Approach, on_time: int, ramping: bool) -> bool:
        """Counts this much test time, and says whether the step is over."""
        run, position = self._run, self._position
        due, left = position.until_due(), None if ramping else _hold_left(step, progress)
        has_course = bool(step.courses) and not ramping
        if has_course and on_time:
            self._swings.observe(tick, step, progress, self._outputs.state.values)
        counted = min(on_time, on_time if due is None else due, on_time if left is None else left)
        if self._bench.counters:
            self._count(tick, approach, on_time)
        progress.held += 0 if ramping else counted
        if run.block is not None:
            run.block.held += counted
        position.pass_time(counted)
        if has_course:
            if to_make_up := self._swings.judge(tick, step, progress):
                progress.made_up += to_make_up
                position.make_up(to_make_up)
            for name, course in step.courses.items():
                self._outputs.follow(tick, name, course.at(progress.held), run.stations)
        if position.time_left() == 0 or (left is not None and _hold_left(step, progress) == 0):
            return True
        return self.is_condition_met(tick, step)

    def is_condition_met(self, tick: Tick, step: Step) -> bool:
        return step.until is not None and step.until.is_met(tick.values | self._run.counts, self._run.stations)

    def observe(self, tick: Tick, progress: Progress, dt: int) -> None:
        tally.add((self._run.block or progress).tally, tick.values, dt)

    def _count(self, tick: Tick, approach: Approach, on_time: int) -> None:
        """A count that comes after a missed reading is kept, if test time ran all the while."""
        run, last, stations = self._run, approach.counters, (None, *self._run.stations)
        if tick.dt == 0 and last:
            return  # a command has brought a second tick in one ms
        if not on_time:
            last.clear()
        for name in self._bench.counters:
            if (value := tick.values.get(name)) is not None and self._bench.channels[name].station in stations:
                if name in last:
                    run.counts[name] += (gained := max(0.0, value - last[name]))
                    self.rates[name] = gained / on_time
                last[name] = value

    def stride(self, tick: Tick, step: Step, progress: Progress) -> int:
        """How long nothing is expected to happen."""
        scan = round(self._bench.scan)
        left = _hold_left(step, progress)
        if left is None:
            left = scan if step.until is None else LONGEST_STRIDE
        left = min(left, self._position.until_due() or left)
        for course in step.courses.values():
            left = min(left, max(course.next_change(progress.held), 1))
        if step.until is not None and not step.until.channels <= self._run.counts.keys():
            left = min(left, look_again(progress.held))
        if not self._bench.loops:
            tick.longest_stride = min(max(LONGEST_STRIDE, step.hold // _STRIDES_IN_A_LONG_HOLD), 5 * LONGEST_STRIDE)
        is_counted = self._bench.counters or (step.until is not None and self._run.counts)
        return self._until_counted(tick, step, min(left, LONGEST_STRIDE), scan) if is_counted else left

    def _until_counted(self, tick: Tick, step: Step, longest: int, scan: int) -> int:
        """Half the way to a count that ends the step or calls for a check, so that a stride never overshoots it."""
        run = self._run

        def is_reached(time: int) -> bool:
            counts = {name: count + self.rates.get(name, 0) * time for name, count in run.counts.items()}
            is_met = step.until is not None and step.until.is_met(tick.values | counts, run.stations)
            return is_met or self._position.is_due_at(counts)

        stride = min(longest, max(scan, 2 * tick.dt, 0 if any(self.rates.values()) else 1000))
        while stride > scan and is_reached(2 * stride):
            stride = max(scan, stride // 2)
        return stride


def _hold_left(step: Step, progress: Progress) -> int | None:
    return step.hold + progress.made_up - progress.held if step.hold else None


def look_again(so_far: int) -> int:
    """Ever longer strides, so that a slow approach, such as warming the oil, stays cheap to simulate."""
    return max(LOOK_AGAIN, so_far // _LOOKS_IN_A_WAIT)
