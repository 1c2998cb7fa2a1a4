"""Reads a profile, and checks it against the bench that is to run it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from rigd.config.bench import Bench, bare
from rigd.config.bench_file import read_bench
from rigd.config.bundled import BENCHES, PROFILES, find, read_source
from rigd.config.expressions import ExpressionError, Names, parse
from rigd.config.limit_file import read_limits
from rigd.config.load_file import read_bands, read_setpoints
from rigd.config.outline import outline
from rigd.config.profile import Check, Every, Load, Node, Profile, Repeat, Result, Step
from rigd.config.profile_schema import CheckSchema, EverySchema, LoadSchema, ProfileSchema, ResultSchema, StepSchema
from rigd.config.schema import check_name, check_title, checked
from rigd.config.source import Place, Source
from rigd.config.stations import for_stations
from rigd.config.terms import Term
from rigd.config.units import describe, unit
from rigd.errors import BadInput, suggest

DEFAULT_TIMEOUT = 60_000
DEFAULT_RETURN_RAMP = 10_000
MOST_ROUNDS = 10**12


def profile_source(name: str) -> Source:
    """`name` is a path or a bundled name."""
    return read_source(find(name, PROFILES, "profile"))


def own_bench(source: Source) -> Bench:
    """The bench that a profile names."""
    name = _schema(source).bench
    if name is None:
        raise BadInput(f"{source.name} names no bench. Give one with --bench, or add `bench:` to the profile.")
    return read_bench(read_source(find(name, BENCHES, "bench", Path(source.name).parent)))


def read_profile(source: Source, bench: Bench, parameters: Mapping[str, str | float] | None = None) -> Profile:
    return _Reader(source, bench, parameters or {}).profile()


def _schema(source: Source) -> ProfileSchema:
    if isinstance(source.data, dict) and "devices" in source.data and "steps" not in source.data:
        raise Place(source).error("this is a bench file, where a profile is needed")
    return checked(ProfileSchema, source.data, Place(source))


class _Reader:
    def __init__(self, source: Source, bench: Bench, overrides: Mapping[str, str | float]) -> None:
        self.root = root = Place(source)
        self.file = file = _schema(source)
        self.bench = bench
        self.parameters = {**file.parameters, **overrides}
        self.names = replace(bench.names, parameters=self._parameters(overrides))
        self.bands = read_bands(file.tolerance, root / "tolerance", bench, self.names)
        self.timeout = (root / "timeout").milliseconds(file.timeout, self.names, DEFAULT_TIMEOUT)
        self.return_ramp = (root / "return_ramp").milliseconds(file.return_ramp, self.names, DEFAULT_RETURN_RAMP)
        self.checks = {name: self._check(name, c, root / "checks" / name) for name, c in file.checks.items()}
        self.cycle_is_marked = any(entry.cycle for entry in _entries(file.steps))

    def profile(self) -> Profile:
        steps = self._steps(self.file.steps, self.root / "steps", in_cycle=False)
        root = Repeat(1, steps, self._every(self.file.every, self.root / "every"))
        if any(every.cycles for every in root.every) and not outline(root).cycles:
            raise (self.root / "every").error("this profile has no `repeat`, so it has no cycles to count")
        return Profile(
            name=check_title(self.file.name, self.root / "name"),
            source=self.root.source,
            parameters={name: str(value) for name, value in self.parameters.items()},
            root=root,
            checks=self.checks,
            limits=read_limits(self.file.limits, self.root / "limits", self.bench, self.names),
            return_ramp=self.return_ramp,
        )

    def _parameters(self, overrides: Mapping[str, str | float]) -> dict[str, Term]:
        for name in overrides.keys() - self.file.parameters.keys():
            raise BadInput(
                f"the profile has no parameter `{name}`. {suggest(name, self.file.parameters, 'parameters')}"
            )
        terms: dict[str, Term] = {}
        for name, default in self.file.parameters.items():
            place = self.root / "parameters" / name
            if check_name(name, place) in {bare(channel).removesuffix(".set") for channel in self.bench.channels}:
                raise place.error(f"the bench has a channel of this name. Call the parameter `test_{name}`.")
            with place.blamed():
                term = parse(default, Names(parameters=terms))
            terms[name] = _override(name, overrides[name], term, terms) if name in overrides else term
        return terms

    def _load(self, entry: LoadSchema, place: Place, ramp: int) -> Load:
        bands = self.bands | read_bands(entry.tolerance, place / "tolerance", self.bench, self.names)
        return Load(
            setpoints=read_setpoints(entry.set, place / "set", self.bench, self.names),
            ramp=(place / "ramp").milliseconds(entry.ramp, self.names, ramp),
            bands=tuple(bands.values()),
            timeout=(place / "timeout").milliseconds(entry.timeout, self.names, self.timeout),
        )

    def _check(self, name: str, entry: CheckSchema, place: Place) -> Check:
        measure = (place / "measure").milliseconds(entry.measure, self.names)
        if measure < self.bench.scan:
            raise (place / "measure").error("this is shorter than one scan of the bench")
        results = [r for key, e in entry.results.items() for r in self._results(key, e, place / "results" / key)]
        return Check(
            name=name,
            load=self._load(entry, place, self.return_ramp),
            settle=(place / "settle").milliseconds(entry.settle, self.names),
            measure=measure,
            results=tuple(results),
            on_fail=entry.on_fail,
        )

    def _results(self, name: str, entry: ResultSchema, place: Place) -> Iterator[Result]:
        own = (place / "unit").unit(entry.unit)
        build = partial((place / "value").expression, entry.value, own)
        for owner, expression in for_stations(self.bench.stations, self.names, build, lambda e: e.channels).items():
            if not expression.channels:
                raise (place / "value").error("a result must use a channel")
            above, below = (
                None if given is None else (place / key).quantity(given, own, self.names, expression.difference)
                for key, given in (("pass_above", entry.pass_above), ("pass_below", entry.pass_below))
            )
            if above is not None and below is not None and above >= below:
                raise place.error("nothing can pass: `pass_above` must be under `pass_below`")
            for station in [owner] if owner else self.bench.stations:
                yield Result(name, station, expression, own, above, below)

    def _named_check(self, name: str, place: Place) -> Check:
        if name not in self.checks:
            raise place.error(f"`{name}` is not under `checks`. {suggest(name, self.checks, 'checks')}")
        return self.checks[name]

    def _steps(self, entries: Sequence[StepSchema], place: Place, in_cycle: bool) -> tuple[Node, ...]:
        return tuple(self._step(entry, place / index, in_cycle) for index, entry in enumerate(entries))

    def _step(self, entry: StepSchema, place: Place, in_cycle: bool) -> Node:
        if entry.repeat is not None or entry.steps is not None:
            return self._repeat(entry, place, in_cycle)
        if entry.check is not None:
            entry.only(place, "check", "a check step")
            return self._named_check(entry.check, place / "check")
        entry.only(place, "name set ramp hold tolerance timeout", "a step without `repeat`")
        if not entry.set and entry.hold is None:
            raise place.error("a step needs `set`, `hold`, `check` or `repeat`")
        name = entry.name or "step " + ".".join(str(key + 1) for key in place.keys if isinstance(key, int))
        return Step(name, self._load(entry, place, 0), (place / "hold").milliseconds(entry.hold, self.names))

    def _repeat(self, entry: StepSchema, place: Place, in_cycle: bool) -> Repeat:
        entry.only(place, "name repeat steps every cycle", "a repeat")
        if entry.repeat is None or entry.steps is None:
            raise place.error("`repeat` and `steps` go together")
        counts = bool(entry.cycle) if self.cycle_is_marked else not in_cycle and entry.cycle is None
        if counts and in_cycle:
            raise (place / "cycle").error("a repeat around this one already counts the cycles")
        steps = self._steps(entry.steps, place / "steps", in_cycle or counts)
        if not outline(Repeat(1, steps)).duration:
            raise (place / "repeat").error("this loop takes no time. Give one of its steps a `hold` or a `ramp`.")
        return Repeat(
            self._count(entry.repeat, place / "repeat"), steps, self._every(entry.every, place / "every"), counts
        )

    def _count(self, given: str | float, place: Place) -> int:
        count = place.quantity(given, unit(""), self.names)
        if isinstance(given, bool) or count != int(count) or not 1 <= count <= MOST_ROUNDS:
            raise place.error(f"this must be a whole number from 1 to {MOST_ROUNDS:.0e}")
        return int(count)

    def _every(self, entries: Sequence[EverySchema], place: Place) -> tuple[Every, ...]:
        found = []
        for index, entry in enumerate(entries):
            at = place / index
            check = self._named_check(entry.check, at / "check")
            entry.one_of(at, "cycles time")
            if entry.cycles is not None:
                found.append(Every(check, cycles=self._count(entry.cycles, at / "cycles")))
            elif time := (at / "time").milliseconds(entry.time, self.names):
                found.append(Every(check, time=time))
            else:
                raise (at / "time").error("this must be above zero")
        return tuple(found)


def _entries(entries: Sequence[StepSchema]) -> Iterator[StepSchema]:
    for entry in entries:
        yield entry
        yield from _entries(entry.steps or [])


def _override(name: str, given: str | float, default: Term, earlier: Mapping[str, Term]) -> Term:
    try:
        term = parse(given, Names(parameters=earlier))
    except ExpressionError as error:
        raise BadInput(f"parameter `{name}`: {error}") from error
    if term.dimension != default.dimension:
        example = f", as in `{default.literal[1].show(default.literal[0])}`" if default.literal else ""
        raise BadInput(f"parameter `{name}`: `{given}` must be {describe(default.dimension)}{example}")
    return term
