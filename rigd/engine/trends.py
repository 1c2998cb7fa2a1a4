"""Where each result with a pass limit is heading.

The status is looked at after every check, for every result at every station, and each look could take scatter for
wear. So the whole run has one allowance for false alarms, which is shared out among the limits and the looks.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from rigd.config.profile import HOUR
from rigd.engine.records import CheckResult
from rigd.engine.state import RunState, Trend

# Of runs without wear. The manual promises 5 %, and the rest is kept for readings whose scatter is not normal.
_FALSE_ALARMS = 0.045
_MOST_FOR_FIRST_LOOK = 0.04
_FOR_PLAIN_WEAR, _MUCH_OF_THE_WAY = 0.002, 1 / 3
_ARITHMETIC_NOISE = 1e-12  # of a sum of squares


@dataclass(frozen=True)
class _Line:
    """The least-squares line through a result's values, against test hours."""

    points: int
    mean_hours: float
    mean_value: float
    slope: float
    correlation: float  # without its sign


def note_trend(run: RunState, found: CheckResult) -> None:
    """Of a sweep, only the first point is followed."""
    if found.point in (None, 1) and (found.pass_above is not None or found.pass_below is not None):
        names = found.check, found.result.name, found.result.station
        trend = run.trends.setdefault("/".join(names), Trend(*names, found.pass_above, found.pass_below))
        x, y = found.at.test_time / HOUR, found.value
        if x == trend.last_hours:
            return  # a check that is repeated at once would pass for further evidence of the slope
        trend.last_hours = x
        trend.sums = [total + more for total, more in zip(trend.sums, (1, x, y, x * x, x * y, y * y), strict=True)]


def projections(run: RunState) -> Iterator[dict[str, Any]]:
    """Where the straight line through all of a result's values meets its limit; None unless it clearly heads there."""
    limits = sum(limit is not None for trend in run.trends.values() for limit in (trend.pass_above, trend.pass_below))
    for trend in run.trends.values():
        specimen, line = run.specimens[trend.station], _line(trend)
        if line is None or specimen.failed or specimen.retired:
            continue
        limit = trend.pass_above if line.slope < 0 else trend.pass_below
        hours = None
        if limit is not None and (_is_clear(line, limits) or _is_plain(line, trend, limit, limits)):
            hours = max(line.mean_hours + (limit - line.mean_value) / line.slope, 0)
        names = {"check": trend.check, "result": trend.result, "station": trend.station}
        yield names | {"points": line.points, "test_hours": hours}


def _line(trend: Trend) -> _Line | None:
    """None while all the values are from one test time."""
    count, x, y, xx, xy, yy = trend.sums
    spread_x, spread_y, together = count * xx - x * x, count * yy - y * y, count * xy - x * y
    if spread_x <= 1e-9 * xx:
        return None
    correlation = 0.0
    values_differ = spread_y > _ARITHMETIC_NOISE * count * yy
    if values_differ:
        correlation = min(abs(together) / math.sqrt(spread_x) / math.sqrt(spread_y), 1)
    return _Line(round(count), x / count, y / count, together / spread_x, correlation)


def _is_clear(line: _Line, limits: int) -> bool:
    if line.points < 3 or line.correlation == 0:
        return False
    return _chance_from_scatter(line) < _allowed_chance(line.points, limits)


def _is_plain(line: _Line, trend: Trend, limit: float, limits: int) -> bool:
    """A straight fall through much of the way to the limit is no accident of rounding, so it need not wait."""
    if line.points != 3 or line.correlation == 0:
        return False
    half = abs(line.slope) * ((trend.last_hours or 0.0) - line.mean_hours)
    way = abs(limit - line.mean_value) + half
    return 2 * half >= _MUCH_OF_THE_WAY * way and _chance_from_scatter(line) < _FOR_PLAIN_WEAR / limits


def _chance_from_scatter(line: _Line) -> float:
    """Student's one-sided test of the slope, by a bound on its tail that is close wherever the chance is small."""
    free = line.points - 2
    scale = math.exp(math.lgamma((free + 1) / 2) - math.lgamma(free / 2)) / math.sqrt(math.pi)
    return scale * math.pow(1 - line.correlation**2, free / 2) / (free * line.correlation)


def _allowed_chance(points: int, limits: int) -> float:
    """One look's share of the false alarms, for one limit. It is 0 while it is too early to look.

    No look can risk less than the chance that rounded readings line up. So the first comes when the run can afford
    that, and later ones take 1/2, 1/6, 1/12 and so on of what is left, which never adds up to more than all of it.
    """
    first = 3
    while limits * _chance_of_lining_up(first) > _MOST_FOR_FIRST_LOOK:
        first += 1
    if points < first:
        return 0
    if points == first:
        return _chance_of_lining_up(first)
    left = _FALSE_ALARMS / limits - _chance_of_lining_up(first)
    later = points - first
    return left / (later * (later + 1))


def _chance_of_lining_up(points: int) -> float:
    """Readings that wander over a few steps can fall exactly on a slope, which no test tells from wear.

    That is likeliest when there are about as many steps as readings: 110.2, 110.1, 110.0 is one of 27 ways.
    """
    return math.pow(points, -points)
