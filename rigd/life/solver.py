"""Newton's method, on thousands of data sets at once."""

from dataclasses import dataclass

import numpy as np

from rigd.life.likelihood import Array, Flags, Height, Sets, height

_MOST_STEPS = 200
_FLAT = 1e-5  # a summit with less curvature than this is a slope that goes on for ever
_MOST_LOG_TAU = 12


@dataclass(frozen=True)
class Summit:
    """The highest likelihood of each set."""

    theta: Array
    value: Array
    is_finite: Flags  # false where the likelihood still rises towards an infinite parameter


def _newton_step(at: Height, theta: Array, is_shape_free: bool) -> tuple[Array, Array]:
    """The step, and the least curvature. Elimination by hand is many times quicker than numpy's on small matrices."""
    size = len(theta) if is_shape_free else len(theta) - 1
    matrix, right, tau = at.information, at.slope.copy(), theta[-1]
    # τ goes by its share, so that the curvature has no unit.
    units = np.ones_like(theta)
    units[-1] = tau**2
    least = np.full(len(tau), np.inf)
    for row in range(size):
        least = np.minimum(least, matrix[row, row] * units[row])
        matrix[row, row] = np.maximum(matrix[row, row], 1e-13 / units[row])
        if row + 1 < size:
            factors = matrix[row + 1 :, row] / matrix[row, row]
            matrix[row + 1 :, row + 1 :] -= factors[:, None] * matrix[row, row + 1 :]
            right[row + 1 :] -= factors * right[row]
    step = np.zeros_like(theta)
    if is_shape_free:
        step[-1] = np.minimum(np.maximum(right[-1] / matrix[-1, -1], -0.9 * tau), 9 * tau)
    for row in reversed(range(len(theta) - 1)):
        step[row] = (right[row] - (matrix[row, row + 1 :] * step[row + 1 :]).sum(axis=0)) / matrix[row, row]
    return step, least


def _first_share(step: Array, theta: Array) -> Array:
    """Where the likelihood is nearly straight, a whole step would overshoot by far."""
    reach = 10 * (1 + np.abs(theta).max(axis=0))
    return np.asarray(reach / np.maximum(np.abs(step).max(axis=0), reach))


def climb(sets: Sets, start: Array, *, is_shape_free: bool, tolerance: float = 1e-9) -> Summit:
    """`start` has one column, or one for each set. A set is done once it can gain less than `tolerance`."""
    count = sets.y.shape[1]
    theta = np.broadcast_to(start, (len(start), count)).copy()
    found = Summit(theta.copy(), np.full(count, -np.inf), np.zeros(count, bool))
    climbing = np.arange(count)
    best, step, share = found.value.copy(), np.zeros_like(theta), np.ones(count)
    with np.errstate(all="ignore"):
        for steps in range(1, _MOST_STEPS + 1):
            trial = theta + share * step
            at = height(sets, trial)
            onward, curvature = _newton_step(at, trial, is_shape_free)
            gain = (at.slope * onward).sum(axis=0) / 2
            is_higher = (at.value >= best - tolerance) & np.isfinite(gain)
            theta, best = np.where(is_higher, trial, theta), np.where(is_higher, at.value, best)
            step = np.where(is_higher, onward, step)
            share = np.where(is_higher, _first_share(onward, trial), share / 4)
            has_arrived = is_higher & (gain < tolerance)
            is_done = has_arrived | (theta[-1] > np.exp(_MOST_LOG_TAU + 4)) | (share < 1e-20) | (steps == _MOST_STEPS)
            if not is_done.any():
                continue
            is_finite = has_arrived & (curvature > _FLAT) & (np.abs(np.log(theta[-1])) < _MOST_LOG_TAU)
            done = climbing[is_done]
            # The last step is so short that it needs no check.
            found.theta[:, done] = np.where(is_finite, theta + step, theta).compress(is_done, axis=1)
            found.value[done] = np.where(has_arrived, best + gain, best)[is_done]
            found.is_finite[done] = is_finite[is_done]
            if is_done.all():
                break
            rest = ~is_done
            sets, climbing, best, share = sets.chosen(rest), climbing[rest], best[rest], share[rest]
            theta, step = theta.compress(rest, axis=1), step.compress(rest, axis=1)
    return found
