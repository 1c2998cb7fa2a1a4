"""When our own commands expire, so that a daemon which thaws does not obey a client that has given up."""

import time
from contextlib import suppress
from datetime import datetime
from typing import Any

REPLY_PATIENCE = 10.0  # s
NEVER_EXPIRE = ("pause", "stop", "trip")  # they only take the bench safe
_FOR_THE_REPLY = 0.1  # of the patience


def expiry(daemon_time: float, patience: float) -> float:
    """For a client that waits `patience` from now on, which is `daemon_time` in Unix seconds."""
    return daemon_time + patience * (1 - _FOR_THE_REPLY)


class DaemonClock:
    """The daemon's wall clock, as seen from a PC whose own may differ.

    It counts on from the last status. That is always a little old, so a command expires early rather than late.
    """

    def __init__(self) -> None:
        self._lead: float | None = None  # over our monotonic clock

    def set_by(self, status: dict[str, Any]) -> None:
        stamp = status.get("sent")
        if stamp is None and not status.get("simulated"):
            stamp = status.get("time")  # from an older daemon; a simulation's may run ahead
        with suppress(ValueError):
            self._lead = datetime.fromisoformat(str(stamp)).timestamp() - time.monotonic()

    def now(self) -> float:
        """In Unix seconds. With nothing to go by, it is our own clock."""
        return time.time() if self._lead is None else time.monotonic() + self._lead
