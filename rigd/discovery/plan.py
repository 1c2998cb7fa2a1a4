"""Which units are asked at which settings, with the likeliest first."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from rigd.discovery.address import Address
from rigd.errors import BadInput
from rigd_drivers.description import NETWORK_TYPES, Link, LinkType, Parity

BAUDS = (9600, 19200, 38400, 115200, 57600, 4800, 2400, 1200)
# 0 is the broadcast address, also behind a gateway. A server that is no gateway may want 255.
SERIAL_UNITS = range(1, 248)
TCP_UNITS = (*SERIAL_UNITS, 255)

_USUAL_UNITS = frozenset({*range(1, 33), 247, 255})
_FEW_UNITS = 4
_COMMON_BAUDS = 4
_COMMON_FORMATS = 2
_RARITY_OF_HIGH_UNITS = 6


class Format(NamedTuple):
    type: LinkType
    data_bits: int
    parity: Parity
    stop_bits: int


_FORMATS = (
    Format("modbus-rtu", 8, "none", 1),
    Format("modbus-rtu", 8, "even", 1),
    Format("modbus-rtu", 8, "none", 2),
    Format("modbus-rtu", 8, "odd", 1),
    Format("modbus-ascii", 8, "none", 1),
    Format("modbus-ascii", 7, "even", 1),
    Format("modbus-ascii", 7, "none", 2),
    Format("modbus-ascii", 7, "odd", 1),
    Format("modbus-ascii", 8, "even", 1),
    Format("modbus-ascii", 8, "odd", 1),
)


@dataclass(frozen=True)
class Scope:
    """What the user asked for. Whatever is left empty is not narrowed."""

    address: Address
    timeout: float = 0.1
    units: Sequence[int] = ()
    bauds: Sequence[int] = ()
    parity: Parity | None = None
    type: LinkType | None = None
    registers: Sequence[int] = ()
    everything: bool = False

    def units_on(self, link: Link) -> list[int]:
        return list(self.units or (TCP_UNITS if link.is_modbus_tcp else SERIAL_UNITS))


class Batch(NamedTuple):
    link: Link
    units: list[int]
    is_glance: bool = False  # follows the last settings without a rest, so its units are asked again later
    is_unlikely: bool = False  # left out once a unit has been found


def settings_of(link: Link) -> str:
    """As a device's manual would give them."""
    if link.type in NETWORK_TYPES:
        return "Modbus TCP" if link.is_modbus_tcp else "RTU over TCP"
    framing = link.type.removeprefix("modbus-").upper()
    return f"{link.baud} {link.data_bits}{link.parity[0].upper()}{link.stop_bits} {framing}"


def plan(scope: Scope) -> list[Batch]:
    return _serial_plan(scope) if scope.address.path else _network_plan(scope)


def _network_plan(scope: Scope) -> list[Batch]:
    if scope.bauds or scope.parity:
        raise BadInput("--baud and --parity are for a serial port. A gateway or a device server has its own settings.")
    if scope.type not in (None, *NETWORK_TYPES):
        raise BadInput(f"{scope.type} needs a serial port. A host takes {' or '.join(NETWORK_TYPES)}.")
    kinds: list[LinkType] = [scope.type] if scope.type else ["modbus-tcp", "modbus-rtu-over-tcp"]
    links = [Link("", kind, scope.timeout, host=scope.address.host, port=scope.address.port) for kind in kinds]
    batches = [Batch(link, _usual(scope.units_on(link))) for link in links]
    batches += [Batch(link, _others(scope.units_on(link))) for link in links]
    return [batch for batch in batches if batch.units]


def _serial_plan(scope: Scope) -> list[Batch]:
    common, rare = _serial_links(scope)
    links = common + rare
    units = scope.units_on(links[0])
    first = units if len(units) <= _FEW_UNITS else units[:1]
    glances = [Batch(link, first.copy(), is_glance=True) for link in links] if len(links) > 1 else []
    ranked = []
    for rank, link in enumerate(links, 1):
        ranked.append((rank, Batch(link, _usual(units), is_unlikely=link in rare)))
        ranked.append((rank * _RARITY_OF_HIGH_UNITS, Batch(link, _others(units), is_unlikely=True)))
    ranked.sort(key=lambda pair: pair[0])
    return glances + [batch for _, batch in ranked if batch.units]


def _serial_links(scope: Scope) -> tuple[list[Link], list[Link]]:
    """The common settings, and the rare ones."""
    formats = [f for f in _FORMATS if scope.type in (None, f.type) and scope.parity in (None, f.parity)]
    if not formats:
        raise BadInput(f"{scope.type} needs a host. A serial port takes modbus-rtu or modbus-ascii.")
    common_formats = formats[:_COMMON_FORMATS]
    if scope.address.is_pty:
        distinct: dict[tuple[LinkType, int], Format] = {}
        for format_ in formats:
            distinct.setdefault((format_.type, format_.stop_bits), format_)
        formats = list(distinct.values())
    common, rare = [], []
    for baud_rank, baud in enumerate(scope.bauds or BAUDS):
        for format_rank, format_ in enumerate(formats):
            link = Link("", timeout=scope.timeout, path=scope.address.path, baud=baud, **format_._asdict())
            if baud_rank < _COMMON_BAUDS and format_ in common_formats:
                common.append(link)
            else:
                rare.append((baud_rank + format_rank, link))
    rare.sort(key=lambda pair: pair[0])
    return common, [link for _, link in rare]


def _usual(units: list[int]) -> list[int]:
    if len(units) <= len(_USUAL_UNITS):
        return units.copy()
    return [unit for unit in units if unit in _USUAL_UNITS]


def _others(units: list[int]) -> list[int]:
    usual = _usual(units)
    return [unit for unit in units if unit not in usual]
