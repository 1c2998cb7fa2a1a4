"""Holds one case to all seven rules."""

from operator import attrgetter

from tests.referee.rules import (
    credit,
    drives,
    identities,
    limits,
    manners,
    movement,
    obedience,
    outputs,
    progress,
    proof,
    proving,
    records,
    safe_claims,
    verdicts,
)
from tests.referee.rules.evidence import Evidence

_RULES = (
    safe_claims,
    credit,
    verdicts,
    proof,
    proving,
    records,
    identities,
    limits,
    outputs,
    drives,
    movement,
    obedience,
    progress,
    manners,
)


def broken_rules(case, trace):
    """The first of each kind, in the order of time."""
    evidence, found = Evidence(case, trace), {}
    for rules in _RULES if trace.statuses else (obedience,):
        for broken in rules.judge(evidence):
            found.setdefault(broken.kind, broken)
    return sorted(found.values(), key=attrgetter("time"))
