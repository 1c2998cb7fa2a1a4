"""Walks a profile. The position is a stack of counters, so a repeat of any length costs nothing."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from rigd.config.bench import bare
from rigd.config.profile import HOUR, Check, Every, Node, Profile, Repeat, Step
from rigd.engine.state import Frame, RunState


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

    def next(self, values: Mapping[str, float]) -> Step | Check | Repeat | None:
        """What to begin now: a check that is due, else the step under way, else the next one.

        A loop that is recorded as one step is given as it ends.
        """
        run = self._run
        while True:
            if run.due:
                return self._profile.checks[run.due.pop(0)]
            if not run.frames:
                return None
            frame, repeat = run.frames[-1], self._repeats[-1]
            if run.step is None:
                if frame.index == len(repeat.steps):
                    self._end_round(frame, repeat)
                    continue
                if self._is_over(frame, repeat, values):
                    del run.frames[-1], self._repeats[-1]
                    if repeat.block is not None and run.block is not None and self.block is None:
                        return repeat
                    continue
                run.cycle += repeat.counts_cycles and frame.index == 0
                frame.index += 1
            if not isinstance(node := self.node, Repeat):
                return node
            run.frames.append(Frame(began=run.test_time, counts=dict(run.counts)))
            self._repeats.append(node)

    def _is_over(self, frame: Frame, repeat: Repeat, values: Mapping[str, float]) -> bool:
        """A time cuts a round short. A count or a condition lets it finish."""
        if (repeat.count and frame.rounds >= repeat.count) or self.time_left() == 0:
            return True
        run, until = self._run, repeat.until
        return until is not None and frame.index == 0 and until.is_met({**values, **run.counts}, run.stations)

    def time_left(self) -> int | None:
        """The test time until a loop that goes by time is over."""
        left, now = None, self._run.test_time
        for frame, repeat in zip(self._run.frames, self._repeats, strict=True):
            if repeat.time and (left is None or frame.began + repeat.time - now < left):
                left = frame.began + repeat.time - now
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

    def _end_round(self, frame: Frame, repeat: Repeat) -> None:
        run = self._run
        frame.index = 0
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
