"""Axes on which a life distribution is a straight line."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from rigd.life.likelihood import EXTREME, NORMAL, Array
from rigd.report.figures import titled

_TICKS = np.array([0.01, 0.1, 0.3, 1, 2, 5, 10, 20, 50, 80, 95, 99, 99.9])
_LEAST_SHARE = 1e-6


def _plain(number: float, _: Any) -> str:
    return f"{number:,.0f}" if 100 <= abs(number) < 1e7 else f"{number:g}"


def life_axis(axis: Any, low: float, high: float, *, is_logged: bool, most_labels: int = 6) -> None:
    """Labels lives in plain numbers, with few enough of them to stay apart."""
    if not is_logged or high < 6 * low:
        is_crowded = is_logged and high > 3 * low  # even steps close up towards the end of a log axis
        axis.set_major_locator(MaxNLocator(most_labels - (2 if is_crowded else 1), steps=[1, 2, 5, 10]))
    else:
        decades = np.log10(high / low)
        marks = next((each for each in ((1, 2, 5), (1, 3)) if decades * len(each) <= most_labels), (1,))
        axis.set_major_locator(LogLocator(subs=marks, numticks=most_labels + 2 if marks == (1,) else 99))
    axis.set_major_formatter(FuncFormatter(_plain))
    axis.set_minor_locator(NullLocator())


@dataclass(frozen=True)
class Paper:
    distribution: str
    lowest: float  # the shares failed at its foot and at its top
    highest: float

    @classmethod
    def for_points(cls, distribution: str, shares: Iterable[Array]) -> "Paper":
        every = np.concatenate(list(shares))
        lowest = max(min(0.01, 0.7 * every.min()), _LEAST_SHARE)
        return cls(distribution, lowest, max(0.99, 1 - 0.7 * (1 - every.max())))

    @property
    def is_logged(self) -> bool:
        return self.distribution != "normal"

    def height(self, shares: Any) -> Any:
        return (NORMAL if self.distribution.endswith("normal") else EXTREME).quantile(shares)

    def shares(self, count: int) -> Array:
        """Evenly spaced, from its foot to its top."""
        family = NORMAL if self.distribution.endswith("normal") else EXTREME
        heights = np.linspace(self.height(self.lowest), self.height(self.highest), count)
        return np.asarray(np.exp(family.log_failed(heights)))

    def span(self, lives: Array) -> tuple[float, float]:
        """Of these lives, with a margin."""
        if self.is_logged:
            return max(lives.min(), 1e-300) / 1.5, lives.max() * 1.5
        margin = 0.08 * np.ptp(lives)
        return lives.min() - margin, lives.max() + margin

    def rule(self, axes: Axes, span: tuple[float, float], unit: str, most_labels: int = 6) -> None:
        axes.set(xscale="log" if self.is_logged else "linear", xlim=span)
        life_axis(axes.xaxis, *span, is_logged=self.is_logged, most_labels=most_labels)
        foot, top = self.height(self.lowest), self.height(self.highest)
        ticks: list[float] = []
        for tick in _TICKS[(self.lowest * 0.999 <= _TICKS / 100) & (self.highest * 1.001 >= _TICKS / 100)]:
            if not ticks or self.height(tick / 100) - self.height(ticks[-1] / 100) > (top - foot) / 18:
                ticks.append(tick)
        axes.set_yticks(self.height(np.array(ticks) / 100), [f"{tick:g}" for tick in ticks])
        axes.set(ylim=(foot, top), xlabel=titled("life", unit), ylabel="failed [%]")
