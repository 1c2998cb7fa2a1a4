"""The benches of a report's runs, with their limits and their sensors."""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

from rigd.config.bench import Bench, Limit, bare, station_of
from rigd.config.profile import HOUR
from rigd.report.deviations import lapsed_calibrations
from rigd.report.record import Record, Run


@dataclass(frozen=True)
class Sensor:
    """Or several, at as many stations, of which the record says the same."""

    name: str
    serial: str | None
    accuracy: str | None
    certificate: str | None
    due: str | None
    since_hour: float  # of the run, for one that was fitted during it
    has_lapsed: bool
    count: int = 1


@dataclass(frozen=True)
class Equipment:
    name: str
    scan_hz: float | None
    devices: tuple[str, ...]
    limits: tuple[str, ...]
    sensors: tuple[Sensor, ...]


def equipment_of(record: Record) -> dict[Equipment, list[int]]:
    """Each with the runs that had it."""
    found = defaultdict(list)
    for run in record.runs:
        if not run.summary["imported_from"]:
            found[_equipment(run)].append(run.number)
    return found


def _equipment(run: Run) -> Equipment:
    bench = run.bench
    if bench is None:
        return Equipment(run.summary["bench"], None, (), (), _sensors(run))
    limits = [*bench.limits, *(run.profile.limits if run.profile else ())]
    devices = tuple(device.name for device in bench.devices)
    return Equipment(bench.name, 1000 / bench.scan, devices, _limit_texts(bench, limits), _sensors(run))


def _limit_texts(bench: Bench, limits: list[Limit]) -> tuple[str, ...]:
    """One that every station has is given once."""
    stations = defaultdict(list)
    for limit in limits:
        # A loop's guard allows every value, and its text is only half a phrase.
        text = f"no reading of {limit.channel} for its loop" if limit.is_guard else limit.text
        text = f"{text} ({limit.then})"
        stations[text.replace(limit.channel, bare(limit.channel))].append(text)
    found = []
    for shared, own in stations.items():
        found += [shared] if len(own) == len(bench.stations) else own
    return tuple(found)


def _sensors(run: Run) -> tuple[Sensor, ...]:
    rows: list[dict[str, Any]] = list(run.summary["calibrations"])
    calibrated, lapsed = {row["channel"] for row in rows}, lapsed_calibrations(run)
    for name, channel in run.bench.channels.items() if run.bench else ():
        is_in_use = station_of(name) in (None, *run.summary["stations"])
        if channel.kind == "input" and channel.unit.text and is_in_use and name not in calibrated:
            rows.append({"channel": name, "elapsed_ms": 0})
    alike = defaultdict(list)
    for row in rows:
        sensor = Sensor(
            name=bare(row["channel"]),
            serial=row.get("serial"),
            accuracy=row.get("accuracy"),
            certificate=row.get("certificate"),
            due=row.get("due"),
            since_hour=row["elapsed_ms"] / HOUR,
            has_lapsed=row in lapsed,
        )
        alike[sensor].append(row["channel"])
    return tuple(replace(sensor, name=_name(channels), count=len(channels)) for sensor, channels in alike.items())


def _name(channels: list[str]) -> str:
    if len(channels) == 1:
        return channels[0]
    return f"{bare(channels[0])} at {', '.join(station_of(channel) or 'the bench' for channel in channels)}"
