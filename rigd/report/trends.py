"""Check results over a run, each with the uncertainty that its sensors' accuracy gives it."""

import math
from collections import defaultdict
from typing import Any

import sqlalchemy as sa
from matplotlib.figure import Figure

from rigd.report.figures import COLOURS, LIMIT, panels, titled
from rigd.store import schema
from rigd.store.layout import read_layout
from rigd.store.reworking import Reworking
from rigd_drivers.scaling import Scaling

Rows = list[dict[str, Any]]

_MOST_WORKED_OUT = 3000  # results


def add_uncertainty(connection: sa.Connection, run: dict[str, Any]) -> None:
    """Each sensor in turn is taken to be off by its whole accuracy, and the changes add in quadrature.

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
        result["uncertainty"] = None if math.isnan(total := math.hypot(*changes)) else total


def by_result(checks: Rows) -> dict[str, Rows]:
    found: dict[str, Rows] = defaultdict(list)
    for row in checks:
        name = row["check"] if row["check"] == row["result"] else f"{row['check']}: {row['result']}"
        found[name + f", point {row['point']} ({row['label']})" * bool(row["point"])].append(row)
    return found


def trend_figures(checks: Rows, labels: dict[str, str]) -> list[Figure]:
    """Of a sweep, the first point. Two values with no limit are left to the table."""
    trends = {
        name: rows
        for name, rows in by_result(checks).items()
        if rows[0]["point"] in (None, 1)
        and len({row["step"] for row in rows}) > 1 + ((rows[0]["pass_above"], rows[0]["pass_below"]) == (None, None))
    }
    names, figures = list(trends), []
    for page in (names[at : at + 6] for at in range(0, len(names), 6)):
        figure, grid = panels((len(page) + 1) // 2, min(len(page), 2), height=2.3)
        for index, axes in enumerate(axes for row in grid for axes in row):
            if index < len(page):
                _draw(axes, page[index], trends[page[index]], labels)
            else:
                axes.set_axis_off()
        handles, texts = grid[0][0].get_legend_handles_labels()
        figure.legend(handles, texts, loc="outside lower center", ncols=min(len(texts), 6))
        figures.append(figure)
    return figures


def _draw(axes: Any, name: str, rows: Rows, labels: dict[str, str]) -> None:
    for number, (station, label) in enumerate(labels.items()):
        own, colour = [row for row in rows if row["station"] == station], COLOURS[number % len(COLOURS)]
        hours, values = [row["test_hours"] for row in own], [row["value"] for row in own]
        errors = [math.nan if row["uncertainty"] is None else row["uncertainty"] for row in own]
        bars = errors if any(row["uncertainty"] for row in own) else None
        axes.errorbar(
            hours, values, bars, fmt="o-", markersize=3.5, capsize=2, elinewidth=0.7, color=colour, label=f" {label}"
        )
        failed = [row for row in own if not row["passed"]]
        axes.plot(
            [row["test_hours"] for row in failed], [row["value"] for row in failed], "x", color=LIMIT, markersize=10
        )
    limits = sorted({row[side] for row in rows for side in ("pass_above", "pass_below") if row[side] is not None})
    for index, limit in enumerate(limits):
        axes.axhline(limit, color=LIMIT, linestyle="--", linewidth=0.9, label=None if index else "pass limit")
    axes.set(title=titled(name, rows[0]["unit"]), xlabel="test hours")
