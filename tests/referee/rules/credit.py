"""Rule 1, for test time, counts and damage: nothing is credited that the specimen did not get."""

from itertools import pairwise

from tests.referee.rules.course import UNKNOWN, UNSET, base_name
from tests.referee.rules.evidence import READ_BACK, Broken, is_in_test, is_live
from tests.referee.sketch import kind_of, station_of, wear_rate
from tests.referee.trace import PC_DOWN

HOUR = 3_600_000
_PLAUSIBLE_SLIP = 4 * 40 * 4 + 10  # counts: four times the fastest rate over the longest back-off, and ten


def judge(evidence):
    trace = evidence.trace
    for (first, before), (last, after) in pairwise(trace.statuses):
        if before["run"] is None or before["run"] != after["run"]:
            continue
        gained = round((after["test_hours"] - before["test_hours"]) * HOUR)
        if gained > 0:
            why = _too_much(evidence, first, last, gained) or _unearned(evidence, first, last, before, after)
            if why is not None:
                yield Broken(1, why[0], last, f"{gained} ms of test time were credited, but {why[1]}")
    yield from _judge_counts(evidence)
    yield from _judge_damage(evidence)


def _too_much(evidence, first, last, gained):
    """A gap of under 2 s between two ticks is no stall."""
    gaps = [
        mishap for mishap in evidence.trace.befell(PC_DOWN, first, last) if mishap.lasts > evidence.bench.grace + 500
    ]
    lost = sum(max(0, min(last, mishap.end) - max(first, mishap.at)) for mishap in gaps)
    if gained > last - first - lost + evidence.status_delay:
        return "time that did not pass", f"rigd was at work for only {last - first - lost} ms"
    return None


def _unearned(evidence, first, last, before, after):
    bench, trace = evidence.bench, evidence.trace
    for output in bench.wired.values():
        if is_in_test(after, station_of(output.name)) and trace.unanswered.get(output.device):
            since = first - evidence.loss_delay(output.device)
            is_away = any(at <= since and last < until for at, until in evidence.silences(output.device))
            if is_away and evidence.can_be_missed(output.device) and not evidence.pc_was_down(since, last):
                return "device away", f"the device {output.device} was away"
    step = base_name(after["step"])
    if before["step"] != after["step"] or before["cycle"] != after["cycle"] or step not in evidence.course.widths:
        return None
    # Between two statuses that come a second apart, a short loop may have gone round.
    if trace.wire_time and not before["activity"] == after["activity"] == "holding":
        return None
    for name, possible in evidence.course.setpoints[step].items():
        if UNKNOWN not in possible and is_in_test(after, station_of(name)):
            why = _off_condition(evidence, first, last, step, name, after) or _not_held(
                evidence, first, last, step, name
            )
            if why is not None:
                return why
    return None


def _off_condition(evidence, first, last, step, name, status):
    possible, width = evidence.course.setpoints[step][name], evidence.course.widths[step].get(kind_of(name))
    if width is None or UNSET in possible:
        return None
    for gauge in evidence.gauges_in_test(evidence.bench.outputs[name], status):

        def is_off(sample, gauge=gauge):
            return evidence.is_blind(sample, gauge) or all(evidence.is_off(sample, gauge, v, width) for v in possible)

        if is_off(evidence.trace.sample_at(last)):
            since = first - evidence.sight(gauge)
            if all(map(is_off, evidence.trace.samples_in(since, last))) and not evidence.pc_was_down(since, last):
                return "off condition", f"{gauge} was not seen within {width:g} of {sorted(possible)} in {step}"
    return None


def _not_held(evidence, first, last, step, name):
    """With a tolerance or without, the device must hold the step's set-point."""
    trace, output = evidence.trace, evidence.bench.outputs[name]
    if output.device is None:
        return None
    possible = [0 if value == UNSET else value for value in evidence.course.setpoints[step][name]]

    def is_wrong(held):
        return all(abs(held - value) > 0.002 * output.high for value in possible)

    def differs(sample):
        return is_wrong(sample.held[name])

    latest = trace.sample_at(last)
    if not differs(latest):
        return None
    if any(w.output == name and latest.time <= w.time <= last and not is_wrong(w.value) for w in trace.writes):
        return None  # it came between two steps of the world
    since = first - evidence.line_delay(output.device) - 2 * evidence.bench.scan
    changes = [change.time for change in trace.changes if change.output == name and change.time <= last]
    if changes:
        since -= READ_BACK
        if not evidence.is_read_back(output, changes[-1]):
            return None
    if evidence.pc_was_down(since, last) or evidence.was_out_of_reach(output.device, since, last):
        return None
    if all(map(differs, trace.samples_in(since, last))):
        return "wrong set-point", f"{name} held {trace.sample_at(last).held[name]:g}, not {possible}, in {step}"
    return None


def _judge_counts(evidence):
    """A run's count grows no faster than the shaft turns."""
    trace = evidence.trace
    for name in evidence.bench.sensors_called("strokes"):
        slips = trace.befell(("miscount",), targets=[name])
        sensor = evidence.bench.sensors[name]
        if -evidence.script.first_count % sensor.modulus < _PLAUSIBLE_SLIP:  # a reset so near the top looks like a wrap
            slips += trace.befell(("zero", "reboot"), targets=[name, sensor.device])
        began = {}
        for time, status in trace.statuses:
            if name in status.get("counts", ()):
                strokes = trace.sample_at(time).truth[name]
                at_first = began.setdefault(status["run"], trace.sample_at(time - 2000).truth[name])
                if status["counts"][name] > strokes - at_first + 2 + _PLAUSIBLE_SLIP * len(slips):
                    detail = f"{name} counts {status['counts'][name]:g}, but there were {strokes - at_first:.0f}"
                    yield Broken(1, "count", time, detail)
                    break


def _judge_damage(evidence):
    trace = evidence.trace
    shown = [(time, status) for time, status in trace.statuses if "life" in status and is_live(status)]
    if not shown:
        return
    time, status = shown[-1]
    for station, life in status["life"]["field"].items():
        gauge, most = f"{station}.pressure", 0.0
        if trace.befell(("glitch", "freeze", "surge", "stall", "sleep", "away", "hang", "reboot", "unheard")):
            continue
        for one, other in pairwise(trace.samples_in(0, time)):
            most += wear_rate(max(one.truth[gauge], other.truth[gauge])) * evidence.bench.step
        if (claimed := life * evidence.profile.study.unit_length) > 1.1 * most + 10 * evidence.sight(gauge):
            yield Broken(1, "damage", time, f"station {station} has {claimed:g} ms of field life for {most:g}")
