"""Trip latency and the 100 Hz grid, of this code with read-back on and of the first release, by turns."""

import os
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks import timing, trip_latency
from benchmarks.stand import Stand
from benchmarks.table import Row, finish, options

TOP = Path(__file__).parents[1]
RELEASE = "e3d24fd"
# What counts as no worse. A trip falls anywhere in a scan of 10 ms, so its median is known only to about 1 ms.
MEDIAN_MARGIN, P99_MARGIN, LATENESS_MARGIN = 1.0, 2.0, 0.5  # ms
MISSED_MARGIN = 0.001  # of the scans


@dataclass
class Figures:
    env: dict[str, str]
    trips: list[float] = field(default_factory=list)
    lateness: list[float] = field(default_factory=list)  # the p99 of each turn's worst link
    cpu: list[float] = field(default_factory=list)
    missed: int = 0
    scans: int = 0


def running_from(folder: Path) -> dict[str, str]:
    env = {"PYTHONPATH": os.pathsep.join(str(folder / part) for part in ("", "drivers", "simulator"))}
    where = [sys.executable, "-P", "-c", "import rigd, rigd_drivers; print(rigd.__file__, rigd_drivers.__file__)"]
    assert subprocess.check_output(where, env=os.environ | env, text=True).count(str(folder)) == 2
    return env


def take_a_turn(figures: Figures, trips: int, seconds: float) -> None:
    for found in trip_latency.latencies(trips, figures.env).values():
        figures.trips += found
    with TemporaryDirectory() as folder, Stand(Path(folder), timing.LINKS, 16, "100 Hz", notes_times=True) as stand:
        daemon, operator = stand.running(env=figures.env)
        window = timing.watch(daemon, seconds)
        assert not operator.latest("status").get("on_trust"), "read-back has fallen back"
        stand.shut_down()
        timing.check_stored(stand, [window])
        links = timing.kept_by_link(stand, window)
    figures.lateness.append(max(link.p99 for link in links))
    figures.cpu.append(window.cpu)
    figures.missed += sum(link.missed for link in links)
    figures.scans += sum(link.scans for link in links)


def no_worse(what: str, ours: float, released: float, margin: float) -> Row:
    return what, f"{ours:.1f} ms against {released:.1f} ms", f"within {margin:g} ms", bool(ours <= released + margin)


def measure(quick: bool = False, turns: int | None = None) -> Iterator[Row]:
    turns, trips, seconds = turns or (1 if quick else 4), 5 if quick else 25, 5 if quick else 30
    with TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "-C", TOP, "archive", RELEASE])
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        ours, released = Figures(running_from(TOP)), Figures(running_from(Path(folder)))
        for turn in range(turns):
            for figures in (ours, released) if turn % 2 else (released, ours):
                take_a_turn(figures, trips, seconds)
    count = len(ours.trips)
    yield no_worse(f"{count} trips each: median", np.median(ours.trips), np.median(released.trips), MEDIAN_MARGIN)
    yield no_worse("trips: p99", np.percentile(ours.trips, 99), np.percentile(released.trips, 99), P99_MARGIN)
    yield no_worse("100 Hz: p99 lateness", np.median(ours.lateness), np.median(released.lateness), LATENESS_MARGIN)
    figure = f"{ours.missed} of {ours.scans:,} against {released.missed} of {released.scans:,}"
    holds = ours.missed <= released.missed + MISSED_MARGIN * ours.scans
    yield "100 Hz: missed scans", figure, f"within {MISSED_MARGIN:.1%} of the scans", holds
    yield "100 Hz: CPU", f"{np.median(ours.cpu):.1%} of a core against {np.median(released.cpu):.1%}", "", None


if __name__ == "__main__":
    finish(measure(**options(__doc__, turns=int)))
