"""A profile's steps and loops."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from rigd.config.check_file import read_prompt
from rigd.config.course_file import read_recording, read_waves
from rigd.config.courses import Course, Recording
from rigd.config.expressions import parse
from rigd.config.outline import outline
from rigd.config.profile import Check, Every, Node, Repeat, Step
from rigd.config.profile_schema import EverySchema, StepSchema
from rigd.config.scope import Scope
from rigd.config.source import Place
from rigd.config.units import unit
from rigd.errors import suggest

MOST_ROUNDS = 10**12


class StepReader:
    def __init__(self, checks: dict[str, Check], entries: Sequence[StepSchema]) -> None:
        self._checks = checks
        self._cycle_is_marked = any(entry.cycle for entry in _entries(entries))
        self._recordings: dict[str, dict[str, Recording]] = {}

    def steps(
        self, entries: Sequence[StepSchema], place: Place, scope: Scope, in_cycle: bool = False, elapsed: bool = False
    ) -> tuple[Node, ...]:
        return tuple(self._node(entry, place / index, scope, in_cycle, elapsed) for index, entry in enumerate(entries))

    def _node(self, entry: StepSchema, place: Place, scope: Scope, in_cycle: bool, elapsed: bool) -> Node:
        if entry.repeat is not None or entry.steps is not None or entry.for_each is not None:
            return self._loop(entry, place, scope, in_cycle, elapsed)
        if entry.check is not None:
            entry.only(place, "check", "a check step")
            return self._named_check(entry.check, place / "check")
        if entry.prompt is not None or entry.enter:
            return self._prompt(entry, place, scope)
        return self._step(entry, place, scope, entry.clock == "elapsed" or (elapsed and entry.clock is None))

    def _prompt(self, entry: StepSchema, place: Place, scope: Scope) -> Check:
        entry.only(place, "name prompt enter on_fail", "a prompt")
        name = entry.name or ", ".join(entry.enter) or "prompt"
        check = read_prompt(name, entry, place, scope)
        # The saved state finds a check by its name, so one that differs needs another.
        names = (name + f" {number}" * (number > 1) for number in range(1, len(self._checks) + 2))
        check = next(own for n in names if self._checks.get(n, own := replace(check, name=n)) == own)
        return self._checks.setdefault(check.name, check)

    def _step(self, entry: StepSchema, place: Place, scope: Scope, elapsed: bool) -> Step:
        entry.only(place, "name set ramp hold tolerance timeout wait until clock wave play", "a step without `steps`")
        if not set(entry.given()) & {"set", "hold", "wait", "until", "play", "wave"}:
            raise place.error("a step needs `set`, `hold`, `wait`, `until`, `play`, `check`, `prompt` or `repeat`")
        load, hold = scope.load(entry, place, 0), (place / "hold").milliseconds(entry.hold, scope.names)
        courses: dict[str, Course] = read_waves(entry.wave, place / "wave", scope.bench, scope.names)
        if entry.play is not None:
            if entry.play not in self._recordings:
                self._recordings[entry.play] = read_recording(entry.play, place / "play", scope.bench, scope.files)
            recordings = self._recordings[entry.play]
            length = next(iter(recordings.values())).times[-1]
            if hold > length:
                raise (place / "hold").error(
                    f"the file lasts only {length / 1000:g} s. To play it again, use `repeat`."
                )
            courses, hold = {**recordings, **courses}, hold or length
        if courses and not hold and entry.until is None:
            raise place.error("a wave needs `hold` or `until`")
        wait = scope.condition(entry.wait, place / "wait")
        if wait is not None and (counters := wait.channels & set(scope.bench.counters)):
            raise (place / "wait").error(f"{min(counters)} counts only in test time, which a wait is not. Use `until`.")
        if twice := courses.keys() & load.setpoints.keys():
            raise (place / "set").error(f"{min(twice)} is also moved by the step's `wave` or `play`")
        return Step(
            name=scope.labelled(entry.name or _default_name(place)),
            # With `wait`, the step's timeout is that of the wait.
            load=load if entry.wait is None else replace(load, timeout=scope.timeout),
            hold=hold,
            elapsed=elapsed or (bool(courses) and entry.clock is None),
            wait=wait,
            wait_timeout=load.timeout,
            until=scope.condition(entry.until, place / "until"),
            courses=courses,
        )

    def _loop(self, entry: StepSchema, place: Place, scope: Scope, in_cycle: bool, elapsed: bool) -> Repeat:
        entry.only(place, "name repeat for_each until clock steps every cycle", "a loop")
        if entry.steps is None or not {"repeat", "for_each", "until"} & set(entry.given()):
            raise place.error("`repeat` and `steps` go together; `for_each` or `until` may stand for `repeat`")
        every, inner_elapsed = self.every(entry.every, place / "every", scope), entry.clock == "elapsed"
        block = scope.labelled(entry.name or _default_name(place)) if inner_elapsed and not elapsed else None
        inner_elapsed |= elapsed and entry.clock is None
        if entry.for_each is not None:
            entry.only(place, "name for_each clock steps every", "a `for_each`")
            if any(due.cycles for due in every):
                raise (place / "every").error("a `for_each` has no cycles. Put the check among its steps.")
            rounds = (
                self.steps(entry.steps, place / "steps", s, in_cycle, inner_elapsed) for s in scope.rounds(entry, place)
            )
            return Repeat(1, tuple(node for steps in rounds for node in steps), every, block=block)
        count, time = self._extent(entry, place / "repeat", scope)
        counts = bool(entry.cycle) if self._cycle_is_marked else not in_cycle and entry.cycle is None and not time
        if counts and in_cycle:
            raise (place / "cycle").error("a repeat around this one already counts the cycles")
        steps = self.steps(entry.steps, place / "steps", scope, in_cycle or counts, inner_elapsed)
        once = outline(Repeat(1, steps))
        if not (once.duration or once.is_open or once.checks):
            raise (place / "repeat").error("this loop takes no time. Give one of its steps a `hold` or a `ramp`.")
        if time and not once.test_time and not any(isinstance(n, Step) and n.until for n in Repeat(1, steps).walk()):
            raise (place / "repeat").error("this loop takes no test time, so it would never end. Give a step a `hold`.")
        return Repeat(count, steps, every, counts, time, scope.condition(entry.until, place / "until"), block)

    def _extent(self, entry: StepSchema, place: Place, scope: Scope) -> tuple[int, int]:
        """Rounds, or else test time."""
        if entry.repeat is None:
            return 0, 0
        with place.blamed():
            is_time = parse(entry.repeat, scope.names).dimension == unit("s").dimension
        return (0, _time(entry.repeat, place, scope)) if is_time else (_count(entry.repeat, place, scope), 0)

    def _named_check(self, name: str, place: Place) -> Check:
        if name not in self._checks:
            raise place.error(f"`{name}` is not under `checks`. {suggest(name, self._checks, 'checks')}")
        return self._checks[name]

    def every(self, entries: Sequence[EverySchema], place: Place, scope: Scope) -> tuple[Every, ...]:
        return tuple(self._due(entry, place / index, scope) for index, entry in enumerate(entries))

    def _due(self, entry: EverySchema, place: Place, scope: Scope) -> Every:
        check = self._named_check(entry.check, place / "check")
        entry.one_of(place, "cycles time count")
        if (entry.count is None) != (entry.of is None):
            raise place.error("`count` and `of` go together, as in `{count: 1e6, of: strokes, check: ...}`")
        if entry.cycles is not None:
            return Every(check, cycles=_count(entry.cycles, place / "cycles", scope))
        if entry.count is None or entry.of is None:
            return Every(check, time=_time(entry.time, place / "time", scope))
        bench = scope.bench
        counters = {s: replace(scope.names, station=s).channel(entry.of) or "" for s in bench.stations}
        if not set(counters.values()) <= set(bench.counters):
            raise (place / "of").error(
                f"this must be an input with `counter: true`. {suggest(entry.of, bench.counters)}"
            )
        count = (place / "count").positive(entry.count, bench.channels[counters[bench.stations[0]]].unit, scope.names)
        return Every(check, count=count, counters=counters)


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
        yield from _entries(entry.steps or [])
