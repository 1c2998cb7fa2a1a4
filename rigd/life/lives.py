"""Life data as the fits take them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rigd.errors import BadInput
from rigd.life.likelihood import Array


@dataclass(frozen=True)
class Lives:
    """Each row failed after `low` and by `high`. A suspension's `high` is infinite."""

    low: Array
    high: Array
    counts: Array
    stresses: Mapping[str, tuple[str, Array]]  # "power" or "arrhenius" (in kelvin), and each row's level

    @property
    def failed(self) -> Any:
        return np.isfinite(self.high)

    @property
    def times(self) -> Array:
        return np.where(self.failed, self.high, self.low)

    @cached_property
    def levels(self) -> Any:
        """The number of each row's combination of stresses."""
        if not self.stresses:
            return np.zeros(len(self.low), int)
        table = np.column_stack([values for _, values in self.stresses.values()])
        return np.unique(table, axis=0, return_inverse=True)[1].ravel()

    def only(self, rows: Any) -> "Lives":
        stresses = {name: (model, values[rows]) for name, (model, values) in self.stresses.items()}
        return Lives(self.low[rows], self.high[rows], self.counts[rows], stresses)

    def one_by_one(self) -> "Lives":
        """With a row for each unit."""
        units = self.only(np.repeat(np.arange(len(self.low)), self.counts.astype(int)))
        return Lives(units.low, units.high, np.ones(len(units.low)), units.stresses)


def term(model: str, levels: Any) -> Any:
    return np.log(levels) if model == "power" else 1 / np.asarray(levels, np.float64)


def _column(given: ArrayLike | None, default: float, rows: int) -> Array:
    try:
        return np.broadcast_to(np.asarray(default if given is None else given, np.float64), (rows,))
    except ValueError as error:
        raise BadInput("each array needs one number for each time") from error


def checked_lives(
    times: ArrayLike,
    failed: ArrayLike | None,
    counts: ArrayLike | None,
    times_from: ArrayLike | None,
    stresses: Mapping[str, tuple[str, ArrayLike]],
) -> Lives:
    """Rows that tell nothing, with no units or no time, are left out."""
    high = np.atleast_1d(np.asarray(times, np.float64))
    is_failed = _column(failed, 1, len(high)) != 0
    weights, after = _column(counts, 1, len(high)), _column(times_from, np.nan, len(high))
    levels = {name: (model, _column(values, np.nan, len(high))) for name, (model, values) in stresses.items()}
    wrong = ~np.isfinite(high) | (high < 0) | ((high == 0) & is_failed) | ~(weights >= 0) | (after < 0) | (after > high)
    for model, values in levels.values():
        wrong |= ~(values > 0) | (model not in ("power", "arrhenius"))
    if wrong.any():
        raise BadInput(
            f"row {np.argmax(wrong) + 1}: times, counts and stresses must be positive, and a model power or arrhenius"
        )
    low = np.where(is_failed & ~np.isnan(after), after, high)
    return Lives(low, np.where(is_failed, high, np.inf), weights, levels).only((weights > 0) & (high > 0))
