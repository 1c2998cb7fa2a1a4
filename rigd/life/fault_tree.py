"""Minimal cut sets, and the top event's probability."""

from collections.abc import Iterable, Mapping
from functools import cache

from rigd.errors import BadInput

CutSets = frozenset[frozenset[str]]
Gates = Mapping[str, tuple[str, tuple[str, ...]]]  # "any" or "all", and its inputs

MOST_CUT_SETS = 2000
_MOST_CASES = 20_000


def _minimal(sets: Iterable[frozenset[str]]) -> CutSets:
    kept: list[frozenset[str]] = []
    for events in sorted(set(sets), key=len):
        if not any(smaller <= events for smaller in kept):
            kept.append(events)
    return frozenset(kept)


def cut_sets(gates: Gates, top: str) -> CutSets:
    @cache
    def of(name: str) -> CutSets:
        if name not in gates:
            return frozenset([frozenset([name])])
        kind, inputs = gates[name]
        found = of(inputs[0])
        for other in map(of, inputs[1:]):
            if (len(found) * len(other) if kind == "all" else len(found) + len(other)) > MOST_CUT_SETS:
                raise BadInput(f"the gate `{name}` has more than {MOST_CUT_SETS} cut sets")
            found = _minimal((a | b for a in found for b in other) if kind == "all" else found | other)
        return found

    return of(top)


def probability(sets: CutSets, chances: Mapping[str, float]) -> float:
    """Exact for independent events. It splits on one event at a time, so one that repeats is counted once."""

    @cache
    def of(left: CutSets) -> float:
        if not left or frozenset() in left:
            return float(bool(left))
        if of.cache_info().currsize > _MOST_CASES:
            raise BadInput("the fault tree is too tangled to work out exactly")
        event = min(min(left, key=lambda events: (len(events), sorted(events))))
        given, without = _minimal(events - {event} for events in left), frozenset(e for e in left if event not in e)
        return chances[event] * of(given) + (1 - chances[event]) * of(without)

    return of(sets)
