"""Reads a profile, and checks it against the bench that is to run it."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from rigd.config.bench import Bench
from rigd.config.bench_file import read_bench
from rigd.config.bundled import BENCHES, PROFILES, find, read_source
from rigd.config.check_file import read_check
from rigd.config.expressions import ExpressionError, Names, parse
from rigd.config.limit_file import read_limits
from rigd.config.load_file import read_bands
from rigd.config.profile import DEFAULT_TIMEOUT, Profile, Repeat
from rigd.config.profile_schema import ProfileSchema, StepSchema
from rigd.config.schema import check_title, checked
from rigd.config.scope import Scope, check_size, parameter
from rigd.config.source import Place, Source
from rigd.config.step_file import StepReader
from rigd.config.study import FIELD_LIFE, PROVEN_LIFE, Study
from rigd.config.study_file import read_damage
from rigd.config.terms import Term, channel, compared, quantity
from rigd.config.units import describe
from rigd.errors import BadInput, suggest

DEFAULT_RETURN_RAMP = 10_000


def profile_source(name: str) -> Source:
    """`name` is a path or a bundled name."""
    return read_source(find(name, PROFILES, "profile"))


def own_bench(source: Source) -> Bench:
    """The bench that a profile names."""
    name = _schema(source).bench
    if name is None:
        raise BadInput(f"{source.name} names no bench. Give one with --bench, or add `bench:` to the profile.")
    return read_bench(read_source(find(name, BENCHES, "bench", Path(source.name).parent)))


def read_profile(
    source: Source,
    bench: Bench,
    parameters: Mapping[str, str | float] | None = None,
    files: Mapping[str, str] | None = None,
) -> Profile:
    """`files` holds texts to use in place of the files that it names."""
    root, file, overrides = Place(source), _schema(source), parameters or {}
    sweeps = [StepSchema.model_construct(steps=check.steps) for check in file.checks.values()]
    check_size([*file.steps, *sweeps], root / "steps")
    names = replace(bench.names, parameters=_parameters(file, root, bench, overrides))
    texts = dict(files or {})
    damage = None if file.study is None else read_damage(file.study, root / "study", bench, texts)
    scope = Scope(
        bench,
        names,
        read_bands(file.tolerance, root / "tolerance", bench, names),
        (root / "timeout").milliseconds(file.timeout, names, DEFAULT_TIMEOUT),
        (root / "return_ramp").milliseconds(file.return_ramp, names, DEFAULT_RETURN_RAMP),
        texts,
        _lives(damage.study, bench) if damage else {},
    )
    checks = {name: read_check(name, entry, root / "checks" / name, scope) for name, entry in file.checks.items()}
    reader = StepReader(checks, file.steps)
    whole = Repeat(1, reader.steps(file.steps, root / "steps", scope), reader.every(file.every, root / "every", scope))
    has_cycles = any(isinstance(node, Repeat) and node.counts_cycles for node in whole.walk())
    if any(every.cycles for every in whole.every) and not has_cycles:
        raise (root / "every").error("this profile has no `repeat`, so it has no cycles to count")
    return Profile(
        name=check_title(file.name, root / "name"),
        source=source,
        parameters={name: str(value) for name, value in {**file.parameters, **overrides}.items()},
        root=whole,
        checks=checks,
        limits=read_limits(file.limits, root / "limits", bench, names),
        return_ramp=scope.return_ramp,
        files=texts,
        damage=damage,
    )


def _lives(study: Study, bench: Bench) -> dict[str, Term]:
    found = {name: channel(name, study.unit) for name in (PROVEN_LIFE, *(f"{s}.{FIELD_LIFE}" for s in bench.stations))}
    return found | {"proven": compared(found[PROVEN_LIFE], ">=", quantity(study.life, study.unit))}


def _schema(source: Source) -> ProfileSchema:
    if isinstance(source.data, dict) and "devices" in source.data and "steps" not in source.data:
        raise Place(source).error("this is a bench file, where a profile is needed")
    return checked(ProfileSchema, source.data, Place(source))


def _parameters(
    file: ProfileSchema, root: Place, bench: Bench, overrides: Mapping[str, str | float]
) -> dict[str, Term]:
    for name in overrides.keys() - file.parameters.keys():
        raise BadInput(f"the profile has no parameter `{name}`. {suggest(name, file.parameters, 'parameters')}")
    terms: dict[str, Term] = {}
    for name, default in file.parameters.items():
        term = parameter(name, default, root / "parameters" / name, bench, terms)
        names = Names(parameters=terms, states=bench.names.states)
        terms[name] = _override(name, overrides[name], term, names) if name in overrides else term
    return terms


def _override(name: str, given: str | float, default: Term, names: Names) -> Term:
    try:
        term = parse(given, names)
    except ExpressionError as error:
        raise BadInput(f"parameter `{name}`: {error}") from error
    if term.dimension != default.dimension:
        example = f", as in `{default.literal[1].show(default.literal[0])}`" if default.literal else ""
        raise BadInput(f"parameter `{name}`: `{given}` must be {describe(default.dimension)}{example}")
    return term
