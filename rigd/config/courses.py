"""Set-points that move through a step: waveforms and recorded duty cycles. Times are ms into the step."""

import math
from bisect import bisect_right
from dataclasses import dataclass
from typing import Literal

Shape = Literal["sine", "triangle", "square", "sawtooth"]

_STRIDES_IN_A_PERIOD = 16


@dataclass(frozen=True)
class Wave:
    """It starts at `start`, and is at `end` after the share `turn` of each period."""

    shape: Shape
    start: float
    end: float
    period: int
    turn: float = 0.5

    @property
    def ends(self) -> tuple[float, float]:
        return self.start, self.end

    def at(self, time: int) -> float:
        phase = time % self.period / self.period
        if self.shape == "sine":
            share = (1 - math.cos(2 * math.pi * phase)) / 2
        elif self.shape == "square":
            share = phase >= self.turn
        else:
            share = phase / self.turn if phase <= self.turn else (1 - phase) / (1 - self.turn)
        return min(max(self.start + (self.end - self.start) * share, min(self.ends)), max(self.ends))

    def next_change(self, time: int) -> int:
        into = time % self.period
        turn = math.ceil(self.turn * self.period)
        corner = (turn if into < turn else self.period) - into
        return corner if self.shape == "square" else min(corner, -(-self.period // _STRIDES_IN_A_PERIOD))


@dataclass(frozen=True)
class Recording:
    times: tuple[int, ...]
    values: tuple[float, ...]
    stepwise: bool

    @property
    def ends(self) -> tuple[float, float]:
        return min(self.values), max(self.values)

    def at(self, time: int) -> float:
        row = bisect_right(self.times, time) - 1
        if self.stepwise or row == len(self.times) - 1:
            return self.values[row]
        share = (time - self.times[row]) / (self.times[row + 1] - self.times[row])
        return self.values[row] + (self.values[row + 1] - self.values[row]) * share

    def next_change(self, time: int) -> int:
        row = min(bisect_right(self.times, time), len(self.times) - 1)
        is_level = self.stepwise or self.values[row] == self.values[row - 1]
        left = self.times[row] - time
        return left if is_level else min(left, max(1000, (self.times[row] - self.times[row - 1]) // 4))


Course = Wave | Recording
