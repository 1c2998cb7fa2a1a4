"""Commands that take data out of a database, and put some in."""

import csv
import re
import sys
from datetime import datetime
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from rigd.cli.options import (
    DEFAULT_DB,
    Db,
    Decimal,
    Delimiter,
    Encoding,
    Header,
    Json,
    Operator,
    RunNumber,
    Sheet,
    login,
    numbers,
)
from rigd.cli.terminal import notice, print_json, print_table, say
from rigd.errors import BadInput, RigdError

if TYPE_CHECKING:
    from rigd.store.selection import Selection

_MOST_SHOWN = 1000
_PANEL = "Selection"

Channels = Annotated[str | None, Option(metavar="A,B", help="By default, all.", rich_help_panel=_PANEL)]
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
    from rigd.exchange.exporting import export
    from rigd.store.query import Query
    from rigd.store.selection import period

    if peaks and every is None:
        raise BadInput("--peaks goes with --every")
    connect, about = _about(db, run)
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


def import_(
    file: Annotated[Path, Argument(help="CSV, TSV, xlsx, LabVIEW .lvm or TDMS.")],
    specimen: Annotated[str | None, Option(help="Its name, for the record.")] = None,
    operator: Operator = None,
    encoding: Encoding = None,
    delimiter: Delimiter = None,
    decimal: Decimal = None,
    header: Header = None,
    sheet: Sheet = None,
    time_column: Annotated[str | None, Option(help="Its name; or two, as in Date+Time.")] = None,
    time_unit: Annotated[str | None, Option(help="Of times that are numbers: s, ms, min, h, excel or labview.")] = None,
    rate: Annotated[str | None, Option(help='For a log with no times, as in "10 Hz".')] = None,
    start: Annotated[str | None, Option(help="When it began, if the file does not say.")] = None,
    zone: Annotated[str | None, Option(help="Of times that name none, as in Asia/Seoul or +09:00.")] = None,
    dates: Annotated[str | None, Option(metavar="dmy|mdy|ymd", help="The order in dates such as 01/02/2026.")] = None,
    db: Db = DEFAULT_DB,
    as_json: Json = False,
) -> None:
    """Bring in a log from another system as a run."""
    from rigd.cli.history import print_run
    from rigd.config.expressions import NO_NAMES, ExpressionError, constant
    from rigd.config.units import unit
    from rigd.exchange.importing import import_log
    from rigd.tables.table import Hints
    from rigd.tables.times import TimeHints

    try:
        hertz = None if rate is None else constant(rate, NO_NAMES, unit("Hz"))
        began = None if start is None else datetime.fromisoformat(start)
        if (hertz is not None and not 1e-5 <= hertz <= 1e9) or (began and not 1900 < began.year < 2200):
            raise ValueError("it is out of all range")
    except (ExpressionError, ValueError) as error:
        raise BadInput(f'--rate is as in "10 Hz", and --start as in 2026-01-05T09:00: {error}') from error
    times = TimeHints(time_column, time_unit, hertz, began, zone, dates)
    run, notices = import_log(
        file, db, Hints(encoding, delimiter, decimal, header, sheet), times, specimen, login(operator)
    )
    for text in notices:
        notice(f"note: {text}")
    print_run(db, run, as_json)


def recalibrate(
    run: RunNumber,
    channel: Annotated[str, Argument(help="A sensor, such as a.pressure.")],
    reason: Annotated[str, Option(help="Why, for the record.")],
    scale: Annotated[float, Option(help="The true value is the logged one × scale + offset.")] = 1.0,
    offset: Annotated[str | None, Option(help='With its unit, as in --offset="-0.05 MPa".')] = None,
    certificate: Annotated[str | None, Option(help="The new certificate's number.")] = None,
    operator: Operator = None,
    db: Db = DEFAULT_DB,
    as_json: Json = False,
) -> None:
    """Apply a corrected calibration to a finished run. The raw data stay as they are."""
    from rigd.cli.history import print_run
    from rigd.store.correction import Correction, correct
    from rigd.store.database import open_for_writing

    _about(db, run)
    with open_for_writing(db) as connection, connection.begin():
        correct(connection, run, Correction(channel, scale, offset, reason, login(operator), certificate))
    print_run(db, run, as_json)


def backup(file: Annotated[Path, Argument(help="The new copy.")], db: Db = DEFAULT_DB) -> None:
    """Copy the database consistently, also while a run goes on."""
    from rigd.store.upkeep import back_up

    back_up(db, file)
    say(f"Copied {db} to {file} ({file.stat().st_size / 1e6:.1f} MB)")


def verify(db: Db = DEFAULT_DB, as_json: Json = False) -> None:
    """Check the database and every chunk of samples in it."""
    from rigd.store import upkeep

    verdict = upkeep.verify(db)
    if as_json:
        print_json({"ok": not verdict.problems} | vars(verdict))
    else:
        say("\n".join(verdict.problems) or f"{db} is sound: {verdict.runs} runs, {verdict.chunks:,} chunks")
    if verdict.problems:
        raise RigdError(
            f"{db} is damaged. Damaged samples read as missing. "
            "For a run that cannot be read, use a backup, or sqlite3's `.recover`."
        )
