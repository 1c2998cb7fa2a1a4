"""Takes a run through its steps and checks."""

from collections.abc import Mapping
from typing import Any, Literal

from rigd.config.bench import Bench
from rigd.config.profile import Band, Check, Condition, Load, Point, Profile, Repeat, Step
from rigd.engine import checks, swings, tally
from rigd.engine.conditions import ConditionGuard
from rigd.engine.halt import Halt, halt
from rigd.engine.holding import Holding, look_again
from rigd.engine.levels import Levels
from rigd.engine.life import Wear
from rigd.engine.modes import Trigger
from rigd.engine.outputs import Outputs
from rigd.engine.position import Position
from rigd.engine.proving import Proving
from rigd.engine.records import CheckResult, SpecimenRecord, StepRecord
from rigd.engine.shortfalls import Shortfalls
from rigd.engine.state import Approach, Progress, RunState
from rigd.engine.stations import Stations
from rigd.engine.tick import LONGEST_STRIDE, Tick, lasted
from rigd.engine.trends import note_trend

_SAMPLES_IN_A_WINDOW = 60


class Runner:
    def __init__(self, bench: Bench, profile: Profile, run: RunState, outputs: Outputs, stations: Stations) -> None:
        self._bench = bench
        self._profile = profile
        self._run = run
        self._outputs = outputs
        self._stations = stations
        self._position = Position(profile, run)
        self._shortfalls = Shortfalls(run)
        self._levels = Levels(bench, run, self._position, self._shortfalls)
        self._swings = swings.Swings(bench, self._shortfalls)
        self._holding = Holding(bench, run, self._position, outputs, self._swings)
        self._conditions = ConditionGuard(bench)
        _follow_state_names(run, bench)
        self._off_for: int | None = None  # as the last step ended
        run.counts = dict.fromkeys(bench.counters, 0.0) | run.counts
        self._wear: Wear | None = None
        self.proving: Proving | None = None
        if profile.damage is not None:
            self._wear = Wear(profile.damage, run, self._holding.rates)
            self.proving = Proving(profile, profile.damage.study, run, self._position, self._holding.rates)

    def advance(self, tick: Tick) -> Halt | None:
        """At most one step begins in a tick, so every set-point is out for a scan at least."""
        run = self._run
        if self._wear is not None and self.proving is not None:
            self._wear.add(tick)
            self.proving.update(tick.dt)
        if run.levels:
            self._levels.observe(tick)
        if run.approach is not None:
            found = self._conditions.watch(tick) or self._go_on(tick, run.approach, tick.dt)
            found = self._shortfalls.take_halt() or found
            if found is not None or run.approach is not None:
                return found
        if run.check is None:
            while isinstance(node := self._position.next(tick, self._levels, self._calls_for_checks), Repeat):
                assert run.block is not None
                tick.records.append(step_record(tick, run, run.block, "done"))
                run.block = None
            if node is None and (found := self._shortfalls.take_halt()) is not None:
                return found
            if node is None:
                run.over = True
                return halt(Trigger.END, "over", "the profile is complete")
            if self.proving is not None and isinstance(node, Step):
                if (found := self.proving.end_if_lost(tick, node)) is not None:
                    return found
                if run.step is not None and self.proving.is_confirmed(tick, node.until):
                    self._end_step(tick, run.step)  # without going back to its load
                    tick.again_within(round(self._bench.scan))
                    return None
            self._begin(tick, node)
            if (found := self._shortfalls.take_halt()) is not None:
                return found
        if run.check is not None and self.check.prompt is not None:
            return halt(Trigger.PROMPT, "prompt", self.check.prompt)
        self._approach(tick)
        return None

    def judge_the_proof(self, tick: Tick) -> Halt | None:
        """After a check or a retirement."""
        if self.proving is None:
            return None
        self.proving.update()
        return self.proving.end_if_lost(tick, None if self._run.step is None else self._step)

    def _calls_for_checks(self, tick: Tick, until: Condition | None) -> bool:
        return self.proving is not None and self.proving.calls_for_checks(tick, until)

    def stand_still(self) -> None:
        """In place of `advance`, while an output is in question. Nothing is credited."""
        if (approach := self._run.approach) is not None:
            approach.on_condition = False
            approach.counters.clear()
        if self._wear is not None:
            self._wear.suspend()

    def suspend(self, tick: Tick) -> None:
        """The bench is going safe. A step keeps its time held; a check will be done again."""
        self._run.approach = self._off_for = None
        self._run.returning = True
        self._levels.suspend()
        self._conditions.suspend()
        self._shortfalls.tell(tick)
        if self._run.step is not None:
            swings.suspend(self._run.step)
        if self._wear is not None:
            self._wear.suspend()
        if (check := self._run.check) is not None:
            _start_over(check)

    def enter(self, tick: Tick, values: Mapping[str, float]) -> Halt | None:
        """`values` has one for each result of the prompt, under names such as `a.wear`."""
        run, check, progress = self._run, self.check, self._run.check
        assert progress is not None
        results = [
            checks.judged(check, progress, run, tick, result, values[f"{result.station}.{result.name}"], {})
            for result in check.results
            if result.station in run.stations
        ]
        return self._end_check(tick, progress, results)

    def _begin(self, tick: Tick, node: Step | Check) -> None:
        run = self._run
        if isinstance(node, Check):
            run.check = self._record_beginning(tick, node.name, is_check=True)
        elif run.step is None:  # else it is back from a check that fell inside it
            if (block := self._position.block) is None:
                run.step = self._record_beginning(tick, node.name)
            else:
                run.block = run.block or self._record_beginning(tick, block)
                run.step = Progress(0, node.name, tick.now, run.test_time)
            self._levels.begin_step(tick, node)
            run.setpoints.update(node.load.setpoints)
        if self.proving is not None:
            self.proving.note_beginning(node)

    def _record_beginning(self, tick: Tick, name: str, is_check: bool = False) -> Progress:
        run = self._run
        run.steps += 1
        progress = Progress(run.steps, name, tick.now, run.test_time)
        tick.records.append(step_record(tick, run, progress, "begun", is_check))
        return progress

    def _approach(self, tick: Tick) -> None:
        run, load, step = self._run, self._load, None if self._run.check else self._step
        approach = run.approach = Approach(is_return=run.returning)
        ramp = load.ramp
        if step is not None and run.step is not None:
            # The very first step has no load to return to.
            if run.returning and (run.steps > 1 or run.test_time):
                ramp = max(ramp, self._profile.return_ramp)
                self._levels.return_to(step)
            approach.waited = None if step.wait is None else 0
            run.setpoints.update({name: course.at(run.step.held) for name, course in step.courses.items()})
        run.returning = step is None
        wanted, outputs = {**self._outputs.safe, **self._inherited, **load.setpoints}, self._bench.outputs
        stations, driven = (None, *run.stations), self._bench.driven
        targets = {n: value for n, value in wanted.items() if outputs[n].station in stations and n not in driven}
        self._outputs.go(tick, targets, ramp, max(load.timeout, step.wait_timeout if step else 0))
        self._conditions.expect(step, self._position.conditions)
        # Steps that are shorter than the timeout must not hide a bench that never comes on condition.
        approach.off_for = self._off_for if step is not None and step.elapsed else None
        if approach.off_for is None and not self._outputs.moving:
            approach.off_for = None if self._stray(tick, load) is None else 0
        if approach.waited is None and not self._outputs.moving:
            approach.arrived = approach.on_condition = approach.off_for is None
        if step is not None and run.step is not None and approach.waited is None and self._bench.counters:
            self._holding.hold(tick, step, run.step, approach, 0, ramping=True)  # reads the counters
        if not self._outputs.moving:
            is_timed = approach.on_condition or self._runs_anyway(approach)
            tick.again_within(self._time_left(tick) if is_timed else round(self._bench.scan))

    @property
    def _inherited(self) -> Mapping[str, float]:
        """The set-points that hold where the present load names none."""
        run = self._run
        if run.check is not None and run.check.name in run.confirming:
            return run.check_setpoints[run.check.name]  # it must not meet a load that it was not written for
        return run.setpoints

    @property
    def _load(self) -> Load:
        return self._point.load if self._run.check else self._step.load

    @property
    def check(self) -> Check:
        assert self._run.check is not None
        return self._profile.checks[self._run.check.name]

    @property
    def _point(self) -> Point:
        assert self._run.check is not None
        return self.check.points[len(self._run.check.points)]

    @property
    def _step(self) -> Step:
        step = self._position.node
        assert isinstance(step, Step)
        return step

    def _runs_anyway(self, approach: Approach) -> bool:
        """Under `clock: elapsed`. The way back from a check or a pause is still no test time."""
        is_back = approach.arrived or not approach.is_return
        return self._run.check is None and self._step.elapsed and is_back and approach.waited is None

    def _go_on(self, tick: Tick, approach: Approach, dt: int) -> Halt | None:
        run, load, step = self._run, self._load, None if self._run.check else self._step
        runs_anyway, was_ramping = self._runs_anyway(approach), self._outputs.was_moving
        free_time = 0 if was_ramping else dt
        if step is not None and run.step is not None:
            if approach.overtime is not None:
                self._finish_step(tick, step, run.step, approach)
                return None
            if was_ramping and runs_anyway and not step.courses:
                self._go_on_holding(tick, step, run.step, approach, dt, ramping=True)
            if run.approach is None or approach.overtime is not None:
                return None
            if not step.hold and step.until is None and approach.waited is None:
                self._holding.observe(tick, run.step, dt)
                if not self._outputs.moving:
                    self._finish_step(tick, step, run.step, approach)
                return None
        if self._outputs.moving:
            if runs_anyway:
                tick.again_within(self._position.until_due() or LONGEST_STRIDE)
            return None
        awaited = step.wait if step is not None and approach.waited is not None else None
        stray = self._stray(tick, load, awaited.channels if awaited else frozenset())
        # Time counts only between two scans that were both on condition.
        on_time = dt if approach.on_condition and stray is None else 0
        approach.on_condition = stray is None and awaited is None
        # One good scan earns nothing, so it must not put off the timeout either.
        may_be_a_flicker = approach.off_for is not None and approach.on_condition and not (on_time or runs_anyway)
        approach.off_for = lasted(approach.off_for, dt) if stray is not None or may_be_a_flicker else None
        if stray is not None and (approach.off_for or 0) >= load.timeout:
            return halt(Trigger.TRIP, "off_condition", self._timeout_message(tick, stray, load))
        found = None
        if run.check is not None:
            found = self._go_on_checking(tick, run.check, on_time, dt)
        elif step is not None and awaited is not None:
            found = self._go_on_waiting(tick, step, approach, dt)
        elif step is not None and run.step is not None:
            self._go_on_holding(tick, step, run.step, approach, free_time if runs_anyway else on_time)
        approach.arrived |= approach.on_condition
        if run.approach is approach and approach.overtime is None:
            if stray is not None:
                tick.again_within(min(look_again(8 * (approach.off_for or 0)), load.timeout - (approach.off_for or 0)))
            if awaited is None and (stray is None or runs_anyway):
                tick.again_within(self._time_left(tick))
        return found

    def _time_left(self, tick: Tick) -> int:
        run = self._run
        if run.check is None:
            assert run.step is not None
            return self._holding.stride(tick, self._step, run.step)
        point = self._point
        if run.check.held < point.settle:
            return point.settle - run.check.held
        stride = max(point.measure // _SAMPLES_IN_A_WINDOW, round(self._bench.scan))
        return min(stride, point.measure - run.check.measured)

    def _stray(self, tick: Tick, load: Load, awaited: frozenset[str] = frozenset()) -> Band | None:
        """The first band that is not met. Only outputs that the profile has set are held to theirs."""
        run, setpoints, inherited = self._run, self._outputs.state.values, self._inherited
        for band in load.bands:
            station = band.gauge.station
            if station is not None and (station not in run.specimens or run.specimens[station].retired):
                continue
            if (band.output in inherited or band.output in load.setpoints) and band.gauge.channel not in awaited:
                value = band.gauge.read(tick.values)
                if value is None or abs(value - setpoints[band.output]) > band.width:
                    return band
        return None

    def _timeout_message(self, tick: Tick, band: Band, load: Load) -> str:
        show = self._bench.outputs[band.output].unit.show
        value, outputs = band.gauge.read(tick.values), self._outputs
        is_off = (
            band.output in self._bench.driven.values()
            and outputs.state.values[band.output] == outputs.safe[band.output]
        )
        return (
            f"{band.gauge.channel} stayed out of tolerance for {load.timeout / 1000:g} s: "
            f"it {'has no reading' if value is None else 'reads ' + show(value)}, "
            f"against {show(self._outputs.state.values[band.output])} ± {show(band.width)}"
            + ". At this set-point its loop is off"
            * is_off
        )

    def _go_on_waiting(self, tick: Tick, step: Step, approach: Approach, dt: int) -> Halt | None:
        assert step.wait is not None and approach.waited is not None
        approach.waited += dt
        if step.wait.is_met(tick.values | self._run.counts, self._run.stations):
            approach.waited, approach.is_return = None, True
            tick.again_within(round(self._bench.scan))
        elif approach.waited >= step.wait_timeout:
            message = f"`{step.wait.text}` did not come true within {step.wait_timeout / 1000:g} s"
            return halt(Trigger.TRIP, "off_condition", message)
        else:
            tick.again_within(min(look_again(approach.waited), step.wait_timeout - approach.waited))
        return None

    def _go_on_holding(
        self, tick: Tick, step: Step, progress: Progress, approach: Approach, on_time: int, ramping: bool = False
    ) -> None:
        if on_time or approach.arrived or approach.on_condition:
            self._holding.observe(tick, progress, tick.dt if approach.arrived else on_time)
        is_over = self._holding.hold(tick, step, progress, approach, on_time, ramping)
        if not (approach.on_condition or self._runs_anyway(approach)):
            approach.counters.clear()
        if is_over:
            self._run.setpoints.update({name: course.at(progress.held) for name, course in step.courses.items()})
            self._off_for = approach.off_for if step.elapsed else None
            if is_condition_met := self._holding.is_condition_met(tick, step):
                self._levels.waive()
            if step.courses and not self._swings.was_followed(tick, step, progress, is_condition_met):
                self._position.make_up(progress.held)
                progress.held, progress.swings = 0, {}  # after the trip, it is done again
            elif self._calls_for_checks(tick, step.until):
                self._run.approach = None
            else:
                self._finish_step(tick, step, progress, approach)
        elif self._run.due:
            self._run.approach = None

    def _finish_step(self, tick: Tick, step: Step, progress: Progress, approach: Approach) -> None:
        """Its time is over. It waits on only for a level that no later round could make up."""
        if (level := self._levels.awaited(step)) is not None:
            approach.overtime = lasted(approach.overtime, tick.dt)
            if approach.overtime >= level.timeout:
                self._shortfalls.give_up(level.timeout, self._levels.describe(level))
            tick.again_within(min(look_again(approach.overtime), level.timeout - approach.overtime))
            return
        self._end_step(tick, progress)

    def _end_step(self, tick: Tick, progress: Progress) -> None:
        self._levels.end_step(tick)
        if self._run.block is None:
            tick.records.append(step_record(tick, self._run, progress, "done"))
        self._run.step = self._run.approach = None

    def _go_on_checking(self, tick: Tick, progress: Progress, on_time: int, dt: int) -> Halt | None:
        check, point, run = self.check, self._point, self._run
        if progress.held < point.settle or not (progress.measured or on_time):
            progress.held += on_time
            return None
        progress.measured += dt
        if on_time:
            checks.observe(check, progress, tick.values | {name: run.counts[name] for name in self._bench.counters}, dt)
        if progress.measured < point.measure:
            return None
        try:
            checks.check_coverage(check, progress, run.stations)
            progress.points.append(progress.tally)
            progress.windows.append((tick.now - progress.measured, tick.now))
            progress.held, progress.measured, progress.tally, run.approach = 0, 0, {}, None
            if len(progress.points) < len(check.points):
                return None
            results = checks.measured(check, progress, run, tick)
        except checks.Invalid as invalid:
            return self._repeat_check(tick, progress, str(invalid))
        return self._end_check(tick, progress, results)

    def _end_check(self, tick: Tick, progress: Progress, results: list[CheckResult]) -> Halt | None:
        run, check = self._run, self.check
        tick.records.append(step_record(tick, run, progress, "done"))
        run.check = run.approach = self._off_for = None
        if self.proving is not None:
            self.proving.note(check, results)
        outcome = self._act_on(tick, check, results)
        return self.judge_the_proof(tick) or outcome

    def _repeat_check(self, tick: Tick, progress: Progress, why: str) -> Halt | None:
        message = f"the check {progress.name} is invalid and will be repeated: {why}"
        tick.event("check_invalid", message, "warning", check=progress.name, attempt=progress.attempt)
        _start_over(progress)
        self._run.approach = None
        progress.attempt += 1
        if (progress.attempt - 1) % checks.MOST_ATTEMPTS == 0:
            message = f"the check {progress.name} was invalid {checks.MOST_ATTEMPTS} times: {why}"
            return halt(Trigger.FAULT, "check", message)
        return None

    def _act_on(self, tick: Tick, check: Check, results: list[CheckResult]) -> Halt | None:
        failures: dict[str, str] = {}
        for found in results:
            result, message = found.result, checks.describe(found)
            tick.records.append(found)
            note_trend(self._run, found)
            data: dict[str, Any] = {
                "check": check.name,
                "result": result.name,
                "value": found.value,
                "unit": result.unit.text,
            }
            data |= {"point": found.point} if found.point else {}
            level: Literal["info", "warning"] = "info" if found.passed else "warning"
            tick.event("check", message, level, result.station, passed=found.passed, **data)
            if not found.passed:
                failures.setdefault(result.station, message)
        outcome = None
        for station, message in failures.items():
            if check.on_fail == "retire":
                outcome = self._stations.retire(tick, self._run, station, message) or outcome
            elif not self._run.specimens[station].failed:
                self._run.specimens[station].failed = True
                progress = self._run.cycles, message, dict(self._run.counts)
                tick.records.append(SpecimenRecord(tick.moment, station, True, False, *progress))
        if failures and check.on_fail == "stop":
            self._run.over = True
            return halt(Trigger.END, "check", f"the check {check.name} failed")
        return outcome


def _follow_state_names(run: RunState, bench: Bench) -> None:
    """A set-point with named states keeps its name, if the bench file has given that another number since."""
    for output, codes in (run.codes or {}).items():
        for setpoints in (run.setpoints, *run.check_setpoints.values()):
            name = next((name for name, code in codes.items() if code == setpoints.get(output)), None)
            if name is None or output not in bench.outputs:
                continue
            setpoints[output] = bench.outputs[output].states.get(name, setpoints[output])
            if setpoints is run.setpoints:
                run.levels = [level for level in run.levels if level.output != output]
    run.codes = state_codes(bench)


def state_codes(bench: Bench) -> dict[str, dict[str, float]]:
    return {name: dict(output.states) for name, output in bench.outputs.items() if output.states}


def _start_over(check: Progress) -> None:
    check.held, check.measured, check.tally, check.points, check.windows = 0, 0, {}, [], []


def step_record(
    tick: Tick, run: RunState, progress: Progress, status: Literal["begun", "done", "cut short"], is_check: bool = False
) -> StepRecord:
    is_check |= progress is run.check
    statistics = tally.statistics(tally.merged([*progress.points, progress.tally]) if is_check else progress.tally)
    return StepRecord(
        tick.moment,
        progress.number,
        progress.name,
        "check" if is_check else "step",
        progress.began,
        progress.began_test_time,
        0 if is_check else progress.held,
        status,
        {name: numbers for name, numbers in statistics.items() if name[0] != "#"},
        progress.rounds if progress is run.block else None,
    )
