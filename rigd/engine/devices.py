"""Judges what the links say of the outputs: whether each device is there, and holds what it was given."""

from dataclasses import dataclass, field

from rigd.config.bench import Bench, Output
from rigd.engine.outputs import Outputs
from rigd.engine.tick import Tick, lasted

_CHANGES_IN_A_CONTEST, _CONTEST_WINDOW, _CONTEST_OVER = 3, 60_000, 10_000
_QUICKER_THAN_A_PERSON = 2000
_LONGEST_QUESTION = 10_000  # beyond the bench's `grace`
_LONGEST_WAIT_FOR_A_GAUGE = 5000


@dataclass
class Findings:
    in_question: list[str] = field(default_factory=list)  # outputs of the test that are not known to be right
    trip: str | None = None
    # An output may have lost its set-point, and nothing can tell. A ramp down from it could be a jump up.
    must_start_over: str | None = None


@dataclass
class _Changes:
    """Of one output, by somebody else."""

    times: list[int] = field(default_factory=list)
    is_open: bool = False  # the last has not been undone yet


ALL_WELL = Findings()


class Devices:
    def __init__(self, bench: Bench, outputs: Outputs) -> None:
        self._bench = bench
        self._outputs = outputs
        self._changes: dict[str, _Changes] = {}
        self._failing_for: int | None = None
        self._in_question_for: int | None = None
        self._doubted_for: dict[str, int] = {}

    def watch(self, tick: Tick) -> Findings:
        world = tick.world
        refused_change = self._undo_changes(tick) if world.differing or self._changes else None
        is_troubled = world.failing or world.lost or world.differing or world.doubted or world.unchecked
        if not ((is_troubled or world.unfit) and tick.state.is_live):
            self._failing_for = self._in_question_for = None
            self._doubted_for.clear()
            return ALL_WELL
        troubled = [*world.failing, *world.lost, *world.differing, *world.doubted, *world.unchecked, *world.unfit]
        in_question = [name for name in dict.fromkeys(troubled) if self._is_in_test(name, tick)]
        trip = refused_change or self._lost(tick) or self._unfit(tick) or self._unwritable(tick)
        trip = trip or self._unanswered(tick, in_question)
        return Findings(in_question, trip, self._resolve_doubts(tick))

    def absence(self, tick: Tick, out: list[str]) -> str | None:
        """Of a device that the bench needs to move, with these stations out of the test."""
        world = tick.world
        needed = [name for name, output in self._bench.outputs.items() if output.station not in out]
        reasons = {name: world.why_absent(name) or world.unfit.get(name) or world.unready.get(name) for name in needed}
        if absent := {name: why for name, why in reasons.items() if why}:
            return f"{', '.join(absent)} cannot be written: {_joined(absent)}"
        return None

    def difference(self, tick: Tick) -> str | None:
        """At rest."""
        world = tick.world
        for name, value in {**world.differing, **world.unexplained}.items():
            if world.why_absent(name) is None:
                return f"{name} reads back as {self._bench.outputs[name].show(value)}, which is not its safe value"
        return None

    def contested(self, now: int) -> list[str]:
        """The outputs that something keeps changing."""
        return [
            name
            for name, changes in self._changes.items()
            if len(changes.times) >= _CHANGES_IN_A_CONTEST and now - changes.times[-1] < _CONTEST_OVER
        ]

    def _is_in_test(self, name: str, tick: Tick) -> bool:
        return self._bench.outputs[name].station not in tick.out_of_test

    def _undo_changes(self, tick: Tick) -> str | None:
        """Only a safe value is put back. Gives the reason to trip, should the bench be live."""
        for name, changes in list(self._changes.items()):
            changes.is_open &= name in tick.world.differing
            changes.times = [time for time in changes.times if tick.now - time < _CONTEST_WINDOW]
            if not (changes.is_open or changes.times):
                del self._changes[name]
        reasons = [self._undo_change(tick, self._bench.outputs[name]) for name in tick.world.differing]
        return next(filter(None, reasons), None)

    def _undo_change(self, tick: Tick, output: Output) -> str | None:
        name, world = output.name, tick.world
        wanted, changes = self._outputs.state.values[name], self._changes.setdefault(name, _Changes())
        difference = (
            f"{name} reads back as {output.show(world.differing[name])}, where rigd wants {output.show(wanted)}"
        )
        if changes.is_open:
            is_being_undone = wanted == output.safe and (name in world.unwritten or name in world.unread)
            is_unplugged = not self._is_in_test(name, tick) and world.why_absent(name) is not None
            return None if is_being_undone or is_unplugged else difference
        changes.is_open = True
        changes.times.append(tick.now)
        tick.event("output_changed", difference, "warning", output.station, output=name, value=world.differing[name])
        is_contested = name in self.contested(tick.now)
        # Against a program, the retries of the safe state take over. They slow down, to spare the device's EEPROM.
        is_a_program = is_contested and tick.now - changes.times[-2] < _QUICKER_THAN_A_PERSON
        if wanted == output.safe and not is_a_program:
            tick.safe_writes[name] = output.safe
        if is_contested:
            return f"{difference}, for the third time in a minute"
        if wanted != output.safe:
            return f"{difference}. Its device has restarted, or somebody has changed it."
        return None

    def _lost(self, tick: Tick) -> str | None:
        grace = self._bench.grace
        lost = {name: loss for name, loss in tick.world.lost.items() if self._is_in_test(name, tick)}
        overdue = {name: loss.why for name, loss in lost.items() if tick.now - loss.since >= grace}
        if overdue:
            verb = "written" if overdue.keys() <= tick.world.failing.keys() else "reached"
            return f"{', '.join(overdue)} could not be {verb} for {grace / 1000:g} s: {_joined(overdue)}"
        for loss in lost.values():
            tick.again_within(loss.since + grace - tick.now)
        return None

    def _unfit(self, tick: Tick) -> str | None:
        unfit = {name: why for name, why in tick.world.unfit.items() if self._is_in_test(name, tick)}
        return f"{', '.join(unfit)} cannot be driven: {_joined(unfit)}" if unfit else None

    def _unwritable(self, tick: Tick) -> str | None:
        grace = self._bench.grace
        failing = {name: why for name, why in tick.world.failing.items() if self._is_in_test(name, tick)}
        self._failing_for = lasted(self._failing_for, tick.dt) if failing else None
        if self._failing_for is None:
            return None
        if self._failing_for < grace:
            tick.again_within(grace - self._failing_for)
            return None
        return f"{', '.join(failing)} could not be written for {grace / 1000:g} s: {_joined(failing)}"

    def _unanswered(self, tick: Tick, in_question: list[str]) -> str | None:
        """The bench stands still under load while an output is in question, so that must have an end."""
        self._in_question_for = lasted(self._in_question_for, tick.dt) if in_question else None
        if self._in_question_for is None:
            return None
        tick.again_within(round(self._bench.scan))
        if self._in_question_for < self._bench.grace + _LONGEST_QUESTION:
            return None
        return f"what {', '.join(in_question)} holds has not been known for {self._in_question_for / 1000:.0f} s"

    def _resolve_doubts(self, tick: Tick) -> str | None:
        world, before = tick.world, self._doubted_for
        back = [name for name in world.doubted if name not in world.lost and self._is_in_test(name, tick)]
        self._doubted_for = {name: lasted(before.get(name), tick.dt) for name in back}
        for name, doubted_for in self._doubted_for.items():
            output = self._bench.outputs[name]
            # A reading that is not stale by then was taken after the device came back.
            wait = self._time_for_new_readings(output)
            if wait is not None and doubted_for < wait:
                continue
            if output.unit.is_temperature or (wait is not None and self._is_measured_there(output, tick)):
                tick.rewrites.append(name)
            else:
                return f"the device of {name} has been away, and nothing shows that it still holds its set-point"
        return None

    def _time_for_new_readings(self, output: Output) -> int | None:
        """None if it has no gauge that is quick enough."""
        inputs = [name for gauge in output.gauges for name in self._bench.inputs_of(gauge.channel)]
        wait = max((self._bench.channels[name].stale_after for name in inputs), default=None)
        return wait if wait is not None and wait <= _LONGEST_WAIT_FOR_A_GAUGE else None

    def _is_measured_there(self, output: Output, tick: Tick) -> bool:
        wanted = self._outputs.state.values[output.name]
        readings = [gauge.read(tick.values) for gauge in output.gauges if gauge.station not in tick.out_of_test]
        if output.confirm is None or not readings:
            return False
        return all(value is not None and abs(value - wanted) <= output.confirm for value in readings)


def _joined(reasons: dict[str, str]) -> str:
    return "; ".join(dict.fromkeys(reasons.values()))
