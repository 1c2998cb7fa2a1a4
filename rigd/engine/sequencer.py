"""Carries out each change of mode: what it does to the outputs and to the run, and what goes on record."""

from rigd.config.bench import Bench
from rigd.config.outline import Outline, outline
from rigd.config.profile import MANUAL, Profile
from rigd.engine import modes
from rigd.engine.devices import Devices
from rigd.engine.entries import fields
from rigd.engine.halt import Halt
from rigd.engine.limits import Limits
from rigd.engine.modes import Cause, Phase, Trigger
from rigd.engine.outputs import Outputs
from rigd.engine.records import RunEnded
from rigd.engine.runner import Runner, step_record
from rigd.engine.safety import Safety
from rigd.engine.shortfalls import rounds_text
from rigd.engine.state import LimitState, Outcome, RunState, SafetyState, State, dump_run
from rigd.engine.stations import Stations
from rigd.engine.tick import Tick

_STOPPING_ACTIONS = ("pause", "retire", "trip")
_MOST_FUTILE_RESUMES = 3  # by itself, in a row


class Sequencer:
    def __init__(self, bench: Bench, state: State, profile: Profile | None) -> None:
        self.bench = bench
        self.state = state
        self.outputs = Outputs(bench, state.outputs)
        self.devices = Devices(bench, self.outputs)
        self.safety = Safety(bench, self.outputs, self.devices)
        self.stations = Stations(bench, self.outputs, self.safety)
        self.put_back: RunState | None = None  # a queued run that gave way before it had moved
        latches = [limit for limit in state.limits.values() if limit.active]
        state.limits = {}
        self.use(profile)
        self._keep(self.limits.restore(latches))

    def _keep(self, latches: list[LimitState]) -> None:
        """They may be those of a profile that cannot be read until the bench file is put back."""
        if self.state.run is not None and self.profile is None:
            self.state.limits |= {f"unmatched {index}": latch for index, latch in enumerate(latches)}

    def use(self, profile: Profile | None) -> None:
        run = self.state.run
        self.profile = profile
        self.outline = outline(profile.root) if profile else Outline()
        self.runner = None
        if run is not None and run.stations:
            self.state.vacant = self.stations.out_of_test(run)
        if profile is not None and profile is not MANUAL and run is not None:
            self.runner = Runner(self.bench, profile, run, self.outputs, self.stations)
        self.limits = self._limits_with(profile, self.state.limits)
        self.limits.forget_others()

    def _limits_with(self, profile: Profile | None, states: dict[str, LimitState]) -> Limits:
        return Limits(self.bench, [*self.bench.limits, *(profile.limits if profile else ())], states)

    def prompt_fields(self) -> dict[str, str]:
        """What the open prompt asks for, each with its unit."""
        runner, run = self.runner, self.state.run
        return {name: r.unit.text for name, r in fields(runner.check, run.stations).items()} if runner and run else {}

    def obstacle(self, tick: Tick, run: RunState, profile: Profile | None) -> str | None:
        """Why this run must not move."""
        limits, out = self.limits, self.stations.out_of_test(run)
        if run is not self.state.run:
            bench_own = len(self.bench.limits)
            limits = self._limits_with(profile, dict(list(self.state.limits.items())[:bench_own]))
        found = self.devices.absence(tick, out) or tick.world.hold or limits.obstacle(tick, out, _STOPPING_ACTIONS)
        if found is None and self.state.safety.alarm is not None and not self.safety.would_be_confirmed(tick, out):
            found = self.state.safety.alarm
        return found or self.devices.difference(tick) or self._unseen_load(tick, out)

    def _unseen_load(self, tick: Tick, out: list[str]) -> str | None:
        """A free station may be unplugged, but not one that may still hold its load."""
        for name, output in self.bench.outputs.items():
            if output.station not in out or output.station not in self.state.maybe_loaded:
                continue
            way_out = f"or cut the station off from the bench and say so with `rigd isolate {output.station}`"
            if name in tick.world.unwritten or tick.world.why_absent(name) is not None:
                return f"{name} may still hold its load. Bring its device back to take the safe value, {way_out}"
            if output.station in self.state.seen_loaded:
                return f"station {output.station} was last seen under load. Let its gauges show it safe, {way_out}"
        return None

    def move(self, tick: Tick, trigger: Trigger) -> None:
        """The caller has seen that nothing stands in the way."""
        state = self.state
        assert state.run is not None
        modes.follow(state, trigger, None)
        self.limits.note_rest(tick)
        state.safety = SafetyState()
        state.maybe_loaded = list(state.run.stations)
        state.seen_loaded = []
        tick.out_of_test = self.stations.out_of_test(state.run)
        self._leave_queue(tick, state.run)

    def halt(self, tick: Tick, halt: Halt | None) -> None:
        if halt is None:
            return
        state = self.state
        if halt.trigger is Trigger.TRIP:
            self.trip(tick, halt.cause, halt.station)
        elif halt.trigger is Trigger.END and not state.is_live:
            self._end_at_rest(tick, halt.cause)
        elif state.is_loaded:
            modes.follow(state, halt.trigger, halt.cause)
            self._suspend(tick)
            self.outputs.unload(tick)
        elif halt.trigger is Trigger.END or halt.cause.kind == "take_off":
            modes.follow(state, halt.trigger, halt.cause)
        else:
            modes.follow(state, halt.trigger, state.cause)  # it no longer goes on by itself, but the first cause stands

    def retire(self, tick: Tick, run: RunState, station: str, reason: str, failed: bool = True) -> None:
        outcome = self.stations.retire(tick, run, station, reason, failed)
        if self.runner is not None:
            outcome = self.runner.judge_the_proof(tick) or outcome
        self.halt(tick, outcome)

    def pause_until_clear(self, tick: Tick, cause: Cause, is_futile: bool = False) -> None:
        """After some restarts that have done no good, the run waits for a person."""
        run, trigger = self.state.run, Trigger.PASSING_FAULT
        if run is not None and self.state.phase is Phase.RUNNING:
            has_gained = run.test_time != run.paused_at and not is_futile
            run.futile_resumes = 0 if has_gained else run.futile_resumes + 1
            run.paused_at = run.test_time
            if run.futile_resumes >= _MOST_FUTILE_RESUMES:
                trigger = Trigger.FAULT
        self.halt(tick, Halt(trigger, cause))

    def trip(self, tick: Tick, cause: Cause, station: str | None = None) -> None:
        """On a bench that is tripped already, this writes every safe value again."""
        state = self.state
        self.outputs.trip(tick)
        if state.phase is Phase.TRIPPED:
            return
        tick.event("trip", cause.message, "alarm", station)
        self._suspend(tick)
        if state.stopping == "end" or state.mode == "manual":
            self.end_run(tick, state.cause or cause)
        modes.follow(state, Trigger.TRIP, cause)
        state.safety = SafetyState(alarm=state.safety.alarm, waited=state.safety.waited)

    def come_to_rest(self, tick: Tick) -> None:
        state, cause = self.state, self.state.cause
        assert cause is not None
        next_phase = modes.target(state, Trigger.AT_REST)
        if next_phase is Phase.TRIPPED:
            tick.event("trip", cause.message, "alarm")
        if state.stopping == "end":
            self.end_run(tick, cause)
        modes.follow(state, Trigger.AT_REST, None if next_phase is Phase.IDLE else cause)
        if state.phase is Phase.WAITING:
            tick.event("prompt", cause.message, fields=self.prompt_fields())
        elif state.mode == "paused":
            message = f"paused: {cause.message}"
            if state.auto_resume:
                message += ". The bench will restart by itself once this clears"
            tick.event("paused", message, asked=cause.kind == "operator")

    def interrupt(self, tick: Tick, why: str) -> None:
        """Every safe value has just been written."""
        state = self.state
        self._suspend(tick)
        modes.follow(state, Trigger.DAEMON_ENDS, Cause("daemon", why) if state.is_loaded else state.cause)
        if state.stopping is not None:
            self.come_to_rest(tick)

    def end_run(self, tick: Tick, cause: Cause) -> None:
        state, run = self.state, self.state.run
        assert run is not None
        unfinished = (run.block or run.step, run.check)
        tick.records += [step_record(tick, run, progress, "cut short") for progress in unfinished if progress]
        outcome = _outcome(run)
        message = f"run {run.number} {outcome}: {cause.message}"
        if run.missed:
            message += f". {rounds_text(run.missed)}"
        tick.event("ended", message, outcome=outcome, missed_cycles=run.missed)
        position = None if run.over or state.mode == "manual" else dump_run(run)
        tick.records.append(RunEnded(tick.moment, outcome, run.cycles, position, dict(run.counts)))
        if run.over:
            self._leave_queue(tick, run)
        elif run.entry is not None:
            self.put_back, state.queue_held = run, True
        state.run, state.last_run, state.last_outcome = None, run.number, outcome
        tick.out_of_test = ()
        self.use(None)
        self.limits.end_run()

    def _end_at_rest(self, tick: Tick, cause: Cause) -> None:
        if self.state.run is not None:
            self.end_run(tick, cause)
        modes.follow(self.state, Trigger.END, None)

    def _leave_queue(self, tick: Tick, run: RunState) -> None:
        if run.entry is not None:
            tick.left_queue, run.entry, self.put_back = run.entry, None, None

    def _suspend(self, tick: Tick) -> None:
        if self.runner is not None:
            self.runner.suspend(tick)


def _outcome(run: RunState) -> Outcome:
    if any(specimen.failed for specimen in run.specimens.values()):
        return "failed"
    return "passed" if run.over and run.stations else "stopped"
