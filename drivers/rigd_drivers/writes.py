"""The set-points that are on their way to a link's devices. Times are the event loop's, in seconds."""

import asyncio
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

from rigd_drivers.description import Output
from rigd_drivers.held_value import HeldValue
from rigd_drivers.unit import Unit


@dataclass
class Write:
    unit: Unit
    output: Output
    raw: float
    urgent: bool
    due: float = 0.0  # 0 until its first try
    error: str | None = None
    has_checked_settings: bool = False
    awaits_a_setting: bool = False  # or has, and is still to be written
    tried: asyncio.Event = field(default_factory=asyncio.Event)

    @property
    def held(self) -> HeldValue:
        return self.unit.held[self.output.name]

    @property
    def is_safe(self) -> bool:
        return self.urgent or self.raw == self.output.safe

    @property
    def jumps_the_queue(self) -> bool:
        return self.urgent and not self.due

    @property
    def must_wait(self) -> bool:
        return not (self.is_safe or (self.held.may_be_given(self.raw) and self.unit.why_unfit(self.output) is None))


class Writes:
    def __init__(self, units: Iterable[Unit]) -> None:
        self.waiting: dict[str, Write] = {}
        self._outputs = {out.name: (unit, out) for unit in units for out in unit.device.outputs}
        self._wanted: dict[str, float] = {}  # in the order last changed

    def add(self, name: str, value: float, urgent: bool) -> Write | None:
        """An unchanged value is written only when urgent, since some devices keep set-points in EEPROM."""
        unit, output = self._outputs[name]
        raw = output.raw(value)
        if self._wanted.get(name) == raw and not urgent:
            return None
        self._wanted.pop(name, None)
        self._wanted[name] = raw
        write = Write(unit, output, raw, urgent)
        if (old := self.waiting.get(name)) is not None:
            old.tried.set()
            if urgent or raw == output.safe:
                del self.waiting[name]  # takes its place in the shutdown order
            if not urgent:
                write.due, write.error = old.due, old.error
                write.has_checked_settings = old.has_checked_settings and not write.is_safe
                write.awaits_a_setting = old.awaits_a_setting and not write.is_safe
        self.waiting[name] = write
        return write

    def add_again(self, name: str) -> None:
        unit, output = self._outputs[name]
        unit.held[name].is_doubted = False
        if name not in self.waiting and name in self._wanted:
            self.waiting[name] = Write(unit, output, self._wanted[name], urgent=False)

    def add_safe_values_again(self, unit: Unit) -> None:
        """Where no read-back would show that one has been lost."""
        for name, value in unit.held.items():
            if not value.is_proven and self._wanted.get(name) == value.output.safe and name not in self.waiting:
                self.waiting[name] = Write(unit, value.output, self._wanted[name], urgent=False)

    def cancel(self, names: Collection[str] | None) -> None:
        for name, write in list(self.waiting.items()):
            if not write.urgent and (names is None or name in names):
                del self.waiting[name], self._wanted[name]

    def note_try(self, write: Write) -> None:
        """One with no `due` is done. A newer value may have come while it was on the wire."""
        name = write.output.name
        if (newest := self.waiting.get(name)) is write and not write.due:
            del self.waiting[name]
        elif newest is not None and not newest.urgent:
            newest.due, newest.error = write.due, write.error
        write.tried.set()
