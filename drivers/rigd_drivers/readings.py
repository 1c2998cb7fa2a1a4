"""What a device read gives: values, each with its time and quality."""

from collections.abc import Mapping, Sequence
from enum import IntEnum
from itertools import repeat
from types import MappingProxyType
from typing import NamedTuple


class Quality(IntEnum):
    """Why a reading is missing. The numbers are stored in databases and never change."""

    GOOD = 0
    TIMEOUT = 1
    NO_LINK = 2
    GARBLED = 3
    REFUSED = 4
    BUSY = 5
    NO_VALUE = 6
    OUT_OF_RANGE = 7
    FAULT = 8

    def __str__(self) -> str:
        return self.name.lower()


class DeviceError(Exception):
    """An exchange with a device failed, for the reason that `quality` names."""

    def __init__(self, quality: Quality, detail: str) -> None:
        super().__init__(detail)
        self.quality = quality


class Unsupported(DeviceError):
    """The device says that it has no such function, address or count."""


class Beyond(NamedTuple):
    """A signal that is out of its sensor's range."""

    side: int  # 1 for over the range, and -1 for under it
    value: float  # what the signal would stand for


class Reading(NamedTuple):
    """One channel's latest value, in its own unit. `value` is None unless the quality is good."""

    value: float | None
    time: int  # ms on the bench clock
    quality: Quality = Quality.GOOD
    beyond: Beyond | None = None


class Read(NamedTuple):
    """The inputs of one group, as one exchange gave them."""

    group: str
    time: int
    names: Sequence[str]
    raws: Sequence[float]
    values: Sequence[float | None]
    qualities: Sequence[Quality]
    beyond: Mapping[str, Beyond] = MappingProxyType({})

    def store_in(self, readings: dict[str, Reading]) -> None:
        # This makes each Reading without a call into Python, which is several times as fast.
        fields = zip(self.values, repeat(self.time), self.qualities, repeat(None))
        readings.update(zip(self.names, map(tuple.__new__, repeat(Reading), fields), strict=True))
        if self.beyond:
            for name, beyond in self.beyond.items():
                readings[name] = readings[name]._replace(beyond=beyond)
