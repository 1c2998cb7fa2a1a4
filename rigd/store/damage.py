"""Works a specimen's field life out again from the samples, where the one that was logged no longer holds."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import sqlalchemy as sa

from rigd.config.study import Damage, Study
from rigd.life.planning import LARGEST_LOG, field_life
from rigd.store.query import Query, within
from rigd.store.samples import Times, Values, evaluate
from rigd.store.spacing import read_spacings

_STRETCHES = 1000  # in which the highest field life so far is looked for


@dataclass(frozen=True)
class Mark:
    """A moment at which the field life is wanted."""

    elapsed_ms: int
    count: float  # what the study's counter had been credited by then, if it has one


def field_lives(
    connection: sa.Connection, run: int, damage: Damage, station: str, marks: Sequence[Mark]
) -> list[float]:
    """At each mark, in rising order. Corrected calibrations apply."""
    study, wanted = damage.study, np.array([mark.elapsed_ms for mark in marks])
    ends = np.union1d(wanted, np.linspace(0, wanted[-1], _STRETCHES))
    doses = np.zeros((len(ends) + 1, len(study.stresses) + 1))  # up to each end, and after the last
    all_used = np.zeros(len(ends) + 1)
    for times, used, rates in _intervals(connection, run, damage, station):
        stretch, is_read = np.searchsorted(ends, times), ~np.isnan(rates[:, -1])
        np.add.at(doses, stretch[is_read], rates[is_read] * used[is_read, None])
        np.add.at(all_used, stretch, used)
    doses, all_used = doses[:-1], all_used[:-1]
    if station in damage.counters:
        # The samples tell the load at which it counted. How many counts were credited is on record.
        next_mark = np.searchsorted(wanted, ends)
        credited = np.diff([0.0, *(mark.count for mark in marks)])
        counted = np.bincount(next_mark, all_used, len(marks))
        doses *= np.divide(credited, counted, out=np.zeros_like(counted), where=counted > 0)[next_mark, None]
    lives = np.maximum.accumulate([field_life(study.stresses, dose.tolist()) for dose in np.cumsum(doses, axis=0)])
    return [float(life) for life in lives[np.searchsorted(ends, wanted)]]


def _intervals(
    connection: sa.Connection, run: int, damage: Damage, station: str
) -> Iterator[tuple[Times, Values, Values]]:
    """Between one sample and the next while the bench was at work: its end, the life used, and the dose rates."""
    reads, counter = damage.stresses[station], damage.counters.get(station)
    names = {name for read in reads.values() for name in read.channels}
    if counter is not None:
        names.add(counter)
    query = Query(within(connection), run, sorted(names) or None, {})
    query.spans = query.timeline.at_work()
    edges, pacemaker = np.ravel(query.spans), query.layout.pacemaker(query.names)
    spacing = read_spacings(connection, query.layout, [pacemaker])[pacemaker]
    times: Times = np.empty(0, np.int64)
    columns = {name: np.empty(0) for name in names}
    for piece in query.samples() if query.spans else ():
        # Each piece begins with the last sample of the one before.
        times = np.concatenate([times[-1:], piece.elapsed])
        columns = {name: np.concatenate([own[-1:], piece.columns[name]]) for name, own in columns.items()}
        levels = {name: np.broadcast_to(evaluate(read, columns), times.shape) for name, read in reads.items()}
        rates = _dose_rates(damage.study, levels, len(times))
        if counter is None:
            used = np.diff(times) / 1000 / damage.study.unit.scale
        else:
            used = np.fmax(np.diff(columns[counter]), 0.0)
        is_seen = (np.diff(np.searchsorted(edges, times, "right")) == 0) & ~spacing.gaps(times.astype(np.float64))
        yield times[1:][is_seen], used[is_seen], ((rates[:-1] + rates[1:]) / 2)[is_seen]


def _dose_rates(study: Study, levels: Mapping[str, Values], count: int) -> Values:
    """As `Study.dose_rates` gives them, for each sample."""
    logs = [np.zeros(count)]
    with np.errstate(divide="ignore", invalid="ignore"):
        for stress in study.stresses:
            level, use = levels[stress.name], study.equivalent[stress.name]
            if stress.activation is None:
                term = (stress.equivalent_power or stress.power) * np.log(np.abs(level) / use)
                term[level == 0] = -np.inf
            else:
                term = stress.activation * (1 / use - 1 / level)
            logs.append(logs[-1] + term)
    return np.exp(np.minimum(np.column_stack(logs), LARGEST_LOG))
