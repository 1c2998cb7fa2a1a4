"""A port whose far end is the world's devices."""

import asyncio

from rigd_drivers.ports import Port
from rigd_drivers.readings import DeviceError, Quality
from tests.referee.world.protocols import far_end

_TURNAROUND = 0.002  # s


class MemoryPort(Port):
    def __init__(self, link, world):
        super().__init__(link)
        self._world = world
        self._devices = [device for device in world.bench.devices.values() if device.link.name == link.name]
        self._far_end = far_end(world, self._devices[0].link)
        self._connection = None  # anything that stands for the present one

    @property
    def is_open(self):
        return self._connection is not None

    def _is_refused(self):
        """A Modbus TCP device that is alone on its link takes the connection with it as it reboots."""
        is_alone = self.link.type == "modbus-tcp" and len(self._devices) == 1
        if is_alone and ("reboot", self._devices[0].name) in self._world.troubles:
            return not self._world.answers(self._devices[0], self._time())
        return False

    def _time(self):
        return round(1000 * asyncio.get_running_loop().elapsed())

    async def open(self):
        await asyncio.sleep(_TURNAROUND)
        if self._is_refused():
            raise DeviceError(Quality.NO_LINK, f"cannot connect to {self.link.address}: Connection refused")
        self._connection = object()

    def close(self):
        self._connection = None
        self.wake()

    def send(self, data):
        if self._connection is None or self._is_refused():
            self.close()
            raise DeviceError(Quality.NO_LINK, f"{self.link.address} takes no more data")
        reply = self._far_end.answer(data, self._time()) or b""
        on_the_wire = (len(data) + len(reply)) * self.link.character_time + _TURNAROUND
        if self.link.echo:
            reply = data + reply
        if reply:
            asyncio.get_running_loop().call_later(on_the_wire, self._arrive, self._connection, reply)

    def _arrive(self, connection, reply):
        if connection is self._connection:
            self._heard(reply)
