"""What the sensors' stated accuracies leave open, of each result and of the field life."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import sqlalchemy as sa

from rigd.config.study import Damage
from rigd.store import schema
from rigd.store.layout import read_layout
from rigd.store.reworking import Reworking
from rigd_drivers.scaling import Scaling

COVERAGE_FACTOR = 2
_MOST_WORKED_OUT = 3000  # results

Hold = tuple[float, Mapping[str, float]]  # its hours, and each channel's mean


def expanded(changes: Iterable[float]) -> float:
    """An accuracy is the half-width of a rectangular distribution, and the sensors' errors are independent."""
    return COVERAGE_FACTOR * math.hypot(*changes) / math.sqrt(3)


def add_uncertainty(connection: sa.Connection, run: dict[str, Any]) -> None:
    """Each sensor in turn is taken to be off by its whole accuracy.

    A result with a sensor whose accuracy is not known gets none, since a part of it would understate it.
    """
    for result in run["checks"]:
        result["uncertainty"] = None
    if not any(row["absolute"] is not None for row in run["calibrations"]):
        return
    layout, table = read_layout(connection, run["run"]), schema.check_results
    reworking, rows = (
        Reworking(connection, layout),
        connection.execute(sa.select(table).filter_by(run=run["run"]).order_by(table.c.id)).all(),
    )
    for result, row in list(zip(run["checks"], rows, strict=False))[:: len(rows) // _MOST_WORKED_OUT + 1]:
        known = {c["channel"]: c for c in run["calibrations"] if c["elapsed_ms"] <= row.elapsed_ms}
        sensors = [name for name in reworking.inputs(row) if layout.channels[name].kind == "input"]
        if not sensors or any(known.get(name, {}).get("absolute") is None for name in sensors):
            continue
        changes = []
        for name in sensors:
            base, absolute, relative = (
                layout.corrections.get(name, Scaling()),
                known[name]["absolute"],
                known[name]["relative"],
            )
            # Which way the two parts add up depends on the reading's sign, so both are tried.
            tries = [base.then(1 + relative, sign * absolute) for sign in ((1, -1) if relative and absolute else (1,))]
            values = [reworking.value(row, {**layout.corrections, name: other}) for other in tries]
            changes.append(max(math.nan if value is None else abs(value - result["value"]) for value in values))
        result["uncertainty"] = None if math.isnan(total := expanded(changes)) else total


def of_field_life(damage: Damage, station: str, holds: list[Hold], calibrations: list[dict[str, Any]]) -> float | None:
    """As a share of it. None unless each stress is read straight from sensors that state an accuracy."""
    reads, known = damage.stresses[station], {row["channel"]: row for row in calibrations}
    sensors = {name for read in reads.values() for name in read.channels}
    if not sensors or any(known.get(name, {}).get("absolute") is None for name in sensors):
        return None

    def life(off: str | None = None) -> float:
        total = 0.0
        for hours, means in holds:
            values = dict(means)
            if off in values:
                error = known[off]["absolute"] + known[off]["relative"] * abs(values[off])
                values[off] += math.copysign(error, values[off])
            levels = {name: level for name, read in reads.items() if (level := read(values)) is not None}
            if len(levels) == len(reads):
                total += hours * damage.study.acceleration(levels)
        return total

    whole = life()
    return expanded(life(name) / whole - 1 for name in sensors) if whole else None
