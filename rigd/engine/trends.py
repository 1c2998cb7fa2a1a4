"""Where each result with a pass limit is heading."""

from collections.abc import Iterator
from typing import Any

from rigd.config.profile import HOUR
from rigd.engine.records import CheckResult
from rigd.engine.state import RunState, Trend


def note_trend(run: RunState, found: CheckResult) -> None:
    """Of a sweep, only the first point is followed."""
    if found.point in (None, 1) and (found.pass_above, found.pass_below) != (None, None):
        names = found.check, found.result.name, found.result.station
        trend = run.trends.setdefault("/".join(names), Trend(*names, found.pass_above, found.pass_below))
        x, y = found.at.test_time / HOUR, found.value
        trend.sums = [total + more for total, more in zip(trend.sums, (1, x, y, x * x, x * y, y * y), strict=True)]


def _is_noise(trend: Trend) -> bool:
    """As `rigd life degradation` judges it: scatter alone gives such a slope one time in ten."""
    count, x, y, xx, xy, yy = trend.sums
    if (free := count - 2) < 1:
        return False
    explained = (count * xy - x * y) ** 2 / (count * xx - x * x)
    student = 1.2816 + 0.8466 / free + 0.5709 / free**2 + 0.379 / free**3  # t(0.9) to 0.5 %, without scipy
    return explained * free < student**2 * (count * yy - y * y - explained)


def projections(run: RunState) -> Iterator[dict[str, Any]]:
    """Where the straight line through all of a result's values meets its limit; None if it is not heading there."""
    for trend in run.trends.values():
        count, x, y, xx, xy, _ = trend.sums
        specimen = run.specimens[trend.station]
        if (spread := count * xx - x * x) > 1e-9 * xx and not (specimen.failed or specimen.retired):
            slope = (count * xy - x * y) / spread
            limit = trend.pass_above if slope < 0 else trend.pass_below
            hours = (
                None
                if limit is None or abs(slope * x) <= 1e-12 * abs(y) or _is_noise(trend)
                else max((limit - y / count) / slope + x / count, 0)
            )
            names = {"check": trend.check, "result": trend.result, "station": trend.station}
            yield names | {"points": round(count), "test_hours": hours}
