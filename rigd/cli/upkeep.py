"""Commands that add to a database, correct it, copy it and check it."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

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
from rigd.cli.terminal import notice, print_json, say
from rigd.errors import BadInput, RigdError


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
    from rigd.store.database import open_for_writing, reading
    from rigd.store.summary import require_run

    with reading(db)() as connection:
        require_run(connection, run)
    with open_for_writing(db) as connection, connection.begin():
        correct(connection, run, Correction(channel, scale, offset, reason, login(operator), certificate))
    print_run(db, run, as_json)


def backup(file: Annotated[Path, Argument(help="The new copy.")], db: Db = DEFAULT_DB) -> None:
    """Copy the database consistently, also while a run goes on."""
    from rigd.store.upkeep import back_up

    back_up(db, file)
    say(f"Copied {db} to {file} ({file.stat().st_size / 1e6:.1f} MB)")


def verify(
    report: Annotated[Path | None, Argument(metavar="[REPORT]", help="Compare the database with this report.")] = None,
    named_report: Annotated[Path | None, Option("--report", metavar="FILE", help="The same as REPORT.")] = None,
    runs: Annotated[list[str] | None, Option("--run", help="A printed report's runs, as in 1,4-6.")] = None,
    digest: Annotated[str | None, Option(metavar="HEX", help="A printed report's digest.")] = None,
    db: Db = DEFAULT_DB,
    as_json: Json = False,
) -> None:
    """Check the database and every chunk of samples in it, or check it against a report."""
    from rigd.cli import verifying

    if report and named_report:
        raise BadInput("give one report at a time")
    report = report or named_report
    is_from_print = bool(runs) or digest is not None
    if report and is_from_print:
        raise BadInput("a report's file holds its runs and its digest, so give either the file, or --run and --digest")
    if report:
        verifying.against_report(db, report, as_json)
    elif is_from_print:
        verifying.against_value(db, numbers(runs, "--run"), digest, as_json)
    else:
        _verify_database(db, as_json)


def _verify_database(db: Path, as_json: bool) -> None:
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
