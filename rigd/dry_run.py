"""Drives the engine from a plain loop against the simulated plant: no sockets, no waiting."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from rigd.config.bench import Bench
from rigd.config.profile import HOUR, Profile, Result
from rigd.engine.commands import Command
from rigd.engine.engine import Engine
from rigd.engine.entries import fields
from rigd.engine.tick import Tick
from rigd.errors import RigdError
from rigd.store.batch import Batch, ClockSet, Item, SetpointReads, Snapshot
from rigd.store.database import open_for_writing
from rigd.store.recorder import Recorder
from rigd_drivers.readings import Reading
from rigd_simulator.simulation import Simulation

_ITEMS_IN_A_BATCH = 4000
_LONGEST_WAIT = 24 * HOUR  # for a limit to clear by itself
_OPERATOR = "simulator"


class DryRun:
    """An engine and a simulated bench in lockstep. `items` collects what is to be logged."""

    def __init__(self, engine: Engine, simulation: Simulation, now: int = 0) -> None:
        self.engine = engine
        self.simulation = simulation
        self.now = now
        self.moved_at = now
        self.items: list[Item] = []
        self._is_at_a_fault = False
        self._readings: dict[str, Reading] = {}
        self._setpoints = SetpointReads(engine.bench)
        self.last = self._apply(engine.boot(now))

    def scan(self, commands: Sequence[Command] = ()) -> Tick:
        reads = self.simulation.reads(self.now)
        for read in reads:
            read.store_in(self._readings)
        self.items += reads
        self.last = self._apply(self.engine.tick(self.now, self._readings, commands))
        self.items.append(self._setpoints.at(self.now, self.engine.state.outputs.values))
        return self.last

    def stride(self, at_most: int | None = None) -> None:
        milliseconds = self.last.stride(self.engine.bench.scan)
        milliseconds = min(milliseconds, at_most or milliseconds)
        if self._is_at_a_fault:  # it takes a second look to see that a reading has frozen
            milliseconds = min(milliseconds, round(self.engine.bench.scan))
        self._is_at_a_fault = False
        if (seconds := self.simulation.until_next_fault()) is not None:
            until_fault = max(1, round(1000 * seconds))
            self._is_at_a_fault = until_fault <= milliseconds
            milliseconds = min(milliseconds, until_fault)
        self.simulation.advance(milliseconds / 1000)
        self.now += milliseconds
        if self.engine.state.is_live:
            self.moved_at = self.now

    def _apply(self, tick: Tick) -> Tick:
        for name, value in (tick.safe_writes | tick.writes).items():
            self.simulation.write(name, value)
        self.items += tick.records
        return tick


def simulate(
    bench: Bench,
    profile: Profile,
    database: Path,
    seed: int | None = None,
    specimens: Mapping[str, str | None] | None = None,
    on_progress: Callable[[Engine], None] = lambda engine: None,
    is_cancelled: Callable[[], bool] = lambda: False,
) -> int:
    """Run a whole profile into the database, and give the run's number."""
    simulation = Simulation(bench, seed)
    with open_for_writing(database) as connection:
        recorder = Recorder(connection, bench, simulation.seed, keeps_state=False)
        number = recorder.next_run()
        run = DryRun(Engine(bench), simulation)
        state = run.engine.state
        start = Command("start", operator=_OPERATOR, run=number, profile=profile, specimens=specimens or {})
        run.items = [ClockSet(0, round(time.time() * 1000))]
        if error := run.scan([start]).replies[0].error:
            raise RigdError(error + _hint(simulation, error))
        simulation.fit_specimens()
        simulation.expect(profile.limits)
        while state.run is not None:
            run.stride()
            run.scan(_operator(run, is_cancelled()))
            if len(run.items) >= _ITEMS_IN_A_BATCH or state.run is None:
                recorder.commit(Batch(Snapshot.of(state), run.items))
                run.items = []
                on_progress(run.engine)
    return number


def _hint(simulation: Simulation, error: str) -> str:
    name = next((name for name in simulation.unmodelled if name in error), None)
    return f". No plant models {name}: give that input a `simulate:` value in the bench file." if name else ""


def _operator(run: DryRun, cancelled: bool) -> list[Command]:
    """The simulated operator takes retired specimens off, answers prompts, and ends a run that needs more."""
    state = run.engine.state
    if cancelled and state.stopping != "end":
        return [Command("stop")]
    if state.mode == "running":
        return []
    if state.mode == "paused" and state.auto_resume and run.now - run.moved_at < _LONGEST_WAIT:
        return []
    refused = any(reply.error for reply in run.last.replies)
    if state.mode == "waiting" and not refused:
        assert state.run is not None and state.run.check is not None and run.engine.profile is not None
        asked = fields(run.engine.profile.checks[state.run.check.name], state.run.stations)
        values = {name: result.unit.show(_answer(run.simulation, result)) for name, result in asked.items()}
        return [Command("enter", operator=_OPERATOR, values=values)]
    is_routine = state.cause is not None and state.cause.kind in ("take_off", "entered")
    goes_on = state.mode == "paused" and is_routine and not refused
    return [Command("resume" if goes_on else "stop", operator=_OPERATOR)]


def _answer(simulation: Simulation, result: Result) -> float:
    """What the plant says, or else something that passes."""
    if (measured := simulation.inspect(result.station, result.name, result.unit)) is not None:
        return measured
    low, high = result.plausible
    ends = [limit({}) if limit else None for limit in (result.pass_above, result.pass_below)]
    low, high = max(low, -math.inf if ends[0] is None else ends[0]), min(high, math.inf if ends[1] is None else ends[1])
    if math.isfinite(low) == math.isfinite(high):
        return (low + high) / 2 if math.isfinite(low) else 1.0
    return low + (abs(low) or 1) / 10 if math.isfinite(low) else high - (abs(high) or 1) / 2
