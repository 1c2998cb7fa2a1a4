"""How a row's value lies in its registers: its type, its size and its byte order."""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import cast, get_args

from rigd.register_tables.access import is_true
from rigd.register_tables.addresses import read_bits
from rigd.register_tables.number_types import Coding, OrderHint, read_order, read_type
from rigd.register_tables.numbering import Located
from rigd.register_tables.questions import Answers, Question
from rigd.register_tables.rows import Cell, Findings, Unusable
from rigd_drivers.coding import NumberType, Order
from rigd_drivers.planner import MOST_REGISTERS

_ORDERS = {
    "ABCD": "the high word comes first",
    "CDAB": "the low word comes first",
    "BADC": "the high word comes first, with its bytes swapped",
    "DCBA": "the lowest byte comes first",
}
_MEASURES = {r"byte|char|\bb$": 8, r"word|reg|int ?16|16 ?bit|quantity|qty": 16, r"bit": 1}


@dataclass(frozen=True)
class Layout:
    type: NumberType = "uint16"
    registers: int = 1
    order: Order = "ABCD"
    bits: tuple[int, int] | None = None
    is_text: bool = False


class LayoutReader:
    def __init__(self, rows: list[Located], answers: Answers, findings: Findings) -> None:
        self._answers, self._findings = answers, findings
        starts = {(row.written.table, row.address) for row in rows}
        self._one_register: set[str] = set()  # type words that are seen to take just one
        measures: Counter[int] = Counter()
        self._has_a_bit_16 = False
        self._guessed: set[int] = set()  # the lines whose order nothing gives
        for row in rows:
            word = row.entry.text("type").lower()
            if (row.written.table, row.address + 1) in starts:
                self._one_register.add(word)
            if word in ("dint", "udint"):  # the words of a PLC
                self._one_register |= {"int", "uint"}
            with suppress(Unusable):
                size = read_type(word).bits if word else None
                self._has_a_bit_16 |= _bits(row) == (16, 16) and size in (None, 16)
                length = row.entry.text("length")
                if length.isdecimal() and int(length) and word and read_type(word).kind != "text":
                    is_float = read_type(word).kind == "float"
                    is_followed = (row.written.table, row.address + int(length)) in starts
                    # With no size in the type, the next row's address shows that the length is in registers.
                    measures[(size or 32 * is_float) // int(length) or 16 * is_followed] += 1
        self._measure = next((bits for bits, _ in measures.most_common() if bits in (1, 8, 16)), None)

    def read(self, row: Located) -> Layout:
        bits = _bits(row)
        coding = self._coding(row, bits)
        if coding.kind == "text":
            return self._text(row, coding, bits)
        if bits:
            return self._field(row, coding, bits)
        if coding.kind == "bool":
            return Layout()
        size = self._size(row, coding)
        number_type = cast(NumberType, f"{coding.kind}{size}")
        if size == 8:
            raise Unusable("it does not say which byte of the register it is. Give its bits, as in 0-7.")
        if number_type not in get_args(NumberType):
            raise Unusable(f"rigd cannot read a {number_type}")
        return Layout(number_type, size // 16, self._order(row, coding, size))

    def guesses_the_order(self, row: Located) -> bool:
        """Of a row that has been read."""
        return row.entry.line in self._guessed

    def _coding(self, row: Located, bits: tuple[int, int] | None) -> Coding:
        entry = row.entry
        if text := entry.text("type") or row.written.type:
            coding = read_type(text)
        elif bits:
            return Coding("uint", 16)
        elif entry.has_column("type"):
            if (given := self._answers.given("--type")) is None:
                raise Unusable("it has no type. Give it one, or give --type.")
            coding = read_type(given)
        else:
            question = f"The table has no column of types. Of what type is a row such as line {entry.line}?"
            choices = {"uint16": "0 to 65535", "int16": "-32768 to 32767"} | dict.fromkeys(
                ("uint32", "int32", "float32"), "two registers"
            )
            coding = read_type(self._answers.to(Question("--type", question, choices)))
        if coding.kind in ("int", "uint") and (sign := entry.text("signed").lower()):
            is_signed = is_true(sign) or sign in ("s", "signed")
            if not is_signed and sign not in ("u", "unsigned", "no", "n", "false", "0"):
                raise Unusable(f"`{sign}` does not say whether it is signed")
            return replace(coding, kind="int" if is_signed else "uint")
        return coding

    def _length(self, row: Located) -> int | None:
        """In bits, as its range or its length gives it."""
        lengths = {16 * row.written.count} if row.written.count else set()
        for cell in row.entry.all("length"):
            if not (found := re.fullmatch(r"(\d{1,4})(?:\.0)? ?(\D*)", cell.text.lower())):
                raise Unusable(f"`{cell.text}` is no length")
            named = (bits for said in (found[2], cell.title) for key, bits in _MEASURES.items() if re.search(key, said))
            if measure := next(named, self._measure) or 16 * (found[1] == "1"):
                lengths.add(measure * int(found[1]))
        if len(lengths) > 1:
            raise Unusable("its range of addresses and its length do not agree")
        return lengths.pop() if lengths else None

    def _size(self, row: Located, coding: Coding) -> int:
        length, word = self._length(row), row.entry.text("type")
        if coding.bits and length not in (None, coding.bits) and coding.bits != 8:
            raise Unusable(f"its type has {coding.bits} bits, but its length has {length}")
        if size := coding.bits or length:
            return size
        if coding.kind == "float":
            return 32
        if word.lower() in self._one_register:
            return 16
        if (given := self._answers.given("--type")) and not given.startswith("float"):
            return read_type(given).bits or 16
        raise Unusable(f"`{word}` could have 16 bits or 32. Write it as in {coding.kind}16, or give --type.")

    def _field(self, row: Located, coding: Coding, bits: tuple[int, int]) -> Layout:
        size = max(coding.bits or 16, 16)
        if self._has_a_bit_16:
            raise Unusable("the table has a bit 16, so its bits may be counted from 1. Count them from 0.")
        if coding.kind == "float" or bits[1] >= size:
            raise Unusable(f"a {coding.kind}{size} has no bit {bits[1]}")
        if bits == (0, size - 1) and coding.kind == "int":
            return Layout(cast(NumberType, f"int{size}"), size // 16, self._order(row, coding, size))
        if coding.kind == "int" and bits[0] != bits[1]:
            raise Unusable("rigd cannot read a signed number from part of a register")
        return Layout(cast(NumberType, f"uint{size}"), size // 16, self._order(row, coding, size), bits)

    def _text(self, row: Located, coding: Coding, bits: tuple[int, int] | None) -> Layout:
        if bits:
            raise Unusable("text has no bits. Give its length in a column of its own.")
        if not (length := self._length(row) or coding.bits):
            raise Unusable("its length is not told. Give it in a column called `words` or `bytes`.")
        if length > 16 * MOST_REGISTERS:
            raise Unusable(f"text may have {MOST_REGISTERS} registers at most")
        return Layout(registers=-(-length // 16), is_text=True)

    def _order(self, row: Located, coding: Coding, size: int) -> Order:
        hint = coding.order
        for cell in row.entry.all("order"):
            hint = _with_column(hint, cell)
        if size == 16:
            return "BADC" if hint in ("BADC", "DCBA") else "ABCD"
        if hint == "unclear":
            question = f"The byte order on line {row.entry.line} has more than one meaning. Which is it?"
            return cast(Order, self._answers.to(Question("--order", question, _ORDERS)))
        if order := hint or self._answers.given("--order"):
            return cast(Order, order)
        usual = self._findings.usual_order
        self._guessed.add(row.entry.line)
        self._findings.note(
            f"Values of two or more registers are taken as {usual}: {_ORDERS[usual]}. The table does not say so. "
            f"If they read wrongly, give --order {'CDAB' if usual == 'ABCD' else 'ABCD'}."
        )
        return usual


def _bits(row: Located) -> tuple[int, int] | None:
    return read_bits(row.entry.text("bit")) if row.entry.all("bit") else row.written.bits


def _with_column(hint: OrderHint | None, cell: Cell) -> OrderHint | None:
    """A column such as `word swap` holds yes or no."""
    text = cell.text.lower()
    if text in ("false", "no", "n", "0"):
        return hint
    if is_true(text) and re.search("word|mixed", cell.title) and "order" not in cell.title:
        swapped: dict[OrderHint | None, OrderHint] = {None: "CDAB", "ABCD": "CDAB", "DCBA": "BADC"}
        return swapped.get(hint, "unclear")
    if is_true(text):
        return "unclear"
    if text in ("word", "words", "byte", "bytes") and "swap" in cell.title:
        return read_order(f"{text} swap")
    return read_order(cell.text)
