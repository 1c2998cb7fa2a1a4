"""A diagram as wide as an A4 page's text. Lengths are in mm, from the top left corner."""

import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.patches import Polygon
from matplotlib.textpath import text_to_path

import rigd.report.figures  # noqa: F401 (it sets the fonts, and keeps users' text from being read as mathematics)

WIDTH, PAGE_HEIGHT = 178.0, 215.0
LINE = 3.0  # from one line of text to the next
HEADING = 7.0
_INK = "#222222"
_INCH = 25.4
_FONT_SIZE = 7  # pt
_EM = _FONT_SIZE * _INCH / 72
_WIDEST_LETTER = 1.15  # em, for one that the viewer's own font will draw, such as Korean
_SLACK = 1.08  # a PNG rounds each letter to whole pixels
_MOST_LINES = 12
_MEASURED = FontProperties(family=["DejaVu Sans"], size=_FONT_SIZE)

Point = tuple[float, float]


@lru_cache(maxsize=4096)
def _letter_width(letter: str) -> float:
    font = get_font(findfont(_MEASURED))
    if not font.get_char_index(ord(letter)):
        return _WIDEST_LETTER * _EM
    width, _, _ = text_to_path.get_text_width_height_descent(f"|{letter}|", _MEASURED, ismath=False)
    bars, _, _ = text_to_path.get_text_width_height_descent("||", _MEASURED, ismath=False)  # a space has no ink
    return float(width - bars) * _INCH / 72


def _fits(text: str, width: float) -> bool:
    return _SLACK * sum(map(_letter_width, text)) <= width


def _printable(word: str) -> str:
    """A control character would spoil an SVG."""
    return "".join("\ufffd" if unicodedata.category(letter) in ("Cc", "Cs", "Cn") else letter for letter in word)


@lru_cache(maxsize=4096)
def wrapped(text: str, width: float) -> tuple[str, ...]:
    """A word is broken only if it is longer than a line. A text of too many lines ends in an ellipsis."""
    lines = [""]
    for word in map(_printable, text.split()):
        joined = f"{lines[-1]} {word}".lstrip()
        if _fits(joined, width):
            lines[-1] = joined
            continue
        if lines[-1]:
            lines.append("")
        for letter in word:
            if not _fits(lines[-1] + letter, width):
                lines.append("")
            lines[-1] += letter
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES - 1 :] = [lines[_MOST_LINES - 1][:-3] + "…"]
    return tuple(lines)


class Sheet:
    """Drawn from the top down. It is cut to its length at the end, so text keeps its size."""

    def __init__(self) -> None:
        self._figure = Figure()
        self._axes = self._figure.add_axes((0, 0, 1, 1))
        self._axes.set_axis_off()
        self.used = 0.0  # how far down it is drawn on

    def text(self, x: float, top: float, lines: Sequence[str], align: str = "center", **style: Any) -> None:
        style.setdefault("fontsize", _FONT_SIZE)
        for index, line in enumerate(lines):
            self._axes.text(x, top + (index + 0.76) * LINE, line, ha=align, va="baseline", color=_INK, **style)

    def line(self, *points: Point) -> None:
        self._axes.add_artist(Polygon(points, closed=False, fill=False, edgecolor=_INK, linewidth=0.6))

    def shape(self, points: Sequence[Point], colour: str = "white") -> None:
        self._axes.add_artist(Polygon(points, facecolor=colour, edgecolor=_INK, linewidth=0.6, zorder=2))

    def box(self, left: float, top: float, width: float, height: float, colour: str = "white") -> None:
        right, bottom = left + width, top + height
        self.shape([(left, top), (right, top), (right, bottom), (left, bottom)], colour)

    def heading(self, title: str) -> None:
        self.text(1, self.used + 2, [title], "left", fontsize=10)
        self.used += HEADING

    def note(self, text: str) -> None:
        lines = wrapped(text, WIDTH - 4)
        self.text(1, self.used, lines, "left")
        self.used += len(lines) * LINE + 1

    def finished(self) -> Figure:
        self._figure.set_size_inches(WIDTH / _INCH, self.used / _INCH)
        self._axes.set(xlim=(0, WIDTH), ylim=(self.used, 0))
        return self._figure
