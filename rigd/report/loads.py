"""The load that each kind of step commanded, and what it achieved."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from rigd.config.bench import Bench
from rigd.store.folding import MINUTE
from rigd.store.query import Connect, Query
from rigd.store.selection import Timeline

Held = tuple[float, float, float, float]  # hours, and the lowest, mean and highest reading

_INSTANT = 1e-6  # h
_WHOLE = """SELECT name, channel, sum(held_hours), min(min), sum(mean * held_hours) / sum(held_hours), max(max)
    FROM step_values WHERE run = ? AND kind = 'step' AND held_hours > 0 AND test_hours + held_hours <= ?
    GROUP BY name, channel ORDER BY min(step)"""
_CUT_SHORT = """SELECT name, test_hours FROM steps
    WHERE run = ? AND kind = 'step' AND test_hours < ? AND test_hours + held_hours > ?"""
_MARKS = "SELECT DISTINCT test_hours FROM events WHERE run = ? AND test_hours > ? AND test_hours < ? ORDER BY 1"


def step_loads(connect: Connect, run: dict[str, Any], bench: Bench) -> list[dict[str, Any]]:
    """Each output that a step loads and that is measured. A retired station counts only up to its retirement."""
    pairs = [(output, gauge) for output in bench.outputs.values() for gauge in output.gauges]
    whole = _steps(connect, run["run"], np.inf)
    retired: dict[str | None, dict[str, dict[str, Held]]] = {}
    for station, about in run["stations"].items():
        names = [n for output, gauge in pairs if gauge.station == station for n in (output.channel, gauge.channel)]
        if about["retired"] and (names := [name for name in dict.fromkeys(names) if name in run["channels"]]):
            retired[station] = steps = _steps(connect, run["run"], about["test_hours"])
            for step, channel, held in _cut_short(connect, run["run"], names, about["test_hours"]):
                steps[step][channel] = _joined(steps[step].get(channel, (0, *held[1:])), held)
    return [
        {"step": step, "channel": gauge.channel, "unit": output.unit.text, "hours": own[gauge.channel][0]}
        | {
            "commanded": own[output.channel][2],
            "achieved": [n * gauge.gain + gauge.offset for n in own[gauge.channel][1:]],
        }
        for step in whole
        for output, gauge in pairs
        if gauge.channel in (own := retired.get(gauge.station, whole)[step])
        and output.channel in own
        and own[output.channel][2] != output.safe
    ]


def _steps(connect: Connect, run: int, until: float) -> dict[str, dict[str, Held]]:
    steps: dict[str, dict[str, Held]] = defaultdict(dict)
    with connect() as connection:
        for name, channel, hours, low, mean, high in connection.exec_driver_sql(_WHOLE, (run, until + _INSTANT)):
            steps[name][channel] = hours, low, mean, high
    return steps


def _cut_short(connect: Connect, run: int, names: list[str], until: float) -> Iterator[tuple[str, str, Held]]:
    """The step in which a station was retired. Its statistics cover all of it, so the samples are read instead."""
    with connect() as connection:
        if (step := connection.exec_driver_sql(_CUT_SHORT, (run, until - _INSTANT, until + _INSTANT)).first()) is None:
            return
        marks = connection.exec_driver_sql(_MARKS, (run, step.test_hours, until)).scalars().all()
        timeline = Timeline(connection, run)
        # Test time stands still at a check or a pause, so this leaves them out.
        ends = pairwise([step.test_hours, *marks, until])
        spans = [(timeline.reaches(start + _INSTANT), timeline.reaches(end)) for start, end in ends]
    query = Query(connect, run, names, {})
    query.spans = [(start, end) for start, end in spans if start < end]
    if not query.spans:
        return
    everything = (query.spans[-1][1] // MINUTE + 1) * MINUTE  # stretches count from the run's start
    (whole,) = query.pieces(everything, peaks=True)
    for name in names:
        if not np.isnan(whole.columns[name]).all():
            low, mean, high = (whole.columns[key].item() for key in (f"{name}.min", name, f"{name}.max"))
            yield step.name, name, (until - step.test_hours, low, mean, high)


def _joined(one: Held, other: Held) -> Held:
    hours = one[0] + other[0]
    return hours, min(one[1], other[1]), one[2] + (other[2] - one[2]) * other[0] / hours, max(one[3], other[3])
