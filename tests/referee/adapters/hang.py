"""Breaks into a tick that never ends."""

import signal
from contextlib import contextmanager

_CPU_SECONDS = 1.0  # so a busy machine makes no difference


class Hung(KeyboardInterrupt):
    """Of this class, since neither rigd nor asyncio catches it."""


@contextmanager
def must_go_on(world):
    """Raises `Hung` if a whole period of CPU time goes by with the world standing still."""
    last = None

    def look(signum, frame):
        nonlocal last
        if world.now == last:
            raise Hung
        last = world.now

    before = signal.signal(signal.SIGVTALRM, look)
    signal.setitimer(signal.ITIMER_VIRTUAL, _CPU_SECONDS, _CPU_SECONDS)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)
