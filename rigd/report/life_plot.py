"""Probability and life-stress plots."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from rigd.analysis.estimate import Estimate
from rigd.life.likelihood import EXTREME, NORMAL
from rigd.report.figures import COLOURS, panels, titled

_TICKS = np.array([0.01, 0.1, 0.3, 1, 2, 5, 10, 20, 50, 80, 95, 99])
_MOST_LEVELS = 10
# Without a frame, its markers would pass for data.
LEGEND: Any = {"fontsize": 8, "title_fontsize": 8, "frameon": True, "framealpha": 1, "edgecolor": "#777777"}
_PLAIN = FuncFormatter(lambda number, _: f"{number:,.0f}" if 1 <= number < 1e7 else f"{number:g}")


def life_figure(estimate: Estimate) -> Figure:
    figure, free = side_by_side(panel_count(estimate))
    draw_life(free, estimate)
    return figure


def side_by_side(count: int) -> tuple[Figure, list[Axes]]:
    """Panels in rows of two."""
    figure, grid = panels((count + 1) // 2, min(count, 2), height=3.2)
    free = [axes for row in grid for axes in row]
    for axes in free[count:]:
        axes.set_axis_off()
    return figure, free[:count]


def panel_count(estimate: Estimate) -> int:
    return 1 + len(estimate.use)


def draw_life(free: Sequence[Axes], estimate: Estimate) -> None:
    """The probability plot, then life against each stress, in `panel_count` axes. Something must have failed."""
    _probability(free[0], estimate)
    for axes, name in zip(free[1:], estimate.use, strict=True):
        _life_stress(axes, estimate, name)


def _logarithmic(axis: Any, low: float, high: float) -> None:
    axis.set_major_locator(LogLocator(subs=(1,) if high > 100 * low else (1, 2, 5)))
    axis.set_major_formatter(_PLAIN)
    axis.set_minor_formatter(NullFormatter())


def positions(low: Any, high: Any, counts: Any) -> tuple[Any, Any]:
    """The share failed by each failure time: Kaplan-Meier's, or Turnbull's for intervals."""
    failed = np.isfinite(high)
    times, index = np.unique(high[failed], return_inverse=True)
    if (low[failed] == high[failed]).all():
        order = np.argsort(low)
        at_risk = np.append(np.cumsum(counts[order][::-1])[::-1], 0)[np.searchsorted(low[order], times)]
        share = 1 - np.cumprod(1 - np.bincount(index, counts[failed]) / at_risk)
        return times, (share + np.append(0, share[:-1])) / 2
    ends = np.append(times, np.inf)
    first, last = np.searchsorted(ends, low, "right") - (low == high), np.searchsorted(ends, high, "right")
    mass = np.full(len(ends), 1 / len(ends))
    for _ in range(300):
        below = np.append(0, np.cumsum(mass))
        weights = counts / (below[last] - below[first])
        mass *= (
            np.cumsum(np.bincount(first, weights, len(below)) - np.bincount(last, weights, len(below)))[:-1]
            / counts.sum()
        )
    return times, np.minimum(np.cumsum(mass)[:-1], 1 - 0.5 / counts.sum())


def _probability(axes: Axes, estimate: Estimate) -> None:
    data, fit, method = estimate.data, estimate.fit, estimate.method
    scale = (NORMAL if fit.distribution.endswith("normal") else EXTREME).quantile
    failed, times, after, counts = map(np.array, (data.failed, data.times, data.times_from, data.counts))
    low, high = np.where(failed & ~np.isnan(after), after, times), np.where(failed, times, np.inf)
    table = np.column_stack([np.zeros(len(times)), *(data.stresses[name][0] for name in estimate.use)])
    levels, group = np.unique(table, axis=0, return_inverse=True)
    groups = [(level[1:], (group.ravel() == at) & (counts > 0)) for at, level in enumerate(levels)]
    groups = [pair for pair in groups if failed[pair[1]].any()][:_MOST_LEVELS]
    shares = [positions(low[rows], high[rows], counts[rows]) for _, rows in groups]
    lowest = max(min(0.01, *(0.7 * share[share > 1e-6].min(initial=1) for _, share in shares)), 1e-4)
    percents = 100 * np.concatenate([np.geomspace(lowest, 0.5, 12), [0.63, 0.8, 0.9, 0.96, 0.99]])
    y = scale(percents / 100)
    for number, ((level, _), (at, share)) in enumerate(zip(groups, shares, strict=True)):
        own, colour = dict(zip(estimate.use, level, strict=True)), COLOURS[(number + bool(len(level))) % len(COLOURS)]
        label = ", ".join(data.stresses[name][1].show(value) for name, value in own.items()) or f"{data.event}s"
        axes.plot(at[share > 1e-6], scale(share[share > 1e-6]), "o", markersize=4, color=colour, label=label)
        if own:
            where = {name: float(estimate.absolute(name, value)) for name, value in own.items()}
            axes.plot([fit.percentile(p, at=where)["life"] for p in percents], y, color=colour, linewidth=0.8)
    rows = [fit.percentile(p, bounds=method.bounds, confidence=method.confidence) for p in percents]
    life, lower, upper = (np.array([row[key] for row in rows], float) for key in ("life", "lower", "upper"))
    axes.plot(life, y, color=COLOURS[0], label="in use" if estimate.use else "fit")
    axes.fill_betweenx(
        y, lower, upper, color=COLOURS[0], alpha=0.15, linewidth=0, label=f"{method.confidence:g} % bounds"
    )
    if fit.distribution != "normal":
        ends = min(life.min(), times[failed].min()) / 3, max(life.max(), times[failed].max()) * 2
        axes.set(xscale="log", xlim=ends)
        _logarithmic(axes.xaxis, *ends)
    ticks = _TICKS[100 * lowest <= _TICKS * (1 + 1e-9)]
    axes.set_yticks(scale(ticks / 100), [f"{tick:g}" for tick in ticks])
    axes.set(ylim=(y[0], y[-1]), xlabel=titled("life", data.unit), ylabel="failed [%]")
    axes.set_title(f"{fit.distribution.capitalize()} probability")
    axes.legend(**LEGEND, loc="upper left" if not estimate.use else "best")


def _life_stress(axes: Axes, estimate: Estimate, name: str) -> None:
    """Where there are other stresses, the data are moved to the use level of those."""
    data, fit = estimate.data, estimate.fit
    levels, own = np.array(data.stresses[name][0]), data.stresses[name][1]

    def life(percent: float, **at: float) -> float:
        where = {key: float(estimate.absolute(key, level)) for key, level in (estimate.use | at).items()}
        return float(fit.percentile(percent, at=where)["life"])

    rows = zip(*(data.stresses[key][0] for key in estimate.use), strict=True)
    shifts = np.array(
        [
            life(50, **{name: row[name]}) / life(50, **row)
            for row in (dict(zip(estimate.use, r, strict=True)) for r in rows)
        ]
    )
    times, failed = np.array(data.times) * shifts, np.array(data.failed)
    span = np.linspace(min(levels.min(), estimate.use[name]), max(levels.max(), estimate.use[name]), 30)
    for percent, dashes in ((90, ":"), (50, "-"), (10, "--")):
        axes.plot(
            span, [life(percent, **{name: level}) for level in span], dashes, color=COLOURS[0], label=f"B{percent}"
        )
    axes.plot(levels[failed], times[failed], "o", markersize=3.5, color=COLOURS[1], label="failed")
    if not failed.all():
        axes.plot(
            levels[~failed], times[~failed], "^", markersize=4, color=COLOURS[6], fillstyle="none", label="suspended"
        )
    axes.axvline(estimate.use[name], color=COLOURS[2], linewidth=0.8, label="use")
    axes.set(
        yscale="log", xlabel=titled(name, own.text), ylabel=titled("life", data.unit), title=f"Life against {name}"
    )
    _logarithmic(axes.yaxis, *axes.get_ylim())
    axes.legend(**LEGEND)
