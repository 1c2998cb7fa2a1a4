"""Numbers as an engineer would write them."""

import math
from collections.abc import Mapping
from typing import Any


def figure(number: float | None) -> str:
    if number is None:
        return "-"
    if 1e4 <= abs(number) < 1e12:
        return f"{number:,.0f}"
    return (
        f"{number:,.1f}".removesuffix(".0")
        if 1000 <= abs(number) < 1e4
        else f"{number:.{5 if abs(number) >= 100 else 4}g}"
    )


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def fate(station: Mapping[str, Any]) -> str | None:
    """What has become of a station's specimen, if anything has."""
    if station["failed"]:
        return "retired as failed" if station["retired"] else "failed"
    return "suspended" if station["retired"] else None


def missed_cycles(count: int) -> str:
    return f"{counted(count, 'round')} fell short of a level, and earned no cycle"


def percentage(share: float) -> str:
    """Rounded down, so that 100 % means all of it. A small share keeps two digits."""
    if share < 1e-5:
        return "under 0.001 %" if share else "0 %"
    digits = max(0, 1 - math.floor(math.log10(100 * share)))
    return f"{figure(math.floor(100 * share * 10**digits + 1e-9) / 10**digits)} %"


def life_so_far(life: dict[str, Any]) -> str:
    unit = life["unit"]
    return (
        f"B{life['percent']:g} of {figure(round(life['proven'], 1))} {unit} at {life['confidence']:g} % confidence, "
        f"{percentage(life['proven'] / life['target'])} of the target of {figure(life['target'])} {unit}"
    )


def life_lines(life: dict[str, Any] | None) -> list[tuple[str, str]]:
    if life is None:
        return []
    lives = ", ".join(
        f"{station} {figure(round(amount, 1))} {life['unit']}" for station, amount in life["field"].items()
    )
    return [("field life", lives), ("shown", life_so_far(life))]
