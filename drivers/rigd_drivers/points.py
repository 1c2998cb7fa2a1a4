"""What the poller asks of a device, whatever its protocol."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from rigd_drivers.description import Group, Output


class Points(ABC):
    remark: str | None = None  # on the last read, which came but held something odd

    @abstractmethod
    async def read(self, group: Group) -> list[float]:
        """A number for each of the group's slots."""

    @abstractmethod
    async def write(self, output: Output, raw: float) -> bool:
        """False while the device is still acting on it: call again soon."""

    async def read_back(self, outputs: Sequence[Output]) -> list[float]:
        """The raw number that each holds, in one exchange. Only outputs with `read_back` are asked for."""
        raise NotImplementedError

    @property
    def can_reset(self) -> bool:
        return False

    async def reset(self) -> bool:
        """Clear the device's own fault. False as for `write`."""
        return True

    async def beat(self) -> None:
        raise NotImplementedError
