"""Commands that take data out of a database."""

import csv
import re
import sys
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from rigd.cli.options import DEFAULT_DB, Db, Json, RunNumber, numbers
from rigd.cli.terminal import notice, print_json, print_table, say
from rigd.errors import BadInput

if TYPE_CHECKING:
    from rigd.store.selection import Selection

_MOST_SHOWN = 1000
_PANEL = "Selection"

Channels = Annotated[str | None, Option(metavar="A,B", help="By default, all.", rich_help_panel=_PANEL)]
Drawn = Annotated[
    str | None, Option(metavar="A,B", help="By default, all but set-points such as speed.set.", rich_help_panel=_PANEL)
]
Units = Annotated[str | None, Option(metavar="bar,degF", help="Convert to these.", rich_help_panel=_PANEL)]
Start = Annotated[str | None, Option(help='A time, in UTC unless it says; or as in "2 h".', rich_help_panel=_PANEL)]
Hours = Annotated[str | None, Option(metavar="FROM-TO", help="Test hours.", rich_help_panel=_PANEL)]
Cycles = Annotated[list[str] | None, Option("--cycle", "--cycles", metavar="1,5-9", rich_help_panel=_PANEL)]
Step = Annotated[str | None, Option(help="A step's or a check's name.", rich_help_panel=_PANEL)]
Station = Annotated[str | None, Option(help="Its channels, and the bench-wide ones.", rich_help_panel=_PANEL)]
Around = Annotated[int | None, Option(help="The minute before and after this one.", rich_help_panel=_PANEL)]


def _listed(text: str | None) -> list[str] | None:
    return None if text is None else [part.strip() for part in text.split(",") if part.strip()]


def _hours(text: str | None) -> tuple[float | None, float | None] | None:
    if text is None:
        return None
    found = re.fullmatch(r" *(\d+\.?\d*)? *(?:-|:|\.\.) *(\d+\.?\d*)? *h? *", text)
    if not found or float(found[1] or 0) >= float(found[2] or "inf"):
        raise BadInput("--hours takes a rising range, as in 100-110")
    return float(found[1] or 0), float(found[2]) if found[2] else None


def _about(db: Path, run: int) -> tuple[Any, dict[str, Any]]:
    from rigd.store.database import reading
    from rigd.store.summary import summarise_run

    with (connect := reading(db))() as connection:
        return connect, summarise_run(connection, run)


def export(
    run: RunNumber,
    output: Annotated[Path, Option("--output", "-o", help="A .csv, .parquet, .xlsx, .tdms or .sqlite file.")],
    every: Annotated[str | None, Option(help='Resample to means over this time, as in "1 s".')] = None,
    peaks: Annotated[bool, Option("--peaks", help="With --every: add each channel's min and max.")] = False,
    original: Annotated[bool, Option("--original", help="As logged, without corrected calibrations.")] = False,
    channels: Channels = None,
    units: Units = None,
    start: Start = None,
    end: Start = None,
    hours: Hours = None,
    cycle: Cycles = None,
    step: Step = None,
    station: Station = None,
    trip: Around = None,
    event: Around = None,
    db: Db = DEFAULT_DB,
) -> None:
    """Write a run's samples to a file, with their units and the run's metadata."""
    from rigd.analysis.proof import judged_summary
    from rigd.exchange.exporting import export
    from rigd.store.database import reading
    from rigd.store.query import Query
    from rigd.store.selection import period

    if peaks and every is None:
        raise BadInput("--peaks goes with --every")
    with (connect := reading(db))() as connection:
        about = judged_summary(connection, run)
    selection: Selection = {
        "start": start,
        "end": end,
        "hours": _hours(hours),
        "cycle": numbers(cycle, "--cycle") or None,
        "step": step,
    }
    selection |= {"station": station, "trip": trip, "event": event}
    query = Query(connect, run, _listed(channels), selection, _listed(units), original)
    about["selection"] = {key: value for key, value in selection.items() if value is not None} | {"original": original}
    rows = export(query, None if every is None else period(every), peaks, about, output)
    say(f"Wrote {rows:,} rows of {len(query.names)} channels to {output}")


def plot(
    run: RunNumber,
    output: Annotated[Path | None, Option("--output", "-o", help="A .png, .svg or .pdf; by default run-N.png.")] = None,
    channels: Drawn = None,
    units: Units = None,
    start: Start = None,
    end: Start = None,
    hours: Hours = None,
    cycle: Cycles = None,
    step: Step = None,
    station: Station = None,
    trip: Around = None,
    event: Around = None,
    db: Db = DEFAULT_DB,
) -> None:
    """Draw a run. Several cycles, as in --cycle 1,300, are drawn over one another."""
    from rigd.report.figures import COLOURS, save
    from rigd.report.run_plot import run_figure
    from rigd.store.query import Query

    (connect, about), cycles = _about(db, run), numbers(cycle, "--cycle")
    selection: Selection = {"start": start, "end": end, "hours": _hours(hours), "step": step}
    selection |= {"station": station, "trip": trip, "event": event}
    names = _listed(channels)
    if names is None and station is None and not about["imported_from"]:
        names = [name for name in about["channels"] if not name.endswith(".set")] or None
    parts = {f"cycle {number}": [number] for number in cycles} if 0 < len(cycles) <= len(COLOURS) else {"": cycles}
    queries = {
        label: Query(connect, run, names, selection | {"cycle": own or None}, _listed(units))
        for label, own in parts.items()
    }
    title = f"Run {run}: {about['profile']}" + " (simulated)" * about["simulated"]
    trips = [(row["first_ms"] + row["last_ms"]) // 2 for row in about["trips"]]
    save(run_figure(queries, title, trips), path := output or Path(f"run-{run}.png"))
    say(f"Wrote {path}")


def sql(
    query: Annotated[str, Argument(help="One SELECT statement.")],
    as_csv: Annotated[bool, Option("--csv", help="Print CSV.")] = False,
    db: Db = DEFAULT_DB,
    as_json: Json = False,
) -> None:
    """Ask the database a question in SQL. It can only read."""
    from rigd.store.database import reading
    from rigd.store.sql import select

    def shown(value: Any) -> Any:
        if isinstance(value, float) and abs(value) == float("inf"):
            return None
        return f"({len(value)} bytes)" if isinstance(value, bytes) else value

    with reading(db)() as connection:
        header, found = select(connection, query)
        rows = ([shown(value) for value in row] for row in found)
        if as_json:
            print_json([dict(zip(header, row, strict=True)) for row in rows])
        elif as_csv:
            from rigd.exchange.exporting import inert

            lines = ([inert(v) if isinstance(v, str) else v for v in row] for row in chain([header], rows))
            csv.writer(sys.stdout, lineterminator="\n").writerows(lines)
        else:
            first = list(islice(rows, _MOST_SHOWN))
            right = [index for index, value in enumerate(first[0] if first else ()) if isinstance(value, int | float)]
            print_table(
                None, header, ([f"{v:.10g}" if isinstance(v, float) else v for v in row] for row in first), right
            )
            if next(rows, None) is not None:
                notice(f"These are the first {_MOST_SHOWN} rows. --csv or --json gives them all.")
