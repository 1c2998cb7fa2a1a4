"""A study's failure modes, criticality matrix, fault tree and ranking of tests."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from graphlib import CycleError, TopologicalSorter
from typing import Any

from rigd.config.expressions import NO_NAMES
from rigd.config.source import Place
from rigd.config.study import Study
from rigd.config.study_schema import Grade, ModeSchema, StudySchema, TreeSchema
from rigd.config.units import unit
from rigd.errors import BadInput, suggest
from rigd.life.fault_tree import Gates, cut_sets, probability

GRADES: tuple[Grade, ...] = ("low", "medium", "high")
_STEPS_DOWN = {"high": 0, "medium": 1, "low": 2}
_CLASSES = ("I", "II", "III", "IV", "V")
_MOST_NAMES = 200  # gates, and events


@dataclass(frozen=True)
class Cell:
    severity: Grade
    frequency: Grade
    criticality: str
    modes: list[str]


@dataclass(frozen=True)
class FaultTree:
    top: str
    gates: Gates
    chances: Mapping[str, float]  # of the basic events; empty if the study gives none
    cut_sets: list[list[str]]
    probability: float | None


def failure_analysis(study: Study) -> dict[str, Any]:
    file, root = study.file, Place(study.source)
    modes = [_mode(name, entry, file, root / "failure_modes" / name) for name, entry in file.failure_modes.items()]
    scores = {mode["mode"]: mode["score"] for mode in modes if mode["score"] is not None}
    tests = {}
    for name, ratings in file.tests.items():
        for mode in ratings.keys() - scores.keys():
            raise (root / "tests" / name / mode).error(f"this is no failure mode with a score. {suggest(mode, scores)}")
        tests[name] = sum(scores[mode] * rating for mode, rating in ratings.items())
    ranking = [
        {"test": name, "score": score, "rank": 1 + sum(other > score for other in tests.values())}
        for name, score in sorted(tests.items(), key=lambda pair: -pair[1])
    ]
    solved = None
    if tree := fault_tree(study):
        solved = {"top": tree.top, "cut_sets": tree.cut_sets, "probability": tree.probability}
    return {
        "failure_modes": modes,
        "criticality_matrix": [asdict(cell) for cell in criticality_matrix(study)],
        "test_ranking": ranking,
        "fault_tree": solved,
    }


def criticality_matrix(study: Study) -> list[Cell]:
    """Nine cells, from high severity down and from low frequency up. None of them if no mode is graded."""
    modes = study.file.failure_modes
    cells = []
    for severity in reversed(GRADES):
        for frequency in GRADES:
            names = [name for name, mode in modes.items() if (mode.severity, mode.frequency) == (severity, frequency)]
            cells.append(Cell(severity, frequency, _criticality(severity, frequency), names))
    return cells if any(cell.modes for cell in cells) else []


def fault_tree(study: Study) -> FaultTree | None:
    if study.file.fault_tree is None:
        return None
    return _tree(study.file.fault_tree, Place(study.source) / "fault_tree")


def _criticality(severity: Grade, frequency: Grade) -> str:
    return _CLASSES[_STEPS_DOWN[severity] + _STEPS_DOWN[frequency]]


def _mode(name: str, entry: ModeSchema, file: StudySchema, place: Place) -> dict[str, Any]:
    if (entry.severity is None) != (entry.frequency is None):
        raise place.error("`severity` and `frequency` go together")
    if entry.ratings and entry.score is not None:
        raise place.error("give `ratings` or a `score`, not both")
    for key in entry.ratings.keys() - file.requirements.keys() if file.requirements else ():
        raise (place / "ratings" / key).error(f"this is not under `requirements`. {suggest(key, file.requirements)}")
    rated = sum(rating * file.requirements.get(key, 1) for key, rating in entry.ratings.items())
    criticality = None
    if entry.severity and entry.frequency:
        criticality = _criticality(entry.severity, entry.frequency)
    return {
        "mode": name,
        "component": entry.component,
        "cause": entry.cause,
        "effect": entry.effect,
        "severity": entry.severity,
        "frequency": entry.frequency,
        "criticality": criticality,
        "score": rated if entry.ratings else entry.score,
    }


def _tree(entry: TreeSchema, place: Place) -> FaultTree:
    gates = {
        name: (gate.one_of(place / "gates" / name, "any all"), tuple(gate.any or gate.all or ()))
        for name, gate in entry.gates.items()
    }
    chances = {
        name: (place / "events" / name).quantity(given, unit(""), NO_NAMES) for name, given in entry.events.items()
    }
    for name, chance in chances.items():
        if not 0 <= chance <= 1 or name in gates:
            raise (place / "events" / name).error("this needs a probability from 0 to 1, and a name that no gate has")
    if entry.top not in gates:
        raise (place / "top").error(f"this is not under `gates`. {suggest(entry.top, gates)}")
    for name, (_, inputs) in gates.items():
        for other in set(inputs) - gates.keys() - chances.keys() if chances else ():
            raise (place / "gates" / name).error(
                f"`{other}` is no gate and no event. {suggest(other, [*gates, *chances])}"
            )
    if len({*gates, *(other for _, inputs in gates.values() for other in inputs)}) > _MOST_NAMES:
        raise place.error(f"a fault tree may have {_MOST_NAMES} gates and events at most")
    try:
        TopologicalSorter({name: inputs for name, (_, inputs) in gates.items()}).prepare()
        sets = cut_sets(gates, entry.top)
        top = probability(sets, chances) if chances else None
    except CycleError as error:
        raise (place / "gates").error(f"these lead to one another: {', '.join(error.args[1])}") from error
    except BadInput as error:
        raise place.error(str(error)) from error
    listed = sorted(map(sorted, sets), key=lambda events: (len(events), events))
    return FaultTree(entry.top, gates, chances, listed, top)
