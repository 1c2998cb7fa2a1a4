"""Rule 4: every tick ends, and `stop`, `pause` and `trip` are always obeyed."""

from itertools import pairwise

from tests.referee.rules.evidence import Broken, is_driving, is_live
from tests.referee.rules.movement import HALTS
from tests.referee.trace import FOREVER


def judge(evidence):
    trace = evidence.trace
    if trace.failure:
        yield Broken(4, trace.failure.partition(":")[0], trace.samples[-1].time, trace.failure)
        return
    for command in trace.commands:
        if command.verb in HALTS and command.manner != "again":
            yield from _judge_halt(evidence, command)
        elif command.verb == "stop":
            yield from _judge_second_stop(evidence, command)
    for (_, was), (_, status) in pairwise(trace.statuses):
        if status["state"] == "tripped" and was["state"] != "tripped":
            yield from _judge_safe_values(evidence, status["at"], "a trip", every=is_live(was))
        elif is_live(was) and not is_live(status):
            yield from _judge_safe_values(
                evidence, status["at"], "coming to rest", every=True, since=_began(trace, was)
            )
    yield from _judge_silence(evidence)


def _next_move(evidence, time):
    """When the operator next asks for something that undoes a halt."""
    verbs = ("start", "resume", "set", "reset")
    return next((c.time for c in evidence.trace.commands if c.verb in verbs and c.time >= time), FOREVER)


def _judge_halt(evidence, command):
    trace, time, verb = evidence.trace, command.time, command.verb
    delay = evidence.status_delay + evidence.bench.scan
    undone = _next_move(evidence, time)
    if trace.befell(("die",), time, time + 1000 + delay):
        return
    for at, status in evidence.statuses_during([(time, undone)], delay):
        if is_driving(status) or (verb == "trip" and status["state"] != "tripped" and status["activity"] != "saving"):
            yield Broken(4, "not obeyed", at, f"the bench is {status['state']} after a {verb}")
    for at, status in evidence.statuses_during([(time, undone)], delay + evidence.longest_unloading):
        if is_live(status):
            yield Broken(4, "not obeyed", at, f"the bench is still unloading after a {verb}")
    before = [status for _, status in trace.statuses_in(time - delay - 1, time + delay)]
    if verb == "trip" or not any(map(is_live, before)):
        yield from _judge_safe_values(evidence, time, f"a {verb}", every=True)


def _began(trace, last):
    """When the bench began to unload."""
    return max((time for time, status in trace.statuses_in(0, last["at"]) if is_driving(status)), default=0)


def _judge_safe_values(evidence, time, cause, every, since=FOREVER):
    """Each output that can be reached is safe soon after, whoever had put a load on it before."""
    trace = evidence.trace
    for name, output in evidence.bench.wired.items():
        due = time + evidence.all_waits + evidence.bench.scan + evidence.bench.step
        due += sum(evidence.line_delay(device) for device in evidence.bench.devices)
        if due >= min(_next_move(evidence, time - 1000), trace.samples[-1].time) or not trace.sample_at(due).held[name]:
            continue
        if any(is_driving(status) for _, status in trace.statuses_from(time + 1, due + evidence.status_delay + 1)):
            continue  # it has gone on by itself
        changes = [change.time for change in trace.changes if change.output == name and change.time <= due]
        is_excused = bool(changes) and (changes[-1] >= min(since, time - evidence.all_waits) or not every)
        if not (is_excused or evidence.pc_was_down(time, due) or evidence.was_out_of_reach(output.device, time, due)):
            yield Broken(4, "still loaded", due, f"{name} holds {trace.sample_at(due).held[name]:g} after {cause}")


def _judge_second_stop(evidence, command):
    trace = evidence.trace
    first = next(other for other in trace.commands if other.payload is command.payload)
    if first.time == command.time or evidence.pc_was_down(first.time, first.time + 1000):
        return
    meant = {status["run"] for _, status in trace.statuses_in(first.time - 1000, first.time + 1000)}
    other_stops = [c for c in trace.commands if c.verb == "stop" and c.payload is not command.payload]
    for time, event in trace.events_of("ended"):
        is_its_doing = time >= command.time and "stop by" in event["message"]
        if is_its_doing and event["run"] not in meant and not any(first.time <= c.time <= time for c in other_stops):
            yield Broken(4, "wrong run stopped", time, f"a stop that came twice ended run {event['run']} too")


def _judge_silence(evidence):
    """Manual mode ends when the operator falls silent."""
    sets = [command.time for command in evidence.trace.commands if command.verb == "set"]
    delay = evidence.bench.manual_timeout + 2 * evidence.bench.scan + evidence.status_delay
    for time, status in evidence.statuses_during(pairwise([*sets, FOREVER]), delay):
        if status["state"] == "manual" and is_driving(status):
            yield Broken(4, "manual mode goes on", time, f"no `set` has come for {delay} ms")
