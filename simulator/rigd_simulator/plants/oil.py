"""A tank of oil, heated by the power spent in it and cooled by water through a thermostatic valve."""

import math

AMBIENT = 25.0  # degC: the room, and the cooling water
_CAPACITY = 800.0  # kJ/K for each station: some 450 L
_TO_AIR = 0.1  # kW/K
_COOLER = 5.0  # kW/K with the valve wide open
_OPENS, _WIDE_OPEN = 45.0, 55.0  # degC
_LONGEST_STEP = 30.0  # s; a third of the tank's shortest time constant or so


class Tank:
    def __init__(self) -> None:
        self.temperature = AMBIENT

    def advance(self, seconds: float, heat: float, cooling: bool = True) -> None:
        """`heat` is in kW for each station."""
        steps = math.ceil(seconds / _LONGEST_STEP)
        for _ in range(steps):
            opening = min(max((self.temperature - _OPENS) / (_WIDE_OPEN - _OPENS), 0.0), 1.0)
            loss = (_TO_AIR + _COOLER * opening * cooling) * (self.temperature - AMBIENT)
            self.temperature += (heat - loss) / _CAPACITY * seconds / steps


def fluidity(temperature: float) -> float:
    """Leakage goes as 1 / viscosity. This is relative to 50 °C, for a mineral oil near VG 46."""
    return math.exp(0.04 * (min(temperature, 150.0) - 50.0))
