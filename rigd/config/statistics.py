"""Functions that a check's result may take over all its readings, such as `slope(flow, pressure)`."""

from collections.abc import Sequence
from dataclasses import dataclass

from rigd.config.expressions import Expression, from_code
from rigd.config.terms import ExpressionError, Term
from rigd.config.units import combine

OF_SAMPLES = ("mean", "min", "max", "spread")
OF_POINTS = ("slope", "intercept", "hysteresis")


@dataclass(frozen=True)
class Statistic:
    """`y` and `x` give SI units."""

    kind: str
    y: Expression
    x: Expression | None = None


class Statistics:
    """Collects those of one expression. Each stands in its code as a channel whose name begins with #."""

    def __init__(self) -> None:
        self.found: dict[str, Statistic] = {}

    def __call__(self, name: str, arguments: Sequence[Term]) -> Term | None:
        if name not in (*OF_SAMPLES, *OF_POINTS) or (name in ("min", "max") and len(arguments) != 1):
            return None
        if len(arguments) != 1 + (name in OF_POINTS):
            example = "flow, pressure" if name in OF_POINTS else "pressure"
            raise ExpressionError(f"`{name}` is written as in `{name}({example})`")
        if any("'#" in argument.code() or not argument.channels for argument in arguments):
            raise ExpressionError(f"`{name}` takes channels, and no other statistic")
        y, x = arguments[0], arguments[-1]
        level = y.level(1, 0)
        statistic = Statistic(name, from_code(y, level), from_code(x, x.level(1, 0)) if name in OF_POINTS else None)
        key = f"#{name}({', '.join(argument.code(1, 0) for argument in arguments)})".replace("'", "")
        self.found[key] = statistic
        dimension = combine(y.dimension, x.dimension, -1) if name == "slope" else y.dimension
        is_difference = name in ("spread", "slope", "hysteresis")
        return Term({0 if is_difference else level: f"v[{key!r}]"}, dimension, y.channels | x.channels)
