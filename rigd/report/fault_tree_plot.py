"""Draws a fault tree with the usual symbols."""

import math
from collections.abc import Iterable

from rigd.analysis.failure_analysis import FaultTree
from rigd.analysis.words import counted
from rigd.report.fault_tree_layout import DROP, END, GATE, PADDING, RAIL, STEM, Layout, Node, lay_out, reached, uses
from rigd.report.sheet import HEADING, LINE, Point, Sheet

_GATE_COLOUR, _REPEATED_COLOUR = "#dcebf5", "#e69f00"
_KEY_HEIGHT = 11.0
_NOTES_HEIGHT = 3 * LINE + 2
_STEPS = [step / 24 for step in range(25)]
_TURN = [(math.cos(2 * math.pi * step), math.sin(2 * math.pi * step)) for step in _STEPS]
_ARCH = [(-math.cos(math.pi * step), math.sin(math.pi * step)) for step in _STEPS]

# Each symbol is 1 high, with its tip at (0, 0).
_OR_SIDE = [(0.5 * (1 - (1 - step) ** 2.6), step) for step in _STEPS]
_OR_BASE = [(0.5 - step, 1 - 0.8 * step * (1 - step)) for step in _STEPS]
_OUTLINES: dict[str, list[Point]] = {
    "any": [*_OR_SIDE, *_OR_BASE, *((-x, y) for x, y in reversed(_OR_SIDE))],
    "all": [(-0.5, 1), *((x / 2, 0.5 - y / 2) for x, y in _ARCH), (0.5, 1)],
    "event": [(x / 2, 0.5 + y / 2) for x, y in _TURN],
    "transfer": [(0, 0), (0.65, 1), (-0.65, 1)],
    "left out": [(0, 0), (0.65, 0.5), (0, 1), (-0.65, 0.5)],
}


def draw_fault_tree(sheet: Sheet, tree: FaultTree, most_height: float) -> None:
    layout = lay_out(tree, most_height - HEADING - _KEY_HEIGHT - _NOTES_HEIGHT)
    repeated = {name for name, count in uses(tree.gates, tree.top).items() if count > 1}
    numbers = {part.name: number for number, part in enumerate(layout.parts)}
    nodes = [node for part in layout.parts for node in part.walk()]
    sheet.heading("Fault tree")
    for node in nodes:
        node.top += sheet.used
    for node in nodes:
        _draw_event(sheet, node, layout.box_width, node.name in repeated)
        if node.inputs:
            _join_inputs(sheet, node, layout.box_width)
        if node.kind == "transfer":
            _draw_transfer(sheet, node.x, node.bottom - END, numbers[node.name])
    for part in layout.parts[1:]:
        # The triangle beside a gate is where the transfers of its number lead.
        x, y = part.x - GATE - 2, part.bottom - GATE * 0.7
        sheet.line((x, y), (part.x, y))
        _draw_transfer(sheet, x, y, numbers[part.name])
    sheet.used += layout.height
    _draw_key(sheet, nodes, repeated)
    _say_what_is_left_out(sheet, tree, layout)


def _draw_symbol(sheet: Sheet, kind: str, x: float, top: float, size: float, colour: str = "white") -> None:
    sheet.shape([(x + size * across, top + size * down) for across, down in _OUTLINES[kind]], colour)


def _draw_transfer(sheet: Sheet, x: float, top: float, number: int) -> None:
    _draw_symbol(sheet, "transfer", x, top, END)
    sheet.text(x, top + END - LINE + 0.2, [str(number)], fontsize=6 if number < 100 else 5)


def _draw_event(sheet: Sheet, node: Node, width: float, is_repeated: bool) -> None:
    """Its name in a box, and its symbol below."""
    sheet.box(node.x - width / 2, node.top, width, node.box_height)
    sheet.text(node.x, node.top + PADDING, node.label)
    tip = node.top + node.box_height + STEM
    sheet.line((node.x, tip - STEM), (node.x, tip))
    if node.inputs:
        _draw_symbol(sheet, node.kind, node.x, tip, GATE, _GATE_COLOUR)
        sheet.text(node.x, tip + 1.5, ["AND" if node.kind == "all" else "OR"], fontsize=5.5)
    elif node.kind == "event" and is_repeated:
        _draw_symbol(sheet, "event", node.x, tip, END, _REPEATED_COLOUR)
    elif node.kind != "transfer":
        _draw_symbol(sheet, node.kind, node.x, tip, END)


def _join_inputs(sheet: Sheet, gate: Node, width: float) -> None:
    bar = gate.bottom + DROP
    sheet.line((gate.x, gate.bottom - GATE / 2), (gate.x, bar))
    joints = [gate.x]
    for node in gate.inputs:
        if node.is_stacked:
            side, middle = node.x - width / 2, node.top + node.box_height / 2
            sheet.line((side - RAIL, bar), (side - RAIL, middle), (side, middle))
            joints.append(side - RAIL)
        else:
            sheet.line((node.x, bar), (node.x, node.top))
            joints.append(node.x)
    sheet.line((min(joints), bar), (max(joints), bar))


def _draw_key(sheet: Sheet, nodes: Iterable[Node], repeated: set[str]) -> None:
    """Of the symbols that are used."""
    used = {(node.kind, node.kind == "event" and node.name in repeated) for node in nodes}
    entries = [
        ("any", False, _GATE_COLOUR, ["any input", "causes it"]),
        ("all", False, _GATE_COLOUR, ["all inputs", "are needed"]),
        ("event", False, "white", ["basic", "event"]),
        ("event", True, _REPEATED_COLOUR, ["repeated", "basic event"]),
        ("transfer", False, "white", ["goes on at the", "same number"]),
        ("left out", False, "white", ["not drawn", "further"]),
    ]
    x, top = 4.5, sheet.used + 4
    for kind, is_repeated, colour, words in entries:
        if (kind, is_repeated) in used:
            _draw_symbol(sheet, kind, x, top + 0.7, END, colour)
            sheet.text(x + 4, top, words, "left")
            x += 29.5
    sheet.used += _KEY_HEIGHT


def _say_what_is_left_out(sheet: Sheet, tree: FaultTree, layout: Layout) -> None:
    nodes = [node for part in layout.parts for node in part.walk()]
    names = set(reached(tree.gates, tree.top))
    if any(node.kind == "left out" for node in nodes):
        shown = names & {node.name for node in nodes}
        sheet.note(
            f"The tree is too large for a page, so only its upper part is drawn, with {len(shown)} of its {len(names)} "
            "gates and events. The cut sets and the probability cover all of it, and rigd plan --plot draws it whole."
        )
    if apart := tree.gates.keys() - names:
        sheet.note(f"Not drawn: {counted(len(apart), 'gate')} with no path to the top event.")
