"""Modbus requests. pymodbus codes the frames; each reply is matched to its request here,
because pymodbus's clients check neither its function code nor its length."""

import struct
from collections.abc import Sequence

from pymodbus.framer import FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU, bit_message, register_message
from pymodbus.pdu.utils import unpack_bitstring

from rigd_drivers.coding import BIT_TABLES, Register
from rigd_drivers.description import Device
from rigd_drivers.line import Line
from rigd_drivers.planner import Block
from rigd_drivers.readings import DeviceError, Quality

_READS: dict[str, type[ModbusPDU]] = {
    "coil": bit_message.ReadCoilsRequest,
    "discrete": bit_message.ReadDiscreteInputsRequest,
    "holding": register_message.ReadHoldingRegistersRequest,
    "input": register_message.ReadInputRegistersRequest,
}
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
_HEADER = 6  # transaction, protocol and length
_CODEC = DecodePDU(is_server=False)


class Modbus:
    """Reads and writes one unit."""

    def __init__(self, device: Device, line: Line) -> None:
        self._device = device
        self._line = line
        self._framer = FramerSocket(_CODEC)

    async def read(self, block: Block) -> bytes:
        """Two bytes for each address of the block; a bit reads as a word of 0 or 1."""
        bits = block.table in BIT_TABLES
        size = (block.count + 7) // 8 if bits else 2 * block.count
        request = _pdu(_READS[block.table](address=block.first, count=block.count))
        data = (await self._exchange(request, bytes([request[0], size]), 2 + size, str(block)))[2:]
        return struct.pack(f">{block.count}H", *unpack_bitstring(data)[: block.count]) if bits else data

    async def write(self, register: Register, words: Sequence[int]) -> None:
        message: ModbusPDU
        if register.table == "coil":
            message = bit_message.WriteSingleCoilRequest(address=register.address, bits=[bool(words[0])])
        elif len(words) == 1:
            message = register_message.WriteSingleRegisterRequest(address=register.address, registers=words)
        else:
            message = register_message.WriteMultipleRegistersRequest(address=register.address, registers=words)
        request = _pdu(message)
        await self._exchange(request, request[:5], 5, f"{register.table} {register.address}")

    async def _exchange(self, request: bytes, start: bytes, length: int, what: str) -> bytes:
        """The reply must be `length` bytes that begin with `start`, or this request's exception."""
        transaction = self._line.next_transaction()
        frame = self._framer.encode(request, self._device.id, transaction)
        reply = await self._line.exchange(
            frame, lambda received: self._take(received, transaction), self._device.timeout
        )
        if len(reply) == 2 and reply[0] == request[0] | 0x80:
            quality, reason = _EXCEPTIONS.get(reply[1], (Quality.REFUSED, "the device refuses"))
            raise DeviceError(quality, f"{what}: {reason} (exception {reply[1]})")
        if len(reply) != length or not reply.startswith(start):
            raise DeviceError(Quality.GARBLED, f"{what}: the reply {reply.hex(' ')} does not fit the request")
        return reply

    def _take(self, received: bytearray, transaction: int) -> bytes | None:
        """Frames of other transactions are late replies, and are dropped."""
        while len(received) >= _HEADER:
            protocol, length = struct.unpack_from(">HH", received, 2)
            if protocol != 0 or not 3 <= length <= 254:
                raise DeviceError(Quality.GARBLED, f"{bytes(received[:12]).hex(' ')} is not Modbus TCP")
            if len(received) < _HEADER + length:
                return None
            _, unit, answered, reply = self._framer.decode(bytes(received[: _HEADER + length]))
            del received[: _HEADER + length]
            if answered == transaction:
                if unit != self._device.id:
                    raise DeviceError(Quality.GARBLED, f"unit {unit} answered for unit {self._device.id}")
                return reply
        return None


def _pdu(message: ModbusPDU) -> bytes:
    return bytes([message.function_code]) + _CODEC.encode(message)
