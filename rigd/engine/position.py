"""Walks a profile. The position is a stack of counters, so a repeat of any length costs nothing."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, Protocol

from rigd.config.bench import bare
from rigd.config.profile import HOUR, Check, Condition, Every, Node, Profile, Repeat, Step
from rigd.engine.state import Frame, RunState
from rigd.engine.tick import Tick

Confirmer = Callable[[Tick, Condition | None], bool]  # whether an `until` has just made checks due


class Judge(Protocol):
    """Of the levels in a loop. `depth` is that loop's frame."""

    def end_round(self, tick: Tick, depth: int) -> bool:
        """Whether the round counts."""

    def end_loop(self, tick: Tick, depth: int) -> bool:
        """Whether it has done enough to end."""


class Position:
    def __init__(self, profile: Profile, run: RunState) -> None:
        self._profile = profile
        self._run = run
        self._repeats = [profile.root] if run.frames else []
        for frame in run.frames[:-1]:
            inner = self._repeats[-1].steps[frame.index - 1]
            assert isinstance(inner, Repeat)
            self._repeats.append(inner)

    @property
    def node(self) -> Node:
        """The step last begun."""
        return self._repeats[-1].steps[self._run.frames[-1].index - 1]

    @property
    def block(self) -> str | None:
        """The name of the loop around the present step that is recorded as one."""
        return next((repeat.block for repeat in self._repeats if repeat.block is not None), None)

    @property
    def innermost_loop(self) -> int | None:
        """The frame of the nearest loop that has more than one round."""
        for depth in reversed(range(len(self._repeats))):
            if self._repeats[depth].count != 1:
                return depth
        return None

    @property
    def is_last_chance(self) -> bool:
        """Whether the present step has no further round to follow it."""
        depth = self.innermost_loop
        if depth is None:
            return True
        frame, count = self._run.frames[depth], self._repeats[depth].count
        is_last_round = bool(count) and frame.rounds + 1 >= count and not (frame.is_short or frame.owed)
        inner = range(depth, len(self._repeats))
        return is_last_round and all(self.is_last_step(at, self._run.frames[at].index) for at in inner)

    def is_last_step(self, depth: int, index: int) -> bool:
        """`index` counts from 1, as a frame's does. Checks that follow it make no difference."""
        return index > 0 and all(isinstance(node, Check) for node in self._repeats[depth].steps[index:])

    @property
    def conditions(self) -> list[Condition]:
        """Those that end the loops around the present step."""
        return [repeat.until for repeat in self._repeats if repeat.until is not None]

    @property
    def periodic_checks(self) -> list[str]:
        """Those of the loops around the present step."""
        return [every.check.name for _, _, every in self._periodic()]

    @property
    def later_checks(self) -> list[str]:
        """Those that stand after the present step, or after the loop that is between two rounds."""
        names = []
        for frame, repeat in zip(self._run.frames, self._repeats, strict=True):
            if frame.index > 0:
                names += [node.name for node in repeat.steps[frame.index :] if isinstance(node, Check)]
        return names

    def next(self, tick: Tick, judge: Judge, calls_for_checks: Confirmer) -> Step | Check | Repeat | None:
        """What to begin now: a check that is due, else the step under way, else the next one.

        A loop that is recorded as one step is given as it ends. Each pass begins a step, or goes on to a later place
        in the profile, or goes back once after a round that did begin one. So the profile's size bounds the work.
        """
        run = self._run
        while True:
            if run.due:
                return self._profile.checks[run.due.pop(0)]
            if not run.frames:
                return None
            frame, repeat = run.frames[-1], self._repeats[-1]
            if run.step is None:
                is_round_over = frame.index == len(repeat.steps)
                if is_round_over and frame.has_begun_a_step:
                    self._end_round(frame, repeat, judge.end_round(tick, len(run.frames) - 1))
                    continue
                if frame.index == 0 and calls_for_checks(tick, repeat.until):
                    continue
                if is_round_over:
                    self._end_empty_round(tick, frame, repeat)
                if self._ends(tick, judge, is_round_over):
                    del run.frames[-1], self._repeats[-1]
                    if repeat.block is not None and run.block is not None and self.block is None:
                        return repeat
                    continue
                if frame.index == 0:
                    self._begin_round(frame, repeat)
                frame.index += 1
            if not isinstance(node := self.node, Repeat):
                self._note_beginning(node)
                return node
            run.frames.append(Frame(began=run.test_time, counts=dict(run.counts)))
            self._repeats.append(node)

    def _ends(self, tick: Tick, judge: Judge, has_nothing_to_run: bool) -> bool:
        """The innermost loop. One that has not done enough stays, for another round after the trip."""
        frame, repeat = self._run.frames[-1], self._repeats[-1]
        if not (has_nothing_to_run or self._is_over(frame, repeat, tick.values)):
            return False
        has_done_enough = judge.end_loop(tick, len(self._run.frames) - 1)
        return has_done_enough or has_nothing_to_run or self.time_left() == 0

    def _note_beginning(self, node: Step | Check) -> None:
        """Only what takes test time brings a timed loop nearer to its end."""
        takes_test_time = isinstance(node, Step) and bool(node.hold or node.elapsed or node.until is not None)
        for frame, repeat in zip(self._run.frames, self._repeats, strict=True):
            frame.has_begun_a_step |= takes_test_time or not repeat.time

    def _begin_round(self, frame: Frame, repeat: Repeat) -> None:
        frame.round_began = self._run.test_time
        if repeat.counts_cycles and not frame.is_again:
            self._run.cycle += 1

    def _end_empty_round(self, tick: Tick, frame: Frame, repeat: Repeat) -> None:
        """All its steps that matter lie in loops whose `until` is true, and the next round would be the same."""
        if repeat.counts_cycles:
            self._run.cycle -= 1
        if repeat.count != 1:
            message = (
                f"a loop ends early, after {frame.rounds:,} rounds and {(self._run.test_time - frame.began) / HOUR:g} "
                "test hours: each `until` in it is true, so it has no step left to run"
            )
            tick.event("loop_ended", message, "warning")

    def _is_over(self, frame: Frame, repeat: Repeat, values: Mapping[str, float]) -> bool:
        """A time cuts a round short. A count or a condition lets it finish."""
        if (frame.is_short or frame.owed) and self.time_left() == 0:
            self._make_up(frame)  # no time ends a loop on a round that has missed a level
        if (repeat.count and frame.rounds >= repeat.count) or self.time_left() == 0:
            return True
        run, until = self._run, repeat.until
        return until is not None and frame.index == 0 and until.is_met({**values, **run.counts}, run.stations)

    def _make_up(self, frame: Frame) -> None:
        self.make_up(self._run.test_time - frame.round_began)
        frame.round_began = self._run.test_time

    def make_up(self, test_time: int) -> None:
        """Every timed loop around the present step goes on that much longer."""
        for frame in self._run.frames:
            frame.made_up += test_time

    def time_left(self) -> int | None:
        """The test time until a loop that goes by time is over."""
        left, now = None, self._run.test_time
        for frame, repeat in zip(self._run.frames, self._repeats, strict=True):
            if repeat.time:
                own = frame.began + repeat.time + frame.made_up - now
                left = own if left is None else min(left, own)
        return left

    def until_due(self) -> int | None:
        """The test time until the next check that goes by time, or the end of a loop that does."""
        left = self.time_left()
        for frame, _, every in self._periodic():
            if every.time:
                own = every.time - (self._run.test_time - frame.began) % every.time
                left = own if left is None else min(left, own)
        return left

    def pass_time(self, test_time: int) -> None:
        """Never more than `until_due`, so that each mark is met exactly, and once."""
        if not test_time:
            return
        self._run.test_time += test_time
        for frame, index, every in self._periodic():
            if every.time and (self._run.test_time - frame.began) % every.time == 0:
                self._fall_due(every.check)
            elif every.count and (marks := self._marks(frame, every, self._run.counts)) > frame.marks.get(index, 0):
                frame.marks[index] = marks
                self._fall_due(every.check)

    def next_check(self, cycle_time: float) -> dict[str, Any] | None:
        """The periodic one that is likely to come first, and at what. `cycle_time` is the test time of a cycle."""
        run = self._run
        found: list[tuple[float, dict[str, Any]]] = []
        for frame, index, every in self._periodic():
            name = {"check": every.check.name}
            if every.time:
                wait = every.time - (run.test_time - frame.began) % every.time
                found.append((wait, name | {"test_hours": (run.test_time + wait) / HOUR}))
            elif every.cycles:
                rounds = every.cycles - (run.cycles if frame is run.frames[0] else frame.rounds) % every.cycles
                found.append((rounds * cycle_time, name | {"cycles_left": rounds}))
            elif every.count:
                counter = every.counters[run.stations[0]] if run.stations else ""
                count = frame.counts.get(counter, 0) + every.count * (frame.marks.get(index, 0) + 1)
                found.append((math.inf, name | {"count": count, "of": bare(counter)}))
        return min(found, key=lambda pair: pair[0], default=(0, None))[1]

    def is_due_at(self, counts: Mapping[str, float]) -> bool:
        return any(
            every.count and self._marks(frame, every, counts) > frame.marks.get(index, 0)
            for frame, index, every in self._periodic()
        )

    def _marks(self, frame: Frame, every: Every, counts: Mapping[str, float]) -> int:
        """The slowest station sets the pace."""
        names = (every.counters[station] for station in self._run.stations)
        return int(min((counts.get(n, 0) - frame.counts.get(n, 0) for n in names), default=0) // (every.count or 1))

    def _periodic(self) -> Iterator[tuple[Frame, int, Every]]:
        for frame, repeat in zip(self._run.frames, self._repeats, strict=True):
            for index, every in enumerate(repeat.every):
                yield frame, index, every

    def _end_round(self, frame: Frame, repeat: Repeat, counts: bool) -> None:
        run = self._run
        frame.index, frame.has_begun_a_step, frame.is_again = 0, False, not counts
        if not counts:
            self._make_up(frame)
            return
        frame.rounds += 1
        if repeat is not self._profile.root:
            self._count(repeat, frame.rounds)
        if repeat.counts_cycles:
            run.cycles += 1
            self._count(self._profile.root, run.cycles)
        if repeat.block is not None and run.block is not None:
            run.block.rounds = frame.rounds

    def _count(self, repeat: Repeat, rounds: int) -> None:
        for every in repeat.every:
            if every.cycles and rounds % every.cycles == 0:
                self._fall_due(every.check)

    def _fall_due(self, check: Check) -> None:
        if check.name not in self._run.due:
            self._run.due.append(check.name)
