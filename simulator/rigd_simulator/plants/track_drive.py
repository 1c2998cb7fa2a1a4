"""An excavator's track drive unit: a two-speed piston motor, a gearbox and a parking brake.

A servo valve meters its flow. A second unit brakes it, against the pressure that the load valve sets.
"""

import math
import random
from typing import ClassVar

from rigd_simulator.plants.plant import ByStation, Plant, Sensed, Setting, lag

_DISPLACEMENTS = (0.176, 0.0953)  # L/r, in first and second speed
_RATIO, _RATED_PRESSURE, _RATED_FLOW = 48.0, 35.0, 212.0
_RELIEF, _BOOST, _BACK_PRESSURE = 42.0, 3.0, 0.5  # MPa
_BRAKE_PILOT, _BRAKE_RELEASES = 3.5, 0.9  # MPa
_FLOW_LAG, _PRESSURE_LAG, _BRAKE_LAG, _OIL_LAG = 0.25, 0.3, 0.1, 900.0  # s
_LEAKAGE = 0.0212  # of the rated flow, at rated pressure
_DRY_FRICTION, _VISCOUS_FRICTION = 0.105, 0.03  # of the torque; of the rated torque, at rated flow
# Wear goes as torque^(10/3) × speed, like rolling fatigue. It opens the gaps and roughens the gears.
_LEAKAGE_AN_HOUR, _FRICTION_AN_HOUR = 0.009, 0.00004  # at the rating
_TURNS = {0: 0, 1: 1, 2: -1}


class TrackDrive:
    def __init__(self, settings: dict[str, float], dice: random.Random) -> None:
        self._wear_rate = settings["wear_rate"] * dice.uniform(0.92, 1.08) / 3600
        self._tightness = dice.uniform(0.95, 1.05)
        self.wear = 0.0  # hours at the rating
        self._flow = self._pressure = self._pilot = 0.0
        self._oil = 25.0

    def advance(self, seconds: float, outputs: dict[str, float]) -> dict[str, float]:
        displacement = _DISPLACEMENTS[outputs.get("gear", 0) > 0.5]
        self._pilot, _ = lag(self._pilot, _BRAKE_PILOT * outputs.get("brake", 1), seconds, _BRAKE_LAG)
        asked = max(outputs["flow"], 0.0) * _TURNS.get(round(outputs["direction"]), 0)
        is_held = self._pilot < _BRAKE_RELEASES
        self._flow, _ = lag(self._flow, 0.0 if is_held else asked, seconds, _FLOW_LAG)
        load = _BOOST + (_RELIEF - _BOOST) * (max(outputs["load_valve"], 0.0) / 100) ** 1.15
        wanted = (_RELIEF if is_held else load) * min(abs(asked) / 10, 1.0)
        self._pressure, mean_pressure = lag(self._pressure, wanted, seconds, _PRESSURE_LAG)

        flow, share, size = abs(self._flow), self._pressure / _RATED_PRESSURE, displacement / _DISPLACEMENTS[0]
        self.wear += (
            self._wear_rate * seconds * (mean_pressure / _RATED_PRESSURE * size) ** (10 / 3) * flow / _RATED_FLOW / size
        )
        drain = min(_LEAKAGE * self._tightness * (1 + _LEAKAGE_AN_HOUR * self.wear) * share * _RATED_FLOW, flow)
        friction = _DRY_FRICTION + _FRICTION_AN_HOUR * self.wear
        rated_torque = 1000 * displacement * _RATED_PRESSURE * _RATIO / (2 * math.pi)
        torque = max(rated_torque * (share * (1 - friction) - _VISCOUS_FRICTION * flow / _RATED_FLOW), 0.0)
        heat = self._pressure * flow / 60  # kW
        self._oil, _ = lag(self._oil, 25 + heat * (0.25 if outputs.get("cooler", 1) else 1.5), seconds, _OIL_LAG)
        back = _BACK_PRESSURE * flow / _RATED_FLOW
        return {
            "inlet_pressure": self._pressure + back,
            "outlet_pressure": back,
            "flow": flow,
            "outlet_flow": flow - drain,
            "drain_flow": drain,
            "speed": math.copysign((flow - drain) / displacement / _RATIO, self._flow),
            "torque": math.copysign(torque, self._flow),
            "inlet_temperature": self._oil,
            "outlet_temperature": self._oil + 3 * share,
            "brake_pressure": self._pilot,
        }


class TrackDrivePlant(Plant):
    needs = ("flow", "load_valve", "direction")
    takes: ClassVar = {"flow": "L/min", "load_valve": "%", "direction": "", "gear": "", "brake": "", "cooler": ""}
    gives: ClassVar = {
        "inlet_pressure": Sensed("MPa", 0.02),
        "outlet_pressure": Sensed("MPa", 0.005),
        "flow": Sensed("L/min", 0.1),
        "outlet_flow": Sensed("L/min", 0.1),
        "drain_flow": Sensed("L/min", 0.01),
        "speed": Sensed("r/min", 0.01),
        "torque": Sensed("Nm", 20.0),
        "inlet_temperature": Sensed("degC", 0.0),
        "outlet_temperature": Sensed("degC", 0.0),
        "brake_pressure": Sensed("MPa", 0.0),
    }
    settings: ClassVar = {"wear_rate": Setting("", 1.0)}

    def __init__(self, settings: ByStation, seed: int) -> None:
        self.units = {name: TrackDrive(own, random.Random(f"{seed} {name}")) for name, own in settings.items()}

    def advance(self, seconds: float, outputs: ByStation) -> ByStation:
        return {name: unit.advance(seconds, outputs[name]) for name, unit in self.units.items()}
