"""Reads a profile, and checks it against the bench that is to run it."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from rigd.config.bench import Bench
from rigd.config.bench_file import draft_bench
from rigd.config.bundled import BENCHES, PROFILES, find, read_source
from rigd.config.check_file import read_check
from rigd.config.expressions import ExpressionError, Names, parse
from rigd.config.limit_file import read_limits
from rigd.config.load_file import read_bands
from rigd.config.mistakes import MOST_LISTED, Faulty, FollowOn, Mistakes, gathered
from rigd.config.profile import DEFAULT_TIMEOUT, Check, Profile, Repeat
from rigd.config.profile_schema import ProfileSchema
from rigd.config.schema import check_title, salvaged
from rigd.config.scope import Scope, check_parameter_name, check_size, parameter, with_parameter
from rigd.config.source import Place, Source
from rigd.config.step_file import StepReader
from rigd.config.study import FIELD_LIFE, LIFE_IF_GOOD, PROOF_IF_GOOD, PROVEN_LIFE, Damage, Study
from rigd.config.study_file import read_damage
from rigd.config.terms import Term, channel, compared, quantity
from rigd.config.units import describe
from rigd.errors import BadInput, suggest

DEFAULT_RETURN_RAMP = 10_000


def profile_source(name: str) -> Source:
    """`name` is a path or a bundled name."""
    return read_source(find(name, PROFILES, "profile"))


def own_bench(source: Source) -> Bench:
    """The bench that a profile names. If the shape of the profile or the bench has a mistake, all are told."""
    with gathered(MOST_LISTED) as mistakes:
        bench = unknown_bench()
        with mistakes:
            name = _schema(source, mistakes).bench
            if name is None:
                problem = f"{source.name} names no bench. Give one with --bench, or add `bench:` to the profile."
                raise FollowOn if Place(source).is_doubtful else BadInput(problem)
            bench = draft_bench(read_source(find(name, BENCHES, "bench", Path(source.name).parent)), mistakes)
        if mistakes.has_failed:
            read_profile(source, bench)
    return bench


def unknown_bench() -> Bench:
    """Stands for a bench file that cannot be read at all, so that a profile can be checked as far as that goes."""
    return Bench("", Source("", "{}"), 0, ("a",), {}, (), {}, {}, faulty=Faulty(is_everything=True))


def read_profile(
    source: Source,
    bench: Bench,
    parameters: Mapping[str, str | float] | None = None,
    files: Mapping[str, str] | None = None,
) -> Profile:
    """`files` holds texts to use in place of the files that it names."""
    root, overrides = Place(source), parameters or {}
    with gathered() as mistakes:
        file = _schema(source, mistakes)
        _check_size(file, root)
        flawed = source.flawed_words(except_under=["limits"])
        names = replace(bench.names, faulty=bench.faulty.plus(flawed))
        names = _with_parameters(names, file, root, bench, overrides, mistakes)
        scope, damage = _scope(file, root, bench, names, dict(files or {}), mistakes)
        checks: dict[str, Check] = {}
        for name, entry in file.get("checks", {}).items():
            with mistakes:
                checks[name] = read_check(name, entry, root / "checks" / name, scope)
        faulty_checks = Faulty().plus([*flawed, *file.get("checks", {}).keys() - checks])
        with mistakes:
            whole = _whole(file, root, scope, StepReader(checks, faulty_checks, file.get("steps", [])))
        with mistakes:
            limits = read_limits(file.limits, root / "limits", bench, names)
        check_title(file.name, root / "name")
    return Profile(
        name=file.name,
        source=source,
        parameters={name: str(value) for name, value in {**file.parameters, **overrides}.items()},
        root=whole,
        checks=checks,
        limits=limits,
        return_ramp=scope.return_ramp,
        files=scope.files,
        damage=damage,
    )


def _check_size(file: ProfileSchema, root: Place) -> None:
    steps, checks = file.get("steps", []), file.get("checks", {})
    places = [*(root / "steps" / index for index in range(len(steps))), *(root / "checks" / name for name in checks)]
    check_size([*steps, *checks.values()], places)


def _scope(
    file: ProfileSchema, root: Place, bench: Bench, names: Names, files: dict[str, str], mistakes: Mistakes
) -> tuple[Scope, Damage | None]:
    scope, damage = Scope(bench, names, {}, DEFAULT_TIMEOUT, DEFAULT_RETURN_RAMP, files, {}), None
    with mistakes:
        damage = None if file.study is None else read_damage(file.study, root / "study", bench, files)
    if damage is not None:
        scope = replace(scope, lives=_lives(damage.study, bench))
    elif "study" in file.given() or root.is_doubtful:
        scope = replace(scope, names=replace(names, faulty=names.faulty.plus([FIELD_LIFE, PROVEN_LIFE, "proven"])))
    with mistakes:
        scope = replace(scope, bands=read_bands(file.tolerance, root / "tolerance", bench, names))
    with mistakes:
        scope = replace(scope, timeout=(root / "timeout").milliseconds(file.timeout, names, DEFAULT_TIMEOUT))
    with mistakes:
        return_ramp = (root / "return_ramp").milliseconds(file.return_ramp, names, DEFAULT_RETURN_RAMP)
        scope = replace(scope, return_ramp=return_ramp)
    return scope, damage


def _whole(file: ProfileSchema, root: Place, scope: Scope, reader: StepReader) -> Repeat:
    with gathered() as mistakes:
        with mistakes:
            steps = reader.steps(file.steps, root / "steps", scope)
        every = reader.every(file.every, root / "every", scope)
    whole = Repeat(1, steps, every)
    has_cycles = any(isinstance(node, Repeat) and node.counts_cycles for node in whole.walk())
    if any(due.cycles for due in every) and not has_cycles:
        raise (root / "every").error("this profile has no `repeat`, so it has no cycles to count. Use `time`.")
    return whole


def _lives(study: Study, bench: Bench) -> dict[str, Term]:
    found = {name: channel(name, study.unit) for name in (f"{station}.{FIELD_LIFE}" for station in bench.stations)}
    proven = compared(channel(PROOF_IF_GOOD, study.unit), ">=", quantity(study.life, study.unit))
    return found | {PROVEN_LIFE: channel(LIFE_IF_GOOD, study.unit), "proven": proven}


def _schema(source: Source, mistakes: Mistakes) -> ProfileSchema:
    if isinstance(source.data, dict) and "devices" in source.data and "steps" not in source.data:
        raise Place(source).error("this is a bench file, where a profile is needed. Name a file that has `steps`.")
    return salvaged(ProfileSchema, source.data, Place(source), mistakes)


def _with_parameters(
    names: Names,
    file: ProfileSchema,
    root: Place,
    bench: Bench,
    overrides: Mapping[str, str | float],
    mistakes: Mistakes,
) -> Names:
    defaults = file.get("parameters", {})
    for name in overrides:
        if name not in defaults and name not in root.source.flawed_words():
            mistakes.note(BadInput(f"the profile has no parameter `{name}`. {suggest(name, defaults, 'parameters')}"))
    for name, default in defaults.items():
        term, place = None, root / "parameters" / name
        with mistakes:
            check_parameter_name(name, place, bench)
            own = parameter(default, place, names)
            term = _override(name, overrides[name], own, replace(names, channels={})) if name in overrides else own
        names = with_parameter(names, name, term)
    return names


def _override(name: str, given: str | float, default: Term, names: Names) -> Term:
    try:
        term = parse(given, names)
    except ExpressionError as error:
        raise BadInput(f"parameter `{name}`: {error}") from error
    if term.dimension != default.dimension:
        example = f", as in `{default.literal[1].show(default.literal[0])}`" if default.literal else ""
        raise BadInput(f"parameter `{name}`: `{given}` must be {describe(default.dimension)}{example}")
    return term
