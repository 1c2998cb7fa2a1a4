"""What all figures share. They are drawn without pyplot, so that they need no screen and no global state."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager

from rigd.errors import BadInput
from rigd.files import replacing

# Told apart also by those who cannot tell red from green.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555", "#882255", "#999933", "#332288")
LIMIT = "#b3261e"
_FORMATS = ("png", "svg", "pdf")
_CJK = ("Noto Sans CJK KR", "Noto Sans CJK JP", "NanumGothic", "Malgun Gothic", "AppleGothic")
_STYLE: Any = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "grid.color": "#e6e6e6",
    "font.family": ["DejaVu Sans", *(name for name in fontManager.get_font_names() if name in _CJK), "sans-serif"],
    "font.size": 9,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "svg.fonttype": "none",
    "text.parse_math": False,  # users' text stays text
}
matplotlib.rcParams.update(_STYLE)


def panels(rows: int, columns: int = 1, height: float = 1.6, **options: Any) -> tuple[Figure, list[list[Axes]]]:
    figure = Figure(figsize=(9, 0.7 + height * rows), layout="constrained")
    grid: list[list[Axes]] = figure.subplots(rows, columns, squeeze=False, **options).tolist()
    return figure, grid


def titled(name: str, unit: str) -> str:
    return f"{name} [{unit}]" if unit else name


@contextmanager
def _any_script(is_drawn: bool = False) -> Iterator[None]:
    """An SVG keeps its text for the viewer to draw."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "Glyph .* missing")
        yield
    if is_drawn and any("Glyph" in str(warning.message) for warning in caught):
        warnings.warn("no font here has all the letters. Save it as .svg, or install Noto Sans CJK.", stacklevel=3)


def save(figure: Figure, path: Path) -> None:
    if (kind := path.suffix.lower()[1:]) not in _FORMATS:
        raise BadInput(f"{path}: a plot is saved as .png, .svg or .pdf")
    with replacing(path) as draft, _any_script(kind != "svg"):
        figure.savefig(draft, format=kind, dpi=130)


def svg(figure: Figure) -> str:
    with io.StringIO() as text, _any_script():
        figure.savefig(text, format="svg", metadata={"Date": None, "Creator": None, "Format": None, "Type": None})
        return text.getvalue()
