"""Keeps a helper process running. What could stall the tick lives in these."""

import asyncio
import contextlib
import logging
import os
import socket
import sys
from collections.abc import AsyncIterator, Sequence

from rigd.errors import BadInput, RigdError
from rigd.mqtt.broker import Broker
from rigd.tether import ALIVE, BEAT, DONE, READY

log = logging.getLogger(__name__)

_RESTART_AFTER = 0.5  # s
_MOST_UNREAD = 256 * 1024
_MOST_UNDONE = 100  # lines
_START_WITHIN, _BROKER_PATIENCE = 120, 5  # beats


class Child:
    """Its module reports READY, or else the mistake in its settings. From then on it reports ALIVE at each beat, and
    DONE with the number of each line that it was told and has dealt with. Anything else is logged as a warning."""

    def __init__(
        self,
        title: str,
        module: str,
        *arguments: object,
        greeting: str = "",
        fds: Sequence[int] = (),
        patience: int = 10,
    ) -> None:
        """The `greeting` is the first line that it reads, and `fds` are the sockets that it inherits.
        After `patience` beats of silence it is replaced."""
        self.title, self._greeting, self._fds, self._patience = title, greeting, fds, patience
        # -P keeps the user's folder off the import path.
        self._command = (sys.executable, "-P", "-m", module, *map(str, arguments))
        self._process: asyncio.subprocess.Process | None = None
        self._undone: dict[int, str] = {}  # by their number, for its successor
        self._told = 0

    def tell(self, line: str) -> bool:
        """Never waits. False if the child cannot take it now."""
        pipe = self._process.stdin if self._process and self._process.returncode is None else None
        if pipe is None or pipe.is_closing() or pipe.transport.get_write_buffer_size() > _MOST_UNREAD:
            return False
        self._told += 1
        self._undone[self._told] = line
        if len(self._undone) > _MOST_UNDONE:
            del self._undone[min(self._undone)]
        pipe.write(f"{self._told} {line}\n".encode())
        return True

    @contextlib.asynccontextmanager
    async def running(self, farewell: float = 0.0, awaited: bool = True) -> AsyncIterator[None]:
        """At the end, it has `farewell` seconds to finish its work."""
        if awaited and (problem := await self._start()) is not None:
            raise BadInput(problem) if problem else RigdError(f"{self.title} could not start")
        keeping = asyncio.create_task(self._keep_running())
        try:
            yield
        finally:
            keeping.cancel()
            await asyncio.wait([keeping])
            await self._end(farewell)

    async def _start(self) -> str | None:
        pipe, env = asyncio.subprocess.PIPE, {key: value for key, value in os.environ.items() if key != "NOTIFY_SOCKET"}
        # A session of its own keeps Ctrl-C from it.
        self._process = process = await asyncio.create_subprocess_exec(
            *self._command, stdin=pipe, stdout=pipe, env=env, pass_fds=self._fds, start_new_session=True
        )
        assert process.stdin is not None
        if self._greeting:
            process.stdin.write(f"{self._greeting}\n".encode())
        for number, undone in self._undone.items():
            process.stdin.write(f"{number} {undone}\n".encode())
        line = None
        try:
            line = await self._next_report(process, _START_WITHIN)
        finally:
            if line != READY:
                await self._end()
        if line == READY:
            return None
        return line or ""

    async def _next_report(self, process: asyncio.subprocess.Process, patience: int) -> str | None:
        """None once it has ended. The beats are waited for one by one, so a stall of the daemon counts as one."""
        assert process.stdout is not None
        for _ in range(patience):
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(BEAT):
                    line = await process.stdout.readline()
                    return line.decode(errors="replace").strip() if line else None
        log.warning("%s has been silent for %g s; ending it", self.title, patience * BEAT)
        with contextlib.suppress(ProcessLookupError):
            process.kill()
        return None

    async def _end(self, farewell: float = 0.0) -> None:
        process, self._process = self._process, None
        if process is None:
            return
        assert process.stdin is not None
        process.stdin.close()
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(process.wait(), farewell)
        with contextlib.suppress(ProcessLookupError):
            process.kill()
        await process.communicate()

    async def _watch(self, process: asyncio.subprocess.Process) -> None:
        while (line := await self._next_report(process, self._patience)) is not None:
            if line.startswith(DONE):
                self._undone.pop(int(line.removeprefix(DONE)), None)
            elif line != ALIVE:
                log.warning("%s", line)

    async def _keep_running(self) -> None:
        while True:
            if (process := self._process) is not None:
                await self._watch(process)
                log.warning("%s ended with status %s; restarting it", self.title, await process.wait())
                await self._end()
                await asyncio.sleep(_RESTART_AFTER)
            try:
                problem = await self._start()
            except OSError as error:
                problem = str(error)
            if problem is not None:
                log.warning("%s could not start: %s", self.title, problem)
                await asyncio.sleep(10 * _RESTART_AFTER)


@contextlib.asynccontextmanager
async def embedded_broker(port: int) -> AsyncIterator[Broker]:
    """Port 0 takes a free one."""
    try:
        with socket.create_server(("127.0.0.1", port)) as probe:
            port = probe.getsockname()[1]
    except OSError as error:
        raise RigdError(
            f"port {port} is taken, perhaps by a broker. Use that one with --broker mqtt://127.0.0.1:{port}, "
            "or give the embedded broker another --mqtt-port."
        ) from error
    async with Child("the embedded broker", "rigd.daemon.embedded_broker", port, patience=_BROKER_PATIENCE).running():
        yield Broker("127.0.0.1", port)
