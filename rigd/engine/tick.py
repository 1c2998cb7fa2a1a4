"""One pass of the engine: what it sees, and what it gives back."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from rigd.engine.commands import Reply
from rigd.engine.records import Event, Level, Moment, Record
from rigd.engine.samples import Sample
from rigd.engine.state import State
from rigd.engine.surroundings import UNTROUBLED, Surroundings
from rigd_drivers.readings import Beyond, Reading

LONGEST_STRIDE = 180_000


@dataclass(slots=True)
class Tick:
    state: State
    now: int
    dt: int
    values: dict[str, float]  # only what is good and fresh
    beyond: dict[str, Beyond] = field(default_factory=dict)  # the channels that are out of range
    earlier: Sequence[Sample] = ()  # what came since the last tick, and has been overtaken
    world: Surroundings = UNTROUBLED
    out_of_test: Collection[str] = ()  # stations
    readings: Mapping[str, Reading] = field(default_factory=dict)  # they say why a value is missing
    writes: dict[str, float] = field(default_factory=dict)
    safe_writes: dict[str, float] = field(default_factory=dict)  # in order, ahead of all else
    rewrites: list[str] = field(default_factory=list)  # doubted outputs that may be written again as they are
    left_queue: int | None = None  # the entry whose run no longer needs its place
    records: list[Record] = field(default_factory=list)
    replies: list[Reply] = field(default_factory=list)
    # Simulated time may stride this far and no further. None: nothing is waiting on time.
    deadline: int | None = None
    longest_stride: int = LONGEST_STRIDE

    @property
    def moment(self) -> Moment:
        run = self.state.run
        return Moment(self.now) if run is None else Moment(self.now, run.number, run.cycle, run.test_time)

    def event(self, kind: str, message: str, level: Level = "info", station: str | None = None, **data: Any) -> None:
        self.records.append(Event(self.moment, kind, message, level, station, data))

    def again_within(self, milliseconds: int) -> None:
        deadline = self.now + max(1, milliseconds)
        if self.deadline is None or deadline < self.deadline:
            self.deadline = deadline

    def stride(self, scan: float) -> int:
        """How far simulated time goes before the next tick."""
        return max(1, round(scan)) if self.deadline is None else min(self.deadline - self.now, self.longest_stride)


def lasted(so_far: int | None, dt: int) -> int:
    """How long something has gone on. The time before it was first seen does not count."""
    return 0 if so_far is None else so_far + dt
