"""One request and its reply at a time, over a port."""

import asyncio
from collections.abc import Callable
from typing import TypeVar

from rigd_drivers.description import Link
from rigd_drivers.ports import TcpPort
from rigd_drivers.readings import DeviceError, Quality

T = TypeVar("T")


class Line:
    def __init__(self, link: Link) -> None:
        self.link = link
        self.port = TcpPort(link)
        self.openings = 0
        self._transaction = 0

    def next_transaction(self) -> int:
        self._transaction = self._transaction % 0xFFFF + 1
        return self._transaction

    async def exchange(self, request: bytes, take: Callable[[bytearray], T | None], timeout: float) -> T:
        """Send `request`, and show `take` what has arrived until it finds the reply there."""
        port = self.port
        if not port.is_open:
            await port.open()
            self.openings += 1
        port.send(request)
        deadline = asyncio.get_running_loop().time() + timeout
        try:
            while await port.more(deadline):
                if (reply := take(port.received)) is not None:
                    return reply
        except DeviceError:
            port.close()  # a stream that has lost its framing never finds it again
            raise
        raise DeviceError(Quality.TIMEOUT, f"no reply within {timeout * 1000:g} ms")
