"""A first look at a unit that has been found: its tables, its registers and what it calls itself."""

import struct
from collections.abc import Sequence

from rigd.discovery import questions
from rigd.discovery.asker import Asker
from rigd.discovery.findings import Unit
from rigd.discovery.frames import objects_in
from rigd.discovery.questions import NO_SUCH_FUNCTION, READ_FUNCTIONS, Question, exception_in
from rigd_drivers.coding import Table

USUAL_ADDRESSES = (0, 1, 100, 0x100, 1000, 2000, 3000, 0x1000, 0x2000, 30001, 40001)

_OBJECTS = ("vendor", "product", "revision")
_MORE_FOLLOWS = 0xFF
_LATENCY_MARGIN = 3
_BLOCK = 16  # registers; small devices take no more in one read
# Each silence costs seconds, and some devices meet every address that they lack with it.
_MOST_SILENCES_IN_A_TABLE = 2
_MOST_SILENCES_IN_A_ROW = 6


class Survey:
    """Fills the unit in as it goes, so that Ctrl-C loses nothing."""

    def __init__(self, asker: Asker, unit: Unit) -> None:
        self._asker = asker
        self._unit = unit
        self._silences = 0  # in a row

    async def run(self, registers: Sequence[int]) -> None:
        for table in READ_FUNCTIONS:
            await self._try_table(table)
        if registers:
            await self._read_registers("holding", registers)
            await self._read_registers("input", registers)
        # These come last, since a device that lacks them may lose its place among the bytes that follow.
        await self._read_server_id()
        await self._read_identification()
        if self._unit.links[0].is_modbus_tcp:
            self._asker.hang_up()

    async def _ask(self, question: Question) -> bytes | None:
        # A late reply would pass for that of the next address.
        wait = max(self._asker.patience, _LATENCY_MARGIN * self._unit.latency)
        answer = await self._asker.ask(self._unit.links[0], self._unit.id, question, wait)
        self._silences = 0 if answer else self._silences + 1
        return answer.message if answer else None

    async def _try_table(self, table: Table) -> None:
        readable, silences = [], 0
        for address in USUAL_ADDRESSES:
            reply = await self._ask(questions.read(table, address))
            if reply is None:
                silences += 1
            elif exception_in(reply) is None:
                readable.append(address)
            elif exception_in(reply) == NO_SUCH_FUNCTION:
                break
            if silences == _MOST_SILENCES_IN_A_TABLE:
                break
        self._unit.tables[table] = readable

    async def _read_registers(self, table: Table, addresses: Sequence[int]) -> None:
        self._unit.registers[table] = {}
        self._silences = 0
        for block in _blocks(addresses):
            if await self._read_block(table, block[0], len(block)):
                continue
            # One missing address spoils a whole read, and some devices give a 32-bit number only as a whole.
            for address in block:
                if self._silences >= _MOST_SILENCES_IN_A_ROW:
                    return
                is_read = address in self._unit.registers[table]
                if not is_read and address + 1 in addresses:
                    is_read = await self._read_block(table, address, 2)
                if not is_read:
                    await self._read_block(table, address, 1)

    async def _read_block(self, table: Table, first: int, count: int) -> bool:
        reply = await self._ask(questions.read(table, first, count))
        if reply is None or exception_in(reply) is not None:
            return False
        self._unit.registers[table].update(enumerate(struct.unpack(f">{count}H", reply[2:]), first))
        return True

    async def _read_server_id(self) -> None:
        reply = await self._ask(questions.SERVER_ID)
        if reply is not None and exception_in(reply) is None and reply[2:]:
            # Its layout is the maker's own, so it is given byte for byte.
            self._unit.identification["server_id"] = "".join(
                chr(byte) if 0x20 <= byte < 0x7F else f"\\x{byte:02x}" for byte in reply[2:]
            )

    async def _read_identification(self) -> None:
        first = 0
        while first < len(_OBJECTS):
            reply = await self._ask(questions.identification(first))
            if reply is None or exception_in(reply) is not None:
                return
            for number, data in objects_in(reply).items():
                if number < len(_OBJECTS):
                    self._unit.identification[_OBJECTS[number]] = _text(data)
            more, next_object = reply[4:6]
            if more != _MORE_FOLLOWS or next_object <= first:
                return
            first = next_object


def _blocks(addresses: Sequence[int]) -> list[list[int]]:
    blocks: list[list[int]] = []
    for address in sorted(addresses):
        if blocks and blocks[-1][-1] == address - 1 and len(blocks[-1]) < _BLOCK:
            blocks[-1].append(address)
        else:
            blocks.append([address])
    return blocks


def _text(data: bytes) -> str:
    data = data.strip(b"\0 ")
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("latin-1")
