"""Keeps a broken limit broken: through a restart, a reworded file, and a `while` that disarms it."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence

from rigd.config.bench import Limit
from rigd.engine.state import LimitState

Watched = tuple[Limit, LimitState]


def paired(limits: Iterable[Limit], states: dict[str, LimitState]) -> list[Watched]:
    """Each limit with its state, which is added to `states` if it is new."""
    seen, watched = Counter[str](), []
    for limit in limits:
        kind = f"{limit.channel} {limit.watches} {limit.then}"
        seen[kind] += 1
        fresh = LimitState(limit.channel, limit.watches, limit.then)
        watched.append((limit, states.setdefault(f"{kind} {seen[kind]}", fresh)))
    return watched


def restore(latches: Iterable[LimitState], watched: Sequence[Watched]) -> list[LimitState]:
    """Gives each saved latch to the limit that is most like the one it came from. Returns those that fit none."""
    left = []
    for latch in latches:
        fitting = [(limit, state) for limit, state in watched if not state.active and _fits(latch, limit)]
        if not fitting:
            left.append(latch)
            continue
        limit, state = min(fitting, key=lambda pair: (pair[0].then != latch.then, _distance(latch, pair[0])))
        state.active, state.usual_sides = True, latch.usual_sides
        state.side, state.bound = latch.side, bound_of(limit, latch.side)
    return left


def bound_of(limit: Limit, side: int) -> float | None:
    bound = limit.allowed[1] if side > 0 else limit.allowed[0]
    return bound if side and math.isfinite(bound) else None


def side_of(value: float, allowed: tuple[float, float]) -> int:
    if value > allowed[1]:
        return 1
    return -1 if value < allowed[0] else 0


def holds_when_disarmed(limit: Limit) -> bool:
    """Whether it says when the run may go on, and so is not done with just because the bench has stopped."""
    return limit.watches == "value" and (limit.auto_resume or limit.clears != limit.allowed)


def outlasts_the_load(limit: Limit, state: LimitState) -> bool:
    """Hot oil is still hot at rest, and will cool. But no flow at rest is as it always was, and would never clear."""
    if not holds_when_disarmed(limit):
        return False
    if limit.unit.is_temperature and state.side > 0:
        return True
    may_clear_at_rest = state.side >= 0 or 0 in state.usual_sides
    return may_clear_at_rest and state.side not in state.usual_sides


def note_disarmed(limit: Limit, state: LimitState, value: float, is_at_rest: bool) -> None:
    """A shaft that still coasts does not show that the limit can be met at rest."""
    side = side_of(value, limit.allowed)
    if (side or is_at_rest) and side not in state.usual_sides:
        state.usual_sides.append(side)


def _fits(latch: LimitState, limit: Limit) -> bool:
    is_alike = (limit.channel, limit.watches) == (latch.channel, latch.watches) and not limit.is_guard
    has_the_side = not latch.side or bound_of(limit, latch.side) is not None
    return is_alike and has_the_side and (limit.then == "warn") == (latch.then == "warn")


def _distance(latch: LimitState, limit: Limit) -> float:
    if latch.bound is None:
        return 0.0
    return min(abs(latch.bound - end) for end in limit.allowed)
