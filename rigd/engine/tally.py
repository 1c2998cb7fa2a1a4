"""Running min, time-weighted mean and max of each channel."""

from collections.abc import Iterable, Mapping

from rigd.engine.state import Tally


def add(tally: Tally, values: Mapping[str, float], dt: int) -> None:
    for name, value in values.items():
        entry = tally.get(name)
        if entry is None:
            tally[name] = [value, value, value * dt, dt]
            continue
        if value < entry[0]:
            entry[0] = value
        elif value > entry[1]:
            entry[1] = value
        entry[2] += value * dt
        entry[3] += dt


def statistics(tally: Tally) -> dict[str, tuple[float, float, float]]:
    return {
        name: (low, min(max(total / time, low), high) if time else (low + high) / 2, high)
        for name, (low, high, total, time) in tally.items()
    }


def time_seen(tally: Tally, name: str) -> float:
    return tally[name][3] if name in tally else 0


def merged(tallies: Iterable[Tally]) -> Tally:
    whole: Tally = {}
    for name, (low, high, total, time) in (pair for tally in tallies for pair in tally.items()):
        old = whole.get(name, [low, high, 0, 0])
        whole[name] = [min(old[0], low), max(old[1], high), old[2] + total, old[3] + time]
    return whole


def means(tally: Tally) -> dict[str, float]:
    return {name: mean for name, (_, mean, _) in statistics(tally).items()}
