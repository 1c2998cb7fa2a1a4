"""Opens a table: CSV or TSV, xlsx, LabVIEW .lvm or TDMS. The contents decide, not the suffix."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from rigd.config.text import decode, detect_encoding, read_bytes
from rigd.errors import BadInput
from rigd.tables.layout import LOOK_AHEAD, Row, assemble, is_value
from rigd.tables.table import Hints, Table

_DELIMITERS = "\t;|,"
_LEGACY = {"cp1252": "Windows-1252", "cp949": "CP949"}
_NONE = "\x1f"  # for a single column
_NO_HINTS = Hints()


def read_table(path: Path, most_bytes: int, hints: Hints = _NO_HINTS) -> Table:
    return parse_table(str(path), read_bytes(path, most_bytes), hints)


def parse_table(name: str, data: bytes, hints: Hints = _NO_HINTS) -> Table:
    if hints.decimal not in (None, ".", ","):
        raise BadInput("--decimal is `.` or `,`")
    if data.startswith(b"PK\x03\x04"):
        from rigd.tables.xlsx import read_xlsx

        return read_xlsx(name, data, hints)
    if data.startswith(b"TDSm"):
        from rigd.tables.tdms import read_tdms

        return read_tdms(name, data, hints)
    if data.startswith((b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"%PDF", b"PAR1", b"SQLite format")):
        raise BadInput(f"{name} is not CSV, xlsx, lvm or TDMS. Save or unpack it as one of those.")
    encoding = hints.encoding or detect_encoding(data)
    text = decode(name, data, encoding).rstrip("\0")
    if text.startswith("LabVIEW Measurement"):
        from rigd.tables.lvm import read_lvm

        table = read_lvm(name, text, hints)
    else:
        table = _read_delimited(name, text, hints)
    if encoding in _LEGACY and not hints.encoding:
        table.notices.append(f"{name} is read as {_LEGACY[encoding]}. If its text looks wrong, give the --encoding.")
    return table


def _read_delimited(name: str, text: str, hints: Hints) -> Table:
    delimiter = {"tab": "\t", "\\t": "\t", "space": " "}.get(hints.delimiter or "", hints.delimiter)
    if found := re.match(r'"?sep=(.)"?.*', text, re.IGNORECASE):
        delimiter, text = delimiter or found[1], text[found.end() :]
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\n'):
        raise BadInput("--delimiter is one character, or `tab` or `space`")
    delimiter = delimiter or _delimiter(name, text)
    cut_line = None
    if not text.endswith("\n") and text.count("\n") > 1:
        before, last = text.rsplit("\n", 2)[1:]
        is_short = '"' not in before and last.count(delimiter) < before.count(delimiter)
        if is_short and is_value(last.partition(delimiter)[0]):
            text, cut_line = text.removesuffix(last), text.count("\n") + 1
    table = assemble(name, rows_of(name, text, delimiter), hints.header)
    table.decimal, table.likely_decimal = (
        hints.decimal,
        "," if delimiter == ";" or (delimiter == _NONE and "," in text) else ".",
    )
    if cut_line is not None:
        table.notices.append(f"{name}:{cut_line}: the last line is cut short, and is left out")
    return table


def rows_of(name: str, text: str, delimiter: str, trims: bool = True) -> Iterator[Row]:
    reader, line = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != "\t"), 1
    try:
        for cells in reader:
            if reader.line_num - line > 20:
                raise csv.Error("a quote is not closed")
            cells = [cell.strip(" \t\xa0\u3000\ufeff\u200b") for cell in cells]
            while trims and cells and not cells[-1]:
                cells.pop()
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise BadInput(f"{name}:{line}: this is no table: {error}") from error


def _delimiter(name: str, text: str) -> str:
    """The first that cuts the header and nearly all rows. A comma comes last, since it may be a decimal mark."""
    head = text[:1_000_000]
    for delimiter in _DELIMITERS + " ":
        try:
            rows = [cells for _, cells in islice(rows_of(name, head, delimiter, False), LOOK_AHEAD) if any(cells)]
        except BadInput:
            continue
        low = [cells for cells in rows if re.search(r"\d", "".join(cells))] or rows
        low = low[len(low) // 2 :]
        is_cut = sum(len(cells) > 1 for cells in low) > len(low) / 2
        has_header = any(len(cells) > 1 and not all(map(is_value, filter(None, cells))) for cells in rows)
        if is_cut and has_header and (delimiter != " " or sum(map(is_value, low[-1])) > 1):
            return delimiter
    return _NONE
