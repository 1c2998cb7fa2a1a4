"""Starts `rigd` as a fork of a process that has done the imports, which are most of what a start costs."""

import logging
import multiprocessing
import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from rigd.cli import main

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(
    ["rigd.cli", "rigd.config.bench_file", "rigd.daemon.serve", "alembic.command", "sqlalchemy.dialects.sqlite"]
)


class Forked:
    """What tests use of `subprocess.Popen`. Variables that are read as Python starts have no effect on it."""

    def __init__(self, command, out, err, env=None):
        self.args = command
        self._process = _CONTEXT.Process(target=_become_rigd, args=(command, out, err, os.environ | (env or {})))
        self._process.start()
        self.pid = self._process.pid

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout=None):
        self._process.join(timeout)
        if (status := self.poll()) is None:
            raise subprocess.TimeoutExpired(self.args, timeout)
        return status

    def send_signal(self, number):
        if self.poll() is None:
            with suppress(ProcessLookupError):  # the fork server reaps it before it reports the end
                os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)


def forked_rigd(*arguments, env=None):
    """As `processes.rigd`, for a command whose start from cold another test sees."""
    command = ["rigd", *map(str, arguments)]
    with TemporaryDirectory() as folder:
        out, err = Path(folder, "out"), Path(folder, "err")
        process = Forked(command, out, err, env)
        try:
            return subprocess.CompletedProcess(command, process.wait(240), out.read_text(), err.read_text())
        finally:
            process.kill()


def _become_rigd(command, out, err, env):
    for number, path in ((1, out), (2, err)):
        with open(path, "a") as file:
            os.dup2(file.fileno(), number)
    os.environ.clear()
    os.environ.update(env)
    sys.argv = command
    try:
        main()
    finally:
        logging.shutdown()  # a fork ends without its exit handlers
