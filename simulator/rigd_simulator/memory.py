"""What a simulated device holds: its registers, or the fields of its lines. Several points may share one."""

import math
import struct
from collections import defaultdict

from rigd_drivers.coding import Register, is_float
from rigd_drivers.description import Slot
from rigd_drivers.planner import Block
from rigd_drivers.text import Field


def overlap(one: Slot, other: Slot) -> bool:
    """Whether a change of one can change the other."""
    if isinstance(one, Register) and isinstance(other, Register):
        if one.table != other.table or one.end <= other.address or other.end <= one.address:
            return False
        is_same_number = (one.address, one.width, one.order) == (other.address, other.width, other.order)
    elif isinstance(one, Field) and isinstance(other, Field) and one.name == other.name:
        is_same_number = True
    else:
        return False
    if is_same_number and one.bits and other.bits:
        return one.bits[0] <= other.bits[1] and other.bits[0] <= one.bits[1]
    return True


class Memory:
    """What is put later wins. What was never put is 0."""

    def __init__(self) -> None:
        self.words: dict[str, dict[int, int]] = defaultdict(dict)
        self.numbers: dict[str, float] = {}  # of each field
        self.choices: dict[str, list[str]] = {}  # of each field with `words`: those that say all that was put

    def add(self, block: Block) -> None:
        self.words[block.table] |= dict.fromkeys(range(block.first, block.end), 0)

    def get(self, slot: Slot) -> float:
        if isinstance(slot, Register):
            return slot.decode(self._bytes(slot), slot.address)
        if slot.name in self.choices:
            return slot.parse(self.choices[slot.name][0])
        return slot.picked(self.numbers.get(slot.name, 0.0))

    def put(self, slot: Slot, raw: float) -> None:
        if isinstance(slot, Register):
            number = raw if is_float(slot.type) else int(raw)
            words = slot.encode(number, self._bytes(slot) if slot.bits else b"")
            self.words[slot.table].update(enumerate(words, slot.address))
        elif slot.words and not math.isnan(raw):
            if meant := [word for word, number in slot.words if number == raw]:
                self.choices[slot.name] = [word for word in self.choices.get(slot.name, ()) if word in meant] or meant
        else:
            self.choices.pop(slot.name, None)
            self.numbers[slot.name] = self._among_other_bits(slot, raw)

    def _among_other_bits(self, field: Field, raw: float) -> float:
        if field.bits is None or math.isnan(raw):
            return raw
        present = self.numbers.get(field.name, 0.0)
        others = int(present if math.isfinite(present) else 0) & ~(int(field.span[1]) << field.bits[0])
        return others | int(raw) << field.bits[0]

    def _bytes(self, register: Register) -> bytes:
        table = self.words[register.table]
        return struct.pack(f">{register.width}H", *(table.get(at, 0) for at in range(register.address, register.end)))
