"""Reads a study, and ties it to a bench."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from rigd.config.bench import Bench
from rigd.config.bundled import STUDIES, find, named_files, read_source
from rigd.config.expressions import NO_NAMES, parse
from rigd.config.schema import Quantity, check_name, checked
from rigd.config.source import Place, Source
from rigd.config.study import Damage, Row, Study
from rigd.config.study_schema import StressSchema, StudySchema
from rigd.config.units import Unit, unit
from rigd.errors import BadInput, suggest
from rigd.life.planning import BOLTZMANN, Stress

ROW_KEYS = ("name", "share", "time", "covers")


def load_study(name: str) -> Study:
    return read_study(_source(name, Path()))


def _source(name: str, folder: Path) -> Source:
    """A study often has its profile's name, so a profile of that name is passed over."""
    source = read_source(find(name, STUDIES, "study", folder / "studies", folder))
    if isinstance(source.data, dict) and "steps" in source.data:
        if name not in (bundled := named_files([STUDIES])):
            raise Place(source).error("this is a profile, where a study is needed")
        return read_source(bundled[name])
    return source


def read_study(source: Source) -> Study:
    root = Place(source)
    file, at = checked(StudySchema, source.data, root), root / "target"
    own = _unit_of(file.target.life, at / "life")
    if own.dimension not in ((), unit("h").dimension):
        raise (at / "life").error("a life is a time, or a plain count such as strokes")
    if file.target.failures >= min(file.target.samples, 100):
        raise (at / "failures").error("this must be under `samples`, and under 100")
    if file.stresses and not file.use:
        raise (root / "stresses").error("the key `use` is missing: how does the field load it?")
    stresses = [
        _stress(check_name(n, root / "stresses" / n), e, root / "stresses" / n) for n, e in file.stresses.items()
    ]
    for key, rows in (("use", file.use), ("test", file.test)):
        for index, row in enumerate(rows):
            _check_keys(row, file, key, root / key / index)
    units = {name: _unit_of(file.use[0][name], root / "use" / 0 / name) for name in file.stresses}
    for stress in stresses:
        if units[stress.name].is_temperature != (stress.activation is not None):
            raise (root / "stresses" / stress.name).error(
                "a temperature takes `arrhenius`, and any other stress `power`"
            )
    # Speed comes last, so that it is weighted by the damage of the load.
    stresses.sort(key=lambda stress: units[stress.name].dimension == unit("Hz").dimension)
    use = _use_rows(file, units, root / "use")
    study = Study(
        name=file.name or Path(source.name).stem,
        source=source,
        file=file,
        unit=own,
        life=(at / "life").positive(file.target.life, own, NO_NAMES),
        percent=_percentage(file.target.percent, 0, at / "percent"),
        confidence=_percentage(file.target.confidence, 1, at / "confidence"),
        stresses=tuple(stresses),
        units=units,
        use=use,
        test=tuple(_test_row(file, index, own, units, use, root / "test" / index) for index in range(len(file.test))),
    )
    try:
        study.equivalent  # noqa: B018
    except BadInput as error:
        raise (root / "use").error(str(error)) from error
    return study


def _unit_of(given: Quantity, place: Place) -> Unit:
    with place.blamed():
        literal = parse(given, NO_NAMES).literal
    if literal is None:
        raise place.error("give a single number, with its unit")
    return literal[1]


def _percentage(given: Quantity, above: float, place: Place) -> float:
    number = place.quantity(given, unit("%" if "%" in str(given) else ""), NO_NAMES)
    if not above < number < 100:
        raise place.error(f"this is a percentage between {above:g} and 100, such as 90")
    return number


def _stress(name: str, entry: StressSchema, place: Place) -> Stress:
    def exponent(key: str, given: Quantity) -> float:
        if not 0.01 <= abs(number := (place / key).quantity(given, unit(""), NO_NAMES)) <= 50:
            raise (place / key).error("an exponent lies between 0.01 and 50, either way")
        return number

    entry.one_of(place, "power arrhenius")
    if entry.power is not None:
        other = None if entry.equivalent_power is None else exponent("equivalent_power", entry.equivalent_power)
        return Stress(name, exponent("power", entry.power), equivalent_power=other)
    entry.only(place, "arrhenius channel", "an Arrhenius stress")
    assert entry.arrhenius is not None
    if _unit_of(entry.arrhenius, place / "arrhenius").is_temperature:
        return Stress(name, activation=(place / "arrhenius").positive(entry.arrhenius, unit("K"), NO_NAMES))
    return Stress(name, activation=(place / "arrhenius").positive(entry.arrhenius, unit("eV"), NO_NAMES) / BOLTZMANN)


def _check_keys(row: Mapping[str, Quantity], file: StudySchema, kind: str, place: Place) -> None:
    """With a bench, a test row may hold further set-points for the profile."""
    known = ["name", *(["share"] if kind == "use" else ["time", "covers"]), *file.stresses]
    lacking = [name for name in file.stresses if name not in row]
    for key in row:
        if key not in known and (kind == "use" or file.bench is None or key in ROW_KEYS or lacking):
            raise (place / key).error(f"unknown key. {suggest(key, known, 'keys here')}")
    if lacking:
        raise place.error(f"row {int(place.keys[-1]) + 1} lacks the stress `{lacking[0]}`")


def _levels(row: Mapping[str, Quantity], units: Mapping[str, Unit], place: Place) -> dict[str, float]:
    found = {}
    for name, own in units.items():
        found[name] = (place / name).quantity(row[name], own, NO_NAMES) * own.scale + own.offset
        if found[name] < 0 or (own.is_temperature and not found[name]):
            raise (place / name).error("a stress cannot be negative")
    return found


def _use_rows(file: StudySchema, units: Mapping[str, Unit], place: Place) -> tuple[Row, ...]:
    rows = []
    for index, row in enumerate(file.use):
        at = place / index
        if "share" not in row and len(file.use) > 1:
            raise at.error(f"row {index + 1} lacks its `share`")
        if not 0 <= (share := (at / "share").quantity(row.get("share", 1), unit(""), NO_NAMES)) <= 1:
            raise (at / "share").error(f"row {index + 1}: a share lies between 0 % and 100 %. Write it with its %.")
        rows.append(Row(str(row.get("name", index + 1)), _levels(row, units, at), share))
    if rows and not math.isclose(total := sum(row.amount or 0 for row in rows), 1, abs_tol=1.5e-3):
        last = 100 * ((rows[-1].amount or 0) + 1 - total)
        raise (place / (len(rows) - 1) / "share").error(
            f"the shares of rows 1 to {len(rows)} add up to {100 * total:.6g} %, not 100 %"
            + f". Row {len(rows)} would need {last:.6g} %." * (last > 0)
        )
    return tuple(rows)


def _test_row(
    file: StudySchema, index: int, life: Unit, units: Mapping[str, Unit], use: tuple[Row, ...], place: Place
) -> Row:
    row, covers = file.test[index], None
    if "time" not in row and len(file.test) > 1:
        raise place.error(f"row {index + 1} lacks its `time`. Only a single row may leave that out.")
    if "covers" in row:
        names = {str(number): number - 1 for number in range(1, len(use) + 1)} | {
            r.name: at for at, r in enumerate(use)
        }
        if (covers := names.get(str(row["covers"]))) is None:
            raise (place / "covers").error(
                f"this is no name or number of a `use` row. {suggest(str(row['covers']), names)}"
            )
        if not all(use[covers].levels.values()):
            raise (place / "covers").error("that row does no damage, so there is nothing to cover")
    time = (place / "time").quantity(row["time"], life, NO_NAMES) if "time" in row else None
    if time is not None and time <= 0:
        raise (place / "time").error(f"row {index + 1}: a time must be above zero")
    return Row(str(row.get("name", index + 1)), _levels(row, units, place), time, covers)


def channel_of(study: Study, stress: str, bench: Bench) -> Quantity:
    if (given := study.file.stresses[stress].channel) is not None:
        return given
    is_there = replace(bench.names, station=bench.stations[0]).channel(stress)
    return "oil_temperature" if stress == "temperature" and not is_there else stress


def read_damage(name: str, place: Place, bench: Bench, files: dict[str, str]) -> Damage:
    """`files` keeps the study's text, so that a run can go on whatever becomes of the file."""
    key = f"the study {name}"
    try:
        source = Source(key, files[key]) if key in files else _source(name, Path(place.source.name).parent)
    except BadInput as error:
        raise place.error(str(error)) from error
    files[key], study, at = source.text, read_study(source), Place(source)
    stresses, counters = {}, {}
    for station in bench.stations:
        names = replace(bench.names, station=station)
        stresses[station] = {
            stress: (at / "stresses" / stress).expression(channel_of(study, stress, bench), _si(own), names)
            for stress, own in study.units.items()
        }
        if not study.unit.dimension:
            counters[station] = names.channel(study.file.counter or "") or ""
            if counters[station] not in bench.counters:
                raise (at / "counter").error(
                    f"a life in counts needs the bench's `counter`. {suggest('', bench.counters)}"
                )
    return Damage(study, stresses, counters)


def _si(own: Unit) -> Unit:
    return Unit("" if own.text == "%" else own.text, own.dimension, 1.0)
