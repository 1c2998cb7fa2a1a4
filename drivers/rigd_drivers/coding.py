"""Numbers to and from Modbus registers."""

import math
import struct
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Literal

Table = Literal["input", "holding", "coil", "discrete"]
Order = Literal["ABCD", "CDAB", "BADC", "DCBA"]
NumberType = Literal["uint16", "int16", "uint32", "int32", "uint64", "int64", "float32", "float64"]

BIT_TABLES = ("coil", "discrete")
_CODES = dict(uint16="H", int16="h", uint32="I", int32="i", uint64="Q", int64="q", float32="f", float64="d")  # noqa: C408
_FLOAT32_MAX = 3.4028234663852886e38


@cache
def is_float(number_type: NumberType) -> bool:
    return number_type.startswith("float")


def bits_in(number_type: NumberType) -> int:
    return 8 * struct.calcsize(">" + _CODES[number_type])


@cache
def span_of(number_type: NumberType) -> tuple[float, float]:
    """The lowest and highest number that the type holds."""
    if is_float(number_type):
        top = _FLOAT32_MAX if number_type == "float32" else 1.7e308
        return -top, top
    bits = bits_in(number_type)
    return (0, 2**bits - 1) if number_type.startswith("u") else (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1)


def from_pattern(number_type: NumberType, pattern: int) -> float:
    """The number whose bits are `pattern`: 0x8000 as int16 is -32768."""
    data = pattern.to_bytes(bits_in(number_type) // 8, "big")
    number: float = struct.unpack(">" + _CODES[number_type], data)[0]
    return number


def fit(number_type: NumberType, number: float) -> float:
    """The nearest number of this type. What does not fit is refused, never wrapped or clipped."""
    if not math.isfinite(number):
        raise ValueError(f"{number} cannot be written")
    nearest = number if is_float(number_type) else round(number)
    low, high = span_of(number_type)
    if not low <= nearest <= high:
        raise ValueError(f"{number:g} does not fit {number_type} ({low:g} to {high:g})")
    if number_type == "float32":
        nearest = struct.unpack("f", struct.pack("f", nearest))[0]
    return nearest


def _reorder(data: bytes, order: Order) -> bytes:
    """Between wire order and most significant byte first. It is its own inverse."""
    if order == "ABCD":
        return data
    if order == "DCBA":
        return data[::-1]
    swapped = bytearray(len(data))
    swapped[0::2], swapped[1::2] = data[1::2], data[0::2]
    return bytes(swapped if order == "BADC" else swapped[::-1])


@dataclass(frozen=True)
class Register:
    """Where a value sits in a Modbus device, and how it is coded. A coil is one word of 0 or 1."""

    table: Table
    address: int
    type: NumberType = "uint16"
    order: Order = "ABCD"
    bits: tuple[int, int] | None = None  # lowest and highest bit of a field inside the number

    @cached_property
    def _struct(self) -> struct.Struct:
        return struct.Struct(">" + _CODES[self.type])

    @cached_property
    def width(self) -> int:
        return self._struct.size // 2

    @property
    def end(self) -> int:
        return self.address + self.width

    @cached_property
    def span(self) -> tuple[float, float]:
        if self.table in BIT_TABLES:
            return 0, 1
        if self.bits:
            return 0, 2 ** (self.bits[1] - self.bits[0] + 1) - 1
        return span_of(self.type)

    def fit(self, number: float) -> float:
        raw, (low, high) = fit(self.type, number), self.span
        if not low <= raw <= high:
            raise ValueError(f"{raw:g} does not fit a point that holds {low:g} to {high:g}")
        return raw

    def decode(self, data: bytes, first: int) -> float:
        """This register's number, out of the bytes of a block that starts at address `first`."""
        at = 2 * (self.address - first)
        if self.order == "ABCD":
            number: float = self._struct.unpack_from(data, at)[0]
        else:
            number = self._struct.unpack(_reorder(data[at : at + 2 * self.width], self.order))[0]
        if self.bits:
            return (int(number) >> self.bits[0]) & int(self.span[1])
        return number

    def encode(self, raw: float, among: bytes = b"") -> list[int]:
        """The words on the wire. A bit field takes its other bits from `among`, the register's present bytes."""
        if self.bits:
            others = int.from_bytes(_reorder(among, self.order), "big") & ~(int(self.span[1]) << self.bits[0])
            raw = from_pattern(self.type, others | int(raw) << self.bits[0])
        return list(struct.unpack(f">{self.width}H", _reorder(self._struct.pack(raw), self.order)))

    def __str__(self) -> str:
        return f"{self.table} {self.address}"


def decoder_of(registers: Iterable[Register], first: int) -> struct.Struct | None:
    """Decodes them all at once from a block that starts at `first`, if they are plain numbers in rising order."""
    codes, end = ">", first
    for register in registers:
        if register.order != "ABCD" or register.bits or register.address < end:
            return None
        codes, end = codes + "xx" * (register.address - end) + _CODES[register.type], register.end
    return struct.Struct(codes)
