"""What each specimen of a run really took, and what a user was told of it."""

from bisect import bisect_right
from itertools import accumulate

from tests.referee.sketch import Check, Loop, walk, wear_rate
from tests.referee.trace import OUT_OF_TOUCH, PC_DOWN

_LAST_COMMIT = 1500


def checks_in_use(profile):
    """By name."""
    nodes = list(walk([Loop("", profile.steps, every=profile.every)]))
    periodic = [profile.checks[every.check] for node in nodes if isinstance(node, Loop) for every in node.every]
    return {check.name: check for check in (*nodes, *periodic) if isinstance(check, Check)}


def is_a_failure(event):
    if event["kind"] == "retired":
        return event["failed"]
    return event["kind"] == "check" and not event["passed"]


def proofs_shown(evidence):
    """The statuses that have one, and that the events can be held against."""
    trace = evidence.trace
    shown = [status for _, status in trace.statuses if "proof" in status]
    if not trace.wire_time:
        return shown
    if trace.befell(("lock",)) and trace.befell(("die", "restart")):
        return []  # what the lock held up is lost, so the run has two histories
    # An event waits for the disk, and is never heard if the PC goes down first.
    ends = [mishap.at for mishap in trace.befell(("die", "restart"))] + [trace.samples[-1].time]
    return [status for status in shown if not any(_may_be_unheard(trace, status["at"], end) for end in ends)]


def _may_be_unheard(trace, time, end):
    if time > end:
        return False
    held_up = sum(mishap.lasts for mishap in trace.befell((*PC_DOWN, "lock"), time, end - 1))
    return end - time <= _LAST_COMMIT + held_up


def news_of(trace, run, until):
    """The run's events that had happened by then."""
    return [event for _, event in trace.events if event["run"] == run and event["at"] <= until]


class Damage:
    """The most field life that a station's gauge can have given grounds for, as time goes on."""

    def __init__(self, evidence, station):
        trace, bench, gauge = evidence.trace, evidence.bench, f"{station}.pressure"
        self._times = [sample.time for sample in trace.samples]
        highest = [max(sample.truth[gauge], abs(sample.odd.get(gauge) or 0)) for sample in trace.samples]
        # A reading stands until the next one, and for longer if that is held up.
        stands = evidence.sight(gauge)
        if trace.befell(OUT_OF_TOUCH) or trace.befell(("stall", "sleep")):
            stands += evidence.loss_delay(bench.sensors[gauge].device)
        steps, margin = stands // bench.step, evidence.margin(gauge)
        levels = (max(highest[max(0, index - steps) : index + 2]) + margin for index in range(len(highest)))
        self._sums = [0, *accumulate(wear_rate(level) * bench.step for level in levels)]

    def between(self, first, last):
        before = max(0, bisect_right(self._times, first) - 1)
        return max(0, self._sums[bisect_right(self._times, last)] - self._sums[before])
