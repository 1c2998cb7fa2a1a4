"""A line-based serial instrument's points."""

import math
import re
from typing import NamedTuple

from rigd_drivers.description import Device, Group, Label, Output, Put
from rigd_drivers.line import Expected, Line
from rigd_drivers.points import Points
from rigd_drivers.readings import DeviceError, Quality
from rigd_drivers.text import (
    LONGEST_LINE,
    Field,
    Order,
    Query,
    is_closed,
    match_endless,
    match_line,
    printable,
    without_noise,
)

# The silence that ends a reply with no end of its own. A USB adapter may hold bytes for 16 ms.
_PAUSE, _PAUSE_IN_CHARACTERS = 0.05, 10
_REPLIES_UNTIL_NO_ECHO = 3  # in a row, after one has been heard; a single echo may only have been lost


class _Echo(NamedTuple):
    """Whether requests have come back on one opening of the port."""

    opening: int
    is_heard: bool


class Instrument(Points):
    def __init__(self, device: Device, line: Line) -> None:
        self._device = device
        self._dialect = device.dialect
        self._timeout = device.timeout
        self._line = line
        self._runs_free = device.runs_free
        self._pause = max(_PAUSE, _PAUSE_IN_CHARACTERS * line.link.character_time)
        self._ends_its_lines: bool | None = None  # as far as has been seen
        self._echo: _Echo | None = None
        self._unechoed_replies = 0
        self._may_have_been_an_echo = self._has_warned_of_echo = False

    async def read(self, group: Group) -> list[float]:
        found: dict[str, str | None] = {}
        for query in group.exchanges:
            assert isinstance(query, Query)
            found |= (await self._query(query)).groupdict()
        fields = [slot for slot in group.slots if isinstance(slot, Field)]
        numbers = [field.parse(found[field.name]) for field in fields]
        odd = (field.name for field, number in zip(fields, numbers, strict=True) if math.isnan(number))
        self.remark = next((f"the field {name} holds {found[name]!r}, which is no number" for name in odd), None)
        return numbers

    async def read_label(self, label: Label) -> str:
        assert isinstance(label.exchange, Query)
        return printable((await self._query(label.exchange))[label.field] or "")

    async def write(self, output: Output, raw: float) -> bool:
        assert isinstance(output.slot, Order)
        await self._order(output.slot, raw)
        return True

    async def greet(self, step: Put | Order) -> None:
        assert isinstance(step, Order)
        await self._order(step, 0)

    @property
    def _echoes(self) -> bool | None:
        """The adapter, or the instrument itself. With `echo: true` the line has already taken the echo off."""
        if self._line.link.echo:
            return False
        openings = self._line.openings
        if self._echo is None or not (self._echo.opening == openings.count or openings.hangs_up):
            return None
        return self._echo.is_heard

    def _note_echo(self, is_heard: bool) -> None:
        self._unechoed_replies = 0
        self._echo = _Echo(self._line.openings.count, is_heard)

    async def _query(self, query: Query) -> re.Match[str]:
        if not query.send:
            return await self._hear(query.reply)
        return await self._ask(self._dialect.sealed(query.send), query.reply)

    async def _order(self, order: Order, raw: float) -> None:
        request = self._dialect.sealed(order.text(raw))
        if order.reply is None or self._runs_free:
            await self._line.tell(request, self._timeout)
            return
        fits_its_echo = match_line(order.reply, request, self._dialect) is not None
        if self._dialect.is_endless:
            fits_its_echo |= match_endless(order.reply, request, self._dialect) is not None
        await self._ask(request, order.reply, fits_its_echo)
        if fits_its_echo and self._may_have_been_an_echo:
            await self._rule_out_echo(request)

    async def _rule_out_echo(self, request: bytes) -> None:
        """The acknowledgement has repeated the order, as an echo would. The reply to a query does not."""
        if queries := self._device.queries:
            await self._query(queries[0])
            if self._echoes is not False:
                raise self._line.took_an_echo(request, self._timeout, None)
        elif not self._has_warned_of_echo:
            self._has_warned_of_echo = True
            self.report(
                "read_back",
                f"device {self._device.name} acknowledges an order by repeating it, and so would an adapter that "
                "hears itself. Give the device an input, so that rigd can tell the two apart.",
            )

    async def _ask(self, request: bytes, pattern: re.Pattern[str], is_repeated: bool = False) -> re.Match[str]:
        """`is_repeated` says that the reply may be the request itself."""
        line = self._line

        def take(received: bytearray) -> re.Match[str] | None:
            if len(received) > LONGEST_LINE:
                raise DeviceError(Quality.GARBLED, f"the reply is longer than {LONGEST_LINE} bytes")
            found = self._reply_in(bytes(received), request, pattern, is_repeated)
            # "3.4" may be the rest of a "+12" that stalled.
            before = line.heard_before
            if found and not (self._dialect.is_between_lines(before) or self._needs_no_end(pattern, bytes(received))):
                raise DeviceError(Quality.GARBLED, f"the reply follows the unfinished line {repr(before)[1:]}")
            return found

        waits_for_pause = self._dialect.is_endless or self._ends_its_lines is False
        expected = Expected(pause=self._pause if waits_for_pause else 0.0)
        try:
            return await line.exchange(request, take, self._timeout, expected)
        except DeviceError as error:
            raise self._explained(error, request, pattern) from error.__cause__

    def _reply_in(
        self, data: bytes, request: bytes, pattern: re.Pattern[str], is_repeated: bool
    ) -> re.Match[str] | None:
        """Learns from it whether requests come back."""
        line, echoes = self._line, self._echoes
        before, echo, after = data.partition(request)
        is_echo = bool(echo) and not (_bare(before) or line.link.echo)
        self._may_have_been_an_echo = False
        if is_echo and _bare(after) and self._dialect.is_finished(request):
            self._note_echo(is_heard=True)
            return self._match(pattern, after) or self._match(pattern, data)
        if is_repeated:
            self._may_have_been_an_echo = echoes is None
            return None if echoes else self._match(pattern, data)
        is_in_the_request = _bare(data) in request
        if (echoes and is_in_the_request) or (echoes is None and _begins(request, data)):
            return None
        may_hold_an_echo = is_in_the_request or request in data
        if (found := self._match(pattern, data)) and not may_hold_an_echo:
            self._unechoed_replies += 1
            if not echoes or self._unechoed_replies >= _REPLIES_UNTIL_NO_ECHO:
                self._note_echo(is_heard=False)
        return found

    def _match(self, pattern: re.Pattern[str], data: bytes) -> re.Match[str] | None:
        dialect = self._dialect
        if found := match_line(pattern, data, dialect):
            self._ends_its_lines = True
            return found
        if dialect.is_endless or self._needs_no_end(pattern, data):
            found = match_endless(pattern, data, dialect)
        if found and dialect.is_endless:
            self._line.port.tail = b""  # that was the end of a line
        return found

    def _needs_no_end(self, pattern: re.Pattern[str], data: bytes) -> bool:
        """It has never ended a line. Its end may only be late, so this goes only for a reply that shows its own."""
        return self._ends_its_lines is False and is_closed(pattern, data, self._dialect)

    def _explained(self, error: DeviceError, request: bytes, pattern: re.Pattern[str]) -> DeviceError:
        """Learns from an exchange that has failed."""
        line, dialect, heard = self._line, self._dialect, bytes(self._line.port.received)
        if error.quality is not Quality.GARBLED:
            return error
        if _bare(heard) == request.strip(b"\r\n") and not line.link.echo:
            if not self._echoes:
                self._note_echo(is_heard=True)
            return DeviceError(Quality.TIMEOUT, "only the request came back, so the adapter hears itself")
        if self._ends_its_lines or dialect.is_between_lines(heard) or not match_endless(pattern, heard, dialect):
            return error
        if is_closed(pattern, heard, dialect):
            self._ends_its_lines = False
            return DeviceError(error.quality, f"{error}: it has no line end. From now on none is waited for.")
        return DeviceError(
            error.quality, f"{error}: it has no line end. If the device never sends one, say `end: none`."
        )

    async def _hear(self, pattern: re.Pattern[str]) -> re.Match[str]:
        """The next line that is heard from its start."""
        dialect = self._dialect
        at = 0

        def take(received: bytearray) -> re.Match[str] | None:
            nonlocal at
            if dialect.is_endless:
                burst, at = bytes(received[at:]), len(received)
                return match_line(pattern, burst, dialect) or match_endless(pattern, burst, dialect)
            while length := dialect.first_line(received[at:]):
                before = self._line.heard_before
                is_whole = at or (without_noise(before) and dialect.is_between_lines(before)) or received[0] in b"\r\n"
                if is_whole and (found := match_line(pattern, bytes(received[at : at + length]), dialect)):
                    return found
                if at + length == len(received) and received.endswith(b"\r"):
                    return None  # its LF may yet come
                at += length
            return None

        try:
            return await self._line.listen(take, self._timeout, self._pause if dialect.is_endless else 0.0)
        except DeviceError as error:
            if error.quality is not Quality.TIMEOUT:
                raise
            advice = "The `timeout` must be longer than the time between its lines."
            raise DeviceError(error.quality, f"no line within {1000 * self._timeout:g} ms. {advice}") from error


def _begins(request: bytes, data: bytes) -> bool:
    """Whether these bytes may be its echo, or as much of that as has come."""
    return _bare(data) == _bare(request) or request.lstrip(b"\r\n").startswith(without_noise(data).lstrip(b"\r\n"))


def _bare(data: bytes) -> bytes:
    return without_noise(data).strip(b"\r\n")
