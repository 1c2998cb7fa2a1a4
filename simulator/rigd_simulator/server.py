"""Serves a simulated bench's devices on loopback."""

import asyncio
import ipaddress
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import replace
from functools import partial

from pymodbus.framer import FramerSocket
from pymodbus.pdu import DecodePDU

from rigd.errors import RigdError
from rigd_drivers.description import Device, Link
from rigd_simulator.modbus_unit import ModbusUnit
from rigd_simulator.simulation import Simulation

_NO_SUCH_UNIT = 0x0B
_SHORTEST_STEP, _LONGEST_STEP = 0.001, 0.05  # s


class Server:
    """The devices of one simulation. `links` says where each link's devices are really served."""

    def __init__(self, simulation: Simulation, real_time: bool) -> None:
        self.simulation = simulation
        self.links: dict[str, Link] = {}
        self._advanced_at = time.monotonic() if real_time else None
        members: dict[str, dict[int, list[Device]]] = defaultdict(lambda: defaultdict(list))
        for device in simulation.bench.devices:
            members[simulation.bench.links[device.link].address][device.id].append(device)
        self.units = {
            address: {number: ModbusUnit(simulation, devices) for number, devices in units.items()}
            for address, units in members.items()
        }

    def stride(self, seconds: float) -> None:
        """Advance in lockstep. To a watchdog this is one scan, however long the stride."""
        self._advance(seconds, min(seconds, self.simulation.bench.scan / 1000))

    def catch_up(self) -> None:
        if self._advanced_at is not None and (seconds := time.monotonic() - self._advanced_at) >= _SHORTEST_STEP:
            self._advanced_at += seconds
            self._advance(seconds, seconds)

    def _advance(self, seconds: float, unfed: float) -> None:
        self.simulation.advance(seconds)
        for units in self.units.values():
            for unit in units.values():
                unit.pass_time(unfed)

    async def _keep_time(self) -> None:
        while True:
            await asyncio.sleep(_LONGEST_STEP)
            self.catch_up()


@asynccontextmanager
async def serving(simulation: Simulation, real_time: bool = True, free_ports: bool = True) -> AsyncIterator[Server]:
    server = Server(simulation, real_time)
    served: dict[str, Link] = {}
    async with AsyncExitStack() as stack:
        for name, link in simulation.bench.links.items():
            if link.address in server.units and link.address not in served:
                listening = _listening(link, server.units[link.address], server.catch_up, free_ports)
                served[link.address] = await stack.enter_async_context(listening)
            at = served.get(link.address, link)
            server.links[name] = replace(link, host=at.host, port=at.port)
        if real_time:
            stack.callback(asyncio.create_task(server._keep_time()).cancel)
        yield server


@asynccontextmanager
async def _listening(
    link: Link, units: Mapping[int, ModbusUnit], catch_up: Callable[[], None], free_port: bool
) -> AsyncIterator[Link]:
    host = link.host if _is_loopback(link.host) else "127.0.0.1"
    clients: set[asyncio.Transport] = set()
    try:
        listener = await asyncio.get_running_loop().create_server(
            partial(_Connection, units, catch_up, clients), host, 0 if free_port else link.port
        )
    except OSError as error:
        raise RigdError(f"cannot serve the link `{link.name}` at {host}:{link.port}. Is it served already?") from error
    try:
        yield replace(link, host=host, port=listener.sockets[0].getsockname()[1])
    finally:
        listener.close()
        for client in list(clients):
            client.abort()
        await asyncio.sleep(0)


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


class _Connection(asyncio.Protocol):
    def __init__(
        self, units: Mapping[int, ModbusUnit], catch_up: Callable[[], None], clients: set[asyncio.Transport]
    ) -> None:
        self._units = units
        self._catch_up = catch_up
        self._clients = clients
        self._framer = FramerSocket(DecodePDU(is_server=True))
        self._received = b""

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        assert isinstance(transport, asyncio.Transport)
        self._transport = transport
        self._clients.add(transport)

    def connection_lost(self, exc: Exception | None) -> None:
        self._clients.discard(self._transport)

    def data_received(self, data: bytes) -> None:
        self._received += data
        while True:
            used, number, transaction, request = self._framer.decode(self._received)
            if not used:
                return
            self._received = self._received[used:]
            if request:
                self._catch_up()
                unit = self._units.get(number)
                reply = unit.answer(request) if unit else bytes([request[0] | 0x80, _NO_SUCH_UNIT])
                self._transport.write(self._framer.encode(reply, number, transaction))
