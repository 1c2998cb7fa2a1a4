"""Puts a link's frames into words."""

import re
import struct
from typing import NamedTuple

from rigd_drivers.description import Link
from rigd_drivers.framing import FRAMINGS
from rigd_drivers.modbus import EXCEPTIONS
from rigd_drivers.text import without_noise
from rigd_drivers.trace import Frame

_TABLES = {1: "coil", 2: "discrete", 3: "holding", 4: "input", 5: "coil", 6: "holding", 15: "coil", 16: "holding"}
_MOST_WORDS = 16
_ASCII_FRAME = re.compile(rb":(?:[0-9A-Fa-f]{2}){3,}\r\n")
_LONGEST_NOISE = 3


class Told(NamedTuple):
    data: str  # in hex, or as quoted text
    meaning: str


class _Message(NamedTuple):
    unit: int
    body: bytes
    transaction: int = 0


class Interpreter:
    """Takes a link's frames in order, since a reply means little without its request."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._requests: dict[str, bytes] = {}  # each device's last

    def tell(self, frame: Frame) -> Told:
        if frame.way == "note":
            return Told("", frame.remark)
        shown = repr(frame.data)[1:] if self._link.carries_text else frame.data.hex(" ").upper()
        if frame.way == "sent":
            self._requests[frame.device] = frame.data
            return Told(shown, self._sent(frame.data))
        if frame.way == "stray":
            return Told(shown, self._stray(frame.data))
        return Told(shown, self._heard(frame.data, self._requests.get(frame.device, b"")))

    def _sent(self, data: bytes) -> str:
        if self._link.type == "serial":
            return "request"
        return "; ".join(f"unit {message.unit}: {_request(message.body)}" for message in self._messages(data))

    def _stray(self, data: bytes) -> str:
        if not without_noise(data):
            return "noise"
        units = [] if self._link.type == "serial" else self._messages(data)
        return f"a late reply from unit {units[0].unit}, dropped" if units else "not asked for, dropped"

    def _heard(self, data: bytes, request: bytes) -> str:
        if request and request in data and not self._link.is_modbus_tcp:
            rest = data.partition(request)[2]
            if without_noise(rest):
                return f"the request's echo, then {self._reply(rest, request)}"
            if self._link.echo or self._link.type == "serial" or not self._is_a_single_write(request):
                return "only the request itself"
            return "the request again: an acknowledgement, or an echo"
        return self._reply(data, request)

    def _is_a_single_write(self, request: bytes) -> bool:
        return any(message.body[0] in (5, 6) for message in self._messages(request))

    def _reply(self, data: bytes, request: bytes) -> str:
        if self._link.type == "serial":
            return "reply"
        asked = next(iter(self._messages(request)), _Message(0, b""))
        told = []
        for message in self._messages(data):
            is_for_it = message.transaction == asked.transaction or not self._link.check_transaction
            words = _reply(message.body, asked.body if is_for_it and message.unit == asked.unit else b"")
            if not is_for_it:
                words += f" (transaction {message.transaction})"
            told.append(f"unit {message.unit}: {words}")
        return "; ".join(told) or "no valid frame: it is cut short, or its checksum is wrong"

    def _messages(self, data: bytes) -> list[_Message]:
        """The whole and valid ones."""
        if self._link.is_modbus_tcp:
            return _tcp_messages(data)
        framing = FRAMINGS[self._link.type]
        if self._link.type == "modbus-ascii":
            frames = [found[0].upper() for found in _ASCII_FRAME.finditer(data)]
        else:
            cuts = range(_LONGEST_NOISE + 1)
            frames = [data[start : len(data) - end] for start in cuts for end in cuts]
        found = [_Message(*parts) for parts in map(framing.opened, frames) if parts is not None]
        # A frame with a zero after it has a valid checksum too, so the shortest is the one.
        return found if self._link.type == "modbus-ascii" else sorted(found, key=_misfit)[:1]


def _misfit(message: _Message) -> tuple[bool, int]:
    body = message.body
    lengths = (2,) if body[0] & 0x80 else (5, 2 + body[1], 6 + body[5] if len(body) > 5 else 5)
    return len(body) not in lengths, len(body)


def _tcp_messages(data: bytes) -> list[_Message]:
    found = []
    while len(data) > 8:
        transaction, protocol, length = struct.unpack_from(">HHH", data)
        if protocol or length < 3 or len(data) < 6 + length:
            break
        found.append(_Message(data[6], data[7 : 6 + length], transaction))
        data = data[6 + length :]
    return found


def _place(request: bytes) -> str:
    address, count = struct.unpack_from(">HH", request, 1)
    is_several = request[0] not in (5, 6) and count > 1
    addresses = f"{address}-{address + count - 1}" if is_several else str(address)
    return f"{_TABLES[request[0]]} {addresses}"


def _request(body: bytes) -> str:
    if body[0] not in _TABLES or len(body) < 5:
        return f"function {body[0]}"
    if body[0] <= 4:
        return f"read {_place(body)}"
    values = {5: "1" if body[3] else "0", 6: _words(body[3:5]), 16: _words(body[6:])}
    return f"write {_place(body)} = {values.get(body[0]) or _bits(body[6:], body)}"


def _reply(body: bytes, request: bytes) -> str:
    if body[0] & 0x80:
        return f"exception {body[1]}, {EXCEPTIONS[body[1]][1] if body[1] in EXCEPTIONS else 'the device refuses'}"
    if body[0] not in _TABLES:
        return f"function {body[0]}"
    if body[0] > 4:
        return f"acknowledges {_place(body)}" if len(body) == 5 else "an acknowledgement of the wrong length"
    if request[:1] != body[:1] or len(request) < 5:
        return f"a reply to another read of the {_TABLES[body[0]]} table"
    count = int.from_bytes(request[3:5], "big")
    if len(body) - 2 != ((count + 7) // 8 if body[0] <= 2 else 2 * count):
        return f"{len(body) - 2} bytes, which do not fit a read of {_place(request)}"
    return f"{_place(request)} = {_bits(body[2:], request) if body[0] <= 2 else _words(body[2:])}"


def _words(data: bytes) -> str:
    return _listed([int.from_bytes(data[at : at + 2], "big") for at in range(0, len(data) - 1, 2)])


def _bits(data: bytes, request: bytes) -> str:
    packed = int.from_bytes(data, "little")
    return _listed([packed >> index & 1 for index in range(int.from_bytes(request[3:5], "big"))])


def _listed(numbers: list[int]) -> str:
    shown = ", ".join(map(str, numbers[:_MOST_WORDS]))
    return f"{shown}, …" if len(numbers) > _MOST_WORDS else shown
