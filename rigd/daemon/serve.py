"""Puts the daemon together, and takes it apart with the bench safe."""

import asyncio
import gc
import logging
from collections.abc import AsyncIterator, Callable, Coroutine, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from rigd.config.bench import Bench
from rigd.config.bundled import PROFILES
from rigd.config.profile import Profile
from rigd.daemon import pace
from rigd.daemon.bulletin import Bulletin
from rigd.daemon.child import Child, embedded_broker
from rigd.daemon.claim import claimed
from rigd.daemon.clock import Clock, SteppedClock, utc_ms
from rigd.daemon.console import ConsoleOptions, console
from rigd.daemon.control import Control
from rigd.daemon.desk import Archive, Desk
from rigd.daemon.door import Door
from rigd.daemon.journal import Journal
from rigd.daemon.lookout import Lookout
from rigd.daemon.notices import Notices
from rigd.daemon.outbox import Outbox
from rigd.daemon.run_queue import RunQueue
from rigd.daemon.safe import make_safe
from rigd.daemon.service_note import write_note
from rigd.daemon.systemd import Systemd
from rigd.engine.engine import Engine
from rigd.errors import RigdError
from rigd.mqtt.broker import DEFAULT_PORT, Broker
from rigd.mqtt.signature import Signatures
from rigd.store.database import open_for_reading, open_for_writing
from rigd.store.recorder import Recorder
from rigd.store.recovery import saved_profile, saved_queue, saved_replies, saved_state
from rigd_drivers.wiring import Wiring
from rigd_simulator.server import Server, serving
from rigd_simulator.simulation import Simulation

log = logging.getLogger(__name__)

_LOCKSTEP_TIMEOUT = 10.0  # s
_LOOK = 0.02  # s
_FIRST_READINGS = 3.0  # s to wait for them before going online, so that a prompt `start` is not refused
_OWN_BROKER, _OUTSIDE_BROKER = 60.0, 5.0  # s to wait for the connection before saying that the service is ready
_GOODBYE = 3.0  # s for the last commit, and for the last messages
_EXIT_AT_REST = 2.0  # s to wait for absent devices, if nothing was set moving


@dataclass(frozen=True)
class Options:
    database: Path
    profiles: Sequence[Path] = ()
    broker: Broker | None = None  # None for the embedded one
    mqtt_port: int = DEFAULT_PORT
    simulate: bool = False
    speed: float = 1.0
    seed: int | None = None
    notify: Path | None = None
    low_disk: int = 0  # MB
    console: ConsoleOptions | None = None


class Daemon:
    def __init__(self, bench: Bench, options: Options, connection: sa.Connection, server: Server | None) -> None:
        self.broker = Broker()
        self.server = server
        self.console: str | None = None  # its address
        self.signatures = Signatures()
        self.speed = options.speed
        self._options = options
        self._links = list((server.links if server else bench.links).values())
        self._workers: list[asyncio.Task[None]] = []
        recorder = Recorder(connection, bench, server.simulation.seed if server else None)
        archive, start = self._recover(bench, connection, recorder)
        self._clock = Clock(start) if options.speed == 1 else SteppedClock(start)
        # A slow machine must not change a run in lockstep, so real time hardly counts there.
        self._devices = devices = [
            device if options.speed == 1 else replace(device, timeout=_LOCKSTEP_TIMEOUT)
            for device in (server.devices if server else bench.devices)
        ]
        self._journal = journal = Journal(recorder, self.engine.state, options.database.resolve().parent)
        self._outbox = outbox = Outbox()
        self.wiring = wiring = Wiring(self._links, devices, self._clock.now, lambda read: self._control.on_read(read))
        with connection.begin():
            queue = RunQueue(bench, journal, *saved_queue(connection))
        self._desk = Desk(self.engine, [*options.profiles, PROFILES], archive, queue, journal, outbox)
        self._bulletin = Bulletin(self.engine, wiring, queue, journal, outbox, options.simulate)
        lookout = Lookout(self._clock, wiring.health, journal, options.low_disk)
        self._control: Control = Control(self.engine, self._clock, wiring, journal, self._desk, self._bulletin, lookout)
        self.systemd = Systemd()
        self.notices = None
        self._simulated_for: Profile | None = None
        self._control.on_progress, self._bulletin.on_status = self._progress, self.systemd.show
        if options.notify is not None:
            self.notices = Notices(bench.name, Child("the notifier", "rigd.daemon.notifier", options.notify))
            self._bulletin.on_event = self.notices.consider
        if server is not None:
            self._control.on_new_run = server.simulation.fit_specimens

    def _recover(self, bench: Bench, connection: sa.Connection, recorder: Recorder) -> tuple[Archive, int]:
        options, profile = self._options, None
        next_run = recorder.next_run()
        with connection.begin():
            archive = Archive(open_for_reading(options.database), options.simulate, next_run, saved_replies(connection))
            saved = saved_state(connection, bench, options.simulate)
            run = saved.state.run if saved else None
            try:
                if run is not None and saved is not None and saved.state.mode != "manual":
                    profile = saved_profile(connection, run.number, bench, options.simulate)
            except RigdError as error:
                archive.unfit = str(error)
                log.warning("%s", error)
        if run is not None:
            recorder.take_up(run.number)
        self.engine = Engine(bench, saved.state if saved else None, profile, real_time=options.speed == 1)
        return archive, saved.clock_at(utc_ms()) if saved else 0

    def _progress(self) -> None:
        self.systemd.feed()
        if self.notices is not None:
            self.notices.flush()
        profile = self.engine.profile
        if self.server is not None and profile is not None and profile is not self._simulated_for:
            self._simulated_for = profile  # of a run that has begun, or is taken up again
            self.server.simulation.expect(profile.limits)

    def _work(self, job: Coroutine[Any, Any, None], name: str) -> asyncio.Task[None]:
        self._workers.append(task := asyncio.create_task(job, name=name))
        return task

    def start_control(self) -> None:
        """The safe state goes out before anything else is set up."""
        self._control.boot()
        self._writing = self._work(self._journal.run(), "the writer")
        if isinstance(self._clock, SteppedClock):
            assert self.server is not None
            self._work(
                pace.lockstep(self._control, self._journal, self._clock, self.server, lambda: self.speed), "the tick"
            )
        else:
            self._work(self.wiring.run(), "the links")
            self._work(pace.real_time(self._control), "the tick")

    async def open_door(self) -> None:
        """Then the service is ready, unless a worker has died. An outside broker may be absent."""
        bench, is_shared = self.engine.bench, self._options.broker is not None
        await self._until(self._has_heard_every_device, _FIRST_READINGS)
        self._bulletin.show_status()
        self.door = door = Door(self.broker, bench, self._outbox, self._desk.receive, self.signatures, is_shared)
        self._talking = self._work(door.run(), "the MQTT client")
        if is_shared:
            await self._until(lambda: door.online.is_set() or door.has_failed, _OUTSIDE_BROKER)
        else:
            await self._until(door.online.is_set, _OWN_BROKER)
        if any(task.done() for task in self._workers):
            return
        if not (is_shared or door.online.is_set()):
            raise RigdError("the embedded broker does not answer")
        self.systemd.ready()

    def _has_heard_every_device(self) -> bool:
        """A device that ignores its first read-back holds up its line, and a `start` would be refused meanwhile."""
        report, inputs = self.wiring.report(), sum(len(device.inputs) for device in self.engine.bench.devices)
        is_writing = any(name not in report.failing for name in report.unwritten)
        return len(self.wiring.readings) >= inputs and not is_writing and not report.unread

    async def wait(self, done: asyncio.Event | asyncio.Future[Any]) -> None:
        """Until `done`, or until a worker dies."""
        waiting = asyncio.ensure_future(done.wait()) if isinstance(done, asyncio.Event) else done
        try:
            await asyncio.wait([waiting, *self._workers], return_when=asyncio.FIRST_COMPLETED)
        finally:
            waiting.cancel()

    async def _until(self, condition: Callable[[], object], seconds: float) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                while not condition() and not any(task.done() for task in self._workers):
                    await asyncio.sleep(_LOOK)

    async def close(self) -> None:
        bench, state = self.engine.bench, self.engine.state
        was_live = self._control.has_moved and not state.safety.confirmed
        patience = sum(stage.after for stage in bench.shutdown) / 1000
        patience += bench.safe_within / 1000 + 1 if was_live else _EXIT_AT_REST
        self.systemd.stopping(2 * patience + 15 * _GOODBYE)
        if not any(task.done() for task in self._workers):
            self._control.shut_down()
            await self._until(lambda: state.safety.confirmed or state.safety.alarm, patience)
        dead = next((task for task in self._workers if task.done()), None)
        farewells = [task for task in self._workers if task.get_name() in ("the writer", "the MQTT client")]
        await _cancel([task for task in self._workers if task not in farewells])
        self.wiring.close()
        unsafe = None
        if not state.safety.confirmed:
            unsafe = state.safety.alarm or "; ".join(state.safety.unseen) or "not every safe value has been written"
        if dead is not None:
            log.critical("%s failed; taking the bench safe", dead.get_name(), exc_info=dead.exception())
            unsafe = None
            if self._options.speed == 1:
                unsafe = await make_safe(bench, self._links, self._devices, lambda: state.proven)
            self._control.report_failure(f"{dead.get_name()} failed: {dead.exception()!r}", unsafe)
        await self._say_goodbye(farewells)
        if dead is not None:
            raise RigdError(f"{dead.get_name()} failed: {dead.exception()!r}. " + (unsafe or "The bench is safe."))
        if unsafe is not None and self._control.has_moved:
            raise RigdError(f"the bench may not be safe: {unsafe}")
        if unsafe is not None:
            log.warning("the safe state is not confirmed: %s", unsafe)

    async def _say_goodbye(self, farewells: list[asyncio.Task[None]]) -> None:
        self._journal.close()
        await asyncio.wait([self._writing], timeout=_GOODBYE * 10)
        if len(farewells) > 1:
            self._bulletin.show_status()
            self.door.close()
            await asyncio.wait([self._talking], timeout=_GOODBYE)
        await _cancel(farewells)
        self.systemd.close()


async def _cancel(tasks: Sequence[asyncio.Task[None]]) -> None:
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)


@asynccontextmanager
async def running(bench: Bench, options: Options) -> AsyncIterator[Daemon]:
    async with AsyncExitStack() as stack:
        connection = stack.enter_context(open_for_writing(options.database))
        server = None
        if options.simulate:
            server = await stack.enter_async_context(serving(Simulation(bench, options.seed), options.speed == 1))
        else:
            stack.enter_context(claimed(bench))
        daemon = Daemon(bench, options, connection, server)
        children = await stack.enter_async_context(AsyncExitStack())  # they outlive the daemon's goodbye
        # A full collection over all that has been imported would hold up the tick for several scans.
        gc.freeze()
        stack.callback(gc.unfreeze)
        if not options.simulate:
            write_note(bench.source.name, bench)
        daemon.start_control()
        stack.push_async_callback(daemon.close)
        if daemon.notices is not None:
            await children.enter_async_context(daemon.notices.child.running(farewell=2 * _GOODBYE))
            children.callback(daemon.notices.flush)
        daemon.broker = options.broker or await children.enter_async_context(embedded_broker(options.mqtt_port))
        if options.console is not None:
            folders, secret = [*options.profiles, PROFILES], daemon.signatures.secret
            shown = console(options.console, bench, daemon.broker, options.database, folders, secret)
            daemon.console = await children.enter_async_context(shown)
        await daemon.open_door()
        yield daemon
