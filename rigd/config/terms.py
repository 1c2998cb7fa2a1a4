"""The parts of an expression, each with its dimension and its code in SI units.

`50 degC` is a level in `oil > 50 degC` and a difference in `oil - water > 50 degC`. So a term
keeps one piece of code for each way to read it, keyed by how many temperature levels it holds:
1 for a level, 0 for a difference and for anything that is no temperature.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from rigd.config.units import Dimension, Unit, combine, describe, unit, usual_unit
from rigd.errors import suggest

FUNCTIONS = ("abs", "min", "max", "sqrt", "exp", "log")
# Parameters and derived channels nest, and their code is written out in place.
_LONGEST_CODE = 20_000


class ExpressionError(ValueError):
    pass


@dataclass(frozen=True)
class Term:
    codes: dict[float, str]
    dimension: Dimension = ()
    channels: frozenset[str] = frozenset()
    literal: tuple[float, Unit] | None = None  # a single quantity, as it was written
    is_condition: bool = False

    def __post_init__(self) -> None:
        if any(len(code) > _LONGEST_CODE or _depth(code) > 90 for code in self.codes.values()):
            raise ExpressionError("this expression is too deeply nested. Simplify it.")

    def code(self, *levels: float) -> str:
        """The first of these readings that the term has."""
        return self.codes[self.level(*levels)]

    def level(self, *levels: float) -> float:
        return next((level for level in levels if level in self.codes), next(iter(self.codes)))

    @property
    def number(self) -> float | None:
        """Its value, if it is a plain literal."""
        return self.literal[0] * self.literal[1].scale if self.literal and not self.dimension else None


def _depth(code: str) -> int:
    if len(code) < 180:
        return 0
    depth = deepest = 0
    for character in code:
        depth += (character == "(") - (character == ")")
        deepest = max(deepest, depth)
    return deepest


def quantity(value: float, written: Unit) -> Term:
    if not math.isfinite(value * written.scale):
        raise ExpressionError(f"{value} is not a finite number. Give a smaller one.")
    codes: dict[float, str] = {0: f"({value * written.scale!r})"}
    if written.is_temperature:
        codes[1] = f"({value * written.scale + written.offset!r})"
    return Term(codes, written.dimension, literal=(value, written))


def channel(name: str, own: Unit, difference: bool = False) -> Term:
    code = f"v[{name!r}]" if own.scale == 1 else f"(v[{name!r}] * {own.scale!r})"
    if own.is_temperature and not difference:
        return Term({1: f"({code} + {own.offset!r})"}, own.dimension, frozenset([name]))
    return Term({0: code}, own.dimension, frozenset([name]))


def _joined(codes: dict[float, str], dimension: Dimension, parts: Sequence[Term], truth: bool = False) -> Term:
    return Term(codes, dimension, frozenset().union(*(part.channels for part in parts)), is_condition=truth)


def _alike(parts: Sequence[Term], verb: str) -> Dimension:
    first = parts[0]
    for other in parts[1:]:
        if other.dimension != first.dimension:
            plain, physical = (other, first) if not other.dimension else (first, other)
            usual = usual_unit(physical.dimension)
            fix = " Check the unit of each."
            if plain.number is not None and usual is not None:
                fix = f" Give the number a unit, as in `{usual.show(plain.number)}`."
            raise ExpressionError(f"cannot {verb} {describe(first.dimension)} and {describe(other.dimension)}.{fix}")
    return first.dimension


def _shared_levels(parts: Sequence[Term]) -> list[float]:
    levels = [level for level in (1, 0, *parts[0].codes) if all(level in part.codes for part in parts)]
    if not levels:
        raise ExpressionError("this mixes a temperature with a difference of temperatures. Use two of one kind.")
    return levels


def negated(term: Term) -> Term:
    if term.literal:
        return quantity(-term.literal[0], term.literal[1])
    return _joined({-level: f"(-{code})" for level, code in term.codes.items()}, term.dimension, [term])


def added(left: Term, right: Term, sign: int) -> Term:
    dimension = _alike([left, right], "add" if sign > 0 else "subtract")
    codes: dict[float, str] = {}
    for a, first in sorted(left.codes.items(), reverse=True):
        for b, second in right.codes.items():
            if abs(a + sign * b) <= 16:
                codes.setdefault(a + sign * b, f"({first} {'+' if sign > 0 else '-'} {second})")
    if not codes:
        raise ExpressionError("this adds up too many temperatures. Use their differences.")
    return _joined(codes, dimension, [left, right])


def multiplied(left: Term, right: Term, power: int) -> Term:
    dimension = combine(left.dimension, right.dimension, power)
    sign = "*" if power > 0 else "/"
    # A plain factor scales the levels too, so that `(a + b) / 2` is a temperature again.
    if right.number:
        factor = right.number**power
        codes = {round(level * factor, 9): f"({c} {sign} {right.code()})" for level, c in left.codes.items()}
    elif left.number and power > 0:
        factor = left.number
        codes = {round(level * factor, 9): f"({left.code()} * {c})" for level, c in right.codes.items()}
    else:
        codes = {0: f"({left.code(0, 1)} {sign} {right.code(0, 1)})"}
    return _joined(codes, dimension, [left, right])


def raised(base: Term, exponent: Term) -> Term:
    if exponent.dimension or (base.dimension and exponent.number is None):
        raise ExpressionError("the power of a physical quantity must be a plain number")
    dimension = combine((), base.dimension, exponent.number or 0)
    return _joined({0: f"pow({base.code(0, 1)}, {exponent.code()})"}, dimension, [base, exponent])


def compared(left: Term, sign: str, right: Term) -> Term:
    _alike([left, right], "compare")
    level = _shared_levels([left, right])[0]
    return _joined({0: f"({left.codes[level]} {sign} {right.codes[level]})"}, (), [left, right], truth=True)


def logic(sign: str, parts: Sequence[Term]) -> Term:
    """Every part is worked out, so that a missing channel always makes the whole missing."""
    return _joined({0: "(" + f" {sign} ".join(condition(part) for part in parts) + ")"}, (), parts, truth=True)


def called(name: str, arguments: Sequence[Term]) -> Term:
    if name not in FUNCTIONS:
        raise ExpressionError(f"unknown function `{name}`. {suggest(name, FUNCTIONS, 'functions')}")
    if name in ("min", "max"):
        if len(arguments) < 2:
            raise ExpressionError(f"`{name}` takes two or more values")
        dimension = _alike(arguments, "compare")
        levels = _shared_levels(arguments)
        codes = {level: f"{name}({', '.join(a.codes[level] for a in arguments)})" for level in levels}
        return _joined(codes, dimension, arguments)
    if len(arguments) != 1:
        raise ExpressionError(f"`{name}` takes one value")
    (argument,) = arguments
    if name in ("exp", "log") and argument.dimension:
        raise ExpressionError(f"`{name}` takes a plain number, not {describe(argument.dimension)}. Divide by a unit.")
    dimension = combine((), argument.dimension, 0.5 if name == "sqrt" else 1)
    return _joined({0: f"{name}({argument.code(0, 1)})"}, dimension, arguments)


def condition(term: Term) -> str:
    if term.dimension:
        raise ExpressionError(f"this is {describe(term.dimension)}, not a condition. Compare it with a value.")
    return term.code() if term.is_condition else f"({term.code()} != 0)"


def result(term: Term, into: Unit, difference: bool) -> tuple[str, bool]:
    """Code that gives the term in `into`, and whether that is a difference of temperatures."""
    if term.dimension != into.dimension:
        raise ExpressionError(_mismatch(term, into))
    if into.text == "%" and term.literal and term.literal[1] == unit("") and term.literal[0]:
        raise ExpressionError(f"this needs a unit. Write `{into.show(term.literal[0])}`.")
    level = term.level(0, 1) if difference else term.level(1, 0)
    if level not in (0, 1):
        raise ExpressionError(
            "this is neither a temperature nor a difference of temperatures. Add to one, as in `+ 10 K`."
        )
    code = f"({term.codes[level]} * 1.0)" if term.is_condition else term.codes[level]
    if level == 1 and into.offset:
        code = f"({code} - {into.offset!r})"
    return (code if into.scale == 1 else f"({code} / {into.scale!r})"), into.is_temperature and level == 0


# Holds and the like are kept in ms, and a link's waits in s, which are not the units that people mean for them.
_USUAL_TIMES = {"ms": ("s", "min"), "s": ("ms", "s")}


def _mismatch(term: Term, into: Unit) -> str:
    if term.number is not None:
        usual = [unit(text) for text in _USUAL_TIMES.get(into.text, ())] or [into]
        examples = " or ".join(f"`{one.show(term.number)}`" for one in usual)
        return f"this needs a unit. Write it as in {examples}."
    found = f"this is {describe(term.dimension)}"
    if not into.dimension:
        return f"{found}, but a plain number is needed. Does the channel or result lack its `unit`?"
    if term.literal and term.literal[1].text == "m" and into.dimension == unit("s").dimension:
        return f"{found}: `m` is metres. Write `min` for minutes."
    return f"{found}, but {describe(into.dimension)} is needed, in a unit such as `{into.text}`."
