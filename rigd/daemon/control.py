"""One tick of the daemon: readings and commands into the engine; writes, records and news out."""

from collections.abc import Callable

from rigd.daemon.bulletin import Bulletin
from rigd.daemon.clock import Clock
from rigd.daemon.desk import Desk
from rigd.daemon.journal import Journal
from rigd.engine.commands import Command
from rigd.engine.engine import Engine, Surroundings
from rigd.engine.tick import Tick
from rigd.store.batch import ClockSet, SetpointReads
from rigd_drivers.alarm_clock import AlarmClock
from rigd_drivers.wiring import Wiring

_CLOCK_STEP = 500  # ms; a smaller difference is drift, or a delay between reading the two clocks


class Control:
    def __init__(
        self, engine: Engine, clock: Clock, wiring: Wiring, journal: Journal, desk: Desk, bulletin: Bulletin
    ) -> None:
        self.engine = engine
        self.wiring = wiring
        self.alarm = AlarmClock()
        self.has_moved = False
        self.on_new_run: Callable[[], None] = lambda: None
        self._clock = clock
        self._journal = journal
        self._desk = desk
        self._bulletin = bulletin
        self._setpoints = SetpointReads(engine.bench)
        self._offset = clock.offset()
        self._down: set[str] = set()
        self._reset: Command | None = None
        desk.on_command = self.alarm.ring

    def boot(self) -> None:
        now = self._clock.now()
        self._journal.items.append(ClockSet(now, self._offset))
        self._carry_out(self.engine.boot(now))

    def shut_down(self) -> None:
        self._desk.closed = True
        self._desk.waiting = [command for command in self._desk.waiting if command.verb in ("pause", "stop")]
        self._carry_out(self.engine.shut_down(self._clock.now()))
        self.alarm.ring()

    def tick(self, is_scan: bool = True) -> Tick:
        """Ticks between scans serve commands and deadlines, and log the set-points only if they change."""
        wiring, now = self.wiring, self._clock.now()
        commands = self._take_commands()
        world = Surroundings(wiring.unwritten, wiring.failing, self._journal.trouble)
        tick = self.engine.tick(now, wiring.readings, commands, world)
        self._watch_clock(tick)
        self._watch_devices(tick)
        self._carry_out(tick)
        if tick.state.run is not None and (is_scan or tick.writes or tick.safe_writes):
            self._journal.items.append(self._setpoints.at(now, tick.state.outputs.values))
        wiring.feed()
        return tick

    def _take_commands(self) -> list[Command]:
        """A `reset` first clears the drives' own faults, and is judged on what they say afterwards."""
        desk, waiting = self._desk, self._desk.waiting
        reset = next((command for command in waiting if command.verb == "reset"), None)
        if reset is not None and self.engine.state.mode == "tripped":
            if reset is not self._reset and not self.wiring.unwritten:
                self._reset = reset
                self.wiring.reset()
            if self.wiring.resetting:
                ahead = waiting[: waiting.index(reset)]
                # A pause or a stop never waits.
                desk.waiting = [c for c in waiting[len(ahead) :] if c.verb not in ("pause", "stop")]
                return ahead + [c for c in waiting[len(ahead) :] if c.verb in ("pause", "stop")]
        desk.waiting = []
        return waiting

    def _carry_out(self, tick: Tick) -> None:
        send_writes(self.wiring, tick)
        self.has_moved |= tick.state.mode == "running"
        self._journal.items += tick.records
        for reply in tick.replies:
            self._desk.answer(reply)
            if reply.command.verb == "start" and reply.error is None:
                self.on_new_run()
        self._bulletin.after(tick, self._offset)

    def _watch_clock(self, tick: Tick) -> None:
        step = self._clock.offset() - self._offset
        if abs(step) >= _CLOCK_STEP and abs(self._clock.offset() - self._offset) >= _CLOCK_STEP:
            self._offset += step
            self._journal.items.append(ClockSet(tick.now, self._offset))
            message = f"the wall clock stepped by {step / 1000:+.1f} s; test hours are not affected"
            tick.event("clock", message, "warning", seconds=step / 1000)

    def _watch_devices(self, tick: Tick) -> None:
        for name, health in self.wiring.health.items():
            if health.down and name not in self._down:
                self._down.add(name)
                tick.event("device_lost", f"device {name}: {health.last_error}. Retrying.", "warning", device=name)
            elif not health.down and name in self._down:
                self._down.discard(name)
                tick.event("device_back", f"device {name} answers again", device=name)


def send_writes(wiring: Wiring, tick: Tick) -> None:
    if tick.safe_writes:
        wiring.write_safe(tick.safe_writes)
    if tick.writes:
        wiring.write(tick.writes)
