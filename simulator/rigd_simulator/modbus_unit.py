"""A simulated Modbus device, with the register map that the bench file gives it."""

import struct
from collections import defaultdict
from collections.abc import Sequence

from pymodbus.exceptions import ModbusException
from pymodbus.pdu import DecodePDU
from pymodbus.pdu.utils import pack_bitstring

from rigd_drivers.coding import BIT_TABLES, Register
from rigd_drivers.description import Device
from rigd_drivers.planner import MOST_BITS, MOST_REGISTERS, Block
from rigd_simulator.simulation import Simulation

_READS = {1: "coil", 2: "discrete", 3: "holding", 4: "input"}
_WRITES = {5: "coil", 15: "coil", 6: "holding", 16: "holding"}
_NO_FUNCTION, _NO_ADDRESS, _BAD_VALUE = 1, 2, 3
_BEATS_OF_PATIENCE = 4
_CODEC = DecodePDU(is_server=True)


class ModbusUnit:
    """Like most real devices, it refuses an address that it lacks."""

    def __init__(self, simulation: Simulation, devices: Sequence[Device]) -> None:
        self._simulation = simulation
        self._inputs = [point for device in devices for point in device.inputs]
        self._outputs = [output for device in devices for output in device.outputs]
        self._heartbeat = next((device.heartbeat for device in devices if device.heartbeat), None)
        self._unfed: float | None = None  # the watchdog is armed by the first beat
        self._words: dict[str, dict[int, int]] = defaultdict(dict)
        for group in (group for device in devices for group in device.groups):
            block = Block.around(point.register for point in group.inputs)
            self._words[block.table] |= dict.fromkeys(range(block.first, block.first + block.count), 0)
        written = [output.register for output in self._outputs]
        written += [self._heartbeat.register] if self._heartbeat else []
        self._writable = {(r.table, address) for r in written for address in range(r.address, r.end)}
        for register in written:
            self._put(register, 0)
        # An input on an output's own register reads back what was written.
        self._inputs = [p for p in self._inputs if (p.register.table, p.register.address) not in self._writable]
        self._go_safe()

    def pass_time(self, seconds: float) -> None:
        if self._unfed is not None and self._heartbeat is not None:
            self._unfed += seconds
            if self._unfed > _BEATS_OF_PATIENCE * self._heartbeat.every:
                self._unfed = None
                self._go_safe()

    def answer(self, request: bytes) -> bytes:
        function = request[0]
        if function not in _READS and function not in _WRITES:
            return _refusal(function, _NO_FUNCTION)
        try:
            if function in _READS:
                return self._read(function, *struct.unpack(">HH", request[1:]))
            message = _CODEC.decode(request)
        except (ModbusException, struct.error):
            return _refusal(function, _BAD_VALUE)
        table = _WRITES[function]
        words = message.registers if table == "holding" else message.bits[: 1 if function == 5 else message.count]
        written = {message.address + index: int(word) for index, word in enumerate(words)}
        if not written or any(address not in self._words[table] for address in written):
            return _refusal(function, _NO_ADDRESS)
        self._write(table, written)
        return request[:5]

    def _read(self, function: int, first: int, count: int) -> bytes:
        table = _READS[function]
        if not 1 <= count <= (MOST_BITS if table in BIT_TABLES else MOST_REGISTERS):
            return _refusal(function, _BAD_VALUE)
        for point in self._inputs:
            if point.register.table == table and first < point.register.end and point.register.address < first + count:
                self._put(point.register, self._simulation.raws[point.name])
        try:
            words = [self._words[table][address] for address in range(first, first + count)]
        except KeyError:
            return _refusal(function, _NO_ADDRESS)
        data = pack_bitstring([bool(w) for w in words]) if table in BIT_TABLES else struct.pack(f">{count}H", *words)
        return bytes([function, len(data)]) + data

    def _write(self, table: str, written: dict[int, int]) -> None:
        beat = self._heartbeat.register if self._heartbeat else None
        if beat and beat.table == table and written.get(beat.address, self._get(beat)) != self._get(beat):
            self._unfed = 0.0
        self._words[table] |= written
        for output in self._outputs:
            register = output.register
            if register.table == table and any(register.address <= address < register.end for address in written):
                raw = self._get(register)
                if abs(raw) < 1e30:  # neither NaN nor an infinity
                    self._simulation.outputs[output.name] = output.scaling.value(raw)

    def _go_safe(self) -> None:
        for output in self._outputs:
            safe = self._simulation.bench.outputs[output.name].safe
            self._put(output.register, output.raw(safe))
            self._simulation.write(output.name, safe)

    def _get(self, register: Register) -> float:
        words = [self._words[register.table][address] for address in range(register.address, register.end)]
        return register.decode(struct.pack(f">{len(words)}H", *words), register.address)

    def _put(self, register: Register, raw: float) -> None:
        self._words[register.table].update(enumerate(register.encode(raw), register.address))


def _refusal(function: int, code: int) -> bytes:
    return bytes([function | 0x80, code])
