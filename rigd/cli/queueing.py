"""The work behind `rigd queue`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from rigd.cli.terminal import notice, print_table, say
from rigd.errors import RigdError
from rigd.mqtt.remote import Remote

_MOST_BYTES = 256 * 1024


def runs_to_add(
    profile: str, specimens: Mapping[str, str], parameters: Mapping[str, str], table_path: Path | None
) -> list[dict[str, Any]]:
    """In a table, `specimen` or `a.specimen` names a specimen, and any other column is a parameter."""
    if table_path is None:
        return [{"profile": profile, "specimens": specimens, "parameters": parameters}]
    from rigd.config.bundled import PROFILES
    from rigd.tables.reader import read_table
    from rigd.tables.table import key

    bundled = PROFILES / "queues" / f"{table_path.name}.csv"
    table = read_table(bundled if not table_path.exists() and bundled.exists() else table_path, _MOST_BYTES)
    runs: list[dict[str, Any]] = [
        {"profile": profile, "specimens": dict(specimens), "parameters": dict(parameters)} for _ in table.lines
    ]
    for column in table.columns:
        station, _, name = column.name.rpartition(".")
        is_specimen = key(name) == "specimen"
        numbers = None if is_specimen or not table.is_numeric(column) else table.numbers(column)
        for row, (run, cell) in enumerate(zip(runs, column.cells.tolist(), strict=True)):
            if cell and is_specimen:
                run["specimens"][station] = cell
            elif cell:
                text = cell if numbers is None else f"{numbers[row]:.12g} {column.unit}".strip()
                run["parameters"][column.name] = text
    for text in table.notices:
        notice(text)
    return runs


async def change_queue(
    remote: Remote, runs: Sequence[dict[str, Any]], remove: int | None, operator: str | None
) -> dict[str, Any]:
    """The status afterwards."""
    for number, run in enumerate(runs):
        if "" in run["specimens"]:
            run["specimens"][(await remote.legend())["stations"][0]] = run["specimens"].pop("")
        reply = await remote.command("enqueue", operator=operator, **run)
        if not reply["ok"]:
            done = f" (row {number + 1}; the {number} before it are queued)" if len(runs) > 1 else ""
            raise RigdError(reply["error"] + done)
        for warning in reply.get("warnings", ()):
            notice(f"warning: {warning}")
    if remove is not None and not (reply := await remote.command("dequeue", operator=operator, entry=remove))["ok"]:
        raise RigdError(reply["error"])
    return await remote.status(fresh=bool(runs) or remove is not None)


def print_queue(status: dict[str, Any]) -> None:
    if status["run"] is not None:
        say(f"Run {status['run']} is {status['state']}" + f": {status['reason']}" * bool(status["reason"]))
    if not status["queue"]:
        say("No run waits for its turn.")
        return
    rows = [
        (
            entry["entry"],
            entry["profile"],
            ", ".join(filter(None, entry["specimens"].values())),
            ", ".join(f"{name} = {value}" for name, value in entry["parameters"].items()),
            entry["problem"],
        )
        for entry in status["queue"]
    ]
    print_table(None, ("entry", "profile", "specimens", "parameters", ""), rows, (0,))
