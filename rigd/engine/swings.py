"""Sees to it that the tops and bottoms of waves and recordings are reached at the specimen.

A wave is judged period by period, and one that falls short is made up. A recording is judged in windows.
"""

import math
from collections import defaultdict, deque
from collections.abc import Iterator, Mapping

from rigd.config.bench import Bench
from rigd.config.courses import Course, Wave
from rigd.config.profile import Band, Step
from rigd.engine.levels import MOST_SLACK, SCANS_OF_SLACK
from rigd.engine.shortfalls import Shortfalls, gauge_values, reading_text
from rigd.engine.state import Progress, Span, Swing
from rigd.engine.tick import Tick

_WINDOW_OF_A_RECORDING = 10_000
_LAG = 1000  # what is asked so shortly before a window's end need not be seen within it
_GROSS = 0.25  # of the span
_TOP, _BOTTOM = 1, -1


class Swings:
    def __init__(self, bench: Bench, shortfalls: Shortfalls) -> None:
        self._bench = bench
        self._shortfalls = shortfalls
        self._just_asked: dict[str, deque[tuple[int, float]]] = defaultdict(deque)  # by gauge, with the step's time

    def observe(self, tick: Tick, step: Step, progress: Progress, setpoints: Mapping[str, float]) -> None:
        """`setpoints` are those that were out since the last tick."""
        for band, course in _judged(step, tick):
            swing = progress.swings.get(band.gauge.channel)
            if swing is None:
                swing = progress.swings[band.gauge.channel] = Swing(progress.held // _window(course), tick.now)
                self._just_asked[band.gauge.channel].clear()
            window_left = _window(course) - progress.held % _window(course)
            step_left = step.hold + progress.made_up - progress.held if step.hold else math.inf
            if isinstance(course, Wave) or min(window_left, step_left) > _LAG:
                swing.asked.take(setpoints[band.output])
            self._just_asked[band.gauge.channel].append((progress.held, setpoints[band.output]))
            self._note_asked(step, progress, band, swing)
            for value in gauge_values(band.gauge, tick):
                swing.seen.take(value)
                swing.ever_seen.take(value)
                if isinstance(course, Wave):
                    self._follow_wave(band, course, swing, value, progress.held)

    def _note_asked(self, step: Step, progress: Progress, band: Band, swing: Swing) -> None:
        """A step may end at any moment, so a set-point counts only once the bench has had time to follow it."""
        recent = self._just_asked[band.gauge.channel]
        lag = min(_LAG, step.hold // 2) if step.hold else _LAG
        while recent and progress.held - recent[0][0] > lag:
            swing.ever_asked.take(recent.popleft()[1])

    def _follow_wave(self, band: Band, wave: Wave, swing: Swing, value: float, held: int) -> None:
        width = band.width + self._slack(band, wave)
        way = _way_from_start(wave, value)
        if way <= width:
            swing.is_back = True
        elif way >= abs(wave.end - wave.start) - width:
            is_this_periods_peak = held % wave.period >= wave.turn * wave.period / 2
            swing.has_peaked |= is_this_periods_peak
            swing.has_risen |= swing.is_back
            swing.is_back = False

    def judge(self, tick: Tick, step: Step, progress: Progress) -> int:
        """Each window that is over, once the step's clock has gone on. Gives the time to make up."""
        short: dict[str, tuple[Course, str]] = {}
        for band, course in _judged(step, tick):
            swing, window = progress.swings.get(band.gauge.channel), progress.held // _window(course)
            if swing is not None and window != swing.window:
                if (miss := self._judge_window(tick, step, band, course, swing)) is not None:
                    short[band.output] = course, miss
                swing.window, swing.began, swing.asked, swing.seen = window, tick.now, Span(), Span()
                swing.has_peaked = swing.has_risen = False
        if short:
            self._shortfalls.count(tick, next(iter(short.values()))[1])
        return max((course.period for course, _ in short.values() if isinstance(course, Wave)), default=0)

    def was_followed(self, tick: Tick, step: Step, progress: Progress, is_condition_met: bool) -> bool:
        """At the step's end. What cannot be made up must not have been missed altogether."""
        if progress.held < min(step.hold or 2 * _LAG, 2 * _LAG):
            return True  # it was cut short before the bench could follow
        for band, course in _judged(step, tick):
            swing = progress.swings.get(band.gauge.channel)
            if swing is None or (is_condition_met and not swing.short_since):
                continue
            self._note_asked(step, progress, band, swing)
            if swing.ever_asked.low is None or swing.ever_asked.high is None:
                continue
            width = band.width + _GROSS * abs(course.ends[1] - course.ends[0])
            if isinstance(course, Wave) and progress.held >= course.period:
                if not swing.short_since:
                    continue
                width = band.width + self._slack(band, course)
            for side in (_TOP, _BOTTOM):
                if (miss := self._miss(band, swing.ever_asked, swing.ever_seen, side, width)) is not None:
                    self._shortfalls.give_up(progress.held, miss)
                    return False
        if progress.held >= step.hold:
            self._judge_last_stretch(tick, step, progress)
        return True

    def _judge_last_stretch(self, tick: Tick, step: Step, progress: Progress) -> None:
        """A recording seldom ends with a window."""
        for band, course in _judged(step, tick):
            swing = progress.swings.get(band.gauge.channel)
            if swing is None or isinstance(course, Wave):
                continue
            if (miss := self._judge_window(tick, step, band, course, swing)) is not None:
                self._shortfalls.count(tick, miss)
                return

    def _judge_window(self, tick: Tick, step: Step, band: Band, course: Course, swing: Swing) -> str | None:
        if swing.asked.low is None or swing.asked.high is None:
            return None
        width, middle, found = band.width + self._slack(band, course), sum(course.ends) / 2, None
        # A stretch at low load does not show that the high one can be reached.
        for side, is_asked in ((_TOP, swing.asked.high >= middle), (_BOTTOM, swing.asked.low <= middle)):
            if not is_asked:
                continue
            if (miss := self._miss(band, swing.asked, swing.seen, side, width)) is None:
                swing.short_since.pop(side, None)
                continue
            found = found or miss
            since = swing.short_since.setdefault(side, tick.now if swing.began is None else swing.began)
            if tick.now - since >= step.load.timeout:
                self._shortfalls.give_up(step.load.timeout, miss)
        has_skipped_a_valley = swing.has_peaked and not swing.has_risen and swing.is_back
        if found is None and has_skipped_a_valley:
            start = self._bench.outputs[band.output].show(course.ends[0])
            return f"{band.gauge.channel} did not go back to {start} between two peaks"
        return found

    def _miss(self, band: Band, asked: Span, seen: Span, side: int, width: float) -> str | None:
        target, nearest = (asked.high, seen.high) if side == _TOP else (asked.low, seen.low)
        assert target is not None
        if nearest is not None and side * (target - nearest) <= width:
            return None
        return reading_text(band.gauge.channel, self._bench.outputs[band.output], target, band.width, nearest)

    def _slack(self, band: Band, course: Course) -> float:
        """How far it moves from an end in the time that sampling can miss."""
        span = abs(course.ends[1] - course.ends[0])
        if not isinstance(course, Wave):
            return MOST_SLACK * span
        unseen = SCANS_OF_SLACK * self._bench.period_of(band.gauge.channel) / course.period
        if course.shape == "square":
            share = 0.0
        elif course.shape == "sine":
            share = math.sin(math.pi * min(unseen, 0.5)) ** 2
        else:
            share = unseen / (min(course.turn, 1 - course.turn) or 1)
        return span * min(share, MOST_SLACK)


def suspend(progress: Progress) -> None:
    """Time at rest is no time in which a level was missed."""
    for swing in progress.swings.values():
        swing.began = None
        swing.is_back = True
        swing.short_since.clear()


def _judged(step: Step, tick: Tick) -> Iterator[tuple[Band, Course]]:
    for band in step.load.bands if step.elapsed else ():
        if band.output in step.courses and band.gauge.station not in tick.out_of_test:
            yield band, step.courses[band.output]


def _way_from_start(wave: Wave, value: float) -> float:
    return value - wave.start if wave.end >= wave.start else wave.start - value


def _window(course: Course) -> int:
    return course.period if isinstance(course, Wave) else _WINDOW_OF_A_RECORDING
