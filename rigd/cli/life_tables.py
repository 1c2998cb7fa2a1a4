"""Prints life estimates."""

from typing import Any

from rigd.analysis.words import counted, figure
from rigd.cli.terminal import notice, print_table, say

_SPREAD = ("standard_error", "lower", "upper")
_SPREAD_TITLES = ("standard error", "lower", "upper")


def print_numbers(title: str, header: tuple[str, ...], rows: list[tuple[Any, ...]], words: int = 1) -> None:
    """The first columns are words, and the rest numbers."""
    if rows:
        cells = [(*row[:words], *(v if isinstance(v, str) else figure(v) for v in row[words:])) for row in rows]
        print_table(title, header, cells, range(words, len(header)))


def print_warnings(result: dict[str, Any]) -> None:
    for index, text in enumerate(result["warnings"]):
        notice("\n" * (not index) + f"warning: {text}")


def print_estimate(result: dict[str, Any]) -> None:
    say(f"{counted(result['samples'], 'sample')}, {counted(result['failures'], result['event'])}: {result['method']}")
    use = ", ".join(
        f"{name} = {effect['use']:g} {effect['unit']}".strip() for name, effect in result["stresses"].items()
    )
    rows = [(name, row["value"], *(row[key] for key in _SPREAD)) for name, row in result["parameter_bounds"].items()]
    for name, effect in result["stresses"].items():
        key, text = (
            ("exponent", "exponent") if effect["model"] == "power" else ("activation_energy", "activation energy [eV]")
        )
        rows.append((f"{name}: {text}", effect[key], *(effect[key] for key in _SPREAD)))
    print_numbers("Parameters" + f" at {use}" * bool(use), ("", "estimate", *_SPREAD_TITLES), rows)
    rows = [(f"B{row['percent']:g}", row["life"], *(row[key] for key in _SPREAD)) for row in result["percentiles"]]
    print_numbers("Life" + f" [{result['unit']}]" * bool(result["unit"]), ("", "estimate", *_SPREAD_TITLES), rows)
    rows = [
        (row["distribution"], f"{row['log_likelihood']:.3f}", f"{row['aic']:.2f}", row["b10"])
        for row in result["comparison"]
    ]
    print_numbers(
        "Compared, each with a free shape; the lowest AIC is best", ("", "log-likelihood", "AIC", "B10"), rows
    )
    if test := result["common_shape"]:
        say(
            f"\nOne shape at all levels: chi-square {test['chi_square']:.2f} on "
            f"{test['degrees_of_freedom']} degrees of freedom, p = {test['p']:.3f}"
        )
    print_warnings(result)
