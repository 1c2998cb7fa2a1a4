"""Writes a run's samples to a file, piece by piece."""

import json
import re
import sqlite3
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from rigd.errors import BadInput, RigdError
from rigd.files import replacing
from rigd.store.database import explained
from rigd.store.query import Piece, Query

XLSX_ROWS = 1_048_575
_DIGITS = 12  # beyond these, a scaled reading holds only rounding error


@dataclass
class _Export:
    pieces: Iterator[Piece]
    units: dict[str, str]  # by column
    about: dict[str, Any]
    rows: int = 0

    @property
    def titles(self) -> list[str]:
        return [
            f"{name} [{unit}]" if unit else name + " []" * (name.lower() == "time") for name, unit in self.units.items()
        ]

    def __iter__(self) -> Iterator[tuple[Any, list[Any]]]:
        for piece in self.pieces:
            self.rows += len(piece.times)
            is_scaled = not self.about["imported_from"]
            yield piece.times, [_tidied(values) if is_scaled else values for values in piece.columns.values()]


def export(query: Query, width: int | None, peaks: bool, about: dict[str, Any], path: Path) -> int:
    """Gives the number of rows."""
    if (writer := _WRITERS.get(path.suffix.lower())) is None:
        raise BadInput(f"{path}: the suffix chooses the format, and is one of {', '.join(_WRITERS)}")
    if _is_a_log(path):
        raise BadInput(f"{path} is a rigd database. An export never replaces one.")
    if writer is _xlsx and (rows := query.estimate(width)) > XLSX_ROWS:
        raise _too_many(rows, query)
    ends = ("", ".min", ".max") if peaks and width else ("",)
    units = {name + end: unit for name, unit in query.units.items() for end in ends}
    job = _Export(query.pieces(width, peaks), units, about | {"channels": units, "every_ms": width})
    with replacing(path) as draft:
        writer(job, draft)
        if writer is _xlsx and job.rows > XLSX_ROWS:
            raise _too_many(job.rows, query)
        if writer is _csv:
            with replacing(path.with_name(path.name + ".json")) as beside:
                beside.write_text(json.dumps(job.about, indent=1, ensure_ascii=False), "utf-8")
    return job.rows


def _is_a_log(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return file.read(72)[68:] == b"rigd" or Path(f"{path}-wal").exists()
    return False


def _too_many(rows: int, query: Query) -> RigdError:
    length = sum(end - start for start, end in query.spans) / 1000
    seconds = next((size for size in (1, 2, 5, 10, 30) if length / size < XLSX_ROWS), 60)
    return RigdError(
        f"about {rows:,} rows are too many for xlsx, which takes {XLSX_ROWS:,}. "
        f'Resample with --every "{seconds} s", select less, or export to .parquet or .csv.'
    )


def _tidied(values: Any) -> Any:
    largest = np.fmax.reduce(np.abs(values), initial=0)
    return np.round(values, _DIGITS - int(np.ceil(np.log10(largest)))) if 1e-9 < largest < 1e11 else values


def inert(text: str) -> str:
    """Text for a CSV file, which a spreadsheet must not take for a formula."""
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r")) else text


def _stamps(times: Any) -> Any:
    return np.datetime_as_string(times, timezone="UTC")


def _csv(job: _Export, path: Path) -> None:
    import csv

    import pyarrow as pa
    import pyarrow.csv

    with path.open("w", encoding="utf-8", newline="") as text:
        csv.writer(text, lineterminator="\n").writerow(["time", *map(inert, job.titles)])
    options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
    with path.open("ab") as file:
        for times, columns in job:
            arrays = [pa.array(_stamps(times), pa.string()), *(pa.array(own, from_pandas=True) for own in columns)]
            pyarrow.csv.write_csv(pa.table(arrays, ["time", *job.titles]), file, options)


def _parquet(job: _Export, path: Path) -> None:
    import pyarrow as pa
    import pyarrow.parquet

    def table(times: Any, columns: list[Any]) -> Any:
        clock = pa.array(times, pa.timestamp(np.datetime_data(times.dtype)[0], "UTC"))
        made = pa.table([clock, *(pa.array(own, from_pandas=True) for own in columns)], ["time", *job.titles])
        return made.replace_schema_metadata({"rigd": json.dumps(job.about)})

    tables = (table(*part) for part in job)
    first = next(tables)
    encoding = {"use_dictionary": job.titles, "column_encoding": {"time": "DELTA_BINARY_PACKED"}, "compression": "zstd"}
    with pyarrow.parquet.ParquetWriter(path, first.schema, **encoding) as writer:
        for part in chain([first], tables):
            writer.write_table(part)


def _facts(about: dict[str, Any]) -> dict[str, Any]:
    """The run's metadata as single values."""
    kept = {name: value for name, value in about.items() if value is not None and not isinstance(value, list)}
    return {name: json.dumps(v, ensure_ascii=False) if isinstance(v, dict) else v for name, v in kept.items()}


def _tables(about: dict[str, Any]) -> dict[str, list[list[Any]]]:
    """Each with its header."""
    lists = {name: rows for name, rows in about.items() if isinstance(rows, list) and rows}
    found = {"run": [["key", "value"], *map(list, _facts(about).items())]}
    for name, rows in lists.items():
        found[name] = [
            list(rows[0]),
            *([json.dumps(v) if isinstance(v, dict) else v for v in r.values()] for r in rows),
        ]
    return found


def _rows(times: list[Any], columns: list[Any]) -> Iterator[tuple[Any, ...]]:
    return zip(times, *([None if value != value else value for value in own.tolist()] for own in columns), strict=True)


def _xlsx(job: _Export, path: Path) -> None:
    import openpyxl
    from openpyxl.cell import WriteOnlyCell

    book = openpyxl.Workbook(write_only=True)

    def cell(sheet: Any, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        made = WriteOnlyCell(sheet, re.sub("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]", "\ufffd", value)[:32_000])
        made.data_type = "s"  # never a formula
        return made

    sheet = book.create_sheet("samples")
    sheet.freeze_panes, sheet.column_dimensions["A"].width = "B2", 24
    sheet.append([cell(sheet, title) for title in ("time", *job.titles)])
    for times, columns in job:
        if times.dtype != "datetime64[ms]":
            warnings.warn(
                "xlsx keeps times only to 1 ms, and this run has finer ones. Parquet keeps them.", stacklevel=2
            )
        for time, *values in _rows(times.astype("datetime64[us]").tolist(), columns) if job.rows <= XLSX_ROWS else ():
            (clock := WriteOnlyCell(sheet, time)).number_format = "yyyy-mm-dd hh:mm:ss.000"
            sheet.append([clock, *values])
    for name, rows in _tables(job.about | {"time_zone": "UTC"}).items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([cell(sheet, value) for value in row])
    book.save(path)


def _tdms(job: _Export, path: Path) -> None:
    from nptdms import ChannelObject, GroupObject, RootObject, TdmsWriter

    group = f"run {job.about['run']}"
    lists = {name: json.dumps(rows) for name, rows in job.about.items() if isinstance(rows, list)}
    with TdmsWriter(path) as writer:
        writer.write_segment([RootObject(_facts(job.about) | lists), GroupObject(group)])
        for times, columns in job:
            named = zip(job.titles, columns, job.units.values(), strict=True)
            channels = [ChannelObject(group, title, own, {"unit_string": unit}) for title, own, unit in named]
            if len(times):
                writer.write_segment([ChannelObject(group, "time", times.astype("datetime64[us]")), *channels])


def _sqlite(job: _Export, path: Path) -> None:
    def create(name: str, header: list[str], kinds: list[str]) -> str:
        quoted = ('"' + title.replace('"', '""') + f'" {kind}' for title, kind in zip(header, kinds, strict=True))
        database.execute(f"CREATE TABLE {name} ({', '.join(quoted)})")
        return f"INSERT INTO {name} VALUES ({', '.join('?' * len(header))})"

    with explained(path), closing(sqlite3.connect(path)) as database, database:
        insert = create("samples", ["time", *job.titles], ["TEXT"] + ["REAL"] * len(job.titles))
        for times, columns in job:
            database.executemany(insert, _rows(_stamps(times).tolist(), columns))
        for name, (header, *rows) in _tables(job.about).items():
            database.executemany(create(name, header, [""] * len(header)), rows)


_WRITERS: dict[str, Callable[[_Export, Path], None]] = {
    ".csv": _csv,
    ".parquet": _parquet,
    ".xlsx": _xlsx,
    ".tdms": _tdms,
    ".sqlite": _sqlite,
    ".db": _sqlite,
}
