"""A table, and its columns as numbers."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rigd.config.units import Unit, UnitError, is_unit, normalise, unit
from rigd.errors import BadInput, suggest

TEXT = np.dtypes.StringDType()
MISSING = re.compile(
    r"|[-+*_—–.]+|[-+]?(nan|inf(inity)?|over|under|ol|ovf)|n\.?/?a\.?|null|none|nat|burnout|#(n/a|nv|div/0!|value!|num!)",
    re.IGNORECASE,
)
NUMBER = re.compile(r"([-+]? ?(?:\d[\d.,' ’]*\d|\d|(?=[.,]\d))(?:[.,]\d*)?(?:[eE][-+]?\d+)?) ?([^\d\s:/.,-].{0,15})?")
_GROUPED = {".": r"[-+]?[1-9]\d{0,2}(\.\d{3})+", ",": r"[-+]?[1-9]\d{0,2}(,\d{3})+"}
_OVERLOAD, _NO_VALUE_CODES = 9.9e37, (-6999, -7999, -9999, -99999)
_OTHER = {".": ",", ",": "."}


@dataclass(frozen=True)
class Hints:
    """What the user knows of a file. Whatever is left out is worked out, or asked for."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: int | None = None  # its line
    sheet: str | None = None


@dataclass
class Column:
    name: str
    unit: str
    cells: NDArray[Any]  # text, or numbers and times from a format that has types


@dataclass
class Table:
    name: str
    columns: list[Column]
    lines: NDArray[np.int64]  # where each row stands in the file
    decimal: str | None = None  # if the file or the user says
    likely_decimal: str | None = "."  # for numbers such as 1.234, which could be thousands
    preamble: list[str] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    began: datetime | None = None  # if the file says when its times count from
    zone: str | None = None  # if it says which its times are in

    def error(self, row: int, message: str) -> BadInput:
        return BadInput(f"{self.name}:{self.lines[row]}: {message}")

    def find(self, *names: str) -> Column | None:
        """In either letter case, and with spaces for underscores."""
        exact = (column for name in names for column in self.columns if column.name == name)
        alike = (column for name in names for column in self.columns if key(column.name) == key(name))
        return next(exact, None) or next(alike, None)

    def need(self, *names: str) -> Column:
        if (column := self.find(*names)) is None:
            known = [column.name for column in self.columns]
            raise BadInput(f"{self.name} has no column `{names[0]}`. {suggest(names[0], known, 'columns')}")
        return column

    def unit_of(self, column: Column) -> Unit:
        try:
            return unit(column.unit)
        except UnitError as error:
            raise BadInput(f"{self.name}: column `{column.name}`: {error}") from error

    def is_numeric(self, column: Column) -> bool:
        """Mostly, so that a slip in a column of numbers is reported and not taken for text."""
        if column.cells.dtype != TEXT:
            return column.cells.dtype.kind in "fiub"
        filled = [cell for cell in _sample(column.cells) if not MISSING.fullmatch(cell)]
        return 2 * sum(map(is_number, filled)) >= len(filled)

    def numbers(self, column: Column, required: bool = False) -> NDArray[np.float64]:
        """NaN where a cell is empty or says that it has no value. A unit in the cells becomes the column's."""
        if column.cells.dtype != TEXT:
            values = column.cells.astype(np.float64)
        else:
            values = self._plain(column)
            values = self._spelled(column) if values is None else values
        values[~(np.abs(values) < _OVERLOAD)] = np.nan
        if (lowest := np.fmin.reduce(values, initial=0)) in _NO_VALUE_CODES:
            self.notices.append(
                f"`{column.name}` holds {lowest:g}, which loggers use for no reading. It is kept as it is."
            )
        if required and np.isnan(values).any():
            raise self.error(int(np.argmax(np.isnan(values))), f"`{column.name}` has no value")
        return values

    def _plain(self, column: Column) -> Any:
        """The quick way, for the usual column."""
        cells = column.cells
        if (np.strings.find(cells, "_") >= 0).any():
            return None
        try:
            if self._decimal(column) == ",":
                if (np.strings.find(cells, ".") >= 0).any():
                    return None
                cells = np.strings.replace(cells, ",", ".")
            return np.where(cells == "", "nan", cells).astype(np.float64)
        except ValueError:
            return None

    def _spelled(self, column: Column) -> NDArray[np.float64]:
        decimal = self._decimal(column)
        shape = re.compile(
            rf"[-+]? ?(\d*|[1-9]\d{{0,2}}([{_OTHER[decimal]}' ’]\d{{3}})+)([{decimal}]\d*)?([eE][-+]?\d+)?", re.ASCII
        )
        values, own = np.full(len(column.cells), np.nan), column.unit
        for row, cell in enumerate(column.cells.tolist()):
            if MISSING.fullmatch(cell):
                continue
            found = NUMBER.fullmatch(normalise(cell))
            if not found or not shape.fullmatch(found[1]) or not is_unit(found[2] or ""):
                hint = f" with `{decimal}` as its decimal mark" if found and _OTHER[decimal] in cell else ""
                raise self.error(row, f"`{column.name}` holds `{cell[:60]}`, which is no number{hint}")
            values[row] = float(re.sub(f"[{_OTHER[decimal]}' ’]", "", found[1]).replace(",", "."))
            if found[2]:
                own = own or found[2]
                try:
                    values[row] = unit(found[2]).convert(values[row], unit(own))
                except UnitError as error:
                    raise self.error(row, f"`{column.name}` holds `{cell}`, but is in {own}") from error
        column.unit = own
        return values

    def _decimal(self, column: Column) -> str:
        if self.decimal is not None:
            return self.decimal
        marks, doubtful = _evidence(_marked(column))
        if not marks and doubtful:
            marks = _evidence(cell for other in self.columns if other.cells.dtype == TEXT for cell in _marked(other))[0]
        if len(set(marks)) == 1 or (marks and not doubtful):
            return max(".,", key=marks.count)
        if not doubtful or (self.likely_decimal and self.likely_decimal in doubtful and not marks):
            return self.likely_decimal or "."
        raise self.error(
            int(np.argmax(np.strings.find(column.cells, doubtful) >= 0)),
            f"`{doubtful}` in `{column.name}` may have a decimal mark or a thousands mark. "
            "Say which is the decimal mark with --decimal, or save the file without thousands marks.",
        )


def key(name: str) -> str:
    return re.sub(r"[\s_-]+", "_", normalise(name).strip().casefold())


def is_number(cell: str) -> bool:
    found = NUMBER.fullmatch(cell if cell.isascii() else normalise(cell))
    return bool(found and is_unit(found[2] or ""))


def _sample(cells: NDArray[Any]) -> list[str]:
    filled = cells[cells != ""]
    sample: list[str] = filled[:: len(filled) // 500 + 1].tolist()
    return sample


def _marked(column: Column) -> list[str]:
    cells = column.cells
    return _sample(cells[(np.strings.find(cells, ".") >= 0) | (np.strings.find(cells, ",") >= 0)])


def _evidence(cells: Iterable[str]) -> tuple[list[str], str]:
    """The decimal marks that these cells prove, and one number that could be read both ways."""
    marks, doubtful = [], ""
    for found in filter(None, (NUMBER.fullmatch(normalise(cell)) for cell in cells)):
        text = found[1]
        last = max(".,", key=text.rfind)
        if last not in text:
            continue
        if not re.fullmatch(_GROUPED[last], text):
            marks += [last] * (text.count(last) == 1)  # with more, it is a date
        elif text.count(last) > 1:
            marks.append(_OTHER[last])
        else:
            doubtful = doubtful or text
    return marks, doubtful
