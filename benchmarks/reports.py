"""The report of the piston and shoe study's twelve runs, from the command's start to its end."""

import csv
import statistics
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.table import Row, at_most, finish, options
from rigd.config.bundled import PROFILES
from tests.support.processes import rigd

TARGET = 15  # s


def log_the_runs(database: Path, count: int) -> None:
    with (PROFILES / "queues/piston-shoe-stress.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))[:count]
    for seed, row in enumerate(rows, 1):
        words = ["-s", f"a={row.pop('specimen')}"]
        for column, level in row.items():
            name, _, unit = column.removesuffix("]").partition(" [")
            words += ["-p", f"{name}={level} {unit}"]
        rigd("simulate", "piston-shoe-stress", "--db", database, "--seed", seed, *words)


def measure(quick: bool = False) -> Iterator[Row]:
    count, times = (4, 1) if quick else (12, 5)
    with TemporaryDirectory() as folder:
        database, report, seconds = Path(folder, "rig.db"), Path(folder, "report.html"), []
        log_the_runs(database, count)
        for _ in range(times):
            began = time.monotonic()
            rigd("report", f"1-{count}", "--db", database, "-o", report)
            seconds.append(time.monotonic() - began)
        has_the_model = "Exponent of pressure" in report.read_text("utf-8")
    yield at_most(f"a report of {count} runs, median of {times}", statistics.median(seconds), TARGET, "s", 1)
    yield "it holds the fitted stress model", "yes" if has_the_model else "no", "yes", has_the_model


if __name__ == "__main__":
    finish(measure(**options(__doc__)))
