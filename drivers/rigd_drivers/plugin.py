"""Drivers written in Python, for devices that a model file cannot describe."""

import asyncio
import math
import struct
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from contextlib import asynccontextmanager
from typing import Any

from rigd_drivers.coding import Register, Table
from rigd_drivers.description import Device, Group, Output
from rigd_drivers.line import Line
from rigd_drivers.modbus import Modbus
from rigd_drivers.planner import Block
from rigd_drivers.points import Points
from rigd_drivers.readings import DeviceError, Quality
from rigd_drivers.text import Field

ENTRY_POINTS = "rigd.drivers"
_TIMEOUTS_IN_A_CALL = 10


class Connection:
    """A device's share of its link. rigd sees to opening, silence, echo and timeouts."""

    def __init__(self, device: Device, line: Line) -> None:
        self.id = device.id
        self._device = device
        self._line = line

    async def exchange(self, request: bytes, is_whole: Callable[[bytes], bool]) -> bytes:
        """Send `request`, and give all that has arrived once `is_whole` says so."""
        return await self._line.exchange(
            request, lambda data: bytes(data) if data and is_whole(bytes(data)) else None, self._device.timeout
        )

    async def send(self, request: bytes) -> None:
        """For a request that gets no reply."""
        await self._line.tell(request, self._device.timeout)

    async def read_registers(self, table: Table, address: int, count: int = 1) -> list[int]:
        """On a Modbus link."""
        data = await Modbus(self._device, self._line).read(Block(table, address, count))
        return list(struct.unpack(f">{count}H", data))

    async def write_registers(self, table: Table, address: int, words: Sequence[int]) -> None:
        """On a Modbus link."""
        await Modbus(self._device, self._line).write(Register(table, address), list(words))


class Driver:
    """Subclass this, and name the class in the `rigd.drivers` entry point group."""

    inputs: Sequence[str] = ()  # the fields that `read` gives
    outputs: Sequence[str] = ()  # the fields that `write` takes

    def __init__(self, connection: Connection, settings: Mapping[str, Any]) -> None:
        self.connection = connection
        self.settings = settings

    async def read(self) -> Mapping[str, float | None]:
        """Each field's raw number, or None. It must change nothing in the device: `rigd probe` calls it."""
        raise NotImplementedError

    async def write(self, field: str, raw: float) -> None:
        raise NotImplementedError

    async def reset(self) -> None:
        """Clear the device's own fault, on an operator's `reset`."""


class PluginPoints(Points):
    def __init__(self, device: Device, line: Line) -> None:
        assert device.plugin is not None
        self._driver = device.plugin(Connection(device, line))
        self._patience = _TIMEOUTS_IN_A_CALL * device.timeout + 1

    async def read(self, group: Group) -> list[float]:
        async with self._guarded():
            found = await self._driver.read()
            fields = [slot for slot in group.slots if isinstance(slot, Field)]
            return [math.nan if (raw := found.get(f.name)) is None else f.picked(float(raw)) for f in fields]

    async def write(self, output: Output, raw: float) -> bool:
        assert isinstance(output.slot, Field)
        async with self._guarded():
            await self._driver.write(output.slot.name, raw)
        return True

    @property
    def can_reset(self) -> bool:
        return type(self._driver).reset is not Driver.reset

    async def reset(self) -> bool:
        async with self._guarded():
            await self._driver.reset()
        return True

    @asynccontextmanager
    async def _guarded(self) -> AsyncIterator[None]:
        """A slip in a plug-in costs a reading, never the daemon."""
        try:
            await asyncio.sleep(0)  # even one that never waits must let the tick in
            async with asyncio.timeout(self._patience):
                yield
        except DeviceError:
            raise
        except TimeoutError as error:
            raise DeviceError(Quality.TIMEOUT, f"the plug-in took over {self._patience:g} s") from error
        except Exception as error:
            raise DeviceError(Quality.GARBLED, f"the plug-in failed: {error!r}") from error
