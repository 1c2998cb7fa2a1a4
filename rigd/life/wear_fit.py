"""A fit of lives that were found from wear, with simulated bounds that allow for the scatter of the paths."""

from collections.abc import Mapping

from rigd.life.calibration import Simulation
from rigd.life.fitting import Fit
from rigd.life.lives import Lives
from rigd.life.model import Model
from rigd.life.profile import Quantity
from rigd.life.remeasure import WearTest

_SETS = 2000


class _Repeats(Simulation):
    def size(self) -> int:
        return min(super().size(), _SETS)


class _WithAndWithoutScatter(_Repeats):
    """With a free shape, a few crossings cannot tell how much of their spread is the specimens' own.

    If they lie close by chance, a simulation puts nearly all of it down to the measurements, and its lower bounds are
    too high. So the test is also simulated with no scatter, and each bound is the wider of the two.
    """

    def __init__(self, model: Model, seed: int, test: WearTest) -> None:
        super().__init__(model, seed, test.observe_as_spread)
        self._exact = _Repeats(model, seed, test.observe_exactly)

    def critical_roots(self, quantity: Quantity, confidence: float) -> tuple[float, float]:
        scattered = super().critical_roots(quantity, confidence)
        exact = self._exact.critical_roots(quantity, confidence)
        return max(scattered[0], exact[0]), min(scattered[1], exact[1])


class WearFit(Fit):
    """`test` has a specimen for each row of the lives."""

    def __init__(
        self, lives: Lives, distribution: str, shape: float | None, use: Mapping[str, float], seed: int, test: WearTest
    ) -> None:
        super().__init__(lives, distribution, shape, use, seed)
        if self.log_likelihood is None:
            return
        if self._model.is_shape_free:
            self._simulation = _WithAndWithoutScatter(self._model, seed, test)
        else:
            self._simulation = _Repeats(self._model, seed, test.observe)
