"""The level at which a run held each stress of its study, as the bench measured it."""

import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import sqlalchemy as sa

from rigd.analysis.judged_run import Summary
from rigd.config.expressions import Expression
from rigd.config.study import Study
from rigd.config.study_file import damage_on
from rigd.config.units import Unit
from rigd.store.recovery import saved_bench
from rigd.store.selection import Timeline

# Shares of a specimen's test time. Steps of the golden ratio keep in time with no profile's cycle.
_INSTANTS = [0.618034 * number % 1 for number in range(1, 21)]
_STEADY = 0.85  # of the instants, since some fall in a minute that has a ramp or a check
_CLOSE, _CLOSE_KELVIN = 0.03, 3.0
_RIPPLE = 5  # times as much, within one minute
_MINUTE_MS = 60_000
# A slow sensor has no reading in some minutes, so the last of the hour before is taken.
_MINUTE = """SELECT name, min, mean, max, max(minute) FROM channels CROSS JOIN minutes ON minutes.channel = channels.id
    WHERE run = ?1 AND minute BETWEEN ?2 - 60 AND ?2 GROUP BY name"""

Minute = tuple[dict[str, float], dict[str, float], dict[str, float]]  # each channel's lowest, mean and highest reading


@dataclass(frozen=True)
class MeasuredStress:
    model: str  # power or arrhenius
    unit: Unit
    use: float  # the study's equivalent level in use
    levels: Mapping[str, float | None]  # by station; None where it was not held steady


def tolerance(level: float, own: Unit) -> float:
    """How far a stress may be from a level, and still count as held there."""
    return _CLOSE_KELVIN / own.scale if own.is_temperature else _CLOSE * abs(level)


def measured_stresses(connection: sa.Connection, run: Summary, study: Study) -> dict[str, MeasuredStress]:
    damage = damage_on(study, saved_bench(connection, run["run"]))
    timeline = Timeline(connection, run["run"])

    @cache
    def minute_at(hours: float) -> Minute:
        rows = connection.exec_driver_sql(_MINUTE, (run["run"], timeline.reaches(hours) // _MINUTE_MS)).all()
        return {r.name: r.min for r in rows}, {r.name: r.mean for r in rows}, {r.name: r.max for r in rows}

    # Minutes of each specimen's own test time, since a step's statistics run on after a station is retired.
    minutes = {
        station: [minute_at(share * about["test_hours"]) for share in _INSTANTS if about["test_hours"]]
        for station, about in run["stations"].items()
    }
    found = {}
    for stress in study.stresses:
        own = study.units[stress.name]
        levels = {
            station: _steady_level(reads[stress.name], minutes[station], own)
            for station, reads in damage.stresses.items()
            if station in minutes
        }
        model = "power" if stress.activation is None else "arrhenius"
        found[stress.name] = MeasuredStress(model, own, _from_si(study.equivalent[stress.name], own), levels)
    return found


def _from_si(level: float, own: Unit) -> float:
    """A stress acts by its size, whichever way a shaft turns."""
    return (abs(level) - own.offset) / own.scale


def _steady_level(read: Expression, minutes: Sequence[Minute], own: Unit) -> float | None:
    readings = []
    for minute in minutes:
        low, mean, high = map(read, minute)
        if low is not None and mean is not None and high is not None:
            readings.append((_from_si(mean, own), abs(high - low) / own.scale))
    if not readings:
        return None
    level = statistics.median(mean for mean, _ in readings)
    allowed = tolerance(level, own)
    held = sum(abs(mean - level) <= allowed and swing <= _RIPPLE * allowed for mean, swing in readings)
    return level if held >= _STEADY * len(readings) else None
