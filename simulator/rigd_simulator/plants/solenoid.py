"""Direct-drive solenoids on spool valves. A PLC strokes them, counts, and times their step response."""

import random
from collections.abc import Mapping
from typing import ClassVar

from rigd_simulator.plants.plant import ByStation, Plant, Sensed, Setting, lag

_SUPPLY_LAG = 0.3  # s
_LIFE = 1.5e7  # strokes at 25 MPa and 110 L/min, by which the play has doubled; the study's exponents are 2 and 1
_PLAY = 1.0  # % of the command, either way, when new


class Solenoid:
    def __init__(self, settings: dict[str, float], dice: random.Random) -> None:
        self._wear_rate = settings["wear_rate"] * dice.uniform(0.7, 1.3) / _LIFE
        self.strokes = float(dice.randrange(100_000))  # a PLC's counter seldom starts at zero
        self.wear = self._spool = 0.0

    def advance(self, seconds: float, outputs: dict[str, float], pressure: float, flow: float) -> dict[str, float]:
        strokes = max(outputs["stroke_rate"], 0.0) * seconds
        self.strokes += strokes
        self.wear += self._wear_rate * strokes * (pressure / 25) ** 2 * flow / 110
        play, command = _PLAY * (1 + self.wear), outputs.get("command", 0.0)
        self._spool = min(max(self._spool, command - play), command + play)  # it drags behind by its play
        opening = 0.5 if outputs["stroke_rate"] > 0 else min(max(self._spool, 0.0), 100.0) / 100
        return {
            "pressure": pressure,
            "flow": flow,
            "strokes": self.strokes,
            "control_flow": flow * opening,
            "control_pressure": pressure * min(10 * opening, 0.98),
            "leakage": 0.4 * (1 + 2 * self.wear) * pressure / 25,
            "response_time": 12 * (1 + 0.5 * self.wear),
        }


class SolenoidPlant(Plant):
    needs = ("pressure", "flow", "stroke_rate")
    takes: ClassVar = {"pressure": "MPa", "flow": "L/min", "stroke_rate": "Hz", "command": "%"}
    gives: ClassVar = {
        "pressure": Sensed("MPa", 0.02),
        "flow": Sensed("L/min", 0.1),
        "strokes": Sensed("", 0.0),
        "control_flow": Sensed("L/min", 0.1),
        "control_pressure": Sensed("MPa", 0.02),
        "leakage": Sensed("L/min", 0.003),
        "response_time": Sensed("ms", 0.1),
    }
    settings: ClassVar = {"wear_rate": Setting("", 1.0)}

    def __init__(self, settings: ByStation, seed: int) -> None:
        self.units = {name: Solenoid(own, random.Random(f"{seed} {name}")) for name, own in settings.items()}
        self._pressure = self._flow = 0.0

    def advance(self, seconds: float, outputs: ByStation) -> ByStation:
        supply = next(iter(outputs.values()))
        self._flow, _ = lag(self._flow, max(supply["flow"], 0.0), seconds, _SUPPLY_LAG)
        self._pressure, _ = lag(self._pressure, supply["pressure"] * min(self._flow / 5, 1.0), seconds, _SUPPLY_LAG)
        return {
            name: unit.advance(seconds, outputs[name], self._pressure, self._flow) for name, unit in self.units.items()
        }

    def inspect(self, station: str) -> Mapping[str, tuple[float, str]]:
        wear = self.units[station].wear
        return {
            "magnetic_force": (round(120 / (1 + 0.1 * wear), 1), "N"),
            "bandwidth": (round(45 / (1 + 0.3 * wear), 1), "Hz"),
            "climate_faults": (int(wear > 1), ""),
            "vibration_faults": (int(wear > 1), ""),
        }
