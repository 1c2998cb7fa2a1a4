"""How often the bounds of `rigd life fit` hold, and how often its warnings are false, on tests with a known truth."""

import math
import time
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from scipy import stats

from benchmarks.table import Row, at_most, finish, options
from rigd import life
from rigd.analysis.cautions import enough_failures, is_surely_negative
from rigd.life.comparison import clearly_better
from rigd.life.lives import checked_lives
from tests.support.processes import rigd

TESTS, SEED = 2000, 1
FAILURES = (2, 3, 5, 10)
SHAPE, EXPONENT, USE = 2.0, 3.0, 10.0
LAWS = {
    "weibull": stats.weibull_min(SHAPE, scale=1000),
    "lognormal": stats.lognorm(0.6, scale=1000),
    "normal": stats.norm(1000, 150),
    "exponential": stats.expon(scale=1000),
}

Record = dict[str, Any]  # the arguments of `life.fit` that say what a test saw


def complete(lives: Any) -> Record:
    return {"times": lives}


def until_time(end: Any) -> Callable[[Any], Record]:
    return lambda lives: {"times": np.minimum(lives, end), "failed": lives <= end}


def until_count(failures: int) -> Callable[[Any], Record]:
    return lambda lives: until_time(np.sort(lives)[failures - 1])(lives)


def inspected(every: float, end: float) -> Callable[[Any], Record]:
    def record(lives: Any) -> Record:
        found = every * np.ceil(lives / every)
        return until_time(end)(found) | {"times_from": np.where(found <= end, found - every, np.nan)}

    return record


@dataclass(frozen=True)
class Case:
    name: str
    units: int
    observe: Callable[[Any], Record] = complete
    distribution: str = "weibull"
    shape: float | None = None
    loads: Any = field(default=None, compare=False)
    exponent: float = EXPONENT
    has_reliability: bool = False

    def records(self, tests: int, seed: int) -> Iterator[Record]:
        """Each case has a stream of its own."""
        random = np.random.default_rng([seed, zlib.crc32(self.name.encode())])
        for lives in LAWS[self.distribution].rvs((tests, self.units), random_state=random):
            if self.loads is None:
                yield self.observe(lives)
            else:
                loaded = self.observe(lives * (USE / self.loads) ** self.exponent)
                yield loaded | {"stresses": {"load": ("power", self.loads)}, "use": {"load": USE}}

    def fits(self, tests: int, seed: int) -> Iterator[life.Fit]:
        """So many tests that have a failure and a finite fit. The others get no two-sided bounds."""
        for record in self.records(20 * tests, seed):
            try:
                found = life.fit(**record, distribution=self.distribution, shape=self.shape)
            except life.NoFit:
                continue
            if found.log_likelihood is not None:
                yield found
                tests -= 1
            if not tests:
                return


def loads(units: int, levels: int = 2) -> Any:
    return np.resize(np.linspace(15, 30, levels), units)


def coverage_cases() -> Iterator[Case]:
    by_share = LAWS["weibull"].ppf
    for count in FAILURES:
        timed = until_time(by_share(count / 20))
        yield Case(f"{count} of {count}", count, has_reliability=count == 3)
        yield Case(f"{count} of 20 expected, ended by time", 20, timed, has_reliability=count == 5)
        yield Case(f"{count} of {count}, fixed shape", count, shape=SHAPE, has_reliability=count < 5)
        if count in (2, 5):
            yield Case(f"{count} of 8, ended by count", 8, until_count(count))
            yield Case(f"{count} of 20 expected, ended by time, fixed shape", 20, timed, shape=SHAPE)
        # Two failures cannot settle a shape as well as an exponent.
        if count == 2:
            yield Case("2 of 2 at two loads, fixed shape", 2, shape=SHAPE, loads=loads(2))
        else:
            yield Case(f"{count} of {count} at two loads", count, loads=loads(count))
    yield Case("about 8 of 12 at three loads, ended by time", 12, until_time(120), loads=loads(12, 3))
    yield Case("5 of 10 expected, in four intervals", 10, inspected(by_share(0.5) / 4, by_share(0.5) * (1 + 1e-9)))
    yield Case("3 of 3, lognormal", 3, distribution="lognormal")


def holds(row: dict[str, Any], truth: float) -> bool:
    """A bound that is None is open."""
    return (row["lower"] is None or row["lower"] <= truth) and (row["upper"] is None or truth <= row["upper"])


def coverage(case: Case, kinds: tuple[str, ...], tests: int, seed: int) -> dict[str, Counter[str]]:
    """By quantity and kind of bounds, the number of tests whose bounds hold."""
    law, found = LAWS[case.distribution], {}
    for fit in case.fits(tests, seed):
        for kind in kinds:
            verdicts = {"B10": holds(fit.percentile(10, bounds=kind), law.ppf(0.1))}
            if case.has_reliability:
                verdicts["reliability"] = holds(fit.reliability(law.isf(0.8), bounds=kind), 0.8)
            if case.loads is not None:
                verdicts["exponent"] = holds(fit.effects(bounds=kind)["load"], case.exponent)
            for quantity, verdict in verdicts.items():
                found.setdefault(quantity, Counter())[kind] += verdict
    return found


def calibrated(tests: int, seed: int) -> Iterator[Row]:
    slack = 0 if tests >= TESTS else 300 * math.sqrt(0.05 * 0.95 / tests)
    for case in coverage_cases():
        for quantity, held in coverage(case, ("simulated", "wald"), tests, seed).items():
            simulated, wald = 100 * held["simulated"] / tests, 100 * held["wald"] / tests
            figure = f"{simulated:.1f} % (Wald {wald:.1f} %)"
            yield f"bounds on {quantity} hold, {case.name}", figure, "93 to 97 %", abs(simulated - 95) <= 2 + slack


def unwarned(tests: int, seed: int) -> Iterator[Row]:
    """The other kinds, with the fewest failures that bring no warning."""
    for kind in ("wald", "likelihood"):
        for shape, stresses in ((None, 0), (SHAPE, 0), (None, 1), (SHAPE, 1)):
            count = enough_failures(kind, stresses, shape is not None)
            name = f"{count} of {count}{' at two loads' if stresses else ''}{', fixed shape' if shape else ''}"
            case = Case(name, count, shape=shape, loads=loads(count) if stresses else None)
            held = [holds(fit.percentile(10, bounds=kind), LAWS["weibull"].ppf(0.1)) for fit in case.fits(tests, seed)]
            yield f"{kind} bounds on B10 hold with no warning, {name}", f"{100 * np.mean(held):.1f} %", "", None


def rate(what: str, alarms: list[bool], stated: float) -> Row:
    """It holds unless the count is too high for the stated rate, by a one-sided test at 1 %."""
    is_kept = stats.binom.sf(sum(alarms) - 1, len(alarms), stated / 100) > 0.01
    return f"false alarms, {what}", f"{100 * np.mean(alarms):.1f} %", f"≤ {stated:g} %, within sampling error", is_kept


def false_alarms(tests: int, seed: int) -> Iterator[Row]:
    for case in (
        Case("12 levels of 2", 24, loads=loads(24, 12)),
        Case("3 levels of 6, ended by time", 18, until_time(150), loads=loads(18, 3)),
    ):
        found = [fit.common_shape() for fit in case.fits(tests, seed)]
        yield rate(f"the shape differs, {case.name}", [test["p"] < 0.05 for test in found if test], 5)
    for case in (
        Case("20 Weibull lives", 20),
        Case("10 of 20 lognormal lives", 20, until_time(1000), "lognormal"),
        Case("20 normal lives", 20, distribution="normal"),
        Case("3 exponential lives", 3, distribution="exponential"),
    ):
        each = (checked_lives(r["times"], r.get("failed"), None, None, {}) for r in case.records(tests, seed))
        alarms = [clearly_better(lives, case.distribution, 0, None) is not None for lives in each]
        yield rate(f"another fits clearly better, {case.name}", alarms, 5)
    idle = Case("4 lives at two loads that do nothing", 4, loads=loads(4), exponent=0.0)
    alarms = [
        fit.effects()["load"]["exponent"] < 0 and is_surely_negative(fit, "load") for fit in idle.fits(tests, seed)
    ]
    yield rate(f"life grows with the stress, {idle.name}", alarms, 2.5)


def command_time(seed: int) -> Row:
    (record,) = Case("20 lives", 20).records(1, seed)
    with TemporaryDirectory() as folder:
        file = Path(folder, "lives.csv")
        file.write_text("time,status\n" + "".join(f"{each},failed\n" for each in record["times"]))
        began = time.monotonic()
        rigd("life", "fit", file, "--bounds", "simulated", "--at", 500).check_returncode()
        return at_most("`rigd life fit --bounds simulated --at 500` on 20 lives", time.monotonic() - began, 5, "s", 1)


def measure(quick: bool = False, tests: int | None = None, seed: int = SEED) -> Iterator[Row]:
    tests = tests or (20 if quick else TESTS)
    yield from calibrated(tests, seed)
    yield from unwarned(tests, seed)
    yield from false_alarms(tests, seed)
    yield command_time(seed)


if __name__ == "__main__":
    finish(measure(**options(__doc__, tests=int, seed=int)))
