"""Size and query speed on 600 h of 16 channels at 10 Hz, and on a tenth of that."""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import rigd
from benchmarks.table import Row, at_most, finish, options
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


def measure(quick: bool = False, keep: Path | None = None) -> Iterator[Row]:
    """`keep` names a database to build once and use again."""
    cycles = 20 if quick and not keep else 300
    with TemporaryDirectory() as folder:
        large, small = keep or Path(folder, "large.db"), Path(folder, "small.db")
        for path, length in ((large, cycles), (small, cycles // 10)):
            if not path.exists():
                build(path, length)
        run, tenth = rigd.open(large).run(1), rigd.open(small).run(1)
        size = large.stat().st_size / (cycles * SCANS * len(NAMES))
        yield at_most(f"a value, in a file of {2 * cycles} h", size, 1.5, "bytes", 2)
        yield at_most("an overview of a channel", 1000 * timed(lambda: run.overview("c3"), 15), 100, "ms")
        cycle = timed(lambda: run.samples(cycle=cycles // 2), 15)
        yield at_most("one cycle of all channels", 1000 * cycle, 100, "ms")
        ratio = cycle / timed(lambda: tenth.samples(cycle=cycles // 20), 15)
        yield at_most("the same, against a tenth of the size", ratio, 1.5, "×", 2)
        yield at_most("one whole channel", timed(lambda: run.samples("c3"), 3), 6, "s", 1)
        command = [sys.executable, "-c", EXPORT, "export", "1", "--db", large, "-o", Path(folder, "all.parquet")]
        began = time.perf_counter()
        peak = int(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()[-1]) / 1000
        yield "everything to Parquet", f"{time.perf_counter() - began:.0f} s", "", None
        yield at_most("memory for that", peak, 500, "MB")


if __name__ == "__main__":
    finish(measure(**options(__doc__, keep=Path)))
