"""Draws wear paths beside the lives that they give."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from rigd.analysis.degradation import Degradation
from rigd.analysis.estimate import Estimate
from rigd.analysis.wear_fate import Fate
from rigd.report.figures import COLOURS, LIMIT, titled
from rigd.report.life_plot import draw_life, panel_count

_WIDTH, _ROW_HEIGHT = 9, 3.1  # inches
_MOST_NAMED = 16
_MARKERS = "os^Dv"


def degradation_figure(estimate: Estimate | None, degradation: Degradation | None) -> Figure:
    """The paths take the whole first row, so that their legend has room beside them."""
    count = panel_count(estimate) if estimate and estimate.fit.log_likelihood is not None else 0
    rows = math.ceil(count / 2) + (degradation is not None)
    figure = Figure(figsize=(_WIDTH, 0.4 + _ROW_HEIGHT * rows), layout="constrained")
    strips = list(figure.subfigures(rows, 1, squeeze=False)[:, 0])
    if degradation is not None:
        _paths(strips.pop(0).subplots(), degradation)
    if estimate is not None and count:
        free = [axes for strip in strips for axes in strip.subplots(1, min(count, 2), squeeze=False)[0]]
        for axes in free[count:]:
            axes.set_axis_off()
        draw_life(free[:count], estimate)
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


def _paths(axes: Axes, degradation: Degradation) -> None:
    measured, fates = degradation.measurements, list(degradation.fates.values())
    handles = []
    for number, (label, own) in enumerate(_groups(degradation).items()):
        colour, marker = COLOURS[number % len(COLOURS)], _MARKERS[number % len(_MARKERS)]
        for fate in own:
            _path(axes, fate, colour, marker)
        handles.append(Line2D([], [], color=colour, marker=marker, markersize=4, linestyle="", label=f" {label}"))
    if len(handles) > _MOST_NAMED:
        handles = []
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
    axes.legend(handles=handles, loc="upper left", bbox_to_anchor=(1.01, 1.03), fontsize=8, labelspacing=0.3)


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
