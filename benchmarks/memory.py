"""The control process's memory over many scans of 16 channels, with trips, reconnects and clients coming and going."""

import math
import signal
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.stand import FLAT_OUT, Stand
from benchmarks.table import Row, at_most, finish, options
from tests.support.processes import Operator, wait_for

MB = 1e6
CALM = 3.0  # s of plain running in each round


def scans_so_far(operator: Operator) -> int:
    link = operator.until_status()["links"]["d0"]
    return int(link["exchanges"] - link["errors"])


def one_round(stand: Stand) -> int:
    """A client comes, sees a trip and a lost link, resumes the run and goes. Gives the scans so far."""
    with Operator(stand.mqtt_port) as operator:
        operator.until_online().until_status(state="running")
        stand.servers[0].send_signal(signal.SIGUSR1)
        operator.until_status(state="tripped", safe=True)
        stand.servers[0].kill()
        stand.servers[0].wait()
        stand.serve(0)
        wait_for(lambda: operator.send("reset")["ok"], "a reset")
        wait_for(lambda: operator.send("resume", id=str(time.monotonic_ns()))["ok"], "a resume")
        operator.until_status(state="running")
        time.sleep(CALM)
        return scans_so_far(operator)


def measure(quick: bool = False, scans: int | None = None, minutes: float = math.inf) -> Iterator[Row]:
    """It ends after `scans`, or sooner after `minutes`.

    Growth is from the second tenth of the rounds to the last, since the first takes in the warming up.
    """
    end = time.monotonic() + 60 * minutes
    scans, done, sizes = scans or (100_000 if quick else 10_000_000), 0, list[float]()
    with TemporaryDirectory() as folder, Stand(Path(folder), 1, 16, FLAT_OUT) as stand:
        daemon, _ = stand.running(console=True)
        while (done < scans and time.monotonic() < end) or len(sizes) < 10:
            done = one_round(stand)
            sizes.append(daemon.memory_info().rss / MB)
        status = Path(f"/proc/{daemon.pid}/status").read_text()
        peak = int(status.partition("VmHWM:")[2].split()[0]) * 1024 / MB
        stand.shut_down()
        assert not stand.rows("SELECT message FROM events WHERE kind IN ('disk', 'gap')"), stand.upsets()
    tenth = len(sizes) // 10
    growth = median(sizes[-tenth:]) - median(sizes[tenth : 2 * tenth])
    yield at_most("the control process at its peak", peak, 120, "MB")
    yield at_most(f"growth over {done:,} scans, {len(sizes)} trips, reconnects and clients", growth, 5, "MB", 1)


if __name__ == "__main__":
    finish(measure(**options(__doc__, scans=int, minutes=float)))
