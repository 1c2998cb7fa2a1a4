"""Writes the points as a model file, and the lines of a bench file that use it."""

import json
import re
import textwrap
from collections import Counter
from collections.abc import Mapping

from rigd.register_tables.points import Point
from rigd.register_tables.rows import Findings, Remark

_LONGEST_NAME = 48
_LONGEST_DETAIL = 20
_LONGEST_COMMENT = 100
_MOST_TITLES = 10
# Words of expressions, profiles and YAML.
_TAKEN = "and or not pi true false null set time cycle step abs min max sqrt exp log".split()  # noqa: SIM905


def named(points: list[Point]) -> dict[str, Point]:
    found: dict[str, Point] = {}
    uses = Counter(point.entry.name for point in points)
    for point in points:
        words, details = point.entry.name, point.entry.text("description")
        if uses[words] > 1 and details != words and len(details) <= _LONGEST_DETAIL:  # as in `Voltage`, `L1-N`
            words += f" {details}"
        stem = _name(words) or f"{point.table}_{point.address}"
        # The address tells rows of one name apart, and stays the same when the table gains a row.
        name, further = stem if stem not in found else f"{stem}_{point.address}", 2
        while name in found:
            name, further = f"{stem}_{point.address}_{further}", further + 1
        found[name] = point
    return found


def _name(words: str) -> str:
    words = re.sub(r"(?<=\S) ?(\[[^\[\]]*\]|\((?:[\d.,x]+ ?\D+|X+\.X.*)\))$", "", words)  # a unit
    words = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", words).lower()
    name = "_".join(re.findall(r"[^\W_]+", words))[:_LONGEST_NAME].rstrip("_")
    name = "".join(letter for letter in name if f"_{letter}".isidentifier())
    if name and not name[0].isalpha():
        name = f"n_{name}"
    return f"{name}_value" if name in _TAKEN else name


def model_text(
    points: Mapping[str, Point], source: str, titles: list[str], flags: Mapping[str, str], findings: Findings
) -> str:
    command = " ".join(["rigd model", source, *(f"{flag} {answer}" for flag, answer in flags.items())])
    lines = [f"# Made by `{_comment(command, 300)}`. Check its readings with `rigd probe`."]
    lines += [f"# {_comment(title)}" for title in titles[:_MOST_TITLES]]
    for note in findings.notes:
        lines += [f"# {line}" for line in textwrap.wrap(_comment(note, 1000), 118)]
    codes = {code for point in points.values() for code in point.functions}
    if codes & {15, 16} and not codes & {5, 6}:
        lines.append("single_writes: false  # the table names neither function 5 nor 6")
    doubts: dict[int, list[str]] = {}
    for doubt in findings.doubts:
        doubts.setdefault(doubt.line, []).append(f"  # Check: {_comment(doubt.reason, 200)}")
    inputs = {name: point for name, point in points.items() if point.access.reads}
    outputs = {name: point for name, point in points.items() if point.access.writes}
    for title, own in (("inputs:", inputs), ("outputs:  # the bench file gives each its min, max and safe", outputs)):
        lines += [title] if own else []
        for name, point in own.items():
            is_repeated = own is outputs and name in inputs
            lines += [] if is_repeated else doubts.get(point.entry.line, [])
            words = "" if is_repeated else f"  # {point.entry.line}: {_comment(point.entry.words)}"
            lines.append(f"  {name}: {{{_keys(point)}}}{words}")
    if findings.left_out:
        lines += ["", "# Left out:", *(f"# {remark_text(remark)}" for remark in sorted(findings.left_out.values()))]
    return "\n".join(lines) + "\n"


def _keys(point: Point) -> str:
    layout, scaling = point.layout, point.scaling
    keys: dict[str, object] = {point.table: point.address}
    if layout.is_text:
        keys["text"] = layout.registers
    if point.is_read_once:
        keys["scan"] = "once"
    if layout.type != "uint16":
        keys["type"] = layout.type
    if layout.order != "ABCD":
        keys["order"] = layout.order
    if layout.bits:
        low, high = layout.bits
        keys |= {"bit": low} if low == high else {"bits": [low, high]}
    if scaling.scale != 1:
        keys["scale"] = f"{scaling.scale:.12g}"
    if scaling.offset:
        keys["offset"] = f"{scaling.offset:.12g}"
    if scaling.unit:
        keys["unit"] = scalar(scaling.unit)
    if not point.access.reads:
        keys["read_back"] = "false"
    return ", ".join(f"{key}: {value}" for key, value in keys.items())


def bench_lines(points: Mapping[str, Point], model: str, most: int) -> str:
    """Outputs are comments, since only the engineer knows what is safe."""
    device = _name(re.sub(r".*/|\.ya?ml$", "", model)) or "device"
    lines = ["devices:", f"  {device}:", "    link: line  # the name of your link", "    id: 1  # the device's unit"]
    lines.append(f"    model: {scalar(model)}")
    inputs = [
        f"      {_input_name(name, points)}: {{point: {name}}}" for name, point in points.items() if point.access.reads
    ]
    outputs = [
        f"    #   {name}: {{point: {name}, {'' if _is_a_switch(point) else 'min: ..., max: ..., '}safe: ...}}"
        for name, point in points.items()
        if point.access.writes
    ]
    for title, own in (("    inputs:", inputs), ("    # outputs:", outputs)):
        lines += [title, *own[:most]] if own else []
        lines += [f"    # The model has {len(own) - most} more."] if own[most:] else []
    return "\n".join(lines)


def _input_name(name: str, points: Mapping[str, Point]) -> str:
    """An input of an output's own name would pass for a measurement of it."""
    if not points[name].access.writes:
        return name
    held = f"{name}_held"
    while held in points:
        held += f"_{points[name].address}"
    return held


def _is_a_switch(point: Point) -> bool:
    bits = point.layout.bits
    return point.table == "coil" or (bits is not None and bits[0] == bits[1])


def remark_text(remark: Remark) -> str:
    return f"line {remark.line}: {_comment(remark.reason.rstrip('.'), 200)}: {_comment(remark.words, 80)}"


def scalar(text: str) -> str:
    is_plain = re.fullmatch(r"[^\W\d][\w/^.-]*", text) and text.lower() not in ("true", "false", "null")
    return text if is_plain else json.dumps(text, ensure_ascii=not text.isprintable())


def _comment(text: str, longest: int = _LONGEST_COMMENT) -> str:
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    return text if len(text) <= longest else text[: longest - 1] + "…"
