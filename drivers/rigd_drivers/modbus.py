"""Modbus reads and writes."""

import struct
from collections.abc import Sequence
from functools import lru_cache

from pymodbus.pdu import ModbusPDU, bit_message, register_message
from pymodbus.pdu.utils import unpack_bitstring

from rigd_drivers.coding import BIT_TABLES, Register
from rigd_drivers.description import Device
from rigd_drivers.framing import CODEC, FRAMINGS, Awaited
from rigd_drivers.line import Line
from rigd_drivers.planner import Block
from rigd_drivers.readings import DeviceError, Quality, Unsupported

_READS: dict[str, type[ModbusPDU]] = {
    "coil": bit_message.ReadCoilsRequest,
    "discrete": bit_message.ReadDiscreteInputsRequest,
    "holding": register_message.ReadHoldingRegistersRequest,
    "input": register_message.ReadInputRegistersRequest,
}
_UNSUPPORTED = (1, 2, 3)
_EXCEPTIONS = {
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
        single, address = len(words) == 1 and self._device.single_writes, register.address
        if register.table == "coil":
            coils = bit_message.WriteSingleCoilRequest if single else bit_message.WriteMultipleCoilsRequest
            message = coils(address=address, bits=[bool(word) for word in words])
        elif single:
            message = register_message.WriteSingleRegisterRequest(address=address, registers=words)
        else:
            message = register_message.WriteMultipleRegistersRequest(address=address, registers=words)
        request = _pdu(message)
        await self._exchange(request, request[:5], 5, register)

    async def _exchange(self, request: bytes, start: bytes, length: int, what: Block | Register) -> bytes:
        line, framing, is_write = self._line, self._framing, isinstance(what, Register)
        awaited = Awaited(self._device.id, line.next_transaction(), start, length)
        frame = framing.frame(request, awaited.unit, awaited.transaction)

        def take(received: bytearray) -> bytes | None:
            return framing.take(received, awaited)

        try:
            reply = await line.exchange(frame, take, self._device.timeout, framing.size(length), sure=is_write)
        except DeviceError:
            self._notice_echo(frame, is_write, 0)
            raise
        self._notice_echo(frame, is_write, framing.size(len(reply)))
        if reply.startswith(awaited.exception):
            quality, reason = _EXCEPTIONS.get(reply[1], (Quality.REFUSED, "the device refuses"))
            kind = Unsupported if reply[1] in _UNSUPPORTED else DeviceError
            raise kind(quality, f"{what}: {reason} (exception {reply[1]})")
        return reply

    def _notice_echo(self, frame: bytes, is_write: bool, reply_size: int) -> None:
        """A write's echo looks just like its reply, so an echo that a read shows up is expected from then on."""
        line = self._line
        heard = line.port.received
        if not (is_write or line.hears_itself) and len(heard) >= len(frame) + reply_size and heard.startswith(frame):
            line.hears_itself = True
            raise DeviceError(
                Quality.GARBLED, f"the adapter hears itself. Give the link {line.link.name} `echo: true`."
            )


@lru_cache(maxsize=4096)
def _reading(block: Block) -> tuple[bytes, bytes, int]:
    """The request, and its reply's start and length."""
    request = _pdu(_READS[block.table](address=block.first, count=block.count))
    return request, bytes([request[0], block.data_size]), 2 + block.data_size


def _pdu(message: ModbusPDU) -> bytes:
    return bytes([message.function_code]) + CODEC.encode(message)
