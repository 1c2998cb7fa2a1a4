"""Makes each row into a point, or says why it cannot."""

import re
from dataclasses import dataclass
from typing import cast

from rigd.register_tables.access import Access, Functions, read_access, read_functions
from rigd.register_tables.layouts import Layout, LayoutReader
from rigd.register_tables.number_types import read_type
from rigd.register_tables.numbering import Located, locate
from rigd.register_tables.questions import Answers, Question
from rigd.register_tables.rows import Entry, Findings, Unusable
from rigd.register_tables.scales import ScaleReader, Scaling
from rigd.register_tables.sheet import Sheet
from rigd_drivers.coding import BIT_TABLES, Table, is_float

_RESERVED = re.compile(r"\W*(reserved?|not used|unused|spare|reserviert|예약|保留|预留)[\W\d]*", re.IGNORECASE)
_ON_THE_DISPLAY = re.compile(r"\bres|decimal|precision|\bdp\b|auflösung|nachkomma|분해능|소수점")
_HALF = re.compile(r"\b((high|low|hi|lo|upper|lower)[ _-]?(word|16)|[ml]sw)\b|[ _(][HL]\)?$", re.IGNORECASE)
_UNKNOWN_ORDER = "a wrong word order would send wild set-points. Prove the order on a reading, and give --order."
_NAMES_THE_DEVICE = re.compile(
    r"(\w+ )?(serial ?(number|no|nr)|(firmware|fw|software|hardware) ?(version|revision|rev)|firmware)\.?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Point:
    entry: Entry
    table: Table
    address: int
    layout: Layout
    scaling: Scaling
    access: Access
    functions: frozenset[int]

    @property
    def end(self) -> int:
        return self.address + self.layout.registers

    @property
    def is_read_once(self) -> bool:
        names_the_device = _NAMES_THE_DEVICE.fullmatch(self.entry.name.replace("_", " ")) is not None
        return self.layout.is_text or (names_the_device and not self.access.writes)


def read_points(sheet: Sheet, answers: Answers, findings: Findings) -> list[Point]:
    rows = []
    device = next((entry.text("device") for entry in sheet.entries if entry.all("device")), "")
    for row in locate(sheet.entries, answers, findings):
        if _RESERVED.fullmatch(row.entry.name):
            findings.leave_out(row.entry, "it is reserved")
        elif row.entry.text("device") not in ("", device):
            findings.leave_out(row.entry, f"it is of another device than `{device}`, and a model describes one")
        else:
            rows.append(row)
    layouts = LayoutReader(rows, answers, findings)
    scales = ScaleReader([row.entry for row in rows], sheet.decimal, answers, findings)
    points = []
    for row in rows:
        with findings.trying(row.entry):
            points.append(_point(row, layouts, scales, answers, findings))
    if points and not any(point.entry.has_column("access") or point.access.writes for point in points):
        findings.note("The table does not say what can be written, so the model has no outputs.")
    return _without_clashes(points, findings)


def _point(row: Located, layouts: LayoutReader, scales: ScaleReader, answers: Answers, findings: Findings) -> Point:
    entry = row.entry
    functions = [read_functions(cell) for cell in entry.all("function")]
    access = _access(entry, functions)
    table = _table(row, functions, access, answers)
    layout = _a_single_bit(row, table) if table in BIT_TABLES else layouts.read(row)
    scaling = Scaling() if layout.is_text else scales.read(entry)
    is_only_shown_so = any(_ON_THE_DISPLAY.search(cell.title) for cell in entry.all("scale"))
    if is_float(layout.type) and scaling.scale != 1 and is_only_shown_so:
        raise Unusable("a float's resolution is seldom a scale. Empty that cell, or call the column `Multiplier`.")
    if row.address + layout.registers > 65536:
        raise Unusable("it runs past the last address, 65535")
    if layout.is_text and not access.reads:
        raise Unusable("rigd does not write text")
    if access.writes and table in ("input", "discrete"):
        raise Unusable(f"it is marked as writable, but the {table} table cannot be written")
    if layout.registers == 1 and not layout.bits and table not in BIT_TABLES and _HALF.search(entry.name):
        findings.doubt(entry, "it may be half of a 32-bit value. If so, make the two rows into one.")
    if access.writes and layouts.guesses_the_order(row):
        if not access.reads:
            raise Unusable(_UNKNOWN_ORDER)
        findings.doubt(entry, f"it is only an input for now, since {_UNKNOWN_ORDER}")
        access = Access()
    access = Access() if layout.is_text else access
    codes = frozenset(code for found in functions for code in found.codes)
    return Point(entry, table, row.address, layout, scaling, access, codes)


def _access(entry: Entry, functions: list[Functions]) -> Access:
    given = [read_access(cell) for cell in entry.all("access")] or [found.access for found in functions]
    return Access(any(a.reads for a in given), any(a.writes for a in given)) if given else Access()


def _table(row: Located, functions: list[Functions], access: Access, answers: Answers) -> Table:
    entry, prefixed = row.entry, row.written.table
    tables = [table for found in functions for table in found.tables]
    if prefixed and tables and prefixed not in tables:
        raise Unusable(f"its address is in the {prefixed} table, but its function is for the {tables[0]} table")
    if own := prefixed or next(iter(tables), entry.heading):
        return own
    is_a_switch = entry.all("type") and read_type(entry.text("type")).kind == "bool"
    if is_a_switch and not row.written.bits and not entry.all("bit"):
        if (given := answers.given("--table")) not in BIT_TABLES:
            raise Unusable("it could be a coil, a discrete input or a register. Give its function code in a column.")
        return cast(Table, given)
    if access.writes and answers.given("--table") != "coil":
        return "holding"
    question = f"Which table holds a row such as line {entry.line}? The manual names the function that reads it."
    choices = {"holding": "function 3", "input": "function 4", "coil": "function 1", "discrete": "function 2"}
    return cast(Table, answers.to(Question("--table", question, choices)))


def _a_single_bit(row: Located, table: Table) -> Layout:
    word = row.entry.text("type")
    if word and read_type(word).kind != "bool":
        raise Unusable(f"the {table} table holds single bits, and no `{word}`")
    if row.written.bits or row.entry.all("bit") or (row.written.count or 1) > 1:
        raise Unusable(f"the {table} table holds single bits. Give each a row and an address of its own.")
    return Layout()


def _without_clashes(points: list[Point], findings: Findings) -> list[Point]:
    """Where two rows claim one register, one is wrong, and nothing tells which."""
    holders: dict[tuple[Table, int], list[Point]] = {}
    first_lines: dict[str, int] = {}
    for point in points:
        first = first_lines.setdefault(f"{point.table} {point.entry.words} {point.address}", point.entry.line)
        if first != point.entry.line:
            findings.leave_out(point.entry, f"it repeats line {first}")
            continue
        for address in range(point.address, point.end):
            others = holders.setdefault((point.table, address), [])
            clashing = [other for other in others if _clash(point, other)]
            for other in clashing:
                for one, two in ((point, other), (other, point)):
                    findings.leave_out(one.entry, f"it shares {point.table} {address} with line {two.entry.line}")
            if len(clashing) < 2:  # more of them tell nothing new
                others.append(point)
    return [point for point in points if point.entry.line not in findings.left_out]


def _clash(one: Point, other: Point) -> bool:
    if not (one.access.reads and other.access.reads) and not (one.access.writes and other.access.writes):
        return False
    if one.layout.bits and other.layout.bits:
        return one.layout.bits == other.layout.bits and one.address == other.address
    return not one.layout.bits and not other.layout.bits
