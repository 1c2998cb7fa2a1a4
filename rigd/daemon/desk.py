"""Turns messages into the engine's commands, and the engine's answers into replies."""

import asyncio
import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from rigd.config.advice import lapsing_calibrations, on_profile
from rigd.config.bench import Bench
from rigd.config.bundled import named_files, read_source
from rigd.config.load_file import read_setpoints
from rigd.config.outline import time_left
from rigd.config.profile_file import read_profile
from rigd.config.source import Place, Source
from rigd.config.stations import stations_in_use
from rigd.daemon.clock import utc_ms
from rigd.daemon.journal import Journal
from rigd.daemon.outbox import Outbox, encode
from rigd.daemon.requests import Dequeue, Isolate, Note, Request, Resume, Retire, Start, Values, parse, salvage
from rigd.daemon.run_queue import RunQueue
from rigd.engine.commands import ALWAYS_OBEYED, Command, Refused, Reply, check_taken
from rigd.engine.engine import Engine
from rigd.errors import BadInput, RigdError, suggest
from rigd.store.batch import Answered
from rigd.store.recorder import REPLIES_KEPT
from rigd.store.recovery import saved_profile, stopped_position

log = logging.getLogger(__name__)

_MAY_LEAD_TO_MOTION = ("reset", "start", "resume", "continue", "set")
_MOST_WAITING = 200
_REFUSALS = (RigdError, Refused, sa.exc.DBAPIError, OSError)


@dataclass
class Archive:
    """What the desk needs of the past."""

    database: sa.Engine
    simulated: bool
    next_run: int
    replies: dict[str, str]
    unfit: str = ""  # why the run that an earlier daemon left cannot be resumed


class Desk:
    def __init__(
        self,
        engine: Engine,
        folders: Sequence[Path],
        archive: Archive,
        queue: RunQueue,
        journal: Journal,
        outbox: Outbox,
    ) -> None:
        self.waiting: list[Command] = []
        self.on_command: Callable[[], None] = lambda: None
        self.closed = False
        self._engine = engine
        self._folders = folders
        self._archive = archive
        self._runs = queue
        self._journal = journal
        self._reading = asyncio.Lock()
        self._tasks: set[asyncio.Task[None]] = set()
        self._outbox = outbox
        self._unanswered: dict[str, int] = {}  # how many times each has come

    def receive(self, verb: str, payload: bytes, retained: bool, verified: str | None = None) -> None:
        """`verified` is the sender's name, where that has been proven. It stands in for any that the payload claims."""
        request = salvage(payload)
        command = Command(verb, request.id, verified or request.operator, verified=verified is not None)
        key = _key(verb, request.id)
        try:
            if retained:
                raise RigdError(f"a retained {verb[:40]} is refused, since it may be old. Publish without retain.")
            if verb in ALWAYS_OBEYED:
                self._queue(replace(command, text=request.reason or ""))
            elif key in self._archive.replies:
                self._outbox.send("reply", self._archive.replies[key])
            elif key in self._unanswered:
                self._unanswered[key] += 1
            else:
                self._take(command, parse(verb, payload))
                if key:
                    self._unanswered[key] = 1
        except _REFUSALS as error:
            self._refuse(verb, request.id, error, remember=not retained)

    def _refuse(self, verb: str, command_id: str | int | None, error: Exception, remember: bool = True) -> None:
        log.warning("%s refused: %s", verb[:40], error)
        self._reply(verb, command_id, {"ok": False, "error": str(error)}, remember)

    def _take(self, command: Command, request: Request) -> None:
        verb = command.verb
        if request.expires is not None and (late := utc_ms() / 1000 - request.expires.timestamp()) > 0:
            raise RigdError(f"the command expired {late:.1f} s ago, by the daemon's clock")
        if self.closed:
            raise RigdError("the daemon is shutting down")
        if (trouble := self._journal.trouble) is not None and verb != "reset":
            raise RigdError(f"cannot {verb}: {trouble}")
        if len(self.waiting) + len(self._tasks) >= _MOST_WAITING or len(self._unanswered) >= 10 * _MOST_WAITING:
            raise RigdError("too many commands at once")
        if verb == "enqueue" and isinstance(request, Start):
            self._tasks.add(task := asyncio.create_task(self._enqueue(command, request)))
            task.add_done_callback(self._tasks.discard)
            return
        if isinstance(request, Resume) and request.run is None and self._engine.state.queue_held:
            self._call_turn()
        self._queue(self._warned(self._command(command, request)))

    def refuse_waiting(self, why: str) -> None:
        """What an order to go safe has overtaken must not undo it."""
        overtaken = [command for command in self.waiting if command.verb in _MAY_LEAD_TO_MOTION]
        self.waiting = [command for command in self.waiting if command.verb not in _MAY_LEAD_TO_MOTION]
        for command in overtaken:
            self.answer(Reply(command, error=f"cannot {command.verb}: {why}"))

    async def _enqueue(self, command: Command, request: Start) -> None:
        """A run may be going on, so the profile is read in a thread."""
        async with self._reading:
            try:
                command = await asyncio.to_thread(self._start, command, request)
                self._queue(self._runs.add(self._warned(command), request.parameters))
            except _REFUSALS as error:
                self._refuse("enqueue", request.id, error)

    def call_next_run(self) -> None:
        state = self._engine.state
        if state.mode == "idle" and not (state.queue_held or self.waiting or self.closed or self._journal.trouble):
            self._call_turn()

    def _call_turn(self) -> None:
        is_free = self._engine.state.mode == "idle" and not self.waiting
        if is_free and (command := self._runs.turn(self._archive.next_run)) is not None:
            self.waiting.append(command)

    def leave_queue(self, entry: int) -> None:
        self._runs.discard(entry)

    def answer(self, reply: Reply) -> None:
        command = reply.command
        self._archive.next_run = max(self._archive.next_run, (reply.run or 0) + 1)
        if command.verb == "turn":
            return
        body: dict[str, Any] = {"ok": False, "error": reply.error} if reply.error else {"ok": True, "run": reply.run}
        if reply.warnings:
            body["warnings"] = reply.warnings
        elif command.verb == "stop" and self._engine.state.mode == "tripped":
            body["warnings"] = ["the bench stays tripped until it is reset"]
        if command.verb == "resume" and not reply.error:
            self._journal.changes_since_a_resume.clear()
        if command.entry is not None:
            body["entry"] = command.entry
        if self._archive.simulated and reply.run is not None:
            body["simulated"] = True
        self._reply("resume" if command.verb == "continue" else command.verb, command.id, body)

    def _reply(self, verb: str, command_id: str | int | None, body: dict[str, Any], remember: bool = True) -> None:
        """A command is acknowledged only once it is on the disk."""
        text, key = encode({"id": command_id} | body), _key(verb, command_id)
        remember = remember and bool(key) and verb not in ALWAYS_OBEYED

        def send() -> None:
            if remember:
                replies = self._archive.replies
                replies[key] = text
                if len(replies) > REPLIES_KEPT:
                    del replies[next(iter(replies))]
            for _ in range(self._unanswered.pop(key, 1) if remember else 1):
                self._outbox.send("reply", text)

        if remember:
            self._journal.add([Answered(key, text)])
        if self._journal.trouble is not None and (verb in ALWAYS_OBEYED or not body["ok"]):
            send()
            return
        if remember:
            self._unanswered.setdefault(key, 1)
        self._journal.when_stored(send)

    def _queue(self, command: Command) -> None:
        self.waiting.append(command)
        self.on_command()

    def _warned(self, command: Command) -> Command:
        if command.verb not in ("start", "enqueue", "resume", "continue"):
            return command
        profile = command.profile or self._engine.profile
        run = self._engine.state.run if command.verb == "resume" else command.position
        left = time_left(profile, run.test_time if run else 0) if profile else 0
        bench = self._engine.bench
        doubts = on_profile(bench, profile) if profile and command.verb in ("start", "enqueue") else ()
        swaps = []
        if command.verb == "resume" and (live := self._engine.state.run) is not None:
            swaps = [event.message for event in self._journal.changes_since_a_resume if event.at.run == live.number]
        return replace(command, warnings=(*swaps, *lapsing_calibrations(bench, left), *doubts))

    def _command(self, command: Command, request: Request) -> Command:
        run = self._engine.state.run
        if isinstance(request, Start):
            # Reading a profile takes time, which only a bench at rest can spare.
            check_taken("start", self._engine.state)
            return self._start(command, request)
        if isinstance(request, Retire):
            return replace(command, station=request.station, failed=request.failed, text=request.reason or "")
        if isinstance(request, Isolate):
            return replace(command, station=request.station)
        if isinstance(request, Dequeue):
            if run is not None and run.entry == request.entry:
                raise RigdError(f"entry {request.entry} has its turn, as run {run.number}. Stop that first.")
            return replace(command, entry=request.entry, text=self._runs.remove(request.entry))
        if isinstance(request, Values):
            setpoints = _setpoints(request.values, self._engine.bench) if command.verb == "set" else {}
            command = replace(command, run=self._archive.next_run, text=self._archive.unfit)
            return replace(command, values=request.values, setpoints=setpoints)
        if isinstance(request, Resume):
            if request.run is not None and (run is None or run.number != request.run):
                return self._continue(command, request.run)
            return replace(command, text=self._archive.unfit)
        return replace(command, text=request.text) if isinstance(request, Note) else command

    def _start(self, command: Command, request: Start) -> Command:
        bench, profiles = self._engine.bench, named_files(self._folders)
        if request.profile not in profiles:
            raise RigdError(
                f"the daemon has no profile `{request.profile}`. {suggest(request.profile, profiles, 'profiles')} "
                "A profile is named, never given as a path: put it in the daemon's --profiles folder."
            )
        profile = read_profile(read_source(profiles[request.profile]), bench, request.parameters)
        specimens = stations_in_use(bench, request.specimens, request.stations)
        return replace(command, run=self._archive.next_run, profile=profile, specimens=specimens)

    def _continue(self, command: Command, run: int) -> Command:
        check_taken("continue", self._engine.state)
        with self._archive.database.connect() as connection:
            position = stopped_position(connection, run)
            profile = saved_profile(connection, run, self._engine.bench, self._archive.simulated)
        return replace(command, verb="continue", position=position, profile=profile)


def _setpoints(values: Mapping[str, str | float], bench: Bench) -> dict[str, float]:
    try:
        return read_setpoints(values, Place(Source("set", "{}")), bench, bench.names)
    except BadInput as error:
        raise BadInput(str(error).removeprefix("set:1: ")) from error


def _key(verb: str, command_id: str | int | None) -> str:
    return "" if command_id is None else f"{verb[:40]} {command_id}"
