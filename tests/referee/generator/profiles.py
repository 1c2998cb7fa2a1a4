"""Composes a short profile that a sound plant can follow on the given bench."""

from dataclasses import replace
from itertools import count

from tests.referee.generator.limits import draw_limits
from tests.referee.generator.points import quantity
from tests.referee.sketch import Check, Condition, Every, Loop, Profile, Step, Study, Wave, station_of

_WIDTHS = {"pressure": 1.0, "speed": 60, "boost": 0.2}
_DEEPEST = 2
_LONGEST = 26_000


def draw_profile(dice, bench):
    while True:
        profile = Composer(dice, bench).profile()
        if duration(profile) <= _LONGEST:
            return profile


def duration(profile):
    """Roughly, for an untroubled run."""
    return _duration(Loop("", profile.steps, count=1, every=profile.every), profile)


def _duration(node, profile):
    if isinstance(node, Check):
        return node.lasts
    if isinstance(node, Step):
        return max(node.ramp, 1000) + (node.hold or 2000)
    once = sum(_duration(inner, profile) for inner in node.steps)
    rounds = node.count or len(node.each) or 2
    whole = node.time + once if node.time else once * rounds
    for every in node.every:
        times = {"cycles": max(rounds, 3), "time": whole / 2, "count": whole / 60}[every.key] / every.amount
        whole += round(times * profile.checks[every.check].lasts)
    return whole


class Composer:
    def __init__(self, dice, bench):
        self._dice = dice
        self._bench = bench
        self._numbers = count(1)
        measured = [kind for kind in _WIDTHS if bench.sensors_called(kind)]
        self._tolerance = {kind: _WIDTHS[kind] for kind in measured if dice.chance(0.88)}
        self._parameters = dice.some(0.3, top=24)
        self._study = Study() if bench.sensors_called("pressure") and dice.chance(0.12) else None
        self._timeout = 15_000 if bench.loops else dice.pick(4000, 5000, 8000)
        self._checks = {}

    def profile(self):
        dice = self._dice
        for _ in range(dice.pick(0, 0, 1, 1, 2)):
            check = self._check() if self._bench.sensors_called("flow") and dice.chance(0.8) else self._prompt()
            self._checks[check.name] = check
        # The shaft turns from the first step on, so that every count comes.
        first = self._step(elapsed=False, variables=tuple(self._parameters))
        first = replace(first, set=self._levels(0.8, ()) | {"speed": self._level("speed")} | first.set)
        if first.wave or first.play:
            first = Step(first.name, first.set, hold=1000)
        drive = self._bench.drive
        if drive is not None and drive.standby_below and dice.chance(0.4):
            # It stays in standby for longer than a start may take.
            first = Step(first.name, first.set | {"speed": 900 * self._bench.sense}, hold=500, ramp=5000)
        nodes = [self._node(0, False, tuple(self._parameters)) for _ in range(dice.pick(1, 1, 2, 3))]
        if self._checks and dice.chance(0.15):
            nodes = [self._checked_cycles()]
        elif "pressure" in self._tolerance and not self._bench.loops and dice.chance(0.15):
            nodes = [self._duty_cycle()]
        outer = [node for node in nodes if isinstance(node, Loop) and node.count]
        if outer and dice.chance(0.3):
            nodes[nodes.index(outer[-1])] = replace(outer[-1], cycle=True)
        keys = dice.some(0.3, description="Made up by the generator", bench="bench.yaml")
        return Profile(
            steps=(first, *nodes),
            checks=self._checks,
            every=self._every(has_cycles=bool(outer)),
            limits=draw_limits(dice, self._bench, dice.pick(0, 0, 1)),
            tolerance=self._tolerance,
            timeout=self._timeout,
            parameters=self._parameters,
            overridden=dice.chance(0.5),
            study=self._study,
            keys=keys | dice.some(0.95, return_ramp=dice.pick("500 ms", "1 s")),
        )

    def _name(self, word):
        return f"{word}{next(self._numbers)}"

    def _node(self, depth, elapsed, variables):
        weights = {"step": 5, "loop": 5, "check": 2 * bool(self._checks), "prompt": 0.3}
        kind = self._dice.weighted(weights | ({"loop": 0} if depth == _DEEPEST else {}))
        if kind == "loop":
            return self._loop(depth, elapsed, variables)
        if kind == "check":
            return self._dice.choice(list(self._checks.values()))
        if kind == "prompt":
            return self._prompt()
        return self._step(elapsed, variables)

    def _loop(self, depth, elapsed, variables):
        dice = self._dice
        loop = Loop(self._name("loop"), ())
        if not self._bench.loops and dice.chance(0.4):
            loop, elapsed = replace(loop, clock="elapsed"), True
        kind = dice.weighted({"count": 4, "time": 3, "until": 3, "each": 0 if "level" in variables else 1})
        if kind == "count":
            loop = replace(loop, count=dice.pick(2, 2, 3, 4))
        elif kind == "time":
            loop = replace(loop, time=dice.pick(3000, 6000, 9000))
        elif kind == "until":
            until = self._condition()
            loop = replace(loop, until=until, count=3 if until is None or dice.chance(0.3) else 0)
        else:
            loop, variables = replace(loop, each=(self._level("pressure"), 8)), (*variables, "level")
        steps = [self._node(depth + 1, elapsed, variables) for _ in range(dice.pick(1, 2))]
        if not any(map(_holds, steps)):
            steps.append(Step(self._name("step"), self._levels(0.5, variables), hold=self._hold(elapsed)))
        return replace(loop, steps=tuple(steps), every=self._every(has_cycles=not loop.each))

    def _checked_cycles(self):
        """Short ones, since a loop that is drawn freely seldom leaves time for its checks."""
        step = Step(self._name("step"), self._levels(0.3, ()), hold=500)
        every = Every(self._dice.choice(list(self._checks)), "cycles", self._dice.pick(1, 2))
        return Loop(self._name("loop"), (step,), count=self._dice.pick(2, 3), every=(every,))

    def _duty_cycle(self):
        """To and fro between two loads by the clock, as most endurance tests go."""
        loads, length = self._dice.sample((6, 14, 25, 32), 2), self._dice.pick({"count": 3}, {"time": 12_000})
        steps = tuple(Step(self._name("step"), {"pressure": load}, hold=self._hold(True)) for load in loads)
        return Loop(self._name("loop"), steps, clock="elapsed", **length)

    def _every(self, has_cycles):
        if not self._checks or self._dice.chance(0.6):
            return ()
        amounts = {"time": self._dice.pick(3000, 5000)}
        if has_cycles:
            amounts["cycles"] = self._dice.pick(1, 2)
        if self._bench.sensors_called("strokes"):
            amounts["count"] = 150
        key = self._dice.choice(list(amounts))
        return (Every(self._dice.choice(list(self._checks)), key, amounts[key]),)

    def _condition(self):
        """One that comes true by itself while the shaft turns, or is true already."""
        options = [Condition("oil", 30)] if "oil" in self._bench.sensors else []
        if self._bench.sensors_called("strokes"):
            options += [Condition("strokes", self._dice.pick(40, 100, 200)) for _ in range(3)]
        if self._bench.sensors_called("flow"):
            options.append(Condition("flow", 50))
        return self._dice.choice(options) if options else None

    def _level(self, kind):
        dice = self._dice
        if kind == "speed":
            sense = dice.pick(1, -1) if self._bench.reverses else self._bench.sense
            return sense * dice.pick(900, 1500, 2200, 2400)
        if kind == "pressure":
            return dice.pick(8, 16, 24) if self._bench.loops else dice.pick(0, 6, 14, 25, 32, 32)
        return dice.choice({"boost": (2, 3), "heater": (0, 1, 1), "direction": (1, 2)}[kind])

    def _levels(self, share, variables):
        dice, levels = self._dice, {}
        for kind in self._bench.settable:
            if dice.chance(0.85 if kind == "pressure" else share):
                levels[kind] = self._level(kind)
        if variables and dice.chance(0.6):
            levels["pressure"] = variables[-1]
        own = [output.name for output in self._bench.outputs_called("pressure") if station_of(output.name)]
        if dice.chance(0.1) and own:
            levels[dice.choice(own)] = self._level("pressure")
        return levels

    def _hold(self, elapsed):
        if elapsed:
            return self._dice.pick(1000, 1500) + 2 * self._bench.scan + 2 * self._bench.lag
        return self._dice.pick(500, 1000, 2000, 3000, 7000)

    def _step(self, elapsed, variables):
        dice = self._dice
        step = Step(self._name("step"), self._levels(0.3, variables), ramp=dice.pick(0, 0, 500, 1500))
        if not self._bench.loops and dice.chance(0.12):
            step = replace(step, clock=dice.pick("elapsed", "elapsed", "condition"))
            elapsed = step.clock == "elapsed"
        step = replace(step, hold=self._hold(elapsed))
        if self._tolerance and dice.chance(0.1):
            kind = dice.choice(list(self._tolerance))
            step = replace(step, tolerance={kind: 2 * _WIDTHS[kind]}, timeout=self._timeout + 1000)
        form = dice.weighted({"hold": 10, "until": 2, "wait": 1, "wave": 2, "play": 1, "ramp": 1})
        if form == "until" and (until := self._condition()):
            return replace(step, until=until, hold=dice.pick(0, 0, 4000))
        if form == "wait" and "speed" in self._bench.sensors:
            return replace(step, wait=Condition("speed", 700))
        if form == "ramp" and step.set:
            # Slowly enough for the plant to keep up.
            return replace(step, hold=0, ramp=(self._bench.lag + self._bench.scan) * (12 if elapsed else 6))
        if form in ("wave", "play"):
            return self._moving(step, form)
        return step

    def _moving(self, step, form):
        dice = self._dice
        kind = "speed" if self._bench.loops else dice.pick("pressure", "pressure", "speed")
        top = 30 if kind == "pressure" else 2200 * self._bench.sense
        shape = dice.pick("sine", "square", "triangle", "sawtooth")
        # A plant that lags cuts corners, so a course with corners is a gentle one.
        low = top * (0.6 if form == "wave" and shape in ("sine", "square") else 0.9)
        levels = {name: level for name, level in step.set.items() if not name.endswith(kind)}
        if form == "play":
            return replace(step, set=levels, hold=0, play=(kind, (0, low), (1500, top), (3000, top), (4500, low)))
        turn = 0.4 if shape in ("square", "triangle") and dice.chance(0.4) else None
        period = 3000 + 4 * self._bench.scan
        return replace(step, set=levels, wave=Wave(kind, shape, low, top, period, turn), hold=period * dice.pick(1, 2))

    def _check(self):
        dice, bench = self._dice, self._bench
        levels = {"speed": 1200 * bench.sense, "pressure": dice.pick(8, 16)}
        settle = 3 * bench.lag + bench.slowest
        keys = {"settle": f"{settle} ms", "measure": "1 s"}
        keys |= dice.some(0.3, ramp="500 ms", timeout=f"{self._timeout + 1000} ms")
        keys |= dice.some(0.6, on_fail=dice.pick("retire", "stop", "continue"))
        if "speed" in self._tolerance:
            keys |= dice.some(0.2, tolerance={"speed": "80 r/min"})
        least = dice.pick("70 mL/r", "70 mL/r", "70 % * first")
        results = {"swept": {"value": "flow / (1200 r/min)", "unit": "mL/r", "pass_above": least}}
        if bench.sensors_called("vibration"):
            results |= dice.some(0.4, shake={"value": "max(vibration)", "unit": "mm/s", "pass_below": "12 mm/s"})
        lasts = settle + 2500
        if bench.sensors_called("pressure") and dice.chance(0.2):
            del levels["pressure"]
            point = {"name": "point", "set": {"pressure": "load"}}
            keys["steps"] = [{"for_each": {"load": [quantity("pressure", 8), "16 MPa"]}, "steps": [point]}]
            results["droop"] = {"value": "slope(flow, pressure.set)", "unit": "L/min/MPa"}
            lasts *= 2
        return Check(self._name("check"), keys | {"results": results}, levels, lasts)

    def _prompt(self):
        entry = {"unit": "mm", "pass_below": "2 mm"} | self._dice.some(0.5, min="0 mm", max="10 mm")
        keys = {"prompt": "Measure the wear", "enter": {"wear": entry}} | self._dice.some(0.3, on_fail="continue")
        return Check(self._name("prompt"), keys, lasts=8000)


def _holds(node):
    if isinstance(node, Loop):
        return any(map(_holds, node.steps))
    return isinstance(node, Step) and node.hold > 0 and node.until is None
