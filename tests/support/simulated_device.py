"""One simulated device, with the real drivers on its link."""

from contextlib import asynccontextmanager

from rigd_drivers.wiring import Wiring
from rigd_simulator.server import serving
from rigd_simulator.simulation import Simulation
from tests.support.files import bench_of
from tests.support.wire import Wired, bench_text


@asynccontextmanager
async def served(kind, device, more="", link="timeout: 20 s", faults=(), real_time=False):
    where = "host: 127.0.0.1" if kind.endswith("tcp") else "port: /dev/ttyUSB9"  # moved to a free port or a pty
    bench = bench_of(bench_text(f"type: {kind}, {where}, {link}", device), "\n" + more)
    async with serving(Simulation(bench), real_time, faults=faults) as server:
        bus = Wired(server, bench)
        bus.wiring = Wiring(server.links.values(), server.devices, lambda: 0)
        try:
            yield bus
        finally:
            bus.wiring.close()
