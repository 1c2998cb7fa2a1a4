"""How often the engine says "proven" of a product whose true life is known."""

import math
import random
from collections.abc import Iterator
from pathlib import Path
from string import ascii_lowercase
from tempfile import TemporaryDirectory
from typing import NamedTuple

from scipy import stats

from benchmarks.table import Row, finish, options
from rigd.config.bench import Bench
from rigd.config.profile import Profile
from rigd.engine.commands import Command
from rigd.engine.engine import Engine
from rigd_drivers.readings import Reading
from tests.support.files import bench_of, profile_of

SPECIMENS = (2, 5, 10)
CONFIDENCE = 0.8
SHAPE = 2
STANDARD_ERRORS = 3  # sound code then misses one of the twelve targets in about one run of sixty
_USE, _LOAD = 10, 20  # MPa; damage goes with the square of the pressure
_TEST_TIME = 400  # s at the load, if no specimen fails. The engine's strides grow with it, so it costs little.
_MOST_TICKS = 5000

_BENCH = """\
name: proof
scan: 1 Hz
stations: [{stations}]
isolable: true
links:
  plc: {{type: modbus-tcp, host: 127.0.0.1, port: 1}}
devices:
  io:
    link: plc
    inputs: {{pressure: {{input: 0, unit: MPa}}, {flows}}}
    outputs: {{pressure: {{holding: 0, unit: MPa, min: 0 MPa, max: 38 MPa, safe: 0 MPa}}}}
"""
_STUDY = """\
target: {{life: {life} s, percent: 10, confidence: {confidence}, shape: {shape}, samples: {count}, failures: {allowed}}}
stresses: {{pressure: {{power: 2}}}}
use: [{{pressure: {use} MPa}}]
"""
_PROFILE = """\
name: proof
study: {study}
tolerance: {{pressure: 0.5 MPa}}
return_ramp: 0 s
checks:
  flow:
    set: {{pressure: 0 MPa}}
    measure: 1 s
    results: {{flow: {{value: flow, unit: L/min, pass_above: 90 L/min}}}}
"""
_CHECK = "{check: flow}"
_UNTIL_PROVEN = f"{{set: {{pressure: {_LOAD} MPa}}, until: proven}}"
_FOR_A_TIME = f"{{set: {{pressure: {_LOAD} MPa}}, hold: {_TEST_TIME} s}}"
_PERIODIC = "every: [{time: 150 s, check: flow}]"


class Plan(NamedTuple):
    name: str
    text: str
    allowed: int = 0


PLANS = (
    Plan("until proven, periodic checks", f"steps: [{_UNTIL_PROVEN}]\n{_PERIODIC}"),
    Plan("until proven, opening and closing checks", f"steps: [{_CHECK}, {_UNTIL_PROVEN}, {_CHECK}]"),
    Plan("until proven, one failure allowed", f"steps: [{_UNTIL_PROVEN}]\n{_PERIODIC}", allowed=1),
    Plan("fixed length", f"steps: [{_FOR_A_TIME}, {_CHECK}]"),
)


class Plant:
    """The pressure follows its set-point at once. A specimen loses half its flow when its life is used up."""

    def __init__(self, lives: dict[str, float]) -> None:
        self.pressure = 0.0
        self._lives = lives
        self._damage = 0.0  # s in use

    def advance(self, milliseconds: int) -> None:
        self._damage += (self.pressure / _USE) ** 2 * milliseconds / 1000

    def readings(self, now: int) -> dict[str, Reading]:
        good, worn = Reading(100.0, now), Reading(50.0, now)
        flows = {f"{station}.flow": good if self._damage < life else worn for station, life in self._lives.items()}
        return flows | {"pressure": Reading(self.pressure, now)}


def target_life(count: int, allowed: int) -> float:
    """The B10 that so many specimens show in `_TEST_TIME`, by the textbook's formula."""
    each = _TEST_TIME * (_LOAD / _USE) ** 2
    bound = float(stats.chi2.ppf(CONFIDENCE, 2 * allowed + 2)) / 2
    return each * math.pow(-math.log(0.9) * count / bound, 1 / SHAPE)


def files(plan: Plan, count: int) -> tuple[Bench, Profile]:
    stations = ascii_lowercase[:count]
    flows = ", ".join(f"{name}.flow: {{input: {at}, unit: L/min}}" for at, name in enumerate(stations, 1))
    bench = bench_of(_BENCH.format(stations=", ".join(stations), flows=flows))
    terms = {"confidence": 100 * CONFIDENCE, "shape": SHAPE, "count": count, "allowed": plan.allowed}
    with TemporaryDirectory() as folder:
        study = Path(folder) / "study.yaml"
        study.write_text(_STUDY.format(life=target_life(count, plan.allowed), use=_USE, **terms), encoding="utf-8")
        return bench, profile_of(_PROFILE.format(study=study) + plan.text, bench)


def is_proven(bench: Bench, profile: Profile, plant: Plant) -> bool:
    """Runs one test to its end."""
    engine, now = Engine(bench), 0
    engine.boot(now)
    tick = engine.tick(now, plant.readings(now), [Command("start", run=1, profile=profile)])
    run = engine.state.run
    assert run is not None, tick.replies
    for _ in range(_MOST_TICKS):
        if run.over:
            assert engine.proof is not None
            return engine.proof.proven
        plant.pressure = (tick.safe_writes | tick.writes).get("pressure", plant.pressure)
        stride = tick.stride(bench.scan)
        plant.advance(stride)
        now += stride
        tick = engine.tick(now, plant.readings(now))
    raise AssertionError(f"the test does not end: {engine.state.mode}, {engine.state.reason}")


def share_proven(plan: Plan, count: int, margin: float, tests: int, seed: int) -> float:
    """Of a product whose true B10 is `margin` times its target."""
    bench, profile = files(plan, count)
    scale = margin * target_life(count, plan.allowed) / math.pow(-math.log(0.9), 1 / SHAPE)
    dice, proven = random.Random(f"{seed} {plan.name} {count} {margin}"), 0
    for _ in range(tests):
        lives = {station: dice.weibullvariate(scale, SHAPE) for station in bench.stations}
        proven += is_proven(bench, profile, Plant(lives))
    return proven / tests


def measure(quick: bool = False, tests: int | None = None, seed: int = 1) -> Iterator[Row]:
    tests = tests or (40 if quick else 2000)
    risk = 1 - CONFIDENCE
    error = STANDARD_ERRORS * math.sqrt(risk * CONFIDENCE / tests)
    yield f"sampling error of {tests:,} tests a case", f"{error:.1%}, at {STANDARD_ERRORS} standard errors", "", None
    for plan in PLANS:
        for count in SPECIMENS:
            share = share_proven(plan, count, 1, tests, seed)
            what = f"proven at its target: {plan.name}, {count} specimens"
            yield what, f"{share:.1%}", f"≤ {risk:.0%} + {error:.1%}", share <= risk + error
    # An engine that never said "proven" would meet all of those.
    for plan in PLANS:
        share = share_proven(plan, SPECIMENS[1], 2, tests, seed)
        yield f"proven at twice its target: {plan.name}, {SPECIMENS[1]} specimens", f"{share:.1%}", "> 50%", share > 0.5


if __name__ == "__main__":
    finish(measure(**options(__doc__, tests=int, seed=int)))
