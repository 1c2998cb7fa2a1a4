"""The bench clock: ms that only ever go forward, whatever the wall clock does."""

import time


def utc_ms() -> int:
    return time.time_ns() // 1_000_000


class Clock:
    def __init__(self, start: int) -> None:
        self._base = start - time.monotonic_ns() // 1_000_000

    def now(self) -> int:
        return self._base + time.monotonic_ns() // 1_000_000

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
