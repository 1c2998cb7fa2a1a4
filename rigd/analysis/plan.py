"""Plans or audits a study's test."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from rigd.analysis.failure_analysis import failure_analysis
from rigd.analysis.words import counted, figure, percentage
from rigd.config.study import Study
from rigd.life.planning import acceleration, field_life

_HARD = 100  # an acceleration factor beyond which another failure mode may well take over
_COVERED = 0.99  # of a use row, in a run: its measured load is no more exact than this


def plan(study: Study) -> dict[str, Any]:
    required, target, terms = study.required(), study.file.target, vars(study.terms)
    found: dict[str, Any] = {key: value for key, value in terms.items() if key != "allowed_failures"} | {
        "samples": target.samples,
        "failures": target.failures,
        "method": "Weibull success run of assumed shape; Palmgren-Miner damage with inverse power and Arrhenius terms",
        "zero_failure_life": study.required(failures=0),
        "required_life": required,
        "equivalent": _shown(study, study.equivalent),
        "units": {name: own.text for name, own in study.units.items()},
        "acceleration_factor": None,
        "required_test_time": None,
        "test_time": None,
        "coverage": None,
        "warnings": [],
    }
    if study.test:
        found |= _of_test(study, required)
    factor, sizes = found["acceleration_factor"], sorted({1, 2, 3, 5, 10, 20, target.samples})
    lives = {
        (samples, failures): study.required(samples, failures)
        for samples in sizes
        for failures in range(min(samples, 3))
    }
    found["trade_off"] = [
        {"samples": samples, "failures": failures, "life": life, "test_time": life / factor if factor else None}
        for (samples, failures), life in lives.items()
    ]
    found["warnings"] = list(_warnings(study, found))
    return found | failure_analysis(study)


def uncovered(study: Study, shown: float) -> list[str]:
    """The use rows that fall short when the schedule is run until it has shown this share of the target."""
    found = _of_test(study, study.required()) if study.test else {}
    rows = found.get("use", ()) if found.get("coverage") else ()
    return [
        f"the use row `{row['name']}` is covered only to {percentage(share)}"
        for row in rows
        if (share := row["coverage"] * shown / found["coverage"]) < _COVERED
    ]


def field_duty(study: Study) -> list[dict[str, Any]]:
    return [{"name": row.name, "share": row.amount, "levels": _shown(study, row.levels)} for row in study.use]


def _shown(study: Study, levels: Mapping[str, float]) -> dict[str, float]:
    return {name: (levels[name] - own.offset) / own.scale for name, own in study.units.items()}


def _factors(study: Study, times: list[float]) -> list[float]:
    """Of each test row. The schedule is judged as a whole, and the rows share its worth by Miner's rule."""
    rates = [study.dose_rates(row.levels) for row in study.test]
    dose = [sum(time * rate for time, rate in zip(times, column, strict=True)) for column in zip(*rates, strict=True)]
    share = field_life(study.stresses, dose) / dose[-1] if dose[-1] else 0.0
    return [own[-1] * share for own in rates]


def _of_test(study: Study, required: float) -> dict[str, Any]:
    times = [row.amount or 1.0 for row in study.test]
    factors = _factors(study, times)
    mean = sum(time * factor for time, factor in zip(times, factors, strict=True)) / sum(times)
    rows = [
        {"name": row.name, "time": row.amount, "levels": _shown(study, row.levels), "acceleration_factor": factor}
        | {"field_life": row.amount and row.amount * factor, "covers": None}
        for row, factor in zip(study.test, factors, strict=True)
    ]
    found: dict[str, Any] = {
        "acceleration_factor": mean,
        "required_test_time": required / mean if mean else None,
        "test": rows,
    }
    if study.test[0].amount is None:
        return found
    covered = [0.0] * len(study.use)
    for row, shown in zip(study.test, rows, strict=True):
        if row.covers is not None:
            factor = acceleration(study.stresses, row.levels, study.use[row.covers].levels)
            shown |= {"covers": study.use[row.covers].name, "row_factor": factor}
            covered[row.covers] += factor * (row.amount or 0)
    if any(row.covers is not None for row in study.test):
        found["use"] = [
            {
                "name": row.name,
                "share": row.amount,
                "levels": _shown(study, row.levels),
                "to_cover": row.amount * required,
            }
            | {"covered": own, "coverage": own / (row.amount * required)}
            for row, own in zip(study.use, covered, strict=True)
            if row.amount
        ]
    life = mean * sum(times)
    return found | {
        "test_time": sum(times),
        "field_life": life,
        "coverage": life / required,
        "proven_life": study.life * life / required,
    }


def _warnings(study: Study, found: dict[str, Any]) -> Iterator[str]:
    unit, samples = found["unit"], study.file.target.samples
    if found["coverage"] is not None and found["coverage"] < 1 - 1e-9:
        needs = f": it needs {figure(found['required_test_time'])} {unit}" if found["required_test_time"] else ""
        yield (
            "the schedule proves less than its target. "
            f"It covers {math.floor(1000 * found['coverage']) / 10:g} %, which "
            f"shows a B{study.percent:g} life of {figure(found['proven_life'])} {unit}, "
            f"not {figure(study.life)} {unit}{needs}"
        )
    for row in found.get("use", ()):
        if row["coverage"] < 1 - 1e-9:
            yield f"the use row `{row['name']}` is covered only to {100 * row['coverage']:.1f} %"
    if samples <= 2:
        yield (f"with {counted(samples, 'sample')}, the proof rests heavily on the assumed shape, {found['shape']:g}")
    if (hardest := max((row["acceleration_factor"] for row in found.get("test", ())), default=0)) > _HARD:
        yield f"an acceleration factor of {figure(hardest)} is far from use. See that the failure mode stays the same."
