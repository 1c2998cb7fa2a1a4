"""Merges a device's registers into as few reads as it allows."""

from collections.abc import Iterable
from dataclasses import dataclass

from rigd_drivers.coding import BIT_TABLES, Register, Table

MOST_REGISTERS = 125
MOST_BITS = 2000


@dataclass(frozen=True)
class Block:
    table: Table
    first: int
    count: int

    @classmethod
    def around(cls, registers: Iterable[Register]) -> "Block":
        members = list(registers)
        first = min(register.address for register in members)
        return cls(members[0].table, first, max(register.end for register in members) - first)

    def holds(self, register: Register) -> bool:
        return register.table == self.table and self.first <= register.address <= register.end <= self.end

    @property
    def end(self) -> int:
        return self.first + self.count

    @property
    def data_size(self) -> int:
        """In a reply, in bytes."""
        return (self.count + 7) // 8 if self.table in BIT_TABLES else 2 * self.count

    def __str__(self) -> str:
        return f"{self.table} {self.first}" + (f"-{self.end - 1}" if self.count > 1 else "")


def plan(registers: Iterable[Register], most: int = MOST_REGISTERS, gap: int = 0) -> list[list[Register]]:
    """The registers of each read. No number is split over two reads, where it could tear.

    A read spans at most `gap` unlisted addresses in a row: many devices refuse one that they lack.
    """
    reads: list[list[Register]] = []
    end = 0
    for register in sorted(dict.fromkeys(registers), key=lambda r: (r.table, r.address, r.width)):
        limit = MOST_BITS if register.table in BIT_TABLES else min(most, MOST_REGISTERS)
        first = reads[-1][0] if reads else None
        if (
            first is not None
            and first.table == register.table
            and register.address - end <= gap
            and register.end - first.address <= limit
        ):
            reads[-1].append(register)
            end = max(end, register.end)
        else:
            reads.append([register])
            end = register.end
    return reads
