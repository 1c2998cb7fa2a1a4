"""The conditions that each run asked for, and those that it achieved."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from matplotlib.figure import Figure

from rigd.config.bench import Bench, bare
from rigd.config.profile import Profile, Repeat, Step
from rigd.config.units import is_unit, unit
from rigd.errors import RigdError
from rigd.report.loads import step_loads
from rigd.report.profile_plot import profile_figure
from rigd.report.record import Record, Run
from rigd.report.run_plot import run_figure
from rigd.report.uncertainty import Hold
from rigd.store.query import Connect, Query
from rigd.store.selection import Selection

MOST_RUNS_DRAWN = 3
_MOST_PANELS = 6
_MOST_LOAD_ROWS = 120  # of one run
_HELD = """SELECT name, channel, sum(held_hours), min(min), sum(mean * held_hours) / sum(held_hours), max(max)
    FROM step_values WHERE run = ? AND kind = 'step' AND held_hours > 0 GROUP BY name, channel"""


@dataclass
class Conditions:
    run: Run
    loads: list[dict[str, Any]] = field(default_factory=list)
    loads_left_out: int = 0
    profile_plot: Figure | None = None
    load_plot: Figure | None = None
    cycle_plot: Figure | None = None


def conditions_of(connect: Connect, record: Record, run: Run) -> Conditions:
    found = Conditions(run)
    if run.bench is not None:
        loads = step_loads(connect, run.summary, run.bench)
        widths = _tolerances(run.profile)
        for row in loads:
            row["tolerance"] = widths.get((row["step"], row["channel"]))
        found.loads_left_out = max(0, len(loads) - _MOST_LOAD_ROWS)
        found.loads = loads[:_MOST_LOAD_ROWS] + _temperatures(connect, run, run.bench)
    if len(record.runs) > MOST_RUNS_DRAWN:
        return found
    found.load_plot = samples_figure(connect, run, {})
    if run.bench is not None and run.profile is not None:
        found.profile_plot = profile_figure(run.profile, run.bench)
        if run.summary["cycles"]:
            found.cycle_plot = samples_figure(connect, run, {"cycle": run.summary["cycles"]})
    return found


def _tolerances(profile: Profile | None) -> dict[tuple[str, str], float]:
    """By the name that a step has on record, and the channel. Of a loop that is one step there, the widest."""
    found: dict[tuple[str, str], float] = {}
    for node in profile.root.walk() if profile else ():
        if isinstance(node, Step):
            found |= {(node.name, band.gauge.channel): band.width for band in node.load.bands}
        elif isinstance(node, Repeat) and node.block is not None:
            bands = [band for inner in node.walk() if isinstance(inner, Step) for band in inner.load.bands]
            for band in sorted(bands, key=lambda band: band.width):
                found[node.block, band.gauge.channel] = band.width
    return found


def _temperatures(connect: Connect, run: Run, bench: Bench) -> list[dict[str, Any]]:
    """Those that nothing sets, over all the steps."""
    gauges = {gauge.channel for output in bench.outputs.values() for gauge in output.gauges}
    units = {name: text for name, text in run.summary["channels"].items() if is_unit(text) and name not in gauges}
    held = defaultdict(list)
    with connect() as connection:
        for _, channel, *numbers in connection.exec_driver_sql(_HELD, (run.number,)):
            if channel in units and unit(units[channel]).is_temperature and not channel.endswith(".set"):
                held[channel].append(numbers)
    found = []
    for channel, rows in held.items():
        hours, lows, means, highs = zip(*rows, strict=True)
        mean = sum(time * own for time, own in zip(hours, means, strict=True)) / sum(hours)
        row = {"step": "all steps", "channel": channel, "unit": units[channel], "hours": sum(hours)}
        found.append(row | {"commanded": None, "tolerance": None, "achieved": [min(lows), mean, max(highs)]})
    return found


def holds_of(connect: Connect, run: Run) -> list[Hold]:
    hours: dict[str, float] = {}
    means: dict[str, dict[str, float]] = defaultdict(dict)
    with connect() as connection:
        for step, channel, held, _, mean, _ in connection.exec_driver_sql(_HELD, (run.number,)):
            hours[step], means[step][channel] = held, mean
    return [(hours[step], means[step]) for step in hours]


def samples_figure(connect: Connect, run: Run, selection: Selection) -> Figure | None:
    summary = run.summary
    names = [name for name in dict.fromkeys(_worth_drawing(run, selection)) if name in summary["channels"]]
    kept = list(dict.fromkeys(bare(name).removesuffix(".set") for name in names))[:_MOST_PANELS]
    names = [name for name in names if bare(name).removesuffix(".set") in kept]
    trips = [(row["first_ms"] + row["last_ms"]) // 2 for row in summary["trips"]]
    with suppress(RigdError):
        return run_figure({"": Query(connect, run.number, names, selection)}, "", trips, height=1.05)
    return None


def _worth_drawing(run: Run, selection: Selection) -> list[str]:
    """The channels, with the most telling first."""
    summary, bench = run.summary, run.bench
    if bench is None:
        return list(summary["channels"])
    loads = []
    for output in bench.outputs.values():
        if output.gauges:
            loads += [*(gauge.channel for gauge in output.gauges), output.channel]
    watched = [limit.channel for limit in bench.limits]
    if trip := selection.get("trip"):
        cause = summary["trips"][trip - 1]["cause"]
        return loads + sorted(watched, key=lambda name: name not in cause)
    stresses = []
    if run.profile is not None and run.profile.damage is not None:
        reads = [read for own in run.profile.damage.stresses.values() for read in own.values()]
        stresses = [name for read in reads for name in sorted(read.channels)]
    if selection:
        return stresses + loads
    return stresses + loads + [name for name in watched if summary["channels"].get(name)]
