"""The simulated devices of one link: requests in, and replies out with whatever faults strike them."""

import asyncio
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

from pymodbus.framer import FramerAscii, FramerRTU, FramerSocket

from rigd_drivers.description import Device, Link
from rigd_simulator.modbus_unit import CODEC, ModbusUnit, refusal
from rigd_simulator.simulation import Simulation
from rigd_simulator.text_unit import TextUnit
from rigd_simulator.wire_faults import AWAY, Fault, Mischief, Struck

Unit = ModbusUnit | TextUnit

_FRAMERS = {"modbus-tcp": FramerSocket, "modbus-ascii": FramerAscii}
_BUSY, _NO_SUCH_UNIT = 0x06, 0x0B
_LONGEST_REQUEST = 1024
_FORGETS_AFTER = 0.25  # s of silence, the start of a request
_LATE_BY = 1.5  # timeouts
_NEEDED_GAP, _BETWEEN_PIECES = 0.02, 0.002  # s
_WARM_UP = 0.3  # s
_LONGEST_QUEUE = 8  # requests, in a slow gateway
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
        self.units: list[Unit] = [*self.modbus.values(), *self.text]
        self.busy_until = 0.0  # with the requests that wait in a slow gateway

    def struck_by(self, fault: Fault) -> list[Unit]:
        return [unit for unit in self.units if any(fault.can_strike(device, self.link) for device in unit.devices)]

    def striking(self, unit: Unit) -> Struck:
        """In one exchange."""
        found: Struck = {}
        for device in unit.devices:
            found |= self.mischief.striking(device, self.link)
        return found

    async def stream(self, period: float) -> None:
        """An instrument that runs free."""
        while True:
            await asyncio.sleep(period)
            self.catch_up()
            for conversation in list(self.conversations):
                for line in self.text[0].stream():
                    conversation.reply(self.text[0], self.striking(self.text[0]), line)


class Conversation:
    """One connection, or the one line of a serial port."""

    def __init__(self, bus: Bus, send: Callable[[bytes], None], hang_up: Callable[[], None]) -> None:
        self.hang_up = hang_up
        self.is_deaf = False
        self._bus = bus
        self._send = send
        self._framer = _FRAMERS.get(bus.link.type, FramerRTU)(CODEC)
        self._received = b""
        self._loop = asyncio.get_running_loop()
        self._heard_at = self._spoke_at = -1.0
        self._opened_at = self._loop.time()
        self._idle_timer: asyncio.TimerHandle | None = None
        bus.conversations.add(self)
        self._watch_for_idleness()

    def end(self) -> None:
        self._bus.conversations.discard(self)
        if self._idle_timer is not None:
            self._idle_timer.cancel()

    def hear(self, data: bytes) -> None:
        bus, now = self._bus, self._loop.time()
        if self.is_deaf:
            return
        may_echo = any(fault.kind == "echo" for fault in bus.mischief.faults)
        if bus.link.echo or (may_echo and any("echo" in bus.striking(unit) for unit in bus.units)):
            self._send(data)
        kept = self._received if now - self._heard_at < _FORGETS_AFTER else b""
        self._received, self._heard_at = (kept + data)[-_LONGEST_REQUEST:], now
        bus.catch_up()
        for unit, faults, reply in self._text() if bus.link.type == "serial" else self._modbus():
            self.reply(unit, faults, reply)
        self._watch_for_idleness()

    def _watch_for_idleness(self) -> None:
        bus = self._bus
        if self._idle_timer is not None:
            self._idle_timer.cancel()
        if any(fault.kind == "hang-up" and fault.after for fault in bus.mischief.faults):
            faults = (bus.striking(unit).get("hang-up") for unit in bus.units)
            if patience := min((fault.after for fault in faults if fault and fault.after), default=None):
                self._idle_timer = self._loop.call_later(patience, self.hang_up)

    def _strikes(self, unit: Unit) -> Struck | None:
        """None where the device does not even take the request in."""
        if not self._bus.mischief.faults:
            return {}
        faults, now = self._bus.striking(unit), self._heard_at
        too_soon = "gap" in faults and now - self._spoke_at < _NEEDED_GAP
        is_cold = "warm-up" in faults and now - self._opened_at < (faults["warm-up"].after or _WARM_UP)
        is_full = "slow" in faults and self._bus.busy_until - now > _LONGEST_QUEUE * _slowness(unit, faults["slow"])
        return None if too_soon or is_cold or is_full or faults.keys() & AWAY else faults

    def _modbus(self) -> Iterator[tuple[Unit | None, Struck, bytes]]:
        while True:
            used, number, transaction, request = self._framer.decode(self._received)
            if not used:
                return
            self._received = self._received[used:]
            unit = self._bus.modbus.get(number)
            if not request or (faults := self._strikes(unit) if unit else {}) is None:
                continue
            if unit is None and not self._bus.link.is_modbus_tcp:
                continue
            if unit is None or faults.keys() & {"busy", "gateway"}:
                reply = refusal(request[0], _BUSY if "busy" in faults else _NO_SUCH_UNIT)
            else:
                reply = unit.answer(request)
            yield unit, faults, self._framer.encode(reply, number, 0 if "transaction-zero" in faults else transaction)

    def _text(self) -> Iterator[tuple[Unit | None, Struck, bytes]]:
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

    def reply(self, unit: Unit | None, faults: Struck, reply: bytes) -> None:
        if not reply or "lost" in faults or faults.keys() & AWAY:
            return
        if unit is None or not faults:
            self._say(reply)
            return
        reply, delay = self._spoiled(unit, faults, reply), self._delay(unit, faults)
        size = max(1, len(reply) // 4 if "pieces" in faults else len(reply))
        for at in range(0, len(reply), size):
            self._loop.call_later(delay, self._say, reply[at : at + size])
            delay += _BETWEEN_PIECES
        if "hang-up" in faults and faults["hang-up"].after is None:
            self._loop.call_later(delay, self.hang_up)

    def _spoiled(self, unit: Unit, faults: Struck, reply: bytes) -> bytes:
        dice = self._bus.mischief.dice
        if "corrupt" in faults:
            # TCP has a checksum of its own, so only the header of its frames is ever wrong.
            at = dice.randrange(8 if self._bus.link.is_modbus_tcp else len(reply))
            reply = reply[:at] + bytes([reply[at] ^ 1 << dice.randrange(8)]) + reply[at + 1 :]
        if "no-end" in faults:
            reply = reply.removesuffix(unit.devices[0].dialect.end).rstrip(b"\r\n")
        if faults.keys() & {"stall", "endless"}:
            reply = reply[: max(1, len(reply) // 2)]
        if "endless" in faults:
            reply += b"1" * 3000
        if "nul" in faults:
            reply = b"\0" + reply + b"\0"
        if "duplicate" in faults:
            reply += reply
        return _BANNER + reply if "banner" in faults else reply

    def _delay(self, unit: Unit, faults: Struck) -> float:
        bus, now = self._bus, self._loop.time()
        delay = _LATE_BY * unit.devices[0].timeout if "late" in faults else 0.0
        if "slow" in faults:
            # A gateway deals with one request at a time, whichever connection it came on.
            bus.busy_until = max(bus.busy_until, now) + _slowness(unit, faults["slow"])
            delay += bus.busy_until - now
        return delay

    def _say(self, data: bytes) -> None:
        if self in self._bus.conversations:
            self._send(data)
            self._spoke_at = self._loop.time()


def _slowness(unit: Unit, fault: Fault) -> float:
    return fault.after or _LATE_BY * unit.devices[0].timeout
