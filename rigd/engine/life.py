"""The damage that a run has done to each specimen, as its equivalent life in the field."""

from rigd.config.study import FIELD_LIFE, Damage
from rigd.engine.state import RunState
from rigd.engine.tick import Tick
from rigd.life.planning import field_life


def life_key(station: str) -> str:
    """Among a run's counts."""
    return f"{station}.{FIELD_LIFE}"


class Wear:
    """Adds up each station's equivalent life in the field, from the stresses as they are measured.

    It counts ramps and checks too. It counts nothing while a stress has no reading, or once a specimen has failed
    or been retired.
    """

    def __init__(self, damage: Damage, run: RunState, rates: dict[str, float]) -> None:
        self._damage, self._run, self._rates = damage, run, rates
        self._last_rates: dict[str, list[float]] = {}
        for station, specimen in run.specimens.items():
            so_far = run.counts.setdefault(life_key(station), 0.0)
            specimen.dose = specimen.dose or [so_far] * (len(damage.study.stresses) + 1)
        self._counted = dict(run.counts)

    def suspend(self) -> None:
        self._last_rates.clear()

    def add(self, tick: Tick) -> None:
        study, counts = self._damage.study, self._run.counts
        for station, specimen in self._run.specimens.items():
            levels = {
                name: level
                for name, read in self._damage.stresses[station].items()
                if (level := read(tick.values)) is not None
            }
            before = self._last_rates.pop(station, None)
            if len(levels) < len(study.stresses) or not specimen.is_in_test:
                continue
            now = self._last_rates[station] = study.dose_rates(levels)
            if before is not None:
                half = self._used(tick, station) / 2
                specimen.dose = [own + half * (a + b) for own, a, b in zip(specimen.dose, before, now, strict=True)]
            # Under two exponents, a slow heavy load can lower the worth of a dose. What was reached before stands.
            life = max(counts[life_key(station)], field_life(study.stresses, specimen.dose))
            grow(counts, self._rates, life_key(station), life, tick.dt)
        self._counted = dict(counts)

    def _used(self, tick: Tick, station: str) -> float:
        """Since the last tick, in the study's unit."""
        counter = self._damage.counters.get(station)
        if counter is None:
            return tick.dt / 1000 / self._damage.study.unit.scale
        return self._run.counts[counter] - self._counted[counter]


def grow(counts: dict[str, float], rates: dict[str, float], key: str, value: float, dt: int) -> None:
    """Its rate lets a stride stop short of an `until`."""
    rates[key] = max(0.0, value - counts[key]) / max(dt, 1)
    counts[key] = value
