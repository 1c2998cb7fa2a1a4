"""Throws seeded crashes, faults, clock steps and commands at a whole run, and holds it to the invariants.

The plant follows its outputs at once, so the time that it really spends on condition is known exactly.
"""

import random
import sqlite3
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import sqlalchemy as sa

from rigd.engine.commands import Command
from rigd.engine.engine import Engine, Surroundings
from rigd.engine.records import Event
from rigd.store.batch import Batch, ClockSet, Snapshot
from rigd.store.database import open_for_writing
from rigd.store.recorder import Recorder
from rigd.store.recovery import saved_state, stopped_position
from rigd_drivers.readings import Quality, Reading
from tests.support.files import bench_of, profile_of

BENCH = """\
limits:
  - {channel: pressure, above: 39 MPa, then: trip}
  - {channel: guard_closed, is: false, then: trip}
  - {channel: oil_temperature, above: 80 degC, for: 1 s, then: pause, resume_at: 60 degC, auto_resume: true}
"""
PROFILE = """\
name: chaos
tolerance: {pressure: 0.5 MPa, speed: 20 r/min}
timeout: 8 s
return_ramp: 2 s
checks:
  displacement:
    set: {pressure: 0 MPa, speed: 1000 r/min}
    measure: 1 s
    results: {displacement: {value: flow / speed, unit: mL/r, pass_above: 104.5 mL/r}}
  timed: {set: {pressure: 5 MPa}, settle: 1 s, measure: 500 ms, results: {timed: {value: pressure, unit: MPa}}}
steps:
  - check: displacement
  - repeat: 4
    steps:
      - {name: high, set: {speed: 2400 r/min, pressure: 38 MPa, cooler: true}, ramp: 2 s, hold: 20 s}
      - {name: low, set: {pressure: 6 MPa}, hold: 10 s}
    every: [{cycles: 2, check: displacement}]
every: [{time: 50 s, check: timed}]
"""
LOADS = {"high": 38, "low": 6}
# Worked out by hand from the profile: (name, cycle, test seconds at its beginning).
STEPS = [
    *[("displacement", 0, 0), ("high", 1, 0), ("low", 1, 20), ("high", 2, 30), ("timed", 2, 50), ("low", 2, 50)],
    *[("displacement", 2, 60), ("high", 3, 60), ("low", 3, 80), ("high", 4, 90), ("timed", 4, 100), ("low", 4, 110)],
    ("displacement", 4, 120),
]
RANGES = {"a.pressure": 38, "b.pressure": 38, "speed": 2400, "cooler": 1}
FAULTS = ("missing", "missing", "spike", "guard", "hot", "leak", "link", "link")
VERBS = ("pause", "stop", "resume", "reset", "start", "note")
WATCHDOG, LONGEST_RUN = 2000, 20_000


class Broken(AssertionError):
    pass


@cache
def _fixtures():
    bench, empty = bench_of(more=BENCH), sqlite3.connect(":memory:")
    with TemporaryDirectory() as folder, open_for_writing(Path(folder) / "rig.db") as connection:
        connection.connection.driver_connection.backup(empty)
    data = empty.serialize()
    empty.close()
    memory = sqlite3.connect(":memory:")
    pool = sa.create_engine("sqlite://", creator=lambda: memory, poolclass=sa.StaticPool)
    return bench, profile_of(PROFILE, bench), data[:18] + b"\1\1" + data[20:], memory, pool  # without its WAL mark


class Chaos:
    def __init__(self, seed, mischief=0.04):
        self.bench, self.profile, empty, self.memory, self.pool = _fixtures()
        self.memory.deserialize(empty)
        self.seed, self.dice, self.mischief = seed, random.Random(seed), mischief
        self.b_is_worn = seed % 4 == 0  # then it is retired at the first check
        self.device = dict.fromkeys(RANGES, 0.0)
        self.faults, self.counts = {}, dict.fromkeys(("crash", "fault", "clock", "command"), 0)
        self.now = self.fed_at = self.on_condition = self.offset = 0

    def hold(self, holds, invariant):
        if not holds:
            raise Broken(f"seed {self.seed}: {invariant}")

    def run(self):
        with self.pool.connect() as self.connection:
            self._boot()
            for _ in range(LONGEST_RUN):
                state = self.engine.state
                if state.last_outcome in ("passed", "failed") and state.run is None and self._is_over():
                    return self._audit()
                self._stride()
                self._scan(self._trouble())
        raise Broken(f"seed {self.seed}: the run never ends")

    def _is_over(self):
        self._commit()
        self._flush()
        return self.memory.execute("SELECT position IS NULL FROM runs").fetchone()[0]

    def _boot(self):
        """Only the database is left."""
        self.recorder = Recorder(self.connection, self.bench, self.seed)
        with self.connection.begin():
            saved = saved_state(self.connection, self.bench, True)
        run = saved and saved.state.run
        if saved:
            utc = self.now + self.offset
            away, self.now = self.now - self.fed_at, saved.clock_at(utc)
            self.offset, self.fed_at = utc - self.now, self.now - away
            self.faults = {}
        if run:
            self.recorder.take_up(run.number)
        self.engine = Engine(self.bench, saved and saved.state, self.profile if run else None)
        self.pending, self.durable, self.snapshot = [ClockSet(self.now, self.offset)], [], None
        self.unwritten, self.committed_at, self.may_resume_itself = {}, self.now, False
        self._carry_out(self.engine.boot(self.now))

    def _flush(self):
        if self.snapshot is not None:
            self.recorder.commit(Batch(self.snapshot, self.durable))
        self.durable, self.snapshot = [], None

    def _trouble(self):
        """Whatever happens next, and what a patient operator does about it."""
        dice, state = self.dice, self.engine.state
        kind = dice.choice(list(self.counts)) if dice.random() < self.mischief else None
        self.counts[kind or "crash"] += bool(kind)
        self.new_fault = (dice.choice(FAULTS), dice.choice(list(self._truth()))) if kind == "fault" else None
        if kind == "crash":
            self._flush()
            self.now += dice.choice((1000, 5000, 86_400_000))
            self._boot()
            return []
        if kind == "clock":
            self.offset += dice.choice((-3_600_000, 3_600_000, 86_400_000_000))
            self.pending.append(ClockSet(self.now, self.offset))
        verb = dice.choice(VERBS) if kind == "command" else None
        if verb is None and state.mode != "running" and dice.random() < 0.3:
            verb = {"idle": "start", "tripped": "reset"}.get(state.mode, "resume")
        if verb == "start" and state.mode == "idle" and state.last_run:
            if self._is_over():
                return []
            with self.connection.begin():
                return [Command("continue", position=stopped_position(self.connection, 1), profile=self.profile)]
        return [Command(verb, run=1, profile=self.profile)] if verb else []

    def _truth(self):
        kinds = {kind for kind, _ in self.faults}
        pressures = {name: self.device[name] * (0.5 if "leak" in kinds else 1) for name in ("a.pressure", "b.pressure")}
        return pressures | {
            "speed": self.device["speed"],
            "a.flow": 0.110 * self.device["speed"],
            "b.flow": (0.100 if self.b_is_worn else 0.110) * self.device["speed"],
            "oil_temperature": 90 if "hot" in kinds else 50,
            "guard_closed": float("guard" not in kinds),
        }

    def _stride(self):
        dt = min(self.tick.stride(self.bench.scan), self.dice.choice((100, 1000, 3000)))
        truth, run = self._truth(), self.engine.state.run
        if run and run.step and not run.check and abs(truth["speed"] - 2400) <= 20:
            pressures = [truth[f"{station}.pressure"] for station in ("a" if self.b_is_worn else "ab")]
            self.on_condition += dt * all(abs(pressure - LOADS[run.step.name]) <= 0.5 for pressure in pressures)
        self.now += dt

    def _scan(self, commands):
        link_is_down = any(kind == "link" for kind, _ in self.faults)
        readings = {name: Reading(value, self.now) for name, value in self._truth().items()}
        for kind, channel in self.faults:
            for name in readings if kind == "link" else [channel] * (kind == "missing"):
                readings[name] = Reading(None, self.now, Quality.TIMEOUT)
            if kind == "spike" and not link_is_down:
                readings["a.pressure"] = Reading(45.0, self.now)
        state = self.engine.state
        before = state.mode
        failing = dict.fromkeys(self.unwritten, "no reply")
        tick = self.engine.tick(self.now, readings, commands, Surroundings(list(failing), failing))
        self._carry_out(tick, link_is_down)

        verbs = {reply.command.verb for reply in tick.replies if not reply.error}
        if state.mode == "running" and before != "running":
            self.hold(verbs & {"start", "resume", "continue"} or self.may_resume_itself, "nothing restarts unasked")
        if state.stopping == "pause" and not (verbs & {"pause", "stop"}) and before == "running":
            self.may_resume_itself |= "oil_temperature" in state.reason
        if verbs & {"pause", "stop"} or state.mode == "tripped" or (state.mode == "running" and not state.stopping):
            self.may_resume_itself = False
        if state.safety.confirmed or (state.mode != "running" and not link_is_down):
            self.hold(not any(self.device.values()), "the outputs are safe whenever the state says so")
        self.hold(not state.run or state.run.test_time <= self.on_condition, "test time is time on condition")

        # Faults come and go between ticks, so the engine cannot see them until the next.
        self.faults = {fault: end for fault, end in self.faults.items() if end > self.now}
        if self.new_fault:
            self.faults[self.new_fault] = self.now + self.dice.choice((1, 1500, 12_000, 40_000))

    def _carry_out(self, tick, link_is_down=False):
        self.tick, writes = tick, tick.safe_writes | tick.writes
        self.hold(all(0 <= value <= RANGES[name] for name, value in writes.items()), "outputs stay in their range")
        self.unwritten |= writes
        if self.now - self.fed_at > WATCHDOG and (link_is_down or not tick.values):
            self.device = dict.fromkeys(RANGES, 0.0)
            self.unwritten = dict(tick.state.outputs.values) | self.unwritten  # as after any reconnect
        if not link_is_down:
            self.device, self.unwritten, self.fed_at = self.device | self.unwritten, {}, self.now
        if not tick.values:
            self.hold(tick.state.mode != "running", "nothing restarts unasked")
        self.pending += tick.records
        is_due = self.now - self.committed_at >= 1000 or any(isinstance(record, Event) for record in tick.records)
        if is_due and self.dice.random() < 0.7:  # the disk takes its time
            self._commit()

    def _commit(self):
        self.durable, self.pending = self.durable + self.pending, []
        self.snapshot, self.committed_at = Snapshot.of(self.engine.state), self.now

    def _audit(self):
        def rows(query):
            return self.memory.execute(query).fetchall()

        checks = [(*step, s) for step in STEPS if step[0] not in LOADS for s in "ab"]
        checks = [check for check in checks if check[3] == "a" or not self.b_is_worn or check[1] == 0]
        found = rows("SELECT check_name, cycle, round(test_hours * 3600, 6), station FROM check_results ORDER BY id")
        self.hold(found == checks, "every due check happens once")
        found = rows("SELECT name, cycle, round(test_hours * 3600, 6), status FROM steps ORDER BY elapsed_ms, number")
        self.hold(found == [(*step, "done") for step in STEPS], "the steps are those of an untroubled run")
        outcome = "failed" if self.b_is_worn else "passed"
        self.hold(
            rows("SELECT outcome, cycles, round(test_hours * 3600, 6) FROM runs") == [(outcome, 4, 120)], "it adds up"
        )
        return self.counts
