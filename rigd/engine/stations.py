"""Takes specimens out of the test."""

from rigd.config.bench import Bench
from rigd.engine.halt import Halt, halt
from rigd.engine.limits import Breach
from rigd.engine.modes import Trigger
from rigd.engine.outputs import Outputs
from rigd.engine.records import SpecimenRecord
from rigd.engine.safety import Safety
from rigd.engine.state import RunState
from rigd.engine.tick import Tick


class Stations:
    def __init__(self, bench: Bench, outputs: Outputs, safety: Safety) -> None:
        self._bench = bench
        self._outputs = outputs
        self._safety = safety

    def out_of_test(self, run: RunState | None) -> list[str]:
        if run is None:
            return []
        live = run.stations
        return [station for station in self._bench.stations if station not in live]

    def retire(self, tick: Tick, run: RunState, station: str, reason: str, failed: bool = True) -> Halt | None:
        """A specimen that has not `failed` is suspended: it has shown its hours so far, and no more."""
        specimen = run.specimens[station]
        # The record keeps the reason of an earlier failure.
        has_failed_before, specimen.retired = specimen.failed, True
        specimen.failed |= failed
        stored_reason = None if has_failed_before and not failed else reason
        tick.records.append(
            SpecimenRecord(tick.moment, station, specimen.failed, True, run.cycles, stored_reason, dict(run.counts))
        )
        how = "retired" if specimen.failed else "suspended"
        tick.event("retired", f"station {station} is {how}: {reason}", "warning", station, failed=specimen.failed)
        tick.out_of_test = self.out_of_test(run)
        if not run.stations:
            run.over = True
            return halt(Trigger.END, "over", "no specimen is left")
        tick.state.vacant = self.out_of_test(run)
        if tick.state.is_loaded:
            self._outputs.retire(tick, station)
            self._safety.expect_safe(station)
        if not self._bench.isolable and any(output.station is None for output in self._bench.outputs.values()):
            return halt(Trigger.PAUSE, "take_off", f"take the specimen off station {station}, then resume")
        return None

    def is_the_specimens_fault(self, breach: Breach, was_loaded: bool) -> bool:
        """A retirement cannot be undone, so what going safe or a loose wire can explain is no failure."""
        limit = breach.limit
        if breach.is_estimate:
            return was_loaded and not self.may_be_a_loose_wire(breach)
        if was_loaded:
            return True
        if limit.watches != "value":
            return False
        is_an_input = self._bench.channels[limit.channel].kind == "input"
        return limit.armed is None or (is_an_input and breach.side >= 0)

    def may_be_a_loose_wire(self, breach: Breach) -> bool:
        channel = breach.limit.channel
        is_an_input = self._bench.channels[channel].kind == "input"
        is_truly_high = is_an_input and breach.side > 0 and channel not in self._bench.high_when_unplugged
        return breach.is_estimate and not is_truly_high
