"""What a doubtful point would read under each byte order, and at the addresses beside its own."""

from dataclasses import replace
from typing import NamedTuple, get_args

from rigd_drivers.coding import BIT_TABLES, Order, Register
from rigd_drivers.modbus import Modbus
from rigd_drivers.planner import Block
from rigd_drivers.readings import DeviceError

_REACH = 2


class Lookalike(NamedTuple):
    register: Register
    data: bytes = b""
    raws: dict[str, float] = {}  # by order
    error: str | None = None


async def lookalikes(modbus: Modbus, own: Register) -> list[Lookalike]:
    """Each address gets a read of its own, since the device may lack some of them."""
    orders: tuple[Order, ...] = get_args(Order) if own.width > 1 else ("ABCD", "BADC")
    found = []
    for address in range(max(own.address - _REACH, 0), min(own.address + _REACH, 65536 - own.width) + 1):
        register = replace(own, address=address)
        try:
            data = await modbus.read(Block.around([register]))
        except DeviceError as error:
            found.append(Lookalike(register, error=str(error)))
        else:
            tried = orders[:1] if own.table in BIT_TABLES else orders
            found.append(
                Lookalike(register, data, {o: replace(register, order=o).decode(data, address) for o in tried})
            )
    return found
