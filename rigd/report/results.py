"""The checks' results, as the report's tables and plots."""

import math
import textwrap
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rigd.analysis.words import figure
from rigd.report.figures import COLOURS, LIMIT, panels, titled
from rigd.report.record import Record

Result = dict[str, Any]  # as a run's summary has it, with the label of its `specimen`

_MOST_TIMES = 7  # side by side in a table
_MOST_POINTS = 8  # of a sweep, side by side
_MOST_NAMED = 12  # lines in a legend
_PANELS_ON_A_PAGE = 4
_TITLE_WIDTH = 34  # letters
_MARKERS = "osD^v"


@dataclass(frozen=True)
class Line:
    """One row of a table."""

    result: str
    label: str
    cells: Sequence[Result | None]

    @property
    def values(self) -> list[Result]:
        return [cell for cell in self.cells if cell is not None]

    @property
    def change(self) -> float | None:
        values = self.values
        return values[-1]["value"] - values[0]["value"] if len(values) > 1 else None

    @property
    def uncertainty(self) -> float | None:
        """The largest in the row."""
        return max((cell["uncertainty"] for cell in self.values if cell["uncertainty"] is not None), default=None)


@dataclass(frozen=True)
class Table:
    columns: Sequence[str]
    lines: Sequence[Line]
    is_shortened: bool = False


@dataclass(frozen=True)
class Sweep:
    check: str
    tables: Sequence[Table]  # several if it has too many points for one
    figures: Sequence[Figure]


def all_results(record: Record) -> list[Result]:
    return [row | {"specimen": record.label(run, row["station"])} for run in record.summaries for row in run["checks"]]


def is_close(row: Result) -> bool:
    """Whether its uncertainty reaches across a pass limit."""
    limits = [row[side] for side in ("pass_above", "pass_below") if row[side] is not None]
    return row["uncertainty"] is not None and any(abs(row["value"] - end) <= row["uncertainty"] for end in limits)


def limits_text(rows: Sequence[Result]) -> str:
    """A limit that goes by each point's first result is a range."""
    texts = []
    for side, sign in (("pass_above", ">"), ("pass_below", "<")):
        if ends := sorted(row[side] for row in rows if row[side] is not None):
            texts.append(f"{sign} {' to '.join(dict.fromkeys([figure(ends[0]), figure(ends[-1])]))}")
    return ", ".join(texts)


def _grouped(rows: Sequence[Result], *keys: str) -> dict[tuple[Any, ...], list[Result]]:
    found = defaultdict(list)
    for row in rows:
        found[tuple(row[key] for key in keys)].append(row)
    return found


def _name(row: Result) -> str:
    return str(row["check"] if row["check"] == row["result"] else f"{row['check']}: {row['result']}")


def result_tables(results: Sequence[Result]) -> list[Table]:
    """Of all but the sweeps. Checks that were made at the same test hours share a table."""
    lines = defaultdict(list)
    for rows in _grouped([row for row in results if row["point"] is None], "check").values():
        series = [_by_time(own) for own in _each_specimens(rows)]
        times = tuple(sorted({time for own in series for time in own}))
        if len(times) > _MOST_TIMES:
            times = ()
        for own in series:
            first, *later = own.values()
            cells = [own.get(time) for time in times]
            if not times:
                cells = [first, later[-1] if later else None]
            lines[times].append(Line(_name(first), first["specimen"], cells))
    return [
        Table([f"{figure(hours)} h" for hours, _ in times] or ["First", "Last"], own, not times)
        for times, own in lines.items()
    ]


def _each_specimens(rows: Sequence[Result]) -> list[list[Result]]:
    """Each result's values for each specimen, with those of one result together."""
    by_result = _grouped(rows, "result").values()
    return [own for same in by_result for own in _grouped(same, "specimen").values()]


def _by_time(rows: Sequence[Result]) -> dict[tuple[float, int], Result]:
    """A check may be made twice at the same test hours."""
    found = {}
    seen: Counter[float] = Counter()
    for row in rows:
        hours = float(f"{row['test_hours']:.4g}")
        found[hours, seen[hours]] = row
        seen[hours] += 1
    return found


def sweeps(results: Sequence[Result]) -> list[Sweep]:
    """Every time that each was made."""
    found = []
    for (check,), rows in _grouped([row for row in results if row["point"] is not None], "check").items():
        points = {row["point"]: row["label"] for row in rows}
        has_several = len({row["specimen"] for row in rows}) > 1
        lines = []
        for own in _each_specimens(rows):
            for made in _grouped(own, "step").values():
                at = {row["point"]: row for row in made}
                label = f"{figure(made[0]['test_hours'])} h"
                if has_several:
                    label = f"{made[0]['specimen']}, {label}"
                lines.append(Line(made[0]["result"], label, [at.get(point) for point in points]))
        columns, tables = [str(label) for label in points.values()], []
        for start in range(0, len(columns), _MOST_POINTS):
            part = slice(start, start + _MOST_POINTS)
            tables.append(Table(columns[part], [Line(own.result, own.label, own.cells[part]) for own in lines]))
        found.append(Sweep(check, tables, _sweep_figures(lines, columns)))
    return found


def _sweep_figures(lines: Sequence[Line], columns: Sequence[str]) -> list[Figure]:
    by_result = defaultdict(list)
    for line in lines:
        by_result[line.result].append(line)
    figures, free = _pages(len(by_result))
    for axes, (result, own) in zip(free, by_result.items(), strict=True):
        for number, line in enumerate(own):
            values = [math.nan if cell is None else cell["value"] for cell in line.cells]
            axes.plot(values, **_style(number, line.label, len(own)))
        every = math.ceil(len(columns) / _MOST_POINTS)
        axes.set_xticks(range(0, len(columns), every), columns[::every], fontsize=7, rotation=30, ha="right")
        axes.set_title(titled(result, own[0].values[0]["unit"]))
    return [_with_legend(page) for page in figures]


def trend_figures(results: Sequence[Result]) -> list[Figure]:
    """Of a sweep, the first point. Two values with no limit are left to the table."""
    specimens = list(dict.fromkeys(row["specimen"] for row in results))
    trends = [
        rows
        for rows in _grouped([row for row in results if row["point"] in (None, 1)], "check", "result").values()
        if max(map(len, _grouped(rows, "specimen").values())) > (1 if _limits(rows) else 2)
    ]
    figures, free = _pages(len(trends))
    for axes, rows in zip(free, trends, strict=True):
        _draw_trend(axes, rows, specimens)
    return [_with_legend(page) for page in figures]


def _limits(rows: Sequence[Result]) -> list[float]:
    return sorted({row[side] for row in rows for side in ("pass_above", "pass_below") if row[side] is not None})


def _draw_trend(axes: Axes, rows: Sequence[Result], specimens: Sequence[str]) -> None:
    for (specimen,), own in _grouped(rows, "specimen").items():
        hours, values = [row["test_hours"] for row in own], [row["value"] for row in own]
        errors = None
        if any(row["uncertainty"] for row in own):
            errors = [math.nan if row["uncertainty"] is None else row["uncertainty"] for row in own]
        style = _style(specimens.index(specimen), specimen, len(specimens))
        axes.errorbar(hours, values, errors, capsize=2, elinewidth=0.7, **style)
    failed = [row for row in rows if not row["passed"]]
    axes.plot([row["test_hours"] for row in failed], [row["value"] for row in failed], "x", color=LIMIT, markersize=10)
    for index, limit in enumerate(_limits(rows)):
        axes.axhline(limit, color=LIMIT, linestyle="--", linewidth=0.9, label=None if index else "pass limit")
    name = _name(rows[0])
    if rows[0]["point"] is not None:
        name += f" at {rows[0]['label']}"
    axes.set(title=textwrap.fill(titled(name, rows[0]["unit"]), _TITLE_WIDTH), xlabel="test hours")


def _style(number: int, label: str, count: int) -> dict[str, Any]:
    turn, colour = divmod(number, len(COLOURS))
    # The space keeps a name that begins with `_` in the legend.
    shown = f" {label}" if count <= _MOST_NAMED else None
    return {"color": COLOURS[colour], "marker": _MARKERS[turn % len(_MARKERS)], "markersize": 3.5, "label": shown}


def _pages(count: int) -> tuple[list[Figure], list[Axes]]:
    figures, free = [], []
    for start in range(0, count, _PANELS_ON_A_PAGE):
        wanted = min(count - start, _PANELS_ON_A_PAGE)
        columns = 3 if wanted == 3 else min(wanted, 2)
        page, grid = panels(math.ceil(wanted / columns), columns, height=2.3)
        every = [axes for row in grid for axes in row]
        for axes in every[wanted:]:
            axes.set_axis_off()
        figures.append(page)
        free += every[:wanted]
    return figures, free


def _with_legend(page: Figure) -> Figure:
    entries: dict[str, Any] = {}
    for axes in page.axes:
        handles, texts = axes.get_legend_handles_labels()
        entries |= dict(zip(texts, handles, strict=True))
    if entries:
        page.legend(list(entries.values()), list(entries), loc="outside lower center", ncols=min(len(entries), 6))
    return page
