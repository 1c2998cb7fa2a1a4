"""Draws a study's failure analysis: its criticality matrix and its fault tree."""

import math

from matplotlib.figure import Figure

from rigd.analysis.failure_analysis import GRADES, Cell, criticality_matrix, fault_tree
from rigd.analysis.words import counted
from rigd.config.study import Study
from rigd.errors import BadInput
from rigd.report.fault_tree_plot import draw_fault_tree
from rigd.report.sheet import HEADING, LINE, PAGE_HEIGHT, WIDTH, Sheet, wrapped

_CLASS_COLOURS = {"I": "#f0a08c", "II": "#f7c59f", "III": "#fbe7b2", "IV": "#e3eef4", "V": "#f5f9fb"}
_LEFT, _PADDING, _INDENT = 19.0, 2.0, 2.5  # mm
_CELL_WIDTH = (WIDTH - _LEFT - 1) / len(GRADES)
_LEAST_ROW = 14.0
_AXIS_HEIGHT = 10.0
_NOTES_HEIGHT = 2 * (LINE + 1)
_BETWEEN_DRAWINGS = 6.0


def fault_tree_figure(study: Study) -> Figure | None:
    """For a page: 178 mm wide, and at most 215 mm high."""
    tree = fault_tree(study)
    if tree is None:
        return None
    sheet = Sheet()
    draw_fault_tree(sheet, tree, PAGE_HEIGHT)
    return sheet.finished()


def criticality_figure(study: Study) -> Figure | None:
    """For a page: 178 mm wide, and at most 215 mm high."""
    if not criticality_matrix(study):
        return None
    sheet = Sheet()
    _draw_matrix(sheet, study, PAGE_HEIGHT)
    return sheet.finished()


def failure_figure(study: Study) -> Figure:
    """Whichever of the two the study has, whole, on a sheet as long as they need."""
    has_matrix, tree = bool(criticality_matrix(study)), fault_tree(study)
    if not has_matrix and tree is None:
        raise BadInput(
            f"the study {study.name} has nothing to draw. "
            "It needs a `fault_tree`, or `failure_modes` with a `severity` and a `frequency`."
        )
    sheet = Sheet()
    if has_matrix:
        _draw_matrix(sheet, study, math.inf)
    if has_matrix and tree is not None:
        sheet.used += _BETWEEN_DRAWINGS
    if tree is not None:
        draw_fault_tree(sheet, tree, math.inf)
    return sheet.finished()


def _draw_matrix(sheet: Sheet, study: Study, most_height: float) -> None:
    cells = criticality_matrix(study)
    rows = [[cell for cell in cells if cell.severity == severity] for severity in reversed(GRADES)]
    room = most_height - HEADING - _AXIS_HEIGHT - _NOTES_HEIGHT
    most_modes = fullest = max(len(cell.modes) for cell in cells)
    while sum(_row_height(row, most_modes) for row in rows) > room:
        most_modes -= 1

    sheet.heading("Criticality matrix")
    top = sheet.used
    for row in rows:
        height = _row_height(row, most_modes)
        sheet.text(_LEFT - _PADDING, sheet.used + (height - LINE) / 2, [row[0].severity], "right")
        for column, cell in enumerate(row):
            _draw_cell(sheet, cell, _LEFT + column * _CELL_WIDTH, height, most_modes)
        sheet.used += height
    sheet.text(3, (top + sheet.used - LINE) / 2, ["Severity"], rotation=90, rotation_mode="anchor", weight="bold")
    for column, frequency in enumerate(GRADES):
        sheet.text(_LEFT + (column + 0.5) * _CELL_WIDTH, sheet.used + 1, [frequency])
    sheet.text(_LEFT + 1.5 * _CELL_WIDTH, sheet.used + 2 + LINE, ["Frequency"], weight="bold")
    sheet.used += _AXIS_HEIGHT

    if most_modes < fullest:
        sheet.note("There are too many failure modes for a page. The table of failure modes lists them all.")
    if ungraded := len(study.file.failure_modes) - sum(len(cell.modes) for cell in cells):
        sheet.note(f"Not drawn: {counted(ungraded, 'failure mode')} with no severity and frequency.")


def _entries(cell: Cell, most_modes: int) -> list[tuple[str, ...]]:
    """The lines of each entry in a cell."""
    names = cell.modes[:most_modes]
    if more := len(cell.modes) - len(names):
        names.append(f"and {more} more")
    return [wrapped(name, _CELL_WIDTH - 2 * _PADDING - _INDENT) for name in names]


def _row_height(row: list[Cell], most_modes: int) -> float:
    lines = max(sum(map(len, _entries(cell, most_modes))) for cell in row)
    return max(_LEAST_ROW, (lines + 1.3) * LINE + 2 * _PADDING)


def _draw_cell(sheet: Sheet, cell: Cell, left: float, height: float, most_modes: int) -> None:
    sheet.box(left, sheet.used, _CELL_WIDTH, height, _CLASS_COLOURS[cell.criticality])
    x, y = left + _PADDING, sheet.used + _PADDING
    sheet.text(x, y, [f"Class {cell.criticality}"], "left", weight="bold")
    y += 1.3 * LINE
    for lines in _entries(cell, most_modes):
        sheet.text(x, y, ["•"], "left")
        sheet.text(x + _INDENT, y, lines, "left")
        y += len(lines) * LINE
