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
from rigd.store.overview import width_for
from rigd.store.query import Query

_POINTS = 1500
_MOST_PANELS = 16
_DASHES = ("-", "--", ":", "-.")
_MOST_SWINGS = 200
_GAP = 20  # times the usual step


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
        times, columns = _series(query)
        times = (times - query.spans[0][0] * bool(label)) / size
        for (axes,), names in zip(grid, groups.values(), strict=True):
            measured = [name for name in names if not name.endswith(".set")] or names
            for name in names:
                own = measured.index(name) if name in measured else 0
                colour, dashes = COLOURS[(number if label else own) % len(COLOURS)], _DASHES[own % 4 * bool(label)]
                if name not in measured:
                    colour, dashes = "black", ":"
                text = ", ".join(filter(None, [label, name * (len(names) > 1)]))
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


def _series(query: Query) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Every sample if they are few. A line is broken where there are none."""
    is_few = query.estimate(None) <= 4 * _POINTS
    pieces = list(query.pieces(None if is_few else width_for(query.spans, _POINTS), peaks=True))
    if not is_few and any(_is_dense(piece.columns[name]) for piece in pieces for name in query.names):
        pieces = list(query.pieces(width_for(query.spans, _POINTS // 20), peaks=True))
    fine = [(p.times - p.times.astype("datetime64[ms]")) / np.timedelta64(1, "ms") for p in pieces]
    times = np.concatenate([piece.elapsed + more for piece, more in zip(pieces, fine, strict=True)])
    steps = np.diff(times)
    apart = np.diff(np.searchsorted(np.ravel(query.spans), times, "right")) > 1
    gaps = np.flatnonzero(apart | (steps > _GAP * np.percentile(steps, 95))) + 1 if len(steps) else np.empty(0, int)
    columns = {name: np.concatenate([piece.columns[name] for piece in pieces]) for name in pieces[0].columns}
    return np.insert(times, gaps, times[gaps]), {name: np.insert(own, gaps, np.nan) for name, own in columns.items()}


def _is_dense(values: np.ndarray) -> bool:
    """Hundreds of load cycles would be a blot. A band around a coarser mean says more."""
    values = values[~np.isnan(values)]
    return bool(len(values) and np.abs(np.diff(values)).sum() > _MOST_SWINGS * np.ptp(values))


def _draw(axes: Axes, times: np.ndarray, columns: dict[str, np.ndarray], name: str, **style: Any) -> None:
    axes.plot(times, columns[name], linewidth=0.9, marker="." if len(times) < 60 else None, **style)
    if f"{name}.min" in columns and not name.endswith(".set"):
        low, high = columns[f"{name}.min"], columns[f"{name}.max"]
        axes.fill_between(times, low, high, color=style["color"], alpha=0.2, linewidth=0)
