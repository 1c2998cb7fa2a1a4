"""Each published programme at its full length, with `rigd simulate`."""

import json
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.support.processes import rigd

TARGET = 90  # s
HOURS = {
    "pump-alt-300": 600,
    "tdu-alt-630": 630,
    "piston-shoe-stress": 200,
    "motor-pump-alt-1300": 1300,
    "solenoid-alt": 122,
}


def main() -> None:
    missed = False
    for name, hours in HOURS.items():
        with TemporaryDirectory() as folder:
            began, database = time.monotonic(), Path(folder, "rig.db")
            run = json.loads(rigd("simulate", name, "--db", database, "--json").stdout)
            seconds, size = time.monotonic() - began, database.stat().st_size / 1e6
        print(f"{name:20} {seconds:5.1f} s {size:5.1f} MB  {run['outcome']}, {run['test_hours']:.1f} h")
        missed |= seconds > TARGET or run["outcome"] != "passed" or round(run["test_hours"]) != hours
    sys.exit(missed)


if __name__ == "__main__":
    main()
