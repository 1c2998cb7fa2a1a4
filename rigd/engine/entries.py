"""Checks what an operator enters at a prompt."""

from collections.abc import Mapping, Sequence

from rigd.config.expressions import NO_NAMES, ExpressionError, constant
from rigd.config.profile import Check, Result
from rigd.config.units import UnitError
from rigd.engine.commands import Refused
from rigd.errors import suggest


def fields(check: Check, stations: Sequence[str]) -> dict[str, Result]:
    return {f"{result.station}.{result.name}": result for result in check.results if result.station in stations}


def read_entries(check: Check, stations: Sequence[str], given: Mapping[str, str | float]) -> dict[str, float]:
    """All of them or none. With one station in the test, its name may be left out."""
    wanted, found = fields(check, stations), {}
    for name, text in given.items():
        full = f"{stations[0]}.{name}" if len(stations) == 1 and "." not in name else name
        if full not in wanted or full in found:
            raise Refused(f"the prompt does not ask for `{name}`{' twice' * (full in found)}. {suggest(name, wanted)}")
        result = wanted[full]
        try:
            found[full] = constant(text, NO_NAMES, result.unit)
        except (ExpressionError, UnitError) as error:
            raise Refused(f"{name}: {error}") from error
        low, high = result.plausible
        if not low <= found[full] <= high:
            side, end = ("under", low) if found[full] < low else ("over", high)
            raise Refused(f"{name}: {result.unit.show(found[full])} is {side} {result.unit.show(end)}. Is it a slip?")
    if lacking := [name for name in wanted if name not in found]:
        raise Refused(f"the prompt also asks for {', '.join(lacking)}")
    return found
