"""Commands that judge a life target and write the report."""

from pathlib import Path
from typing import Annotated

from typer import Option

from rigd.cli.options import DEFAULT_DB, Db, RunNumber
from rigd.cli.terminal import say
from rigd.errors import BadInput


def write_report(db: Path, run: int, output: Path) -> None:
    from rigd.files import replacing
    from rigd.report.report import report
    from rigd.store.database import reading

    if output.suffix.lower() not in (".html", ".htm"):
        raise BadInput(f"{output}: the report is an .html file. For a PDF, print it from a browser.")
    with replacing(output) as draft:
        draft.write_text(report(reading(db), run), "utf-8")


def report(
    run: RunNumber,
    output: Annotated[Path | None, Option("--output", "-o", help="By default, run-N.html.")] = None,
    db: Db = DEFAULT_DB,
) -> None:
    """Write a run's test report, as one HTML file that prints on A4."""
    write_report(db, run, path := output or Path(f"run-{run}.html"))
    say(f"Wrote {path}")
