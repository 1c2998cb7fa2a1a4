"""The bench clock: ms that only ever go forward, whatever the wall clock does, and also while the PC sleeps."""

import time


def utc_ms() -> int:
    return time.time_ns() // 1_000_000


def _since_boot_ms() -> int:
    """The monotonic clock stands still while the PC sleeps, so a night would pass for one scan."""
    return time.clock_gettime_ns(time.CLOCK_BOOTTIME) // 1_000_000


class Clock:
    def __init__(self, start: int) -> None:
        self._base = start - _since_boot_ms()

    def now(self) -> int:
        return self._base + _since_boot_ms()

    def offset(self) -> int:
        """UTC less this clock."""
        return utc_ms() - self.now()


class SteppedClock(Clock):
    """Simulated time, which stands still until it is told to go on."""

    def __init__(self, start: int) -> None:
        self._now = start
        self._offset = utc_ms() - start

    def now(self) -> int:
        return self._now

    def offset(self) -> int:
        return self._offset

    def step(self, milliseconds: int) -> None:
        self._now += milliseconds
