"""Data acquisition and control for hydraulic endurance test benches."""

import os
from typing import TYPE_CHECKING

from rigd.errors import DamageWarning, RigdError

if TYPE_CHECKING:
    from rigd.store.log import Log

__all__ = ["DamageWarning", "RigdError", "__version__", "open"]
__version__ = "0.1.0"


def open(path: str | os.PathLike[str] = "rig.db") -> "Log":
    """Open a database for reading. This is safe while a run goes on."""
    # Imported here so that the daemon and `rigd stop` never load pandas.
    from rigd.store.log import Log

    return Log(path)
