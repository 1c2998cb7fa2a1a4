"""The test report: one HTML file that needs nothing else."""

import base64
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import jinja2
import sqlalchemy as sa
from matplotlib.figure import Figure

from rigd import __version__
from rigd.analysis.degradation import Degradation, degrade
from rigd.analysis.estimate import Method, estimate
from rigd.analysis.life_data import limited_results, lives_in_runs, measurements_in_runs, read_run
from rigd.analysis.plan import uncovered
from rigd.analysis.words import counted, fate, figure, life_shown, missed_cycles
from rigd.config.bench import Bench, Limit, bare
from rigd.config.profile import HOUR
from rigd.config.study import Damage
from rigd.errors import RigdError
from rigd.report.degradation_plot import degradation_figure as life_figure
from rigd.report.figures import svg
from rigd.report.loads import step_loads
from rigd.report.profile_plot import profile_figure
from rigd.report.run_plot import run_figure
from rigd.report.trends import add_uncertainty, by_result, trend_figures
from rigd.store.query import Query
from rigd.store.recovery import saved_bench, saved_profile
from rigd.store.selection import Selection

Connect = Callable[[], AbstractContextManager[sa.Connection]]

_ROUTINE = ("command", "started", "safe", "station_safe", "limit_cleared", "ended")
_MOST_PANELS, _MOST_TRIP_PLOTS, _MOST_LOAD_ROWS = 6, 3, 120
_PERCENTS = (5, 10, 50, 99)
_BY_CHANCE = 0.05  # that any of a run's results shows a trend where there is none
_FURTHEST = 100  # times the time measured. So slight a slope may as well be a sensor's drift.
_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).parent),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
)
_TEMPLATES.filters |= {
    "figure": figure,
    "counted": counted,
    "time": lambda stamp: stamp[:19].replace("T", " ") if stamp else "-",
}


def report(connect: Connect, number: int) -> str:
    bench = profile = None
    with connect() as connection:
        run = read_run(connection, number)
        add_uncertainty(connection, run)
        # An imported run has neither, and a bench's plug-in may not be installed here.
        with suppress(RigdError):
            bench = saved_bench(connection, number)
            profile = saved_profile(connection, number, bench, run["simulated"])
    labels = {station: f"{station}: {name}" if name else station for station, name in run["specimens"].items()}
    results, damage = by_result(run["checks"]), profile.damage if profile else None
    return _TEMPLATES.get_template("report.html").render(
        run=run,
        labels=labels,
        verdict=_verdict(run, labels, damage),
        proven=run["life"] and life_shown(run["life"] | {"life_shown": run["life"]["proven"]}),
        hours_in_all=run["elapsed_ms"] / HOUR,
        bench=bench,
        limits=[f"{_limit(limit)} ({limit.then})" for limit in bench.limits] if bench else [],
        lapsed=[
            row for row in run["calibrations"] if row["due"] and row["due"] < (run["ended"] or run["started"])[:10]
        ],
        profile_plot=profile and _image(profile_figure(profile, bench)) if bench else None,
        loads=step_loads(connect, run, bench)[:_MOST_LOAD_ROWS] if bench else [],
        load_plot=_samples_plot(connect, run, bench, damage, {}),
        cycle_plot=bench and run["cycles"] and _samples_plot(connect, run, bench, damage, {"cycle": run["cycles"]}),
        trip_plots=[
            (row, _samples_plot(connect, run, bench, None, {"trip": row["trip"]}))
            for row in run["trips"][:_MOST_TRIP_PLOTS]
        ],
        ends=_before_and_after(results),
        trend_plots=[_image(made) for made in trend_figures(run["checks"], labels)],
        failures=[row for row in run["checks"] if not row["passed"]],
        corrected=[row for row in run["checks"] if row["value"] != row["original_value"]],
        life=_life(run),
        events=[
            e
            for e in run["events"]
            if e["kind"] not in _ROUTINE or (e["kind"] == "ended" and run["outcome"] != "passed")
        ],
        made=datetime.now(UTC).isoformat(),
        version=__version__,
    )


def _image(made: Figure) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(svg(made).encode()).decode()


def _verdict(run: dict[str, Any], labels: dict[str, str], damage: Damage | None) -> dict[str, Any]:
    failed = [labels[station] for station, about in run["stations"].items() if about["failed"]]
    judged = sum((row["pass_above"], row["pass_below"]) != (None, None) for row in run["checks"])
    held = f"{judged or 'No'} {'result was' if judged == 1 else 'results were'} held to a limit"
    words = {
        "passed": f"The test ran to its end, and no specimen failed. {held}.",
        "failed": f"{len(failed)} of {counted(len(labels), 'specimen')} failed: {', '.join(failed)}.",
        "stopped": "The test was stopped before its end. No specimen had failed by then.",
        "unfinished": f"The test has not ended. {counted(len(failed), 'specimen')} failed so far.",
        "imported": "This is another system's log, so rigd has not judged it.",
    }
    suspended = {labels[station]: about for station, about in run["stations"].items() if fate(about) == "suspended"}
    if suspended:
        finished = [label for label in labels.values() if label not in suspended]
        words["passed"] = f"The test ran to its end for {', '.join(finished)}, with no failure. {held}."
    outcome = run["outcome"] or "unfinished"
    shown = run["life"]["proven"] / run["life"]["target"] if run["life"] else None
    is_proven = shown is not None and shown >= 1
    return {
        "outcome": outcome,
        "words": words[outcome],
        "suspended": suspended,
        "missed": missed_cycles(run["missed_cycles"]) if run.get("missed_cycles") else None,
        "is_short": outcome == "passed" and shown is not None and not is_proven,
        "uncovered": uncovered(damage.study, shown) if damage and shown and is_proven else [],
    }


def _limit(limit: Limit) -> str:
    """A loop's guard allows every value, and its text is only half a phrase."""
    return f"no reading of {limit.channel} for its loop" if limit.is_guard else limit.text


def _samples_plot(
    connect: Connect, run: dict[str, Any], bench: Bench | None, damage: Damage | None, selection: Selection
) -> str | None:
    outputs = [output for output in (bench.outputs.values() if bench else ()) if output.gauges]
    names = [name for output in outputs for name in (*(gauge.channel for gauge in output.gauges), output.channel)]
    reads = [read for own in damage.stresses.values() for read in own.values()] if damage else []
    stresses = [name for read in reads for name in sorted(read.channels)]
    watched = [limit.channel for limit in bench.limits] if bench else list(run["channels"])
    if trip := selection.get("trip"):
        watched.sort(key=lambda name: name not in run["trips"][trip - 1]["cause"])
    elif bench is not None:
        watched = [] if selection else [name for name in watched if run["channels"].get(name)]
    names = list(dict.fromkeys(name for name in stresses + names + watched if name in run["channels"]))
    kept = list(dict.fromkeys(bare(name).removesuffix(".set") for name in names))[:_MOST_PANELS]
    names = [name for name in names if bare(name).removesuffix(".set") in kept]
    trips = [(row["first_ms"] + row["last_ms"]) // 2 for row in run["trips"]]
    with suppress(RigdError):
        return _image(run_figure({"": Query(connect, run["run"], names, selection)}, "", trips, height=1.05))
    return None


def _before_and_after(results: dict[str, list[dict[str, Any]]]) -> list[dict[str, Any]]:
    found = []
    for name, rows in results.items():
        for station in dict.fromkeys(row["station"] for row in rows):
            own = [row for row in rows if row["station"] == station]
            found.append({"name": name, "first": own[0], "last": own[-1] if own[1:] else None})
    return found


def _wear(run: dict[str, Any]) -> Degradation | None:
    """Among many results, some drift by chance. So one is followed only for a slope that chance cannot explain."""
    results = []
    for name in limited_results([run]):
        with suppress(RigdError):
            results.append(degrade(measurements_in_runs([run], None, name), None, "linear"))
    tries = sum(path.chance is not None for result in results for path in result.paths.values())
    clear = [
        (row["crossing"], result)
        for result in results
        for row in result.specimens
        if row["crossing"]
        and row["crossing"] <= _FURTHEST * row["last_time"]
        and (chance := result.paths[row["specimen"]].chance) is not None
        and chance * tries < _BY_CHANCE
    ]
    return min(clear, key=lambda pair: pair[0])[1] if clear else None


def _life(run: dict[str, Any]) -> dict[str, Any] | None:
    """From the failures if there are any; else from the result that is heading for its limit soonest."""
    method = Method(shape=run["life"]["shape"] if run["life"] else None, percents=_PERCENTS)
    lives, degradation = lives_in_runs([run], None, ()), None
    if not any(lives.failed):
        degradation = _wear(run)
        lives = degradation.lives if degradation else lives
    if run["imported_from"] or not lives.times:
        return None
    found, refusal = None, None
    try:
        found = estimate(lives, method)
    except RigdError as error:
        refusal = str(error).partition(". Assume")[0]
    has_plot = degradation or (found and found.fit.log_likelihood is not None)
    plot = _image(life_figure(found, degradation)) if has_plot else None
    return {
        "result": found and found.result,
        "degradation": degradation,
        "is_steady": not any(lives.failed) and bool(limited_results([run])),
        "refusal": refusal,
        "plot": plot,
        "unit": lives.unit,
    }
