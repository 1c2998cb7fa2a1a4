"""Draws wear paths beside the lives that they give."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from rigd.analysis.degradation import Degradation
from rigd.analysis.estimate import Estimate
from rigd.report.figures import COLOURS, LIMIT, titled
from rigd.report.life_plot import LEGEND, draw_life, panel_count, side_by_side

_MOST_NAMED = 10


def degradation_figure(estimate: Estimate | None, degradation: Degradation | None) -> Figure:
    if estimate is not None and estimate.fit.log_likelihood is None:
        estimate = None
    figure, free = side_by_side(bool(degradation) + (panel_count(estimate) if estimate else 0))
    if degradation is not None:
        _paths(free.pop(0), degradation)
    if estimate is not None:
        draw_life(free, estimate)
    return figure


def _paths(axes: Axes, degradation: Degradation) -> None:
    measured = degradation.measurements
    for number, row in enumerate(degradation.specimens):
        name, colour = row["specimen"], COLOURS[number % len(COLOURS)]
        times, values = measured.paths[name]
        end = max(row["crossing"] or 0, row["last_time"])
        span = np.linspace(end / 200, end, 100)
        axes.plot(
            times,
            values,
            "o",
            markersize=3.5,
            color=colour,
            label=f" {name}" if len(degradation.paths) <= _MOST_NAMED else None,
        )
        axes.plot(span, degradation.paths[name].at(span), "--", color=colour, linewidth=0.9)
    for threshold in {row["threshold"] for row in degradation.specimens}:
        axes.axhline(threshold, color=LIMIT, linewidth=0.9)
    axes.set(
        xlabel=titled("time", measured.time_unit),
        ylabel=titled(measured.name, measured.unit),
        title="Paths to the threshold",
    )
    axes.xaxis.set_major_locator(MaxNLocator(5))
    if axes.get_legend_handles_labels()[0]:
        axes.legend(**LEGEND, title="specimen", ncols=1 + len(degradation.paths) // 6)
