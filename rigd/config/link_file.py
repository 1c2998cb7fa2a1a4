"""Links, as the bench file gives them."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Literal

from pydantic import Field

from rigd.config.expressions import NO_NAMES
from rigd.config.mistakes import Mistakes, gathered
from rigd.config.schema import Quantity, Schema, Text
from rigd.config.source import Place
from rigd.config.units import unit
from rigd_drivers.description import NETWORK_TYPES, Link, LinkType, Parity

_LONGEST_WAIT = 60.0  # s; a stop may have to wait for one exchange


class LinkSchema(Schema):
    type: LinkType
    host: str | None = None
    port: Text | None = None
    timeout: Quantity = "500 ms"
    baud: Annotated[int, Field(ge=50, le=12_000_000)] = 9600
    data_bits: Literal[7, 8] = 8
    parity: Parity = "none"
    stop_bits: Literal[1, 2] = 1
    echo: bool = False
    gap: Quantity | None = None
    quiet: Quantity | None = None
    check_transaction: bool = True


def read_wait(text: str | float, place: Place, may_be_zero: bool = False) -> float:
    """In seconds."""
    seconds = (place.quantity if may_be_zero else place.positive)(text, unit("s"), NO_NAMES)
    if not 0 <= seconds <= _LONGEST_WAIT:
        raise place.error(f"this must be between zero and {_LONGEST_WAIT:g} s")
    return seconds


def read_links(entries: Mapping[str, LinkSchema], place: Place, mistakes: Mistakes) -> dict[str, Link]:
    """Of a faulty link there is only the type, if that, so that its devices can still be checked."""
    links: dict[str, Link] = {}
    owners: dict[str, str] = {}
    for name, entry in entries.items():
        with mistakes:
            links[name] = Link(name, entry.type, timeout=0.0)
        with mistakes:
            links[name] = link = _read_link(name, entry, place / name)
            # Two masters on one wire would take each other's replies.
            wire = os.path.realpath(link.path) if link.path else link.address
            if not link.is_modbus_tcp and owners.setdefault(wire, name) != name:
                raise (place / name / "port").error(
                    f"the link `{owners[wire]}` already opens {wire}. Put all the devices of one line on one link."
                )
    return links


def _read_link(name: str, entry: LinkSchema, place: Place) -> Link:
    with gathered() as mistakes:
        with mistakes:
            timeout = read_wait(entry.timeout, place / "timeout")
        with mistakes:
            gap = None if entry.gap is None else read_wait(entry.gap, place / "gap", may_be_zero=True)
        with mistakes:
            quiet = None if entry.quiet is None else read_wait(entry.quiet, place / "quiet", may_be_zero=True)
        # An instrument may sit behind a serial device server.
        is_networked = entry.type in NETWORK_TYPES or (entry.type == "serial" and entry.host is not None)
        link = (_network_link if is_networked else _serial_link)(name, entry, place)
    return replace(
        link, timeout=timeout, gap=gap, quiet=quiet, echo=entry.echo, check_transaction=entry.check_transaction
    )


def _network_link(name: str, entry: LinkSchema, place: Place) -> Link:
    own_keys = "check_transaction" if entry.type == "modbus-tcp" else "echo quiet"
    with gathered() as mistakes:
        with mistakes:
            entry.only(place, f"type host port timeout gap {own_keys}", f"a {entry.type} link over the network")
        with mistakes:
            host = _host(entry, place)
        port = _port_number(entry, place)
    return Link(name, entry.type, 0.0, host, port)


def _serial_link(name: str, entry: LinkSchema, place: Place) -> Link:
    keys = "type port timeout baud data_bits parity stop_bits echo gap quiet"
    with gathered() as mistakes:
        with mistakes:
            entry.only(place, keys, f"a {entry.type} link")
        with mistakes:
            if entry.type == "modbus-rtu" and entry.data_bits != 8:
                raise (place / "data_bits").error("RTU needs 8. A device with 7 data bits speaks `modbus-ascii`.")
        path = entry.port or ""
        # With a `host`, which has been refused, the port is probably a TCP port.
        if ("/" not in path or "\0" in path) and entry.host is None:
            raise (place / "port").error("give the path of the serial port, as in `port: /dev/ttyUSB0`")
    line = Link(name, entry.type, 0.0, path=path, baud=entry.baud)
    return replace(line, data_bits=entry.data_bits, parity=entry.parity, stop_bits=entry.stop_bits)


def _host(entry: LinkSchema, place: Place) -> str:
    if entry.host is None:
        raise place.error("the key `host` is missing. Add it.")
    labels = entry.host.rstrip(".").split(".")
    if set(entry.host) & set(" /\0") or entry.host.count(":") == 1 or not all(0 < len(part) < 64 for part in labels):
        raise (place / "host").error("give a name or an address alone, such as 192.168.1.20. The port has its own key.")
    return entry.host


def _port_number(entry: LinkSchema, place: Place) -> int:
    text = entry.port or ("" if entry.type == "serial" else "502")
    if not (text.isdecimal() and len(text) <= 5 and 1 <= int(text) <= 65535):
        raise (place / "port").error("give a TCP port, from 1 to 65535")
    return int(text)
