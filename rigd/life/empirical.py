"""The share failed as the data show it, with no distribution assumed, and its distance from a fitted one."""

from dataclasses import dataclass

import numpy as np

from rigd.life.likelihood import Array, Family

_ROUNDS = 300
_NEXT_TO_NONE = 1e-6


@dataclass(frozen=True)
class Steps:
    """The share failed rises from `before` to `after`, between `start` and `end`. Those are equal at an exact time."""

    start: Array
    end: Array
    after: Array

    @property
    def before(self) -> Array:
        return np.append(0, self.after[:-1])


def steps(low: Array, high: Array, counts: Array) -> Steps:
    """Kaplan-Meier's estimate, or Turnbull's for intervals."""
    failed = np.isfinite(high)
    times, index = np.unique(high[failed], return_inverse=True)
    if (low[failed] == high[failed]).all():
        order = np.argsort(low)
        at_risk = np.cumsum(counts[order][::-1])[::-1][np.searchsorted(low[order], times)]
        return Steps(times, times, 1 - np.cumprod(1 - np.bincount(index, counts[failed]) / at_risk))
    ends = np.append(times, np.inf)
    first, last = np.searchsorted(ends, low, "right") - (low == high), np.searchsorted(ends, high, "right")
    mass = np.full(len(ends), 1 / len(ends))
    if not (low >= times[-1])[~failed].any():
        mass[-1] = 0  # nothing is known to have outlasted the last failure
    for _ in range(_ROUNDS):
        below = np.append(0, np.cumsum(mass))
        weights = counts / (below[last] - below[first])
        changes = np.bincount(first, weights, len(below)) - np.bincount(last, weights, len(below))
        mass *= np.cumsum(changes)[:-1] / counts.sum()
    marks = np.unique(np.concatenate([[-np.inf], low, times]))
    start = np.where(np.isin(times, high[low == high]), times, marks[np.searchsorted(marks, times) - 1])
    return Steps(start, times, np.cumsum(mass)[:-1])


def positions(low: Array, high: Array, counts: Array) -> tuple[Array, Array]:
    """The points of a probability plot: in the middle of the step at an exact time, and atop it after an interval."""
    found = steps(low, high, counts)
    middle = (found.before + found.after) / 2
    top = np.where(found.after > 1 - 0.5 / max(counts.sum(), 1), middle, found.after)  # 100 % is off the paper
    share = np.where(found.start == found.end, middle, top)
    is_shown = found.after - found.before > _NEXT_TO_NONE / counts.sum()
    return found.end[is_shown], share[is_shown]


def anderson_darling(family: Family, low: Array, high: Array, counts: Array) -> float:
    """n ∫ (S − F)² / (F·(1 − F)) dF, for standard lives. S is the share failed, as far as the data show it."""
    found = steps(low, high, counts)
    has_all_failed = found.after[-1] > 1 - 1e-9
    furthest = np.inf if has_all_failed else max(low.max(), found.end[-1])
    z = np.concatenate([[-np.inf], np.column_stack([found.start, found.end]).ravel(), [furthest]])
    after = np.append(found.after[:-1], 1.0 if has_all_failed else found.after[-1])
    shown = np.concatenate([[0], np.column_stack([found.before, after]).ravel(), after[-1:]])
    with np.errstate(all="ignore"):
        log_failed, log_survival = family.log_failed(z), family.log_survival(z)
        fitted = np.exp(log_failed)
        # Within an interval S is taken to rise with F, so on each piece S − F is a straight line in F.
        width = np.diff(fitted)
        rise = np.where(width > 1e-9, np.diff(shown) / width, 0)
        at_zero = shown[:-1] - rise * fitted[:-1]
        at_one = at_zero + rise - 1
        near_zero = np.where(np.isfinite(z[:-1]), at_zero**2 * np.diff(log_failed), 0)
        near_one = np.where(np.isfinite(z[1:]), -(at_one**2) * np.diff(log_survival), 0)
    return float(counts.sum() * np.sum(near_zero + near_one - (rise - 1) ** 2 * width))
