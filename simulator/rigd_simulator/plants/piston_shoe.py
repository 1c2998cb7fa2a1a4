"""Pistons and shoes in a force-balanced jig on a servo motor, in oil that is heated or cooled."""

import math
import random
from collections.abc import Mapping
from typing import ClassVar

from rigd_simulator.plants.oil import AMBIENT, fluidity
from rigd_simulator.plants.plant import ByStation, Plant, Sensed, Setting, lag

_SPEED_LAG, _PRESSURE_LAG = 0.3, 0.2  # s
_CAPACITY, _TO_AIR, _HEATER = 300.0, 0.02, 6.0  # kJ/K, kW/K, kW either way
# The study's fitted model, about its use level of 12.6 MPa, 2000 r/min and 50 °C.
_PRESSURE_POWER, _SPEED_POWER, _ACTIVATION = 0.9721, 2.2288, 1014.0453
_WEAR_AN_HOUR = 0.88 / (7.7018 * 200)  # mm at the use level: it measured 0.88 mm after 200 h at a factor of 7.7


def acceleration(pressure: float, speed: float, temperature: float) -> float:
    heat = math.exp(_ACTIVATION * (1 / 323.15 - 1 / (temperature + 273.15)))
    return math.pow(max(pressure, 0) / 12.6, _PRESSURE_POWER) * math.pow(abs(speed) / 2000, _SPEED_POWER) * heat


class PistonShoePlant(Plant):
    needs = ("speed", "pressure", "heat")
    takes: ClassVar = {"speed": "r/min", "pressure": "MPa", "heat": "%"}
    gives: ClassVar = {
        "speed": Sensed("r/min", 1.0),
        "pressure": Sensed("MPa", 0.02),
        "leakage": Sensed("L/min", 0.003),
        "torque": Sensed("Nm", 0.03),
        "oil_temperature": Sensed("degC", 0.03),
    }
    settings: ClassVar = {"wear_rate": Setting("", 1.0)}

    def __init__(self, settings: ByStation, seed: int) -> None:
        dice = random.Random(seed)
        self._rates = {
            name: _WEAR_AN_HOUR * own["wear_rate"] * dice.uniform(0.95, 1.05) for name, own in settings.items()
        }
        self.wear = dict.fromkeys(settings, 0.0)
        self._speed = self._pressure = 0.0
        self._oil = AMBIENT

    def advance(self, seconds: float, outputs: ByStation) -> ByStation:
        shared = next(iter(outputs.values()))
        self._speed, speed = lag(self._speed, shared["speed"], seconds, _SPEED_LAG)
        self._pressure, pressure = lag(self._pressure, max(shared["pressure"], 0.0), seconds, _PRESSURE_LAG)
        torque = (0.5 + 0.1 * self._pressure) * min(abs(self._speed) / 100, 1.0)
        power = _HEATER * shared["heat"] / 100 + 2 * math.pi * abs(speed) / 60 * torque / 1000
        self._oil, oil = lag(self._oil, AMBIENT + power / _TO_AIR, seconds, _CAPACITY / _TO_AIR)
        self._oil = max(self._oil, AMBIENT - 10)  # the cooling water
        for name, rate in self._rates.items():
            self.wear[name] += rate * acceleration(pressure, speed, oil) * seconds / 3600
        shared = {"speed": self._speed, "pressure": self._pressure, "torque": torque, "oil_temperature": self._oil}
        leak = 0.01 * self._pressure * fluidity(self._oil)
        return {name: shared | {"leakage": leak * (1 + wear)} for name, wear in self.wear.items()}

    def inspect(self, station: str) -> Mapping[str, tuple[float, str]]:
        return {"wear": (round(self.wear[station], 3), "mm")}
