"""Prints life estimates."""

import math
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
        notice(f"warning: {text}" if index else f"\nwarning: {text}")


def print_estimate(result: dict[str, Any]) -> None:
    say(f"{counted(result['samples'], 'sample')}, {counted(result['failures'], result['event'])}: {result['method']}")
    _print_parameters(result)
    rows = [(f"B{row['percent']:g}", row["life"], *(row[key] for key in _SPREAD)) for row in result["percentiles"]]
    print_numbers(f"Life [{result['unit']}]" if result["unit"] else "Life", ("", "estimate", *_SPREAD_TITLES), rows)
    _print_reliability(result)
    _print_comparison(result)
    if test := result["common_shape"]:
        source = f"{test['simulated_tests']:,} simulated tests" if test["simulated_tests"] else "the chi-square table"
        chance = "p < 0.001" if test["p"] < 0.001 else f"p = {test['p']:.3f}"
        say(
            f"\nOne shape at all levels: chi-square {test['chi_square']:.2f} on "
            f"{test['degrees_of_freedom']} degrees of freedom, {chance} from {source}"
        )
    print_warnings(result)


def _print_parameters(result: dict[str, Any]) -> None:
    rows = [(name, row["value"], *(row[key] for key in _SPREAD)) for name, row in result["parameter_bounds"].items()]
    levels = []
    for name, effect in result["stresses"].items():
        levels.append(f"{name} = {effect['use']:g} {effect['unit']}".strip())
        spread = [effect[key] for key in _SPREAD]
        if effect["model"] == "power":
            rows.append((f"{name}: exponent", effect["exponent"], *spread))
        else:
            rows.append((f"{name}: activation energy [eV]", effect["activation_energy"], *spread))
    title = f"Parameters at {', '.join(levels)}" if levels else "Parameters"
    print_numbers(title, ("", "estimate", *_SPREAD_TITLES), rows)


def _percent(fraction: float | None) -> str:
    """A reliability just short of 1 keeps two digits of what it lacks, and never reads as certainty."""
    if fraction is None:
        return "-"
    if fraction > 1 - 1e-8:
        return "> 99.999999"
    decimals = max(2, 1 - math.floor(math.log10(100 * (1 - fraction))))
    return f"{100 * fraction:.{decimals}f}"


def _print_reliability(result: dict[str, Any]) -> None:
    rows = [
        (
            f"at {figure(row['time'])} {result['unit']}".strip(),
            *(_percent(row[key]) for key in ("value", "lower", "upper")),
        )
        for row in result["reliability"]
    ]
    print_numbers("Reliability [%]", ("", "estimate", "lower", "upper"), rows)


def _print_comparison(result: dict[str, Any]) -> None:
    rows = [
        (
            row["distribution"],
            f"{row['log_likelihood']:.3f}",
            f"{row['aic']:.2f}",
            f"{row['anderson_darling']:.3f}",
            row["b10"],
        )
        for row in result["comparison"]
    ]
    header = ("", "log-likelihood", "AIC", "Anderson-Darling", "B10")
    print_numbers("Compared, each with a free shape; the lowest AIC is best", header, rows)
