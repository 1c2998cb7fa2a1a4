"""Takes a bench safe with a fresh engine and fresh links, and nothing else that could fail."""

import asyncio
import logging
from collections.abc import Callable, Collection, Sequence

from rigd.config.bench import Bench
from rigd.daemon.clock import Clock
from rigd.daemon.control import send_writes, surroundings
from rigd.engine.engine import Engine
from rigd_drivers.description import Device, Link
from rigd_drivers.wiring import Wiring

log = logging.getLogger(__name__)

_TICK = 0.02  # s


async def make_safe(
    bench: Bench, links: Collection[Link], devices: Sequence[Device], proofs: Callable[[], Collection[str]]
) -> str | None:
    """None once the safe state is confirmed; else what stands in its way at the deadline.

    `proofs` gives the registers that a daemon has proven. That may take time, so the safe values go out first.
    """
    clock = Clock(0)
    wiring = Wiring(links, devices, clock.now)
    obstacle = await _confirm(bench, wiring, clock)
    has_fallen_back = any(notice.kind == "read_back" for notice in wiring.notices)
    if obstacle is None and has_fallen_back and (proven := proofs()):
        wiring = Wiring(links, devices, clock.now)
        wiring.take_as_proven(proven)
        obstacle = await _confirm(bench, wiring, clock)
    for notice in wiring.notices:
        log.warning("%s", notice.message)
    return obstacle


async def _confirm(bench: Bench, wiring: Wiring, clock: Clock) -> str | None:
    engine = Engine(bench)
    state = engine.state
    async with asyncio.TaskGroup() as tasks:
        polling = tasks.create_task(wiring.run())
        send_writes(wiring, engine.boot(clock.now()))
        while not (state.safety.confirmed or state.safety.alarm):
            await asyncio.sleep(_TICK)
            send_writes(wiring, engine.tick(clock.now(), wiring.readings, (), surroundings(wiring)))
        polling.cancel()
    if state.safety.alarm is None:
        return "; ".join(state.safety.unseen) or None
    silent = {name: health.last_error for name, health in wiring.health.items() if health.down}
    reasons = [f"{name}: {why}" for name, why in silent.items() if f"{name}: {why}" not in state.safety.alarm]
    return "; ".join([state.safety.alarm, *reasons])
