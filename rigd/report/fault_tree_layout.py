"""Where each event of a fault tree goes on a sheet, in mm.

The sheet is divided into columns. A gate's inputs stand side by side below it, and those that end there may hang one
below another. A gate that is used twice, or has no room, becomes a part of its own, which a transfer symbol leads to.
"""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import Literal

from rigd.analysis.failure_analysis import FaultTree
from rigd.analysis.words import counted
from rigd.life.fault_tree import Gates
from rigd.report.sheet import LINE, WIDTH, wrapped

STEM, GATE, END, PADDING = 1.2, 6.0, 4.6, 1.0  # END is the size of a circle, a triangle or a diamond
DROP = 1.8  # from a gate to the bar that joins its inputs, and from there to each input
RAIL = 1.5  # from a stack of inputs to the line that they hang on
_MARGIN, _BETWEEN_BOXES, _BETWEEN_PARTS = 1.0, 4.0, 5.0
_MOST_LEVELS = 6

Kind = Literal["any", "all", "event", "transfer", "left out"]


@dataclass(frozen=True)
class _Shape:
    """Of a part: the most columns that it may take, and about how many inputs hang in each."""

    columns: int
    stack: int


# The shapes of the top part, which sets the sheet's columns, and of the other parts. The plainest come first.
_STYLES = [
    *((_Shape(columns, stack), _Shape(columns, stack)) for stack in (1, 2, 3, 5, 8) for columns in (4, 5, 6, 7)),
    *(
        (_Shape(columns, stack), other)
        for stack in (1, 3, 8)
        for columns in (6, 7)
        for other in (_Shape(columns, 1), _Shape(3, 2), _Shape(2, 2))
    ),
]


@dataclass
class Node:
    name: str
    kind: Kind
    inputs: list["Node"] = field(default_factory=list)
    level: int = 1
    stacks: list[list["Node"]] = field(default_factory=list)  # the inputs that end here, by column
    label: tuple[str, ...] = ()
    x: float = 0.0  # of its middle
    top: float = 0.0
    is_stacked: bool = False

    @property
    def box_height(self) -> float:
        return len(self.label) * LINE + 2 * PADDING

    @property
    def bottom(self) -> float:
        """Of its symbol."""
        return self.top + self.box_height + STEM + (GATE if self.inputs else END)

    @property
    def columns(self) -> int:
        return len(self.stacks) + sum(node.columns for node in self.inputs)

    def walk(self) -> list["Node"]:
        return [self, *(node for branch in self.inputs for node in branch.walk())]


@dataclass(frozen=True)
class Layout:
    parts: list[Node]  # the first is the top event's
    box_width: float
    height: float


def reached(gates: Gates, top: str) -> list[str]:
    """The gates and events that lead to the top, level by level."""
    names = [top]
    for name in names:
        if name in gates:
            names += [other for other in dict.fromkeys(gates[name][1]) if other not in names]
    return names


def uses(gates: Gates, top: str) -> Counter[str]:
    """How many gates each name is an input of."""
    return Counter(other for name in reached(gates, top) if name in gates for other in set(gates[name][1]))


def lay_out(tree: FaultTree, most_height: float) -> Layout:
    """All of the tree if it fits, and else as much from the top down as does."""
    too_many = uses(tree.gates, tree.top).total()
    if whole := _plainest(tree, too_many, most_height):
        return whole
    best, enough = _Planner(tree, _upper_inputs(tree, 1), *_STYLES[0]).layout(), 1
    while too_many - enough > 1:
        middle = (enough + too_many) // 2
        if layout := _plainest(tree, middle, most_height):
            best, enough = layout, middle
        else:
            too_many = middle
    return best


def _plainest(tree: FaultTree, most_inputs: int, most_height: float) -> Layout | None:
    """The fewest transfers are easiest to read, then the lowest stacks, then the widest boxes."""
    inputs = _upper_inputs(tree, most_inputs)
    layouts = [_Planner(tree, inputs, *style).layout() for style in _STYLES]
    fitting = [layout for layout in layouts if layout.height <= most_height]
    return min(fitting, key=lambda layout: len(layout.parts), default=None)


def _upper_inputs(tree: FaultTree, most: int) -> dict[str, list[str]]:
    """The inputs to draw, by gate: so many in all, from the top down."""
    inputs = {}
    for name in reached(tree.gates, tree.top):
        if name in tree.gates and most > 0:
            inputs[name] = list(dict.fromkeys(tree.gates[name][1]))[:most]
            most -= len(inputs[name])
    return inputs


def _stack_inputs(part: Node, shape: _Shape) -> None:
    for gate in part.walk():
        ends = [node for node in gate.inputs if not node.inputs]
        count = min(math.ceil(len(ends) / shape.stack), shape.columns)
        gate.stacks = [ends[column::count] for column in range(count)]


class _Planner:
    """Lays a tree out in one style."""

    def __init__(self, tree: FaultTree, inputs: dict[str, list[str]], first: _Shape, others: _Shape) -> None:
        self._tree, self._inputs, self._first, self._others = tree, inputs, first, others
        self._columns = first.columns
        self._pitch = (WIDTH - 2 * _MARGIN) / first.columns
        self._box_width = self._pitch - _BETWEEN_BOXES
        self._uses = Counter(name for names in inputs.values() for name in names)

    def layout(self) -> Layout:
        tops, parts = [self._tree.top], []
        for name in tops:
            parts.append(self._part(name))
            for node in parts[-1].walk():
                if node.kind == "transfer" and node.name not in tops:
                    tops.append(node.name)
        return Layout(parts, self._box_width, self._pack(parts))

    def _part(self, name: str) -> Node:
        """Opens one gate after another, level by level, where there is room."""
        shape = self._first if name == self._tree.top else self._others
        root = self._closed(name, 1)
        self._open(root)
        waiting = list(root.inputs)
        for node in waiting:
            if node.kind != "transfer" or self._uses[node.name] > 1 or node.level >= _MOST_LEVELS:
                continue
            self._open(node)
            _stack_inputs(root, shape)
            if root.columns > shape.columns:
                node.kind, node.inputs, node.stacks = "transfer", [], []
            waiting += node.inputs
        _stack_inputs(root, shape)
        return root

    def _closed(self, name: str, level: int) -> Node:
        node = Node(name, "event", level=level, label=wrapped(name, self._box_width - 2 * PADDING))
        if name in self._inputs:
            node.kind = "transfer"
        elif name in self._tree.gates:
            node.kind = "left out"
        chance = self._tree.probability if name == self._tree.top else self._tree.chances.get(name)
        if chance is not None:
            node.label += (f"P = {chance:.4g}",)
        return node

    def _open(self, node: Node) -> None:
        kind, names = self._tree.gates[node.name]
        node.kind = "all" if kind == "all" else "any"
        node.inputs = [self._closed(name, node.level + 1) for name in self._inputs[node.name]]
        if more := len(set(names)) - len(node.inputs):
            node.inputs.append(Node("", "left out", label=(counted(more, "more input"),)))

    def _pack(self, parts: list[Node]) -> float:
        """Puts each part as high as there is room for it, and gives the height of them all."""
        free_from = [0.0] * self._columns
        spare = 0
        if len(parts) == 1:
            spare = self._columns - parts[0].columns
        for part in parts:
            width = part.columns
            places = range(self._columns - width + 1)
            top, column = min((max(free_from[column : column + width]), column) for column in places)
            self._place(part, column + spare / 2, top)
            bottom = max(node.bottom for node in part.walk())
            free_from[column : column + width] = [bottom + _BETWEEN_PARTS] * width
        return max(free_from) - _BETWEEN_PARTS

    def _place(self, gate: Node, column: float, top: float) -> None:
        gate.top = top
        below = gate.bottom + 2 * DROP
        stacks = {id(stack[0]): stack for stack in gate.stacks}
        heads = []
        for node in gate.inputs:
            if node.inputs:
                self._place(node, column, below)
                column += node.columns
                heads.append(node)
            elif id(node) in stacks:
                self._hang(stacks[id(node)], column, below)
                column += 1
                heads.append(node)
        gate.x = (heads[0].x + heads[-1].x) / 2

    def _hang(self, stack: list[Node], column: float, top: float) -> None:
        for node in stack:
            node.x, node.top, node.is_stacked = _MARGIN + (column + 0.5) * self._pitch, top, len(stack) > 1
            top = node.bottom + DROP
