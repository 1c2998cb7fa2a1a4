"""Test planning and life statistics: numbers in, results out."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rigd.life.planning import demonstrated_life, required_life

if TYPE_CHECKING:
    from rigd.life.degradation import crossing
    from rigd.life.fitting import Fit, NoFit, fit

__all__ = ["Fit", "NoFit", "crossing", "demonstrated_life", "fit", "required_life"]


def __getattr__(name: str) -> Any:
    """The daemon plans but never fits, so scipy is loaded only when it is asked for."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"rigd.life.{'degradation' if name == 'crossing' else 'fitting'}"), name)
