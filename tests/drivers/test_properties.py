import math
import re
import struct
from typing import get_args

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rigd_drivers.coding import NumberType, Order, Register, span_of
from rigd_drivers.framing import FRAMINGS, Awaited
from rigd_drivers.planner import Block, plan
from rigd_drivers.text import Dialect, Field, match_line
from tests.support.wire import rtu

TYPES, ORDERS = st.sampled_from(get_args(NumberType)), st.sampled_from(get_args(Order))
LINE = re.compile(r"T=(?P<t>[-+\d.]+)")


@given(TYPES, ORDERS, st.data())
def test_coding_is_the_big_endian_bytes_rearranged_and_back(kind, order, data):
    size = int(kind[-2:]) // 8
    if kind.startswith("float"):
        number = data.draw(st.floats(width=8 * size, allow_nan=False))
        plain = struct.pack(">f" if size == 4 else ">d", number)
    else:
        number = data.draw(st.integers(*span_of(kind)))
        plain = number.to_bytes(size, "big", signed=kind[0] == "i")
    words = [plain[at : at + 2] for at in range(0, size, 2)]
    words = words[::-1] if order in ("CDAB", "DCBA") else words
    words = [word[::-1] for word in words] if order in ("BADC", "DCBA") else words
    register = Register("holding", 7, kind, order)
    assert register.encode(number) == [int.from_bytes(word, "big") for word in words]
    assert register.decode(b"\xff" * 4 + b"".join(words), 5) == number


@given(st.sampled_from(["int16", "uint16", "int32", "uint32"]), st.floats(-1e10, 1e10))
def test_a_number_is_rounded_or_refused(kind, number):
    low, high = span_of(kind)
    if low - 0.49 < number < high + 0.49:
        assert abs(Register("holding", 0, kind).fit(number) - number) <= 0.5
    elif not low - 0.5 <= number <= high + 0.5:
        with pytest.raises(ValueError, match="does not fit"):
            Register("holding", 0, kind).fit(number)


@given(st.integers(0, 0xFFFF), st.integers(0, 15), st.integers(0, 15), st.integers(0, 0xFFFF))
def test_a_bit_field_leaves_its_neighbours_alone(word, one, other, number):
    low, high = sorted((one, other))
    bits, field = f"{word:016b}", f"{number:016b}"[low - high - 1 :]
    (written,) = Register("holding", 0, bits=(low, high)).encode(int(field, 2), word.to_bytes(2, "big"))
    assert f"{written:016b}" == bits[: 15 - high] + field + bits[16 - low :]


@given(
    st.lists(st.builds(Register, st.sampled_from(["input", "holding"]), st.integers(0, 300), TYPES), max_size=80),
    st.integers(4, 200),
    st.integers(0, 10),
)
def test_a_plan_reads_each_number_whole_and_once_within_the_limits(registers, most, gap):
    reads = plan(registers, most, gap)
    assert sorted(map(repr, (r for read in reads for r in read))) == sorted(map(repr, set(registers)))
    for read in reads:
        block = Block.around(read)
        listed = {at for r in read for at in range(r.address, r.address + r.width)}
        assert {r.table for r in read} == {block.table} and block.count <= min(most, 125)
        assert "0" * (gap + 1) not in "".join("01"[at in listed] for at in range(block.first, block.end))


@given(st.integers(1, 400), st.integers(1, 125))
def test_neighbours_take_as_few_reads_as_they_can(count, most):
    assert len(plan([Register("input", at) for at in range(count)], most)) == math.ceil(count / most)


@given(st.decimals(-9999, 9999, places=3), st.sampled_from(["\r", "\n", "\r\n"]), st.sampled_from([None, "sum", "xor"]))
def test_a_whole_line_gives_its_number_and_no_part_of_it_gives_any(number, ending, checksum):
    dialect = Dialect(checksum=checksum)
    line = dialect.sealed(f"T={number:+}{ending}")
    assert Field("t").parse(match_line(LINE, line, dialect)["t"]) == float(number)
    for cut in range(1, len(line) - len(ending) + 1):
        assert match_line(LINE, line[:cut], dialect) is None
        assert match_line(LINE, line[cut:], dialect) is None


@given(st.integers(0, 99999), st.sampled_from(["sum", "xor"]), st.integers(0, 8), st.integers(0, 7))
def test_a_checksum_catches_any_flipped_bit(number, checksum, at, bit):
    dialect = Dialect(checksum=checksum)
    line = bytearray(dialect.sealed(f"T={number:05}\r"))
    line[at] ^= 1 << bit
    found = match_line(LINE, bytes(line), dialect)
    assert found is None or int(found["t"]) == number


@given(st.text("0123456789+-. eE_,naifOLx٣", max_size=8))
def test_a_field_is_a_plain_number_or_nan(text):
    number = Field("t").parse(text)
    assert math.isnan(number) or (number == float(text.replace(" ", "")) and not set(text) & set("_,naifOLx٣"))


@given(st.binary(max_size=20), st.binary(min_size=2, max_size=2), st.integers(0, 55))
def test_rtu_finds_its_reply_behind_noise_and_never_a_damaged_one(noise, data, bit):
    frame, awaited = rtu("01 03 02" + data.hex()), Awaited(1, 0, b"\x03\x02", 4)
    damaged = (int.from_bytes(frame, "big") ^ 1 << bit).to_bytes(7, "big")
    assert FRAMINGS["modbus-rtu"].take(bytearray(noise + frame), awaited) == b"\x03\x02" + data
    assert FRAMINGS["modbus-rtu"].take(bytearray(noise + damaged), awaited) is None
