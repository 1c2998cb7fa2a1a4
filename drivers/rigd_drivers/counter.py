"""Keeps a hardware counter's count going through wraps and resets."""


class Counter:
    def __init__(self, low: float, high: float) -> None:
        self._modulus = int(high) - int(low) + 1
        self._last: int | None = None
        self._count = 0

    def count(self, raw: int) -> int:
        """A fall is a wrap when the step round the top is under a quarter of the range, else a reset."""
        if self._last is None:
            self._count = raw % self._modulus % 2**63
        else:
            step = (raw - self._last) % self._modulus
            fell = raw % self._modulus < self._last % self._modulus
            was_reset = fell and step >= self._modulus // 4
            self._count += raw % self._modulus if was_reset else step
        self._last = raw
        return self._count
