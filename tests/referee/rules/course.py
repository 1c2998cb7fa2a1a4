"""What a profile asks of the plant, worked out from the manual."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import product
from typing import NamedTuple

from tests.referee.sketch import Check, Loop, kind_of

UNSET, UNKNOWN = "unset", "unknown"  # among an output's possible set-points
_WAVE_SLACK = 0.1  # of the move: no reading need fall on a peak


class Level(NamedTuple):
    value: float
    width: float
    step: str
    is_firm: bool  # else the run may pass without it, if it owns up to missed cycles


@dataclass
class Course:
    """The set-points that each step may have, and the least that a run which passes must have done."""

    setpoints: dict = field(default_factory=lambda: defaultdict(lambda: defaultdict(set)))  # by step, then output
    at_checks: dict = field(default_factory=lambda: defaultdict(lambda: defaultdict(set)))  # before a check's own
    widths: dict = field(default_factory=dict)  # by step, then kind of output; only steps on the ordinary clock
    levels: dict = field(default_factory=lambda: defaultdict(list))  # by output, in order
    checks: Counter = field(default_factory=Counter)
    test_time: int = 0


def course_of(bench, profile):
    reader = _Reader(bench, profile)
    whole = Loop("", profile.steps, count=1, every=profile.every)
    reader.visit(whole, {name: {UNSET} for name in bench.outputs if name not in bench.loops}, profile.parameters, False)
    reader.require(whole, profile.parameters, False, True)
    return reader.course


def base_name(step):
    """Without the label of a `for_each` round."""
    return (step or "").partition(" (")[0]


def _is_elapsed(node, inherited):
    moves = not isinstance(node, Loop) and bool(node.wave or node.play)
    return node.clock == "elapsed" or (node.clock is None and (inherited or moves))


class _Reader:
    def __init__(self, bench, profile):
        self.course = Course()
        self._bench = bench
        self._profile = profile

    def _targets(self, given, variables):
        """By output. A station's own name wins over the bare one."""
        return {
            output.name: variables.get(value, value)
            for name, value in sorted(given.items(), key=lambda entry: "." in entry[0])
            for output in self._bench.outputs_called(name)
        }

    def visit(self, node, before, variables, elapsed):
        """Notes the set-points that each step may have, and gives those that may hold afterwards."""
        if isinstance(node, Check):
            self._note_check(node.name, before)
            return before
        elapsed = _is_elapsed(node, elapsed)
        if isinstance(node, Loop):
            return self._visit_loop(node, before, variables, elapsed)
        after = before | {name: {value} for name, value in self._targets(node.set, variables).items()}
        if node.wave or node.play:
            moved = node.wave.kind if node.wave else node.play[0]
            after |= {output.name: {UNKNOWN} for output in self._bench.outputs_called(moved)}
        for name, values in after.items():
            self.course.setpoints[node.name][name] |= values
        if not elapsed:
            self.course.widths[node.name] = self._profile.tolerance | node.tolerance
        return after

    def _visit_loop(self, loop, before, variables, elapsed):
        seen, now = [before], before
        rounds = [variables | {"level": level} for level in loop.each] or [variables] * (1 if loop.count == 1 else 2)
        for own in rounds:
            for inner in loop.steps:
                # A time may cut an inner loop short, too.
                now = self.visit(inner, now, own, elapsed)
                seen += [now, *(self.course.setpoints[name] for name in _step_names(inner))]
        for every, state in product(loop.every, seen[1:]):
            self._note_check(every.check, state)
        if not (loop.time or loop.until):
            return now
        return {name: set().union(*(state[name] for state in seen)) for name in before}

    def _note_check(self, check, setpoints):
        for name, values in setpoints.items():
            self.course.at_checks[check][name] |= values

    def require(self, node, variables, elapsed, is_firm):
        if isinstance(node, Check):
            self.course.checks[node.name] += is_firm
            return
        if node.until is not None:
            return
        elapsed = _is_elapsed(node, elapsed)
        if isinstance(node, Loop):
            self._require_loop(node, variables, elapsed, is_firm)
            return
        self.course.test_time += node.hold
        targets = self._targets(node.set, variables)
        if node.hold or node.play:
            self._require_levels(node, targets, 0, is_firm and not (node.wave or node.play))
        if node.wave:
            unsampled = 2.5 * self._bench.scan / node.wave.period  # no set-point need fall on a corner
            slack = (_WAVE_SLACK + unsampled) * abs(node.wave.end - node.wave.start)
            for value in (node.wave.end, node.wave.start) * (node.hold // node.wave.period):
                self._require_levels(node, self._targets({node.wave.kind: value}, {}), slack, False)
            for output in self._bench.outputs_called(node.wave.kind):
                del self.course.levels[output.name][-1:]  # the hold may end before it is back
        if node.play:
            kind, *rows = node.play
            self.course.test_time += rows[-1][0]
            slack = _WAVE_SLACK * abs(rows[1][1] - rows[0][1])
            self._require_levels(node, self._targets({kind: rows[1][1]}, {}), slack, False)

    def _require_levels(self, step, targets, slack, is_firm):
        widths = self._profile.tolerance | step.tolerance
        for name, value in targets.items():
            if kind_of(name) in widths:
                self.course.levels[name].append(Level(value, widths[kind_of(name)] + slack, step.name, is_firm))

    def _require_loop(self, loop, variables, elapsed, is_firm):
        course = self.course
        time_before, checks_before = course.test_time, Counter(course.checks)
        if loop.time:
            rounds = [variables] * int(loop.time // self._longest(loop, elapsed))
        else:
            rounds = [variables | {"level": level} for level in loop.each] or [variables] * loop.count
        for own in rounds:
            for inner in loop.steps:
                self.require(inner, own, elapsed, is_firm and not loop.time)
        if loop.time and any(not isinstance(inner, Loop | Check) and inner.hold for inner in loop.steps):
            course.test_time = time_before + loop.time
        for every in loop.every if is_firm else ():
            due = {"cycles": loop.count, "time": course.test_time - time_before - 1, "count": 0}[every.key]
            # A check that falls due twice at one moment is made once.
            course.checks[every.check] = max(
                course.checks[every.check], checks_before[every.check] + due // every.amount
            )

    def _longest(self, loop, elapsed):
        """The most test time that one round can take."""
        total = 0
        for node in loop.steps:
            if isinstance(node, Check):
                continue
            if isinstance(node, Loop) or node.until or node.play:
                return float("inf")
            total += node.hold
            if _is_elapsed(node, elapsed):
                rates = [output for output in self._bench.outputs.values() if output.rate]
                total += max([node.ramp, *(1000 * output.high / output.rate for output in rates)]) + self._bench.scan
        return total


def _step_names(node):
    if isinstance(node, Loop):
        return [name for inner in node.steps for name in _step_names(inner)]
    return [] if isinstance(node, Check) else [node.name]
