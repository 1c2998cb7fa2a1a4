"""Ties a child process's life to the daemon's, and lets it report to the daemon."""

import contextlib
import ctypes
import os
import signal
import sys
import threading
from pathlib import Path

READY, ALIVE, DONE = "ready", "alive", "done "  # a child's reports; any other line is a complaint
BEAT = 1.0  # s between signs of life
_PR_SET_PDEATHSIG = 1
_SOONER_KILLED, _MOST_OOM_SCORE = 500, 1000


def tether(watch_pipe: bool = True) -> None:
    """The kernel's signal ends even a frozen process; the pipe covers a daemon that had already gone."""
    with contextlib.suppress(OSError, AttributeError):
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    # A service manager signals the whole group. The daemon needs its helpers until it has said goodbye.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    with contextlib.suppress(OSError):  # when memory runs out, the kernel must take a child before the daemon
        score = Path("/proc/self/oom_score_adj")
        score.write_text(str(min(int(score.read_text()) + _SOONER_KILLED, _MOST_OOM_SCORE)))

    def watch() -> None:
        sys.stdin.buffer.read()
        os._exit(0)

    if watch_pipe:
        threading.Thread(target=watch, daemon=True).start()


def report(line: str) -> None:
    """One write, so that the lines of two threads never mix."""
    os.write(sys.stdout.fileno(), f"{line}\n".encode(errors="replace"))
