"""Ties a child process's life to the daemon's."""

import contextlib
import ctypes
import os
import signal
import sys
import threading

_PR_SET_PDEATHSIG = 1


def tether(watch_pipe: bool = True) -> None:
    """The kernel's signal ends even a frozen process; the pipe covers a daemon that had already gone."""
    with contextlib.suppress(OSError, AttributeError):
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    # A service manager signals the whole group. The daemon needs its helpers until it has said goodbye.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)

    def watch() -> None:
        sys.stdin.buffer.read()
        os._exit(0)

    if watch_pipe:
        threading.Thread(target=watch, daemon=True).start()
