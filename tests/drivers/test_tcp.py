"""Our client against pymodbus's own server."""

import asyncio
from contextlib import asynccontextmanager

import pytest
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from rigd_drivers.readings import Quality
from rigd_drivers.wiring import Wiring
from tests.support.files import bench_of
from tests.support.processes import free_port
from tests.support.wire import until

BENCH = """\
name: b
scan: 100 Hz
links:
  one: {type: modbus-tcp, host: 127.0.0.1, port: %d, timeout: 30 s}
  two: {type: modbus-tcp, host: 127.0.0.1, port: %d, timeout: 30 s}
devices:
  io:
    link: one
    inputs:
      pressure: {holding: 0, raw: [4000, 20000], range: [0 MPa, 70 MPa]}
      flow: {holding: 1, type: float32, order: CDAB, unit: L/min}
      speed: {ref: 40004, type: int16, scale: 0.1, unit: r/min}
      oil: {holding: 4, type: int16, scale: 0.1, unit: degC, missing: [0x8000]}
      absent: {holding: 50}
    outputs:
      speed: {holding: 3, type: int16, scale: 0.1, unit: r/min, min: -100 rpm, max: 100 rpm, safe: 0 rpm}
  mute:
    link: two
    inputs: {silent: {input: 0}}
"""


@asynccontextmanager
async def wired():
    port, accepted, reads = free_port(), [], []
    data = SimData(0, values=[12_000, 0x0000, 0x42F2, 0xFF85, 0x8000], datatype=DataType.REGISTERS)
    server = ModbusTcpServer(SimDevice(1, [data]), address=("127.0.0.1", port))
    await server.serve_forever(background=True)
    mute = await asyncio.start_server(lambda _, writer: accepted.append(writer), "127.0.0.1", 0)
    bench = bench_of(BENCH % (port, mute.sockets[0].getsockname()[1]))
    wiring = Wiring(bench.links.values(), bench.devices, lambda: len(reads), reads.append)
    running = asyncio.create_task(wiring.run())
    try:
        yield wiring, reads
    finally:
        running.cancel()
        await asyncio.wait([running])
        for closable in (*accepted, mute):
            closable.close()
        await server.shutdown()


async def test_merged_reads_decode_and_a_mute_link_holds_up_no_other():
    async with wired() as (wiring, reads):
        await until(lambda: len(reads) > 20)
        assert {read.group for read in reads} == {"io holding 0-4", "io holding 50"}
        found = {name: (reading.value, reading.quality) for name, reading in wiring.readings.items()}
        assert found == {
            "pressure": (pytest.approx(35), Quality.GOOD),
            "flow": (121, Quality.GOOD),
            "speed": (pytest.approx(-12.3), Quality.GOOD),
            "oil": (None, Quality.NO_VALUE),
            "absent": (None, Quality.REFUSED),
        }
        assert wiring.readings["absent"].time != wiring.readings["speed"].time


async def test_a_write_reaches_the_device():
    async with wired() as (wiring, reads):
        wiring.write({"speed": 2.3})
        await until(lambda: reads and 23 in reads[-1].raws)
        assert not wiring.unwritten
