"""A table's times, in their usual spellings."""

import calendar
import re
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from dateutil import tz

from rigd.config.units import UnitError, normalise, unit
from rigd.errors import BadInput
from rigd.tables.table import TEXT, Column, Table, key

Nanoseconds = Any  # an array of int64

_NAMES = r"(date|time|stamp|timestamp|datetime|t|elapsed|zeit|datum|uhrzeit"
_NAMES += r"|시간|시각|날짜|일시|일자|seconds|minutes|hours|x_value)"
_TIME_COLUMN = re.compile(rf"{_NAMES}([_/&]+({_NAMES}|utc|local|s|sec|ms|min|h))*|(relative|run|test|log|sample)_time")
_CLOCK = re.compile(
    r"(?:(?P<before>오전|오후) ?)?(?<![\d+-])(?P<h>\d+):(?P<m>[0-5]\d)(?::(?P<s>[0-5]\d|60)(?:[.,:](?P<f>\d+))?)?"
    r" ?(?P<after>[ap]\.?m\.?)? ?(?P<zone>z|(?:utc|gmt)? ?[-+]\d\d?(?::?\d\d)?|utc|gmt|kst|jst|ces?t)?$",
    re.IGNORECASE,
)
_MONTHS = {name[:3].lower(): number for number, name in enumerate(calendar.month_name) if name}
_MONTHS |= {"mär": 3, "mrz": 3, "mai": 5, "okt": 10, "dez": 12}
_ZONES = {"kst": "+9", "jst": "+9", "cet": "+1", "cest": "+2"}
_LABVIEW_EPOCH = 2_082_844_800  # s from 1904 to 1970
_ORDERS = ("ymd", "dmy", "mdy")
_UNIT_WORDS = {"seconds": "s", "minutes": "min", "hours": "h"}
_SECOND, _DAY, _NO_ZONE = 10**9, 86_400 * 10**9, 2**62


@dataclass(frozen=True)
class TimeHints:
    column: str | None = None
    unit: str | None = None
    rate: float | None = None  # Hz, for a log with no times
    start: datetime | None = None
    zone: str | None = None
    dates: str | None = None


def read_times(table: Table, hints: TimeHints, fallback: datetime) -> tuple[Nanoseconds, list[Column]]:
    """Each row's Unix time, and the columns that gave it. `fallback` is the start of a log that names none."""
    if hints.dates not in (None, *_ORDERS):
        raise BadInput("--dates is dmy, mdy or ymd")
    if hints.rate is not None:
        return _start(table, hints, fallback) + np.round(np.arange(len(table.lines)) * 1e9 / hints.rate).astype(int), []
    columns = _time_columns(table, hints)
    cells, hints = columns[0].cells, replace(hints, zone=hints.zone or table.zone or _named_zone(columns))
    table.began = table.began or _began(table.preamble, hints)
    if cells.dtype.kind == "M":
        if np.isnat(cells).any():
            raise table.error(int(np.argmax(np.isnat(cells))), "this row has no time")
        return cells.astype("datetime64[ns]").view(np.int64), columns
    if cells.dtype == TEXT and re.fullmatch(r"\d+:\d\d[.,]\d+", str(cells[0])):  # a spreadsheet's mm:ss.0
        cells = columns[0].cells = np.where(np.strings.count(cells, ":") == 1, "0:" + cells, cells)
    if cells.dtype != TEXT or not (columns[1:] or _is_spelled(columns[0])):
        return _from_numbers(table, columns[0], hints, fallback), columns
    if columns[1:]:
        cells = np.strings.replace(cells, "T00:00:00.000", "") + " " + columns[1].cells
    times, extra = _from_text(table, cells.tolist(), hints, fallback), table.find("ms")
    if extra is not None and table.is_numeric(extra) and set(milliseconds := table.numbers(extra)) <= set(range(1000)):
        return times + milliseconds.astype(np.int64) * 10**6, [*columns, extra]  # as Graphtec's loggers write them
    return times, columns


def _named_zone(columns: list[Column]) -> str | None:
    title = " ".join(f"{column.name} {column.unit}" for column in columns)
    if (found := re.search(r"(?<![a-z])((utc|gmt) ?([-+]\d\d?(:?\d\d)?)?|kst|jst)(?![a-z])", title.lower())) is None:
        return None
    minutes = _offset(found[1]) // (60 * _SECOND)
    return f"{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}"


def _began(preamble: list[str], hints: TimeHints) -> datetime | None:
    """From a line such as "Start time, 2026-01-13 14:30", if its date can be read in only one way."""
    for found in filter(
        None, (re.match(r"(?i)\W*(?:start|date|datum|begin|시작|날짜)\D*(\d.*)", line) for line in preamble)
    ):
        day, clock = _split(found[1])
        if len(days := {own for order, own in _readings(day).items() if hints.dates in (None, order)}) == 1:
            return datetime.combine(days.pop(), time()) + timedelta(microseconds=_of_day(clock) // 1000)
    return None


def _of_day(clock: re.Match[str] | None) -> int:
    if clock is None:
        return 0
    hour, half = int(clock["h"]), (clock["before"] or clock["after"] or "").lower()
    hour = hour % 12 + 12 * (half[0] == "p" or half == "오후") if half else hour
    return (3600 * hour + 60 * int(clock["m"]) + int(clock["s"] or 0)) * _SECOND + int(
        (clock["f"] or "")[:9].ljust(9, "0")
    )


def _is_spelled(column: Column) -> bool:
    first = next(filter(None, column.cells[:100].tolist()), "") if column.cells.dtype == TEXT else ""
    return bool(
        _CLOCK.search(first) or (re.fullmatch(r"\w+[-/. ]+\w+[-/., ]+\d+\.?|\d+년.*", first) and _readings(first))
    )


def _time_columns(table: Table, hints: TimeHints) -> list[Column]:
    if hints.column is not None:
        return [table.need(name) for name in ([hints.column] if table.find(hints.column) else hints.column.split("+"))]
    named = [column for column in table.columns if _TIME_COLUMN.fullmatch(key(column.name))]
    spelled = [column for column in table.columns if column.cells.dtype.kind == "M" or _is_spelled(column)]
    if spelled[1:] and spelled[0].cells.dtype == TEXT:
        day, clock = sorted(spelled[:2], key=lambda column: not _split(str(column.cells[0]))[0])
        is_day = all(cell.endswith("T00:00:00.000") or ":" not in cell for cell in day.cells[:100].tolist())
        if is_day and not _split(str(clock.cells[0]))[0]:
            return [day, clock]
    if spelled or named:
        return (spelled or named)[:1]
    raise BadInput(
        f"{table.name} has no time column among {', '.join(column.name for column in table.columns[:12])}. "
        "Name one with --time-column, or give the --rate."
    )


def _zone(hints: TimeHints) -> tzinfo:
    if hints.zone is None:
        return tz.gettz() or UTC
    try:
        if re.fullmatch(r"[-+]\d\d:?\d\d", hints.zone):
            return datetime.fromisoformat(f"2000-01-01T00:00{hints.zone}").tzinfo or UTC
        return ZoneInfo(hints.zone)
    except (KeyError, ValueError, OSError) as error:
        raise BadInput(f"--zone: `{hints.zone}` is not known. Write it as in UTC, Asia/Seoul or +09:00.") from error


def _say_local(table: Table, hints: TimeHints, sample: datetime) -> None:
    if hints.zone is None:
        offset = sample.replace(tzinfo=_zone(hints)).strftime("%z")
        table.notices.append(
            f"{table.name}: its times name no zone, so they are taken as local ({offset}). --zone names another."
        )


def _start(table: Table, hints: TimeHints, fallback: datetime) -> int:
    if (start := hints.start or table.began) is None:
        start = fallback
        table.notices.append(
            f"{table.name} does not say when it began, so the file's own date is taken. --start gives another."
        )
    if start.tzinfo is None:
        _say_local(table, hints, start)
        start = start.replace(tzinfo=_zone(hints))
    return round(start.timestamp() * 1e6) * 1000


def _from_numbers(table: Table, column: Column, hints: TimeHints, fallback: datetime) -> Nanoseconds:
    numbers, word = table.numbers(column, required=True), key(column.name).rpartition("_")[2]
    text = (
        hints.unit or column.unit or _UNIT_WORDS.get(word) or (word if word in ("s", "sec", "ms", "min", "h") else "")
    )
    if text == "excel":
        local = np.round((numbers - 25569) * 86_400_000).astype(np.int64) * 10**6
        return _localised(table, local, hints)
    if text == "labview":
        return np.round((numbers - _LABVIEW_EPOCH) * 1e6).astype(np.int64) * 1000
    text = text or next((name for name, size in (("s", 1), ("ms", 1e3)) if 5e8 < numbers[0] / size < 3e9), "")
    try:
        seconds = unit(_UNIT_WORDS.get(text.lower(), text)).convert(numbers, unit("s"))
    except UnitError as error:
        raise BadInput(
            f"{table.name}: what is `{column.name}` counted in? Say so with --time-unit: s, ms, min, h, "
            "excel for a spreadsheet's day numbers, or labview for seconds since 1904."
        ) from error
    if not -5e8 < seconds.min() <= seconds.max() < 3e9:
        raise table.error(
            int(np.argmax(np.abs(seconds))),
            "this time is out of all range. For seconds since 1904, give --time-unit labview.",
        )
    if seconds[0] > 5e8:
        table.notices.append(f"{table.name}: `{column.name}` is taken as Unix time")
        return np.round(seconds * 1e6).astype(np.int64) * 1000
    return _start(table, hints, fallback) + np.round(seconds * 1e9).astype(np.int64)


def _split(cell: str) -> tuple[str, re.Match[str] | None]:
    cell = cell if cell.isascii() else normalise(cell)
    clock = _CLOCK.search(cell)
    return cell[: clock.start()].rstrip("Tt ,_") if clock else cell, clock


def _readings(text: str) -> dict[str, date]:
    """The date that this is in each order in which it is one."""
    words = re.findall(r"\d+|[A-Za-zä]+", re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text))
    words = [
        word for word in words if word[:3].title() not in calendar.day_abbr and word not in ("st", "nd", "rd", "th")
    ]
    found = {}
    for order in _ORDERS if len(words) == 3 else ():
        year, month, day = (words[order.index(part)] for part in "ymd")
        try:
            if len(year) in (2, 4) and len(day) <= 2:
                whole = int(year) + (0 if len(year) == 4 else 2000 if int(year) < 70 else 1900)
                found[order] = date(whole, _MONTHS.get(month[:3].lower()) or int(month), int(day))
        except ValueError:
            continue
    if found and any(word.isalpha() for word in words):
        return dict.fromkeys(_ORDERS, found.get("dmy") or found.get("mdy") or found["ymd"])
    if re.fullmatch(r"\d\d?\.\d\d?\.\d{4}", text):
        found.pop("mdy", None)  # nobody writes that with dots
    return {order: day for order, day in found.items() if 1900 < day.year < 2200}


def _days(table: Table, texts: list[str], hints: TimeHints) -> dict[str, int]:
    readings = {text: _readings(text) for text in dict.fromkeys(texts)}
    orders = [hints.dates] if hints.dates else list(_ORDERS)
    for text, own in readings.items():
        if not (orders := [order for order in orders if order in own]):
            raise table.error(
                texts.index(text), f"`{text[:40]}` is no date{', in the order of the others' * bool(own)}"
            )
    for text, own in readings.items():
        if len({own[order] for order in orders}) > 1:
            choices = " or ".join(f"{own[order]} (--dates {order})" for order in orders)
            raise table.error(texts.index(text), f"`{text}` may be {choices}")
    return {text: (own[orders[0]] - date(1970, 1, 1)).days for text, own in readings.items()}


def _from_text(table: Table, cells: list[str], hints: TimeHints, fallback: datetime) -> Nanoseconds:
    days: list[str] = []
    clocks, zones = [], []
    for row, cell in enumerate(cells):
        day, found = _split(cell.strip())
        if found is None and not _readings(day):
            raise table.error(row, f"`{cell[:40]}` is no time" if day else "this row has no time")
        if found and int(found["h"]) > (12 if found["before"] or found["after"] else 24 if day else 100_000):
            raise table.error(row, f"`{cell[:40]}` is no time")
        days.append(day or (days[-1] if days else ""))  # some write the date only as it changes
        clocks.append(_of_day(found))
        zones.append(_offset(found["zone"]) if found and found["zone"] else _NO_ZONE)
    times, offsets = np.array(clocks), np.array(zones)
    if any(days):
        known = _days(table, days, hints)
        times += np.array([known[day] for day in days]) * _DAY
    else:
        times += np.cumsum(np.diff(times, prepend=times[0]) < -_DAY // 2) * _DAY  # past midnight
        if (start := hints.start or table.began) is None:
            table.notices.append(f"{table.name} has no dates, so the file's own is taken. --start gives another.")
        times += ((start or fallback).date() - date(1970, 1, 1)).days * _DAY
    if (offsets != _NO_ZONE).all():
        return times - offsets
    if (offsets != _NO_ZONE).any():
        raise table.error(
            int(np.argmax((offsets == _NO_ZONE) != (offsets[0] == _NO_ZONE))), "only some times name their zone"
        )
    return _localised(table, times, hints)


def _offset(zone: str) -> int:
    found = re.search(r"([-+])(\d\d?):?(\d\d)?$", _ZONES.get(zone.lower(), zone))
    return int(found[1] + "1") * (3600 * int(found[2]) + 60 * int(found[3] or 0)) * _SECOND if found else 0


def _localised(table: Table, times: Nanoseconds, hints: TimeHints) -> Nanoseconds:
    """In the hour that comes twice as summer time ends, the order of the rows tells which is which."""
    zone = _zone(hints)
    minutes, index = np.unique(times // (60 * _SECOND), return_inverse=True)
    clocks = [datetime(1970, 1, 1, tzinfo=zone) + timedelta(minutes=minute) for minute in minutes.tolist()]
    _say_local(table, hints, clocks[0])
    first, second = (
        np.array([round((clock.replace(fold=fold).utcoffset() or timedelta()).total_seconds()) for clock in clocks])[
            index
        ]
        for fold in (0, 1)
    )
    skipped = np.array([not tz.datetime_exists(clock) for clock in clocks])[index]
    if skipped.any():
        raise table.error(
            int(np.argmax(skipped)), "summer time skips this time. If the logger ignores that, give a fixed --zone."
        )
    twice = first != second
    stepped_back = np.cumsum(twice & (np.diff(times, prepend=times[0]) < 0))
    stepped_back -= np.maximum.accumulate(np.where(twice, 0, stepped_back))
    return times - np.where(stepped_back > 0, second, first) * _SECOND
