"""Size and query speed on 600 h of 16 channels at 10 Hz, and on a tenth of that."""

import argparse
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import rigd
from rigd.config.profile import HOUR
from rigd.config.profile_file import read_profile
from rigd.config.source import Source
from rigd.engine.records import Moment, RunBegan, RunEnded, StepRecord
from rigd.engine.state import State
from rigd.store.batch import Batch, ClockSet, Snapshot
from rigd.store.database import open_for_writing
from rigd.store.folding import CHUNK, write_block, write_minutes
from rigd.store.layout import read_layout
from rigd.store.recorder import Recorder
from tests.support.files import bench_of

NAMES = [f"c{number}" for number in range(16)]
BENCH = "name: b\nlinks: {l: {type: modbus-tcp, host: unused}}\ndevices:\n  io:\n    link: l\n    inputs:\n"
BENCH += "".join(f"      {name}: {{input: {at}, scale: 0.004375, unit: MPa}}\n" for at, name in enumerate(NAMES))
STEPS, SCANS = 6, 72_000  # in a cycle of 2 h
EXPORT = """\
import atexit, rigd.cli
atexit.register(lambda: print(next(line for line in open("/proc/self/status") if "VmHWM" in line).split()[1]))
rigd.cli.main()"""


def build(path: Path, cycles: int) -> None:
    """With the daemon's own recorder, blocks and minutes; only the tail table is skipped."""
    bench, dice, nothing = bench_of(BENCH), np.random.default_rng(1), Snapshot.of(State())
    profile, end = read_profile(Source("p", "name: p\nsteps: [hold: 1 h]"), bench), cycles * 2 * HOUR
    with open_for_writing(path) as connection:
        recorder = Recorder(connection, bench, keeps_state=False)
        recorder.commit(Batch(nothing, [ClockSet(0, 0), RunBegan(Moment(0, 1), profile, {"a": "P-1"}, None)]))
        for cycle in range(cycles):
            began = cycle * 2 * HOUR
            with connection.begin():
                layout = read_layout(connection, 1)
                rows = np.zeros(SCANS, layout.sources[0].dtype)
                rows["time"] = began + 50 + 100 * np.arange(SCANS) + np.rint(dice.normal(0, 1, SCANS))
                for index in range(len(NAMES)):
                    level = np.repeat([12_000, 11_500, 5400, 11_500, 10_900, 5400], SCANS // STEPS) + 100 * index
                    rows[f"r{index}"] = level + np.rint(dice.normal(0, 8, SCANS))
                for block in np.split(rows, SCANS // CHUNK):
                    write_block(connection, layout.sources[0], block)
                write_minutes(connection, layout, NAMES, began, began + 2 * HOUR)
            held, figures = 2 * HOUR // STEPS, dict.fromkeys(NAMES, (34.1, 35.1, 36.1))
            steps = [
                StepRecord(
                    Moment(at + held, 1, cycle + 1), at // held + 1, "load", "step", at, at, held, "done", figures
                )
                for at in range(began, began + 2 * HOUR, held)
            ]
            recorder.commit(Batch(nothing, list(steps)))
        recorder.commit(Batch(nothing, [RunEnded(Moment(end, 1, cycles, end), "passed", cycles, None)]))


def timed(query: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        query()
        times.append(time.perf_counter() - began)
    return statistics.median(times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keep", type=Path, help="a database to build once and use again")
    options = parser.parse_args()
    with TemporaryDirectory() as folder:
        large, small = options.keep or Path(folder, "large.db"), Path(folder, "small.db")
        for path, cycles in ((large, 300), (small, 30)):
            if not path.exists():
                build(path, cycles)
        run, tenth = rigd.open(large).run(1), rigd.open(small).run(1)
        cycle = timed(lambda: run.samples(cycle=150), 15)
        command = [sys.executable, "-c", EXPORT, "export", "1", "--db", large, "-o", Path(folder, "all.parquet")]
        began = time.perf_counter()
        peak = int(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()[-1]) / 1000
        print(f"the Parquet export took {time.perf_counter() - began:.0f} s")
        figures = [
            ("bytes a value", large.stat().st_size / (300 * SCANS * len(NAMES)), 1.5),
            ("ms for an overview of a channel", 1000 * timed(lambda: run.overview("c3"), 15), 100),
            ("ms for one cycle of all channels", 1000 * cycle, 100),
            ("times as long as at a tenth of the size", cycle / timed(lambda: tenth.samples(cycle=15), 15), 1.5),
            ("s for one whole channel", timed(lambda: run.samples("c3"), 3), 6),
            ("MB of memory to export all to Parquet", peak, 500),
        ]
    for what, figure, target in figures:
        print(f"{figure:8.2f} {what} (at most {target})")
    sys.exit(any(figure > target for _, figure, target in figures))


if __name__ == "__main__":
    main()
