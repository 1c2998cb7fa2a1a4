"""How often the bounds on a life from wear hold, and how often its tests and warnings fire falsely.

Each test is drawn from known lives and paths, and analysed as `rigd life degradation` does. The truth is always that of
the numbers that it was drawn from.
"""

import math
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks.table import Row, finish, options
from rigd.analysis.degradation import Degradation, degrade
from rigd.analysis.judged_run import Summary
from rigd.analysis.life_data import Measurements
from rigd.analysis.run_stresses import Levels
from rigd.analysis.wear_life import wear_test, wearing_result
from rigd.analysis.words import counted
from rigd.config.units import unit
from rigd.life.calibration import CannotSimulate
from rigd.life.comparison import clearly_better
from rigd.life.fitting import Fit, NoFit
from rigd.life.lives import Lives, checked_lives
from rigd.life.wear_fit import WearFit

SEED = 14
CYCLES = np.arange(0.0, 301, 60)
# The piston and shoe study's twelve runs: MPa, r/min, °C and hours.
RUNS = np.array(
    [
        *[(pressure, 4000, 50, 200) for pressure in (21, 31.5, 37, 42)],
        *[(21, speed, 50, 200) for speed in (2500, 3000)],
        *[(21, 4000, temperature, 200) for temperature in (40, 75, 87.5)],
        *[(42, 4000, 50, 150), (42, 4000, 87.5, 200), (42, 4000, 87.5, 150)],
    ]
)
USE = {"pressure": 12.6, "speed": 2000.0, "temperature": 323.15}
MODELS = {"pressure": "power", "speed": "power", "temperature": "arrhenius"}


@dataclass(frozen=True)
class Design:
    name: str
    draw: Callable[[np.random.Generator], Measurements]
    threshold: str
    shape: float
    eta: float  # in use

    @property
    def b10(self) -> float:
        return float(self.eta * (-math.log(0.9)) ** (1 / self.shape))


def _measured(paths: list[tuple[Any, Any]]) -> Measurements:
    return Measurements("wear", "", "", {str(n): (list(times), list(y)) for n, (times, y) in enumerate(paths)})


def pumps(count: int, shape: float = 2.5) -> Design:
    """As in the pump study: displacement falls from 110 to 104.5 mL/r, and is read to 0.15 mL/r up to cycle 300."""

    def draw(random: np.random.Generator) -> Measurements:
        lives = 1500 * random.weibull(shape, count)
        return _measured([(CYCLES, random.normal(110 - 5.5 * CYCLES / life, 0.15)) for life in lives])

    return Design(f"{count} specimens of shape {shape:g}", draw, "104.5", shape, 1500)


def shoes(is_scatter_relative: bool = False) -> Design:
    """The twelve runs under the study's model, with wear read every 50 h to 0.02 mm, or to 3 % of itself."""
    pressure, speed, kelvin = RUNS[:, 0], RUNS[:, 1], RUNS[:, 2] + 273.15
    factors = (pressure / 12.6) ** 0.9721 * (speed / 2000) ** 2.2288 * np.exp(1014.0453 * (1 / 323.15 - 1 / kelvin))

    def draw(random: np.random.Generator) -> Measurements:
        paths = []
        for life, hours in zip(1600 * random.weibull(2.9911, len(RUNS)) / factors, RUNS[:, 3], strict=True):
            times = np.arange(50, hours + 1, 50)
            wear = 0.9 * times / life
            paths.append((times, random.normal(wear, 0.03 * wear if is_scatter_relative else 0.02)))
        found = _measured(paths)
        for name, levels in zip(USE, (pressure, speed, kelvin), strict=True):
            found.stresses[name] = Levels(dict(zip(found.paths, levels, strict=True)), unit(""))
        return found

    return Design("twelve runs" + (", relative scatter" if is_scatter_relative else ""), draw, "0.9", 2.9911, 1600)


def wandering(count: int) -> Design:
    """Wear that is straight on average, but grows by random steps and is read exactly."""

    def draw(random: np.random.Generator) -> Measurements:
        steps = [random.gamma(10, 6 / life, len(CYCLES) - 1) for life in 1500 * random.weibull(2.5, count)]
        return _measured([(CYCLES, np.append(0, np.cumsum(own))) for own in steps])

    return Design(f"{count} specimens, random steps", draw, "1", 2.5, 1500)


def curved(is_scatter_relative: bool) -> Design:
    """Five specimens whose wear grows as t^1.5 to 1, read every 60 cycles to 3 % of itself, or to 0.002."""
    times = CYCLES[1:]

    def draw(random: np.random.Generator) -> Measurements:
        true = [(times / life) ** 1.5 for life in 1000 * random.weibull(2.5, 5)]
        return _measured([(times, random.normal(y, 0.03 * y if is_scatter_relative else 0.002)) for y in true])

    return Design(f"t^1.5, {'relative' if is_scatter_relative else 'even'} scatter", draw, "1", 2.5, 1000)


def _random(seed: int, name: str) -> np.random.Generator:
    return np.random.default_rng([seed, zlib.crc32(name.encode())])


def _lives(found: Degradation) -> Lives:
    data = found.lives
    stresses = {name: (MODELS[name], levels) for name, (levels, _) in data.stresses.items()}
    return checked_lives(data.times, data.failed, data.counts, data.times_from, stresses)


def _fit(found: Degradation, shape: float | None, seed: int) -> Fit | None:
    """What the command takes its bounds from. Its other percentiles and tests would take twenty times as long."""
    try:
        return WearFit(_lives(found), "weibull", shape, USE if found.lives.stresses else {}, seed, wear_test(found))
    except NoFit:
        return None


def _holds(fit: Fit | None, truth: float, bounds: str) -> bool | None:
    """None for a test that is refused. Where bounds cannot be simulated, the command gives likelihood-ratio ones."""
    if fit is None:
        return None
    try:
        row = fit.percentile(10, bounds=bounds)
    except CannotSimulate:
        row = fit.percentile(10, bounds="likelihood")
    return bool((row["lower"] or 0) <= truth <= (row["upper"] or math.inf))


def _share(outcomes: list[bool | None]) -> tuple[float, str]:
    known = [outcome for outcome in outcomes if outcome is not None]
    share = 100 * sum(known) / max(len(known), 1)
    return share, f"{share:.1f} % of {len(known)}"


def _margin(rate: float, outcomes: list[bool | None]) -> float:
    """Two standard errors of a share, in per cent."""
    return 2 * math.sqrt(rate * (100 - rate) / max(len(outcomes), 1))


def _covered(what: str, outcomes: list[bool | None], is_judged: bool) -> Row:
    share, figure = _share(outcomes)
    return what, figure, "93 to 97 %", (93 <= share <= 97) if is_judged else None


def _false_alarms(what: str, outcomes: list[bool | None], rate: float) -> Row:
    share, figure = _share(outcomes)
    margin = _margin(rate, outcomes)
    return what, figure, f"≤ {rate:g} % + {margin:.1f}", share <= rate + margin


def _noted(what: str, outcomes: list[bool | None]) -> Row:
    return what, _share(outcomes)[1], "", None


def coverage(design: Design, is_shape_fixed: bool, tests: int, seed: int, is_judged: bool) -> Iterator[Row]:
    what = f"{design.name}, {'fixed' if is_shape_fixed else 'free'} shape"
    random, simulated, wald = _random(seed, what), [], []
    for number in range(tests):
        found = degrade(design.draw(random), design.threshold, "linear")
        fit = _fit(found, design.shape if is_shape_fixed else None, number)
        simulated.append(_holds(fit, design.b10, "simulated"))
        wald.append(_holds(fit, design.b10, "wald"))
    yield _covered(f"simulated bounds hold B10: {what}", simulated, is_judged)
    yield _noted("  Wald bounds", wald)


def bent_paths(design: Design, tests: int, seed: int, is_judged: bool) -> Iterator[Row]:
    random = _random(seed, design.name)
    flagged, named, straight, suggested = [], [], [], []
    for number in range(tests):
        measured = design.draw(random)
        found = degrade(measured, design.threshold, "linear")
        better = found.curvature["better_path"]
        flagged.append(found.curvature["curved"])
        named.append(better == "power")
        straight.append(_holds(_fit(found, design.shape, number), design.b10, "wald"))
        if better is not None:
            refitted = _fit(degrade(measured, design.threshold, better), design.shape, number)
            suggested.append(_holds(refitted, design.b10, "simulated"))
    yield _noted(f"flagged as curved: {design.name}", flagged)
    yield _noted("  --path power is named", named)
    yield _noted("  Wald bounds of linear paths hold B10", straight)
    yield _covered("  simulated bounds of the named path hold B10", suggested, is_judged)


def straight_paths(design: Design, since: float, tests: int, seed: int) -> Row:
    what = f"straight paths are called curved: {design.name}" + (f", from {since:g} on" if since else "")
    random = _random(seed, what)
    found = (degrade(design.draw(random), design.threshold, "linear", since) for _ in range(tests))
    return _false_alarms(what, [one.curvature["curved"] for one in found], 5)


def flat_paths(tests: int, seed: int) -> Iterator[Row]:
    random = _random(seed, "flat")
    projected, unremarked = [], []
    for _ in range(tests):
        found = degrade(_measured([(CYCLES, random.normal(110, 0.15, len(CYCLES)))]), "104.5", "linear")
        projected.append(any(found.lives.failed))
        unremarked.append(projected[-1] and not any("only just" in note for note in found.lives.notes))
    yield _false_alarms("a flat path is given a crossing", projected, 10)
    yield _false_alarms("  with no warning about its slope", unremarked, 5)


def _steady_run(number: int, stations: str, results: int, is_coarse: bool, random: np.random.Generator) -> Summary:
    """Specimens that do not wear. Every second result has two limits, and each is ten times its scatter away.

    A coarse test has three checks, whose readings are rounded to a step as large as their scatter.
    """
    checks = [
        {"check": "all", "result": f"r{result}", "point": None, "station": station, "unit": "", "passed": True}
        | {"value": round(random.normal(), 0 if is_coarse else 9)}
        | {"pass_above": -10.0, "pass_below": 10.0 if result % 2 else None}
        | {"test_hours": hours, "field_life": None, "original_passed": True}
        for hours in (CYCLES[:3] if is_coarse else CYCLES)
        for station in stations
        for result in range(results)
    ]
    about = {"specimen": None, "failed": False, "retired": False, "counts": {}, "test_hours": 300, "field_life": None}
    blank = {"cycles": 0, "life": None, "planned": False, "parameters": {}, "stresses": {}, "profile_text": ""}
    run = {"run": number, "started": "", "simulated": True, "stations": dict.fromkeys(stations, about)}
    return blank | run | {"checks": checks}


def steady_runs(runs: int, stations: str, results: int, tests: int, seed: int, is_coarse: bool = False) -> Row:
    what = f"the report follows a steady result: {runs * len(stations)} specimens, {counted(results, 'result')}"
    if is_coarse:
        what += ", three rounded readings"
    random = _random(seed, what)
    drawn = ([_steady_run(run, stations, results, is_coarse, random) for run in range(runs)] for _ in range(tests))
    return _false_alarms(what, [wearing_result(each) is not None for each in drawn], 5)


def model_warnings(tests: int, seed: int) -> Iterator[Row]:
    """Those of any fit, on lives that come from wear."""
    random, several, one = _random(seed, "warnings"), shoes(), pumps(5)
    unequal, rivalled = [], []
    for number in range(tests):
        found = degrade(several.draw(random), several.threshold, "linear")
        with suppress(NoFit):
            test = Fit(_lives(found), "weibull", None, USE, number, wear_test(found).observe).common_shape()
            unequal.append(test and test["p"] < 0.05)
        found = degrade(one.draw(random), one.threshold, "linear")
        rivalled.append(clearly_better(_lives(found), "weibull", number, wear_test(found).observe) is not None)
    yield _false_alarms(f"one shape is said to differ: {several.name}", unequal, 5)
    yield _false_alarms(f"another distribution is said to fit better: {one.name}", rivalled, 5)


def measure(quick: bool = False, tests: int | None = None, seed: int = SEED) -> Iterator[Row]:
    tests = tests or (10 if quick else 2000)
    is_judged = tests >= 2000  # fewer cannot tell 93 % from 95 %
    for design in (*map(pumps, (2, 3, 5, 10)), shoes()):
        for is_shape_fixed in (True, False):
            yield from coverage(design, is_shape_fixed, tests, seed, is_judged)
    # A hard case: the specimens are so alike that most of the crossings' spread is the scatter of their paths.
    for is_shape_fixed in (True, False):
        yield from coverage(pumps(5, shape=10), is_shape_fixed, tests, seed, is_judged)
    yield from coverage(pumps(10, shape=10), False, tests, seed, is_judged)
    for is_scatter_relative in (True, False):
        yield from bent_paths(curved(is_scatter_relative), tests, seed, is_judged)
    for design, since in ((pumps(2), 0), (pumps(10), 0), (pumps(5), 180), (shoes(), 0), (shoes(True), 0)):
        yield straight_paths(design, since, tests, seed)
    yield straight_paths(wandering(10), 0, tests, seed)
    yield straight_paths(wandering(2), 0, tests, seed)
    yield from flat_paths(tests, seed)
    yield steady_runs(1, "ab", 4, tests, seed)
    yield steady_runs(12, "a", 1, tests, seed)
    yield steady_runs(1, "ab", 4, tests, seed, is_coarse=True)
    yield from model_warnings(tests, seed)


if __name__ == "__main__":
    finish(measure(**options(__doc__, tests=int, seed=int)))
