"""Draws a run's channels against time, or chosen cycles over one another."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rigd.config.bench import bare
from rigd.config.profile import HOUR
from rigd.errors import BadInput, RigdError
from rigd.report.figures import COLOURS, LIMIT, panels, titled
from rigd.store.query import Query

_POINTS = 1500
_MOST_PANELS = 16
_DASHES = ("-", "--", ":", "-.")


def run_figure(queries: dict[str, Query], title: str, trips: Sequence[int] = (), height: float = 1.5) -> Figure:
    """With one query, time counts from the run's start. Several are overlaid, each from its own beginning."""
    first = next(iter(queries.values()))
    groups: dict[tuple[str, str], list[str]] = defaultdict(list)
    for name in first.names:
        plain = name if first.layout.channels[name].kind == "imported" else bare(name).removesuffix(".set")
        groups[plain, first.units[name]].append(name)
    if len(groups) > _MOST_PANELS:
        raise BadInput(f"{len(groups)} panels are too many for one plot. Choose some --channels.")
    if not all(query.spans for query in queries.values()):
        raise RigdError("the run has no samples in this selection")
    length = max(query.spans[-1][1] - query.spans[0][0] for query in queries.values())
    clock, size = next(
        (pair for pair in (("h", HOUR), ("min", 60_000), ("s", 1000)) if length >= 3 * pair[1]), ("ms", 1)
    )
    figure, grid = panels(len(groups), height=height, sharex=True)
    for number, (label, query) in enumerate(queries.items()):
        times, columns = query.trace(_POINTS)
        times = (times - query.spans[0][0] * bool(label)) / size
        for (axes,), names in zip(grid, groups.values(), strict=True):
            measured = [name for name in names if not name.endswith(".set")] or names
            for name in names:
                own = measured.index(name) if name in measured else 0
                colour, dashes = COLOURS[(number if label else own) % len(COLOURS)], _DASHES[own % 4 * bool(label)]
                if name not in measured:
                    colour, dashes = "black", ":"
                text = ", ".join(filter(None, [label, _legend_name(name, names, measured)]))
                _draw(axes, times, columns, name, color=colour, linestyle=dashes, label=text or None)
    for (axes,), (name, unit) in zip(grid, groups, strict=True):
        axes.set_ylabel(titled(name, unit).replace(" [", "\n["))
        if axes.get_legend_handles_labels()[0]:
            axes.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=8, ncols=1 + len(axes.lines) // 8)
        for trip in trips if "" in queries else ():
            if first.spans[0][0] <= trip < first.spans[-1][1]:
                axes.axvline(trip / size, color=LIMIT, linewidth=0.8)
    grid[0][0].set_title(title)
    grid[-1][0].set_xlabel(f"time since the {'run' if '' in queries else 'cycle'} began [{clock}]")
    figure.align_ylabels()
    return figure


def _legend_name(name: str, names: list[str], measured: list[str]) -> str:
    """All set-points look alike, so one entry stands for them."""
    setpoints = [other for other in names if other not in measured]
    if name in setpoints:
        return "set-point" if name == setpoints[0] else ""
    return name if len(names) > 1 else ""


def _draw(axes: Axes, times: np.ndarray, columns: dict[str, np.ndarray], name: str, **style: Any) -> None:
    axes.plot(times, columns[name], linewidth=0.9, marker="." if len(times) < 60 else None, **style)
    if f"{name}.min" in columns and not name.endswith(".set"):
        low, high = columns[f"{name}.min"], columns[f"{name}.max"]
        axes.fill_between(times, low, high, color=style["color"], alpha=0.2, linewidth=0)
