"""Cases that set out to prove a life: a target that takes seconds to meet, and specimens that wear out."""

from dataclasses import replace

from tests.referee.bound import life_needed
from tests.referee.generator.benches import draw_bench
from tests.referee.generator.limits import draw_limits
from tests.referee.generator.profiles import Composer
from tests.referee.sketch import Condition, Every, Loop, Mishap, Profile, Step, Study, wear_rate

# Of true lives, as shares of the life that the target needs. The last end in or near the checks that confirm it.
_SPANS = ((0.01, 1), (0.01, 1), (0.01, 2), (0.9, 1.2))


def draw_life_test(dice):
    bench = draw_bench(dice)
    while not bench.sensors_called("pressure"):
        bench = draw_bench(dice)
    return bench, _LifeComposer(dice, bench).profile()


def with_lives(dice, study, script):
    """Most have few mishaps, so that the specimens decide the outcome."""
    mishaps = script.mishaps
    if dice.chance(0.5):
        mishaps = tuple(dice.sample(mishaps, min(len(mishaps), dice.pick(0, 0, 1))))
    if dice.chance(0.1):
        suspension = Mishap(500 * dice.randint(2, 40), "command", "retire", 0, "once")
        mishaps = tuple(sorted((*mishaps, suspension), key=lambda mishap: mishap.at))
    needed = life_needed(study, len(script.stations))
    shares = [dice.uniform(*dice.choice(_SPANS)) for _ in script.stations]
    weak = dice.pick(0, 0.6, 1)
    lives = {
        station: round(share * needed)
        for station, share in zip(script.stations, shares, strict=True)
        if dice.chance(weak)
    }
    watch = dice.pick(2000, 5000, script.watch, script.watch)
    return replace(script, mishaps=mishaps, lives=lives, watch=watch, patience=min(script.patience, 1500))


class _LifeComposer(Composer):
    def profile(self):
        dice, bench = self._dice, self._bench
        load, length = dice.pick(20, 24) if bench.loops else dice.pick(25, 32), dice.pick(3000, 4000, 6000)
        self._study = self._draw_study(length * wear_rate(load))
        for _ in range(dice.pick(0, 1, 1, 1, 1, 1, 2, 2, 2)):
            check = self._life_check()
            self._checks[check.name] = check
        # A check that sets no pressure is written for this one, or for none.
        gentle = dice.some(0.6, pressure=8)
        first = Step(self._name("step"), {"speed": self._level("speed")} | gentle, hold=500)
        steps = [first, *self._some_checks(0.5)]
        if self._checks and dice.chance(0.15):
            steps.append(self._running_in())
        if dice.chance(0.07):
            steps.append(self._prompt())
        steps += [self._endurance(load, length), *self._some_checks(0.35)]
        if dice.chance(0.15):
            steps.append(Step(self._name("step"), {"pressure": 8}, hold=500))
        return Profile(
            steps=tuple(steps),
            checks=self._checks,
            every=self._periodic(0.3, ("time",)),
            limits=draw_limits(dice, bench, dice.pick(0, 0, 1)),
            tolerance=self._tolerance,
            timeout=self._timeout,
            parameters={},
            overridden=False,
            study=self._study,
            keys={"return_ramp": "500 ms"},
        )

    def _draw_study(self, each):
        """Its target is met when every station's specimen has had this field life."""
        dice = self._dice
        study = Study(
            percent=dice.pick(10, 10, 50),
            confidence=dice.pick(60, 80, 90),
            shape=dice.pick(1.5, 2, 3),
            allowed=dice.pick(0, 0, 0, 1, 1),
            unit=dice.pick("s", "h"),
        )
        return replace(study, life=round(study.life * each / life_needed(study, len(self._bench.stations))))

    def _life_check(self):
        dice = self._dice
        if self._bench.sensors_called("flow") and dice.chance(0.85):
            check = self._check()
            return replace(check, set={"speed": check.set["speed"]}) if dice.chance(0.5) else check
        prompt = self._prompt()
        if dice.chance(0.15):  # with no pass limit
            return replace(prompt, keys={"prompt": prompt.keys["prompt"], "enter": {"wear": {"unit": "mm"}}})
        return replace(prompt, keys=prompt.keys | dice.some(0.5, on_fail=dice.pick("retire", "stop", "continue")))

    def _some_checks(self, share):
        return [check for check in self._checks.values() if self._dice.chance(share)]

    def _periodic(self, share, keys):
        found = []
        for check in self._some_checks(share):
            key = self._dice.choice(keys)
            found.append(Every(check.name, key, self._dice.pick(*{"time": (2000, 3000), "cycles": (2, 3)}[key])))
        return tuple(found)

    def _running_in(self):
        """Its checks may never fall due."""
        step = Step(self._name("step"), {"pressure": 12}, hold=500)
        return Loop(self._name("loop"), (step,), count=2, every=self._periodic(0.7, ("cycles",)))

    def _endurance(self, load, length):
        dice = self._dice
        until = Condition(dice.pick("proven", "proven", "proven", "proven", "proven_life"), self._study.life)
        step = Step(self._name("step"), {"pressure": load})
        form = dice.weighted({"step": 7, "loop": 7, "step with an end": 1, "loop with an end": 1, "fixed": 2})
        if form == "fixed":
            return replace(step, hold=length + dice.pick(0, 2000))
        if form.startswith("step"):
            return replace(step, until=until, hold=0 if form == "step" else length)
        steps = [replace(step, hold=dice.pick(1000, 1500))]
        if dice.chance(0.3):
            steps.append(Step(self._name("step"), {"pressure": 16}, hold=500))
        steps += self._some_checks(0.1)
        every = self._periodic(0.4, ("time", "cycles"))
        return Loop(self._name("loop"), tuple(steps), count=0 if form == "loop" else 3, until=until, every=every)
