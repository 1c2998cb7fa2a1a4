"""What one output's device is known to hold, from the writes that it acknowledged and from reading it back.

Many registers give something else than was written to them: zero, a measurement, a ramp. So a register is proven
only once it has shown its safe value and then a change, each exactly. Until then a difference from a load may say
more about the register than about the bench. Numbers are raw, and times are ms on the bench clock.
"""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from rigd_drivers.description import Output
from rigd_drivers.report import OutputReport

TIME_TO_SHOW = 1500
_LONGEST_LATENESS = 4500  # beyond that, for a gateway that renews its copy only now and then
_ROUNDING = 0.01  # of the range
_LONGEST_PULSE = 500  # a PLC may clear a command bit by itself


class _Replaced(NamedTuple):
    raw: float
    time: int


class HeldValue:
    def __init__(self, output: Output, report: Callable[[str, str], None]) -> None:
        """`report` takes an event's kind and its message."""
        self.output = output
        self.acknowledged: float | None = None
        self.differs: float | None = None  # what it holds instead
        self.is_unread = False  # what it holds since the last write is still to be seen
        self.is_doubted = False  # its device has been away, and may have lost the value
        self.is_suspect = False  # one read has differed
        self._report = report
        self._rounding = 0.0 if output.stepwise else _ROUNDING * (output.raw_range[1] - output.raw_range[0])
        # What is known of the register.
        self._is_answered = output.read_back
        self._has_shown_safe = self._is_noisy = self._is_proven = False
        self._misleads = False  # so far; it may yet be proven
        self._misleads_for_good = False
        self._has_said_so = False
        # The writes that it may show.
        self._tried: set[float] = set()  # they may have landed without an acknowledgement
        self._replaced: deque[_Replaced] = deque()
        self._first_written_at = self._written_at = 0
        self._overdue_write_at: int | None = None  # the time of one that did not show in time
        self._late_since: int | None = None
        self._is_part_way = False  # to the last write: a ramp will move on, and somebody's own value will stay
        self._turns_round = False  # so the size in the register may fall to zero on its way
        self._last_read: float | None = None
        self._last_match: float | None = None

    @property
    def is_read_back(self) -> bool:
        return self._is_answered and not self._misleads

    @property
    def is_proven(self) -> bool:
        return self._is_proven and self.is_read_back

    @property
    def is_safe(self) -> bool:
        """As last acknowledged."""
        return self.acknowledged in (None, self.output.safe)

    @property
    def is_being_checked(self) -> bool:
        """A further read will tell whether it differs."""
        return self.is_suspect or self._late_since is not None

    @property
    def unexplained(self) -> float | None:
        """What it reads, if it is not proven, but once showed its safe value and now will not."""
        may_be_right = self._is_answered and self._misleads and not self._misleads_for_good
        if not (may_be_right and self._has_shown_safe and self.is_safe):
            return None
        if self._last_read is None or self._is_near(self._last_read, self._wanted):
            return None
        return self._last_read

    def may_be_given(self, raw: float) -> bool:
        """Only the safe value may go to an output that is not known to be where it was put."""
        is_in_question = self.is_doubted or self.is_being_checked or self.differs is not None
        return raw == self.output.safe or not is_in_question

    def add_to(self, report: OutputReport, is_undecided: bool = False) -> None:
        """`is_undecided` says that its device is neither back nor lost yet."""
        name, scaling = self.output.name, self.output.scaling
        if not self.is_read_back:
            report.blind.append(name)
        if self.is_unread:
            report.unread.append(name)
        if self.differs is not None:
            report.differing[name] = scaling.value(self.differs)
        if self.unexplained is not None:
            report.unexplained[name] = scaling.value(self.unexplained)
        if self.is_being_checked or (self.is_doubted and (self.is_proven or is_undecided)):
            report.unchecked.append(name)
        elif self.is_doubted:
            report.doubted.append(name)

    def take_as_proven(self) -> None:
        """An earlier daemon has proven it."""
        self._has_shown_safe = self._is_proven = True

    def note_try(self, raw: float) -> None:
        self._tried.add(self._on_the_wire(raw))
        self._turns_round |= self.output.unsigned and raw * (self.acknowledged or 0) < 0

    def note_write(self, raw: float, now: int) -> None:
        if self.acknowledged is None:
            self._first_written_at = now
        earlier = (self.acknowledged, self.differs)
        self._replaced.extend(_Replaced(self._on_the_wire(old), now) for old in earlier if old is not None)
        self._forget_replaced(now)
        self._tried.clear()
        self.acknowledged, self._written_at = raw, now
        self.is_unread = self.is_read_back
        self.is_doubted = False
        self._is_part_way = False

    def note_no_answer(self, why: str) -> None:
        """The device refuses the read, or ignores it."""
        self._is_answered = False
        self._stop_relying(why)

    def note_read(self, raw: float, now: int) -> None:
        self._is_answered = True
        before, self._last_read = self._last_read, raw
        if self.acknowledged is None or self._misleads_for_good:
            return
        self._forget_replaced(now)
        may_round = self._is_proven or self.is_safe
        if raw == self._wanted or (may_round and self._is_near(raw, self._wanted)):
            self._note_match(raw, now)
        elif self._last_match is None and now - self._first_written_at < TIME_TO_SHOW:
            pass  # it may still show what it held before rigd came
        elif self._is_on_its_way(raw):
            self._note_lag(raw)
        elif self._is_proven:
            self._judge_proven(raw, before, now)
        elif self.is_safe and not self._tried <= {self._wanted}:
            pass  # a load is on its way, such as to a drive that is starting, and it may show what that has done
        elif self.is_safe and self._has_shown_safe:
            self._judge_unproven_at_safe(raw)
        else:
            self._judge_unproven(raw, before)

    @property
    def _wanted(self) -> float:
        assert self.acknowledged is not None
        return self._on_the_wire(self.acknowledged)

    def _note_match(self, raw: float, now: int) -> None:
        is_change = self._last_match not in (None, self._wanted)
        if is_change and self._overdue_write_at == self._written_at:
            self._mislead(f"{self.output.slot} shows a write only after some seconds", for_good=True)
            return
        if self.is_safe and not self._is_proven:
            self._has_shown_safe |= raw == self._wanted
            self._is_noisy |= raw != self._wanted
        may_be_a_pulse = self.output.stepwise and now - self._written_at < _LONGEST_PULSE
        if is_change and not may_be_a_pulse:
            self._prove()
        if self._last_match is None or not may_be_a_pulse:
            self._last_match = self._wanted
        self._replaced.clear()
        self._turns_round = False
        self.differs = self._late_since = None
        self.is_unread = self.is_suspect = False
        if self.is_proven:
            self.is_doubted = False

    def _prove(self) -> None:
        if self._has_shown_safe and not self._is_noisy:
            self._is_proven, self._misleads = True, False

    def _is_on_its_way(self, raw: float) -> bool:
        recent = [*self._tried, *(old.raw for old in self._replaced)]
        if self._is_proven:
            return any(self._is_near(raw, other) for other in recent)
        return raw in recent

    def _note_lag(self, raw: float) -> None:
        """It shows a write that has only just been replaced, or one whose acknowledgement was lost."""
        if raw == self.differs or self._misleads:
            return
        if not self.output.stepwise and self._last_match not in (None, raw):
            self._prove()
        # The safe value is also what a device holds after a reboot, so it clears no doubt.
        if self.is_proven and (raw != self.output.safe or self.is_safe):
            self.is_doubted = self.is_suspect = False

    def _judge_proven(self, raw: float, before: float | None, now: int) -> None:
        may_be_late = self.is_unread and not self.is_suspect and self.differs is None and self._last_match is not None
        if before is None or not may_be_late:
            self._note_difference(raw)
            return
        lowest = 0 if self._turns_round else min(before, self._wanted)
        has_come_nearer = raw != before and lowest < raw < max(before, self._wanted)
        if has_come_nearer and self._is_part_way:
            self._mislead(self._mismatch(raw), for_good=True)  # it gives its own ramp
        elif (has_come_nearer or raw == before) and not self._is_too_late(now):
            self._is_part_way |= has_come_nearer
            self._overdue_write_at = self._written_at
        else:
            self._note_difference(raw)

    def _is_too_late(self, now: int) -> bool:
        if self._late_since is None:
            self._late_since = now
        return now - self._late_since >= _LONGEST_LATENESS

    def _judge_unproven_at_safe(self, raw: float) -> None:
        if self.is_unread or self._misleads:
            self._mislead(self._mismatch(raw), for_good=False)
        else:
            self._note_difference(raw)  # to write the safe value again does no harm, and will tell

    def _judge_unproven(self, raw: float, before: float | None) -> None:
        """One that stays where it was, or goes back to safe, may be a sound register of a device in trouble."""
        self._overdue_write_at = self._written_at
        self._mislead(self._mismatch(raw), for_good=before is not None and raw not in (before, self.output.safe))

    def _note_difference(self, raw: float) -> None:
        """One wrong reply must not end a test, so a difference is read twice."""
        if self.is_suspect or self.differs is not None:
            self.differs, self.is_suspect, self.is_unread = raw, False, False
            self._late_since = self._overdue_write_at = None
        else:
            self.is_suspect = True

    def _mismatch(self, raw: float) -> str:
        return f"{self.output.slot} reads {raw:g} after {self._wanted:g} was written"

    def _mislead(self, why: str, for_good: bool) -> None:
        self._misleads, self._misleads_for_good = True, for_good
        self._stop_relying(why)

    def _stop_relying(self, why: str) -> None:
        self.differs = self._late_since = None
        self.is_unread = self.is_suspect = False
        if not self._has_said_so:
            self._has_said_so = True
            self._report(
                "read_back",
                f"{self.output.name} cannot be read back: {why}. Unless it is measured, rigd has only the device's "
                "acknowledgement for it. If that is how the device is, give the output `read_back: false`.",
            )

    def _forget_replaced(self, now: int) -> None:
        while self._replaced and now - self._replaced[0].time >= TIME_TO_SHOW:
            self._replaced.popleft()

    def _is_near(self, raw: float, other: float) -> bool:
        return abs(raw - other) <= self._rounding

    def _on_the_wire(self, raw: float) -> float:
        return abs(raw) if self.output.unsigned else raw
