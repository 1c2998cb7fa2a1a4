"""The engine: takes the time, readings and commands; gives set-points, records and a deadline."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from rigd.config.bench import Bench
from rigd.config.outline import Outline, outline
from rigd.config.profile import HOUR, MANUAL, Profile
from rigd.engine import safety
from rigd.engine.commands import Command, Refused, Reply, check_taken
from rigd.engine.entries import fields, read_entries
from rigd.engine.limits import Breach, Limits
from rigd.engine.loops import Loops
from rigd.engine.outputs import Outputs
from rigd.engine.records import Event, RunBegan, RunContinued, RunEnded
from rigd.engine.runner import Halt, Runner, step_record
from rigd.engine.state import LimitState, Outcome, RunState, SafetyState, Specimen, State, dump_run
from rigd.engine.tick import Tick, lasted
from rigd_drivers.readings import Reading

_STOPPING_ACTIONS = ("pause", "retire", "trip")
_AUTO_RESUME_STRIDE = 10_000
ENTERED = "the entry is made. Resume when the bench is ready"
_MOST_FUTILE_RESUMES = 3  # by itself, in a row, that gain no test time
_ASKED = "pause by "


@dataclass(frozen=True)
class Surroundings:
    """What the engine must know of the world beyond its readings."""

    unwritten: Collection[str] = ()  # outputs whose latest value is not acknowledged yet
    failing: Mapping[str, str] = field(default_factory=dict)  # of those, the ones that have been tried, and why not
    hold: str | None = None  # a reason why no run may go on, such as a full disk


UNTROUBLED = Surroundings()


def _why(failing: Mapping[str, str]) -> str:
    return "; ".join(dict.fromkeys(failing.values()))


def _long(ms: int) -> str:
    return (
        f"{ms / HOUR:.1f} h" if ms >= 2 * HOUR else f"{ms / 60_000:.0f} min" if ms >= 120_000 else f"{ms / 1000:.0f} s"
    )


class Engine:
    def __init__(
        self, bench: Bench, state: State | None = None, profile: Profile | None = None, real_time: bool = False
    ) -> None:
        """A saved `state` comes with the profile of its run. Without that the run can only be stopped.

        In `real_time` a long gap between ticks is a stall; otherwise it is a stride.
        """
        self.bench = bench
        self.state = state or State()
        self.outputs = Outputs(bench, self.state.outputs)
        self._longest_gap = max(bench.grace, 2000, round(3 * bench.scan)) if real_time else None
        self._ages = {name: c.stale_after for name, c in bench.channels.items() if c.kind == "input"}
        self._derived = [(name, c.expression) for name, c in bench.channels.items() if c.expression]
        self._setpoints = [(output.channel, name) for name, output in bench.outputs.items()]
        self._loops = Loops(bench, self.outputs, self.state.loops)
        self._world = UNTROUBLED
        self._use(profile)

    def _use(self, profile: Profile | None) -> None:
        run = self.state.run
        self.profile = profile
        self.outline = outline(profile.root) if profile else Outline()
        self._runner = (
            Runner(self.bench, profile, run, self.outputs) if profile and run and profile is not MANUAL else None
        )
        self.limits = self._limits_with(profile)
        self.limits.forget_others()

    def _limits_with(self, profile: Profile | None) -> Limits:
        return Limits([*self.bench.limits, *(profile.limits if profile else ())], self.state.limits, self.bench.grace)

    def boot(self, now: int) -> Tick:
        """The first call, also after a crash: nothing is known of the outputs, and nothing moves unasked."""
        state = self.state
        away = 0 if state.now is None else now - state.now
        state.now, state.safety, state.unwritable_for = now, SafetyState(), None
        state.limits = {key: LimitState(active=True) for key, limit in state.limits.items() if limit.active}
        self._use(self.profile)
        tick = Tick(state, now, 0, {})
        state.loops.clear()
        self.outputs.trip(tick, unknown=True)
        self._interrupt(tick, f"the daemon died, or the power failed. The {_long(away)} before this are not on record")
        self._loops.hide_set_points(tick)
        return tick

    def shut_down(self, now: int) -> Tick:
        """The daemon is ending. Go on ticking until the safe state is confirmed."""
        tick = Tick(self.state, now, 0, {})
        self.outputs.trip(tick)
        self.state.safety = SafetyState()
        self._interrupt(tick, "the daemon was shut down")
        self._loops.hide_set_points(tick)
        return tick

    def tick(
        self,
        now: int,
        readings: Mapping[str, Reading],
        commands: Sequence[Command] = (),
        world: Surroundings = UNTROUBLED,
    ) -> Tick:
        state, self._world = self.state, world
        assert state.now is not None, "boot comes first"
        gap, state.now = max(0, now - state.now), now
        tick = Tick(state, now, gap, self._values(now, readings))
        if self._longest_gap is not None and gap > self._longest_gap:
            # The limits went unwatched, and the devices' watchdogs may have acted.
            tick.dt = 0
            if state.is_live:
                self.trip(tick, f"the control loop stalled for {gap / 1000:.1f} s")
        self.outputs.advance(tick)
        self._guard(tick)
        for command in commands:
            self._obey(tick, command)
        self._go_on(tick)
        self._show_setpoints(tick.values)
        if self.bench.loops:
            self._loops.act(tick)
            self._show_setpoints(tick.values)
        return tick

    def _show_setpoints(self, values: dict[str, float]) -> None:
        setpoints = self.state.outputs.values
        for channel, name in self._setpoints:
            values[channel] = setpoints[name]

    def _values(self, now: int, readings: Mapping[str, Reading]) -> dict[str, float]:
        ages = self._ages
        values = {
            name: value for name, (value, time, _) in readings.items() if value is not None and now - time <= ages[name]
        }
        self._show_setpoints(values)
        for name, expression in self._derived:
            if (derived := expression(values)) is not None:
                values[name] = derived
        return values

    def _out_of_test(self, run: RunState | None) -> list[str]:
        if run is None:
            return []
        live = run.stations
        return [station for station in self.bench.stations if station not in live]

    def _guard(self, tick: Tick) -> None:
        state, failing = self.state, self._world.failing
        moving = state.is_live
        breaches = self.limits.watch(tick, moving, self._out_of_test(state.run))
        for breach in breaches and sorted(breaches, key=lambda breach: breach.action != "trip"):
            self._act_on(tick, breach)
        state.unwritable_for = lasted(state.unwritable_for, tick.dt) if failing and moving else None
        if state.unwritable_for is not None:
            tick.again_within(self.bench.grace - state.unwritable_for)
            if state.unwritable_for >= self.bench.grace:
                self.trip(
                    tick,
                    f"{', '.join(failing)} could not be written for {self.bench.grace / 1000:g} s: {_why(failing)}",
                )
        if self._world.hold is not None and state.is_live and state.stopping is None:
            self._halt(tick, Halt("pause", self._world.hold))

    def _act_on(self, tick: Tick, breach: Breach) -> None:
        state, limit = self.state, breach.limit
        if breach.action == "trip":
            self.trip(tick, breach.message, limit.station)
        elif state.mode == "manual":
            if breach.action != "warn" and state.stopping is None:
                self._halt(tick, Halt("end", breach.message))
        elif breach.action == "pause":
            if state.mode == "running" and state.stopping is None:
                self._halt(tick, Halt("pause", breach.message))
                assert state.run is not None
                run = state.run
                run.futile_resumes = run.futile_resumes + 1 if run.test_time == run.paused_at else 0
                run.paused_at, state.auto_resume = run.test_time, run.futile_resumes < _MOST_FUTILE_RESUMES
            state.auto_resume &= limit.auto_resume
        elif breach.action == "retire" and state.mode == "running" and state.stopping != "end":
            assert self._runner is not None and state.run is not None and limit.station is not None
            if limit.station in state.run.stations:
                self._halt(tick, self._runner.retire(tick, limit.station, breach.message))

    def _go_on(self, tick: Tick) -> None:
        state = self.state
        if state.mode == "paused" and state.auto_resume:
            tick.again_within(_AUTO_RESUME_STRIDE)
            if self._obstacle(tick, self.limits, state.run) is None:
                self._move(tick, "the limit has cleared, so the run goes on by itself")
        if state.mode == "running" and state.stopping is None:
            assert self._runner is not None
            self._halt(tick, self._runner.advance(tick))
        elif state.mode == "manual" and state.stopping is None:
            state.silent_for += tick.dt
            tick.again_within(min(self.bench.manual_timeout - state.silent_for, round(self.bench.scan)))
            if state.silent_for >= self.bench.manual_timeout:
                self._halt(tick, Halt("end", f"no `set` came for {self.bench.manual_timeout / 1000:g} s"))
        if not state.outputs.at_rest or self.outputs.moving:
            return
        if state.stopping is not None:
            # The state says "safe" only once the devices have the safe values.
            if tick.writes or self._world.unwritten:
                tick.again_within(round(self.bench.scan))
                return
            self._come_to_rest(tick)
        alarm = safety.confirm(self.bench, state.safety, tick, self._world.unwritten)
        # Devices that are absent at boot are no trip: nothing has been set moving yet.
        if alarm is not None and state.mode in ("paused", "waiting"):
            self.trip(tick, alarm)

    def trip(self, tick: Tick, cause: str, station: str | None = None) -> None:
        state = self.state
        if state.mode == "tripped":
            return
        self.outputs.trip(tick)
        tick.event("trip", cause, "alarm", station)
        self._suspend()
        if state.stopping == "end" or state.mode == "manual":
            state.reason = state.reason or cause
            self._end_run(tick)
        state.mode, state.reason, state.stopping = "tripped", cause, None
        state.safety = SafetyState(alarm=state.safety.alarm, waited=state.safety.waited)

    def _suspend(self) -> None:
        self.state.auto_resume = False
        if self._runner is not None:
            self._runner.suspend()

    def _halt(self, tick: Tick, halt: Halt | None) -> None:
        if halt is None:
            return
        if halt.action == "trip":
            self.trip(tick, halt.reason)
            return
        self.state.stopping = "end" if self.state.mode == "manual" else halt.action
        self.state.reason = halt.reason
        self._suspend()
        self.outputs.unload(tick)

    def _come_to_rest(self, tick: Tick) -> None:
        state = self.state
        if state.stopping == "end":
            self._end_run(tick)
            state.mode, state.reason = "idle", None
        elif state.stopping == "wait":
            state.mode = "waiting"
            tick.event("prompt", state.reason or "", fields=self.prompt_fields())
        else:
            state.mode = "paused"
            warning = ". The bench will restart by itself once this clears" * state.auto_resume
            tick.event("paused", f"paused: {state.reason}{warning}", asked=(state.reason or "").startswith(_ASKED))
        state.stopping = None

    def _interrupt(self, tick: Tick, why: str) -> None:
        state = self.state
        self._suspend()
        if state.mode == "manual" and state.stopping is None:
            state.stopping, state.reason = "end", why
        if state.stopping is not None:
            self._come_to_rest(tick)
        elif state.mode == "running":
            state.mode, state.reason = "interrupted", why
            tick.event("interrupted", why, "warning")

    def _end_run(self, tick: Tick) -> None:
        run = self.state.run
        assert run is not None
        unfinished = (run.block or run.step, run.check)
        tick.records += [step_record(tick, run, progress, "cut short") for progress in unfinished if progress]
        failed = any(specimen.failed for specimen in run.specimens.values())
        outcome: Outcome = "failed" if failed else "passed" if run.over else "stopped"
        tick.event("ended", f"run {run.number} {outcome}: {self.state.reason}", outcome=outcome)
        position = None if run.over or self.state.mode == "manual" else dump_run(run)
        tick.records.append(RunEnded(tick.moment, outcome, run.cycles, position, dict(run.counts)))
        self.state.run, self.state.last_run, self.state.last_outcome = None, run.number, outcome
        self._use(None)

    def _obstacle(self, tick: Tick, limits: Limits, run: RunState | None) -> str | None:
        if self._world.failing:
            return f"{', '.join(self._world.failing)} cannot be written: {_why(self._world.failing)}"
        found = limits.obstacle(tick.values, self._out_of_test(run), _STOPPING_ACTIONS)
        return self._world.hold or found or self.state.safety.alarm

    def _move(self, tick: Tick, message: str | None) -> None:
        state = self.state
        state.mode, state.reason, state.auto_resume, state.safety = "running", None, False, SafetyState()
        if message is not None:
            tick.event("resumed", message)

    def _obey(self, tick: Tick, command: Command) -> None:
        who = f" by {command.operator}" if command.operator else ""
        before, error = tick.moment, None
        try:
            check_taken(command.verb, self.state.mode)
            getattr(self, f"_on_{command.verb}")(tick, command, who)
        except Refused as refusal:
            error = str(refusal)
        at = tick.moment if self.state.run else before
        verb = "resume" if command.verb == "continue" else command.verb
        details = [command.text] * (verb in ("enqueue", "dequeue")) + [f"{n} = {v}" for n, v in command.values.items()]
        message = " ".join([verb, ", ".join(details)]).strip() + who + (f" refused: {error}" if error else "")
        data = {"command": verb, "id": command.id, "operator": command.operator, "ok": not error}
        data["verified"] = command.verified
        if verb != "turn" and (verb != "set" or command.values or error):
            tick.records.append(Event(at, "command", message, data=data))
        for warning in () if error else command.warnings:
            tick.event("advice", warning, "warning")
        tick.replies.append(Reply(command, None if error else at.run, error))

    def _take_on(self, tick: Tick, run: RunState, profile: Profile | None, verb: str) -> None:
        if (obstacle := self._obstacle(tick, self._limits_with(profile), run)) is not None:
            raise Refused(f"cannot {verb}: {obstacle}")
        self.state.run = run
        self._use(profile)

    def _begin_run(self, tick: Tick, command: Command, profile: Profile | None) -> RunState:
        assert command.run is not None and profile is not None
        specimens = dict(command.specimens) or dict.fromkeys(self.bench.stations)
        run = RunState(command.run, tick.now, {station: Specimen(name) for station, name in specimens.items()})
        if command.verb == "turn":
            self.state.run = run
            self._use(profile)
        else:
            self._take_on(tick, run, profile, command.verb)
        tick.records.append(RunBegan(tick.moment, profile, specimens, command.operator))
        return run

    def _on_start(self, tick: Tick, command: Command, who: str) -> None:
        run = self._begin_run(tick, command, command.profile)
        tick.event("started", f"run {run.number} of {command.profile and command.profile.name} started{who}")
        self._move(tick, None)

    def _on_turn(self, tick: Tick, command: Command, who: str) -> None:
        run = self._begin_run(tick, command, command.profile)
        names = ", ".join(f"{s.name} at {station}" for station, s in run.specimens.items() if s.name) or "the specimens"
        self.state.mode, self.state.reason = "paused", f"fit {names} for {command.text}, then resume"
        tick.event("turn", f"run {run.number} is next: {self.state.reason}", entry=command.entry)

    def _on_set(self, tick: Tick, command: Command, who: str) -> None:
        state, setpoints = self.state, dict(command.setpoints)
        if state.stopping is not None:
            raise Refused(f"cannot set: the bench is going safe, since {state.reason}")
        if state.mode == "idle":
            if not setpoints:
                raise Refused("cannot set: the bench is not in manual mode. Give a value to begin it.")
            tick.event("started", f"run {self._begin_run(tick, command, MANUAL).number}, in manual mode, started{who}")
            self._move(tick, None)
            state.mode = "manual"
        assert state.run is not None
        state.silent_for = -tick.dt
        if setpoints:
            state.run.setpoints |= setpoints
            self.outputs.go(tick, state.run.setpoints, 0)

    def prompt_fields(self) -> dict[str, str]:
        """What the open prompt asks for, each with its unit."""
        runner, run = self._runner, self.state.run
        return {name: r.unit.text for name, r in fields(runner.check, run.stations).items()} if runner and run else {}

    def _on_enter(self, tick: Tick, command: Command, who: str) -> None:
        state, runner = self.state, self._runner
        if runner is None or state.run is None:
            raise Refused(f"cannot enter: {command.text or 'the profile of this run is not at hand'}")
        halt = runner.enter(tick, read_entries(runner.check, state.run.stations, command.values))
        state.mode, state.reason = "paused", halt.reason if halt else ENTERED
        if halt is not None and halt.action == "end":
            self._end_run(tick)
            state.mode, state.reason = "idle", None

    def _on_enqueue(self, tick: Tick, command: Command, who: str) -> None:
        """The queue is the daemon's. The engine only puts the command on record."""

    _on_dequeue = _on_enqueue

    def _on_continue(self, tick: Tick, command: Command, who: str) -> None:
        assert command.position is not None
        self._take_on(tick, command.position, command.profile, "resume")
        tick.records.append(RunContinued(tick.moment))
        self._move(tick, f"the stopped run {command.position.number} is continued{who}")

    def _on_resume(self, tick: Tick, command: Command, who: str) -> None:
        run = self.state.run
        assert run is not None
        if self._runner is None:
            raise Refused(f"cannot resume: {command.text or 'the profile of this run is not at hand'}")
        self._take_on(tick, run, self.profile, "resume")
        self._move(tick, f"resumed{who}")

    def _on_pause(self, tick: Tick, command: Command, who: str) -> None:
        self.state.auto_resume = False
        if self.state.is_live and self.state.stopping is None:
            self._halt(tick, Halt("pause", f"{_ASKED}{command.operator or 'an operator'}"))

    def _on_stop(self, tick: Tick, command: Command, who: str) -> None:
        state = self.state
        reason = f"stop{who or ' by an operator'}"
        if state.is_live:
            if state.stopping != "end":
                self._halt(tick, Halt("end", reason))
            return
        self.outputs.trip(tick)  # it should be safe already; a stop makes sure
        cause = state.reason
        if state.run is not None:
            state.reason = reason
            self._end_run(tick)
        state.mode, state.reason = ("tripped", cause) if state.mode == "tripped" else ("idle", None)
        state.auto_resume = False

    def _on_reset(self, tick: Tick, command: Command, who: str) -> None:
        state = self.state
        obstacle = self.limits.obstacle(tick.values, self._out_of_test(state.run), ("trip",))
        if obstacle is None and not state.safety.confirmed:
            obstacle = state.safety.alarm or "the safe state is not confirmed yet"
        if obstacle is not None:
            raise Refused(f"cannot reset: {obstacle}")
        state.mode, state.reason = ("paused", f"reset after: {state.reason}") if state.run else ("idle", None)

    def _on_note(self, tick: Tick, command: Command, who: str) -> None:
        tick.event("note", command.text, operator=command.operator)
