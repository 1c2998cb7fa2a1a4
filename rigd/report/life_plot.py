"""Probability and life-stress plots."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rigd.analysis.estimate import Estimate
from rigd.life.comparison import aic, distance, rivals, standard_lives
from rigd.life.empirical import positions
from rigd.life.likelihood import Array
from rigd.life.model import DISTRIBUTIONS, Model
from rigd.report.figures import COLOURS, panels, titled
from rigd.report.probability_paper import Paper, life_axis

# Without a frame, its markers would pass for data.
LEGEND: Any = {"fontsize": 8, "title_fontsize": 8, "frameon": True, "framealpha": 1, "edgecolor": "#777777"}
_UNDER: Any = {
    "loc": "upper center",
    "bbox_to_anchor": (0.5, 0),
    "borderaxespad": 4.5,
    "columnspacing": 0.8,
    "handletextpad": 0.4,
    "handlelength": 1.4,
}
_WIDTH = 7.5  # inches, so that letters keep nearly their size across an A4 page
_LEGEND_ROW, _LETTER = 0.18, 0.06  # inches
_MARKERS = "os^Dv<P"  # seven of these and nine colours give 63 levels a look of their own
_MOST_NAMED = 63
_BAND_POINTS = 11


@dataclass(frozen=True)
class _Level:
    """The units at one combination of stresses, as points on the paper."""

    label: str
    stresses: Mapping[str, float]  # in their own units
    times: Array
    shares: Array


def life_figure(estimate: Estimate) -> Figure:
    """The probability plot across the page, and life against each stress under it. Something must have failed."""
    columns = min(len(estimate.use), 3) or 1
    heights = [3.5] + [2.8] * math.ceil(len(estimate.use) / columns)
    legend_rows = math.ceil((min(len(_levels(estimate)), _MOST_NAMED) + 2) / _legend_columns(_WIDTH, estimate))
    figure = Figure(figsize=(_WIDTH, sum(heights) + _LEGEND_ROW * legend_rows + 0.3), layout="constrained")
    heights[0] += _LEGEND_ROW * legend_rows
    parts = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    free = [parts[0].add_subplot()]
    for index in range(len(estimate.use)):
        free.append(parts[1 + index // columns].add_subplot(1, columns, 1 + index % columns))
    draw_life(free, estimate)
    return figure


def panel_count(estimate: Estimate) -> int:
    return 1 + len(estimate.use)


def draw_life(free: Sequence[Axes], estimate: Estimate) -> None:
    """The probability plot, then life against each stress, in `panel_count` axes. Something must have failed."""
    _probability(free[0], estimate)
    for axes, name in zip(free[1:], estimate.use, strict=True):
        _life_stress(axes, estimate, name)
    if estimate.use:
        free[1].legend(**LEGEND, **_UNDER, ncols=3)


def _levels(estimate: Estimate) -> list[_Level]:
    lives, found = estimate.lives, []
    for number in np.unique(lives.levels):
        units = lives.only(lives.levels == number)
        stresses = {name: estimate.in_own_unit(name, values[0]) for name, (_, values) in units.stresses.items()}
        words = [estimate.data.stresses[name][1].show(level) for name, level in stresses.items()]
        if units.failed.any():
            times, shares = positions(units.low, units.high, units.counts)
        else:
            times, shares, words = np.empty(0), np.empty(0), [*words, "none failed"]
        found.append(_Level(", ".join(words) or f"{estimate.data.event}s", stresses, times, shares))
    return found


def _legend_columns(width: float, estimate: Estimate) -> int:
    widest = 0.5 + _LETTER * max(len(level.label) for level in _levels(estimate))
    return min(max(int(width / max(widest, 1.3)), 1), 5)


def _life(estimate: Estimate, percent: float, levels: Mapping[str, float]) -> float:
    """At the use level of any stress that is not given."""
    at = {name: float(estimate.absolute(name, level)) for name, level in {**estimate.use, **levels}.items()}
    return float(estimate.fit.percentile(percent, at=at)["life"])


def _probability(axes: Axes, estimate: Estimate) -> None:
    levels = _levels(estimate)
    paper = Paper.for_points(estimate.fit.distribution, (level.shares for level in levels))
    ends = paper.shares(2)
    in_use = [_life(estimate, 100 * share, {}) for share in ends]
    shown = [in_use]
    for number, level in enumerate(levels):
        style: Any = {"color": COLOURS[1 + number % (len(COLOURS) - 1)], "marker": _MARKERS[number % len(_MARKERS)]}
        label = level.label if len(levels) <= _MOST_NAMED else None
        axes.plot(level.times, paper.height(level.shares), linestyle="", markersize=4.5, label=label, zorder=3, **style)
        if level.stresses:
            line = [_life(estimate, 100 * share, level.stresses) for share in ends]
            axes.plot(line, paper.height(ends), color=style["color"], linewidth=0.6)
            shown.append([_life(estimate, 50, level.stresses)])
        shown.append(level.times.tolist())
    axes.plot(in_use, paper.height(ends), color=COLOURS[0], linewidth=1.8, label="in use" if estimate.use else "fit")
    span = paper.span(np.concatenate(shown))
    if paper.is_logged:
        span = span[0] / 1.5, span[1] * 1.5  # room for the bounds
    _band(axes, estimate, paper, span)
    paper.rule(axes, span, estimate.data.unit)
    axes.set_title(f"{estimate.fit.distribution.capitalize()} probability")
    _legend_under(axes, estimate)


def _legend_under(axes: Axes, estimate: Estimate) -> None:
    """There it hides no data, however many levels it names."""
    place, figure = axes.get_subplotspec(), axes.get_figure(root=True)
    assert place is not None and figure is not None
    width = figure.get_figwidth() * len(place.colspan) / place.get_gridspec().ncols
    handles, labels = axes.get_legend_handles_labels()
    columns, title = _legend_columns(width, estimate), None
    if columns == 1 and len(estimate.use) > 1:
        # A narrow panel has room only for the numbers.
        units = [estimate.data.stresses[name][1].text for name in estimate.use]
        for index, level in enumerate(_levels(estimate)[: len(labels) - 2]):
            labels[index] = ", ".join(f"{value:g}" for value in level.stresses.values())
        columns, title = 3, ", ".join(own or name for own, name in zip(units, estimate.use, strict=True))
    axes.legend(handles, labels, **LEGEND, **_UNDER, ncols=columns, title=title)


def _band(axes: Axes, estimate: Estimate, paper: Paper, span: tuple[float, float]) -> None:
    method, shares = estimate.method, paper.shares(_BAND_POINTS)
    rows = [
        estimate.fit.percentile(100 * share, bounds=method.bounds, confidence=method.confidence) for share in shares
    ]
    # A bound that is open, or far off the paper, runs out over its edge.
    if paper.is_logged:
        left, right = span[0] / 1e6, span[1] * 1e6
    else:
        left, right = span[0] - 100 * (span[1] - span[0]), span[1] + 100 * (span[1] - span[0])
    lower = [left if row["lower"] is None else max(row["lower"], left) for row in rows]
    upper = [right if row["upper"] is None else min(row["upper"], right) for row in rows]
    label = f"{method.confidence:g} % bounds"
    axes.fill_betweenx(paper.height(shares), lower, upper, color=COLOURS[0], alpha=0.15, linewidth=0, label=label)


def _life_stress(axes: Axes, estimate: Estimate, name: str) -> None:
    """Where there are other stresses, the data are moved to the use level of those."""
    lives, is_logged = estimate.lives, estimate.fit.distribution != "normal"
    levels, times = np.empty(len(lives.low)), lives.times
    for number, level in enumerate(_levels(estimate)):
        rows = lives.levels == number
        tested, moved = _life(estimate, 50, level.stresses), _life(estimate, 50, {name: level.stresses[name]})
        levels[rows] = level.stresses[name]
        times[rows] = times[rows] * moved / tested if is_logged else times[rows] + moved - tested
    use, failed = estimate.use[name], lives.failed
    span = np.linspace(min(levels.min(), use), max(levels.max(), use), 30)
    for percent, dashes in ((90, ":"), (50, "-"), (10, "--")):
        curve = [_life(estimate, percent, {name: level}) for level in span]
        axes.plot(span, curve, dashes, color=COLOURS[0], label=f"B{percent}")
    axes.plot(levels[failed], times[failed], "o", markersize=3.5, color=COLOURS[1], label="failed")
    if not failed.all():
        hollow: Any = {"markersize": 4, "color": COLOURS[6], "fillstyle": "none"}
        axes.plot(levels[~failed], times[~failed], "^", label="suspended", **hollow)
    axes.axvline(use, color=COLOURS[2], linewidth=0.8, label="use")
    axes.set(yscale="log" if is_logged else "linear", title=f"Life against {name}")
    axes.set(xlabel=titled(name, estimate.data.stresses[name][1].text), ylabel=titled("life", estimate.data.unit))
    life_axis(axes.yaxis, *axes.get_ylim(), is_logged=is_logged)


def comparison_figure(estimate: Estimate) -> Figure:
    """The data on the paper of each distribution, with its own fit. Something must have failed."""
    figure, grid = panels(2, 2)
    figure.set_size_inches(_WIDTH, 5.8)
    models = rivals(estimate.lives)
    lowest = min(map(aic, models.values()), default=None)
    for axes, name in zip((axes for row in grid for axes in row), DISTRIBUTIONS, strict=True):
        axes.set_title(name.capitalize())
        if name not in models:
            axes.text(0.5, 0.5, "no finite fit", ha="center", transform=axes.transAxes)
            axes.set(xticks=[], yticks=[])
            continue
        _pooled_probability(axes, estimate, models[name])
        score = f"AIC {aic(models[name]):.2f}"
        if aic(models[name]) == lowest:
            score += ", the lowest"
        box = {"facecolor": "white", "edgecolor": "#777777", "linewidth": 0.6}
        words = f"Anderson-Darling {distance(models[name]):.3f}\n{score}"
        axes.text(0.03, 0.96, words, va="top", fontsize=8, bbox=box, transform=axes.transAxes)
    if estimate.use:
        figure.suptitle("Each fit moves all the lives to the use level", x=0.01, ha="left", fontsize=9)
    return figure


def _pooled_probability(axes: Axes, estimate: Estimate, model: Model) -> None:
    z, shares = positions(*standard_lives(model), model.lives.counts)
    paper = Paper.for_points(model.distribution, [shares])
    # Where few have failed, the paper ends soon after them, so that their shape can be seen.
    paper = replace(paper, highest=min(paper.highest, max(4 * shares.max(), 0.05)))
    use = model.row({name: estimate.absolute(name, level) for name, level in estimate.use.items()})
    ends = paper.height(paper.shares(2))
    times, line = (model.time((use @ model.theta[:-1] + each) / model.theta[-1]) for each in (z, ends))
    axes.plot(line, ends, color=COLOURS[0])
    axes.plot(times, paper.height(shares), "o", markersize=3.5, color=COLOURS[1])
    paper.rule(axes, paper.span(np.append(times, line)), estimate.data.unit, most_labels=5)
