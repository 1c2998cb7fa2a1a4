"""Where clients reach a simulated link: a port on loopback, or a pty."""

import asyncio
import ipaddress
import os
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path

from rigd.errors import RigdError
from rigd_simulator.bus import Bus, Conversation


@asynccontextmanager
async def listening(bus: Bus, free_port: bool) -> AsyncIterator[tuple[str, int]]:
    link = bus.link
    host = link.host if _is_loopback(link.host) else "127.0.0.1"
    try:
        listener = await asyncio.get_running_loop().create_server(
            lambda: _Connection(bus), host, 0 if free_port else link.port
        )
    except OSError as error:
        raise RigdError(f"cannot serve the link `{link.name}` at {host}:{link.port}. Is it served already?") from error
    try:
        yield host, listener.sockets[0].getsockname()[1]
    finally:
        listener.close()
        for conversation in list(bus.conversations):
            conversation.hang_up()
        await asyncio.sleep(0)


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


class _Connection(asyncio.Protocol):
    def __init__(self, bus: Bus) -> None:
        self._bus = bus

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        assert isinstance(transport, asyncio.Transport)

        def send(data: bytes) -> None:
            if not transport.is_closing() and not transport.get_write_buffer_size():
                transport.write(data)

        self._conversation = Conversation(self._bus, send, transport.abort)

    def connection_lost(self, exc: Exception | None) -> None:
        self._conversation.end()

    def data_received(self, data: bytes) -> None:
        self._conversation.hear(data)


class Pty:
    """Stands behind a symbolic link, as an adapter does under /dev/serial/by-id."""

    def __init__(self, bus: Bus, path: Path) -> None:
        self._bus = bus
        self._path = path
        self._ends: tuple[int, ...] = ()
        if os.path.lexists(path) and not (path.is_symlink() and str(path.readlink()).startswith("/dev/pts/")):
            raise RigdError(f"cannot serve the link `{bus.link.name}` at {path}: something else is there")
        self.replug()

    def replug(self) -> None:
        """The new pty is opened before the old one is closed, so it has another name."""
        import tty  # POSIX only

        # The client's end is kept open too, or ours would report an error whenever no client is there.
        ours, theirs = os.openpty()
        tty.setraw(theirs)
        os.set_blocking(ours, False)
        self.close()
        self._ends, self._name = (ours, theirs), os.ttyname(theirs)
        self._conversation = Conversation(self._bus, self._write, lambda: None)
        asyncio.get_running_loop().add_reader(ours, self._read)
        try:
            self._path.unlink(missing_ok=True)
            self._path.symlink_to(self._name)
        except OSError as error:
            self.close()
            raise RigdError(
                f"cannot serve the link `{self._bus.link.name}` at {self._path}: {error.strerror}"
            ) from error

    def close(self) -> None:
        if self._ends:
            self._conversation.end()
            asyncio.get_running_loop().remove_reader(self._ends[0])
            with suppress(OSError):
                if str(self._path.readlink()) == self._name:
                    self._path.unlink()
            for end in self._ends:
                os.close(end)
            self._ends = ()

    def _read(self) -> None:
        with suppress(BlockingIOError):
            self._conversation.hear(os.read(self._ends[0], 4096))

    def _write(self, data: bytes) -> None:
        with suppress(BlockingIOError):  # nobody is reading
            os.write(self._ends[0], data)
