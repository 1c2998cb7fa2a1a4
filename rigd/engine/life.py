"""What a run has shown of its specimens' lives so far."""

from rigd.config.study import FIELD_LIFE, PROVEN_LIFE, Damage
from rigd.engine.state import RunState
from rigd.engine.tick import Tick


class Wear:
    """Adds up each station's equivalent life in the field, from the stresses as they are measured.

    It counts ramps and checks too. It counts nothing while a stress has no reading, or once a specimen has failed
    or been retired.
    """

    def __init__(self, damage: Damage, run: RunState, rates: dict[str, float]) -> None:
        self._damage, self._run, self._rates = damage, run, rates
        self._factors: dict[str, float] = {}
        self._keys = {station: f"{station}.{FIELD_LIFE}" for station in run.specimens}
        run.counts = dict.fromkeys([*self._keys.values(), PROVEN_LIFE], 0.0) | run.counts
        self._counted = dict(run.counts)

    def suspend(self) -> None:
        self._factors.clear()

    def add(self, tick: Tick) -> None:
        study, run, counts = self._damage.study, self._run, self._run.counts
        for station, key in self._keys.items():
            levels = {
                name: level
                for name, read in self._damage.stresses[station].items()
                if (level := read(tick.values)) is not None
            }
            before, counter = self._factors.pop(station, None), self._damage.counters.get(station)
            used = tick.dt / 1000 / study.unit.scale if counter is None else counts[counter] - self._counted[counter]
            is_in_test = not (run.specimens[station].failed or run.specimens[station].retired)
            if len(levels) == len(study.stresses) and is_in_test:
                self._factors[station] = factor = study.acceleration(levels)
                self._grow(key, counts[key] + (0 if before is None else used * (before + factor) / 2), tick.dt)
        self._counted = dict(counts)
        failures = sum(specimen.failed for specimen in run.specimens.values())
        self._grow(PROVEN_LIFE, study.proven([counts[key] for key in self._keys.values()], failures), tick.dt)

    def _grow(self, key: str, value: float, dt: int) -> None:
        self._rates[key] = max(0.0, value - self._run.counts[key]) / max(dt, 1)
        self._run.counts[key] = value
