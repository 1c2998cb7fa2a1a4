"""Rule 1, for "proven": each specimen was seen to be good for the life credited to it, and every failure counts."""

import math
from collections import defaultdict

from tests.referee.bound import life_shown
from tests.referee.rules.evidence import Broken, is_driving
from tests.referee.rules.specimens import Damage, checks_in_use, is_a_failure, news_of, proofs_shown
from tests.referee.trace import FOREVER, OUT_OF_TOUCH

_ROUNDING = 1e-6
_WINDOW = 1000  # over which a check takes its mean


def judge(evidence):
    trace = evidence.trace
    if evidence.profile.study is None or not (shown := proofs_shown(evidence)):
        return
    auditor = _Auditor(evidence)
    for status in shown:
        for kind, detail in auditor.faults(status["run"], status["at"], status["proof"]):
            yield Broken(1, kind, status["at"], detail)
    for run, proof in trace.proofs.items():
        yield from _judge_the_record(evidence, auditor, run, proof)


def _judge_the_record(evidence, auditor, run, proof):
    trace = evidence.trace
    news, end = news_of(trace, run, FOREVER), trace.samples[-1].time
    turns = [event for event in news if event["kind"] in ("started", "turn", "resumed", "ended")]
    shown = [status for _, status in trace.statuses if status["run"] == run and "proof" in status]
    if not shown or not turns or turns[-1]["kind"] != "ended":
        return
    if proof is None:
        yield Broken(1, "no proof on record", end, f"the database gives no proof for run {run}")
        return
    for kind, detail in auditor.faults(run, end, proof):
        yield Broken(1, f"{kind} on record", end, f"run {run}: {detail}")
    last = shown[-1]
    has_changed = any(e["kind"] in ("check", "retired", "resumed") and e["at"] > last["at"] for e in news)
    is_still_growing = last["proof"]["survival_only"] and is_driving(last)
    if not (has_changed or is_still_growing) and not _agree(proof, last["proof"]):
        yield Broken(1, "two proofs", end, f"run {run} showed {last['proof']}, and the database gives {proof}")


def _agree(one, other):
    def figures(proof):
        found = [proof[key] for key in ("proven", "life_shown", "failures", "allowed_failures", "survival_only")]
        return found + [own[key] for own in proof["specimens"] for key in ("credited", "failed")]

    return all(math.isclose(*pair, rel_tol=_ROUNDING) for pair in zip(figures(one), figures(other), strict=True))


class _Auditor:
    def __init__(self, evidence):
        self._evidence, self._trace, self._study = evidence, evidence.trace, evidence.profile.study
        self._judged = {name: check for name, check in checks_in_use(evidence.profile).items() if check.is_judged}
        self._damage = {station: Damage(evidence, station) for station in evidence.script.stations}
        self._news = defaultdict(list)  # by run and station
        self._began = {}
        for _, event in self._trace.events:
            self._began.setdefault(event["run"], event["at"])
            if event["kind"] == "retired" or (event["kind"] == "check" and event["check"] in self._judged):
                self._news[event["run"], event["station"]].append(event)

    def faults(self, run, time, proof):
        """The kind and the detail of each, in what was claimed at this time."""
        yield from self._faults_in_the_sum(proof)
        for own in proof["specimens"]:
            station = own["specimen"].removeprefix("P-")
            news = [event for event in self._news[run, station] if event["at"] <= time]
            # At the very moment, the status may still be that of the tick before.
            failure = next((event for event in news if is_a_failure(event) and event["at"] < time), None)
            if failure is not None and not own["failed"]:
                yield "failure not in the proof", f"it is not counted that {failure['message']}"
            credited = own["credited"] * self._study.unit_length
            for kind, what, until in self._ends_of_credit(station, news, time):
                most = self._damage[station].between(self._began.get(run, 0), until) if until else 0
                if credited > most * (1 + _ROUNDING):
                    yield kind, f"station {station} is credited with {credited:.0f} ms, but had {most:.0f} by {what}"

    def _faults_in_the_sum(self, proof):
        study = self._study
        lives = [own["credited"] * study.unit_length for own in proof["specimens"]]
        failures = sum(own["failed"] for own in proof["specimens"])
        if proof["failures"] != failures:
            yield "failure not in the proof", f"it counts {proof['failures']} failures, and names {failures}"
        claimed, most = proof["life_shown"] * study.unit_length, life_shown(study, lives, failures)
        if claimed > most * (1 + _ROUNDING):
            yield "life overstated", f"a life of {claimed:.0f} ms is shown, and the formula gives {most:.0f}"
        if proof["proven"] and failures > study.allowed:
            yield "proven despite failures", f"it is proven with {failures} failures, and {study.allowed} are allowed"
        planned = life_shown(study, lives, study.allowed) / study.life
        if proof["proven"] and planned < 1 - _ROUNDING:
            yield "proven too soon", f"it is proven at {planned:.1%} of the target, with the allowed failures"
        if not proof["proven"] and failures <= study.allowed and planned > 1 + _ROUNDING:
            yield "proof withheld", f"it is not proven at {planned:.1%} of the target"
        if proof["survival_only"] == bool(self._judged):
            yield "survival only", f"`survival_only` is {proof['survival_only']}, with the checks {list(self._judged)}"

    def _ends_of_credit(self, station, news, time):
        """The times after which nothing may be credited, each with the fault that it would be."""
        yield "credit beyond the damage", "now", time
        if leaving := [event["at"] for event in news if event["kind"] == "retired" or is_a_failure(event)]:
            yield "credit after leaving", "the time that it left the test", leaving[0]
        if not self._judged:
            return
        yield "credit not seen", "the last check that counts", _last_seen_good(news)
        if (broken := self._seen_broken_from(station, news)) is not None:
            yield "credit beyond its life", "the time that it broke", broken

    def _seen_broken_from(self, station, news):
        """From when no check can have passed it. None if it is sound, or if a check could be fooled."""
        trace, flow = self._trace, f"{station}.flow"
        broke = min((mishap.at for mishap in trace.befell(("break",), targets=[station])), default=None)
        if broke is None:
            return None
        measured = [event for event in news if event.get("result") == "swept"]
        if not measured:
            return broke + self._evidence.sight(f"{station}.pressure")
        # Its flow then seems greater than it is, or a limit that goes by the first result is too low.
        if trace.befell(("freeze", "glitch", "unplug"), targets=[flow]) or trace.befell(("surge", *OUT_OF_TOUCH)):
            return None
        if any(event["passed"] and event["value"] < 69 for event in measured):
            return None
        return broke + _WINDOW + self._evidence.sight(flow)


def _last_seen_good(news):
    """Of several checks that were repeated or failed, the one that was passed longest ago decides. 0 if none."""
    failed_at = min((event["at"] for event in news if is_a_failure(event)), default=FOREVER)
    made = defaultdict(dict)  # by check and time: whether all its results passed
    for event in news:
        if event["kind"] == "check" and event["at"] <= failed_at:
            times = made[event["check"]]
            times[event["at"]] = times.get(event["at"], True) and event["passed"]
    last = {check: max((at for at, passed in times.items() if passed), default=0) for check, times in made.items()}
    binding = [last[check] for check, times in made.items() if len(times) > 1 or not all(times.values())]
    return min(binding) if binding else max(last.values(), default=0)
