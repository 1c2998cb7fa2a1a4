"""LabVIEW measurement files."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta

from rigd.errors import BadInput
from rigd.tables.layout import Row, assemble
from rigd.tables.table import Hints, Table

_ESCAPE = re.compile(r"\\([0-9A-F]{2})")


def read_lvm(name: str, text: str, hints: Hints) -> Table:
    separator = "," if re.search(r"^Separator.Comma", text, re.MULTILINE) else "\t"
    file = _File(name, text, separator)
    table = assemble(name, file.rows(), file.header_line)
    table.decimal, table.began = hints.decimal or file.decimal, file.began
    table.preamble = [
        f"{key} {cells[0]}" for key, cells in file.keys.items() if cells and key in ("Operator", "Project")
    ]
    return table


class _File:
    """Segments, each with a header of its own, as one run of rows with the seconds since the first in front."""

    def __init__(self, name: str, text: str, separator: str) -> None:
        self._name, self._separator, self._lines = name, separator, text.split("\n")
        self.header_line = next((n for n, line in enumerate(self._lines, 1) if line.startswith("X_Value")), 0)
        if not self.header_line:
            raise BadInput(f"{name} has no line that begins with X_Value, so it holds no data")
        self.keys: dict[str, list[str]] = {}
        self.decimal = "," if re.search(r"^Decimal_Separator\t,", text, re.MULTILINE) else "."
        self.began: datetime | None = None

    def rows(self) -> Iterator[Row]:
        titles: list[str] = []
        is_special, shift, count = False, 0.0, 0
        for line, text in enumerate(self._lines, 1):
            cells = [_ESCAPE.sub(lambda code: chr(int(code[1], 16)), c).strip() for c in text.split(self._separator)]
            if cells[0].startswith("***") or is_special or not any(cells):
                is_special = cells[0] == "***Start_Special***" or (is_special and cells[0] != "***End_Special***")
            elif cells[0] == "X_Value":
                if titles and cells != titles:
                    raise BadInput(
                        f"{self._name}:{line}: this segment has other channels than the first. Split the file."
                    )
                shift, count = self._shift(), 0
                if not titles:
                    titles = cells
                    yield line, ["time [s]", *self._titles(titles)]
            elif cells[0][:1].isalpha():
                self.keys[cells[0]] = cells[1:]
            elif titles:
                own = [cell for title, cell in zip(titles, cells, strict=False) if title != "X_Value"]
                times = {cell for title, cell in zip(titles, cells, strict=False) if title == "X_Value" and cell}
                if len(times) > 1:
                    raise BadInput(
                        f"{self._name}:{line}: the channels have different times. Save it with one time column."
                    )
                row = [f"{shift + self._time(times, count, line):.9f}".replace(".", self.decimal), *own]
                while not row[-1]:
                    row.pop()
                count += 1
                yield line, row

    def _titles(self, titles: list[str]) -> Iterator[str]:
        units = self.keys.get("Y_Unit_Label", [])
        for index, title in enumerate(titles[1:]):
            unit = units[index] if index < len(units) else ""
            if title and title != "X_Value":
                yield f"{title.removesuffix(f'({unit})').strip()} [{unit}]" if unit else title

    def _time(self, given: set[str], count: int, line: int) -> float:
        """The X column is the time. Only a file that has none goes by X0 and Delta_X."""
        try:
            if given:
                return float(given.pop().replace(",", "."))
            (first, *_), (step, *others) = ([cell for cell in self.keys[key] if cell] for key in ("X0", "Delta_X"))
            if set(others) - {step}:
                raise ValueError(step)
            return float(first.replace(",", ".")) + count * float(step.replace(",", "."))
        except (KeyError, ValueError) as error:
            raise BadInput(f"{self._name}:{line}: this row has no time, or no single one") from error

    def _shift(self) -> float:
        """Where X begins again in each segment, the segment's own date and time place it."""
        with suppress(KeyError, IndexError, ValueError):
            hours, minutes, seconds = self.keys["Time"][0].replace(",", ".").split(":")
            day = datetime.fromisoformat(self.keys["Date"][0].replace("/", "-"))
            began = day + timedelta(hours=int(hours), minutes=int(minutes), seconds=float(seconds))
            self.began = self.began or began
            if not float(self.keys.get("X0", ["0"])[0].replace(",", ".")):
                return (began - self.began).total_seconds()
        return 0.0
