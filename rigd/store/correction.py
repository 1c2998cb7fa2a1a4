"""Applies a corrected calibration to a finished run. The raw samples stay as they are."""

import json
import math
import time
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace

import sqlalchemy as sa

from rigd.config.expressions import NO_NAMES, ExpressionError, constant
from rigd.config.units import UnitError, is_unit, unit
from rigd.errors import BadInput, RigdError, suggest
from rigd.store import schema
from rigd.store.batch import stamp
from rigd.store.folding import write_minutes
from rigd.store.layout import Layout, read_layout
from rigd.store.reworking import Reworking
from rigd.store.summary import require_run
from rigd_drivers.scaling import Scaling

_AT_ONCE = 6 * 3_600_000  # ms


@dataclass(frozen=True)
class Correction:
    channel: str
    scale: float
    offset: str | None
    reason: str
    operator: str | None = None
    certificate: str | None = None


def correct(connection: sa.Connection, run: int, correction: Correction) -> None:
    """It replaces any earlier one of that channel: each is relative to what was logged."""
    require_run(connection, run)
    row, before = connection.execute(sa.select(schema.runs).filter_by(id=run)).one(), read_layout(connection, run)
    if row.ended is None:
        raise RigdError(f"run {run} has not ended. Stop it first.")
    name, scaling = correction.channel, _scaling(correction, before)
    now, after = stamp(round(time.time() * 1000)), replace(before, corrections={**before.corrections, name: scaling})
    record = asdict(correction) | {"run": run, "time": now, "offset": scaling.offset}
    connection.execute(schema.corrections.insert(), record)
    # Its checks' first results, which later limits go by, are those of the old calibration.
    connection.execute(schema.runs.update().filter_by(id=run), {"position": None})
    old = before.corrections.get(name, Scaling())
    _rework_summaries(
        connection, after, name, Scaling(1 / old.gain, -old.offset / old.gain).then(scaling.gain, scaling.offset)
    )
    derived = [other for other in after.derived if name in after.inputs_of(other)]
    for start in range(0, row.elapsed_ms + 1, _AT_ONCE) if derived else ():
        write_minutes(connection, after, derived, start, start + _AT_ONCE)
    _rework_results(connection, after)
    own = before.channels[name].unit
    message = f"{name} is corrected to logged × {scaling.gain:g} {scaling.offset:+g} {own}".strip()
    event = {
        "run": run,
        "time": now,
        "kind": "correction",
        "level": "warning",
        "message": f"{message}: {correction.reason}",
    }
    where = {"elapsed_ms": row.elapsed_ms, "cycle": row.cycles, "test_hours": row.test_hours}
    connection.execute(schema.events.insert(), event | where | {"data": json.dumps({"operator": correction.operator})})


def _scaling(correction: Correction, layout: Layout) -> Scaling:
    sensors = [name for name, channel in layout.channels.items() if channel.kind in ("input", "imported")]
    if correction.channel not in sensors:
        raise BadInput(
            f"`{correction.channel}` is no sensor of run {layout.run}. {suggest(correction.channel, sensors)}"
        )
    if not math.isfinite(correction.scale) or not correction.scale or not correction.reason.strip():
        raise BadInput("a correction needs a --scale that is not zero, and a --reason")
    own = layout.channels[correction.channel].unit
    try:
        offset = (
            constant(correction.offset, NO_NAMES, unit(own if is_unit(own) else ""), True) if correction.offset else 0.0
        )
    except (ExpressionError, UnitError) as error:
        raise BadInput(f"--offset: {error}") from error
    return Scaling(correction.scale, offset)


def _rework_summaries(connection: sa.Connection, layout: Layout, name: str, change: Scaling) -> None:
    """A derived channel's figures for a step all move by as much as its value at that step's means."""
    table, ids = schema.step_statistics, {channel.id: key for key, channel in layout.channels.items()}
    steps: dict[int, dict[str, float]] = defaultdict(dict)
    for row in connection.execute(sa.select(table).where(table.c.channel.in_(ids))) if layout.derived else ():
        steps[row.step][ids[row.channel]] = row.mean
    shifts = []
    for step, means in steps.items():
        if name in means:
            before, after = (
                _with_derived(layout, means),
                _with_derived(layout, means | {name: change.value(means[name])}),
            )
            shifts += [
                (after[n] - before[n], layout.channels[n].id, step)
                for n in layout.derived
                if n in before and n in after
            ]
    if shifts:
        shift = "UPDATE step_statistics SET min = min + ?1, mean = mean + ?1, max = max + ?1"
        connection.exec_driver_sql(f"{shift} WHERE channel = ?2 AND step = ?3", shifts)
    low, high = ("min", "max") if change.gain > 0 else ("max", "min")
    for summaries in ("minutes", "step_statistics"):
        query = f"UPDATE {summaries} SET min = {low} * ?1 + ?2, mean = mean * ?1 + ?2, max = {high} * ?1 + ?2"
        connection.exec_driver_sql(
            f"{query} WHERE channel = ?3", (change.gain, change.offset, layout.channels[name].id)
        )


def _with_derived(layout: Layout, means: Mapping[str, float]) -> dict[str, float]:
    values = {name: mean for name, mean in means.items() if name not in layout.derived}
    for name, expression in layout.derived.items():
        if (value := expression(values)) is not None:
            values[name] = value
    return values


def _rework_results(connection: sa.Connection, layout: Layout) -> None:
    reworking, table = Reworking(connection, layout), schema.check_results
    changes = {name: scaling for name, scaling in layout.corrections.items() if scaling != Scaling()}
    firsts: dict[tuple[object, ...], float] = {}
    for row in connection.execute(sa.select(table).filter_by(run=layout.run).order_by(table.c.id)).all():
        value = passed = None
        if reworking.inputs(row) & changes.keys():
            if (value := reworking.value(row, changes)) is None:
                raise RigdError(f"the result {row.result} at {row.test_hours:g} h gives no number when so corrected")
            passed = reworking.passes(
                row, value, firsts.setdefault((row.check_name, row.result, row.station, row.point), value)
            )
        connection.execute(table.update().filter_by(id=row.id), {"corrected_value": value, "corrected_passed": passed})
