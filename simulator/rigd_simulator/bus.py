"""The simulated devices of one link: requests in, and replies out with whatever faults strike them."""

import asyncio
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

from pymodbus.framer import FramerAscii, FramerRTU, FramerSocket

from rigd_drivers.description import Device, Link
from rigd_simulator.faults import Kind, Mischief
from rigd_simulator.modbus_unit import CODEC, ModbusUnit, refusal
from rigd_simulator.simulation import Simulation
from rigd_simulator.text_unit import TextUnit

Unit = ModbusUnit | TextUnit

_FRAMERS = {"modbus-tcp": FramerSocket, "modbus-ascii": FramerAscii}
_BUSY, _NO_SUCH_UNIT = 0x06, 0x0B
_LONGEST_REQUEST = 1024
_FORGETS_AFTER = 0.25  # s of silence, the start of a request
_LATE_BY = 1.5  # timeouts
_NEEDED_GAP, _BETWEEN_PIECES = 0.02, 0.002  # s
_BANNER = b"SIMULATED INSTRUMENT V2.10\r\n"


class Bus:
    def __init__(
        self,
        link: Link,
        devices: Sequence[Device],
        simulation: Simulation,
        mischief: Mischief,
        catch_up: Callable[[], None],
    ) -> None:
        self.link = link
        self.mischief = mischief
        self.catch_up = catch_up
        self.conversations: set[Conversation] = set()
        by_id = defaultdict(list)
        for device in devices if link.type != "serial" else ():
            by_id[device.id].append(device)
        self.modbus = {number: ModbusUnit(simulation, members) for number, members in by_id.items()}
        self.text = [TextUnit(simulation, device) for device in devices if link.type == "serial"]

    def units(self, device: str | None) -> list[Unit]:
        every: list[Unit] = [*self.modbus.values(), *self.text]
        return [unit for unit in every if device in (None, *(member.name for member in unit.devices))]

    async def stream(self, period: float) -> None:
        """An instrument that runs free."""
        while True:
            await asyncio.sleep(period)
            self.catch_up()
            for conversation in list(self.conversations):
                for line in self.text[0].stream():
                    conversation.reply(self.text[0], self.mischief.striking(self.text[0].devices[0].name), line)


class Conversation:
    """One connection, or the one line of a serial port."""

    def __init__(self, bus: Bus, send: Callable[[bytes], None], hang_up: Callable[[], None]) -> None:
        self.hang_up = hang_up
        self._bus = bus
        self._send = send
        self._framer = _FRAMERS.get(bus.link.type, FramerRTU)(CODEC)
        self._received = b""
        self._loop = asyncio.get_running_loop()
        self._heard_at = self._spoke_at = -1.0
        bus.conversations.add(self)

    def end(self) -> None:
        self._bus.conversations.discard(self)

    def hear(self, data: bytes) -> None:
        bus, now = self._bus, self._loop.time()
        if bus.link.echo or any(fault.kind == "echo" for fault in bus.mischief.faults):
            names = [device.name for unit in bus.units(None) for device in unit.devices]
            if bus.link.echo or any("echo" in bus.mischief.striking(name) for name in names):
                self._send(data)
        kept = self._received if now - self._heard_at < _FORGETS_AFTER else b""
        self._received, self._heard_at = (kept + data)[-_LONGEST_REQUEST:], now
        bus.catch_up()
        for unit, faults, reply in self._text() if bus.link.type == "serial" else self._modbus():
            self.reply(unit, faults, reply)

    def _strikes(self, unit: Unit) -> set[Kind] | None:
        """None where the device does not even take the request in."""
        if not self._bus.mischief.faults:
            return set()
        faults = self._bus.mischief.striking(unit.devices[0].name)
        too_soon = "gap" in faults and self._heard_at - self._spoke_at < _NEEDED_GAP
        return None if too_soon or faults & {"reboot", "replug"} else faults

    def _modbus(self) -> Iterator[tuple[Unit | None, set[Kind], bytes]]:
        while True:
            used, number, transaction, request = self._framer.decode(self._received)
            if not used:
                return
            self._received = self._received[used:]
            unit = self._bus.modbus.get(number)
            if not request or (faults := self._strikes(unit) if unit else set()) is None:
                continue
            if unit is None and self._bus.link.type != "modbus-tcp":
                continue
            if unit is None or faults & {"busy", "gateway"}:
                reply = refusal(request[0], _BUSY if "busy" in faults else _NO_SUCH_UNIT)
            else:
                reply = unit.answer(request)
            yield unit, faults, self._framer.encode(reply, number, transaction)

    def _text(self) -> Iterator[tuple[Unit | None, set[Kind], bytes]]:
        while self._received:
            for unit in self._bus.text:
                if (faults := self._strikes(unit)) is not None and (found := unit.answer(self._received)):
                    self._received = self._received[found[0] :]
                    yield unit, faults, found[1]
                    break
            else:
                if not (length := self._bus.text[0].devices[0].dialect.first_line(self._received)):
                    return
                self._received = self._received[length:]

    def reply(self, unit: Unit | None, faults: set[Kind], reply: bytes) -> None:
        if not reply or faults & {"lost", "reboot", "replug"}:
            return
        if unit is None or not faults:
            self._say(reply)
            return
        dice = self._bus.mischief.dice
        if "corrupt" in faults:
            # TCP has a checksum of its own, so only the header of its frames is ever wrong.
            at = dice.randrange(8 if self._bus.link.type == "modbus-tcp" else len(reply))
            reply = reply[:at] + bytes([reply[at] ^ 1 << dice.randrange(8)]) + reply[at + 1 :]
        if faults & {"stall", "endless"}:
            reply = reply[: max(1, len(reply) // 2)] + b"1" * 3000 * ("endless" in faults)
        reply = _BANNER * ("banner" in faults) + reply * (1 + ("duplicate" in faults))
        delay = _LATE_BY * unit.devices[0].timeout * ("late" in faults)
        size = max(1, len(reply) // 4) if "pieces" in faults else len(reply)
        for index, at in enumerate(range(0, len(reply), size)):
            self._loop.call_later(delay + index * _BETWEEN_PIECES, self._say, reply[at : at + size])

    def _say(self, data: bytes) -> None:
        if self in self._bus.conversations:
            self._send(data)
            self._spoke_at = self._loop.time()
