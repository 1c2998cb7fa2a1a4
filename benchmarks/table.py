"""What the benchmarks give, and how it is shown."""

import argparse
import sys
from collections.abc import Callable, Iterable
from typing import Any, NoReturn

Row = tuple[str, str, str, bool | None]  # what, figure, target, and whether it holds; None where there is no target

_VERDICTS = {True: "yes", False: "NO", None: ""}


def at_most(what: str, figure: float, target: float, unit: str, decimals: int = 0) -> Row:
    return what, f"{figure:.{decimals}f} {unit}", f"≤ {target:g} {unit}", bool(figure <= target)


def options(description: str | None, **kinds: Callable[[str], Any]) -> dict[str, Any]:
    """The arguments for one benchmark's `measure`, from the command line."""
    parser = argparse.ArgumentParser(description=description, argument_default=argparse.SUPPRESS)
    parser.add_argument("--quick", action="store_true", help="a small size, to see that it works")
    for name, kind in kinds.items():
        parser.add_argument(f"--{name}", type=kind)
    return vars(parser.parse_args())


def finish(rows: Iterable[Row]) -> NoReturn:
    """Print the table, and fail if a target does not hold."""
    found = list(rows)
    lines = [("What", "Figure", "Target", "Holds"), *((*row[:3], _VERDICTS[row[3]]) for row in found)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, tuple("-" * width for width in widths))
    for line in lines:
        print("  ".join(map(str.ljust, line, widths)).rstrip())
    sys.exit(any(holds is False for *_, holds in found))
