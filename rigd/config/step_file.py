"""A profile's steps and loops."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

from rigd.config.check_file import read_prompt
from rigd.config.course_file import read_recording, read_waves
from rigd.config.courses import Course, Recording
from rigd.config.mistakes import Faulty, FollowOn, each, gathered, needed
from rigd.config.outline import outline
from rigd.config.profile import Check, Every, Node, Repeat, Step
from rigd.config.profile_schema import EverySchema, StepSchema
from rigd.config.scope import Scope
from rigd.config.source import Place
from rigd.config.units import unit
from rigd.errors import suggest

MOST_ROUNDS = 10**12
_OF_A_STEP = "name set ramp hold tolerance timeout wait until clock wave play"


class StepReader:
    def __init__(self, checks: dict[str, Check], faulty_checks: Faulty, entries: Sequence[StepSchema]) -> None:
        self._checks, self._faulty_checks = checks, faulty_checks
        self._cycle_is_marked = any(entry.get("cycle") for entry in _entries(entries))
        self._recordings: dict[str, dict[str, Recording] | None] = {}

    def steps(
        self, entries: Sequence[StepSchema], place: Place, scope: Scope, in_cycle: bool = False, elapsed: bool = False
    ) -> tuple[Node, ...]:
        reads = (partial(self._node, entry, place / i, scope, in_cycle, elapsed) for i, entry in enumerate(entries))
        return tuple(each(reads))

    def _node(self, entry: StepSchema, place: Place, scope: Scope, in_cycle: bool, elapsed: bool) -> Node:
        keys = set(entry.given())
        if keys & {"repeat", "steps", "for_each"}:
            return self._loop(entry, place, scope, in_cycle, elapsed)
        with gathered() as mistakes:
            if "check" in keys:
                entry.kept_to(place, "check", "a check step", mistakes)
                return self._named_check(entry.check or "", place / "check")
            if "prompt" in keys or entry.get("enter", True):
                return self._prompt(
                    entry.kept_to(place, "name prompt enter on_fail", "a prompt", mistakes), place, scope
                )
            if not keys & {"set", "hold", "wait", "until", "play", "wave"}:
                problem = "a step needs `set`, `hold`, `wait`, `until`, `play`, `check`, `prompt` or `repeat`"
                mistakes.note(place.error(problem))
            entry = entry.kept_to(place, _OF_A_STEP, "a step without `steps`", mistakes)
            clock = entry.get("clock")
            return self._step(entry, place, scope, clock == "elapsed" or (elapsed and clock is None))

    def _prompt(self, entry: StepSchema, place: Place, scope: Scope) -> Check:
        name = entry.get("name") or ", ".join(entry.enter) or "prompt"
        check = read_prompt(name, entry, place, scope)
        # The saved state finds a check by its name, so one that differs needs another.
        names = (name + f" {number}" * (number > 1) for number in range(1, len(self._checks) + 2))
        check = next(own for n in names if self._checks.get(n, own := replace(check, name=n)) == own)
        return self._checks.setdefault(check.name, check)

    def _step(self, entry: StepSchema, place: Place, scope: Scope, elapsed: bool) -> Step:
        recordings: dict[str, Recording] = {}
        with gathered() as mistakes:
            with mistakes:
                load = scope.load(entry, place, 0)
            with mistakes:
                hold = (place / "hold").milliseconds(entry.hold, scope.names)
            with mistakes:
                waves = read_waves(entry.wave, place / "wave", scope.bench, scope.names)
            with mistakes:
                recordings = {} if entry.play is None else self._recording(entry.play, place / "play", scope)
            with mistakes:
                until = scope.condition(entry.until, place / "until")
            wait = scope.condition(entry.wait, place / "wait")
            if wait is not None and (counters := wait.channels & set(scope.bench.counters)):
                raise (place / "wait").error(
                    f"{min(counters)} counts only in test time, which a wait is not. Use `until`."
                )
        if recordings:
            length = next(iter(recordings.values())).times[-1]
            if hold > length:
                raise (place / "hold").error(
                    f"the file lasts only {length / 1000:g} s. To play it again, use `repeat`."
                )
            hold = hold or length
        courses: dict[str, Course] = {**recordings, **waves}
        if courses and not hold and until is None:
            raise place.error("a wave needs `hold` or `until`")
        if twice := courses.keys() & load.setpoints.keys():
            raise (place / "set").error(f"{min(twice)} is also moved by the step's `wave` or `play`. Keep one.")
        if place.is_doubtful:
            raise FollowOn  # the unknown key may be its `hold`, which the loop around it would miss
        return Step(
            name=scope.labelled(entry.name or _default_name(place)),
            # With `wait`, the step's timeout is that of the wait.
            load=load if entry.wait is None else replace(load, timeout=scope.timeout),
            hold=hold,
            elapsed=elapsed or (bool(courses) and entry.clock is None),
            wait=wait,
            wait_timeout=load.timeout,
            until=until,
            courses=courses,
        )

    def _recording(self, name: str, place: Place, scope: Scope) -> dict[str, Recording]:
        if name not in self._recordings:
            self._recordings[name] = None  # a faulty file is told of once
            self._recordings[name] = read_recording(name, place, scope.bench, scope.files)
        return needed(self._recordings[name])

    def _loop(self, entry: StepSchema, place: Place, scope: Scope, in_cycle: bool, elapsed: bool) -> Repeat:
        keys, clock = set(entry.given()), entry.get("clock")
        block = None
        if clock == "elapsed" and not elapsed:
            block = scope.labelled(entry.get("name") or _default_name(place))
        elapsed = clock == "elapsed" or (elapsed and clock is None)
        with gathered() as mistakes:
            if "steps" not in keys or not keys & {"repeat", "for_each", "until"}:
                problem = "`repeat` and `steps` go together; `for_each` or `until` may stand for `repeat`"
                mistakes.note(place.error(problem))
            if "for_each" in keys:
                entry = entry.kept_to(place, "name for_each clock steps every", "a `for_each`", mistakes)
                return replace(self._for_each(entry, place, scope, in_cycle, elapsed), block=block)
            entry = entry.kept_to(place, "name repeat for_each until clock steps every cycle", "a loop", mistakes)
            return replace(self._repeat(entry, place, scope, in_cycle, elapsed), block=block)

    def _for_each(self, entry: StepSchema, place: Place, scope: Scope, in_cycle: bool, elapsed: bool) -> Repeat:
        steps: list[Node] = []
        with gathered() as mistakes:
            with mistakes:
                every = self.every(entry.every, place / "every", scope)
                if any(due.cycles for due in every):
                    raise (place / "every").error("a `for_each` has no cycles. Put the check among its steps.")
            for inner in scope.rounds(entry, place, mistakes):
                with mistakes:
                    steps += self.steps(needed(entry.steps), place / "steps", inner, in_cycle, elapsed)
        return Repeat(1, tuple(steps), every)

    def _repeat(self, entry: StepSchema, place: Place, scope: Scope, in_cycle: bool, elapsed: bool) -> Repeat:
        counts = False
        with gathered() as mistakes:
            with mistakes:
                every = self.every(entry.every, place / "every", scope)
            with mistakes:
                until = scope.condition(entry.until, place / "until")
            with mistakes:
                count, time = self._extent(entry, place / "repeat", scope)
                is_unmarked = not in_cycle and entry.cycle is None and not time
                counts = bool(entry.cycle) if self._cycle_is_marked else is_unmarked
                if counts and in_cycle:
                    raise (place / "cycle").error("a repeat around this one already counts the cycles. Keep one.")
            if place.is_doubtful:
                mistakes.note(FollowOn())  # the unknown key may be its `for_each`
            steps = self.steps(needed(entry.steps), place / "steps", scope, in_cycle or counts, elapsed)
        once = outline(Repeat(1, steps))
        if not (once.duration or once.is_open or once.checks):
            raise (place / "repeat").error("this loop takes no time. Give one of its steps a `hold` or a `ramp`.")
        if time and not once.test_time and not any(isinstance(n, Step) and n.until for n in Repeat(1, steps).walk()):
            raise (place / "repeat").error("this loop takes no test time, so it would never end. Give a step a `hold`.")
        return Repeat(count, steps, every, counts, time, until)

    def _extent(self, entry: StepSchema, place: Place, scope: Scope) -> tuple[int, int]:
        """Rounds, or else test time."""
        if entry.repeat is None:
            return 0, 0
        is_time = place.term(entry.repeat, scope.names).dimension == unit("s").dimension
        return (0, _time(entry.repeat, place, scope)) if is_time else (_count(entry.repeat, place, scope), 0)

    def _named_check(self, name: str, place: Place) -> Check:
        if name not in self._checks:
            self._faulty_checks.excuse(name)
            known = [*self._checks, *(Place(place.source) / "checks").typed_keys()]  # with those that have mistakes
            raise place.error(f"`{name}` is not under `checks`. {suggest(name, known, 'checks')}")
        return self._checks[name]

    def every(self, entries: Sequence[EverySchema], place: Place, scope: Scope) -> tuple[Every, ...]:
        return tuple(each(partial(self._due, entry, place / index, scope) for index, entry in enumerate(entries)))

    def _due(self, entry: EverySchema, place: Place, scope: Scope) -> Every:
        with gathered() as mistakes:
            with mistakes:
                check = self._named_check(entry.check, place / "check")
            due = _interval(entry, place, scope)
        return due(check)


def _interval(entry: EverySchema, place: Place, scope: Scope) -> Callable[[Check], Every]:
    entry.one_of(place, "cycles time count")
    if (entry.count is None) != (entry.of is None):
        raise place.error("`count` and `of` go together, as in `{count: 1e6, of: strokes, check: ...}`")
    if entry.cycles is not None:
        return partial(Every, cycles=_count(entry.cycles, place / "cycles", scope))
    if entry.count is None or entry.of is None:
        return partial(Every, time=_time(entry.time, place / "time", scope))
    bench = scope.bench
    counters = {s: replace(scope.names, station=s).channel(entry.of) or "" for s in bench.stations}
    if not set(counters.values()) <= set(bench.counters):
        scope.names.faulty.excuse(entry.of)
        raise (place / "of").error(f"this must be an input with `counter: true`. {suggest(entry.of, bench.counters)}")
    count = (place / "count").positive(entry.count, bench.channels[counters[bench.stations[0]]].unit, scope.names)
    return partial(Every, count=count, counters=counters)


def _default_name(place: Place) -> str:
    return "step " + ".".join(str(key + 1) for key in place.keys if isinstance(key, int))


def _count(given: str | float, place: Place, scope: Scope) -> int:
    count = place.quantity(given, unit(""), scope.names)
    if isinstance(given, bool) or count != int(count) or not 1 <= count <= MOST_ROUNDS:
        raise place.error(f"this must be a whole number from 1 to {MOST_ROUNDS:.0e}")
    return int(count)


def _time(given: str | float | None, place: Place, scope: Scope) -> int:
    if not (time := place.milliseconds(given, scope.names)):
        raise place.error("this must be above zero")
    return time


def _entries(entries: Sequence[StepSchema]) -> Iterator[StepSchema]:
    for entry in entries:
        yield entry
        yield from _entries(entry.get("steps") or [])
