"""Draws wear paths beside the lives that they give."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from rigd.analysis.degradation import Degradation
from rigd.analysis.estimate import Estimate
from rigd.analysis.wear_fate import Fate
from rigd.report.figures import COLOURS, LIMIT, titled
from rigd.report.life_plot import draw_life, life_figure

_WIDTH = 7.5  # inches, so that letters keep nearly their size across an A4 page
_PATHS, _PROBABILITY, _STRESSES = 2.6, 3.0, 2.6  # the heights of their rows
_LEGEND_ROW = 0.18
_ACROSS = 3  # stresses in a row, and loads in a row of the legend
_MOST_NAMED, _IN_A_COLUMN = 24, 13
_MARKERS = "os^Dv<P"


def degradation_figure(estimate: Estimate | None, degradation: Degradation | None) -> Figure:
    """The paths, the probability plot and life against each stress, one under the other."""
    if estimate is not None and estimate.fit.log_likelihood is None:
        estimate = None
    if degradation is None:
        assert estimate is not None
        return life_figure(estimate)
    groups, heights = _groups(degradation), [_PATHS]
    if estimate is not None:
        loads = len(groups) if estimate.use else 0
        heights.append(_PROBABILITY + _LEGEND_ROW * math.ceil(loads / _ACROSS))
        heights += [_STRESSES] * math.ceil(len(estimate.use) / _ACROSS)
    figure = Figure(figsize=(_WIDTH, sum(heights)), layout="constrained")
    strips = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    of_loads: list[Any] = []
    if estimate is not None:
        free, columns = [strips[1].add_subplot()], min(len(estimate.use), _ACROSS)
        for index in range(len(estimate.use)):
            free.append(strips[2 + index // columns].add_subplot(1, columns, 1 + index % columns))
        draw_life(free, estimate)
        if estimate.use:
            of_loads = free[0].get_legend_handles_labels()[0]
    _paths(strips[0].add_subplot(), degradation, groups, of_loads)
    return figure


def _groups(degradation: Degradation) -> dict[str, list[Fate]]:
    """The specimens that share a colour, by their label: those of one load, or else each by itself."""
    stresses = degradation.measurements.stresses.values()
    if not stresses:
        return {name: [fate] for name, fate in degradation.fates.items()}
    groups: dict[str, list[Fate]] = {}
    for name in sorted(degradation.fates, key=lambda name: [levels.by_specimen[name] for levels in stresses]):
        label = ", ".join(levels.unit.show(levels.by_specimen[name]) for levels in stresses)
        groups.setdefault(label, []).append(degradation.fates[name])
    return groups


def _paths(axes: Axes, degradation: Degradation, groups: Mapping[str, list[Fate]], of_loads: Sequence[Any]) -> None:
    """A load keeps the look that it has in the probability plot, whose legend then serves for both."""
    measured, fates = degradation.measurements, list(degradation.fates.values())
    is_named_below, handles = len(of_loads) >= len(groups), []
    for number, (label, own) in enumerate(groups.items()):
        colour, marker = COLOURS[number % len(COLOURS)], _MARKERS[number % len(_MARKERS)]
        if is_named_below:
            colour, marker = of_loads[number].get_color(), of_loads[number].get_marker()
        elif len(groups) <= _MOST_NAMED:
            handles.append(Line2D([], [], color=colour, marker=marker, markersize=4, linestyle="", label=f" {label}"))
        for fate in own:
            _path(axes, fate, colour, marker)
    for level in {fate.limit.level for fate in fates if fate.limit}:
        axes.axhline(level, color=LIMIT, linewidth=0.9)
    handles.append(Line2D([], [], color=LIMIT, linewidth=0.9, label="threshold"))
    if any(fate.by_other_cause for fate in fates):
        handles.append(Line2D([], [], color="black", marker="x", linestyle="", label="failed otherwise"))
    axes.set(
        xlabel=titled("time", measured.time_unit),
        ylabel=titled(measured.name, measured.unit),
        title="Paths to the threshold",
    )
    axes.xaxis.set_major_locator(MaxNLocator(7))
    columns = math.ceil(len(handles) / _IN_A_COLUMN)
    axes.legend(
        handles=handles, loc="upper left", bbox_to_anchor=(1, 1.03), fontsize=8, labelspacing=0.2, ncols=columns
    )


def _path(axes: Axes, fate: Fate, colour: str, marker: str) -> None:
    """Solid where it was measured, and dashed where it is projected."""
    series, path = fate.series, fate.series.path
    axes.plot(series.times, series.values, marker, markersize=3.5, color=colour)
    if path is not None:
        measured = np.linspace(path.times[0], path.times[-1], 50)
        axes.plot(measured, path.at(measured), color=colour, linewidth=0.9)
    if path is not None and fate.low == fate.high and not fate.by_other_cause:
        nearest = np.clip(fate.high, path.times[0], path.times[-1])
        projected = np.linspace(nearest, fate.high, 50)
        axes.plot(projected, path.at(projected), "--", color=colour, linewidth=0.9)
    if fate.by_other_cause and len(series.times):
        axes.plot(fate.high, np.interp(fate.high, series.times, series.values), "x", markersize=8, color="black")
