"""Excel workbooks."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from typing import Any

import openpyxl

from rigd.errors import BadInput, suggest
from rigd.tables.layout import Row, assemble
from rigd.tables.table import Hints, Table

_MOST_UNPACKED = 2 * 1024**3


def read_xlsx(name: str, data: bytes, hints: Hints) -> Table:
    try:
        with warnings.catch_warnings(action="ignore"):
            if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > _MOST_UNPACKED:
                raise BadInput(f"{name} unpacks to more than 2 GiB. Save it as CSV.")
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            table = assemble(name, _rows(_sheet(name, book, hints.sheet)), hints.header)
    except BadInput:
        raise
    except Exception as error:  # openpyxl has no error of its own for a damaged file
        raise BadInput(f"{name} is no sound xlsx workbook: {error}") from error
    table.decimal, table.zone = hints.decimal, "UTC" if {"samples", "run"} <= set(book.sheetnames) else None
    return table


def _sheet(name: str, book: Any, wanted: str | None) -> Any:
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    for sheet in sheets.values():
        sheet.reset_dimensions()  # some programs write them wrongly
    if wanted is not None:
        if wanted not in sheets:
            raise BadInput(f"{name} has no sheet `{wanted}`. {suggest(wanted, sheets, 'sheets')}")
        return sheets[wanted]
    filled = [title for title, sheet in sheets.items() if any(cells for _, cells in _rows(sheet))]
    if len(filled) > 1 and "samples" not in filled:
        raise BadInput(f"{name} has several sheets: {', '.join(filled)}. Choose one with --sheet.")
    return sheets["samples" if "samples" in filled else (filled or list(sheets))[0]]


def _rows(sheet: Any) -> Iterator[Row]:
    for line, row in enumerate(sheet.iter_rows(), 1):
        cells = [_text(cell) for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        yield line, cells


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime | time):
        return value.isoformat(timespec="milliseconds")
    if isinstance(value, timedelta):
        return f"{value.total_seconds()!r} s"
    if isinstance(value, int | float) and "%" in (cell.number_format or "").replace('"%"', "").replace("\\%", ""):
        return f"{100 * value:.12g} %"
    return "" if value is None else str(int(value) if isinstance(value, bool) else value).strip()
