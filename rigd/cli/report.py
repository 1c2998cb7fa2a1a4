"""Commands that judge a life target and write the report."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from rigd.analysis.words import life_figure, listed_runs, run_numbers, verdict_lines
from rigd.cli.options import DEFAULT_DB, Db, Json, numbers
from rigd.cli.terminal import print_json, print_table, say
from rigd.errors import BadInput

StudyName = Annotated[str | None, Option(metavar="FILE", help="Judge by this study, in place of the runs' own.")]


def proof(
    run: Annotated[list[str], Option("--run", metavar="1,4-6", help="Their specimens count together.")],
    study: StudyName = None,
    db: Db = DEFAULT_DB,
    as_json: Json = False,
) -> None:
    """Say whether logged runs prove their study's life target, and on what evidence."""
    from rigd.analysis.judged_run import as_logged
    from rigd.analysis.proof import prove
    from rigd.config.study_file import load_study
    from rigd.store.database import reading

    other = None if study is None else load_study(study)
    with reading(db)() as connection:
        found = prove(connection, [as_logged(connection, number) for number in _runs(run, "--run")], other).as_json()
    if as_json:
        print_json(found)
    else:
        _print_proof(found)


def _runs(texts: list[str], what: str) -> list[int]:
    if not (found := list(dict.fromkeys(numbers(texts, what)))):
        raise BadInput(f"{what} needs the number of a run, or several as in 1,4-6")
    return found


def _print_proof(found: dict[str, Any]) -> None:
    simulated = " (simulated)" if found["simulated"] else ""
    say(f"{listed_runs(found['runs']).capitalize()}{simulated}, under the study {found['study']}")
    unit = found["unit"]
    header = ("specimen", "runs", f"field life [{unit}]", f"credited [{unit}]", "last passed", "failure")
    rows = [
        (
            own["specimen"],
            run_numbers(own["runs"]),
            life_figure(own["field_life"]),
            life_figure(own["credited"]),
            own["credited_to"],
            own["failure"],
        )
        for own in found["specimens"]
    ]
    print_table("Specimens", header, rows, (2, 3))
    say()
    for label, text in verdict_lines(found):
        say(f"{label.capitalize()}: {text}")


def write_report(
    db: Path, runs: list[int], output: Path, details: Path | None = None, study: str | None = None
) -> None:
    from rigd.config.details_file import NO_DETAILS, read_details
    from rigd.config.study_file import load_study
    from rigd.files import replacing
    from rigd.report.report import report
    from rigd.store.database import reading

    if output.suffix.lower() not in (".html", ".htm"):
        raise BadInput(f"{output}: the report is an .html file. For a PDF, print it from a browser.")
    given = NO_DETAILS if details is None else read_details(details)
    other = None if study is None else load_study(study)
    with replacing(output) as draft, reading(db)() as connection:
        draft.write_text(report(connection, runs, given, other), "utf-8")


def report(
    run: Annotated[str, Argument(metavar="RUNS", help="A run's number, or several as in 1,4-6.")],
    output: Annotated[Path | None, Option("--output", "-o", help="By default, run-N.html.")] = None,
    details: Annotated[
        Path | None, Option(metavar="FILE", help="YAML, with laboratory, customer, items, oil and method.")
    ] = None,
    study: StudyName = None,
    db: Db = DEFAULT_DB,
) -> None:
    """Write the test report of one run or several, as one HTML file that prints on A4."""
    runs = sorted(_runs([run], "the report"))
    path = output or Path(f"run-{run_numbers(runs)[:100]}.html")
    write_report(db, runs, path, details, study)
    say(f"Wrote {path}")
