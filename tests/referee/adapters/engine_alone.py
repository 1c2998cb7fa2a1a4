"""The first depth: the engine, ticked at each scan, with no drivers, no queue and no database."""

from dataclasses import replace

from rigd.config.load_file import read_setpoints
from rigd.config.source import Place, Source
from rigd.engine.commands import ALWAYS_OBEYED, Command
from rigd.engine.engine import Engine
from rigd.engine.records import Event, RunEnded
from rigd.engine.state import dump_state, load_run, load_state
from rigd.engine.status import status
from tests.referee.adapters.ideal_links import IdealLinks
from tests.referee.trace import Message

WIRE_TIME = 0
_HOUR = 3_600_000
_COMMIT_EVERY = 1000
_THE_DAEMONS = ("enqueue", "dequeue")


def prepare(files):
    """What takes long only the first time."""
    assert files.profile


def play(files, world, operator):
    rig, down = _Rig(files, world), None
    while not operator.is_done:
        world.step()
        mishap = world.pc_mishap
        if mishap is not None and mishap.kind == "restart" and down is None:
            rig.shut_down()
        if mishap is None and down is not None and down.kind in ("die", "restart"):
            rig.boot(down.size)
        down = mishap
        if mishap is None:
            rig.step(operator)


class _Rig:
    def __init__(self, files, world):
        self._files = files
        self._world = world
        self._trace = world.trace
        self._saved, self._saved_at = None, 0
        self._positions = {}  # of the runs that were stopped
        self._next_run = 1
        self.boot(None)

    def boot(self, edit):
        files = self._files = self._files.after(edit)
        self._world.bench = files.sketch
        state = None if self._saved is None else load_state(self._saved)
        has_run = state is not None and state.run is not None and state.mode != "manual"
        self._engine = Engine(files.bench, state, files.profile if has_run else None, real_time=True)
        self._links = IdealLinks(files.bench, self._world, self._engine.state)
        self._carry_out(self._engine.boot(self._world.now))

    def shut_down(self):
        self._carry_out(self._engine.shut_down(self._world.now))
        self._saved = dump_state(self._engine.state)

    def step(self, operator):
        now, links = self._world.now, self._links
        links.poll()
        if now % self._world.bench.scan:
            return
        commands = [command for sent in operator.commands() if (command := self._command(sent)) is not None]
        self._carry_out(self._engine.tick(now, links.readings, commands, links.surroundings()))
        shown = status(self._engine)
        shown["at"] = now
        self._trace.statuses.append(Message(now, shown))

    def _command(self, sent):
        """None for what the daemon would answer by itself."""
        verb, payload, bench = sent.verb, sent.payload, self._files.bench
        is_stale = sent.manner != "once" and verb not in ALWAYS_OBEYED
        if is_stale or verb in _THE_DAEMONS:
            return None
        command = Command(verb, payload["id"], run=self._next_run, text=payload.get("reason", ""))
        run = self._engine.state.run
        if verb == "start":
            return replace(command, profile=self._files.profile, specimens=payload["specimens"])
        if verb == "set":
            setpoints = read_setpoints(payload["values"], Place(Source("set", "{}")), bench, bench.names)
            return replace(command, values=payload["values"], setpoints=setpoints)
        if verb == "enter":
            return replace(command, values=payload["values"])
        if verb == "retire":
            return replace(command, station=payload["station"], failed=payload["failed"])
        if verb == "isolate":
            return replace(command, station=payload["station"])
        if verb == "resume" and "run" in payload and (run is None or run.number != payload["run"]):
            if self._positions.get(payload["run"]) is None:
                return None
            position = load_run(self._positions[payload["run"]])
            return replace(command, verb="continue", position=position, profile=self._files.profile)
        return command

    def _carry_out(self, tick):
        self._links.send(tick)
        now = tick.now
        for record in tick.records:
            if isinstance(record, RunEnded):
                self._positions[record.at.run] = record.position
            elif isinstance(record, Event):
                self._trace.events.append(Message(now, _announced(record)))
        for reply in tick.replies:
            self._next_run = max(self._next_run, (reply.run or 0) + 1)
            self._trace.replies.append(
                Message(now, {"id": reply.command.id, "ok": not reply.error, "error": reply.error})
            )
        is_due = tick.records or now - self._saved_at >= _COMMIT_EVERY
        if is_due and self._trace.befell(("die",), now):
            self._saved, self._saved_at = dump_state(self._engine.state), now


def _announced(event):
    where = {
        "at": event.at.time,
        "run": event.at.run,
        "cycle": event.at.cycle,
        "test_hours": event.at.test_time / _HOUR,
    }
    what = {"kind": event.kind, "level": event.level, "message": event.message, "station": event.station}
    return where | what | dict(event.data)
