"""A line-based serial instrument's points."""

import math
import re

from rigd_drivers.description import Device, Group, Output
from rigd_drivers.line import Line
from rigd_drivers.points import Points
from rigd_drivers.readings import DeviceError, Quality
from rigd_drivers.text import LONGEST_LINE, Field, Order, Query, match_line


class Instrument(Points):
    def __init__(self, device: Device, line: Line) -> None:
        self._dialect = device.dialect
        self._timeout = device.timeout
        self._line = line
        self._runs_free = device.runs_free

    async def read(self, group: Group) -> list[float]:
        found: dict[str, str | None] = {}
        for query in group.exchanges:
            assert isinstance(query, Query)
            reply = await (self._ask(query.send, query.reply) if query.send else self._hear(query.reply))
            found |= reply.groupdict()
        fields = [slot for slot in group.slots if isinstance(slot, Field)]
        numbers = [field.parse(found[field.name]) for field in fields]
        odd = (field.name for field, number in zip(fields, numbers, strict=True) if math.isnan(number))
        self.remark = next((f"the field {name} holds {found[name]!r}, which is no number" for name in odd), None)
        return numbers

    async def write(self, output: Output, raw: float) -> bool:
        order = output.slot
        assert isinstance(order, Order)
        if order.reply is not None and not self._runs_free:
            await self._ask(order.text(raw), order.reply)
            return True
        await self._line.tell(self._dialect.sealed(order.text(raw)), self._timeout)
        return True

    async def _ask(self, text: str, pattern: re.Pattern[str]) -> re.Match[str]:
        def take(received: bytearray) -> re.Match[str] | None:
            if len(received) > LONGEST_LINE:
                raise DeviceError(Quality.GARBLED, f"the reply is longer than {LONGEST_LINE} bytes")
            found = match_line(pattern, bytes(received), self._dialect)
            # "3.4" may be the rest of a "+12" that stalled.
            if found and (before := self._line.heard_before) and not self._dialect.is_finished(before):
                raise DeviceError(Quality.GARBLED, f"the reply follows the unfinished line {repr(before)[1:]}")
            return found

        return await self._line.exchange(self._dialect.sealed(text), take, self._timeout)

    async def _hear(self, pattern: re.Pattern[str]) -> re.Match[str]:
        """The next line that is heard from its start."""
        at = 0

        def take(received: bytearray) -> re.Match[str] | None:
            nonlocal at
            while length := self._dialect.first_line(received[at:]):
                is_whole = at or self._dialect.is_finished(self._line.heard_before) or received[0] in b"\r\n"
                if is_whole and (found := match_line(pattern, bytes(received[at : at + length]), self._dialect)):
                    return found
                if at + length == len(received) and received.endswith(b"\r"):
                    return None  # its LF may yet come
                at += length
            return None

        try:
            return await self._line.listen(take, self._timeout)
        except DeviceError as error:
            if error.quality is not Quality.TIMEOUT:
                raise
            advice = "The `timeout` must be longer than the time between its lines."
            raise DeviceError(error.quality, f"no line within {1000 * self._timeout:g} ms. {advice}") from error
