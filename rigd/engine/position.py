"""Walks a profile. The position is a stack of counters, so a repeat of any length costs nothing."""

from rigd.config.profile import Check, Node, Profile, Repeat, Step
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

    def next(self) -> Step | Check | None:
        """What to begin now: a check that is due, else the step under way, else the next one."""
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
                run.cycle += repeat.counts_cycles and frame.index == 0
                frame.index += 1
            if not isinstance(node := self.node, Repeat):
                return node
            run.frames.append(Frame(began=run.test_time))
            self._repeats.append(node)

    def until_due(self) -> int | None:
        """The test time until the next check that goes by time."""
        return min(
            (
                every.time - (self._run.test_time - frame.began) % every.time
                for frame, repeat in zip(self._run.frames, self._repeats, strict=True)
                for every in repeat.every
                if every.time
            ),
            default=None,
        )

    def pass_time(self, test_time: int) -> None:
        """Never more than `until_due`, so that each mark is met exactly, and once."""
        if not test_time:
            return
        self._run.test_time += test_time
        for frame, repeat in zip(self._run.frames, self._repeats, strict=True):
            for every in repeat.every:
                if every.time and (self._run.test_time - frame.began) % every.time == 0:
                    self._fall_due(every.check)

    def _end_round(self, frame: Frame, repeat: Repeat) -> None:
        run = self._run
        frame.index = 0
        frame.rounds += 1
        if repeat is not self._profile.root:
            self._count(repeat, frame.rounds)
        if repeat.counts_cycles:
            run.cycles += 1
            self._count(self._profile.root, run.cycles)
        if frame.rounds >= repeat.count:
            del run.frames[-1], self._repeats[-1]

    def _count(self, repeat: Repeat, rounds: int) -> None:
        for every in repeat.every:
            if every.cycles and rounds % every.cycles == 0:
                self._fall_due(every.check)

    def _fall_due(self, check: Check) -> None:
        if check.name not in self._run.due:
            self._run.due.append(check.name)
