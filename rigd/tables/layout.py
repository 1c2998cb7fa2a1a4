"""Finds the header, the units and the body among a file's rows."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice

import numpy as np

from rigd.config.units import is_unit
from rigd.errors import BadInput
from rigd.tables.table import MISSING, TEXT, Column, Table, is_number

Row = tuple[int, list[str]]  # its line, and its cells without the empty ones at the end

MOST_COLUMNS = 2000
LOOK_AHEAD = 600  # rows
_CHUNK = 20_000
_MOMENT = re.compile(r"\d{1,4}[-/.:년] ?\d|\d{1,2}[- ][A-Za-z]{3}|[A-Za-z]{3,9}\.? \d{1,2},? \d{4}|\d{8}T\d")
_NAMED = re.compile(r"(.*?\S)\s*(?:\[([^\[\]]*)\]|\(([^()]*)\))", re.DOTALL)
_LABEL = re.compile(r"psi[ag]|bar[ag]|[CF]|[VA][AD]C|\w+/\w+")  # surely units, though rigd cannot convert them
_SUMMARY = re.compile(r"(grand )?(totals?|sum|mean|average|avg|min(imum)?|max(imum)?|count|std\w*|합계|평균):?", re.I)


def is_value(cell: str) -> bool:
    return is_number(cell) or bool(_MOMENT.match(cell))


def assemble(name: str, rows: Iterator[Row], header_line: int | None) -> Table:
    rows = (row for row in rows if row[1])
    ahead = list(islice(rows, LOOK_AHEAD))
    if not ahead:
        raise BadInput(f"{name} is empty")
    valued = _value_columns(ahead)
    is_campbell = ahead[0][1][0] == "TOA5" and len(ahead) > 3  # names, units, then how each was sampled
    if is_campbell:
        at = 1
        del ahead[3]
    elif header_line is None:
        at = _find_header(name, ahead, valued)
    elif (at := next((i for i, row in enumerate(ahead) if row[0] == header_line), -1)) < 0:
        raise BadInput(f"{name}:{header_line}: this line is empty or too far down to be the header")
    head = [ahead[at][1]]
    if is_campbell or (ahead[at + 1 :] and _is_units(ahead[at + 1][1], valued)):
        head.append(ahead[at + 1][1])
    if len(head[0]) > MOST_COLUMNS:
        raise BadInput(f"{name}: a table may have {MOST_COLUMNS} columns at most")
    table = Table(name, [], np.array([], np.int64), preamble=[" ".join(filter(None, row[1])) for row in ahead[:at]])
    titles = [_title(title, head[-1][i] if len(head[-1]) > i and head[1:] else "") for i, title in enumerate(head[0])]
    titles[0] = titles[0][0].lstrip("# "), titles[0][1]
    body = _body(table, chain(ahead[at + len(head) :], rows), head, valued)
    lines, chunks = [], []
    while chunk := list(islice(body, _CHUNK)):
        lines.append(np.array([line for line, _ in chunk]))
        chunks.append(np.array([cells + [""] * (len(titles) - len(cells)) for _, cells in chunk], TEXT))
    if not chunks:
        raise BadInput(f"{name} has a header but no rows")
    table.lines = np.concatenate(lines)
    for index, (title, unit) in enumerate(titles):
        cells = np.concatenate([chunk[:, index] for chunk in chunks])
        if title or (cells != "").any():
            table.columns.append(Column(title or f"column {index + 1}", unit, cells))
    for (title, unit), count in Counter((column.name, column.unit) for column in table.columns).items():
        if count > 1:
            raise BadInput(
                f"{name}:{ahead[at][0]}: {count} columns are called `{title}`{f' [{unit}]' * bool(unit)}. Rename one."
            )
    return table


def _value_columns(rows: list[Row]) -> list[int]:
    """The columns that hold numbers or times, judged well below any preamble."""
    low = [found for _, cells in rows if (found := [i for i, cell in enumerate(cells) if is_value(cell)])]
    low = low[len(low) // 2 :]
    counts = Counter(index for found in low for index in found)
    return sorted(index for index, count in counts.items() if 2 * count >= len(low))


def _find_header(name: str, rows: list[Row], valued: list[int]) -> int:
    if not valued:
        return 0

    def is_body(cells: list[str]) -> bool:
        own = [cells[i] if i < len(cells) else "" for i in valued]
        return any(map(is_value, own)) and (is_value(own[0]) or bool(MISSING.fullmatch(own[0])))

    def is_words(cells: list[str]) -> bool:
        own = [cells[i] for i in valued if i < len(cells) and cells[i]]
        return 2 * len(own) >= len(valued) and len(cells) > valued[-1] - 1 and not any(map(is_value, own))

    for at, (_, cells) in enumerate(rows[:-1]):
        if is_words(cells) and not is_body(cells):
            if _is_units(rows[at + 1][1], valued) and rows[at + 2 :] and is_body(rows[at + 2][1]):
                return at
            if is_body(rows[at + 1][1]):
                # A row of numbers above it, as wide as the rest, means that this is a bad row and no header.
                if at and all(is_body(row[1]) and len(row[1]) > valued[-1] for row in rows[:at]):
                    break
                return at
    if not is_body(rows[0][1]):
        if len(rows[0][1]) > valued[-1] or (rows[1:] and len(rows[0][1]) > 1):
            return 0
        raise BadInput(f"{name}: no header names every column. Give its line with --header, or the --delimiter.")
    raise BadInput(f"{name}:{rows[0][0]}: the file has no header. Add a line that names the columns.")


def _is_units(cells: list[str], valued: list[int]) -> bool:
    own = [cells[i] for i in valued if i < len(cells) and cells[i]]
    known = [cell for cell in own if re.fullmatch(r"\[.*\]|\(.*\)|-", cell) or is_unit(cell)]
    return bool(known) and 2 * len(known) >= len(own) and not any(map(is_number, own))


def _title(text: str, unit: str) -> tuple[str, str]:
    text = " ".join(text.split())
    if (found := _NAMED.fullmatch(text)) and (
        found[2] is not None or (found[3] and (is_unit(found[3]) or _LABEL.fullmatch(found[3])))
    ):
        text, unit = found[1], found[2] or found[3] or unit
    unit = unit.strip("[]() ")
    return text, "" if unit in ("-", "1") else unit


def _body(table: Table, rows: Iterator[Row], head: list[list[str]], valued: list[int]) -> Iterator[Row]:
    width, first = len(head[0]), valued[0] if valued else 0
    held: list[Row] = []  # remarks, if nothing but more of them follows
    for row in rows:
        line, cells = row
        if not cells[0][:1].isdigit():
            if cells in head or (cells[0].startswith("#") and not any(map(is_value, cells[1:]))):
                continue
            is_remark = len(cells) <= max(first, 1) < width and not MISSING.fullmatch(cells[0])
            is_remark |= first == 0 and bool(re.fullmatch(r"\D+", cells[0])) and not MISSING.fullmatch(cells[0])
            if valued and (is_remark or _SUMMARY.fullmatch(cells[0])):
                held.append(row)
                continue
        if len(cells) > width:
            raise BadInput(
                f"{table.name}:{line}: this row has {len(cells)} cells, but the header has {width}. "
                "Does a number or a text hold the delimiter?"
            )
        yield from held
        held.clear()
        yield row
    if held:
        table.notices.append(f"{table.name}:{held[0][0]}: `{held[0][1][0][:40]}` and what follows it are no data")
