"""`rigd model`: a model file from a register table."""

import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Argument, Option

from rigd.analysis.words import counted
from rigd.cli.options import Encoding
from rigd.cli.terminal import notice, say
from rigd.errors import BadInput, RigdError

if TYPE_CHECKING:
    from rigd.register_tables.convert import Converted
    from rigd.register_tables.questions import Question

_OPEN = "What the table may leave open"
_MOST_SHOWN = 50  # inputs or outputs, in the lines for the bench file
_BY_HAND = """A table does not tell these, so add them by hand:
  - how the device says that a reading is bad: `missing: [CODE]`, or `fault: {holding: ADDRESS, good: [ITS CODE]}`;
  - which input measures an output: give the two the same name, and rigd confirms the safe state by it."""


def model(
    path: Annotated[Path, Argument(metavar="MAP.csv", help="A register table, from a manual or another poller.")],
    output: Annotated[Path | None, Option("--output", "-o", help="By default, MAP.yaml in this folder.")] = None,
    force: Annotated[bool, Option("--force", help="Replace that file if it is there.")] = False,
    first_register: Annotated[
        Literal["0", "1", "40001", "40000"] | None,
        Option(help="What the table would call a device's first register.", rich_help_panel=_OPEN),
    ] = None,
    table: Annotated[
        Literal["holding", "input", "coil", "discrete"] | None,
        Option(help="For rows that name no table or function.", rich_help_panel=_OPEN),
    ] = None,
    number_type: Annotated[
        Literal["uint16", "int16", "uint32", "int32", "uint64", "int64", "float32", "float64"] | None,
        Option("--type", help="For rows that have no type.", rich_help_panel=_OPEN),
    ] = None,
    order: Annotated[
        Literal["ABCD", "CDAB", "BADC", "DCBA"] | None,
        Option(help="For values of two or more registers. CDAB has the low word first.", rich_help_panel=_OPEN),
    ] = None,
    scale: Annotated[
        Literal["multiply", "divide"] | None,
        Option(help="What a scale such as 10 does to the raw number.", rich_help_panel=_OPEN),
    ] = None,
    encoding: Encoding = None,
) -> None:
    """Turn a register table into a model file. Nothing is contacted."""
    from rigd.files import replacing
    from rigd.register_tables.convert import convert
    from rigd.register_tables.model_text import bench_lines
    from rigd.register_tables.questions import Answers

    output = output or Path(f"{path.stem}.yaml")
    if output.suffix not in (".yaml", ".yml"):
        raise BadInput(f"a model file ends in .yaml, and {output} does not")
    if os.path.lexists(output) and not force:
        raise RigdError(f"{output} is already there. Give --force to replace it, or -o for another file.")
    flags = {"--first-register": first_register, "--table": table, "--type": number_type}
    is_attended = sys.stdin is not None and sys.stdin.isatty() and sys.stderr.isatty()
    answers = Answers({**flags, "--order": order, "--scale": scale}, _ask if is_attended else None)
    converted = convert(path, answers, encoding)
    with replacing(output) as draft:
        draft.write_text(converted.text, "utf-8")
    _report(converted, output)
    is_shadowed = output.with_suffix("").is_file()  # as by a table that has no suffix
    say(bench_lines(converted.points, output.name if is_shadowed else output.stem, _MOST_SHOWN))


def _ask(question: "Question") -> str:
    notice(f"\n{question.text}")
    for answer, meaning in question.choices.items():
        notice(f"  {answer:9} {meaning}")
    by_lower_case = {answer.lower(): answer for answer in question.choices}
    while True:
        print(f"{question.flag} ({', '.join(question.choices)}): ", end="", file=sys.stderr, flush=True)
        if not (typed := sys.stdin.readline()):
            raise BadInput(f"no answer was given for {question.flag}, so nothing was written")
        if answer := by_lower_case.get(typed.strip().lower(), ""):
            return answer


def _report(converted: "Converted", output: Path) -> None:
    from rigd.register_tables.model_text import remark_text

    findings, points = converted.findings, converted.points.values()
    for note in findings.notes:
        notice(note)
    for title, remarks in (("Check:", findings.doubts), ("Left out:", sorted(findings.left_out.values()))):
        if remarks:
            notice("\n  ".join([f"\n{title}", *map(remark_text, remarks)]))
    counts = {
        "input": sum(point.access.reads for point in points),
        "output": sum(point.access.writes for point in points),
        "row": len(findings.left_out),
    }
    inputs, outputs, rows = (counted(count, word) for word, count in counts.items())
    notice(f"\nWrote {output} with {inputs} and {outputs}, and left out {rows}.")
    notice(_BY_HAND)
    notice("Keep it beside your bench file, add these lines to that, and run `rigd probe` on it:\n")
