"""`until: proven` lets only a proven run through, ends one that is lost, and repeats no check under a strange load."""

from tests.referee.bound import life_shown
from tests.referee.rules.course import UNSET
from tests.referee.rules.evidence import Broken, is_driving, is_in_test
from tests.referee.rules.specimens import checks_in_use, is_a_failure, news_of, proofs_shown
from tests.referee.sketch import Check, Loop, Step, rests_on_the_proof, station_of, walk
from tests.referee.trace import FOREVER

_ROUNDING = 1e-6
_SWEEPS_TOP = 16  # MPa
_BETWEEN_STATUSES = 1000


def judge(evidence):
    node = next(filter(rests_on_the_proof, evidence.profile.steps), None)
    if node is None:
        return
    yield from _judge_loads(evidence)
    shown = proofs_shown(evidence)
    inside = {step.name for step in walk([node]) if isinstance(step, Step)}
    yield from _judge_lost_runs(evidence, node, [status for status in shown if status["step"] in inside])
    has_another_end = node.count if isinstance(node, Loop) else node.hold
    if shown and not has_another_end:
        yield from _judge_ends(evidence, node, inside)


def _judge_lost_runs(evidence, node, statuses):
    for status in statuses:
        failures, stations = status["proof"]["failures"], status["stations"].values()
        if status["activity"] in ("unloading", "saving"):
            continue
        if node.until.kind == "proven" and failures > evidence.profile.study.allowed:
            detail = f"the run is still {status['state']} in {status['step']}, after {failures} failures"
            yield Broken(5, "lost run goes on", status["at"], detail)
        is_none_left = all(own["failed"] or own["retired"] for own in stations)
        if is_none_left and not _is_met(evidence, node, status["proof"]):
            detail = f"the run is still {status['state']} in {status['step']}, with no sound specimen"
            yield Broken(5, "lost run goes on", status["at"], detail)


def _is_met(evidence, node, proof):
    if node.until.kind == "proven":
        return proof["proven"]
    study = evidence.profile.study
    lives = [own["credited"] * study.unit_length for own in proof["specimens"]]
    return life_shown(study, lives, proof["failures"]) >= node.until.above * (1 - _ROUNDING)


def _judge_ends(evidence, node, inside):
    trace = evidence.trace
    for time, ended in trace.events_of("ended"):
        statuses = [status for _, status in trace.statuses if status["run"] == ended["run"] and "proof" in status]
        if not statuses or ended["outcome"] == "stopped":
            continue
        if ended["outcome"] != "passed" and evidence.first_fault == FOREVER:
            yield Broken(6, "sound specimens not proven", time, ended["message"])
        proof = trace.proofs.get(ended["run"]) or statuses[-1]["proof"]
        if "the profile is complete" not in ended["message"] or _is_met(evidence, node, proof):
            continue
        if _had_no_baseline(evidence, news_of(trace, ended["run"], time)):
            continue
        driving = [status for status in statuses if is_driving(status)]
        left_it = max((status["at"] for status in driving if status["step"] in inside), default=0)
        if not _lost_it_afterwards(evidence, node, news_of(trace, ended["run"], time), left_it):
            yield Broken(1, "passed through unproven", time, f"{ended['message']}, with the proof {proof}")


def _had_no_baseline(evidence, news):
    """Whether the only checks that were made went by `first`, and each was made once. Those cannot fail."""
    results = [event for event in news if event["kind"] == "check"]
    checks = checks_in_use(evidence.profile)
    times = {name: {e["at"] for e in results if e["check"] == name} for name in checks if checks[name].is_judged}
    made = [name for name in times if times[name]]
    return bool(made) and all(len(times[name]) == 1 and checks[name].goes_only_by_first for name in made)


def _lost_it_afterwards(evidence, node, news, left_it):
    """Whether a specimen left the test after the `until`, in a way that no check before that could provide for."""
    profile, allowed = evidence.profile, evidence.profile.study.allowed
    late = [event for event in news if event["at"] >= left_it]
    if not any(event["kind"] == "retired" or is_a_failure(event) for event in late):
        return False
    if _failures_by(news, FOREVER) > allowed:
        return True
    if node.until.kind == "proven_life" and any(map(is_a_failure, late)):
        return True  # each failure lowers the life shown
    # The proof waits for a closing check if no failure is to spare, or if that check has no earlier place.
    closing = {check.name for check in profile.steps[profile.steps.index(node) :] if isinstance(check, Check)}
    made = {event["check"] for event in news if event["kind"] == "check" and event["at"] < left_it}
    has_none_to_spare = _failures_by(news, left_it + _BETWEEN_STATUSES) >= allowed
    return bool(closing) and (has_none_to_spare or not closing <= made)


def _failures_by(news, time):
    return len({event["station"] for event in news if is_a_failure(event) and event["at"] <= time})


def _judge_loads(evidence):
    """A check measures under its own pressure, or one that the profile can have at one of its places."""
    trace, checks = evidence.trace, checks_in_use(evidence.profile)
    outputs = [output for output in evidence.bench.outputs_called("pressure") if output.device is not None]
    for _, status in trace.statuses:
        if status["activity"] != "measuring" or status["step"] not in checks:
            continue
        for output in outputs:
            time, most = status["at"], _most_pressure(evidence, checks[status["step"]], output)
            since = time - evidence.line_delay(output.device) - 2 * evidence.bench.scan
            if not is_in_test(status, station_of(output.name)) or evidence.pc_was_down(since, time):
                continue
            if evidence.was_out_of_reach(output.device, since, time) or trace.befell(("keypad",), 0, time):
                continue
            held = min(sample.held[output.name] for sample in trace.samples_in(since, time + evidence.bench.step))
            if held > most + 0.002 * output.high:
                detail = f"{status['step']} measures with {output.name} at {held:g}, and was written for {most:g}"
                yield Broken(2, "check under a strange load", time, detail)


def _most_pressure(evidence, check, output):
    if "steps" in check.keys:
        return _SWEEPS_TOP
    if "pressure" in check.set:
        return check.set["pressure"]
    possible = evidence.course.at_checks[check.name][output.name]
    return max(0 if value == UNSET else value for value in possible)
