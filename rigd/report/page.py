"""Fills the report's templates. Users' text is escaped wherever it goes."""

import base64
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from rigd.analysis import words
from rigd.report.figures import svg
from rigd.report.results import is_close, limits_text


def _image(made: Figure) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(svg(made).encode()).decode()


def _time(stamp: str) -> str:
    return stamp[:19].replace("T", " ")


def _css_text(text: str) -> str:
    """For a string in a style sheet, where HTML's escapes mean nothing."""
    return "".join(letter if letter.isalnum() else f"\\{ord(letter):06x}" for letter in text)


def _row_name(name: str) -> str:
    return f"row {name}" if name.isdigit() else name


_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
)
_TEMPLATES.tests["close"] = is_close
_TEMPLATES.filters |= {
    "counted": words.counted,
    "css_text": _css_text,
    "figure": words.figure,
    "grounds": words.grounds,
    "image": _image,
    "life": words.life_figure,
    "life_shown": words.life_shown,
    "limits": limits_text,
    "rounded": words.rounded,
    "row_name": _row_name,
    "runs": words.listed_runs,
    "stored_verdict": words.stored_verdict,
    "time": _time,
    "verdict": words.verdict,
}


def page(parts: dict[str, Any]) -> str:
    return _TEMPLATES.get_template("report.html").render(parts).lstrip()
