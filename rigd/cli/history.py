"""Commands that look at logged runs."""

from collections import defaultdict
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from rigd.analysis.words import counted, fate, missed_cycles, proof_lines
from rigd.cli.options import DEFAULT_DB, Db, Json, RunNumber
from rigd.cli.terminal import hours_text, print_json, print_table, say

Rows = list[dict[str, Any]]

_ROUTINE = ("command", "started", "safe", "check", "prompt", "resumed", "station_safe")
_MOST_ROWS = 40
_MOST_ABREAST = 4  # stations


def runs(
    profile: Annotated[str | None, Option(help="Names match in either case, and * stands for anything.")] = None,
    specimen: str | None = None,
    operator: str | None = None,
    outcome: Annotated[str | None, Option(help="passed, failed, stopped, unfinished or imported.")] = None,
    since: Annotated[str | None, Option(help="Started on or after this date, in UTC.")] = None,
    until: Annotated[str | None, Option(help="Started on or before this date.")] = None,
    db: Db = DEFAULT_DB,
    as_json: Json = False,
) -> None:
    """List the runs in a database, or find some."""
    from rigd.store.database import reading
    from rigd.store.summary import list_runs

    with reading(db)() as connection:
        found = list_runs(
            connection, profile=profile, specimen=specimen, operator=operator, outcome=outcome, since=since, until=until
        )
    if as_json:
        print_json(found)
    elif not found:
        is_search = profile or specimen or operator or outcome or since or until
        say(f"{db} holds no {'such runs' if is_search else 'runs yet'}.")
    else:
        rows = [
            (
                run["run"],
                run["profile"] + " (simulated)" * run["simulated"],
                _minute(run["started"]),
                run["outcome"] or "unfinished",
                run["cycles"],
                hours_text(run["test_hours"]),
                ", ".join(name for name in run["specimens"].values() if name),
            )
            for run in found
        ]
        print_table(
            None, ("run", "profile", "started (UTC)", "outcome", "cycles", "hours", "specimens"), rows, (0, 4, 5)
        )


def show(
    run: RunNumber,
    db: Db = DEFAULT_DB,
    as_json: Json = False,
    frames: Annotated[bool, Option("--frames", help="Show the last frames before each trip and lost device.")] = False,
) -> None:
    """Show a run: its checks, its notable events and its outcome. --json has the routine events too."""
    if frames:
        from rigd.cli.frames import print_captures

        print_captures(db, run, as_json)
    else:
        print_run(db, run, as_json)


def specimen(name: str, db: Db = DEFAULT_DB, as_json: Json = False) -> None:
    """Follow one specimen through all its runs."""
    from rigd.store.database import reading
    from rigd.store.summary import follow_specimen

    with reading(db)() as connection:
        stays, checks = follow_specimen(connection, name)
    if as_json:
        print_json({"specimen": name, "runs": stays, "checks": checks})
        return
    rows = [
        (
            *(
                stay["run"],
                stay["profile"] + " (simulated)" * stay["simulated"],
                _minute(stay["started"]),
                stay["station"],
            ),
            *(hours_text(stay["test_hours"]), hours_text(stay["specimen_hours"]), _fate_and_reason(stay)),
        )
        for stay in stays
    ]
    print_table("Runs", ("run", "profile", "started (UTC)", "station", "hours", "in all", "fate"), rows, (0, 4, 5))
    results = [
        (r["result"], r["label"], r["run"], hours_text(r["specimen_hours"]), _value(r), r["unit"]) for r in checks
    ]
    if results:
        print_table(
            "Checks",
            ("result", "", "run", "hours in all", "value", "unit"),
            sorted(results, key=lambda r: r[0]),
            (2, 3, 4),
        )


def print_run(db: Path, number: int, as_json: bool, report: Path | None = None) -> dict[str, Any]:
    from rigd.analysis.proof import judged_summary
    from rigd.store.database import reading
    from rigd.store.frames import count_captures

    with reading(db)() as connection:
        run, captures = judged_summary(connection, number), count_captures(connection, number)
    run["database"] = str(db.resolve())
    run |= {"report": str(report.resolve())} if report else {}
    if as_json:
        print_json(run)
        return run
    simulated = " (simulated)" * run["simulated"]
    who = f" by {run['operator']}" if run["operator"] else ""
    say(f"Run {number}{simulated}: {run['profile']} on {run['bench']}, started {_minute(run['started'])} UTC{who}")
    if run["parameters"]:
        say("Parameters: " + ", ".join(f"{name} = {value}" for name, value in run["parameters"].items()))
    labels = {station: f"{station}: {name}" if name else station for station, name in run["specimens"].items()}
    if run["imported_from"]:
        say(f"From {run['imported_from']}")
        say("Channels: " + ", ".join(f"{name} [{unit}]" if unit else name for name, unit in run["channels"].items()))
    if run["calibrations"]:
        keys = ("channel", "serial", "certificate", "due", "accuracy")
        print_table("Calibrations", keys, ([row[key] for key in keys] for row in run["calibrations"]))
    _print_checks(run["checks"], labels)
    _print_events([event for event in run["events"] if event["kind"] not in _ROUTINE], run["outcome"])
    say()
    for name, station in run["stations"].items():
        hours = f"{hours_text(station['test_hours'])} test hours"
        if station["failed"] and station["retired"]:
            say(f"Station {labels[name]} failed, and was retired after {hours}: {station['reason']}")
        elif station["failed"]:
            say(f"Station {labels[name]} failed: {station['reason']}")
        elif station["retired"]:
            say(f"Station {labels[name]} was suspended after {hours}: {station['reason']}")
    if missed := run.get("missed_cycles"):
        say(f"{missed_cycles(missed)}.")
    if turned := sum(row["passed"] != row["original_passed"] for row in run["checks"]):
        say(f"The corrected calibration turns {counted(turned, 'verdict')}. The outcome is the one that was logged.")
    outcome = (run["outcome"] or "unfinished") + simulated
    if run["outcome"] == "passed" and run["proof"] and not run["proof"]["proven"]:
        outcome += ", life target not proven"
    if suspended := [name for name, station in run["stations"].items() if fate(station) == "suspended"]:
        outcome += f", with {', '.join(suspended)} suspended"
    say(f"Outcome: {outcome}, {counted(run['cycles'], 'cycle')}, {hours_text(run['test_hours'])} test hours")
    for label, text in proof_lines(run["proof"]):
        say(f"{label.capitalize()}: {text}")
    if "proof_error" in run:
        say(f"Life target: not judged, since {run['proof_error']}")
    if captures:
        say(f"Frames: `rigd show {number} --frames` shows the last ones before each trip and lost device")
    say(f"Database: {run['database']}")
    if report is not None:
        say(f"Report: {run['report']}")
    return run


def _fate_and_reason(stay: dict[str, Any]) -> str:
    return ": ".join(filter(None, (fate(stay), stay["reason"])))


def _print_checks(checks: Rows, labels: dict[str, str]) -> None:
    results: dict[tuple[str, str], Rows] = defaultdict(list)
    for row in checks:
        results[row["check"], row["result"]].append(row)
    compared = []
    for (check, result), rows in results.items():
        title = check if check == result else f"{check}: {result}"
        if rows[0]["point"] is not None:
            _print_sweep(title, rows, labels)
            continue
        # Of the stations' counts, the lowest is the one that a check goes by.
        times = {row["step"]: row for row in rows}
        times |= {row["step"]: row for row in sorted(rows, key=lambda row: -sum(row["counts"].values()))}
        is_before = not rows[0]["test_hours"]
        values = {(row["step"], row["station"]): _value(row) for row in rows}
        if len(times) != 2 or not is_before:
            trend = [
                (*_when(at).values(), *(values.get((step, station)) for station in labels))
                for step, at in times.items()
            ]
            header = (*_when(rows[0]), *labels.values())
            print_table(f"{title}{_unit_and_limits(rows)}", header, _shortened(trend), range(len(header)))
        if is_before and (len(times) == 2 or (len(times) > 2 and len(labels) <= _MOST_ABREAST)):
            ends = [values.get((step, station)) for station in labels for step in (min(times), max(times))]
            compared.append((title, rows[0]["unit"], *ends))
    if compared:
        header = ("check", "unit", *(f"{station} {when}" for station in labels for when in ("before", "after")))
        print_table("Before and after", header, compared, range(2, len(header)))


def _when(row: dict[str, Any]) -> dict[str, Any]:
    counts = {name: f"{count:,.0f}" for name, count in row["counts"].items()}
    return {"cycle": row["cycle"], "test hours": hours_text(row["test_hours"])} | counts


def _print_sweep(title: str, rows: Rows, labels: dict[str, str]) -> None:
    points = {row["point"]: row["label"] for row in rows}
    sweeps: dict[tuple[int, str], Rows] = defaultdict(list)
    for row in rows:
        sweeps[row["step"], row["station"]].append(row)
    cells = [
        (hours_text(own[0]["test_hours"]), labels[own[0]["station"]], *map(_value, own)) for own in sweeps.values()
    ]
    header = ("test hours", "station", *points.values())
    print_table(f"{title}{_unit_and_limits(rows)}", header, _shortened(cells), range(len(header)))


def _print_events(events: Rows, outcome: str | None) -> None:
    if outcome == "passed":
        events = [event for event in events if event["kind"] != "ended"]
    if events:
        rows = [
            (event["time"][:19].replace("T", " "), event["cycle"], event["kind"], event["message"]) for event in events
        ]
        print_table("Events", ("time (UTC)", "cycle", "kind", "message"), _shortened(rows), (1,))


def _shortened(rows: list[Any]) -> list[Any]:
    half = _MOST_ROWS // 2
    return rows if len(rows) <= _MOST_ROWS else [*rows[:half], (f"{len(rows) - 2 * half} more",), *rows[-half:]]


def _unit_and_limits(rows: Rows) -> str:
    """A limit that goes by each specimen's first result is shown as a range."""
    limits = []
    for side in ("above", "below"):
        if ends := [row[f"pass_{side}"] for row in rows if row[f"pass_{side}"] is not None]:
            limits.append(
                f"{side} {min(ends):.4g}" + f" to {max(ends):.4g}" * (f"{min(ends):.4g}" != f"{max(ends):.4g}")
            )
    return f" in {rows[0]['unit']}" * bool(rows[0]["unit"]) + f", passes {' and '.join(limits)}" * bool(limits)


def _value(row: dict[str, Any]) -> str:
    def text(value: float, passed: bool) -> str:
        return "FAILED " * (not passed) + (f"{value:.2f}" if 10 <= abs(value) < 1e9 else f"{value:.4g}")

    before = f" (was {text(row['original_value'], row['original_passed'])})"
    return text(row["value"], row["passed"]) + before * bool(row["value"] != row["original_value"])


def _minute(stamp: str) -> str:
    return stamp[:16].replace("T", " ")
