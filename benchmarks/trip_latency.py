"""The time from a limit being crossed at the device to the first safe write arriving there, at 100 Hz."""

import random
import signal
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.table import Row, finish, options
from tests.support.lab import Lab
from tests.support.plc import PRESSURE, Plc
from tests.support.processes import mosquitto, wait_for

TARGET = 30.0  # ms: two scans and 10 ms


def cross(plc: Plc) -> float:
    with plc.written:
        since, crossed = len(plc.writes), time.monotonic()
        plc.stuck[PRESSURE] = 4000
        assert plc.written.wait_for(lambda: plc.holding[PRESSURE] == 0, 10)
        return 1000 * (next(at for at, address, _ in plc.writes[since:] if address == PRESSURE) - crossed)


def latencies(trips: int, env: dict[str, str] | None = None) -> dict[str, list[float]]:
    """In ms, for each condition. `env` is the daemon's."""
    dice = random.Random(1)
    times: dict[str, list[float]] = {"untroubled": [], "broker frozen and disk stalled": []}
    with TemporaryDirectory() as folder, Lab(Path(folder)) as lab:
        plc = lab.plc("100 Hz")
        broker = lab.enter_context(mosquitto(lab.folder, lab.mqtt_port, "allow_anonymous true\nset_tcp_nodelay true"))
        _, operator = lab.holding(outside=True, env=env)
        blocker = lab.enter_context(closing(sqlite3.connect(lab.db, isolation_level=None)))
        for _ in range(trips):
            for condition, found in times.items():
                wait_for(lambda: plc.holding[PRESSURE] == 1000)
                if condition != "untroubled":
                    blocker.execute("BEGIN IMMEDIATE")  # the writer thread now hangs in its next commit
                    operator.publish("note", '{"text": "this begins a commit"}')
                    time.sleep(0.02)
                    broker.send_signal(signal.SIGSTOP)
                time.sleep(dice.uniform(0.1, 0.2))
                found.append(cross(plc))
                plc.stuck.clear()
                broker.send_signal(signal.SIGCONT)
                blocker.rollback()
                operator.until_status(state="tripped", safe=True)
                wait_for(lambda: operator.send("reset")["ok"] and operator.until_status(state="paused"))
                wait_for(lambda: operator.send("resume")["ok"])
                operator.until_status(state="running")
    return times


def measure(quick: bool = False, trips: int | None = None) -> Iterator[Row]:
    trips = trips or (10 if quick else 200)
    for condition, found in latencies(trips).items():
        median, p99, worst = np.percentile(found, [50, 99, 100])
        figure = f"median {median:.0f}, p99 {p99:.0f}, worst {worst:.0f} ms"
        yield f"{trips} trips, {condition}", figure, f"p99 ≤ {TARGET:g} ms", bool(p99 <= TARGET)


if __name__ == "__main__":
    finish(measure(**options(__doc__, trips=int)))
