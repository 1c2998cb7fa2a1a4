"""What a report says that no run records: who tested what, for whom, in which oil and by which method."""

import re
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from rigd.config.mistakes import UNREADABLE, gathered
from rigd.config.source import FileError, Place, Source
from rigd.config.text import read_text
from rigd.errors import suggest

MOST_BYTES = 32 * 1024

_NO_CONTENT = re.compile(r"\s*(#.*|---\s*)?")
_NUMBER_SIGN = re.compile(r"\S\s+(#\d\S*)")


@dataclass(frozen=True)
class Details:
    """Each is None if it was not given. A text may have several lines."""

    laboratory: str | None = None
    customer: str | None = None
    items: str | None = None
    oil: str | None = None
    method: str | None = None
    identifier: str | None = None  # the laboratory's own number for the report


NO_DETAILS = Details()
_KEYS = [field.name for field in fields(Details)]


def read_details(path: Path) -> Details:
    text = read_text(path, MOST_BYTES)
    if all(_NO_CONTENT.fullmatch(row) for row in text.split("\n")):
        return NO_DETAILS
    source = Source(str(path), text)
    if not isinstance(source.data, dict):
        raise source.error(
            source.lines[()],
            f"expected `key: text` pairs, with a space after each colon. The keys are {', '.join(_KEYS)}.",
        )
    found: dict[str, str | None] = {}
    with gathered() as mistakes:
        if source.mistakes:
            mistakes.note(FileError(source.mistakes))
        with mistakes:
            _refuse_lost_numbers(source)
        for typed, value in source.data.items():
            key, place = typed.lower(), Place(source) / typed
            if key not in _KEYS:
                mistakes.note(place.name_error(f"unknown key. {suggest(key, _KEYS, 'keys here')}"))
            elif key in found:
                mistakes.note(place.name_error(f"this repeats `{key}`. Keep one of the two."))
            else:
                found[key] = "\n".join(_lines(value, place)) or None
    return Details(**found)


def _refuse_lost_numbers(source: Source) -> None:
    """YAML would cut `pumps #1 and #2` down to `pumps`, and the report would print that."""
    kept = "\n".join([*source.written.values(), *(str(keys[-1]) for keys in source.lines if keys)])
    for line, row in enumerate(source.text.replace("\xa0", " ").split("\n"), 1):
        sign = _NUMBER_SIGN.search(row)
        if sign is None:
            continue
        is_in_a_comment = re.search(r"(^|\s)#", row[: sign.start(1)]) is not None
        number = re.split(r"[\"'\\]", sign[1])[0]
        if not is_in_a_comment and number not in kept:
            raise source.error(line, f"YAML takes `{sign[1]}` for the start of a comment. Put the text in quotes.")


def _lines(value: Any, place: Place) -> list[str]:
    """A line for each item of a list, and for each key of a mapping."""
    if isinstance(value, list):
        items = [_one_line(item, place / index) for index, item in enumerate(value)]
        return [item for item in items if item]
    if isinstance(value, dict):
        entries = {key: _one_line(item, place / key) for key, item in value.items()}
        return [f"{key}: {entry}" for key, entry in entries.items() if entry]
    if value is None or value is UNREADABLE:
        return []
    # As it was typed, since 007 is no 7 here.
    return [row.rstrip() for row in (place.written or "").strip().splitlines()]


def _one_line(value: Any, place: Place) -> str:
    return ", ".join(line.strip() for line in _lines(value, place) if line)
