"""A plug-in on a Modbus link."""

from tests.support.wire import rtu

PLUGIN = """\
from rigd_drivers import Driver

class Summer(Driver):
    inputs, outputs = ("sum",), ("pair",)

    async def read(self):
        return {"sum": sum(await self.connection.read_registers("input", 4, 2))}

    async def write(self, field, raw):
        await self.connection.write_registers("holding", 9, [int(raw), 1])
"""
DEVICE = """
id: 3
driver: summer
inputs: {total: {field: sum}}
outputs: {level: {field: pair, min: 0, max: 9, safe: 0}}
"""


async def test_it_reads_and_writes_registers(wired, tmp_path, monkeypatch):
    (info := tmp_path / "summer-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Name: summer\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[rigd.drivers]\nsummer = summer:Summer\n")
    (tmp_path / "summer.py").write_text(PLUGIN)
    monkeypatch.syspath_prepend(tmp_path)
    async with wired("modbus-rtu", DEVICE) as bus:
        assert await bus.scan() == {"total": 104 + 105}
        assert await bus.write(level=7)
        assert bus.peer.requests == [rtu("03 04 0004 0002"), rtu("03 10 0009 0002 04 0007 0001")]
