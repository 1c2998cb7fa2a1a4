"""Faults of a device or its link, which only a served bench can show."""

import math
import random
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple

from rigd_drivers.description import Device, Link

Kind = Literal[
    "late",
    "lost",
    "duplicate",
    "corrupt",
    "pieces",
    "echo",
    "gap",
    "busy",
    "gateway",
    "stall",
    "endless",
    "banner",
    "nul",
    "no-end",
    "dead",
    "slow",
    "warm-up",
    "hang-up",
    "transaction-zero",
    "setting",
    "standby",
    "reboot",
    "replug",
    "swap",
    "deaf",
    "drive",
    "keypad",
]

ONCE = ("reboot", "replug", "swap", "deaf", "drive", "keypad")
AWAY = frozenset({"dead", "reboot", "replug", "swap"})  # the device neither hears nor speaks
TIMED = ("slow", "warm-up", "hang-up")  # these take `after`
LASTING = ("setting", "standby")  # states of the device, which no chance decides


class Need(NamedTuple):
    what: str
    is_met: Callable[[Device, Link], bool]


_A_CONNECTION = Need("a device on a TCP link", lambda device, link: not link.path)
_A_DRIVE = Need("a drive with a `start` sequence", lambda device, link: "start" in device.sequences)
NEEDS: dict[Kind, Need] = {
    "nul": Need("a device that is not on a `modbus-tcp` link", lambda device, link: not link.is_modbus_tcp),
    "no-end": Need("a serial instrument", lambda device, link: link.type == "serial"),
    "warm-up": _A_CONNECTION,
    "hang-up": _A_CONNECTION,
    "deaf": _A_CONNECTION,
    "transaction-zero": Need("a device on a `modbus-tcp` link", lambda device, link: link.is_modbus_tcp),
    "setting": Need("a device with `requires`", lambda device, link: bool(device.requirements)),
    "standby": _A_DRIVE,
    "keypad": _A_DRIVE,
}


@dataclass(frozen=True, eq=False)
class Fault:
    """Times are in seconds since the simulation began."""

    kind: Kind
    device: str | None = None  # None for all
    chance: float = 1.0  # in each exchange
    start: float = 0.0
    end: float = math.inf
    after: float | None = None  # s of real time
    setting: str | None = None  # None for all

    def can_strike(self, device: Device, link: Link) -> bool:
        is_possible = self.kind not in NEEDS or NEEDS[self.kind].is_met(device, link)
        return is_possible and self.device in (None, device.name)


Struck = dict[Kind, Fault]


class Mischief:
    """Decides, by the seed, which faults strike."""

    def __init__(self, faults: Iterable[Fault], seed: int) -> None:
        self.faults = list(faults)
        self.dice = random.Random(f"wire {seed}")
        self.now = 0.0
        self._begun: set[Fault] = set()

    def present(self, device: Device, link: Link) -> list[Fault]:
        return [f for f in self.faults if f.start <= self.now < f.end and f.can_strike(device, link)]

    def striking(self, device: Device, link: Link) -> Struck:
        """In one exchange."""
        return {f.kind: f for f in self.present(device, link) if f.chance == 1 or self.dice.random() < f.chance}

    def pass_time(self, seconds: float) -> list[Fault]:
        """Gives the one-off faults that begin now."""
        self.now += seconds
        due = [f for f in self.faults if f.kind in ONCE and f.start <= self.now and f not in self._begun]
        self._begun.update(due)
        return due
