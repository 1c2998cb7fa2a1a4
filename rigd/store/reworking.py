"""Works a stored check result out again, as if its sensors had read otherwise."""

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import sqlalchemy as sa

from rigd.config import terms
from rigd.config.expressions import Expression, ExpressionError, Names, compile_expression, parse
from rigd.config.statistics import Statistics
from rigd.config.units import unit
from rigd.engine import checks, tally
from rigd.engine.state import Tally
from rigd.store import schema
from rigd.store.layout import Layout
from rigd.store.samples import Samples, evaluate
from rigd_drivers.scaling import Scaling


class Reworking:
    def __init__(self, connection: sa.Connection, layout: Layout) -> None:
        self._connection, self._layout = connection, layout
        self._parameters: dict[str, terms.Term] = {}
        given = connection.scalar(sa.select(schema.runs.c.parameters).where(schema.runs.c.id == layout.run))
        for name, text in json.loads(given or "{}").items():
            with suppress(ExpressionError):  # one that names a state is no part of any result
                self._parameters[name] = parse(text, Names(parameters=self._parameters))

    def _compiled(self, row: Any) -> tuple[Expression, Statistics]:
        statistics = Statistics()
        names = replace(self._layout.names, parameters=self._parameters, station=row.station, functions=statistics)
        return compile_expression(row.expression, names, unit(row.unit)), statistics

    def inputs(self, row: Any) -> set[str]:
        """The logged channels that the result rests on."""
        return {name for channel in json.loads(row.means) for name in self._layout.inputs_of(channel)}

    def value(self, row: Any, changes: Mapping[str, Scaling]) -> float | None:
        """None where there are no samples to tell. Only the change is taken from samples, which may be thinned."""
        if not self.inputs(row) & changes.keys():
            return float(row.value)
        expression, statistics = self._compiled(row)
        means = json.loads(row.means)
        if not statistics.found and not means.keys() & self._layout.derived.keys():
            return expression({name: changes.get(name, Scaling()).value(mean) for name, mean in means.items()})
        before, after = (self._from_samples(row, expression, statistics, own) for own in ({}, changes))
        return None if before is None or after is None else float(row.value) + after - before

    def _from_samples(
        self, row: Any, expression: Expression, statistics: Statistics, changes: Mapping[str, Scaling]
    ) -> float | None:
        layout, names = replace(self._layout, corrections=changes), sorted(expression.channels)
        points: list[Tally] = []
        for start, end in json.loads(row.windows):
            pace, found = Samples(self._connection, layout, start + 1, end + 1).aligned(names)
            if not len(pace.times):
                found = Samples(self._connection, layout, start - pace.stale_ms, end + 1).aligned(names)[1]
            columns = dict(zip(names, found, strict=True))
            columns |= {key: evaluate(s.y, columns) for key, s in statistics.found.items() if s.x is None}
            good = {name: own[~np.isnan(own)] for name, own in columns.items()}
            points.append({n: [own.min(), own.max(), own.sum(), len(own)] for n, own in good.items() if len(own)})
        whole, means = tally.merged(points), [tally.means(point) for point in points]
        try:
            more = {key: checks.statistic_of(key, s, whole, means) for key, s in statistics.found.items()}
        except checks.Invalid:
            return None
        return expression(tally.means(whole) | more)

    def passes(self, row: Any, value: float, first: float) -> bool:
        above, below = self.limits(row, first)
        return (above is None or value > above) and (below is None or value < below)

    def limits(self, row: Any, first: float) -> tuple[float | None, float | None]:
        """What it must be above, and below."""
        own = unit(row.unit)
        difference = row.expression is not None and self._compiled(row)[0].difference
        names = Names({"first": terms.channel("first", own, difference)}, self._parameters)
        limits = {"above": row.pass_above, "below": row.pass_below}
        for side, text in json.loads(row.limits or "{}").items():
            limits[side] = compile_expression(text, names, own, difference)({"first": first})
        return limits["above"], limits["below"]
