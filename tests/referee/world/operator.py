"""The operator: sends the script's commands, and otherwise follows the manual to see one run through."""

import re
from itertools import count

from tests.referee.generator.files import levels
from tests.referee.generator.profiles import duration
from tests.referee.trace import FOREVER, Sent

EPOCH = 1_800_000_000  # the Unix time at which each case begins
_RETRY = 1000
_ISOLATE = re.compile(r"`rigd isolate (\w+)`")
_SPARE_TIME = 70_000  # for the way back to the load, beyond the profile's own length
_MOST_ENTRIES = 40  # at prompts, for which he allows more time
_AFTERWARDS = 1500  # how long he stays once the run is over


class Operator:
    def __init__(self, case, world):
        self._case = case
        self._world = world
        self._trace = world.trace
        self._ids = count(1)
        self._due = []  # time, command
        for mishap in case.script.mishaps:
            if mishap.kind == "command":
                self._plan(mishap)
        self._state, self._since, self._acted_at = None, 0, -_RETRY
        self._halts = self._tries = self._entries = 0
        self._over_at = None
        self._mended_at = max((m.at if m.lasts == FOREVER else m.end for m in case.script.mishaps), default=0)
        slowness = 4 * duration(case.profile) + 8 * case.script.patience
        self._gives_up_at = max(self._mended_at, case.script.by_hand) + slowness + _SPARE_TIME
        self._time_for_an_entry = 2 * (case.script.patience + sum(stage.after for stage in case.bench.shutdown)) + 8000

    @property
    def is_done(self):
        now = self._world.now
        self._trace.finished = self._over_at is not None
        if self._trace.finished:
            return now >= self._over_at + _AFTERWARDS and self._world.pc_mishap is None
        return now >= self._gives_up_at + min(self._entries, _MOST_ENTRIES) * self._time_for_an_entry

    def commands(self):
        """Call this at each step at which rigd can be reached."""
        now, sent = self._world.now, []
        while self._due and self._due[0][0] <= now:
            command = self._due.pop(0)[1]._replace(time=now)
            if command.verb == "enter":
                command = command._replace(payload=command.payload | self._measured(command.payload["values"]))
            sent.append(command)
        if self._trace.statuses and self._over_at is None and (wish := self._wish(self._trace.statuses[-1].data)):
            self._acted_at = now
            sent.append(Sent(now, wish[0], {"id": f"c{next(self._ids)}", **wish[1]}))
        self._trace.commands += sent
        return sent

    def _plan(self, mishap):
        payload = {"id": f"c{next(self._ids)}", **self._payload(mishap.target)}
        if mishap.size == "late":
            payload["expires"] = EPOCH + mishap.at // 1000 - 5
        self._due.append((mishap.at, Sent(0, mishap.target, payload, "late" if mishap.size == "late" else "once")))
        if mishap.size == "twice":
            self._due.append((mishap.end, Sent(0, mishap.target, payload, "again")))
        self._due.sort(key=lambda entry: entry[0])

    def _payload(self, verb):
        case = self._case
        if verb in ("start", "enqueue"):
            stations = case.script.stations
            keys = {"profile": "profile", "stations": list(stations), "specimens": {s: f"P-{s}" for s in stations}}
            if case.profile.overridden:
                keys["parameters"] = {name: f"{value} MPa" for name, value in case.profile.parameters.items()}
            return keys
        if verb == "set":
            names = [o.name for o in case.bench.outputs_called("pressure") if o.name[0] not in case.bench.stations[1:]]
            return {"values": levels({"speed": 1200 * case.bench.sense, names[0]: 16})}
        return {
            "retire": {"station": case.script.stations[-1], "failed": False},
            "enter": {"values": {f"{station}.wear": "0.5 mm" for station in case.script.stations}},
            "trip": {"reason": "it smells hot"},
            "note": {"text": "all is well"},
            "dequeue": {"entry": 1},
        }.get(verb, {})

    def _wish(self, status):
        """The verb and the payload that the manual calls for now, if any."""
        now, state, script = self._world.now, status["state"], self._case.script
        self._take_note(status)
        if now - self._acted_at < _RETRY or now < self._case.bench.settling or self._over_at is not None:
            return None
        if now < script.by_hand:
            return "set", self._payload("set")
        if state == "running" and status["run"] == self._trace.goal:
            # A broken specimen may never meet the condition that the run waits for.
            return self._retirement(status) if now - self._since > script.watch else None
        is_first_start = state == "idle" and self._trace.goal is None
        if now - self._since < script.patience and not is_first_start:
            return None
        self._tries += 1
        if self._trace.replies and (advice := _ISOLATE.search(self._trace.replies[-1].data.get("error") or "")):
            return "isolate", {"station": advice[1]}
        if state == "manual":
            return ("stop", {}) if self._case.bench.manual_timeout > 10_000 else None
        if is_first_start:
            return "start", self._payload("start")
        if status["run"] is not None and status["run"] == self._trace.goal:
            return self._carry_on(status)
        if state == "tripped":
            return "reset", {}
        # A queued run may have taken the bench.
        if state == "idle" or (state == "paused" and self._tries % 4):
            return "resume", {"run": self._trace.goal}
        return "stop", {}

    def _carry_on(self, status):
        if status["state"] == "waiting":
            self._entries += 1
            return "enter", self._measured(status["prompt"]["fields"])
        has_tried_enough = self._halts > 1 or self._tries > 3
        retirement = self._retirement(status) if has_tried_enough else None
        return retirement or ("reset" if status["state"] == "tripped" else "resume", {})

    def _measured(self, fields):
        return {"values": {name: "3 mm" if self._is_broken(name[0]) else "0.5 mm" for name in fields}}

    def _retirement(self, status):
        for station, shown in status["stations"].items():
            if self._is_broken(station) and not shown["retired"]:
                return "retire", {"station": station, "failed": True, "reason": "it is broken"}
        return None

    def _is_broken(self, station):
        return ("break", station) in self._world.troubles

    def _take_note(self, status):
        trace, now = self._trace, self._world.now
        if status["state"] != self._state:
            self._halts += self._state == "running"
            self._state, self._since, self._tries = status["state"], now, 0
        if trace.goal is None and status.get("profile") == "profile":
            trace.goal = status["run"]
        if status["run"] is not None and status["run"] == trace.goal:
            is_at_rest = status["state"] != "running" and now - self._since >= self._case.script.patience
            for station, shown in status["stations"].items():
                if shown["retired"] and is_at_rest and self._world.has_specimen(station):
                    self._world.take_off(station)
        elif trace.goal is not None and self._has_ended(status):
            self._over_at = now
        elif trace.goal is not None and self._was_never_stored():
            trace.goal = None

    def _was_never_stored(self):
        """A crash loses what a locked database has held up, which may be the whole run."""
        trace = self._trace
        is_unknown = bool(trace.replies) and trace.replies[-1].data.get("error") == f"there is no run {trace.goal}"
        was_announced = any(event["run"] == trace.goal for _, event in trace.events_of("started"))
        return is_unknown and not was_announced and trace.befell(("lock",)) and trace.befell(("die", "restart"))

    def _has_ended(self, status):
        """For good: a run that he has stopped part of the way can be continued."""
        if status["last_run"] == self._trace.goal and status["last_outcome"] != "stopped":
            return True
        events = [event.data for event in self._trace.events if event.data["run"] == self._trace.goal]
        retired = {event["station"] for event in events if event["kind"] == "retired"}
        has_verdict = any(event["kind"] == "ended" and event["outcome"] != "stopped" for event in events)
        return has_verdict or retired >= set(self._case.script.stations)
