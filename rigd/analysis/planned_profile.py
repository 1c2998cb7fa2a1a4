"""Writes the profile that proves a study's target."""

import io
import math
import os
import re
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedMap

from rigd.analysis.plan import uncovered
from rigd.config.bench import Bench, bare
from rigd.config.bench_file import load_bench, read_bench
from rigd.config.bundled import BENCHES, STUDIES, find, read_source
from rigd.config.profile_file import read_profile
from rigd.config.source import Source
from rigd.config.study import Study
from rigd.config.study_file import ROW_KEYS, channel_of
from rigd.config.units import unit
from rigd.errors import BadInput

PLANNED = "# Planned from"  # how such a profile begins
_CYCLES = 100
_TOLERANCE = 0.015  # of an output's range
_HEAD = """\
{planned} the study {name}: its test rows, in their proportions, until the measured load has proven the target.
# That takes about {time}. Add the checks that tell a failure, and set the ramps and tolerances to suit the bench.
"""


def planned_profile(study: Study, required: float | None, path: Path, bench_name: str | None) -> tuple[str, list[str]]:
    """Its text, checked against its bench, and warnings about it."""
    if required is None:
        raise BadInput(f"{study.source.name} has no `test` rows that do damage, so there is no profile to write")
    folder = Path(study.source.name).parent
    if bench_name is not None:
        bench = load_bench(bench_name)
    else:
        bench = read_bench(read_source(find(study.file.bench or "pump-bench", BENCHES, "bench", folder)))
    loads = [_setpoints(study, index, bench) for index in range(len(study.test))]
    total = sum(row.amount or 1 for row in study.test)
    cycles = _CYCLES if len(loads) > 1 else 1
    steps = [
        _step(study, row.name, load, required * (row.amount or 1) / total / cycles, bench)
        for row, load in zip(study.test, loads, strict=True)
    ]
    if cycles == 1:
        steps[0].pop("hold", None)
        steps[0]["until"] = "proven"
    elif not study.unit.dimension:
        raise BadInput("a life in counts can be written as a profile only for a single test row")
    profile = {
        "name": re.sub(r"[^\w.-]+", "-", path.stem).strip(".-")[:64] or "planned",
        "bench": _reference(bench.source.name, BENCHES, path),
        "study": _reference(study.source.name, STUDIES, path),
        "tolerance": _inline(_tolerances(loads, bench)),
        "steps": steps if cycles == 1 else [{"until": "proven", "steps": steps}],
    }
    yaml, text = YAML(), io.StringIO()
    yaml.width = 200
    yaml.indent(sequence=4, offset=2)
    yaml.dump({key: value for key, value in profile.items() if value}, text)
    head = _HEAD.format(planned=PLANNED, name=" ".join(study.name.split()), time=f"{required:.6g} {study.terms.unit}")
    warnings = [
        f"the bench {bench.name} has no output for the stress `{name}`, so the profile only measures it. "
        "The run takes longer than planned if it stays below the test's level"
        for name in _only_measured(study, bench)
    ]
    warnings += [f"when the profile has proven the target, {text}" for text in uncovered(study, 1)]
    head += "".join(f"# Warning: {' '.join(line.split())}.\n" for line in warnings)
    try:
        read_profile(Source(str(path), head + text.getvalue()), bench)
    except BadInput as error:
        raise BadInput(
            f"the planned profile does not fit the bench {bench.name}. Name another with --bench. {error}"
        ) from error
    return head + text.getvalue(), warnings


def _reference(name: str, bundled: Path, path: Path) -> str:
    return (
        Path(name).stem
        if Path(name).parent == bundled
        else os.path.relpath(Path(name).resolve(), path.parent.resolve())
    )


def _inline(mapping: dict[str, Any]) -> Any:
    made = CommentedMap(mapping)
    made.fa.set_flow_style()
    return made


def _only_measured(study: Study, bench: Bench) -> list[str]:
    """Further set-points are taken to bring about a load, but not a temperature."""
    has_further = all(row.keys() - {*ROW_KEYS, *study.units} for row in study.file.test)
    return [
        name
        for name, own in study.units.items()
        if not bench.outputs_called(str(channel_of(study, name, bench))) and (own.is_temperature or not has_further)
    ]


def _setpoints(study: Study, index: int, bench: Bench) -> dict[str, Any]:
    """A stress that the bench cannot set is left to the row's further set-points, or to itself."""
    row = {key: value for key, value in study.file.test[index].items() if key not in ROW_KEYS}
    further = {key: value for key, value in row.items() if key not in study.units}
    outputs = {name: str(channel_of(study, name, bench)) for name in study.units}
    settable = {outputs[name]: row[name] for name in outputs if bench.outputs_called(outputs[name])}
    if outputs and not (further or settable):
        raise BadInput(
            f"the bench {bench.name} has no output for any of the stresses. "
            "Add set-points to the test rows, or name another with --bench."
        )
    return settable | further


def _step(study: Study, name: str, load: dict[str, Any], time: float, bench: Bench) -> Any:
    step: dict[str, Any] = {"name": f"row {name}" if name.isdigit() else name, "set": _inline(load), "ramp": "10 s"}
    for key, value in load.items():
        if any(output.unit.is_temperature and output.gauges for output in bench.outputs_called(key)):
            step |= {"wait": f"abs({key} - {value}) < 1 K", "timeout": "4 h"}
    if study.unit.dimension:
        step["hold"] = f"{math.ceil(study.unit.convert(time, unit('s')))} s"
    return _inline(step)


def _tolerances(loads: list[dict[str, Any]], bench: Bench) -> dict[str, str]:
    found = {}
    for key in dict.fromkeys(key for load in loads for key in load):
        for output in (output for output in bench.outputs_called(key) if output.gauges and not output.stepwise):
            width = float(f"{_TOLERANCE * (output.max - output.min):.2g}")
            found[bare(key)] = "2 K" if output.unit.is_temperature else output.unit.show(width)
    return found
