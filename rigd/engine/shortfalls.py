"""Counts the rounds and periods that fell short of a level, and gives up when they go on."""

from collections.abc import Iterator

from rigd.config.bench import Gauge, Output
from rigd.engine.halt import Halt, halt
from rigd.engine.modes import Trigger
from rigd.engine.state import RunState
from rigd.engine.tick import Tick

_EVENT_EVERY = 60_000  # a test of half a million rounds may miss thousands


class Shortfalls:
    def __init__(self, run: RunState) -> None:
        self._run = run
        self._told_at: int | None = None
        self._told = run.missed
        self._latest = ""
        self._halt: Halt | None = None

    def count(self, tick: Tick, miss: str) -> None:
        self._run.missed += 1
        self._latest = miss
        if self._told_at is None or tick.now - self._told_at >= _EVENT_EVERY:
            self.tell(tick)

    def tell(self, tick: Tick) -> None:
        """Puts the count on record, if that is behind."""
        missed = self._run.missed
        if missed != self._told:
            self._told, self._told_at = missed, tick.now
            tick.event("fell_short", f"{rounds_text(missed)} so far: {self._latest}", "warning", missed_cycles=missed)

    def give_up(self, milliseconds: int, miss: str | None = None) -> None:
        """By default, on the latest miss."""
        message = f"a level was not reached for {milliseconds / 1000:g} s: {miss or self._latest}"
        self._halt = self._halt or halt(Trigger.TRIP, "off_condition", message)

    def take_halt(self) -> Halt | None:
        found, self._halt = self._halt, None
        return found


def rounds_text(missed: int) -> str:
    return "1 round fell short" if missed == 1 else f"{missed:,} rounds fell short"


def reading_text(channel: str, output: Output, target: float, width: float, nearest: float | None) -> str:
    show = output.unit.show
    seen = "had no reading" if nearest is None else f"came no nearer than {show(nearest)}"
    return f"{channel} {seen}, against {show(target)} ± {show(width)}"


def gauge_values(gauge: Gauge, tick: Tick) -> Iterator[float]:
    """Every sample since the last tick."""
    for values in (*(sample.values for sample in tick.earlier), tick.values):
        if (value := gauge.read(values)) is not None:
            yield value
