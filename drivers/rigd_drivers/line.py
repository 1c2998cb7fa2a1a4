"""One request and its reply at a time, over a port."""

import asyncio
from collections.abc import Callable
from typing import TypeVar

from rigd_drivers.description import Link
from rigd_drivers.ports import Port, TcpPort
from rigd_drivers.readings import DeviceError, Quality
from rigd_drivers.text import LONGEST_LINE

T = TypeVar("T")

_SHOWN = 40  # bytes of a bad reply
_HANG_UPS_IN_A_HABIT = 2


class GaveWay(BaseException):
    """A safe write is waiting, so this exchange was not begun. No driver may catch it."""


class Line:
    def __init__(self, link: Link) -> None:
        self.link = link
        self.port = _port(link)
        self.openings = 0
        self.urgent = False  # the exchanges now under way are a safe write's
        self.hurried = False  # a safe write is waiting
        self.hears_itself = link.echo
        self.heard_before = b""  # the last bytes ahead of the latest request
        self._numbered = link.type == "modbus-tcp"  # its replies name their request
        self._transaction = 0
        self._quiet_until = 0.0
        self._sent_until = 0.0
        self._served_on: int | None = None  # the opening of the last good exchange, unless one has failed since
        self._hang_ups = 0

    @property
    def hangs_up(self) -> bool:
        """The far end closes connections as a habit, so a new one is no sign of a reboot."""
        return self._hang_ups >= _HANG_UPS_IN_A_HABIT

    def next_transaction(self) -> int:
        """With a parity bit, so that one wrong bit cannot turn a late reply's number into the next request's."""
        self._transaction = self._transaction % 0x7FFF + 1
        return self._transaction << 1 | self._transaction.bit_count() & 1

    def hurry(self) -> None:
        self.hurried = True
        self.port.wake()

    async def exchange(
        self, request: bytes, take: Callable[[bytearray], T | None], timeout: float, size: int = 0, sure: bool = False
    ) -> T:
        """Send `request`, and show `take` what has arrived until it finds the reply there.

        The time that the request and `size` bytes of reply spend on the wire comes on top of the timeout.
        A safe write that is `sure` to tell its reply from any other does not wait for a late one.
        """
        may_be_closing = self.port.is_open and not self.link.path
        try:
            reply = await self._exchange(request, take, timeout, size, sure)
        except DeviceError as error:
            if not (may_be_closing and error.quality is Quality.NO_LINK):
                self._served_on = None
                if error.quality is Quality.NO_LINK:
                    self._hang_ups = 0  # even a new connection has failed, which no habit explains
                raise
            if not self.hangs_up:
                raise
            self.port.close()
            return await self.exchange(request, take, timeout, size, sure)
        self._note_served()
        return reply

    def _note_served(self) -> None:
        if self._served_on == self.openings - 1 and not self.link.path:
            self._hang_ups += 1
        self._served_on = self.openings

    async def _exchange(
        self, request: bytes, take: Callable[[bytearray], T | None], timeout: float, size: int, sure: bool
    ) -> T:
        await self._send(request, timeout, sure)
        loop = asyncio.get_running_loop()
        try:
            deadline = self._sent_until + size * self.link.character_time + timeout
            return await self._receive(request if self.hears_itself else b"", take, deadline, timeout)
        except DeviceError as error:
            if not self._numbered:
                self._quiet_until = loop.time() + (timeout if self.link.quiet is None else self.link.quiet)
            elif error.quality is not Quality.TIMEOUT:
                self.port.close()  # a stream that has lost its framing never finds it again
            raise

    async def tell(self, request: bytes, timeout: float) -> None:
        """Send what gets no reply."""
        await self._send(request, timeout, sure=True)
        self._note_served()
        await asyncio.sleep(len(request) * self.link.character_time)

    async def listen(self, take: Callable[[bytearray], T | None], timeout: float) -> T:
        """Wait for something new from an instrument that runs free."""
        await self._open()
        self._drain()
        return await self._receive(b"", take, asyncio.get_running_loop().time() + timeout, timeout, yields=True)

    async def _open(self) -> None:
        self._give_way()
        if not self.port.is_open:
            self.port.received.clear()
            self.port.tail, self.hears_itself = b"", self.link.echo
            await self.port.open()
            self.openings += 1

    async def _send(self, request: bytes, timeout: float, sure: bool) -> None:
        await self._open()
        if not self._numbered or self.link.silence:
            await self._wait_for_silence(0.0 if sure and self.urgent else self._quiet_until, timeout)
        self._give_way()
        if not self._numbered:
            self._drain()
        self.port.send(request)
        self._sent_until = asyncio.get_running_loop().time() + len(request) * self.link.character_time

    async def _wait_for_silence(self, not_before: float, timeout: float) -> None:
        loop, port = asyncio.get_running_loop(), self.port
        patience = max(loop.time(), not_before) + timeout + self.link.silence
        while True:
            port.collect()
            if not await port.more(max(not_before, max(port.last_heard, self._sent_until) + self.link.silence)):
                return
            self._give_way()
            if port.last_heard + self.link.silence > patience:
                if self.urgent:
                    return
                raise DeviceError(Quality.GARBLED, f"the line never falls silent: {self._shown()}")

    def _drain(self) -> None:
        self.port.collect()
        self.port.received.clear()
        self.heard_before = self.port.tail

    def _give_way(self) -> None:
        if self.hurried and not self.urgent:
            raise GaveWay

    async def _receive(
        self, echo: bytes, take: Callable[[bytearray], T | None], deadline: float, timeout: float, yields: bool = False
    ) -> T:
        port = self.port
        while await port.more(deadline):
            if yields:
                self._give_way()
            if echo and (at := port.received.find(echo)) >= 0:
                del port.received[: at + len(echo)]
                echo = b""
            if not echo and (reply := take(port.received)) is not None:
                self._sent_until = 0.0  # it has been answered, so it is out
                return reply
            if len(port.received) > 2 * LONGEST_LINE:
                raise DeviceError(Quality.GARBLED, f"the reply never ends: {self._shown()}")
        if echo:
            raise DeviceError(Quality.TIMEOUT, "the adapter did not echo the request. Is `echo: true` right?")
        if port.received and not self._numbered:
            raise DeviceError(Quality.GARBLED, f"no whole and valid reply in {self._shown()}")
        raise DeviceError(Quality.TIMEOUT, f"no reply within {timeout * 1000:g} ms")

    def _shown(self) -> str:
        data = bytes(self.port.received[:_SHOWN])
        text = repr(data)[1:] if self.link.type in ("serial", "modbus-ascii") else data.hex(" ")
        return text + ("…" if len(self.port.received) > _SHOWN else "")


def _port(link: Link) -> Port:
    if not link.path:
        return TcpPort(link)
    from rigd_drivers.serial_port import SerialPort  # POSIX only, and databases are read on Windows too

    return SerialPort(link)
