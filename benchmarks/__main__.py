"""Runs the benchmarks one after another, and prints one table."""

import argparse
import importlib
import sys
import traceback
from collections.abc import Iterator

import pytest

from benchmarks.table import Row, finish

NAMES = (
    "scan_rate",
    "timing",
    "memory",
    "commands",
    "trip_latency",
    "beside_release",
    "wire_faults",
    "dead_devices",
    "chaos",
    "referee",
    "single_faults",
    "kills",
    "programmes",
    "proof",
    "bounds",
    "degradation",
    "trends",
    "reports",
    "storage",
    "console",
)


def rows(name: str, quick: bool) -> Iterator[Row]:
    """One that cannot run counts as a miss, and the others still run."""
    print(f"{name} ...", file=sys.stderr, flush=True)
    try:
        for what, figure, target, holds in importlib.import_module(f"benchmarks.{name}").measure(quick):
            yield f"{name}: {what}", figure, target, None if holds is None else bool(holds)
    except (Exception, pytest.skip.Exception, pytest.fail.Exception) as error:  # the last two: a tool is lacking
        traceback.print_exc()
        yield f"{name}: did not finish", repr(error)[:60], "", False


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"by default, all of: {', '.join(NAMES)}")
    parser.add_argument("--quick", action="store_true", help="small sizes, to see that they work")
    given = parser.parse_args()
    if unknown := [name for name in given.names if name not in NAMES]:
        parser.error(f"there is no benchmark {unknown[0]}. Choose from {', '.join(NAMES)}.")
    finish(row for name in given.names or NAMES for row in rows(name, given.quick))


if __name__ == "__main__":
    main()
