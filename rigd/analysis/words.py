"""Numbers as an engineer would write them."""

import math
from collections.abc import Iterable, Mapping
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


def rounded(number: float | None, digits: int) -> str:
    """For a figure that is known to no more than this."""
    return figure(None if number is None else float(f"{number:.{digits}g}"))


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


def run_numbers(numbers: Iterable[int]) -> str:
    """As they are typed: 1,4-6."""
    spans: list[list[int]] = []
    for number in sorted(set(numbers)):
        if spans and spans[-1][1] == number - 1:
            spans[-1][1] = number
        else:
            spans.append([number, number])
    return ",".join(str(first) if first == last else f"{first}-{last}" for first, last in spans)


def listed_runs(numbers: Iterable[int]) -> str:
    numbers = set(numbers)
    return f"{'run' if len(numbers) == 1 else 'runs'} {run_numbers(numbers)}"


def life_figure(life: float) -> str:
    """Rounded down, so that it never seems to meet a target that it misses. A trace of life is none."""
    if life < 0.001:
        return "0"
    scale = 1.0 if life >= 1e4 else 10.0 ** max(1, 2 - math.floor(math.log10(life)))
    return figure(math.floor(life * scale) / scale)


def life_shown(proof: Mapping[str, Any]) -> str:
    """`proof` is as the JSON gives it, here and below."""
    unit, shown = proof["unit"], proof["life_shown"]
    return (
        f"B{proof['percent']:g} of {life_figure(shown)} {unit} at {proof['confidence']:g} % "
        f"confidence, {percentage(shown / proof['target'])} of the target of {figure(proof['target'])} {unit}"
    )


def verdict(proof: Mapping[str, Any]) -> str:
    if not proof["proven"]:
        return "not proven"
    return "proven, for survival only" if proof["survival_only"] else "proven"


def grounds(proof: Mapping[str, Any]) -> list[str]:
    """What the life shown does not tell by itself."""
    failures, allowed, found = proof["failures"], proof["allowed_failures"], []
    if failures:
        found.append(f"{counted(failures, 'specimen')} failed, and the study allows {allowed or 'none'}")
    if failures < allowed and not proof["proven"] and proof["life_shown"] >= proof["target"]:
        found.append(f"a test that allows {counted(allowed, 'failure')} must run as long as if it had that many")
    unjudged = [own["specimen"] for own in proof["specimens"] if own["survival_only"]]
    if unjudged:
        whose = "" if len(unjudged) == len(proof["specimens"]) else f" for {', '.join(unjudged)}"
        found.append(
            f"no check has a pass limit{whose}, so this shows survival only, not that a specimen was still good"
        )
    return found


def stored_verdict(stored: Mapping[str, Any], proof: Mapping[str, Any]) -> str:
    was = "proven" if stored["proven"] else "not proven"
    life = f"B{proof['percent']:g} of {life_figure(stored['life_shown'])} {proof['unit']}"
    return f"run {stored['run']} was logged as {was}, with a {life}"


def proof_lines(proof: Mapping[str, Any] | None) -> list[tuple[str, str]]:
    if proof is None:
        return []

    def of_each(key: str) -> str:
        return ", ".join(f"{own['specimen']} {life_figure(own[key])} {proof['unit']}" for own in proof["specimens"])

    lines = [("field life", of_each("field_life"))]
    if not all(own["survival_only"] for own in proof["specimens"]):
        lines.append(("seen good to", of_each("credited")))
    return lines + verdict_lines(proof)


def verdict_lines(proof: Mapping[str, Any]) -> list[tuple[str, str]]:
    lines = [("shown", life_shown(proof)), ("life target", "; ".join([verdict(proof), *grounds(proof)]))]
    lines += [("stored", stored_verdict(stored, proof)) for stored in proof.get("stored", ())]
    return lines + [("note", note) for note in proof.get("notes", ())]
