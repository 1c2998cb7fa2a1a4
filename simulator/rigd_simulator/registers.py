"""A simulated Modbus device's memory."""

import struct
from collections import defaultdict

from rigd_drivers.coding import Register
from rigd_drivers.planner import Block


class Registers:
    def __init__(self) -> None:
        self.words: dict[str, dict[int, int]] = defaultdict(dict)

    def add(self, block: Block) -> None:
        self.words[block.table] |= dict.fromkeys(range(block.first, block.end), 0)

    def get(self, register: Register) -> float:
        return register.decode(self._bytes(register), register.address)

    def put(self, register: Register, raw: float) -> None:
        words = register.encode(raw, self._bytes(register) if register.bits else b"")
        self.words[register.table].update(enumerate(words, register.address))

    def _bytes(self, register: Register) -> bytes:
        table = self.words[register.table]
        return struct.pack(f">{register.width}H", *(table[at] for at in range(register.address, register.end)))
