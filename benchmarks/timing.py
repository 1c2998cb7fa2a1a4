"""How well scans keep to their grid: 64 channels on 4 links at 100 Hz, alone and with the console busy; then 640.

A scan's time is when its request reaches the device. An empty asyncio loop keeps the same grid meanwhile.
"""

import asyncio
import math
import multiprocessing
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import httpx
import numpy as np
import psutil
from numpy.typing import NDArray

from benchmarks.stand import Stand
from benchmarks.table import Row, at_most, finish, options
from tests.support.processes import is_listening, wait_for

LINKS, PERIOD = 4, 0.01
PAGES, POLL_EVERY = 5, 0.3  # as in rigd/console/pages/main.js
MARGIN = 2.0  # ms of lateness beyond the empty loop's
NO_DRIFT = 1.0  # ms, which is as fine as stored times are


class Window(NamedTuple):
    start: float
    end: float
    cpu: float  # the control process's share of one core
    empty: list[float]  # when the empty loop woke


class Kept(NamedTuple):
    scans: int
    missed: int
    p99: float
    drift: float


def empty_loop(seconds: float) -> list[float]:
    async def loop() -> list[float]:
        woke, due = [], time.monotonic()
        while not woke or woke[-1] - woke[0] < seconds:
            await asyncio.sleep(due - time.monotonic())
            woke.append(time.monotonic())
            due += PERIOD * (1 + max(0, math.floor((woke[-1] - due) / PERIOD)))
        return woke

    return asyncio.run(loop())


def kept(times: NDArray[np.float64]) -> Kept:
    """The grid's phase is not seen from outside, so lateness counts from the earliest scans."""
    usual = np.angle(np.exp(2j * np.pi * times / PERIOD).mean()) / (2 * np.pi) * PERIOD
    slots, late = np.divmod(times - usual + PERIOD / 4, PERIOD)
    late = 1000 * (late - np.percentile(late, 1))
    first, *_, last = (np.percentile(part, 5) for part in np.array_split(late, 4))
    scans = int(slots[-1] - slots[0]) + 1
    return Kept(scans, max(0, scans - len(times)), float(np.percentile(late, 99)), float(last - first))


def watch(daemon: psutil.Process, seconds: float) -> Window:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        pool.submit(empty_loop, 0).result()  # so that starting it is over
        before = sum(daemon.cpu_times()[:2])
        woke = pool.submit(empty_loop, seconds).result()
        return Window(woke[0], woke[-1], (sum(daemon.cpu_times()[:2]) - before) / seconds, woke)


@contextmanager
def console_busy(stand: Stand) -> Iterator[None]:
    """Five clients ask what a live page asks, at its rate. Reports and exports are fetched back to back."""
    over = threading.Event()

    def page() -> None:
        with httpx.Client(base_url=stand.console, timeout=60, trust_env=False) as client:
            for path in ("/", "/api/bench", "/api/events", "/api/runs/1"):
                client.get(path).raise_for_status()
            since = 0.0
            while not over.wait(POLL_EVERY):
                trend = client.get("/api/live", params={"since": since}).raise_for_status().json()["trend"]
                since = trend[-1][0] if trend else since

    def download(what: str) -> None:
        while not over.is_set():
            httpx.get(f"{stand.console}/api/runs/1/{what}", timeout=600, trust_env=False).raise_for_status()

    with ThreadPoolExecutor(PAGES + 2) as pool:
        jobs = [pool.submit(page) for _ in range(PAGES)] + [pool.submit(download, w) for w in ("report", "export")]
        try:
            yield
        finally:
            over.set()
        for job in jobs:
            job.result()


def kept_by_link(stand: Stand, window: Window) -> list[Kept]:
    arrivals = [stand.arrivals(link) for link in range(LINKS)]
    return [kept(times[(times >= window.start) & (times <= window.end)]) for times in arrivals]


def judged(title: str, stand: Stand, window: Window) -> Iterator[Row]:
    links = kept_by_link(stand, window)
    empty, missed = kept(np.array(window.empty)), sum(link.missed for link in links)
    yield at_most(f"{title}: drift", max(abs(link.drift) for link in links), NO_DRIFT, "ms", 2)
    figure = f"{missed} of {sum(link.scans for link in links):,}; empty loop {empty.missed} of {empty.scans:,}"
    yield f"{title}: missed scans", figure, "0", not missed
    p99 = max(link.p99 for link in links)
    figure = f"{p99:.1f} ms; empty loop {empty.p99:.1f} ms"
    yield f"{title}: p99 lateness", figure, f"within {MARGIN:g} ms", p99 <= empty.p99 + MARGIN


def check_stored(stand: Stand, windows: list[Window]) -> None:
    """Each scan that the devices saw is in the database."""
    assert not stand.upsets(), stand.upsets()
    for link in range(LINKS):
        seen, stored = stand.arrivals(link), stand.stored(f"p{link}_0")
        # The last of each is the same scan, or the one before if the daemon left in mid-exchange.
        span = seen[-1] - windows[0].start
        assert (stored >= stored[-1] - 1000 * span).sum() >= (seen >= windows[0].start).sum() - 2, "scans are lost"


def measure(quick: bool = False, seconds: float | None = None) -> Iterator[Row]:
    """Each of the three lasts for `seconds`, by default long enough to take in a fold."""
    seconds = seconds or (5 if quick else 65)
    with TemporaryDirectory() as folder, Stand(Path(folder), LINKS, 16, "100 Hz", notes_times=True) as stand:
        daemon, _ = stand.running(console=True)
        wait_for(lambda: is_listening(stand.http_port), "the console")
        httpx.get(stand.console, timeout=60, trust_env=False).raise_for_status()
        alone = watch(daemon, seconds)
        with console_busy(stand):
            busy = watch(daemon, seconds)
        stand.shut_down()
        check_stored(stand, [alone, busy])
        yield from judged("64 channels", stand, alone)
        yield from judged("with a report, an export and 5 pages", stand, busy)
    with TemporaryDirectory() as folder, Stand(Path(folder), LINKS, 160, "100 Hz", notes_times=True) as stand:
        large = watch(stand.running()[0], seconds)
        stand.shut_down()
        check_stored(stand, [large])
        for what, figure, _, _ in judged("640 channels", stand, large):
            yield what, figure, "", None
    figure = f"{large.cpu / alone.cpu:.1f} ×: {large.cpu:.0%} of a core against {alone.cpu:.0%}"
    yield "CPU for 640 channels against 64", figure, "≤ 10 ×", large.cpu <= 10 * alone.cpu


if __name__ == "__main__":
    finish(measure(**options(__doc__, seconds=float)))
