"""Links, register coding and polling. Knows nothing of the rest of rigd.

The names offered here are those that a driver plug-in needs.
"""

from rigd_drivers.plugin import Connection, Driver
from rigd_drivers.readings import DeviceError, Quality

__all__ = ["Connection", "DeviceError", "Driver", "Quality"]
