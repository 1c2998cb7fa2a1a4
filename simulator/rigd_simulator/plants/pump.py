"""Axial piston pumps on a speed-controlled shaft, each loaded by its own relief valve."""

import math
import random
from typing import ClassVar

from rigd_simulator.plants.oil import Tank, fluidity
from rigd_simulator.plants.plant import ByStation, Plant, Sensed, Setting, lag

_SPEED_LAG, _PRESSURE_LAG = 0.4, 0.2  # s
_PUMPING_SPEED = 100.0  # r/min; below it, the flow cannot hold the valve's pressure
# With these, a new 110 mL/r pump is 94 % efficient at its rating and takes 182 Nm at 10 MPa and 1100 r/min.
_LEAKAGE = 0.027  # of the rated flow, at rated pressure and 50 °C
_DRY_FRICTION = 0.02  # of the torque that the pressure takes
_VISCOUS_FRICTION = 0.0114  # of the rated torque, at rated speed
# The published test equals 190 h at the rating, and its two pumps lost 2.6 % and 0.7 % of their displacement.
_WEAR_AN_HOUR = 0.0155 / 190
_WEAR_SPREAD, _WEAR_FACTORS = 0.35, (0.45, 1.65)
_LEAKAGE_WITH_WEAR = 8.0


class Pump:
    def __init__(self, settings: dict[str, float], dice: random.Random) -> None:
        self._rated_pressure, self._rated_speed = settings["rated_pressure"], settings["rated_speed"]
        self.new_displacement = settings["displacement"] * dice.gauss(1, 0.0006)
        factor = min(max(dice.lognormvariate(0, _WEAR_SPREAD), _WEAR_FACTORS[0]), _WEAR_FACTORS[1])
        self._wear_rate = _WEAR_AN_HOUR / 3600 * factor * settings["wear_rate"]
        self._tightness = dice.uniform(0.9, 1.1)
        self.wear = 0.0  # the share of its displacement that it has lost
        self.speed = self.pressure = self.power = 0.0

    @property
    def displacement(self) -> float:
        return self.new_displacement * (1 - self.wear)

    def advance(self, seconds: float, outputs: dict[str, float], temperature: float) -> dict[str, float]:
        self.speed, mean_speed = lag(self.speed, outputs["speed"], seconds, _SPEED_LAG)
        held = max(outputs["pressure"], 0.0) * min(abs(self.speed) / _PUMPING_SPEED, 1.0)
        self.pressure, mean_pressure = lag(self.pressure, held, seconds, _PRESSURE_LAG)
        load = (mean_pressure / self._rated_pressure) ** 8 * abs(mean_speed) / self._rated_speed
        self.wear = min(self.wear + self._wear_rate * load * seconds, 0.9)

        speed, share = abs(self.speed), self.pressure / self._rated_pressure
        swept = self.displacement * speed / 1000
        gaps = _LEAKAGE * self._tightness * (1 + _LEAKAGE_WITH_WEAR * self.wear) * fluidity(temperature)
        leakage = min(gaps * share * self.new_displacement * self._rated_speed / 1000, swept)
        # Worn pistons still push on the whole of their area.
        rated_torque = self._rated_pressure * self.new_displacement / (2 * math.pi)
        torque = rated_torque * (share * (1 + _DRY_FRICTION) + _VISCOUS_FRICTION * speed / self._rated_speed)
        self.power = 2 * math.pi * speed / 60 * torque / 1000
        return {
            "speed": self.speed,
            "pressure": self.pressure,
            "flow": swept - leakage,
            "drain_flow": leakage,
            "torque": torque,
            "oil_temperature": temperature,
        }


class PumpPlant(Plant):
    needs = ("speed", "pressure")
    takes: ClassVar = {"speed": "r/min", "pressure": "MPa", "cooler": ""}
    gives: ClassVar = {
        "speed": Sensed("r/min", 0.8),
        "pressure": Sensed("MPa", 0.02),
        "flow": Sensed("L/min", 0.15),
        "drain_flow": Sensed("L/min", 0.01),
        "torque": Sensed("Nm", 0.5),
        "oil_temperature": Sensed("degC", 0.05),
    }
    settings: ClassVar = {
        "displacement": Setting("mL/r", 110.0),
        "rated_pressure": Setting("MPa", 35.0),
        "rated_speed": Setting("r/min", 2200.0),
        "wear_rate": Setting("", 1.0),
    }

    def __init__(self, settings: ByStation, seed: int) -> None:
        self.pumps = {name: Pump(own, random.Random(f"{seed} {name}")) for name, own in settings.items()}
        self.tank = Tank()

    def advance(self, seconds: float, outputs: ByStation) -> ByStation:
        # All the shaft's power ends as heat, most of it across the relief valves.
        heat = sum(pump.power for pump in self.pumps.values()) / len(self.pumps)
        self.tank.advance(seconds, heat, any(own.get("cooler", 1.0) > 0 for own in outputs.values()))
        return {name: pump.advance(seconds, outputs[name], self.tank.temperature) for name, pump in self.pumps.items()}


class MotorPumpPlant(PumpPlant):
    """Small pumps, each on its own electric motor. They grow louder and rougher as they wear."""

    gives: ClassVar = PumpPlant.gives | {
        "pressure": Sensed("MPa", 0.005),
        "flow": Sensed("L/min", 0.01),
        "drain_flow": Sensed("L/min", 0.002),
        "torque": Sensed("Nm", 0.01),
        "noise": Sensed("dB", 0.2),
        "vibration": Sensed("mm/s", 0.02),
    }
    settings: ClassVar = {
        "displacement": Setting("mL/r", 8.0),
        "rated_pressure": Setting("MPa", 5.1),
        "rated_speed": Setting("r/min", 2000.0),
        "wear_rate": Setting("", 1.0),
    }
    _WEARS_SLOWER = 0.12  # so that a unit loses some 1.3 % in 1,300 h at its rating

    def __init__(self, settings: ByStation, seed: int) -> None:
        slower = {name: own | {"wear_rate": own["wear_rate"] * self._WEARS_SLOWER} for name, own in settings.items()}
        super().__init__(slower, seed)

    def advance(self, seconds: float, outputs: ByStation) -> ByStation:
        found = super().advance(seconds, outputs)
        for name, pump in self.pumps.items():
            turning = abs(pump.speed) / 2000
            found[name]["noise"] = 45 + turning * (14 + pump.pressure + 100 * pump.wear)
            found[name]["vibration"] = turning * (1.5 + 30 * pump.wear)
        return found
