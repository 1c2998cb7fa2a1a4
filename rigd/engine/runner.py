"""Takes a run through its steps and checks."""

from dataclasses import dataclass
from typing import Literal

from rigd.config.bench import Bench
from rigd.config.profile import Band, Check, Load, Profile, Step
from rigd.engine import checks, tally
from rigd.engine.outputs import LOOK_AGAIN, Outputs
from rigd.engine.position import Position
from rigd.engine.records import CheckResult, SpecimenRecord, StepRecord
from rigd.engine.state import Approach, Progress, RunState
from rigd.engine.tick import Tick, lasted

TAKE_OFF = "take the specimen off station"
_SAMPLES_IN_A_WINDOW = 60


@dataclass(frozen=True)
class Halt:
    """The run cannot simply go on."""

    action: Literal["pause", "trip", "end"]
    reason: str


class Runner:
    def __init__(self, bench: Bench, profile: Profile, run: RunState, outputs: Outputs) -> None:
        self._bench = bench
        self._profile = profile
        self._run = run
        self._outputs = outputs
        self._position = Position(profile, run)

    def advance(self, tick: Tick) -> Halt | None:
        """At most one step begins in a tick, so every set-point is out for a scan at least."""
        run = self._run
        if run.approach is not None:
            halt = self._go_on(tick, run.approach, tick.dt)
            if halt is not None or run.approach is not None:
                return halt
        if run.check is None:
            if (node := self._position.next()) is None:
                run.over = True
                return Halt("end", "the profile is complete")
            self._begin(tick, node)
        self._approach(tick)
        return None

    def suspend(self) -> None:
        """The bench is going safe. A step keeps its time held; a check will be done again."""
        self._run.approach = None
        self._run.returning = True
        if (check := self._run.check) is not None:
            check.held, check.measured, check.tally = 0, 0, {}

    def retire(self, tick: Tick, station: str, reason: str) -> Halt | None:
        specimen = self._run.specimens[station]
        specimen.failed = specimen.retired = True
        tick.records.append(SpecimenRecord(tick.moment, station, True, True, self._run.cycles, reason))
        tick.event("retired", f"station {station} is retired: {reason}", "warning", station)
        if not self._run.stations:
            self._run.over = True
            return Halt("end", "no specimen is left")
        self._outputs.retire(tick, station)
        if not self._bench.isolable and any(output.station is None for output in self._bench.outputs.values()):
            return Halt("pause", f"{TAKE_OFF} {station}, then resume")
        return None

    def _begin(self, tick: Tick, node: Step | Check) -> None:
        run = self._run
        if isinstance(node, Step) and run.step is not None:
            return  # back from a check that fell inside it
        run.steps += 1
        progress = Progress(run.steps, node.name, tick.now, run.test_time)
        if isinstance(node, Check):
            run.check = progress
        else:
            run.step = progress
            run.setpoints.update(node.load.setpoints)
        tick.records.append(step_record(tick, run, progress, "begun"))

    def _approach(self, tick: Tick) -> None:
        run, load = self._run, self._load
        ramp = max(load.ramp, self._profile.return_ramp) if run.returning and run.check is None else load.ramp
        if run.steps == 1 and run.step is not None and not run.step.held:
            ramp = load.ramp  # the very first step has no load to return to
        run.returning = run.check is not None
        wanted = self._outputs.safe | run.setpoints | dict(load.setpoints)
        stations = (None, *run.stations)
        targets = {n: value for n, value in wanted.items() if self._bench.outputs[n].station in stations}
        self._outputs.go(tick, targets, ramp)
        run.approach = approach = Approach()
        if not self._outputs.moving:
            approach.arrived = approach.on_condition = self._stray(tick, load) is None
            approach.off_for = None if approach.on_condition else 0
            tick.again_within(self._time_left() if approach.on_condition else round(self._bench.scan))

    @property
    def _load(self) -> Load:
        return self._check.load if self._run.check else self._step.load

    @property
    def _check(self) -> Check:
        assert self._run.check is not None
        return self._profile.checks[self._run.check.name]

    @property
    def _step(self) -> Step:
        step = self._position.node
        assert isinstance(step, Step)
        return step

    def _go_on(self, tick: Tick, approach: Approach, dt: int) -> Halt | None:
        run, load = self._run, self._load
        if run.check is None and not self._step.hold:
            assert run.step is not None
            tally.add(run.step.tally, tick.values, dt)
            if not self._outputs.moving:
                self._end_step(tick, run.step)
            return None
        if self._outputs.moving:
            return None
        stray = self._stray(tick, load)
        # Time counts only between two scans that were both on condition.
        on_time = dt if approach.on_condition and stray is None else 0
        approach.on_condition = stray is None
        approach.off_for = None if stray is None else lasted(approach.off_for, dt)
        if stray is not None and (approach.off_for or 0) >= load.timeout:
            return Halt("trip", self._timeout_message(tick, stray, load))
        halt = None
        if run.check is not None:
            halt = self._go_on_checking(tick, run.check, on_time, dt)
        elif run.step is not None:
            self._go_on_holding(tick, run.step, on_time, dt if approach.arrived else None)
        approach.arrived |= approach.on_condition
        if run.approach is approach:
            timeout_in = load.timeout - (approach.off_for or 0)
            tick.again_within(self._time_left() if stray is None else min(_look_again(approach), timeout_in))
        return halt

    def _time_left(self) -> int:
        run = self._run
        if run.check is None:
            assert run.step is not None
            left = self._step.hold - run.step.held or round(self._bench.scan)
            return min(left, self._position.until_due() or left)
        check = self._check
        if run.check.held < check.settle:
            return check.settle - run.check.held
        stride = max(check.measure // _SAMPLES_IN_A_WINDOW, round(self._bench.scan))
        return min(stride, check.measure - run.check.measured)

    def _stray(self, tick: Tick, load: Load) -> Band | None:
        """The first band that is not met. Only outputs that the profile has set are held to theirs."""
        run, setpoints = self._run, self._outputs.state.values
        for band in load.bands:
            station = band.gauge.station
            if station is not None and (station not in run.specimens or run.specimens[station].retired):
                continue
            if band.output in run.setpoints or band.output in load.setpoints:
                value = band.gauge.read(tick.values)
                if value is None or abs(value - setpoints[band.output]) > band.width:
                    return band
        return None

    def _timeout_message(self, tick: Tick, band: Band, load: Load) -> str:
        show = self._bench.outputs[band.output].unit.show
        value = band.gauge.read(tick.values)
        return (
            f"{band.gauge.channel} stayed out of tolerance for {load.timeout / 1000:g} s: "
            f"it {'has no reading' if value is None else 'reads ' + show(value)}, "
            f"against {show(self._outputs.state.values[band.output])} ± {show(band.width)}"
        )

    def _go_on_holding(self, tick: Tick, step: Progress, on_time: int, since_arrival: int | None) -> None:
        if since_arrival is not None:
            tally.add(step.tally, tick.values, since_arrival)
        counted = min(on_time, self._time_left())
        step.held += counted
        self._position.pass_time(counted)
        if step.held >= self._step.hold:
            self._end_step(tick, step)
        elif self._run.due:
            self._run.approach = None

    def _end_step(self, tick: Tick, step: Progress) -> None:
        tick.records.append(step_record(tick, self._run, step, "done"))
        self._run.step = self._run.approach = None

    def _go_on_checking(self, tick: Tick, progress: Progress, on_time: int, dt: int) -> Halt | None:
        check, run = self._check, self._run
        if progress.held < check.settle or not (progress.measured or on_time):
            progress.held += on_time
            return None
        progress.measured += dt
        if on_time:
            tally.add(progress.tally, tick.values, dt)
        if progress.measured < check.measure:
            return None
        try:
            results = checks.judge(check, progress, run.stations, tick)
        except checks.Invalid as invalid:
            return self._repeat_check(tick, progress, str(invalid))
        tick.records.append(step_record(tick, run, progress, "done"))
        run.check = run.approach = None
        return self._act_on(tick, check, results)

    def _repeat_check(self, tick: Tick, progress: Progress, why: str) -> Halt | None:
        message = f"the check {progress.name} is invalid and will be repeated: {why}"
        tick.event("check_invalid", message, "warning", check=progress.name, attempt=progress.attempt)
        progress.held, progress.measured, progress.tally = 0, 0, {}
        progress.attempt += 1
        if (progress.attempt - 1) % checks.MOST_ATTEMPTS == 0:
            return Halt("pause", f"the check {progress.name} was invalid {checks.MOST_ATTEMPTS} times: {why}")
        return None

    def _act_on(self, tick: Tick, check: Check, results: list[CheckResult]) -> Halt | None:
        failures: dict[str, str] = {}
        for found in results:
            result, message = found.result, checks.describe(found)
            tick.records.append(found)
            data = {"check": check.name, "result": result.name, "value": found.value, "unit": result.unit.text}
            level: Literal["info", "warning"] = "info" if found.passed else "warning"
            tick.event("check", message, level, result.station, passed=found.passed, **data)
            if not found.passed:
                failures.setdefault(result.station, message)
        halt = None
        for station, message in failures.items():
            if check.on_fail == "retire":
                halt = self.retire(tick, station, message) or halt
            elif not self._run.specimens[station].failed:
                self._run.specimens[station].failed = True
                tick.records.append(SpecimenRecord(tick.moment, station, True, False, self._run.cycles, message))
        if failures and check.on_fail == "stop":
            self._run.over = True
            return Halt("end", f"the check {check.name} failed")
        return halt


def _look_again(approach: Approach) -> int:
    """Ever longer strides, so that a slow approach, such as warming the oil, stays cheap to simulate."""
    return max(LOOK_AGAIN, (approach.off_for or 0) // 8)


def step_record(
    tick: Tick, run: RunState, progress: Progress, status: Literal["begun", "done", "cut short"]
) -> StepRecord:
    is_check = progress is run.check
    return StepRecord(
        tick.moment,
        progress.number,
        progress.name,
        "check" if is_check else "step",
        progress.began,
        progress.began_test_time,
        0 if is_check else progress.held,
        status,
        tally.statistics(progress.tally),
    )
