"""Keeps the embedded broker's process running."""

import asyncio
import contextlib
import logging
import socket
import sys
from collections.abc import AsyncIterator

from rigd.errors import RigdError
from rigd.mqtt.broker import Broker

log = logging.getLogger(__name__)

_RESTART_AFTER = 0.5  # s


@contextlib.asynccontextmanager
async def embedded_broker(port: int) -> AsyncIterator[Broker]:
    """Port 0 takes a free one."""
    port = _claim(port)
    first = await _start(port)
    if first.returncode is not None:
        raise RigdError(f"the embedded broker could not start on port {port}")
    keeping = asyncio.create_task(_keep_running(first, port))
    try:
        await asyncio.sleep(0)
        yield Broker("127.0.0.1", port)
    finally:
        keeping.cancel()
        await asyncio.wait([keeping])


def _claim(port: int) -> int:
    try:
        with socket.create_server(("127.0.0.1", port)) as probe:
            return int(probe.getsockname()[1])
    except OSError as error:
        raise RigdError(
            f"port {port} is taken, perhaps by a broker. Use that one with --broker mqtt://127.0.0.1:{port}, "
            "or give the embedded broker another --mqtt-port."
        ) from error


async def _start(port: int) -> asyncio.subprocess.Process:
    """The process once it listens, or once it has failed."""
    # -P keeps the user's folder off the import path; a session of its own keeps Ctrl-C from it.
    command = (sys.executable, "-P", "-m", "rigd.daemon.embedded_broker", str(port))
    pipe = asyncio.subprocess.PIPE
    process = await asyncio.create_subprocess_exec(*command, stdin=pipe, stdout=pipe, start_new_session=True)
    assert process.stdout is not None
    try:
        if not await process.stdout.readline():
            await _end(process)
    except asyncio.CancelledError:
        await _end(process)
        raise
    return process


async def _end(process: asyncio.subprocess.Process) -> None:
    with contextlib.suppress(ProcessLookupError):
        process.kill()
    assert process.stdin is not None
    process.stdin.close()
    await process.communicate()


async def _keep_running(process: asyncio.subprocess.Process, port: int) -> None:
    try:
        while True:
            log.warning("the embedded broker ended with status %s; restarting it", await process.wait())
            await _end(process)
            await asyncio.sleep(_RESTART_AFTER)
            with contextlib.suppress(OSError):
                process = await _start(port)
    finally:
        await _end(process)
