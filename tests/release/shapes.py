"""The keys and types of what programs read, as sorted lines of `subject | place | types`.

In a place, `.key` is a fixed key and `[]` is each item of a list. An `object by name` has keys that users chose:
`.*` is each of its values, and `["a.flow"]` holds how one such name is spelled. A key is `absent` from some objects.
"""

import json
import re
from collections import defaultdict
from datetime import datetime

import pandas as pd

BY_NAME = frozenset(
    [
        "bus_load",
        "channels",
        "columns",
        "counts",
        "devices",
        "equivalent",
        "extremes",
        "field",
        "fields",
        "levels",
        "links",
        "outputs",
        "parameters",
        "specimens",
        "states",
        "stations",
        "stresses",
        "trend[][]",
        "units",
        "values",
    ]
)
_TYPES = {
    type(None): "null",
    bool: "boolean",
    int: "integer",
    float: "number",
    str: "text",
    bytes: "bytes",
    datetime: "date and time",
    list: "list",
    tuple: "tuple",
    dict: "object",
}
_UTC_TEXT = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?Z")
_NO_VALUE = {"null", "absent"}


def type_of(value):
    if isinstance(value, str) and _UTC_TEXT.fullmatch(value):
        return "UTC text"
    return next((name for kind, name in _TYPES.items() if isinstance(value, kind)), type(value).__name__)


def _is_json(value):
    return isinstance(value, str) and value[:2] in ('{"', "{}", "[{", "[]")


def _dtype(column):
    """Named so that pandas may change how it holds text, or a time's resolution."""
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        return f"datetime64 in {column.dtype.tz}"
    if column.dtype == object or isinstance(column.dtype, pd.StringDtype):
        return "objects"
    return str(column.dtype)


class Shapes:
    def __init__(self):
        self.types = defaultdict(set)  # by subject and place

    def add(self, subject, *values, by_name=BY_NAME):
        """`by_name` holds the keys whose objects are keyed by users' names, and "" if the values themselves are."""
        self._walk(subject, "$", "", list(values), by_name)

    def fact(self, subject, place, text):
        self.types[subject, place].add(str(text))

    def columns(self, subject, header, rows, ordered=False):
        """`ordered` is for columns that programs may take by their position."""
        assert rows, f"{subject} has no rows, so its types cannot be seen"
        for index, name in enumerate(header):
            self._walk(subject, f"column {name}", name, [row[index] for row in rows], BY_NAME)
            if ordered:
                self.fact(subject, f"position of {name}", index + 1)

    def frame(self, subject, frame):
        assert isinstance(frame, pd.DataFrame) and len(frame), f"{subject} gave no rows"
        self.fact(subject, "index", f"{_dtype(frame.index)} named {frame.index.name}")
        self._walk(subject, "attrs", "attrs", [frame.attrs], BY_NAME)
        for name, column in frame.items():
            self.fact(subject, f"dtype of {name}", _dtype(column))
            if _dtype(column) == "objects":
                values = [None if missing else value for value, missing in zip(column, column.isna(), strict=True)]
                self._walk(subject, f"column {name}", name, values, BY_NAME)

    def _walk(self, subject, place, key, values, by_name):
        """`values` are all that were seen at this place."""
        for value in values:
            if isinstance(value, dict) and key in by_name:
                self.fact(subject, place, "object by name")
            else:
                self.fact(subject, place, "JSON text" if _is_json(value) else type_of(value))
        if parsed := [json.loads(value) for value in values if _is_json(value)]:
            self._walk(subject, f"{place}(JSON)", key, parsed, by_name)
        if items := [item for value in values if isinstance(value, list | tuple) for item in value]:
            self._walk(subject, f"{place}[]", f"{key}[]", items, by_name)
        objects = [value for value in values if isinstance(value, dict)]
        for name in {name for each in objects for name in each}:
            if key in by_name:
                self.fact(subject, f'{place}["{name}"]', "name")
                continue
            found = [each[name] for each in objects if name in each]
            self._walk(subject, f"{place}.{name}", name, found, by_name)
            if len(found) < len(objects):
                self.fact(subject, f"{place}.{name}", "absent")
        if key in by_name:
            for_each = [value for each in objects for value in each.values()]
            if for_each:
                self._walk(subject, f"{place}.*", "*", for_each, by_name)

    def text(self):
        lines = [
            f"{subject} | {place} | {', '.join(sorted(types))}\n" for (subject, place), types in self.types.items()
        ]
        return "".join(sorted(lines))

    def broken(self, released):
        """Each line of a release's text that no longer holds."""
        problems = []
        for line in released.splitlines():
            subject, place, types = line.split(" | ")
            now = self.types.get((subject, place))
            # Some row may yet fill such a place. Its type is held by a subject in which it has a value.
            was_always_empty = types in ("null", "absent, null") and ("[]" in place or place.startswith("column"))
            if now is None:
                problems.append(f"{line}: it is gone")
            elif not was_always_empty and not _still_holds(set(types.split(", ")), now):
                problems.append(f"{line}: it is now {', '.join(sorted(now))}")
        return problems


def _still_holds(released, now):
    """A value may turn up where there was sometimes none, and a number may be whole. Nothing else may change."""
    if "number" in released:
        released, now = ({"number" if name == "integer" else name for name in types} for types in (released, now))
    return now <= released and released - _NO_VALUE <= now
