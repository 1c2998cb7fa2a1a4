"""Guards the readings that end a step or a loop. Without them, it would hold its load for ever."""

from rigd.config.bench import Bench
from rigd.config.profile import Condition, Step
from rigd.engine.halt import Halt, halt
from rigd.engine.modes import Trigger
from rigd.engine.tick import Tick, lasted


class ConditionGuard:
    def __init__(self, bench: Bench) -> None:
        self._bench = bench
        self._needed: dict[str, tuple[str | None, str]] = {}  # for each input, the station and the condition
        self._timeout = 0
        self._has_read: set[str] = set()  # some inputs have no value until the test has given them one
        self._missing_for: int | None = None

    def expect(self, step: Step | None, around: list[Condition]) -> None:
        """As a step begins, or with None a check."""
        self._needed = {}
        if step is None:
            return
        self._timeout = max(step.load.timeout, self._bench.grace)
        for condition in around if step.until is None else [*around, step.until]:
            for station, expression in condition.by_station.items():
                channels = [channel for channel in expression.channels if channel in self._bench.channels]
                inputs = [name for channel in channels for name in self._bench.inputs_of(channel)]
                self._needed |= dict.fromkeys(sorted(inputs), (station, condition.text))

    def suspend(self) -> None:
        self._missing_for = None

    def watch(self, tick: Tick) -> Halt | None:
        missing = None
        for name, (station, _) in self._needed.items():
            if name in tick.values:
                self._has_read.add(name)
            elif name in self._has_read and station not in tick.out_of_test:
                missing = name
        if missing is None:
            self._missing_for = None
            return None
        self._missing_for = lasted(self._missing_for, tick.dt)
        if self._missing_for < self._timeout:
            tick.again_within(self._timeout - self._missing_for)
            return None
        message = (
            f"{missing} has had no reading for {self._timeout / 1000:g} s, and `{self._needed[missing][1]}` needs it"
        )
        return halt(Trigger.TRIP, "reading", message)
