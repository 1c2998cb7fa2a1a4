"""When the daemon ticks: on the scan in real time, or in lockstep with a sped-up simulation."""

import asyncio
import math
from collections.abc import Callable

from rigd.daemon.clock import SteppedClock
from rigd.daemon.control import Control
from rigd.daemon.journal import Journal
from rigd_simulator.server import Server

_LONGEST_SLEEP = 0.25  # s; a slow scan must not make for a slow status, or a slow trip


async def real_time(control: Control) -> None:
    loop, bench = asyncio.get_running_loop(), control.engine.bench
    # Under the clock's 1 ms, a tick has nothing new to see but a reading. So there each reading brings one.
    period, control.ticks_on_reads = max(bench.scan, 1) / 1000, bench.scan < 1
    # Each tick allows one heartbeat, so ticks must come faster than those do.
    longest_sleep = min([_LONGEST_SLEEP, *(d.heartbeat.every / 2 for d in bench.devices if d.heartbeat)])
    scan_due = loop.time()
    while True:
        now = loop.time()
        is_scan = now >= scan_due - 1e-6
        if is_scan:
            scan_due += period * (1 + max(0, math.floor((now - scan_due) / period)))
        control.wiring.check_after_a_stall()
        tick = control.tick(is_scan)
        wait = longest_sleep if tick.deadline is None else min(longest_sleep, (tick.deadline - tick.now) / 1000)
        await control.alarm.sleep_until(min(scan_due, now + max(wait, min(period, 0.01))))


async def lockstep(
    control: Control, journal: Journal, clock: SteppedClock, server: Server, speeds: Callable[[], float]
) -> None:
    """Every stride goes over the wire: write, let the plant run, read, tick."""
    loop, scan = asyncio.get_running_loop(), control.engine.bench.scan
    due = loop.time()
    while True:
        await journal.catch_up()
        await control.wiring.flush()
        await control.wiring.scan()
        tick, speed = control.tick(), speeds()
        await control.wiring.flush()
        stride = round(min(tick.stride(scan), max(1, speed * min(scan, 1000 * _LONGEST_SLEEP))))
        if (seconds := server.simulation.until_next_fault()) is not None:
            stride = min(stride, max(1, round(1000 * seconds)))
        # A bench at rest keeps real time, or a pause would put months into the record.
        due = max(due + stride / 1000 / (1 if tick.deadline is None else speed), loop.time() - _LONGEST_SLEEP)
        await control.alarm.sleep_until(due)
        due = min(due, loop.time())
        server.stride(stride / 1000)
        clock.step(stride)
