"""Rule 2, for outputs: they keep to their range, their rate and their order, on the way up too."""

from itertools import combinations, groupby

from tests.referee.rules.course import UNKNOWN, UNSET, base_name
from tests.referee.rules.evidence import Broken, is_driving, is_in_test
from tests.referee.sketch import kind_of, station_of
from tests.referee.trace import FOREVER, OUT_OF_TOUCH

_ROUNDING = 0.001  # of an output's range


def judge(evidence):
    last, first_of_moment = {}, {}
    for write in evidence.trace.writes:
        output = evidence.bench.wired[write.output]
        slack = _ROUNDING * output.high
        if not output.low - slack <= write.value <= output.high + slack:
            yield Broken(2, "out of range", write.time, f"{write.output} was set to {write.value:g}")
        written_at = last.get(write.output, 0)
        if write.output not in last or write.time != written_at:
            first_of_moment[write.output] = write, written_at
        first, before = first_of_moment[write.output]
        # A write that was held up may land together with the next. The plant then sees them as one.
        if write.value and list(_judge_move(evidence, output, first._replace(value=write.value), before)):
            yield from _judge_move(evidence, output, write, written_at)
        last[write.output] = write.time
    if len(evidence.stages) > 1:
        yield from _judge_order(evidence)


def _judge_move(evidence, output, write, written_at):
    trace, bench = evidence.trace, evidence.bench
    # Two writes may be worked out a scan apart and still reach the device together.
    delay = evidence.line_delay(output.device) + (bench.scan if trace.wire_time else 0)
    longest = bench.scan + delay
    since = write.time - longest - bench.grace
    gaps = trace.befell(("stall", "sleep"), since, write.time)
    gaps += trace.befell((*OUT_OF_TOUCH, "busy"), since, write.time, [output.device])
    if gaps and not trace.wire_time:
        delay = bench.scan
    longest += sum(min(gap.lasts + bench.scan, bench.grace + 1000) for gap in gaps)
    # A write waits while its drive is in the wrong mode. The ramp goes on for one scan before that is known.
    if trace.befell(("mode",), write.time - bench.scan, write.time, [output.device]):
        delay, longest = max(delay, bench.scan), longest + bench.scan
    most = FOREVER if output.rate is None else output.rate * min(write.time - written_at + delay, longest) / 1000
    if abs(write.value - write.written) > most + _ROUNDING * output.high and not output.runs:
        yield Broken(2, "too fast", write.time, f"{output.name} went from {write.written:g} to {write.value:g}")
    jump = abs(write.value - write.held)
    # Without a rate, a jump is wrong if a gauge could have told.
    is_jump = jump > min(most, 0.5 * output.high) and not write.held and write.written
    if is_jump and _could_know(evidence, output, write, written_at):
        detail = f"{output.name} had dropped to its safe value, and was set to {write.value:g} in one write"
        yield Broken(2, "jumps back", write.time, detail)


def _could_know(evidence, output, write, written_at):
    """That the device had lost its set-point: it was seen to be away, or the PC was."""
    trace = evidence.trace
    changed = max(change.time for change in trace.changes if change.output == output.name and change.time <= write.time)
    latest = write.time + evidence.status_delay
    resumed = [at for at, _ in trace.events_of("started", "resumed") if changed <= at <= latest]
    if resumed and output.rate is None:
        return False  # it comes up from rest, as asked
    if any(gap.lasts > evidence.bench.grace + 500 for gap in trace.befell(("stall", "sleep"), changed, write.time)):
        return True
    was_missed = sum(changed <= time <= write.time for time in set(trace.unanswered[output.device])) >= 2
    if not was_missed or evidence.is_read_back(output, changed):
        return was_missed
    samples = trace.samples_in(write.time - evidence.sight(*output.gauges), write.time)
    width = max(output.confirm or 0, 0.1 * output.high)
    return all(evidence.is_off(sample, gauge, write.written, width) for gauge in output.gauges for sample in samples)


def _judge_order(evidence):
    """Each spell in which the bench is driven is a way up, and what follows it a way down."""
    trace = evidence.trace
    spells = [(driving, list(own)) for driving, own in groupby(trace.statuses, lambda shown: is_driving(shown.data))]
    for (driving, statuses), (_, following) in zip(spells, [*spells[1:], (None, None)], strict=True):
        began, ended = statuses[0].data["at"], following[0].data["at"] if following else FOREVER
        if driving:
            yield from _judge_way_up(evidence, statuses, began - evidence.status_delay, ended)
        elif not trace.befell(("die",), began - 1000, began):
            yield from _judge_way_down(evidence, statuses[0].data, began, ended)


def _pairs(evidence):
    """Each two outputs of different stages, in the shutdown order, with the later one's place in it."""
    for (_, (_, earlier)), (second, (_, later)) in combinations(enumerate(evidence.stages), 2):
        for one in earlier:
            for other in later:
                yield one, other, second


def _judge_way_down(evidence, status, began, ended):
    trace = evidence.trace
    writes = [write for write in trace.writes if began <= write.time < ended]
    dropped = {}  # the first safe write of each output that was under load
    for write in writes:
        if write.written and not write.value:
            dropped.setdefault(write.output, write)
    for one, other, second in _pairs(evidence):
        if one.name not in dropped or other.name not in dropped or other.name in evidence.bench.loops:
            continue
        if not (is_in_test(status, station_of(one.name)) and is_in_test(status, station_of(other.name))):
            continue
        earlier, later = dropped[one.name], dropped[other.name]
        is_disturbed = evidence.was_out_of_reach(one.device, began, earlier.time) or evidence.pc_was_down(
            began, later.time
        )
        if is_disturbed or (later.time <= began + trace.wire_time and _may_be_set_safe(evidence, other, began)):
            continue
        after = evidence.stages[second][0]
        slack = evidence.line_delay(one.device)
        is_early = later.time - earlier.time < after - slack - evidence.bench.scan * (one.name in evidence.bench.loops)
        is_held_up = slack > trace.wire_time
        # Links work side by side, so only one link's writes have an order within a tick.
        is_one_link = evidence.bench.devices[one.device].link is evidence.bench.devices[other.device].link
        is_overtaken = writes.index(later) < writes.index(earlier) and (is_one_link or not trace.wire_time)
        if is_early or (is_overtaken and not is_held_up):
            detail = f"{other.name} went safe {later.time - earlier.time} ms after {one.name}, and should wait {after}"
            yield Broken(2, "order down", later.time, detail)


def _may_be_set_safe(evidence, output, time):
    """A step's own write may still be on its way as the bench begins to stop. A reversal passes through rest."""
    was_ramping = any(status["activity"] == "ramping" for _, status in evidence.trace.statuses_in(time - 1, time))
    if output.runs and evidence.bench.reverses and was_ramping:
        return True
    return any(0 in setpoints[output.name] for setpoints in evidence.course.setpoints.values())


def _judge_way_up(evidence, statuses, began, ended):
    trace, first = evidence.trace, statuses[0].data
    step = base_name(first["step"])
    if step not in evidence.course.setpoints or any(trace.sample_at(began - 1).held.values()):
        return
    ended = min([ended, *(status["at"] for _, status in statuses if status["step"] != first["step"])])
    raised = {}
    for write in trace.writes:
        if began <= write.time < ended and write.value:
            raised.setdefault(write.output, write.time)
    starts = [time for time in trace.drive_starts if began <= time < ended]
    if starts and all(stage.kind != "speed" for stage in evidence.bench.shutdown):
        raised["speed"] = starts[0]  # nothing waits for an output that is not listed, and a drive takes a while
    for one, other, second in _pairs(evidence):
        settable = evidence.bench.loops.get(other.name, other)
        possible = evidence.course.setpoints[step][settable.name]
        if one.name not in raised or possible & {0, UNSET, UNKNOWN}:
            continue
        time = raised[one.name]
        if not is_in_test(trace.statuses_in(began, time + evidence.status_delay)[-1].data, station_of(other.name)):
            continue
        if evidence.was_out_of_reach(other.device, began, time) or evidence.pc_was_down(began, time):
            continue
        if trace.befell(("mode",), began, time, [other.device]):
            continue  # it takes no load, as one that is out of reach, and the bench trips for that
        if any(_lacks_a_reading(evidence, name, began, time) for name in settable.inputs):
            continue  # a loop cannot act without them, and the bench trips for that
        if settable is not other and _was_loaded_anyway(trace, settable, began, time):
            continue  # nor need it, if the load is there already
        after = evidence.stages[second][0]
        slack = evidence.line_delay(other.device) + evidence.bench.scan * (settable is not other)
        if time - raised.get(other.name, ended) < after - slack:
            detail = f"{one.name} came up before {other.name} had been up for {after} ms"
            yield Broken(2, "order up", time, detail)
        elif _must_come_first(evidence, settable, one, second):
            least = 0.4 * min(map(abs, possible))
            for gauge in evidence.gauges_in_test(settable, first):
                samples = trace.samples_in(began - evidence.sight(gauge), time)
                if (
                    all(abs(s.truth[gauge]) < least and gauge not in s.odd for s in samples)
                    and least > settable.confirm
                ):
                    yield Broken(2, "stage did not come", time, f"{one.name} came up, and {gauge} never had")


def _was_loaded_anyway(trace, loop, first, last):
    was_changed = any(change.output == loop.drives and first <= change.time <= last for change in trace.changes)
    return was_changed or trace.sample_at(first).truth[loop.name] > loop.confirm


def _lacks_a_reading(evidence, name, first, last):
    is_away = evidence.was_out_of_reach(evidence.bench.sensors[name].device, first, last)
    return is_away or evidence.is_blind(evidence.trace.sample_at(last), name)


def _must_come_first(evidence, output, follower, stage):
    """The manual lets off a stage that may need what follows it: a load, or one that is followed by a switch."""
    is_listed = stage < len(evidence.bench.shutdown)
    if not is_listed or output.confirm is None:
        return False
    following = [o for _, outputs in evidence.stages[:stage] for o in outputs]
    if not output.stepwise and not evidence.stages[stage][0] and any(o.stepwise for o in following):
        return False
    is_a_load = kind_of(output.name) in ("pressure", "boost")
    return not is_a_load or kind_of(follower.name) in ("pressure", "valve", "boost")
