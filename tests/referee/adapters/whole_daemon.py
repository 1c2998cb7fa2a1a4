"""The second depth: the daemon with its drivers, scheduler, desk and store, on a virtual clock."""

import asyncio
import json
import logging
import sqlite3
from contextlib import ExitStack, closing, suppress
from datetime import datetime
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest import mock

from rigd.analysis.proof import judged_summary
from rigd.daemon import serve
from rigd.daemon.outbox import Outbox
from rigd.store.database import open_for_writing, reading
from rigd_drivers import line
from tests.referee.adapters.hang import Hung
from tests.referee.adapters.memory_port import MemoryPort
from tests.referee.adapters.virtual_loop import VirtualLoop, clocks_of
from tests.referee.trace import Message
from tests.referee.world.operator import EPOCH

WIRE_TIME = 250
_OFF_THE_STEP = 0.013  # s; rigd's scans are not in step with the world
_BUSY_TIMEOUT = 5.0  # s that SQLite waits for a lock
_TABLES = ("runs", "specimen_runs", "checks", "events")


@cache
def _empty_database():
    with TemporaryDirectory() as folder:
        with open_for_writing(Path(folder) / "rig.db"):
            pass
        return (Path(folder) / "rig.db").read_bytes()


def prepare(files):
    """What takes long only the first time."""
    assert files.profile and _empty_database()


def play(files, world, operator):
    loop = VirtualLoop()
    with ExitStack() as stack:
        database = Path(stack.enter_context(TemporaryDirectory(prefix="referee-"))) / "rig.db"
        database.write_bytes(_empty_database())
        reader = stack.enter_context(closing(sqlite3.connect(database, isolation_level=None)))
        reader.execute("PRAGMA synchronous=OFF")
        pc = _Pc(loop, files, world, database, reader)
        stack.enter_context(clocks_of(loop, EPOCH))
        stack.enter_context(mock.patch.object(line, "_port", lambda link: MemoryPort(link, world)))
        stack.enter_context(mock.patch.object(serve, "Outbox", partial(_Listener, loop, world.trace, reader)))
        logging.disable()
        stack.callback(logging.disable, logging.NOTSET)
        stack.callback(loop.close)
        stack.callback(pc.switch_off)
        loop.run_until_complete(pc.live(operator))
        reader.row_factory = sqlite3.Row
        world.trace.tables = {name: [dict(row) for row in reader.execute(f"SELECT * FROM {name}")] for name in _TABLES}
        if files.profile_sketch.study:
            with reading(database)() as connection:
                runs = [run["id"] for run in world.trace.tables["runs"]]
                world.trace.proofs = {run: judged_summary(connection, run)["proof"] for run in runs}


def _dated(payload):
    """With the time at which it happened, which may be well before it is heard."""
    return payload | {"at": round(1000 * (datetime.fromisoformat(payload["time"]).timestamp() - EPOCH))}


class _Listener(Outbox):
    """Hears what a subscriber would."""

    def __init__(self, loop, trace, reader):
        super().__init__()
        self._loop, self._trace, self._reader = loop, trace, reader
        self._last_run = None

    def _message(self, data):
        return Message(round(1000 * self._loop.elapsed()), data)

    def send(self, name, payload):
        if name == "event":
            self._trace.events.append(self._message(_dated(json.loads(payload))))
        else:
            self._trace.replies.append(self._message(json.loads(payload)))

    def show(self, name, payload):
        if name != "status":
            return
        status = _dated(payload)
        if status["last_run"] != self._last_run:
            self._last_run = status["last_run"]
            found = self._reader.execute("SELECT outcome FROM runs WHERE id = ?", [self._last_run]).fetchone()
            if status["run"] is None:
                status["outcome_on_disk"] = found[0] if found else None
        self._trace.statuses.append(self._message(status))


class _Pc:
    def __init__(self, loop, files, world, database, reader):
        self._loop, self._files, self._world, self._database = loop, files, world, database
        self._locker = reader
        self._daemon = self._closing = None
        self._open = ExitStack()
        loop.job_delay = self._wait_for_the_lock

    async def live(self, operator):
        world, loop = self._world, self._loop
        await asyncio.sleep(_OFF_THE_STEP)
        self._boot(None)
        while not operator.is_done or self._locker.in_transaction:
            await asyncio.sleep((world.now + world.bench.step) / 1000 - loop.elapsed())
            self._step()
            if world.pc_mishap is not None:
                await self._go_down(world.pc_mishap)
            self._raise_if_dead()
            for sent in operator.commands():
                self._daemon._desk.receive(sent.verb, json.dumps(sent.payload).encode(), False)

    def _step(self):
        self._world.step()
        is_locked = ("lock", "") in self._world.troubles and self._daemon is not None
        if is_locked and not self._locker.in_transaction:
            self._locker.execute("BEGIN IMMEDIATE")
        elif self._locker.in_transaction and not is_locked:
            self._locker.execute("ROLLBACK")

    def _wait_for_the_lock(self):
        now = self._loop.elapsed()
        locks = self._world.trace.befell(("lock",), 1000 * now, 1000 * now)
        return min(max((lock.end / 1000 - now for lock in locks), default=0), _BUSY_TIMEOUT)

    async def _go_down(self, mishap):
        world, loop = self._world, self._loop
        if mishap.kind == "restart":
            self._closing = asyncio.ensure_future(self._daemon.close())
        if mishap.kind == "die":
            await self.die()
        while world.pc_mishap is mishap:
            if mishap.kind == "sleep":
                loop.slept += world.bench.step / 1000
            elif mishap.kind == "stall":
                loop.stall(world.bench.step / 1000)
            else:
                await asyncio.sleep(world.bench.step / 1000)
            self._step()
        if mishap.kind in ("die", "restart"):
            await self.die()
            self._boot(mishap.size)

    def _boot(self, edit):
        files = self._files = self._files.after(edit)
        self._world.bench = files.sketch
        if self._locker.in_transaction:
            self._locker.execute("ROLLBACK")
        connection = self._open.enter_context(open_for_writing(self._database))
        for pragma in ("synchronous=OFF", "busy_timeout=0"):  # the waits for these are the virtual loop's
            connection.connection.driver_connection.execute(f"PRAGMA {pragma}")
        self._daemon = serve.Daemon(files.bench, serve.Options(self._database, [files.folder]), connection, None)
        self._daemon.start_control()

    def _raise_if_dead(self):
        for task in self._daemon._workers:
            if task.done():
                task.result()

    def switch_off(self):
        while asyncio.all_tasks(self._loop) or self._daemon is not None:
            with suppress(Hung):  # each task group passes it on once more
                self._loop.run_until_complete(self.die())

    async def die(self):
        """Nothing more is written to a device or to the disk."""
        tasks = asyncio.all_tasks() - {asyncio.current_task()}
        tasks.update(self._daemon._workers if self._daemon else (), [self._closing] if self._closing else ())
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        self._daemon = self._closing = None
        self._open.close()
