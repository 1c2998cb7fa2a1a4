"""One client's connection to the embedded broker, with the bounds that amqtt lacks."""

import asyncio
from collections.abc import Awaitable, Callable

from amqtt.adapters import StreamReaderAdapter, StreamWriterAdapter

_MOST_UNSENT = 8 * 2**20  # bytes
_CONNECT_WITHIN = 10.0  # s
_LOOK = 0.25  # s


class Reader(StreamReaderAdapter):  # type: ignore[misc]
    def __init__(self, reader: asyncio.StreamReader) -> None:
        super().__init__(reader)
        self.patience: float | None = _CONNECT_WITHIN  # s of silence; None for any
        self.before_the_end: Callable[[], Awaitable[None]] | None = None
        self._silence = 0.0

    async def read(self, n: int = -1) -> bytes:
        try:
            data: bytes = await super().read(n)
        except (asyncio.IncompleteReadError, ConnectionError):
            if self.before_the_end is not None:
                await self.before_the_end()
            raise
        self._silence = 0.0
        return data

    async def fall_silent(self) -> None:
        """Ends when the client has said nothing for too long. A stall of the broker itself is not held against it."""
        while self.patience is None or self._silence <= self.patience:
            await asyncio.sleep(_LOOK)
            self._silence += _LOOK


class Writer(StreamWriterAdapter):  # type: ignore[misc]
    """It never waits for the client: amqtt would keep every later message, whoever it is for, until that wait ends."""

    def __init__(self, writer: asyncio.StreamWriter) -> None:
        super().__init__(writer)
        self._transport = writer.transport

    def write(self, data: bytes) -> None:
        if self._transport.get_write_buffer_size() > _MOST_UNSENT:
            self.hang_up()
        if not self._transport.is_closing():
            self._transport.write(data)

    async def drain(self) -> None:
        pass

    async def close(self) -> None:
        self.hang_up()

    def hang_up(self) -> None:
        """The kernel still sends what it holds. Only what a stalled client has left no room for is dropped."""
        self._transport.abort()
