"""Reads a study, and ties it to a bench."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

from rigd.config.bench import Bench
from rigd.config.bundled import STUDIES, find, named_files, read_source
from rigd.config.expressions import NO_NAMES, Expression, Names
from rigd.config.mistakes import MOST_LISTED, Mistakes, each, gathered, needed
from rigd.config.schema import Quantity, check_name, salvaged
from rigd.config.source import Place, Source
from rigd.config.study import Damage, Study
from rigd.config.study_rows import ROW_KEYS as ROW_KEYS
from rigd.config.study_rows import read_test_row, read_use_rows
from rigd.config.study_schema import StressSchema, StudySchema
from rigd.config.units import Unit, unit
from rigd.errors import BadInput, suggest
from rigd.life.planning import BOLTZMANN, Stress

STUDY_FILE = "the study "  # how its name begins among a run's files


def load_study(name: str) -> Study:
    with gathered(MOST_LISTED):
        return read_study(_source(name, Path()))


def _source(name: str, folder: Path) -> Source:
    """A study often has its profile's name, so a profile of that name is passed over."""
    source = read_source(find(name, STUDIES, "study", folder / "studies", folder))
    if isinstance(source.data, dict) and "steps" in source.data:
        if name not in (bundled := named_files([STUDIES])):
            raise Place(source).error("this is a profile, where a study is needed. Name a file that has a `target`.")
        return read_source(bundled[name])
    return source


def read_study(source: Source) -> Study:
    root, life, use = Place(source), None, None
    with gathered() as mistakes:
        file, at = salvaged(StudySchema, source.data, root, mistakes), root / "target"
        with mistakes:
            life = _life_unit(file.target.life, at / "life")
            target = (at / "life").positive(file.target.life, life, NO_NAMES)
        with mistakes:
            if file.target.failures >= min(file.target.samples, 100):
                raise (at / "failures").error("this must be under `samples`, and under 100")
        with mistakes:
            percent = _percentage(file.target.percent, 0, at / "percent")
        with mistakes:
            confidence = _percentage(file.target.confidence, 1, at / "confidence")
        units = _units(file, root, mistakes)
        with mistakes:
            stresses = each(partial(_stress, n, e, units, root / "stresses" / n) for n, e in file.stresses.items())
        with mistakes:
            use = read_use_rows(file, units, root / "use")
        test = each(partial(read_test_row, file, i, life, units, use, root / "test" / i) for i in range(len(file.test)))
    # Speed comes last, so that it is weighted by the damage of the load.
    stresses.sort(key=lambda stress: units[stress.name].dimension == unit("Hz").dimension)
    study = Study(
        name=file.name or Path(source.name).stem,
        source=source,
        file=file,
        unit=needed(life),
        life=target,
        percent=percent,
        confidence=confidence,
        stresses=tuple(stresses),
        units=units,
        use=needed(use),
        test=tuple(test),
    )
    try:
        study.equivalent  # noqa: B018
    except BadInput as error:
        raise (root / "use").error(str(error)) from error
    return study


def _life_unit(given: Quantity, place: Place) -> Unit:
    if (own := _unit_of(given, place)).dimension not in ((), unit("h").dimension):
        raise place.error("a life is a time, or a plain count such as strokes. Write it as in `5000 h` or `1e7`.")
    return own


def _units(file: StudySchema, root: Place, mistakes: Mistakes) -> dict[str, Unit]:
    """Of each stress, from the first row of `use`. One that has a mistake there is left out."""
    units = {}
    with mistakes:
        if file.stresses and not file.use and not root.is_doubtful:
            raise (root / "stresses").error("the key `use` is missing: how does the field load it? Add its rows.")
        for name in file.stresses:
            with mistakes:
                first = file.use[0] if file.use else {}
                units[name] = _unit_of(needed(first.get(name)), root / "use" / 0 / name)
    return units


def _unit_of(given: Quantity, place: Place) -> Unit:
    literal = place.term(given, NO_NAMES).literal
    if literal is None:
        raise place.error("give a single number, with its unit")
    return literal[1]


def _percentage(given: Quantity, above: float, place: Place) -> float:
    number = place.quantity(given, unit("%" if "%" in str(given) else ""), NO_NAMES)
    if not above < number < 100:
        raise place.error(f"this is a percentage between {above:g} and 100, such as 90")
    return number


def _stress(name: str, entry: StressSchema, units: Mapping[str, Unit], place: Place) -> Stress:
    with gathered() as mistakes:
        with mistakes:
            check_name(name, place)
        stress = _law(name, entry, place)
    if needed(units.get(name)).is_temperature != (stress.activation is not None):
        raise place.error("a temperature takes `arrhenius`, and any other stress `power`")
    return stress


def _law(name: str, entry: StressSchema, place: Place) -> Stress:
    def exponent(key: str) -> float | None:
        if (given := getattr(entry, key)) is None:
            return None
        if not 0.01 <= abs(number := (place / key).quantity(given, unit(""), NO_NAMES)) <= 50:
            raise (place / key).error("an exponent lies between 0.01 and 50, either way")
        return number

    entry.one_of(place, "power arrhenius")
    if entry.power is not None:
        power, other = each(partial(exponent, key) for key in ("power", "equivalent_power"))
        return Stress(name, needed(power), equivalent_power=other)
    entry.only(place, "arrhenius channel", "an Arrhenius stress")
    assert entry.arrhenius is not None
    if _unit_of(entry.arrhenius, place / "arrhenius").is_temperature:
        return Stress(name, activation=(place / "arrhenius").positive(entry.arrhenius, unit("K"), NO_NAMES))
    return Stress(name, activation=(place / "arrhenius").positive(entry.arrhenius, unit("eV"), NO_NAMES) / BOLTZMANN)


def channel_of(study: Study, stress: str, bench: Bench) -> Quantity:
    if (given := study.file.stresses[stress].channel) is not None:
        return given
    is_there = replace(bench.names, station=bench.stations[0]).channel(stress) or stress in bench.faulty
    return "oil_temperature" if stress == "temperature" and not is_there else stress


def read_damage(name: str, place: Place, bench: Bench, files: dict[str, str]) -> Damage:
    """`files` keeps the study's text, so that a run can go on whatever becomes of the file."""
    key = STUDY_FILE + name
    try:
        source = Source(key, files[key]) if key in files else _source(name, Path(place.source.name).parent)
    except BadInput as error:
        raise place.error(str(error)) from error
    files[key] = source.text
    return damage_on(read_study(source), bench)


def damage_on(study: Study, bench: Bench) -> Damage:
    at = Place(study.source)
    stresses: dict[str, dict[str, Expression]] = {station: {} for station in bench.stations}
    counters = {}
    with gathered() as mistakes:
        for station in bench.stations:
            names = replace(bench.names, station=station)
            for stress, own in study.units.items():
                with mistakes:
                    text = channel_of(study, stress, bench)
                    stresses[station][stress] = (at / "stresses" / stress).expression(text, _si(own), names)
            if not study.unit.dimension:
                with mistakes:
                    counters[station] = _counter(study, names, bench, at / "counter")
    return Damage(study, stresses, counters)


def _counter(study: Study, names: Names, bench: Bench, place: Place) -> str:
    if (counter := names.channel(study.file.counter or "") or "") not in bench.counters:
        bench.faulty.excuse(study.file.counter or "")
        raise place.error(f"a life in counts needs the bench's `counter`. {suggest('', bench.counters)}")
    return counter


def _si(own: Unit) -> Unit:
    return Unit("" if own.text == "%" else own.text, own.dimension, 1.0)
