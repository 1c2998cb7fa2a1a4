"""One tick of the daemon: readings and commands into the engine; writes, records and news out."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from rigd.daemon.bulletin import Bulletin
from rigd.daemon.clock import Clock
from rigd.daemon.desk import Desk
from rigd.daemon.device_log import DeviceLog
from rigd.daemon.journal import Journal
from rigd.daemon.lookout import Lookout
from rigd.engine.commands import ALWAYS_OBEYED, Command
from rigd.engine.engine import UNTROUBLED, Engine, Surroundings
from rigd.engine.records import Event
from rigd.engine.tick import Tick
from rigd.store.batch import ClockSet, SetpointReads
from rigd.store.schema import TRIP_WINDOW
from rigd_drivers.alarm_clock import AlarmClock
from rigd_drivers.readings import Read
from rigd_drivers.report import OutputReport
from rigd_drivers.wiring import Wiring


class Control:
    def __init__(
        self,
        engine: Engine,
        clock: Clock,
        wiring: Wiring,
        journal: Journal,
        desk: Desk,
        bulletin: Bulletin,
        lookout: Lookout,
    ) -> None:
        self.engine = engine
        self.wiring = wiring
        self.alarm = AlarmClock()
        self.has_moved = False
        self.ticks_on_reads = False
        self.on_new_run: Callable[[], None] = lambda: None
        self.on_progress: Callable[[], None] = lambda: None
        self._clock = clock
        self._journal = journal
        self._desk = desk
        self._bulletin = bulletin
        self._lookout = lookout
        self._device_log = DeviceLog(engine.bench, wiring, journal)
        self._setpoints = SetpointReads(engine.bench)
        self._reset: Command | None = None
        self._tripped_at = -TRIP_WINDOW
        self._reads: list[Read] = []  # since the last tick
        self._report: OutputReport | None = None
        self._world = UNTROUBLED
        desk.on_command = self.alarm.ring

    def boot(self) -> None:
        now = self._clock.now()
        self._journal.add([ClockSet(now, self._lookout.offset)])
        self.wiring.take_as_proven(self.engine.state.proven)
        self._carry_out(self.engine.boot(now))

    def on_read(self, read: Read) -> None:
        self._log_read(read)
        self._reads.append(read)
        if self.ticks_on_reads or (self.engine.state.is_live and self.engine.limits.is_urgent(read)):
            self.alarm.ring()

    def _log_read(self, read: Read) -> None:
        """The minute after a trip is logged even if the run is stopped within it."""
        if self.engine.state.run is not None or read.time - self._tripped_at < TRIP_WINDOW:
            self._journal.add_read(read)

    def shut_down(self) -> None:
        self._desk.closed = True
        self._desk.waiting = [command for command in self._desk.waiting if command.verb in ALWAYS_OBEYED]
        self._carry_out(self.engine.shut_down(self._clock.now()))
        self.alarm.ring()

    def report_failure(self, cause: str, unsafe: str | None) -> None:
        """A worker has died. The engine may be half way through a tick, so its state is not saved."""
        self._journal.keep_last_state()
        self.engine.fail(cause)
        tick = Tick(self.engine.state, self._clock.now(), 0, {})
        tick.event("failure", f"{cause}. {unsafe or 'The bench is safe.'}", "alarm")
        self._journal.add(tick.records)
        self._bulletin.after(tick, self._lookout.offset)

    def tick(self, is_scan: bool = True) -> Tick:
        """Ticks between scans serve commands and deadlines, and log the set-points only if they change."""
        wiring, now = self.wiring, self._clock.now()
        commands = self._take_commands()
        tick = self.engine.tick(now, wiring.readings, commands, self._surroundings())
        while wiring.notices:
            notice = wiring.notices.popleft()
            tick.event(notice.kind, notice.message, "warning", device=notice.device)
        self._lookout.look(tick)
        self._carry_out(tick)
        if is_scan or tick.writes or tick.safe_writes:
            self._log_read(self._setpoints.at(now, tick.state.outputs.values))
        wiring.feed()
        self.on_progress()
        return tick

    def _surroundings(self) -> Surroundings:
        report, hold = self.wiring.report(), self._lookout.hold
        if report is not self._report or hold != self._world.hold:
            self._report, self._world = report, surroundings(self.wiring, hold)
            self.engine.state.proven = report.proven
        reads, self._reads = self._reads, []
        return replace(self._world, reads=reads) if _has_a_group_twice(reads) else self._world

    def _take_commands(self) -> list[Command]:
        """A `reset` first clears the drives' own faults, and is judged on what they say afterwards."""
        self._desk.call_next_run()
        desk, waiting = self._desk, self._desk.waiting
        if not waiting:
            return []
        reset = next((command for command in waiting if command.verb == "reset"), None)
        if reset is not None and self.engine.state.mode == "tripped":
            is_writing = any(name not in self.wiring.failing for name in self.wiring.unwritten)
            # A drive's reset may stop it, so that waits for the drive's turn in the shutdown.
            if reset is not self._reset and not (is_writing or self.engine.outputs.moving):
                self._reset = reset
                self.wiring.reset()
            if self.wiring.resetting:
                ahead = waiting[: waiting.index(reset)]
                behind = waiting[len(ahead) :]
                urgent = [command for command in behind if command.verb in ALWAYS_OBEYED]
                desk.waiting = [command for command in behind if command.verb not in ALWAYS_OBEYED]
                if urgent:
                    desk.refuse_waiting(f"a {urgent[0].verb} has come after it")
                return ahead + urgent
        desk.waiting = []
        return waiting

    def _carry_out(self, tick: Tick) -> None:
        send_writes(self.wiring, tick)
        self.has_moved |= tick.state.is_live
        if tick.records:
            self._journal.add(tick.records)
            if any(isinstance(record, Event) and record.kind == "trip" for record in tick.records):
                self._tripped_at = tick.now
        self._device_log.after(tick)
        if tick.left_queue is not None:
            self._desk.leave_queue(tick.left_queue)
        for reply in tick.replies:
            self._desk.answer(reply)
            if reply.command.verb in ("start", "turn") and reply.error is None:
                self.on_new_run()
        self._bulletin.after(tick, self._lookout.offset)


def _has_a_group_twice(reads: Sequence[Read]) -> bool:
    return len(reads) > 1 and len({read.group for read in reads}) < len(reads)


def surroundings(wiring: Wiring, hold: str | None = None) -> Surroundings:
    return Surroundings(hold=hold, **vars(wiring.report()))


def send_writes(wiring: Wiring, tick: Tick) -> None:
    if tick.rewrites:
        wiring.write_again(tick.rewrites)
    if tick.safe_writes:
        wiring.write_safe(tick.safe_writes, only_these=not tick.state.outputs.at_rest)
    if tick.writes:
        wiring.write(tick.writes)
