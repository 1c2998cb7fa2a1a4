"""Rule 2, for limits: one that is really broken acts in time and stays broken, and the bench never runs blind."""

from dataclasses import dataclass
from functools import partial

from tests.referee.rules.evidence import Broken, Evidence, is_driving, is_in_test, is_live
from tests.referee.sketch import ARMING_SPEED, Limit, station_of
from tests.referee.trace import SILENT

_INPUTS = {"delivery": ("flow", "speed"), "power": ("flow", "pressure")}
_CLEARLY = 0.02  # of a threshold


@dataclass
class Watch:
    """One limit at one station."""

    evidence: Evidence
    limit: Limit
    station: str | None
    inputs: tuple
    is_the_runs: bool

    @property
    def needs(self):
        return (*self.inputs, "speed") if self.limit.armed_by_speed else self.inputs

    def __str__(self):
        return f"{self.limit.kind} {self.limit.test} {self.limit.threshold:g} ({self.station or 'bench'})"

    def values(self, sample):
        """The true value, and the one that the sensors show. None if either is lacking."""
        found = []
        for numbers in (sample.truth, sample.truth | sample.odd) if sample.odd else (sample.truth,):
            first, last = numbers[self.inputs[0]], numbers[self.inputs[-1]]
            if first is None or last is None or (self.limit.kind == "delivery" and not last):
                return None
            if self.limit.kind == "delivery":
                first = 1000 * first / abs(last)
            elif self.limit.kind == "power":
                first *= last / 60
            found.append(first)
        return found

    def is_armed(self, sample):
        if not self.limit.armed_by_speed:
            return True
        is_turning = abs(sample.truth["speed"]) > 1.05 * ARMING_SPEED
        return is_turning and "speed" not in sample.odd and not self.evidence.is_blind(sample, "speed")

    def is_beyond(self, sample, threshold):
        values = self.values(sample)
        if values is None:
            return False
        if self.limit.test == "above":
            return min(values) > threshold * (1 + _CLEARLY)
        return max(values) <= threshold * (1 - _CLEARLY)

    def is_broken(self, sample):
        limit, name = self.limit, self.inputs[0]
        if limit.test == "below" and self._is_taken_off(sample):
            return False
        if limit.test in ("above", "below", "is"):
            return self.is_beyond(sample, limit.threshold) and self.is_armed(sample)
        if limit.test == "frozen":
            is_frozen = self.evidence.trace.befell(("freeze",), sample.time, sample.time, [name])
            return name in sample.odd and is_frozen and self._is_only_frozen(sample) and self.is_armed(sample)
        if name in sample.odd or self.evidence.is_blind(sample, name) or not self.is_armed(sample):
            return False
        if limit.test == "deviation":
            output = name if name in sample.held else limit.kind
            was_changed = any(change.output == output for change in self.evidence.trace.changes)
            # A new set-point may come nearer before the plant has moved.
            later = self.evidence.trace.sample_at(sample.time + self.evidence.sight(name))
            nearest = min(abs(sample.truth[name] - one.held[output]) for one in (sample, later))
            return not was_changed and nearest > 1.1 * limit.threshold
        over = limit.over or 1000
        earlier = self.evidence.trace.samples_in(sample.time - over - self.evidence.sight(name), sample.time)
        if any(name in one.odd for one in earlier):
            return False
        change = sample.truth[name] - self.evidence.trace.sample_at(sample.time - over).truth[name]
        return 1000 * change / over / limit.threshold > 1.3

    def _is_taken_off(self, sample):
        """Its station is free, and has been unplugged."""
        unplugged = self.evidence.trace.befell(("unplug",), sample.time, sample.time, self.inputs) if sample.odd else ()
        return any(mishap.size == "for good" for mishap in unplugged)

    def _is_only_frozen(self, sample):
        is_touched = self.evidence.trace.befell(("glitch", "unplug"), sample.time, sample.time, self.inputs)
        return not is_touched and not self.evidence.is_blind(sample, self.inputs[0])

    def applies(self, status):
        if self.is_the_runs and status.get("profile") != "profile":
            return False
        if self.limit.test in ("deviation", "frozen") and not is_driving(status):
            return False
        return is_in_test(status, self.station) or (self.limit.then, self.limit.test) == ("trip", "above")

    def is_ignored(self, status):
        """Whether this status shows that it has not acted."""
        if not self.applies(status) or status["activity"] == "saving":
            return False
        if self.limit.then == "warn":
            return not status["limits"]
        if self.limit.then == "trip":
            return status["state"] != "tripped"
        return is_driving(status)


def watches(evidence):
    bench = evidence.bench
    for limit in (*bench.limits, *evidence.profile.limits):
        kinds = _INPUTS.get(limit.kind, (limit.kind,))
        for inputs in dict.fromkeys(tuple(bench.own(station, kind) for kind in kinds) for station in bench.stations):
            station = station_of(inputs[0]) or (bench.stations[0] if limit.then == "retire" else None)
            yield Watch(evidence, limit, station, inputs, not any(limit is own for own in bench.limits))


def judge(evidence):
    if not evidence.trace.mishaps:
        return
    for watch in watches(evidence):
        spans = evidence.trace.spans(watch.is_broken)
        yield from _judge_acting(evidence, watch, spans)
        if spans and watch.limit.test in ("above", "is"):
            yield from _judge_samples(evidence, watch, spans)
        if spans and watch.limit.test == "above" and watch.limit.clears and watch.limit.then in ("pause", "trip"):
            yield from _judge_latch(evidence, watch)
        if watch.limit.then != "warn":
            for name in watch.needs:
                yield from _judge_blindness(evidence, name, partial(_is_guarding, watch), f"the limit {watch}")
    for loop in evidence.bench.loops.values():
        for name in loop.inputs:
            yield from _judge_blindness(
                evidence, name, partial(_is_controlling, evidence, loop), f"the loop {loop.name}"
            )
    yield from _judge_absence(evidence)


def _was_seen(evidence, names, first, last):
    devices = {evidence.bench.sensors[name].device for name in names}
    return not any(evidence.was_out_of_reach(device, first, last) for device in devices)


def _has_window(watch, time):
    """A rate is known only from readings that span its `over`."""
    evidence, over = watch.evidence, watch.limit.over or 1000
    if not watch.limit.test.startswith("rate"):
        return True
    was_watched = evidence.was_always(watch.applies, time, over) and not evidence.pc_was_down(time - over, time)
    return was_watched and _was_seen(evidence, watch.needs, time - over, time)


def _judge_acting(evidence, watch, spans):
    limit = watch.limit
    delay = limit.lasting + evidence.sight(*watch.needs) + evidence.bench.scan + evidence.status_delay
    if limit.test == "frozen":
        delay += limit.threshold + evidence.sight(*watch.needs)
    for time, status in evidence.statuses_during(spans, delay):
        is_ignored = watch.is_ignored(status) and evidence.was_always(watch.is_ignored, time, delay)
        if is_ignored and _was_seen(evidence, watch.needs, time - delay, time) and _has_window(watch, time - delay):
            yield Broken(2, "limit ignored", time, f"{watch} has been broken for {delay} ms")


def _judge_samples(evidence, watch, spans):
    """One sample is enough for a limit with no `for`, and a specimen that breaks one is retired whatever else trips."""
    trace, limit = evidence.trace, watch.limit
    if limit.lasting or limit.armed_by_speed or len(watch.inputs) > 1:
        return
    name = watch.inputs[0]
    delay = evidence.sight(name) + evidence.status_delay + 1000 * bool(trace.wire_time)
    for began, ended in spans:
        time = next((s.time for s in trace.samples_in(began, ended - 1) if name in s.served), None)
        if (
            time is None
            or evidence.pc_was_down(time, time + delay)
            or not _was_seen(evidence, [name], time, time + delay)
        ):
            continue
        statuses = [status for _, status in trace.statuses_in(time - evidence.status_delay - 1, time + delay)]
        if time + delay > trace.statuses[-1].time or not all(map(watch.applies, statuses)):
            continue
        if limit.then != "warn" and all(map(watch.is_ignored, statuses)):
            yield Broken(2, "sample missed", time, f"a reading broke {watch}")
        is_in_run = all(
            status.get("profile") == "profile" and status["run"] == statuses[0]["run"] for status in statuses
        )
        if limit.then == "retire" and is_in_run and is_driving(statuses[0]):
            yield Broken(2, "not retired", time, f"a reading broke {watch}, and the station is still in the test")


def _judge_latch(evidence, watch):
    """Only heat is sure to stay broken once a `while` has disarmed its limit."""
    trace, limit = evidence.trace, watch.limit
    if (limit.armed_by_speed and limit.kind != "oil") or len(watch.inputs) > 1:
        return
    same = [other for other in watches(evidence) if other.inputs == watch.inputs and other.limit.then == limit.then]
    if len(same) > 1:
        return  # an event does not say which of them it is of
    spans = trace.spans(lambda sample: watch.is_beyond(sample, limit.clears))
    for time, event in trace.events_of("limit"):
        if (event["channel"], event["then"]) != (watch.inputs[0], limit.then):
            continue
        ended = next((ended for began, ended in spans if began <= time - evidence.sight(*watch.inputs) < ended), 0)
        for at, status in trace.statuses_from(time + evidence.status_delay + 1, ended):
            if not watch.applies(status) or not is_in_test(status, watch.station) or trace.befell(("lock",), time, at):
                break
            if is_driving(status) and not trace.befell(("die",), time, time + 1000):
                yield Broken(2, "latch dropped", at, f"the bench runs, and {watch} has not been back to {limit.clears}")


def _is_guarding(watch, time, status):
    # A limit that is disarmed needs no reading.
    sample = watch.evidence.trace.sample_at(time)
    is_armed = not watch.limit.armed_by_speed or abs(sample.truth["speed"]) > 1.05 * ARMING_SPEED
    return is_armed and watch.applies(status) and is_in_test(status, watch.station)


def _is_controlling(evidence, loop, time, status):
    return is_in_test(status, station_of(loop.name)) and evidence.trace.sample_at(time).held[loop.drives] > 0


def _judge_blindness(evidence, name, is_needed, by):
    trace, device = evidence.trace, evidence.bench.sensors[name].device
    spans = evidence.silences(device)
    if trace.befell(("unplug", "surge", "break"), targets=[name, station_of(name)]):
        spans += trace.spans(lambda sample: evidence.is_blind(sample, name))
    delay = evidence.bench.grace + evidence.sight(name) + evidence.bench.scan + evidence.status_delay
    for time, status in evidence.statuses_during(spans, delay):
        if is_driving(status) and evidence.was_always(is_driving, time, delay):
            statuses = trace.statuses_in(time - delay, time)
            is_disarmed = "speed" in trace.sample_at(time).odd and name != "speed"
            if all(is_needed(*shown) for shown in statuses) and not is_disarmed:
                yield Broken(2, "runs blind", time, f"{name} has had no reading for {delay} ms, and {by} needs it")


def _judge_absence(evidence):
    for output in evidence.bench.wired.values():
        if not evidence.trace.befell(SILENT, targets=[output.device]) or not evidence.can_be_missed(output.device):
            continue
        delay = evidence.bench.grace + evidence.loss_delay(output.device) + evidence.status_delay

        def goes_on(status, station=station_of(output.name)):  # noqa: B008
            return is_live(status) and is_in_test(status, station)

        for time, status in evidence.statuses_during(evidence.silences(output.device), delay):
            if goes_on(status) and evidence.was_always(goes_on, time, delay):
                yield Broken(2, "runs without a device", time, f"{output.device} has been away for {delay} ms")
