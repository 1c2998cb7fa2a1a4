"""Tells systemd how the daemon is, over its notify socket. With no socket, this does nothing."""

import os
import socket
import time
from contextlib import suppress
from typing import Any

_FEEDS_IN_A_PERIOD = 4


class Systemd:
    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK) if address else None
        period = os.environ.get("WATCHDOG_USEC", "")
        is_ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        self._feed_every = int(period) / 1e6 / _FEEDS_IN_A_PERIOD if period.isdecimal() and is_ours else None
        self._fed_at = 0.0
        self._status = ""

    def close(self) -> None:
        if self._socket is not None:
            self._socket.close()

    def ready(self) -> None:
        self._send("READY=1")

    def stopping(self, seconds: float) -> None:
        self._send(f"STOPPING=1\nEXTEND_TIMEOUT_USEC={round(seconds * 1e6)}")

    def feed(self) -> None:
        """Only a tick that has run to its end calls this."""
        if self._feed_every is not None and time.monotonic() - self._fed_at >= self._feed_every:
            self._fed_at = time.monotonic()
            self._send("WATCHDOG=1")

    def show(self, status: dict[str, Any]) -> None:
        lost = [name for name, health in status["devices"].items() if health != "ok"]
        parts = [status["state"]]
        if status["run"]:
            parts.append(f"run {status['run']}, cycle {status['cycle']}")
        if status["reason"]:
            parts.append(status["reason"])
        if lost:
            parts.append(f"no answer from {', '.join(lost)}")
        text = "; ".join(parts)
        if text != self._status:
            self._status = text
            self._send("STATUS=" + " ".join(text.split())[:500])  # a line break would begin another order

    def _send(self, message: str) -> None:
        if self._socket is not None:
            with suppress(OSError):
                self._socket.sendto(message.encode(errors="replace"), self._address)
