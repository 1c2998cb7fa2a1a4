"""Decides each command, and puts it on record."""

from collections.abc import Callable

from rigd.config.profile import MANUAL, Profile
from rigd.engine import modes
from rigd.engine.commands import Command, Refused, Reply, check_taken
from rigd.engine.entries import read_entries
from rigd.engine.halt import halt
from rigd.engine.modes import Cause, Trigger
from rigd.engine.records import Event, RunBegan, RunContinued
from rigd.engine.sequencer import Sequencer
from rigd.engine.state import RunState, Specimen, Stop
from rigd.engine.tick import Tick
from rigd.errors import suggest

_STOPS_KEPT = 100
_REPEAT_WITHIN = 60_000  # a stop that comes again so soon was sent again by a machine


class Obeyer:
    def __init__(self, sequencer: Sequencer) -> None:
        self._sequencer = sequencer
        self._bench = sequencer.bench
        self._state = sequencer.state
        # Each may give a warning for the reply.
        self._handlers: dict[str, Callable[[Tick, Command], str | None]] = {
            "start": self._start,
            "turn": self._turn,
            "continue": self._continue,
            "resume": self._resume,
            "set": self._set,
            "enter": self._enter,
            "pause": self._pause,
            "stop": self._stop,
            "trip": self._trip,
            "reset": self._reset,
            "retire": self._retire,
            "isolate": self._isolate,
            "note": self._note,
            "enqueue": self._change_queue,
            "dequeue": self._change_queue,
        }

    def obey(self, tick: Tick, command: Command) -> None:
        before, error, warnings = tick.moment, None, command.warnings
        try:
            check_taken(command.verb, self._state)
            if (warning := self._handlers[command.verb](tick, command)) is not None:
                warnings = (*warnings, warning)
        except Refused as refusal:
            error, warnings = str(refusal), ()
        at = tick.moment if self._state.run else before
        is_only_a_sign_of_life = command.verb == "set" and not command.values and error is None
        if command.verb != "turn" and not is_only_a_sign_of_life:
            verb = "resume" if command.verb == "continue" else command.verb
            data = {"command": verb, "id": command.id, "operator": command.operator, "ok": not error}
            tick.records.append(
                Event(at, "command", _describe(verb, command, error), data=data | {"verified": command.verified})
            )
        for warning in warnings:
            tick.event("advice", warning, "warning")
        tick.replies.append(Reply(command, None if error else at.run, error, warnings))

    def _check_free(self, tick: Tick, run: RunState, profile: Profile | None, verb: str) -> None:
        if (obstacle := self._sequencer.obstacle(tick, run, profile)) is not None:
            raise Refused(f"cannot {verb}: {obstacle}")

    def _new_run(self, tick: Tick, command: Command) -> RunState:
        assert command.run is not None
        specimens = dict(command.specimens) or dict.fromkeys(self._bench.stations)
        return RunState(command.run, tick.now, {station: Specimen(name) for station, name in specimens.items()})

    def _take_on(self, tick: Tick, run: RunState, profile: Profile | None) -> None:
        self._state.run, self._state.queue_held = run, False
        self._sequencer.use(profile)
        tick.out_of_test = self._sequencer.stations.out_of_test(run)

    def _begin(self, tick: Tick, run: RunState, profile: Profile | None, operator: str | None) -> None:
        assert profile is not None
        self._take_on(tick, run, profile)
        specimens = {station: specimen.name for station, specimen in run.specimens.items()}
        tick.records.append(RunBegan(tick.moment, profile, specimens, operator))

    def _start(self, tick: Tick, command: Command) -> None:
        run, profile = self._new_run(tick, command), command.profile
        assert profile is not None
        self._check_free(tick, run, profile, "start")
        self._begin(tick, run, profile, command.operator)
        tick.event("started", f"run {run.number} of {profile.name} started{_by(command)}")
        self._sequencer.move(tick, Trigger.START)

    def _turn(self, tick: Tick, command: Command) -> None:
        run = self._sequencer.put_back
        if run is not None and run.entry == command.entry:
            self._take_on(tick, run, command.profile)
            tick.records.append(RunContinued(tick.moment))
        else:
            run = self._new_run(tick, command)
            run.entry = command.entry
            self._begin(tick, run, command.profile, command.operator)
        modes.follow(self._state, Trigger.TURN, Cause("turn", command.text))
        tick.event("turn", f"run {run.number} is next: {command.text}", entry=command.entry)

    def _continue(self, tick: Tick, command: Command) -> None:
        run = command.position
        assert run is not None
        self._check_free(tick, run, command.profile, "resume")
        if self._state.run is not None:
            self._sequencer.halt(
                tick, halt(Trigger.END, "turn", f"it gives way to run {run.number} before it has moved")
            )
        self._take_on(tick, run, command.profile)
        tick.records.append(RunContinued(tick.moment))
        self._sequencer.move(tick, Trigger.CONTINUE)
        tick.event("resumed", f"the stopped run {run.number} is continued{_by(command)}")

    def _resume(self, tick: Tick, command: Command) -> None:
        run = self._state.run
        assert run is not None
        if self._sequencer.runner is None:
            raise Refused(f"cannot resume: {command.text or 'the profile of this run is not at hand'}")
        self._check_free(tick, run, self._sequencer.profile, "resume")
        self._sequencer.move(tick, Trigger.RESUME)
        tick.event("resumed", f"resumed{_by(command)}")

    def _set(self, tick: Tick, command: Command) -> None:
        state, outputs = self._state, self._bench.outputs
        if state.run is None:
            if not command.setpoints:
                raise Refused("cannot set: the bench is not in manual mode. Give a value to begin it.")
            run = self._new_run(tick, command)
            self._check_free(tick, run, MANUAL, "set")
            self._begin(tick, run, MANUAL, command.operator)
            tick.event("started", f"run {run.number}, in manual mode, started{_by(command)}")
            self._sequencer.move(tick, Trigger.SET)
        assert state.run is not None
        state.silent_for = -tick.dt
        before, state.run.setpoints = state.run.setpoints, state.run.setpoints | dict(command.setpoints)
        if state.run.setpoints != before:
            wanted = state.run.setpoints.items()
            targets = {name: value for name, value in wanted if outputs[name].station not in tick.out_of_test}
            self._sequencer.outputs.go(tick, targets, 0)

    def _enter(self, tick: Tick, command: Command) -> None:
        state, runner = self._state, self._sequencer.runner
        if runner is None or state.run is None:
            raise Refused(f"cannot enter: {command.text or 'the profile of this run is not at hand'}")
        outcome = runner.enter(tick, read_entries(runner.check, state.run.stations, command.values))
        entered = Cause("entered", "the entry is made. Resume when the bench is ready")
        modes.follow(state, Trigger.ENTER, entered if outcome is None else outcome.cause)
        self._sequencer.halt(tick, outcome)

    def _pause(self, tick: Tick, command: Command) -> None:
        self._make_sure_at_rest(tick)
        self._sequencer.halt(tick, halt(Trigger.PAUSE, "operator", f"pause{_by(command, 'an operator')}"))

    def _stop(self, tick: Tick, command: Command) -> str | None:
        state = self._state
        first = self._first_stop(tick, command)
        if first is not None and state.run is not None and state.run.number != first.run:
            meant = f"this stop has come before, when run {state.run.number} was not on"
            if first.run is not None and tick.now - first.time < _REPEAT_WITHIN:
                return f"{meant}, so it does nothing. To stop this run, use a new id."
            self._pause(tick, command)  # somebody may want the bench safe, and have only this id
            return f"{meant}, so the run is only paused. To end it, use a new id."
        self._make_sure_at_rest(tick)
        self._sequencer.halt(tick, halt(Trigger.END, "operator", f"stop{_by(command, 'an operator')}"))
        return None

    def _first_stop(self, tick: Tick, command: Command) -> Stop | None:
        """The earlier one with this id. If there is none, this one is noted."""
        state = self._state
        if command.id is None:
            return None
        first = next((stop for stop in state.stops if stop.id == str(command.id)), None)
        if first is None:
            this = Stop(str(command.id), state.run.number if state.run else None, tick.now)
            state.stops = [*state.stops, this][-_STOPS_KEPT:]
        return first

    def _make_sure_at_rest(self, tick: Tick) -> None:
        """It should be safe already, but somebody may have changed an output that cannot be read back."""
        if not self._state.is_live:
            self._sequencer.outputs.trip(tick)

    def _trip(self, tick: Tick, command: Command) -> None:
        message = f"trip{_by(command, 'an operator')}"
        if command.text:
            message += f": {command.text}"
        self._sequencer.trip(tick, Cause("operator", message))

    def _reset(self, tick: Tick, command: Command) -> None:
        state, sequencer = self._state, self._sequencer
        # With no run, any station may be empty. The next start asks for those that it uses.
        optional = self._bench.stations if state.run is None and len(self._bench.stations) > 1 else ()
        obstacle = sequencer.limits.obstacle(tick, tick.out_of_test, ("trip",), optional)
        is_safe = state.safety.confirmed or (bool(optional) and sequencer.safety.would_be_confirmed(tick, optional))
        if obstacle is None and not is_safe:
            obstacle = state.safety.alarm or "the safe state is not confirmed yet"
        if obstacle is not None:
            raise Refused(f"cannot reset: {obstacle}")
        modes.follow(state, Trigger.RESET, Cause("reset", f"reset after: {state.reason}") if state.run else None)

    def _retire(self, tick: Tick, command: Command) -> None:
        run, station = self._state.run, command.station
        if run is None:
            raise Refused("cannot retire: there is no run")
        if station not in run.specimens:
            hint = suggest(station, run.stations, "stations")
            raise Refused(f"cannot retire: run {run.number} has no station `{station}`. {hint}")
        if station not in run.stations:
            raise Refused(f"cannot retire: station {station} is out of the test already")
        reason = command.text or "no reason was given"
        if self._state.auto_resume:  # somebody is at the bench
            self._sequencer.halt(tick, halt(Trigger.PAUSE, "operator", reason))
        self._sequencer.retire(tick, run, station, reason, command.failed)

    def _isolate(self, tick: Tick, command: Command) -> str | None:
        """A person vouches for what rigd cannot see."""
        state, station = self._state, command.station
        if station not in self._bench.stations:
            hint = suggest(station, self._bench.stations, "stations")
            raise Refused(f"cannot isolate: the bench has no station `{station}`. {hint}")
        if state.run is not None and station in state.run.stations:
            raise Refused(f"cannot isolate: station {station} is in the test. Retire it first.")
        if state.is_live:
            raise Refused("cannot isolate a station while the bench runs")
        if station not in state.maybe_loaded:
            return f"station {station} was not known to hold a load, so this changes nothing"
        state.note_unloaded(station)
        return None

    def _note(self, tick: Tick, command: Command) -> None:
        tick.event("note", command.text, operator=command.operator)

    def _change_queue(self, tick: Tick, command: Command) -> None:
        """The queue itself is the daemon's."""
        self._state.queue_held = False


def _by(command: Command, otherwise: str | None = None) -> str:
    who = command.operator or otherwise
    return f" by {who}" if who else ""


def _describe(verb: str, command: Command, error: str | None) -> str:
    details = [f"{name} = {value}" for name, value in command.values.items()]
    if verb in ("enqueue", "dequeue"):
        details = [command.text]
    elif verb == "retire":
        details = [command.station, "failed" if command.failed else "suspended"]
    elif verb == "isolate":
        details = [command.station]
    message = f"{verb} {', '.join(details)}".strip() + _by(command)
    if verb in ("trip", "retire") and command.text:
        message += f" ({command.text})"
    return message if error is None else f"{message} refused: {error}"
