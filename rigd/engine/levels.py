"""Sees to it that each level of a step that does not wait for its load is still reached at the specimen.

A level lasts as long as its set-point. It may be reached until the end of the step that replaces it, since the
bench and its sensors lag. A round that misses one is not counted, and is made up.
"""

from rigd.config.bench import Bench
from rigd.config.profile import Band, Step
from rigd.engine.position import Position
from rigd.engine.shortfalls import Shortfalls, gauge_values, reading_text
from rigd.engine.state import Frame, Level, RunState, Span
from rigd.engine.tick import Tick

SCANS_OF_SLACK = 2  # a level with no hold is out for one scan, which its sensor's may miss
MOST_SLACK = 0.1  # of the move
# On the ordinary clock a ramp is no test, so only a miss that no lag explains counts.
_LAG, _LEAST_SLACK_OF_A_PLAIN_RAMP, _MOST_SLACK_OF_A_PLAIN_RAMP = 1000, 0.25, 0.75


class Levels:
    def __init__(self, bench: Bench, run: RunState, position: Position, shortfalls: Shortfalls) -> None:
        self._bench = bench
        self._run = run
        self._position = position
        self._shortfalls = shortfalls
        self._gauges = {(name, g.channel): g for name, output in bench.outputs.items() for g in output.gauges}

    def begin_step(self, tick: Tick, step: Step) -> None:
        """Call this before the run takes on the step's set-points."""
        run, loop = self._run, self._position.innermost_loop
        for level in run.levels:
            is_moved = step.load.setpoints.get(level.output, level.target) != level.target
            level.is_replaced |= is_moved or level.output in step.courses
            level.is_new = False
        for band in self._bands_to_reach(step, loop):
            target = step.load.setpoints.get(band.output, run.setpoints.get(band.output))
            if target is not None and not self._goes_on(band, loop):
                is_set_here = target != run.setpoints.get(band.output)
                level = Level(
                    output=band.output,
                    channel=band.gauge.channel,
                    target=target,
                    width=band.width,
                    slack=self._slack(step, band, target, run.setpoints.get(band.output)),
                    timeout=step.load.timeout,
                    since=tick.now,
                    loop=loop,
                    step=run.frames[loop].index if loop is not None and is_set_here else 0,
                )
                run.levels.append(level)

    def return_to(self, step: Step) -> None:
        """The way back to a step is a longer move than the step's own, and so the sensor lags further behind."""
        bands = {band.gauge.channel: band for band in self._bands_to_reach(step, self._position.innermost_loop)}
        for level in self._run.levels:
            if level.channel in bands and not level.is_replaced:
                level.slack = max(level.slack, self._slack(step, bands[level.channel], level.target, None))

    def observe(self, tick: Tick) -> None:
        for level in self._run.levels:
            if level.is_reached:
                continue
            gauge = self._gauges.get((level.output, level.channel))
            if gauge is None or gauge.station in tick.out_of_test:
                level.is_reached = True  # there is nothing left to reach it
                continue
            for value in gauge_values(gauge, tick):
                level.seen.take(value)
            low, high, width = level.seen.low, level.seen.high, level.width + level.slack
            if low is not None and high is not None:
                level.is_reached = low <= level.target + width and high >= level.target - width

    def awaited(self, step: Step) -> Level | None:
        """The level that the step must wait for, since no later round could make it up."""
        takes_time = bool(step.hold or step.load.ramp)
        if not self._run.levels or not takes_time or not self._position.is_last_chance:
            return None
        loop = self._position.innermost_loop
        for level in self._run.levels:
            is_open = level.loop == loop and not (level.is_reached or level.is_replaced or level.is_carried)
            if is_open and (loop is None or self._is_of_the_last_step(level)):
                return level
        return None

    def end_step(self, tick: Tick) -> None:
        run = self._run
        for level in run.levels:
            if level.is_replaced and not level.is_reached:
                self._miss(tick, level)
        run.levels = [level for level in run.levels if not level.is_replaced]

    def end_round(self, tick: Tick, depth: int) -> bool:
        """Whether the round counts."""
        run, frame = self._run, self._run.frames[depth]
        own = [level for level in run.levels if level.loop == depth and not level.is_reached]
        carried = [level for level in own if self._is_of_the_last_step(level) and not level.is_carried]
        for level in own:
            if level not in carried:
                self._miss(tick, level)
        run.levels = [level for level in run.levels if level.loop != depth]
        if frame.is_short:
            frame.is_short = False
            return False
        for level in carried:
            level.is_carried = True
            run.levels.append(level)
        if frame.owed:
            frame.owed -= 1
            return False
        frame.short_since = None
        return True

    def end_loop(self, tick: Tick, depth: int) -> bool:
        """A condition may end a loop at any round, but it does not pass one that never had a good one."""
        run, frame = self._run, self._run.frames[depth]
        run.levels = [level for level in run.levels if level.loop != depth]
        if frame.short_since is None or frame.rounds:
            return True
        self._shortfalls.give_up(tick.now - frame.short_since)
        return False

    def waive(self) -> None:
        """The step's own condition has come true, and is its evidence."""
        for level in self._run.levels:
            level.is_reached |= level.is_new

    def suspend(self) -> None:
        """Time at rest is no time in which a level was missed, and to go safe is no way of crossing one."""
        for frame in self._run.frames:
            frame.short_since = None
        for level in self._run.levels:
            level.since = None
            level.seen = Span()

    def describe(self, level: Level) -> str:
        output = self._bench.outputs[level.output]
        nearest = level.seen.high if (level.seen.high or 0.0) < level.target else level.seen.low
        return reading_text(level.channel, output, level.target, level.width, nearest)

    def _bands_to_reach(self, step: Step, loop: int | None) -> list[Band]:
        if step.until is not None and not step.hold:
            return []  # only its condition ends it, and that is its evidence
        if step.elapsed:
            return [band for band in step.load.bands if band.output not in step.courses]
        if loop is None or step.hold or step.wait is not None:
            return []
        own = [band for band in step.load.bands if band.output in step.load.setpoints]
        return [band for band in own if step.load.ramp or band.output in step.load.rates]

    def _goes_on(self, band: Band, loop: int | None) -> bool:
        """Whether this round has a level already for the set-point that the output keeps."""
        return any(
            level.channel == band.gauge.channel and level.loop == loop and not (level.is_replaced or level.is_carried)
            for level in self._run.levels
        )

    def _slack(self, step: Step, band: Band, target: float, start: float | None) -> float:
        """With no `start`, the output sets out from its safe value."""
        output = self._bench.outputs[band.output]
        move = abs(target - (output.safe if start is None else start))
        if not move or output.stepwise:
            return 0.0
        ramp = max(step.load.ramp, 1000 * move / output.rate if output.rate else 0)
        if not step.elapsed:
            return move * min(max(_LAG / ramp, _LEAST_SLACK_OF_A_PLAIN_RAMP), _MOST_SLACK_OF_A_PLAIN_RAMP)
        unseen = SCANS_OF_SLACK * self._bench.period_of(band.gauge.channel) - step.hold
        if unseen <= 0 or not ramp:
            return 0.0
        return move * min(unseen / ramp, MOST_SLACK)

    def _is_of_the_last_step(self, level: Level) -> bool:
        return level.loop is not None and self._position.is_last_step(level.loop, level.step)

    def _miss(self, tick: Tick, level: Level) -> None:
        since = tick.now if level.since is None else level.since
        if level.loop is None:
            self._shortfalls.count(tick, self.describe(level))
            return
        frame = self._run.frames[level.loop]
        if frame.short_since is None:
            frame.short_since = since
        if self._mark(frame, level):
            self._shortfalls.count(tick, self.describe(level))
        if tick.now - frame.short_since >= level.timeout:
            self._shortfalls.give_up(level.timeout, self.describe(level))

    def _mark(self, frame: Frame, level: Level) -> bool:
        """False if the level's round is known to be short already."""
        if not level.is_carried:
            was_short, frame.is_short = frame.is_short, True
            return not was_short
        for other in self._run.levels:
            if other.is_carried and other.loop == level.loop and other is not level:
                other.is_reached = True  # one round owes only once
        frame.owed += 1
        return True
