"""A YAML file as plain data that remembers its lines, so that every error can point at one."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from rigd.config.expressions import Expression, ExpressionError, Names, compile_expression, constant
from rigd.config.units import Unit, UnitError, unit
from rigd.errors import BadInput

MOST_BYTES = 256 * 1024
MOST_VALUES = 50_000  # with aliases written out
DEEPEST = 40

Keys = tuple[str | int, ...]

_INTEGER = re.compile(r"[-+]?\d{1,30}|0x[0-9a-fA-F]{1,16}|0b[01]{1,64}")
_FLOAT = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}


class FileError(BadInput):
    pass


class Source:
    def __init__(self, name: str, text: str) -> None:
        self.name = name
        self.text = text
        self.lines: dict[Keys, int] = {}
        self.written: dict[Keys, str] = {}  # scalars as typed
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._values = 0
        self.data = self._load()

    def error(self, line: int, message: str) -> FileError:
        return FileError(f"{self.name}:{line}: {message}")

    def _load(self) -> Any:
        # Text pasted from a page or a word processor is indented with no-break spaces.
        stream = YAML(typ="safe", pure=True).parse(self.text.replace("\xa0", " "))
        try:
            data = None
            for event in stream:
                if isinstance(event, events.NodeEvent):
                    if data is not None and getattr(event, "value", None) != "":
                        raise self.error(_line(event), "a second document starts here. Remove the `---`.")
                    found = self._node(event, stream, ())
                    data = found if data is None else data
        except MarkedYAMLError as error:
            raise self._syntax_error(error) from error
        except (YAMLError, AssertionError) as error:
            line = self.text.count("\n", 0, getattr(error, "position", 0)) + 1
            raise self.error(line, f"this is not YAML text: {str(error).splitlines()[0]}") from error
        if data is None:
            raise self.error(1, "the file is empty")
        return data

    def _node(self, event: Any, stream: Iterator[Any], keys: Keys) -> Any:
        line = _line(event)
        self.lines.setdefault(keys, line)
        if len(keys) > DEEPEST:
            raise self.error(line, f"this is nested deeper than the limit of {DEEPEST} levels")
        before = self._values
        value: Any
        if isinstance(event, events.AliasEvent):
            if event.anchor not in self._anchors:
                raise self.error(line, f"no `&{event.anchor}` is complete before this `*{event.anchor}`")
            value, size = self._anchors[event.anchor]
            self._count(size, line)
            if len(keys) + _depth(value) > DEEPEST:
                raise self.error(line, f"this is nested deeper than the limit of {DEEPEST} levels")
            return value
        self._count(1, line)
        if event.tag is not None:
            raise self.error(line, "YAML tags (`!`) are not used here. Put the value in quotes.")
        if isinstance(event, events.ScalarEvent):
            self.written[keys] = event.value
            value = event.value if event.style else _scalar(event.value)
        elif isinstance(event, events.SequenceStartEvent):
            value = []
            while not isinstance(item := next(stream), events.SequenceEndEvent):
                value.append(self._node(item, stream, (*keys, len(value))))
        else:
            value = self._mapping(stream, keys, bool(event.flow_style))
        if event.anchor:
            self._anchors[event.anchor] = value, self._values - before
        return value

    def _mapping(self, stream: Iterator[Any], keys: Keys, in_braces: bool) -> dict[str, Any]:
        own: dict[str, Any] = {}
        while not isinstance(event := next(stream), events.MappingEndEvent):
            line = _line(event)
            if not isinstance(event, events.ScalarEvent):
                raise self.error(line, "a key must be a plain name")
            key = event.value
            if key in own:
                first = self.lines[(*keys, key)]
                raise self.error(line, f"the key `{key}` is repeated from line {first}. Keep one of the two.")
            self.lines[(*keys, key)] = line
            own[key] = self._node(next(stream), stream, (*keys, key))
            if in_braces and own[key] is None and self.written.get((*keys, key)) == "":
                raise self.error(line, _stray(key))
        merged = own.pop("<<", [])
        for base in merged if isinstance(merged, list) else [merged]:
            if not isinstance(base, dict):
                raise self.error(self.lines[(*keys, "<<")], "`<<` takes an alias of a mapping")
            own = base | own
        return own

    def _count(self, values: int, line: int) -> None:
        self._values += values
        if self._values > MOST_VALUES:
            raise self.error(line, f"with its aliases written out, the file passes {MOST_VALUES} values")

    def _syntax_error(self, error: Any) -> FileError:
        mark = error.problem_mark or error.context_mark
        rows = self.text.split("\n")
        row = rows[min(mark.line, len(rows) - 1)]
        context = error.context or ""
        line = mark.line + 1
        if "'%'" in error.problem:
            fix = 'Put it in quotes: `unit: "%"`.'
        elif "\t" in row:
            fix = "Use spaces, not tabs."
        elif "flow" in context or "quoted" in context or "simple key" in context:
            line = error.context_mark.line + 1
            fix = "Is a closing bracket or quote, a comma, or the space after a colon missing?"
        else:
            fix = "Check the indentation, and put text that holds `: ` or starts with a sign in quotes."
        return self.error(line, f"not valid YAML: {error.problem}. {fix}")


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


def _depth(value: Any) -> int:
    children = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return 1 + max(map(_depth, children), default=-1)


def _scalar(text: str) -> Any:
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if _INTEGER.fullmatch(text):
        return int(text, 0 if text[:2] in ("0x", "0b") else 10)
    return float(text) if _FLOAT.fullmatch(text) else text


def _stray(key: str) -> str:
    if key[:1].isdigit():
        return f"a comma cuts `{key}` off its value. Write a decimal point, and nothing between thousands."
    if ":" in key:
        return f"`{key}` needs a space after the colon."
    return f'`{key}` has no value. Inside braces, text with a comma needs quotes: `{{value: "max(a, b)"}}`.'


@dataclass(frozen=True)
class Place:
    """A value in a file. Whatever is read through it fails with the file's name and line."""

    source: Source
    keys: Keys = ()

    def __truediv__(self, key: str | int) -> "Place":
        return Place(self.source, (*self.keys, key))

    @property
    def line(self) -> int:
        found: Keys = ()
        for key in self.keys:
            if (*found, key) in self.source.lines:
                found = (*found, key)
            elif key != 0:  # a list of one may be written without its brackets
                break
        return self.source.lines[found]

    @property
    def written(self) -> str | None:
        return self.source.written.get(self.keys)

    def error(self, message: str) -> FileError:
        key = next((key for key in reversed(self.keys) if isinstance(key, str)), None)
        return self.source.error(self.line, f"{key}: {message}" if key else message)

    @contextmanager
    def blamed(self) -> Iterator[None]:
        try:
            yield
        except (ExpressionError, UnitError) as error:
            raise self.error(str(error)) from error

    def unit(self, text: str | None) -> Unit:
        with self.blamed():
            return unit(text or "")

    def quantity(self, text: str | float, into: Unit, names: Names, difference: bool = False) -> float:
        with self.blamed():
            return constant(text, names, into, difference)

    def positive(self, text: str | float, into: Unit, names: Names) -> float:
        """A size, a rate or a tolerance: a difference above zero."""
        if (value := self.quantity(text, into, names, difference=True)) <= 0:
            raise self.error("this must be above zero")
        return value

    def milliseconds(self, text: str | float | None, names: Names, default: int = 0) -> int:
        if text is None:
            return default
        value = self.quantity(text, unit("ms"), names)
        if not 0 <= value <= 100 * 365 * 86_400_000:
            raise self.error("a time must be between zero and 100 years")
        if 0 < value < 1:
            raise self.error("the shortest time is 1 ms")
        return round(value)

    def expression(self, text: str | float, into: Unit | None, names: Names) -> Expression:
        with self.blamed():
            return compile_expression(text, names, into)
