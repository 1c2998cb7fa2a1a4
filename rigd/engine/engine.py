"""The engine: takes the time, readings and commands; gives set-points, records and a deadline."""

from collections.abc import Mapping, Sequence

from rigd.config.bench import Bench
from rigd.config.outline import Outline
from rigd.config.profile import HOUR, Profile
from rigd.engine import modes
from rigd.engine.commands import Command
from rigd.engine.devices import ALL_WELL, Findings
from rigd.engine.halt import halt
from rigd.engine.limits import Breach, Limits
from rigd.engine.loops import Loops
from rigd.engine.modes import Cause, Phase, Trigger
from rigd.engine.obey import Obeyer
from rigd.engine.samples import Sampler
from rigd.engine.sequencer import Sequencer
from rigd.engine.state import SafetyState, State
from rigd.engine.surroundings import UNTROUBLED as UNTROUBLED
from rigd.engine.surroundings import Surroundings as Surroundings
from rigd.engine.tick import Tick
from rigd.life.proof import Proof
from rigd_drivers.readings import Reading

_AUTO_RESUME_STRIDE = 10_000
# A retirement comes first, so that a trip which ends the run cannot hide it.
_ORDER_OF_ACTIONS = ("retire", "trip", "pause", "warn")


class Engine:
    def __init__(
        self, bench: Bench, state: State | None = None, profile: Profile | None = None, real_time: bool = False
    ) -> None:
        """A saved `state` comes with the profile of its run. Without that the run can only be stopped.

        In `real_time` a long gap between ticks is a stall; otherwise it is a stride.
        """
        self.bench = bench
        self.state = state or State()
        self._sequencer = Sequencer(bench, self.state, profile)
        self._obeyer = Obeyer(self._sequencer)
        self.outputs = self._sequencer.outputs
        self._longest_gap = max(bench.grace, 2000, round(3 * bench.scan)) if real_time else None
        self._sampler = Sampler(bench)
        self._loops = Loops(bench, self.outputs, self.state.loops)
        self.world = UNTROUBLED  # as the last tick saw it
        self.findings = ALL_WELL

    @property
    def profile(self) -> Profile | None:
        return self._sequencer.profile

    @property
    def outline(self) -> Outline:
        return self._sequencer.outline

    @property
    def limits(self) -> Limits:
        return self._sequencer.limits

    @property
    def proof(self) -> Proof | None:
        """Of the present run, if it has a study."""
        runner = self._sequencer.runner
        if runner is None or runner.proving is None:
            return None
        return runner.proving.proof

    def prompt_fields(self) -> dict[str, str]:
        return self._sequencer.prompt_fields()

    def boot(self, now: int) -> Tick:
        """The first call, also after a crash: nothing is known of the outputs, and nothing moves unasked."""
        state = self.state
        away = 0 if state.now is None else now - state.now
        state.now = now
        why = f"the daemon died, or the power failed. The {_long(away)} before this are not on record"
        return self._interrupt(now, why, unknown=True)

    def shut_down(self, now: int) -> Tick:
        """The daemon is ending. Go on ticking until the safe state is confirmed."""
        return self._interrupt(now, "the daemon was shut down", unknown=False)

    def fail(self, why: str) -> None:
        """The daemon has failed, perhaps half way through a tick. Only what operators see is put right."""
        modes.follow(self.state, Trigger.DAEMON_FAILS, Cause("daemon", why))

    def _interrupt(self, now: int, why: str, unknown: bool) -> Tick:
        tick, was_running = Tick(self.state, now, 0, {}), self.state.phase is Phase.RUNNING
        self.state.safety = SafetyState()
        self.outputs.trip(tick, unknown)
        self._sequencer.interrupt(tick, why)
        if was_running:
            tick.event("interrupted", why, "warning")
        self._loops.hide_set_points(tick)
        return tick

    def tick(
        self,
        now: int,
        readings: Mapping[str, Reading],
        commands: Sequence[Command] = (),
        world: Surroundings = UNTROUBLED,
    ) -> Tick:
        state, sequencer, self.world = self.state, self._sequencer, world
        assert state.now is not None, "boot comes first"
        gap, state.now = max(0, now - state.now), now
        earlier = self._sampler.overtaken(world.reads) if world.reads else ()
        _, values, beyond = self._sampler.latest(now, readings, state.outputs.values)
        tick = Tick(
            state, now, gap, values, beyond, earlier, world, sequencer.stations.out_of_test(state.run), readings
        )
        if self._longest_gap is not None and gap > self._longest_gap:
            # The limits went unwatched, and the devices' watchdogs may have acted.
            tick.dt = 0
            self._loops.note_stall()
            if state.is_live:
                sequencer.trip(
                    tick, Cause("daemon", f"the control loop stalled for {gap / 1000:.1f} s, or the PC slept")
                )
        self.findings = findings = sequencer.devices.watch(tick)
        stands_still = bool(findings.in_question) and state.is_loaded
        self.outputs.advance(tick, stands_still)
        self._guard(tick, findings)
        for command in commands:
            self._obeyer.obey(tick, command)
        self._go_on(tick, stands_still)
        self._sampler.show_setpoints(values, state.outputs.values)
        if self.bench.loops:
            self._loops.act(tick, findings.in_question)
            self._sampler.show_setpoints(values, state.outputs.values)
        return tick

    def _guard(self, tick: Tick, findings: Findings) -> None:
        state, sequencer = self.state, self._sequencer
        was_loaded = state.is_loaded
        if breaches := sequencer.limits.watch(tick):
            for breach in sorted(breaches, key=lambda breach: _ORDER_OF_ACTIONS.index(breach.action)):
                self._act_on(tick, breach, was_loaded)
        if findings is not ALL_WELL:
            self._act_on_devices(tick, findings)
        if state.is_live and self.outputs.failure is not None:
            sequencer.trip(tick, Cause("off_condition", self.outputs.failure))
        if self.bench.loops and (blind := self._loops.guard(tick)) is not None:
            sequencer.trip(tick, Cause("reading", blind))
        if state.is_loaded and tick.out_of_test and (unsafe := sequencer.safety.watch_stations(tick)) is not None:
            sequencer.trip(tick, Cause("unsafe", unsafe[1]), unsafe[0])
        if state.is_loaded and tick.world.hold is not None:
            sequencer.halt(tick, halt(Trigger.PAUSE, "disk", tick.world.hold))

    def _act_on(self, tick: Tick, breach: Breach, was_loaded: bool) -> None:
        state, sequencer, limit = self.state, self._sequencer, breach.limit
        cause = Cause("limit", breach.message)
        if breach.action == "trip":
            if breach.is_new or state.phase is not Phase.TRIPPED:
                sequencer.trip(tick, cause, limit.station)
        elif breach.action == "pause" and limit.auto_resume:
            sequencer.pause_until_clear(tick, cause, breach.was_never_met)
        elif breach.action == "pause" or (breach.action == "retire" and state.mode == "manual"):
            sequencer.halt(tick, halt(Trigger.FAULT, "limit", breach.message))
        elif breach.action == "retire":
            self._retire_on(tick, breach, was_loaded)

    def _retire_on(self, tick: Tick, breach: Breach, was_loaded: bool) -> None:
        sequencer, run, station = self._sequencer, self.state.run, breach.limit.station
        # Until a queued run has moved, the specimen on the bench may still be the last run's.
        if run is None or not run.has_moved or station is None or station not in run.stations:
            return
        if sequencer.stations.is_the_specimens_fault(breach, was_loaded):
            sequencer.retire(tick, run, station, breach.message)
        elif was_loaded:
            message = f"{breach.message}. If that is the specimen and not the wiring, retire it."
            sequencer.trip(tick, Cause("limit", message), station)

    def _act_on_devices(self, tick: Tick, findings: Findings) -> None:
        state, sequencer = self.state, self._sequencer
        if not state.is_live:
            return
        if findings.trip is not None:
            sequencer.trip(tick, Cause("device", findings.trip))
            return
        if findings.must_start_over is not None:
            sequencer.pause_until_clear(tick, Cause("device", findings.must_start_over))
        has_been_away = any(name in tick.world.lost or name in tick.world.doubted for name in findings.in_question)
        if state.stopping is not None and has_been_away and not state.outputs.tripping:
            self.outputs.trip(tick)  # a ramp down from a value that the device has lost would be a jump up

    def _go_on(self, tick: Tick, stands_still: bool) -> None:
        state, sequencer = self.state, self._sequencer
        if state.phase is Phase.PAUSED_UNTIL_CLEAR:
            self._resume_if_clear(tick)
        if state.phase is Phase.RUNNING:
            assert sequencer.runner is not None
            if stands_still:
                sequencer.runner.stand_still()
            else:
                sequencer.halt(tick, sequencer.runner.advance(tick))
        elif state.phase is Phase.MANUAL:
            self._wait_for_the_operator(tick)
        if state.outputs.at_rest and not state.is_loaded:
            self._rest(tick)

    def _resume_if_clear(self, tick: Tick) -> None:
        state, sequencer = self.state, self._sequencer
        assert state.run is not None
        tick.again_within(_AUTO_RESUME_STRIDE)
        if state.safety.confirmed and sequencer.obstacle(tick, state.run, sequencer.profile) is None:
            what = "the limit has cleared" if state.cause and state.cause.kind == "limit" else "the bench is safe"
            sequencer.move(tick, Trigger.CLEARED)
            tick.event("resumed", f"{what}, so the run goes on by itself")

    def _wait_for_the_operator(self, tick: Tick) -> None:
        state, timeout = self.state, self.bench.manual_timeout
        state.silent_for += tick.dt
        tick.again_within(min(timeout - state.silent_for, round(self.bench.scan)))
        if state.silent_for >= timeout:
            self._sequencer.halt(tick, halt(Trigger.END, "silence", f"no `set` came for {timeout / 1000:g} s"))

    def _rest(self, tick: Tick) -> None:
        state, sequencer, world = self.state, self._sequencer, tick.world
        if self.outputs.moving:
            return
        if state.stopping is not None:
            # The mode changes only once the devices have the safe values. One at a free station may be unplugged.
            awaited = (name for name in world.unwritten if self.bench.outputs[name].station not in tick.out_of_test)
            if tick.writes or tick.safe_writes or any(awaited):
                tick.again_within(round(self.bench.scan))
                return
            sequencer.come_to_rest(tick)
        alarm = sequencer.safety.confirm(tick, state.safety, tick.out_of_test if state.run else state.vacant)
        # Devices that are absent at boot are no trip: nothing has been set moving yet.
        if alarm is not None and state.mode in ("paused", "waiting"):
            sequencer.trip(tick, Cause("unsafe", alarm))


def _long(ms: int) -> str:
    if ms >= 2 * HOUR:
        return f"{ms / HOUR:.1f} h"
    return f"{ms / 60_000:.0f} min" if ms >= 120_000 else f"{ms / 1000:.0f} s"
