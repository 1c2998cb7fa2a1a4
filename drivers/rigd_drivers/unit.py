"""One device on a link: its points, its health and what it has been told."""

from collections.abc import Callable
from dataclasses import dataclass

from rigd_drivers.coding import Register
from rigd_drivers.counter import Counter
from rigd_drivers.description import Device, Group, Input
from rigd_drivers.instrument import Instrument
from rigd_drivers.line import Line
from rigd_drivers.modbus_points import ModbusPoints
from rigd_drivers.plugin import PluginPoints
from rigd_drivers.points import Points
from rigd_drivers.readings import DeviceError, Quality, Read

FAILURES_BEFORE_BACK_OFF = 3
_FIRST_BACK_OFF = 0.25
# Short enough that readings are back within 5 s of a device's return.
_LONGEST_BACK_OFF = 3.0
_SILENT = (Quality.TIMEOUT, Quality.NO_LINK, Quality.GARBLED)


@dataclass
class Health:
    exchanges: int = 0
    errors: int = 0
    latency: float | None = None  # of the last good exchange, in seconds
    last_error: str | None = None
    down: bool = False


class Unit:
    def __init__(self, device: Device, line: Line, clock: Callable[[], int]) -> None:
        self.device = device
        kind = PluginPoints if device.plugin else Instrument if line.link.type == "serial" else ModbusPoints
        self.points: Points = kind(device, line)
        self.health = Health()
        self.retry_at = 0.0
        self.last_quality = Quality.NO_LINK
        self._clock = clock
        self._failures = 0
        self._counters = {p.name: Counter(*_counter_span(p)) for p in device.inputs if p.counter}

    async def read(self, group: Group) -> Read:
        numbers = await self.points.read(group)
        read = group.judged(self._clock(), numbers)
        self.health.last_error = self.points.remark or self.health.last_error
        if not self._counters:
            return read
        raws, values = list(read.raws), list(read.values)
        for index, point in enumerate(group.inputs):
            if point.counter:
                good = values[index] is not None
                raws[index] = self._counters[point.name].count(int(raws[index])) if good else 0
                values[index] = point.scaling.value(raws[index]) if good else None
        return read._replace(raws=raws, values=values)

    def answered(self, latency: float) -> None:
        self.health.exchanges += 1
        self.health.latency = latency
        self._alive()

    def failed(self, error: DeviceError, now: float) -> None:
        self.health.exchanges += 1
        self.health.errors += 1
        self.health.last_error = str(error)
        self.last_quality = error.quality
        if error.quality not in _SILENT:
            self._alive()  # a refusal is an answer: the device's other points are still worth reading
            return
        self._failures += 1
        beyond = self._failures - FAILURES_BEFORE_BACK_OFF
        if beyond >= 0:
            self.health.down = True
            self.retry_at = now + min(_FIRST_BACK_OFF * 2 ** min(beyond, 8), _LONGEST_BACK_OFF)

    def _alive(self) -> None:
        self._failures = 0
        self.retry_at = 0.0
        self.health.down = False


def _counter_span(point: Input) -> tuple[float, float]:
    """A count that comes as text has no known top, so any fall is a reset."""
    return point.slot.span if isinstance(point.slot, Register) else (0, 2**62 - 1)
