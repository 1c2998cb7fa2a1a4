"""What is done again and again on a link, and what comes next. Times are the event loop's, in seconds."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from operator import attrgetter

from rigd_drivers.description import ONCE, Group, Heartbeat, Label, Output
from rigd_drivers.settings import Setting
from rigd_drivers.turns import Turns
from rigd_drivers.unit import Unit

SETTINGS_EVERY = 5.0
DRIVE_EVERY = 0.5
_GREETING_EVERY = 1.0
_SLOW = 2.0  # a device that is read less often could be swapped unnoticed
_FIRST_RETRY, _LONGEST_RETRY = 0.25, 60.0
_DUE = attrgetter("due")


class Ping:
    """A read of a Modbus device that has no inputs, made only to see whether its connection still carries replies."""


class Greeting:
    """A further try of `on_connect`, for a device with no inputs whose safe values have had to go without it."""


@dataclass(eq=False)
class Poll:
    unit: Unit
    what: Group | Heartbeat | Label | Setting | Ping | Greeting | Output  # an output: does its drive still run?
    period: float
    due: float = 0.0
    tried_at: float = 0.0
    scanned_at: int = 0  # on the bench clock, under a caller's own pace
    is_skipped: bool = False  # its device was down, and had to wait for its turn
    retry: float = _FIRST_RETRY

    @property
    def is_routine(self) -> bool:
        """Such a poll shows whether the device is there."""
        return isinstance(self.what, Group | Heartbeat)

    @property
    def has_its_own_pace(self) -> bool:
        """It is slower than its device, so it is not left until next time when it fails, or at a new connection."""
        return isinstance(self.what, Label | Setting) or (
            isinstance(self.what, Group) and self.period > self.unit.device.period
        )

    @property
    def is_on_demand(self) -> bool:
        """It is due only when `ask_now` makes it so."""
        return isinstance(self.what, Ping)

    @property
    def names_the_device(self) -> bool:
        return self.period == ONCE and not self.is_on_demand

    def move_on(self, now: float) -> None:
        """Stay on the grid, and skip what a slow line could not carry."""
        if self.period == ONCE:
            self.due = math.inf
        elif self.due <= now:
            self.due += self.period * (1 + math.floor((now - self.due) / self.period))

    def try_again_soon(self, now: float) -> None:
        self.due = min(self.due, now + self.retry)
        self.retry = min(2 * self.retry, _LONGEST_RETRY)

    def note_success(self) -> None:
        self.retry = _FIRST_RETRY


class Polls:
    def __init__(self, units: Iterable[Unit], turns: Turns) -> None:
        self.all = [poll for unit in units for poll in _polls_of(unit)]
        self._turns = turns
        self._beats = [poll for poll in self.all if isinstance(poll.what, Heartbeat)]
        self._beaten: set[Poll] = set()  # since the last other poll

    def start(self, now: float) -> None:
        for poll in self.all:
            poll.due = math.inf if poll.is_on_demand else now

    def of(self, unit: Unit) -> list[Poll]:
        return [poll for poll in self.all if poll.unit is unit]

    def note_connection(self, unit: Unit, now: float) -> None:
        for poll in self.of(unit):
            if poll.has_its_own_pace:
                poll.due, poll.retry = min(poll.due, now), _FIRST_RETRY

    def take_stock(self, unit: Unit, now: float) -> None:
        own = self.of(unit)
        is_watched = any(poll.is_routine and poll.period <= _SLOW for poll in own)
        for poll in own:
            if poll.has_its_own_pace and not (poll.names_the_device and is_watched):
                poll.due = min(poll.due, now)

    def ask_now(self, unit: Unit, now: float) -> bool:
        """To see whether it is there. False if there is nothing to ask it."""
        asks = (poll for poll in self.of(unit) if isinstance(poll.what, Group | Ping))
        if (poll := next(asks, None)) is not None:
            poll.due = min(poll.due, now)
        return poll is not None

    def choose(self, now: float) -> tuple[Poll | None, float]:
        """The poll that is due, if any, and the time until the first is."""
        if self._turns.is_troubled:
            dues = {poll: _due_in_turn(poll) for poll in self.all}
            ready = (poll for poll, due in dues.items() if due <= now)
            return min(ready, key=self._rank, default=None), min(dues.values(), default=math.inf) - now
        first = min(self.all, key=_DUE, default=None)
        if first is None or first.due > now:
            return None, math.inf if first is None else first.due - now
        beat = next((poll for poll in self._beats if poll.due <= now and poll not in self._beaten), None)
        return beat or first, first.due - now

    def note_turn(self, poll: Poll) -> None:
        """Heartbeats go first, but not so often that nothing is read."""
        if isinstance(poll.what, Heartbeat):
            self._beaten.add(poll)
        else:
            self._beaten.clear()

    def serve_ahead(self, since: float, now: float, until: float) -> bool:
        """Before an exchange that may fail only at `until`, the live units get what it would hold up.

        Whether any of that has not been done `since`. It is then due now.
        """
        ahead = [p for p in self.all if p.is_routine and not p.unit.is_suspect and p.due < until and p.tried_at < since]
        for poll in ahead:
            poll.due = min(poll.due, now)
        return bool(ahead)

    def next_of_the_live(self) -> float:
        return min((poll.due for poll in self.all if poll.is_routine and not poll.unit.is_suspect), default=math.inf)

    def is_behind(self) -> bool:
        """A failed exchange has held up a poll that must go ahead of set-points and read-backs."""
        failed_at = self._turns.failed_at
        late = (poll.unit for poll in self.all if poll.is_routine and poll.due <= failed_at)
        return any(not unit.is_suspect and self._turns.place_after_a_failure(unit) < 2 for unit in late)

    def wanted_at(self, unit: Unit) -> float:
        return min((0.0 if poll.is_skipped else poll.due for poll in self.of(unit)), default=math.inf)

    def _rank(self, poll: Poll) -> tuple[int, int, float, bool]:
        is_beat = isinstance(poll.what, Heartbeat) and poll not in self._beaten
        if poll.unit.is_suspect:
            # In rotation, since a device may ignore just one of its reads. Its watchdog must not pay for that.
            return 1, not (is_beat and not poll.unit.failures), poll.tried_at, False
        if poll.is_on_demand:
            return 0, 0, poll.due, False
        if poll.is_routine and poll.due <= self._turns.failed_at:
            return 0, self._turns.place_after_a_failure(poll.unit), poll.due, not is_beat
        return 2, not is_beat, poll.due, False


def _due_in_turn(poll: Poll) -> float:
    unit = poll.unit
    if not unit.health.down:
        return max(poll.due, unit.turn_at)
    # Its readings are marked as missing at each scan, whether it is asked or not.
    return min(poll.due, unit.turn_at) if poll.is_skipped else poll.due


def _polls_of(unit: Unit) -> Iterator[Poll]:
    device = unit.device
    yield from (Poll(unit, group, device.period_of(group)) for group in device.groups)
    if device.heartbeat is not None:
        yield Poll(unit, device.heartbeat, device.heartbeat.every)
    if device.outputs and not device.groups and unit.points.can_ping:
        yield Poll(unit, Ping(), ONCE, due=math.inf)
    if device.on_connect and not device.groups:
        yield Poll(unit, Greeting(), _GREETING_EVERY)
    yield from (Poll(unit, setting, SETTINGS_EVERY) for setting in unit.settings.all)
    yield from (Poll(unit, label, ONCE) for label in device.labels)
    yield from (Poll(unit, output, DRIVE_EVERY) for output in device.outputs if output.rest is not None)
