"""A plug-in for the world's serial instrument, which a generated bench may name in place of a `query`."""

from rigd_drivers import DeviceError, Driver, Quality

_END = b"\r\n"


class Meter(Driver):
    inputs = outputs = tuple(f"f{number}" for number in range(1, 33))

    async def read(self):
        numbers = (await self._ask("R")).split()
        return {field: None if text == "OL" else float(text) for field, text in zip(self.inputs, numbers, strict=False)}

    async def write(self, field, raw):
        if (reply := await self._ask(f"S{field[1:]} {raw:.3f}")) != "OK":
            raise DeviceError(Quality.GARBLED, f"it answers {reply}")

    async def _ask(self, line):
        reply = await self.connection.exchange(line.encode() + _END, lambda data: data.endswith(_END))
        return reply.decode().strip()
