"""The plants that a bench file can name under `simulation`."""

from rigd_simulator.plants.piston_shoe import PistonShoePlant
from rigd_simulator.plants.plant import Plant
from rigd_simulator.plants.pump import MotorPumpPlant, PumpPlant
from rigd_simulator.plants.solenoid import SolenoidPlant
from rigd_simulator.plants.track_drive import TrackDrivePlant

PLANTS: dict[str, type[Plant]] = {
    "pump": PumpPlant,
    "motor-pump": MotorPumpPlant,
    "track-drive": TrackDrivePlant,
    "piston-shoe": PistonShoePlant,
    "solenoid": SolenoidPlant,
}
