"""What a run has shown of its specimens' lives so far: the damage done, and where each result is heading."""

from collections.abc import Iterator
from typing import Any

from rigd.config.profile import HOUR
from rigd.config.study import FIELD_LIFE, PROVEN_LIFE, Damage
from rigd.engine.records import CheckResult
from rigd.engine.state import RunState, Trend
from rigd.engine.tick import Tick


class Wear:
    """Adds up each station's equivalent life in the field, from the stresses as they are measured.

    It counts ramps and checks too. It counts nothing while a stress has no reading, or once a specimen has failed
    or been retired.
    """

    def __init__(self, damage: Damage, run: RunState, rates: dict[str, float]) -> None:
        self._damage, self._run, self._rates = damage, run, rates
        self._factors: dict[str, float] = {}
        self._keys = {station: f"{station}.{FIELD_LIFE}" for station in run.specimens}
        run.counts = dict.fromkeys([*self._keys.values(), PROVEN_LIFE], 0.0) | run.counts
        self._counted = dict(run.counts)

    def suspend(self) -> None:
        self._factors.clear()

    def add(self, tick: Tick) -> None:
        study, run, counts = self._damage.study, self._run, self._run.counts
        for station, key in self._keys.items():
            levels = {
                name: level
                for name, read in self._damage.stresses[station].items()
                if (level := read(tick.values)) is not None
            }
            before, counter = self._factors.pop(station, None), self._damage.counters.get(station)
            used = tick.dt / 1000 / study.unit.scale if counter is None else counts[counter] - self._counted[counter]
            is_in_test = not (run.specimens[station].failed or run.specimens[station].retired)
            if len(levels) == len(study.stresses) and is_in_test:
                self._factors[station] = factor = study.acceleration(levels)
                self._grow(key, counts[key] + (0 if before is None else used * (before + factor) / 2), tick.dt)
        self._counted = dict(counts)
        failures = sum(specimen.failed for specimen in run.specimens.values())
        self._grow(PROVEN_LIFE, study.proven([counts[key] for key in self._keys.values()], failures), tick.dt)

    def _grow(self, key: str, value: float, dt: int) -> None:
        self._rates[key] = max(0.0, value - self._run.counts[key]) / max(dt, 1)
        self._run.counts[key] = value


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
