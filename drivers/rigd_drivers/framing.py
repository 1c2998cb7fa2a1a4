"""Modbus frames. pymodbus codes them; the reply to a request is picked out here,
because pymodbus's clients check neither its function code nor its length."""

import re
import struct
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

from pymodbus.framer import FramerAscii, FramerBase, FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU

from rigd_drivers.readings import DeviceError, Quality

CODEC = DecodePDU(is_server=False)
_TCP_HEADER = 6  # transaction, protocol and length
_ASCII_FRAME = re.compile(rb":((?:[0-9A-Fa-f]{2}){3,})\r\n")


class Awaited(NamedTuple):
    """The reply to a request: `length` bytes that begin with `start`, or else the request's exception."""

    unit: int
    transaction: int | None  # None where any will do
    start: bytes
    length: int

    @property
    def exception(self) -> bytes:
        return bytes([self.start[0] | 0x80])

    def is_met_by(self, reply: bytes) -> bool:
        if reply.startswith(self.exception):
            return len(reply) == 2
        return len(reply) == self.length and reply.startswith(self.start)


class Framing(ABC):
    framer: FramerBase

    def frame(self, message: bytes, unit: int, transaction: int = 0) -> bytes:
        return self.framer.encode(message, unit, transaction)

    def size(self, length: int) -> int:
        """Of the frame around a message this long."""
        return len(self.frame(bytes(length), 1))

    def opened(self, frame: bytes) -> tuple[int, bytes] | None:
        """The unit and the message, if this is just one frame and it is valid."""
        unit, transaction, message = self._parts(frame)
        return (unit, message) if len(message) > 1 and self.frame(message, unit, transaction) == frame else None

    def function(self, request: bytes) -> int:
        _, _, message = self._parts(request)
        return message[0]

    @abstractmethod
    def _parts(self, frame: bytes) -> tuple[int, int, bytes]:
        """The unit, the transaction and the message that it would hold."""

    @abstractmethod
    def take(self, received: bytearray, awaited: Awaited) -> bytes | None: ...


class _Tcp(Framing):
    framer = FramerSocket(CODEC)

    def size(self, length: int) -> int:
        return _TCP_HEADER + 1 + length

    def _parts(self, frame: bytes) -> tuple[int, int, bytes]:
        return int.from_bytes(frame[6:7], "big"), int.from_bytes(frame[:2], "big"), frame[7:]

    def take(self, received: bytearray, awaited: Awaited) -> bytes | None:
        """Frames of other transactions are late replies, and are dropped."""
        while len(received) >= _TCP_HEADER:
            protocol, length = struct.unpack_from(">HH", received, 2)
            if protocol != 0 or not 3 <= length <= 254:
                raise DeviceError(Quality.GARBLED, f"{bytes(received[:12]).hex(' ')} is not Modbus TCP")
            if len(received) < _TCP_HEADER + length:
                return None
            _, unit, answered, reply = self.framer.decode(bytes(received[: _TCP_HEADER + length]))
            del received[: _TCP_HEADER + length]
            if awaited.transaction in (answered, None):
                if unit != awaited.unit:
                    raise DeviceError(Quality.GARBLED, f"unit {unit} answered for unit {awaited.unit}")
                if not awaited.is_met_by(reply):
                    raise DeviceError(Quality.GARBLED, f"the reply {reply.hex(' ')} does not fit the request")
                return reply
        return None


class _Serial(Framing):
    """These frames carry no number. Noise, and frames that answer something else, are passed over."""

    def take(self, received: bytearray, awaited: Awaited) -> bytes | None:
        found = {
            reply
            for reply, frame in self._candidates(bytes(received), awaited)
            if awaited.is_met_by(reply) and self.frame(reply, awaited.unit) == frame
        }
        if len(found) > 1:
            raise DeviceError(Quality.GARBLED, "two different replies came, so one is late. Lengthen `quiet`.")
        return found.pop() if found else None

    @abstractmethod
    def _candidates(self, received: bytes, awaited: Awaited) -> Iterator[tuple[bytes, bytes]]: ...


class _Rtu(_Serial):
    framer = FramerRTU(CODEC)

    def size(self, length: int) -> int:
        return length + 3

    def _parts(self, frame: bytes) -> tuple[int, int, bytes]:
        return int.from_bytes(frame[:1], "big"), 0, frame[1:-2]

    def _candidates(self, received: bytes, awaited: Awaited) -> Iterator[tuple[bytes, bytes]]:
        for start, length in ((awaited.start, awaited.length), (awaited.exception, 2)):
            head, at = bytes([awaited.unit]) + start, -1
            while (at := received.find(head, at + 1)) >= 0:
                frame = received[at : at + self.size(length)]
                yield frame[1:-2], frame


class _Ascii(_Serial):
    framer = FramerAscii(CODEC)

    def _parts(self, frame: bytes) -> tuple[int, int, bytes]:
        data = bytes.fromhex(found[1].decode()) if (found := _ASCII_FRAME.fullmatch(frame)) else b"\0"
        return data[0], 0, data[1:-1]

    def _candidates(self, received: bytes, awaited: Awaited) -> Iterator[tuple[bytes, bytes]]:
        for found in _ASCII_FRAME.finditer(received):
            yield bytes.fromhex(found[1].decode())[1:-1], found[0].upper()


FRAMINGS: dict[str, Framing] = {
    "modbus-tcp": _Tcp(),
    "modbus-rtu": _Rtu(),
    "modbus-rtu-over-tcp": _Rtu(),
    "modbus-ascii": _Ascii(),
}
