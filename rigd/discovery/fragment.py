"""The findings as a bench file, and as JSON."""

import json
import math
import re
from typing import Any

from rigd.discovery.address import Address
from rigd.discovery.findings import Findings, Unit
from rigd.discovery.plan import settings_of
from rigd.discovery.registers import lines_of, rows_of
from rigd.discovery.survey import USUAL_ADDRESSES
from rigd_drivers.description import Link

_PLAIN = re.compile(r"/[\w./-]+|\d+(\.\d+){3}|\d+ ms|modbus[a-z-]+|none|even|odd")
_DEFAULT_TIMEOUT = 0.5  # s, of a link in a bench file
_TIMEOUT_MARGIN = 3
_LONGEST_TIMEOUT = 60.0


def as_json(address: Address, findings: Findings) -> dict[str, Any]:
    units = [
        {
            "id": unit.id,
            "link": _link_keys(findings.link_of(unit), [unit]),
            "answered_at": [settings_of(link) for link in unit.links],
            "any_id": unit.any_id,
            "latency": round(unit.latency, 4),
            "tables": unit.tables,
            "identification": unit.identification,
            "registers": [row for table, words in unit.registers.items() for row in rows_of(table, words)],
        }
        for unit in _in_order(findings)
    ]
    return {"units": units, "complete": findings.complete, "notes": _notes(address, findings)}


def as_yaml(address: Address, findings: Findings) -> str:
    """A port takes one link, so the units at other settings are given as comments."""
    groups: dict[Link, list[Unit]] = {}
    for unit in _in_order(findings):
        groups.setdefault(findings.link_of(unit), []).append(unit)
    (link, units), *others = sorted(groups.items(), key=lambda group: -len(group[1]))
    lines = [_comment(note) for note in _notes(address, findings)]
    lines += ["name: discovered", *_link_and_devices(link, units)]
    for link, units in others:
        lines += ["", _comment("These answered at other settings. Set them as above, or give them another port.")]
        lines += [_comment(line) for line in _link_and_devices(link, units)]
    for unit in _in_order(findings):
        lines += [_comment(line) if line else "" for line in _register_lines(unit)]
    return "\n".join(lines)


def _in_order(findings: Findings) -> list[Unit]:
    return sorted(findings.units, key=lambda unit: unit.id)


def _notes(address: Address, findings: Findings) -> list[str]:
    # A Modbus TCP server makes something of the RTU frames that it was tried with.
    speaks_tcp = any(link.is_modbus_tcp for unit in findings.units for link in unit.links)
    notes = [
        note for subject, note in findings.notes.items() if not (speaks_tcp and subject == "noise" and "RTU" in note)
    ]
    if not findings.complete:
        notes.insert(0, "The search was not complete, so there may be more units.")
    elif findings.has_left_some_out:
        notes.append("Not every id was asked at every setting. If a unit is missing, search with --all.")
    if address.is_pty and findings.units:
        notes.append("This port is a pseudo-terminal. It has no parity or data bits, and may ignore the baud.")
    return notes


def _link_keys(link: Link, units: list[Unit]) -> dict[str, Any]:
    keys: dict[str, Any] = {"type": link.type}
    if link.path:
        keys |= {"port": link.path, "baud": link.baud, "data_bits": link.data_bits}
        keys |= {"parity": link.parity, "stop_bits": link.stop_bits}
    else:
        keys |= {"host": link.host, "port": link.port}
    if any(unit.echo for unit in units) and not link.is_modbus_tcp:
        keys["echo"] = True
    if not all(unit.check_transaction for unit in units):
        keys["check_transaction"] = False
    timeout = min(_TIMEOUT_MARGIN * max(unit.latency for unit in units), _LONGEST_TIMEOUT)
    if timeout > _DEFAULT_TIMEOUT:
        keys["timeout"] = f"{100 * math.ceil(10 * timeout)} ms"
    return keys


def _link_and_devices(link: Link, units: list[Unit]) -> list[str]:
    keys = ", ".join(f"{key}: {_scalar(value)}" for key, value in _link_keys(link, units).items())
    lines = ["links:", f"  line: {{{keys}}}", "devices:"]
    for unit in units:
        lines += [f"  unit_{unit.id}:", *(f"    {_comment(fact)}" for fact in _facts(unit))]
        lines += ["    link: line", f"    id: {unit.id}"]
        # One input, so that `rigd probe` has something to read.
        readable = [(table, min(words)) for table, words in unit.registers.items() if words]
        readable += [(table, addresses[0]) for table, addresses in unit.tables.items() if addresses]
        table, address = readable[0] if readable else ("holding", 0)
        caution = "" if readable else "  # was not readable: give an address from the manual"
        lines += ["    inputs:", f"      unit_{unit.id}_{table}_{address}: {{{table}: {address}}}{caution}"]
    return lines


def _facts(unit: Unit) -> list[str]:
    settings = ", ".join(settings_of(link) for link in unit.links)
    milliseconds = math.floor(1000 * unit.latency) + 1
    facts = [f"It answered {'at' if unit.links[0].path else 'in'} {settings}, within {milliseconds} ms."]
    if unit.any_baud:
        facts.append("The baud made no difference, so the device's own is not known.")
    if unit.any_id:
        facts.append("It answers any id, even unlikely ones, so it is listed once.")
    facts += [f'{name}: "{text}"' for name, text in unit.identification.items()]
    if unit.tables:
        facts.append(f"Of the usual addresses {_listed(USUAL_ADDRESSES)}, these could be read. Others may be too:")
        facts += [f"  {table}: {_listed(addresses) or 'none'}" for table, addresses in unit.tables.items()]
    return facts


def _register_lines(unit: Unit) -> list[str]:
    lines = []
    for table, words in unit.registers.items():
        title = f"The {table} registers of unit {unit.id} ({settings_of(unit.links[0])})"
        if words:
            lines += ["", f"{title}. A 32-bit number takes the next register too.", *lines_of(table, words)]
        else:
            lines += ["", f"{title}: none of these could be read. Addresses count from 0, so 40001 is address 0."]
    return lines


def _listed(addresses: tuple[int, ...] | list[int]) -> str:
    return ", ".join(map(str, addresses))


def _scalar(value: object) -> str:
    return value if isinstance(value, str) and _PLAIN.fullmatch(value) else json.dumps(value, ensure_ascii=False)


def _comment(text: str) -> str:
    """A device's text must neither end the comment nor steer the terminal."""
    return "# " + "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
