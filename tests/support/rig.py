"""An engine and a simulated bench in lockstep, with all that they did on record."""

from rigd.dry_run import DryRun
from rigd.engine.commands import Command
from rigd.engine.engine import Engine
from rigd.engine.records import CheckResult, Event, RunEnded, StepRecord
from rigd.engine.state import dump_state, load_state
from rigd_simulator.simulation import Simulation
from tests.support.files import HOLD, bench_of, profile_of


class Rig:
    def __init__(self, profile=HOLD, bench=None, seed=1, **parameters):
        self.bench = bench or bench_of()
        self.profile = profile_of(profile, self.bench, **parameters)
        self.plant = Simulation(self.bench, seed)
        self.run = DryRun(Engine(self.bench), self.plant)
        self.trace = []  # (time, set-points) after each tick
        self.scan()
        self.scan()

    @property
    def state(self):
        return self.run.engine.state

    @property
    def now(self):
        return self.run.now

    @property
    def outputs(self):
        return self.plant.outputs

    def scan(self, *commands, at_most=None):
        self.run.stride(at_most)
        tick = self.run.scan(commands)
        self.trace.append((self.now, dict(self.state.outputs.values)))
        return tick

    def command(self, verb, **details):
        """The refusal, or None."""
        if verb == "start":
            details = {"run": 1, "profile": self.profile} | details
        return self.scan(Command(verb, **details), at_most=1).replies[0].error

    def start(self, **details):
        assert self.command("start", **details) is None
        return self

    def until(self, condition, at_most=None):
        for _ in range(200_000):
            if condition():
                return self
            self.scan(at_most=at_most)
        raise AssertionError(f"it never came to that: {self.state}")

    def until_mode(self, mode, at_most=None):
        return self.until(lambda: self.state.mode == mode, at_most)

    def until_holding(self):
        return self.until(lambda: self.state.run.approach and self.state.run.approach.on_condition)

    def wait(self, seconds, scan=100):
        end = self.now + round(seconds * 1000)
        while self.now < end:
            self.scan(at_most=min(scan, end - self.now))
        return self

    def finish(self):
        self.until(lambda: self.state.mode != "running")
        assert self.state.mode == "idle", self.state.reason
        return self.records(RunEnded)[-1]

    def restart(self, saved=None):
        """As after a crash: only the saved text is left."""
        state, items = load_state(saved or dump_state(self.state)), self.run.items
        self.run = DryRun(Engine(self.bench, state, self.profile if state.run else None), self.plant, self.now + 1)
        self.run.items[:0] = items
        self.scan()

    def records(self, kind):
        return [item for item in self.run.items if isinstance(item, kind)]

    def events(self, kind):
        return [event for event in self.records(Event) if event.kind == kind]

    def done(self):
        return [(step.name, step.at.cycle) for step in self.records(StepRecord) if step.status == "done"]

    def results(self, station="a"):
        return [found for found in self.records(CheckResult) if found.result.station == station]
