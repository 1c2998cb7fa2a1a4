"""The `simulation` section of a bench file."""

from dataclasses import dataclass

from rigd.config.bench import Bench
from rigd.config.expressions import Names
from rigd.config.schema import Quantity, Schema, checked
from rigd.config.source import Place
from rigd.config.units import describe, unit
from rigd.errors import suggest
from rigd_simulator.faults import AnyFault, FaultSchema, read_fault
from rigd_simulator.plants import PLANTS
from rigd_simulator.plants.plant import ByStation, Plant


class SimulationSchema(Schema):
    plant: str | None = None
    seed: int = 1
    settings: dict[str, Quantity] = {}
    stations: dict[str, dict[str, Quantity]] = {}
    faults: list[FaultSchema] = []


@dataclass(frozen=True)
class Setup:
    plant: type[Plant] | None
    seed: int
    settings: ByStation
    faults: tuple[AnyFault, ...]


def read_setup(bench: Bench) -> Setup:
    place = bench.place / "simulation"
    file = checked(SimulationSchema, bench.source.data.get("simulation", {}), place)
    plant = _plant(file.plant, bench, place / "plant")
    for station in file.stations.keys() - set(bench.stations):
        raise (place / "stations" / station).error(f"there is no such station. {suggest(station, bench.stations)}")
    defaults = {name: setting.default for name, setting in (plant.settings if plant else {}).items()}
    shared = defaults | _settings(file.settings, plant, place / "settings")
    settings = {
        station: shared | _settings(file.stations.get(station, {}), plant, place / "stations" / station)
        for station in bench.stations
    }
    faults = tuple(read_fault(entry, place / "faults" / index, bench) for index, entry in enumerate(file.faults))
    return Setup(plant, file.seed, settings, faults)


def _plant(name: str | None, bench: Bench, place: Place) -> type[Plant] | None:
    if name == "none":
        return None
    if name is None:
        return PLANTS["pump"] if _lack(PLANTS["pump"], bench) is None else None
    if name not in PLANTS:
        raise place.error(f"there is no plant `{name}`. {suggest(name, [*PLANTS, 'none'], 'plants')}")
    if (lack := _lack(PLANTS[name], bench)) is not None:
        raise place.error(lack)
    return PLANTS[name]


def _lack(plant: type[Plant], bench: Bench) -> str | None:
    for name in plant.needs:
        wanted = unit(plant.takes[name]).dimension
        for station in bench.stations:
            output = bench.outputs.get(f"{station}.{name}") or bench.outputs.get(name)
            if output is None or output.unit.dimension != wanted or output.name in bench.driven.values():
                return f"this plant needs an output `{name}`, {describe(wanted)}, for each station"
    return None


def _settings(given: dict[str, str | float], plant: type[Plant] | None, place: Place) -> dict[str, float]:
    known = plant.settings if plant else {}
    found = {}
    for name, text in given.items():
        if name not in known:
            raise (place / name).error(f"the plant has no such setting. {suggest(name, known, 'settings')}")
        found[name] = (place / name).quantity(text, unit(known[name].unit), Names())
        if found[name] < 0 or (found[name] == 0 and known[name].unit):
            raise (place / name).error("this must be above zero")
    return found
