"""Checks a database against a report, for `rigd verify`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import sqlalchemy as sa

from rigd.cli.terminal import print_json, say
from rigd.errors import BadInput, RigdError
from rigd.store.database import reading
from rigd.store.differences import differences
from rigd.store.digest import digest_of

_NO_SIGNATURE = (
    "This is no signature: whoever can change the database can also make a new report. "
    "It says nothing of whether the report's own text was edited."
)
_CHUNKS = """SELECT count(*) FROM sources s JOIN blocks b ON b.source = s.id JOIN chunks c ON c.block = b.id
    WHERE s.run IN (SELECT value FROM json_each(?))"""


@dataclass(frozen=True)
class _Finding:
    problems: list[str]
    conclusion: str
    digest: str | None = None  # the one that was asked about
    runs: int = 0
    chunks: int = 0


def against_report(db: Path, report: Path, as_json: bool) -> None:
    from rigd.report.seal import BrokenSeal, read_seal

    try:
        digest = read_seal(report)
    except BrokenSeal as error:
        _tell(_Finding([str(error)], f"{db} cannot be checked against {report}"), as_json)
        return
    runs = [own.run for own in digest.runs]
    with reading(db)() as connection:
        found, chunks = differences(connection, digest), _chunks(connection, runs)
    if not found.lines:
        conclusion = f"{db} holds the record that {report} was made from: {_listed(runs)}, digest {digest.value}"
    elif found.are_all_additions:
        conclusion = f"the record in {db} has been added to since {report} was made. Make the report again."
    else:
        conclusion = f"{db} does not hold the record that {report} was made from"
    _tell(_Finding(found.lines, conclusion, digest.value, len(runs), chunks), as_json)


def against_value(db: Path, runs: Sequence[int], typed: str | None, as_json: bool) -> None:
    if not runs or typed is None:
        raise BadInput("--run and --digest go together, as in --run 1,4-6 --digest HEX. The report prints both.")
    value = "".join(typed.split()).lower()
    if not re.fullmatch("[0-9a-f]{64}", value):
        raise BadInput(f"--digest takes 64 digits from 0 to 9 and a to f, and `{typed}` ({len(value)}) is not that")
    runs = sorted(set(runs))
    with reading(db)() as connection:
        problems, chunks = _mismatch(connection, runs, value), _chunks(connection, runs)
    conclusion = f"{db} holds the record of {_listed(runs)} that has the digest {value}"
    if problems:
        conclusion = (
            f"{db} does not give this digest. Check the runs and the digits. "
            "With the report's .html file, `rigd verify REPORT` names what differs."
        )
    _tell(_Finding(problems, conclusion, value, len(runs), chunks), as_json)


def _mismatch(connection: sa.Connection, runs: Sequence[int], value: str) -> list[str]:
    present = set(connection.exec_driver_sql("SELECT id FROM runs").scalars())
    if absent := [run for run in runs if run not in present]:
        return [f"run {run} is not in this database" for run in absent]
    digest = digest_of(connection, runs)
    if digest.value == value:
        return []
    problems = [f"the digest of {_listed(runs)} in this database is {digest.value}"]
    for own in digest.runs:
        if not own.has_ended:
            problems.append(f"run {own.run} has not ended, so it may have gone on since the report was made")
        if own.parts["corrections"].count:
            problems.append(f"run {own.run} has a corrected calibration, which may be newer than the report")
    return problems


def _chunks(connection: sa.Connection, runs: Sequence[int]) -> int:
    return int(connection.exec_driver_sql(_CHUNKS, (str(list(runs)),)).scalar_one())


def _listed(runs: Sequence[int]) -> str:
    numbers = ", ".join(map(str, runs))
    return f"run {numbers}" if len(runs) == 1 else f"runs {numbers}"


def _tell(finding: _Finding, as_json: bool) -> None:
    if as_json:
        verdict = {"ok": not finding.problems, "runs": finding.runs, "chunks": finding.chunks}
        print_json(verdict | {"problems": finding.problems, "digest": finding.digest, "note": _NO_SIGNATURE})
    else:
        say("\n".join(finding.problems) or finding.conclusion)
        say(_NO_SIGNATURE)
    if finding.problems:
        raise RigdError(finding.conclusion)
