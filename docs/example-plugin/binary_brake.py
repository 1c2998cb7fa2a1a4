"""A driver plug-in for a made-up brake controller. Each frame is a letter, an int16 and the sum of those bytes."""

import struct

from rigd_drivers import DeviceError, Driver, Quality


class BinaryBrake(Driver):
    inputs = ("torque",)
    outputs = ("current",)

    async def read(self) -> dict[str, float | None]:
        return {"torque": await self._ask(b"T", self.settings.get("channel", 1))}

    async def write(self, field: str, raw: float) -> None:
        if await self._ask(b"I", round(raw)) != round(raw):
            raise DeviceError(Quality.REFUSED, "the brake did not take the current")

    async def _ask(self, letter: bytes, number: int) -> int:
        request = letter + struct.pack(">h", number)
        reply = await self.connection.exchange(request + bytes([sum(request) % 256]), lambda data: len(data) >= 4)
        if reply[:1] != letter or reply[3:] != bytes([sum(reply[:3]) % 256]):
            raise DeviceError(Quality.GARBLED, f"bad frame {reply.hex(' ')}")
        return int.from_bytes(reply[1:3], "big", signed=True)
