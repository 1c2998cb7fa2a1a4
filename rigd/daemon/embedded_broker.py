"""The embedded broker. It runs as a child process: inside the daemon it would stall the tick."""

import asyncio
import contextlib
import ctypes
import logging
import os
import signal
import sys
import threading

from amqtt.broker import Broker
from amqtt.errors import BrokerError

_PR_SET_PDEATHSIG = 1


def _end_with_the_parent() -> None:
    """The kernel's signal ends even a frozen process; the pipe covers systems that lack that."""
    with contextlib.suppress(OSError, AttributeError):
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)

    def watch() -> None:
        sys.stdin.buffer.read()
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()


async def _serve(port: int) -> None:
    config = {
        # Loopback only: anyone who can reach it may command the bench.
        "listeners": {"default": {"type": "tcp", "bind": f"127.0.0.1:{port}"}},
        "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
        "session_expiry_interval": 60,
    }
    try:
        await Broker(config).start()
    except BrokerError:
        os._exit(1)
    print("listening", flush=True)
    await asyncio.Event().wait()


if __name__ == "__main__":
    _end_with_the_parent()
    # A service manager signals the whole group. The daemon needs its broker until it has said goodbye.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    logging.disable()
    asyncio.run(_serve(int(sys.argv[1])))
