"""The plants that a bench file can name under `simulation`."""

from rigd_simulator.plants.plant import Plant
from rigd_simulator.plants.pump import PumpPlant

PLANTS: dict[str, type[Plant]] = {"pump": PumpPlant}
