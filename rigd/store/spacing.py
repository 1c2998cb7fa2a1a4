"""Which time each sample stands for, and where there is a gap that none does."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import sqlalchemy as sa
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from rigd.config.bench import NEVER_STALE
from rigd.store.layout import Layout
from rigd.store.samples import Times, Values

Origin = Literal["real", "simulated", "imported"]

LONGEST_STRIDE = 16 * 60_000  # ms of simulated time
NEARBY = 4  # intervals on each side, by which one in an imported log is judged
_ALIKE = 5  # times as long as another interval, at most
_RUN = "SELECT simulated, imported_from FROM runs WHERE id = ?"
_STARTS = "SELECT elapsed_ms FROM clock WHERE run = ? ORDER BY 1"


@dataclass(frozen=True)
class Spacing:
    """Of one channel's samples."""

    origin: Origin
    starts: Times  # when logging began, or began again
    periods: tuple[float, ...]  # ms between scans; several if the bench file was changed during the run
    stale_ms: int
    is_held: bool  # each value is known to last until the next, as a set-point does

    def gaps(self, times: Values) -> NDArray[np.bool_]:
        """For each interval between these samples, whether nothing is known of it."""
        intervals = np.diff(times)
        is_gap: NDArray[np.bool_] = intervals > self.stale_ms
        if self.origin == "simulated":
            # A simulation strides over what does not change, so its readings do not go stale.
            has_restart = np.diff(np.searchsorted(self.starts, times, "right")) > 0
            is_gap &= has_restart | (intervals > LONGEST_STRIDE)
        elif self.origin == "imported" and is_gap.any():
            is_gap[intervals > 0] &= _stands_out(intervals[intervals > 0])
        return is_gap

    def reach(self, times: Values, is_gap: NDArray[np.bool_]) -> tuple[Values, Values]:
        """From when until when each sample holds: half way to its neighbours, and beside a gap for half a scan."""
        intervals, period = np.diff(times), min(self.periods)
        known = np.where(is_gap, np.minimum(intervals, period), intervals)
        before, after = np.append(period, known), np.append(known, period)
        if self.is_held:
            return times, times + after
        return times - before / 2, times + after / 2


def _stands_out(intervals: Values) -> NDArray[np.bool_]:
    """Another system may log slowly at times. That shows as several long intervals together, and a gap as one."""
    around = sliding_window_view(np.pad(intervals, NEARBY), 2 * NEARBY + 1)
    alike: Times = (around >= intervals[:, None] / _ALIKE).sum(axis=1)
    return alike < 3  # itself included. Two are a stray sample between two gaps.


def read_spacings(connection: sa.Connection, layout: Layout, channels: Sequence[str]) -> dict[str, Spacing]:
    is_simulated, imported_from = connection.exec_driver_sql(_RUN, (layout.run,)).one()
    starts = np.array(connection.exec_driver_sql(_STARTS, (layout.run,)).scalars().all(), np.int64)
    origin: Origin = "real"
    if is_simulated:
        origin = "simulated"
    elif imported_from is not None:
        origin = "imported"
    spacings = {}
    for name in channels:
        pacemaker = layout.pacemaker([name])
        sources = [source for source, _ in layout.places[pacemaker]]
        stale = max(source.stale_ms for source in sources)
        is_held = layout.channels[pacemaker].kind == "setpoint" or stale >= NEVER_STALE
        spacings[name] = Spacing(origin, starts, tuple(source.period_ms for source in sources), stale, is_held)
    return spacings
