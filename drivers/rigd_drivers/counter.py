"""Keeps a hardware counter's count going through wraps and resets, and lets it gain only what is plausible."""

from dataclasses import dataclass
from statistics import median
from typing import NamedTuple

_ALWAYS_PLAUSIBLE = 10  # counts in one step
_TIMES_THE_FASTEST = 4
_ALIKE_STEPS = 5  # that show a new rate to be real
_MOST_HELD = 1000
# A rate so many times the known one must last to be believed. One beyond that is never believed of a counter in use.
_LEAP, _IMPOSSIBLE_LEAP = 20, 1000
_SLOW = 100.0  # counts a second; any rate up to this is no leap
_GAINS_IN_USE = 20
_GAINS_TO_FORGET = 3  # after these, the counter is not expected back where it was before a fall or a jump
# Times are in seconds. A count that stood still may catch up, but only on so much.
_CATCH_UP, _CATCH_UP_AT_A_STATED_RATE = 10.0, 120.0
_LEAP_LASTS, _REPORT_AFTER, _HELD_FOR = 2.0, 3.0, 60.0


class _Place(NamedTuple):
    """Where the counter was before it fell or jumped."""

    raw: int
    time: float
    counted: int


@dataclass
class _HeldStep:
    gain: int
    seconds: float
    time: float
    is_reported: bool = False


class Counter:
    def __init__(self, low: float, high: float, period: float, max_rate: float | None = None) -> None:
        """Without a `max_rate`, in counts a second, the rate is learned from the steps that come."""
        self._modulus = int(high) - int(low) + 1
        self._period = period
        self._max_rate = max_rate
        self._fastest = 0.0
        self._last: int | None = None
        self._read_at = self._changed_at = 0.0
        self._count = 0
        self._highest = 0  # what a glitch has added is taken off again, but the count that is given never falls
        self._before: _Place | None = None
        self._gains = self._gains_since = 0
        self._held: list[_HeldStep] = []
        self.left_out = 0  # the size of the latest step that was not counted, until the caller clears it

    def count(self, raw: int, now: float) -> int:
        raw %= self._modulus
        if self._last is None:
            self._count, self._last, self._changed_at = raw % 2**63, raw, now
        elif raw != self._last:
            self._follow(self._last, raw, now)
        self._read_at = now
        for step in self._held:
            if not step.is_reported and now - step.time >= _REPORT_AFTER:
                step.is_reported, self.left_out = True, step.gain
        self._highest = max(self._highest, self._count)
        return self._highest

    def _follow(self, last: int, raw: int, now: float) -> None:
        seconds = max(now - self._read_at, self._period)
        most = self._most_gain(seconds, self._read_at - self._changed_at)
        forward = (raw - last) % self._modulus
        has_fallen = raw < last and forward >= self._modulus // 4  # a smaller step round the top is a wrap
        gain = raw if has_fallen else forward

        regained = self._gain_if_back(raw, now)
        if regained is not None and (gain > most or regained < gain):
            self.left_out = abs(raw - last)
            self._forget_steps_since_the_fall()
            self._count += regained
        elif has_fallen and last - raw <= min(most, raw):
            return  # a flicker: counting goes on once it has passed its highest
        elif has_fallen:
            self._note_place(last)
            self._take_reset(gain, most)
        elif gain <= most:
            self._take(gain, seconds, now)
        else:
            self._note_place(last)
            self._hold(_HeldStep(gain, seconds, now))
        self._last, self._changed_at = raw, now

    def _most_gain(self, seconds: float, stood_still: float = 0.0) -> float:
        if self._max_rate is not None:
            return _ALWAYS_PLAUSIBLE + self._max_rate * (seconds + min(stood_still, _CATCH_UP_AT_A_STATED_RATE))
        return _ALWAYS_PLAUSIBLE + _TIMES_THE_FASTEST * self._fastest * (seconds + min(stood_still, _CATCH_UP))

    def _gain_if_back(self, raw: int, now: float) -> int | None:
        """What is still to be counted, if the counter is back where it was before a glitch."""
        if (before := self._before) is None:
            return None
        gain = (raw - before.raw) % self._modulus
        if gain > self._most_gain(self._period, now - before.time):
            return None
        return gain - (self._count - before.counted)

    def _note_place(self, last: int) -> None:
        if self._before is None:
            self._before = _Place(last, self._read_at, self._count)
        self._gains_since = 0

    def _forget_steps_since_the_fall(self) -> None:
        assert self._before is not None
        self._held = [step for step in self._held if step.time < self._before.time]
        self._before = None

    def _take_reset(self, gain: int, most: float) -> None:
        if self._held:
            self.left_out = self._held.pop().gain  # a jump that a fall follows was no counting
        if gain <= most:
            self._count += gain
        else:
            self.left_out = gain

    def _take(self, gain: int, seconds: float, now: float) -> None:
        self._count += gain
        self._fastest = max(self._fastest, gain / seconds)
        self._gains += 1
        self._gains_since += 1
        if self._gains_since >= _GAINS_TO_FORGET:
            self._before = None
        self._held = [step for step in self._held if now - step.time < _HELD_FOR]
        self._release()

    def _hold(self, step: _HeldStep) -> None:
        rate = step.gain / step.seconds
        known = max(self._fastest, _SLOW)
        is_impossible = self._gains >= _GAINS_IN_USE and rate > _IMPOSSIBLE_LEAP * known
        if self._max_rate is not None or is_impossible:
            self.left_out = step.gain
            return
        self._held = [*self._held, step][-_MOST_HELD:]
        alike = [held for held in self._held if 1 / _TIMES_THE_FASTEST <= held.gain / step.gain <= _TIMES_THE_FASTEST]
        is_a_leap = rate > _LEAP * known
        if len(alike) >= _ALIKE_STEPS and (not is_a_leap or step.time - alike[0].time >= _LEAP_LASTS):
            self._fastest = max(self._fastest, median(held.gain / held.seconds for held in alike))
            self._release()

    def _release(self) -> None:
        """Counts the held steps that the rate, as now known, makes plausible."""
        implausible = [step for step in self._held if step.gain > self._most_gain(step.seconds)]
        if len(implausible) < len(self._held):
            self._count += sum(step.gain for step in self._held) - sum(step.gain for step in implausible)
            self._held = implausible
            self._before = None
