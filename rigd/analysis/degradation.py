"""Carries each specimen's measurements on to the threshold."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rigd.analysis.estimate import quantity
from rigd.analysis.life_data import LifeData, Measurements
from rigd.analysis.words import figure
from rigd.config.units import is_unit, unit
from rigd.errors import BadInput
from rigd.life.degradation import Path

_SIGNIFICANT = 0.05


@dataclass
class Degradation:
    measurements: Measurements
    paths: dict[str, Path]
    specimens: list[dict[str, Any]]
    lives: LifeData
    method: str


def degrade(measured: Measurements, threshold: str | None, kind: str, since: float = 0) -> Degradation:
    """A crossing is fitted as a failure. A specimen with no trend to the threshold is suspended at its last time."""
    thresholds = measured.thresholds
    lives = LifeData([], [], [], [], measured.time_unit, notes=list(measured.notes), event="projected crossing")
    if threshold is not None:
        level = quantity(threshold, unit(measured.unit if is_unit(measured.unit) else ""), "--threshold")
        firsts = [values[int(np.argmin(times))] for times, values in measured.paths.values()]
        thresholds = dict.fromkeys(measured.paths, (level, bool(np.median(firsts) < level))) if firsts else {}
    if (
        not measured.paths
        or thresholds.keys() != measured.paths.keys()
        or not np.isfinite([t for t, _ in thresholds.values()]).all()
    ):
        raise BadInput(f"give the --threshold of {measured.name}" if measured.paths else "there are no measurements")
    found = Degradation(
        measured, {}, [], lives, f"{kind} least-squares paths through the points from time {since:g} on"
    )
    for name, pair in measured.paths.items():
        times, values = (np.array(numbers)[np.array(pair[0]) >= since] for numbers in pair)
        if len(set(times.tolist()) - ({0.0} if kind == "power" else set())) < 2:
            lives.notes.append(f"specimen {name} is left out: it needs measurements at two times or more")
            continue
        try:
            path = found.paths[name] = Path.through(times, values, kind)
        except BadInput as error:
            raise BadInput(f"specimen {name}: {error}") from error
        level, rising = thresholds[name]
        crossing, last, after = path.reaches(level, rising), float(times.max()), np.nan
        beyond = times[(values >= level) if rising else (values <= level)]
        status, remark = "failed", None
        if not len(beyond) and path.is_noise:
            crossing, status, remark = None, "suspended", "within its scatter"
            lives.notes.append(f"specimen {name} is a suspension at time {figure(last)}: its slope is {remark}")
        elif not len(beyond) and crossing is None:
            status, remark = "suspended", "not heading there"
        elif crossing is None or crossing <= 0:
            # The path does not tell when, but the measurements do.
            crossing, after = float(beyond.min() if len(beyond) else times[times > 0].min()), 0.0
            if crossing:
                lives.notes.append(
                    f"specimen {name} was found beyond the threshold at time {figure(crossing)}. "
                    "Its path does not tell when it crossed, so it counts as some time before that"
                )
            else:
                crossing, status, remark = None, "left out", "beyond it from the start"
                lives.notes.append(f"specimen {name} is left out of the fit: it was beyond the threshold at time 0")
        elif not len(beyond) and (path.chance or 0) > _SIGNIFICANT:
            lives.notes.append(f"the slope of specimen {name} only just stands out of its scatter")
        found.specimens.append(
            {"specimen": name, "crossing": crossing, "status": status, "remark": remark}
            | {
                "threshold": level,
                "intercept": path.intercept,
                "slope": path.slope,
                "points": path.points,
                "last_time": last,
            }
        )
        if status != "left out":
            lives.add(last if crossing is None else crossing, crossing is not None, after)
    lives.notes += _reach(found.specimens)
    return found


def _reach(specimens: Sequence[dict[str, Any]]) -> Iterator[str]:
    if far := [
        row["crossing"] / row["last_time"] for row in specimens if (row["crossing"] or 0) > 2 * row["last_time"]
    ]:
        yield f"crossings are extrapolated far past the data, up to {max(far):.1f} times the time measured"
    if any(row["points"] == 2 for row in specimens):
        yield "a path through two points cannot show whether it is the right kind, or only scatter"
    if any(row["crossing"] for row in specimens):
        yield "the bounds take each crossing as exact, so they leave out the doubt in its path"
