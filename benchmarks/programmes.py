"""Each published programme at its full length, with `rigd simulate`."""

import json
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.table import Row, finish, options
from tests.support.processes import rigd

TARGET = 90  # s
HOURS = {
    "pump-alt-300": 600,
    "tdu-alt-630": 630,
    "piston-shoe-stress": 200,
    "motor-pump-alt-1300": 1300,
    "solenoid-alt": 122,
}


def measure(quick: bool = False) -> Iterator[Row]:
    for name, hours in list(HOURS.items())[: 1 if quick else None]:
        with TemporaryDirectory() as folder:
            began, database = time.monotonic(), Path(folder, "rig.db")
            run = json.loads(rigd("simulate", name, "--db", database, "--json").stdout)
            seconds, size = time.monotonic() - began, database.stat().st_size / 1e6
        figure = f"{seconds:.0f} s, {size:.0f} MB, {run['outcome']} at {run['test_hours']:.0f} h"
        holds = seconds <= TARGET and run["outcome"] == "passed" and round(run["test_hours"]) == hours
        yield name, figure, f"≤ {TARGET} s, passed at {hours} h", holds


if __name__ == "__main__":
    finish(measure(**options(__doc__)))
