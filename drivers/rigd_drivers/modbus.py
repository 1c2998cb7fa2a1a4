"""Modbus reads and writes."""

import asyncio
import struct
from collections.abc import Sequence
from functools import lru_cache

from pymodbus.pdu import ModbusPDU, bit_message, register_message
from pymodbus.pdu.utils import unpack_bitstring

from rigd_drivers.coding import BIT_TABLES, Register
from rigd_drivers.description import Device
from rigd_drivers.framing import CODEC, FRAMINGS, Awaited
from rigd_drivers.line import Expected, Line
from rigd_drivers.planner import Block
from rigd_drivers.readings import DeviceError, Quality, Unsupported

_READS: dict[str, type[ModbusPDU]] = {
    "coil": bit_message.ReadCoilsRequest,
    "discrete": bit_message.ReadDiscreteInputsRequest,
    "holding": register_message.ReadHoldingRegistersRequest,
    "input": register_message.ReadInputRegistersRequest,
}
_UNSUPPORTED = (1, 2, 3)
_TURNAROUND_NOISE = 3  # bytes round a reply; more might be a damaged echo
EXCEPTIONS = {
    1: (Quality.REFUSED, "the device lacks this function"),
    2: (Quality.REFUSED, "the device lacks this address"),
    3: (Quality.REFUSED, "the device refuses this value or count"),
    4: (Quality.REFUSED, "the device reports a failure"),
    5: (Quality.BUSY, "the device needs more time"),
    6: (Quality.BUSY, "the device is busy"),
    10: (Quality.NO_LINK, "the gateway has no path to the device"),
    11: (Quality.TIMEOUT, "the device does not answer the gateway"),
}


class Modbus:
    """Reads and writes one unit."""

    def __init__(self, device: Device, line: Line) -> None:
        self._device = device
        self._line = line
        self._framing = FRAMINGS[line.link.type]

    async def read(self, block: Block) -> bytes:
        """Two bytes for each address of the block; a bit reads as a word of 0 or 1."""
        data = (await self._exchange(*_reading(block), block))[2:]
        if block.table in BIT_TABLES:
            return struct.pack(f">{block.count}H", *unpack_bitstring(data)[: block.count])
        return data

    async def get(self, register: Register) -> float:
        return register.decode(await self.read(Block.around([register])), register.address)

    async def put(self, register: Register, raw: float) -> None:
        """The rest of a bit field's register is read first, and kept."""
        among = await self.read(Block.around([register])) if register.bits else b""
        await self.write(register, register.encode(raw, among))

    async def write(self, register: Register, words: Sequence[int]) -> None:
        message: ModbusPDU
        single = len(words) == 1 and self._device.single_writes
        address = register.address
        if register.table == "coil":
            coils = bit_message.WriteSingleCoilRequest if single else bit_message.WriteMultipleCoilsRequest
            message = coils(address=address, bits=[bool(word) for word in words])
        elif single:
            message = register_message.WriteSingleRegisterRequest(address=address, registers=words)
        else:
            message = register_message.WriteMultipleRegistersRequest(address=address, registers=words)
        request, line = _pdu(message), self._line
        frame, acknowledgement = (self._framing.frame(pdu, self._device.id) for pdu in (request, request[:5]))
        may_be_mistaken = line.urgent and self._may_get_anothers_acknowledgement(request)
        await self._exchange(request, request[:5], 5, register)
        if line.hears_itself is None and acknowledgement in frame:
            await self._rule_out_echo(frame, register)
        if may_be_mistaken:
            raise DeviceError(Quality.BUSY, f"{register}: the acknowledgement may be that of an earlier write")

    def _may_get_anothers_acknowledgement(self, request: bytes) -> bool:
        """Functions 15 and 16 do not repeat the value, and a safe write does not wait for a late reply."""
        line, framing, unit = self._line, self._framing, self._device.id
        if line.link.numbers_its_replies:
            return False
        frames = line.rests.unanswered(unit, asyncio.get_running_loop().time())
        earlier = (message for _, message in filter(None, map(framing.opened, frames)))
        # Even the same write's echo may come late, from a device server that has been connected to anew.
        may_be_an_echo = line.hears_itself and not line.link.path and len(request) == 5
        return any(other[:5] == request[:5] and (other != request or may_be_an_echo) for other in earlier)

    async def _rule_out_echo(self, frame: bytes, register: Register) -> None:
        """The reply to this write is the same as its echo. That to a read is not, so a read settles it."""
        line, opening = self._line, self._line.openings.count
        if await line.hears_again(frame):
            line.hears_itself = line.has_echoed = True
            return
        known = (exchange for exchange in self._device.exchanges if isinstance(exchange, Block))
        block = next(known, Block.around([register]))
        try:
            # The next safe write must not wait for a rest to end, and what this read gives is not used.
            await self._exchange(*_reading(block), block, may_hurry=True)
        except DeviceError as error:
            heard = bytes(line.port.received)
            # The device may ignore the read, or answer it in its own way. An echo would do neither.
            is_no_echo = self._framing.opened(heard) if heard else error.quality is Quality.TIMEOUT
            if is_no_echo and line.hears_itself is None and line.openings.count == opening and not line.has_echoed:
                line.hears_itself = False
            if line.hears_itself is not False:
                raise
        if line.hears_itself is not False:
            raise DeviceError(Quality.GARBLED, "the line is too noisy to tell an acknowledgement from an echo")

    async def _exchange(
        self, request: bytes, start: bytes, length: int, what: Block | Register, may_hurry: bool = False
    ) -> bytes:
        line, framing, unit = self._line, self._framing, self._device.id
        is_write = isinstance(what, Register)
        transaction = line.next_transaction()
        awaited = Awaited(unit, transaction if line.link.check_transaction else None, start, length)
        frame = framing.frame(request, unit, transaction)
        expected = Expected(framing.size(length), unit, is_unmistakable=is_write or may_hurry)
        is_answered_by_its_copy = is_write and len(request) == length
        can_show_echo = not (is_answered_by_its_copy or line.link.is_modbus_tcp)

        def take(received: bytearray) -> bytes | None:
            return framing.take(received, awaited)

        try:
            reply = await line.exchange(frame, take, self._device.timeout, expected)
        except DeviceError:
            if can_show_echo:
                self._notice_echo(frame, b"")
            raise
        if can_show_echo:
            self._notice_echo(frame, reply)
        if reply.startswith(awaited.exception):
            quality, reason = EXCEPTIONS.get(reply[1], (Quality.REFUSED, "the device refuses"))
            kind = Unsupported if reply[1] in _UNSUPPORTED else DeviceError
            raise kind(quality, f"{what}: {reason} (exception {reply[1]})")
        return reply

    def _notice_echo(self, frame: bytes, reply: bytes) -> None:
        """An echo that has shown up is expected from then on. A reply that comes alone shows that there is none."""
        line = self._line
        if line.hears_itself:
            return
        heard = line.port.received
        size = self._framing.size(len(reply)) if reply else 0
        # A read of 17 to 24 bits can be its own valid reply.
        is_its_own_reply = (line.hears_itself is None or line.has_echoed) and size == len(frame)
        if frame in heard and (len(heard) >= len(frame) + size or is_its_own_reply):
            line.hears_itself = line.has_echoed = True
            raise line.took_an_echo(frame, self._device.timeout, self._device.id)
        may_be_late = line.may_be_anothers and line.has_echoed  # then it may have come without any request
        if reply and line.hears_itself is None and not may_be_late and len(heard) <= size + _TURNAROUND_NOISE:
            is_a_part_of_the_request = self._framing.frame(reply, self._device.id) in frame
            line.hears_itself = None if is_a_part_of_the_request else False


@lru_cache(maxsize=4096)
def _reading(block: Block) -> tuple[bytes, bytes, int]:
    """The request, and its reply's start and length."""
    request = _pdu(_READS[block.table](address=block.first, count=block.count))
    return request, bytes([request[0], block.data_size]), 2 + block.data_size


def _pdu(message: ModbusPDU) -> bytes:
    return bytes([message.function_code]) + CODEC.encode(message)
