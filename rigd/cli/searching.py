"""`rigd discover`: its progress, its end on Ctrl-C and its advice."""

import asyncio
import math
import shlex
import time

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

from rigd.cli.terminal import notice, on_signals, print_json, say
from rigd.discovery import fragment
from rigd.discovery.findings import Findings, Unit
from rigd.discovery.plan import Scope, settings_of
from rigd.discovery.search import Search
from rigd.discovery.wire import Wire
from rigd.errors import RigdError
from rigd_drivers.readings import DeviceError

_REDRAW = 0.2  # s
_PLAIN_PROGRESS_EVERY = 10.0  # s
_SERIAL_ADVICE = """Check that:
  - the device has power, and is set to Modbus and not to its maker's own protocol;
  - A and B are not swapped (makers disagree on which is which), and the grounds are joined;
  - this is the right port, and the adapter is of the device's kind: RS-485 or RS-232.
For a slow device, try --timeout 500ms. For an unusual rate, name it with --baud."""
_NETWORK_ADVICE = """The host took the connection. Check that:
  - this is its Modbus port, Modbus is turned on, and this PC is allowed to use it;
  - no other program holds its only connection;
  - a gateway or a device server has the baud and parity of the devices behind it, and A and B are not swapped.
For a slow device or a gateway, try --timeout 1s."""


async def search(scope: Scope, as_json: bool) -> None:
    ending = on_signals()
    searching = Search(scope, Wire(), _announce)
    findings = searching.findings
    notice(
        f"Searching {scope.address}, with the likeliest ids and settings first. It takes up to "
        f"{_time(searching.seconds_left())} if nothing answers. Ctrl-C ends it with what it has."
    )
    running = asyncio.create_task(searching.run())
    await _show_progress(searching, running, ending)
    running.cancel()
    await asyncio.wait([running])
    if as_json:
        print_json(fragment.as_json(scope.address, findings))
    elif findings.units:
        say(fragment.as_yaml(scope.address, findings))
    if not findings.units:
        for note in findings.notes.values():
            notice(note)
    if running.cancelled():
        notice("Stopped. The search was not complete.")
    elif isinstance(error := running.exception(), DeviceError):
        raise RigdError(str(error)) from error
    elif error is not None:
        raise error
    if not findings.units:
        raise RigdError(_nothing_found(scope, findings))
    if not scope.registers:
        notice(f"To see raw registers and tell their order: {_next_command(scope, findings)}")


def _announce(unit: Unit) -> None:
    who = "Any id" if unit.any_id else f"Unit {unit.id}"
    notice(f"{who} answered: {settings_of(unit.links[0])}")


async def _show_progress(searching: Search, running: asyncio.Task[None], ending: asyncio.Event) -> None:
    """A bar on a terminal, else a line now and then."""
    console = Console(stderr=True)
    columns = (BarColumn(20), TextColumn("{task.description}", markup=False))
    began = printed_at = time.monotonic()
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal, redirect_stdout=False
    ) as bar:
        task = bar.add_task("", total=None)
        while not running.done() and not ending.is_set():
            now, left = time.monotonic(), searching.seconds_left()
            text = f"{searching.doing}; {len(searching.findings.units)} found; up to {_time(left)} left"
            bar.update(task, description=text, completed=now - began, total=now - began + left)
            if not console.is_terminal and now - printed_at >= _PLAIN_PROGRESS_EVERY:
                printed_at = now
                notice(text)
            await asyncio.wait([running], timeout=_REDRAW)


def _time(seconds: float) -> str:
    if seconds < 120:
        return f"{math.ceil(seconds)} s"
    return f"{math.ceil(seconds / 60)} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def _nothing_found(scope: Scope, findings: Findings) -> str:
    if not findings.complete:
        return f"no unit had answered on {scope.address} yet"
    advice = _SERIAL_ADVICE if scope.address.path else _NETWORK_ADVICE
    if scope.units or scope.bauds or scope.parity or scope.type:
        advice += "\nThe search was narrowed, so try it without --units, --baud, --parity and --type."
    return f"no unit answered on {scope.address}. {advice}"


def _next_command(scope: Scope, findings: Findings) -> str:
    unit = findings.units[0]
    link = findings.link_of(unit)
    words = ["rigd", "discover", str(scope.address), "--units", str(unit.id)]
    if link.path:
        words += ["--baud", str(link.baud), "--parity", link.parity]
    if link.type not in ("modbus-rtu", "modbus-tcp"):
        words += ["--type", link.type]
    if not (readable := unit.tables.get("holding") or unit.tables.get("input")):
        return f"{shlex.join(words)} --registers FIRST-LAST, with addresses from its manual. Start one lower."
    return shlex.join([*words, "--registers", f"{readable[0]}-{readable[0] + 19}"])
