"""What the poller asks of a device, whatever its protocol."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

from rigd_drivers.description import Group, Label, Output, Put
from rigd_drivers.text import Order


class DriveState(NamedTuple):
    may_have_stopped: bool = False  # by itself
    why_stopped: str | None = None  # once that is certain


class Points(ABC):
    remark: str | None = None  # on the last read, which came but held something odd
    report: Callable[[str, str], None]  # takes an event's kind and its message
    can_ping = False

    @abstractmethod
    async def read(self, group: Group) -> list[float]:
        """A number for each of the group's slots."""

    @abstractmethod
    async def write(self, output: Output, raw: float) -> bool:
        """False while the device is still acting on it: call again soon."""

    async def read_back(self, outputs: Sequence[Output]) -> list[float]:
        """The raw number that each holds, in one exchange. Only outputs with `read_back` are asked for."""
        raise NotImplementedError

    async def ping(self) -> None:
        """Any harmless request."""
        raise NotImplementedError

    @property
    def can_reset(self) -> bool:
        return False

    async def reset(self) -> bool:
        """Clear the device's own fault. False as for `write`."""
        return True

    async def beat(self) -> None:
        raise NotImplementedError

    async def greet(self, step: Put | Order) -> None:
        """One step of `on_connect`."""
        raise NotImplementedError

    async def read_label(self, label: Label) -> str:
        raise NotImplementedError

    def wants_watching(self) -> bool:
        """It is a drive that has been started, and has not just been seen to run."""
        return False

    async def watch(self) -> None:
        raise NotImplementedError

    @property
    def drive_state(self) -> DriveState:
        return DriveState()

    def note_safe_write(self, output: Output) -> None:  # noqa: B027
        """The bench is being sent to its safe state, so whatever starts this output next is meant to."""
