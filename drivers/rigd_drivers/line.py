"""One request and its reply at a time, over a port."""

import asyncio
import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

from rigd_drivers.description import Link
from rigd_drivers.framing import FRAMINGS
from rigd_drivers.openings import Openings
from rigd_drivers.ports import Port, TcpPort
from rigd_drivers.readings import DeviceError, Quality
from rigd_drivers.rests import Rests
from rigd_drivers.text import LONGEST_LINE
from rigd_drivers.trace import Trace, Way

T = TypeVar("T")

_SHOWN = 40  # bytes of a bad reply
_HANG_UP_TIME = 0.025  # after a reply
_SHORTEST_REPLY = 5  # bytes; fewer are noise from turning the line round
_USUAL_REPLY_TIME = 0.05


class GaveWay(BaseException):
    """A safe write is waiting, so this exchange was not begun. No driver may catch it."""


class HungUp(DeviceError):
    """The far end closed a connection that was in use. A new one may well work."""


class MissedRollCall(DeviceError):
    """A unit did not answer as quickly as it always has. It has not had its whole timeout, so this is no failure."""


class Expected(NamedTuple):
    """What is known of a reply before it comes."""

    size: int = 0  # in bytes, whose time on the wire comes on top of the timeout
    unit: int | None = None  # the Modbus unit that it will name, under a checksum
    is_unmistakable: bool = False  # so a safe write need not wait for another's late reply
    pause: float = 0.0  # it has no end mark, and is over after a silence this long


ANY_REPLY = Expected()


class Line:
    def __init__(self, link: Link) -> None:
        self.link = link
        self.port = _port(link)
        self.rests = Rests(link)
        self.trace = Trace()
        self.openings = Openings(link)
        self.rested_until = 0.0  # the end of the last wait for a late reply, which is no exchange's own time
        self.urgent = False  # the exchanges now under way are a safe write's
        self.hurried = False  # a safe write is waiting
        self.calls_the_roll = False  # the unit now asked may have died with another, so it gets only its usual time
        self.hears_itself = self._stated_echo  # None until something has shown it
        self.may_be_anothers = False  # the last request did not wait for its unit's late reply
        self.has_echoed = False  # at any time
        self.heard_before = b""  # the last bytes ahead of the latest request
        self._transaction = 0
        self._sent_until = 0.0

    @property
    def _stated_echo(self) -> bool | None:
        return self.link.echo if self.link.echo or self.link.is_modbus_tcp else None

    def next_transaction(self) -> int:
        """With a parity bit, so that one wrong bit cannot turn a late reply's number into the next request's."""
        self._transaction = self._transaction % 0x7FFF + 1
        return self._transaction << 1 | self._transaction.bit_count() & 1

    def hurry(self) -> None:
        self.hurried = True
        self.port.wake()

    def drop(self, why: str) -> None:
        """End the connection, so that the next request makes a new one."""
        self.port.close()
        self._note(f"closed the connection: {why}")

    async def exchange(
        self, request: bytes, take: Callable[[bytearray], T | None], timeout: float, expected: Expected = ANY_REPLY
    ) -> T:
        """Send `request`, and show `take` what has arrived until it finds the reply there."""
        may_be_closing = self.port.is_open and not self.link.path
        try:
            reply = await self._exchange(request, take, timeout, expected)
        except DeviceError as error:
            self._note(str(error))
            has_no_link = error.quality is Quality.NO_LINK
            if not (may_be_closing and has_no_link):
                self.openings.note_failure(has_no_link)
                raise
            self.port.close()
            if not self.openings.hangs_up:
                raise HungUp(error.quality, str(error)) from error
            return await self.exchange(request, take, timeout, expected)
        self.openings.note_served(self.port.last_heard)
        return reply

    async def _exchange(
        self, request: bytes, take: Callable[[bytearray], T | None], timeout: float, expected: Expected
    ) -> T:
        await self._send(request, timeout, expected)
        on_the_wire = self._sent_until + expected.size * self.link.character_time
        self.may_be_anothers = self.urgent and self._awaits_the_like(request, expected.unit)
        try:
            reply = await self._receive(request, take, on_the_wire, timeout, expected)
        except DeviceError as error:
            self._trace_heard("heard")
            self._rest_after(error, request, on_the_wire, timeout, expected.unit)
            raise
        if len(self.port.received) >= expected.size + _SHORTEST_REPLY:
            self.rests.note_stray_bytes(self.port.last_heard)
        if self.may_be_anothers:
            self.rests.note_doubtful_reply(expected.unit, request, on_the_wire, timeout)
        else:
            self.rests.note_reply(expected.unit, on_the_wire, self.port.last_heard - on_the_wire)
        self._trace_heard("heard")
        return reply

    def _awaits_the_like(self, request: bytes, unit: int | None) -> bool:
        """Whether the late reply to an earlier request could pass for this one's. A Modbus reply names its function."""
        if self.link.numbers_its_replies:
            return False
        earlier = self.rests.unanswered(unit, asyncio.get_running_loop().time())
        if unit is None:
            return bool(earlier)
        framing = FRAMINGS[self.link.type]
        return framing.function(request) in map(framing.function, earlier)

    def _rest_after(
        self, error: DeviceError, request: bytes, asked_at: float, timeout: float, unit: int | None
    ) -> None:
        now = asyncio.get_running_loop().time()
        is_silence = error.quality is Quality.TIMEOUT
        if self.link.is_modbus_tcp and not is_silence:
            self.port.close()  # a stream that has lost its framing never finds it again
        elif self.link.is_modbus_tcp and not self.link.numbers_its_replies and self.openings.has_just_served:
            self.openings.note_renewal()
            self.drop("a late reply could not be told from the next")
        else:
            if not is_silence:
                self.rests.note_stray_bytes(now)
            # However early it has ended, its reply may take the whole timeout and more.
            self.rests.note_failure(unit, request, asked_at, max(now, asked_at + timeout), timeout, is_silence)

    def took_an_echo(self, request: bytes, timeout: float, unit: int | None) -> DeviceError:
        """What passed for the last reply was an echo, so the true one may be still to come."""
        message = f"the adapter hears itself. Give the link {self.link.name} `echo: true`."
        now = asyncio.get_running_loop().time()
        self.rests.note_failure(unit, request, now, now + timeout, timeout, is_silence=False)
        self._note(message)
        return DeviceError(Quality.GARBLED, message)

    def is_resting(self, now: float) -> bool:
        return self.port.is_open and self.rests.until(None) > now

    async def rest(self) -> None:
        """Until the whole line's rest is over, or a safe write comes."""
        port = self.port
        while port.is_open and not self.hurried and await port.more(self.rests.until(None)):
            self.rests.look_for_late_replies(port.received, port.last_heard)

    async def hears_again(self, frame: bytes) -> bool:
        """Whether a second copy follows the one that has just been heard. To talk now would collide with it."""
        port = self.port
        deadline = asyncio.get_running_loop().time() + len(frame) * self.link.character_time + _USUAL_REPLY_TIME
        while port.received.count(frame) < 2 and port.is_open and await port.more(deadline):
            pass
        self._trace_heard("heard")
        return port.received.count(frame) > 1

    async def tell(self, request: bytes, timeout: float) -> None:
        """Send what gets no reply."""
        await self._send(request, timeout, Expected(is_unmistakable=True))
        self.openings.note_served(self.port.last_heard)
        await asyncio.sleep(len(request) * self.link.character_time)

    async def listen(self, take: Callable[[bytearray], T | None], timeout: float, pause: float = 0.0) -> T:
        """Wait for something new from an instrument that runs free."""
        try:
            await self._open()
            if pause:
                await self._wait_for_silence(pause, timeout, waits_for_rest=False)
                self.port.tail = b""
            self._drain()
            now = asyncio.get_running_loop().time()
            found = await self._receive(b"", take, now, timeout, Expected(pause=pause))
        except DeviceError as error:
            self._trace_heard("heard")
            self._note(str(error))
            raise
        self._trace_heard("heard")
        return found

    async def _open(self) -> None:
        self._give_way()
        if not self.port.is_open:
            self._trace_heard("stray")
            self.port.received.clear()
            self.port.tail = b""
            if not self.openings.hangs_up:
                self.hears_itself = self._stated_echo
            await self.port.open()
            self.openings.note_opened(asyncio.get_running_loop().time())
            self.rests.note_new_connection()
            self._note(f"opened {self.link.address}")

    async def _send(self, request: bytes, timeout: float, expected: Expected) -> None:
        if self.openings.hangs_up and not self.link.is_modbus_tcp:
            await self._let_it_hang_up()
        await self._open()
        loop = asyncio.get_running_loop()
        waits_for_rest = not (self.urgent and (expected.is_unmistakable or self.link.numbers_its_replies))
        is_resting = self.rests.until(expected.unit) > loop.time()
        if is_resting or self.link.silence or not self.link.is_modbus_tcp:
            await self._wait_for_silence(self.link.silence, timeout, waits_for_rest, expected.unit)
        if is_resting:
            self.rested_until = loop.time()
        self._give_way()
        if self.link.numbers_its_replies:
            self.rests.look_for_late_replies(self.port.received, self.port.last_heard)
            self.rests.note_request(request)
            self._trace_heard("stray")
        else:
            self._drain()
        self.port.send(request)
        now = loop.time()
        self._sent_until = now + len(request) * self.link.character_time
        self.trace.add(now, "sent", request)

    async def _let_it_hang_up(self) -> None:
        """A request on a closing connection may yet reach the serial line, and so would cost a whole rest."""
        port, openings = self.port, self.openings
        while port.is_open and openings.has_just_served and await port.more(openings.served_at + _HANG_UP_TIME):
            pass

    async def _wait_for_silence(
        self, silence: float, timeout: float, waits_for_rest: bool, unit: int | None = None
    ) -> None:
        loop, port = asyncio.get_running_loop(), self.port
        patience = max(loop.time(), self.rests.until(unit) if waits_for_rest else 0.0) + timeout + silence
        while True:
            port.collect()
            self.rests.look_for_late_replies(port.received, port.last_heard)
            not_before = self.rests.until(unit) if waits_for_rest else 0.0
            if not await port.more(max(not_before, max(port.last_heard, self._sent_until) + silence)):
                return
            self._give_way()
            if port.last_heard + silence > patience:
                if self.urgent:
                    return
                raise DeviceError(Quality.GARBLED, f"the line never falls silent: {self._shown()}")

    def _drain(self) -> None:
        port = self.port
        port.collect()
        if len(port.untraced) >= _SHORTEST_REPLY:
            self.rests.note_stray_bytes(port.last_heard)
        self._trace_heard("stray")
        port.received.clear()
        port.has_parity_error = False
        self.heard_before = port.tail

    def _give_way(self) -> None:
        if self.hurried and not self.urgent:
            raise GaveWay

    async def _receive(
        self, request: bytes, take: Callable[[bytearray], T | None], since: float, timeout: float, expected: Expected
    ) -> T:
        """With no request, it only listens, and so it can give way at any time."""
        port = self.port
        deadline = since + timeout
        echo = request if self.hears_itself else b""
        brief = self.rests.roll_call_time(expected.unit) if self.calls_the_roll else math.inf
        gives_up_at = since + brief if brief < timeout / 2 else deadline
        has_had_late_reply = False
        while await port.more(deadline if port.received else gives_up_at):
            if expected.pause:
                await self._wait_for_pause(expected.pause, deadline)
            if not request:
                self._give_way()
            has_had_late_reply |= self.rests.look_for_late_replies(port.received, port.last_heard)
            if echo and (at := port.received.find(echo)) >= 0:
                del port.received[: at + len(echo)]
                echo = b""
            if not echo and (reply := take(port.received)) is not None:
                if port.has_parity_error and expected.unit is None:
                    raise self._parity_error()
                self._sent_until = 0.0  # it has been answered, so it is out
                return reply
            if len(port.received) > 2 * LONGEST_LINE:
                raise DeviceError(Quality.GARBLED, f"the reply never ends: {self._shown()}")
        if gives_up_at < deadline and not port.received:
            raise MissedRollCall(Quality.TIMEOUT, f"no reply within its usual {brief * 1000:.0f} ms")
        if echo:
            self.hears_itself = self._stated_echo
            raise DeviceError(Quality.TIMEOUT, "the adapter did not echo the request. Is `echo: true` right?")
        if self.link.numbers_its_replies and not has_had_late_reply:
            self._check_transaction(request)
        raise self._no_reply(timeout, expected.unit)

    async def _wait_for_pause(self, pause: float, deadline: float) -> None:
        port = self.port
        while True:
            while await port.more(port.last_heard + pause):
                if port.last_heard > deadline:
                    raise DeviceError(Quality.GARBLED, f"the reply never ends: {self._shown()}")
            last_heard = port.last_heard
            port.collect()  # the silence may have been this process's own
            if port.last_heard == last_heard:
                return

    def _check_transaction(self, request: bytes) -> None:
        heard = self.port.untraced
        if len(heard) > _SHORTEST_REPLY and heard[2:4] == b"\0\0" and request[:4] not in heard:
            theirs, ours = int.from_bytes(heard[:2], "big"), int.from_bytes(request[:2], "big")
            raise DeviceError(
                Quality.TIMEOUT,
                f"the reply has the transaction id {theirs}, and the request had {ours}. "
                f"If the device never repeats it, give the link {self.link.name} `check_transaction: false`.",
            )

    def _no_reply(self, timeout: float, unit: int | None) -> DeviceError:
        if self.port.has_parity_error:
            return self._parity_error()
        if self.port.received and not self.link.numbers_its_replies:
            return DeviceError(Quality.GARBLED, f"no whole and valid reply in {self._shown()}")
        message = f"no reply within {timeout * 1000:g} ms"
        if (lateness := self.rests.lateness(unit)) is not None:
            message += f". An earlier one came after {lateness * 1000:.0f} ms, so `timeout` may be too short."
        return DeviceError(Quality.TIMEOUT, message)

    def _parity_error(self) -> DeviceError:
        advice = "Check the link's `parity` and `baud`, and the cable."
        return DeviceError(Quality.GARBLED, f"a parity error in {self._shown()}. {advice}")

    def _trace_heard(self, way: Way) -> None:
        if data := self.port.untraced:
            self.port.untraced = b""
            self.trace.add(self.port.last_heard, way, data)

    def _note(self, remark: str) -> None:
        self.trace.add(asyncio.get_running_loop().time(), "note", b"", remark)

    def _shown(self) -> str:
        data = bytes(self.port.received[:_SHOWN])
        text = repr(data)[1:] if self.link.carries_text else data.hex(" ")
        return text + ("…" if len(self.port.received) > _SHOWN else "")


def _port(link: Link) -> Port:
    if not link.path:
        return TcpPort(link)
    from rigd_drivers.serial_port import SerialPort  # POSIX only, and databases are read on Windows too

    return SerialPort(link)
