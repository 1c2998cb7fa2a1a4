"""The lives that can be estimated from a report's runs, beside the one that they have shown."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from matplotlib.figure import Figure

from rigd.analysis.degradation import Degradation
from rigd.analysis.estimate import Estimate, Method, estimate
from rigd.analysis.judged_run import Summary
from rigd.analysis.life_data import lives_in_runs
from rigd.analysis.run_stresses import study_stresses
from rigd.analysis.wear_life import wear_life, wearing_result
from rigd.analysis.words import counted, figure, percentage, rounded
from rigd.config.study import Study
from rigd.errors import RigdError
from rigd.life.planning import BOLTZMANN
from rigd.report.degradation_plot import degradation_figure
from rigd.report.life_plot import comparison_figure, life_figure
from rigd.report.record import Record

_PERCENTS = (5, 10, 50, 99)
_UNLIKELY = 0.05
_ENOUGH_TO_COMPARE = 5  # failures or crossings


@dataclass(frozen=True)
class Way:
    """How the runs are fitted."""

    clock: str | None
    method: Method
    where: str  # that the lives hold


@dataclass(frozen=True)
class Life:
    title: str
    words: str  # the B life that the target is of, with its bounds
    why: str  # it differs from the life shown
    where: str
    estimate: Estimate
    degradation: Degradation | None
    plot: Figure
    comparison: Figure | None

    @property
    def warnings(self) -> list[str]:
        """Without their advice on options, which a report's reader cannot give."""
        texts = (warning.split(". ") for warning in self.estimate.result["warnings"])
        return [". ".join([first, *(more for more in rest if "--" not in more)]) for first, *rest in texts]


@dataclass
class Estimates:
    lives: list[Life] = field(default_factory=list)
    refusals: list[str] = field(default_factory=list)
    assumed: dict[str, float] = field(default_factory=dict)  # the study's exponent or energy, by stress
    has_study: bool = False

    @property
    def headline(self) -> Life | None:
        return self.lives[0] if self.lives and not self.has_study else None

    @property
    def beside(self) -> list[Life]:
        return self.lives if self.has_study else self.lives[1:]


Fitter = Callable[[Way], tuple[Estimate, Degradation | None]]


def estimates_of(record: Record) -> Estimates:
    """One from the failures, if there are any, and one from the wear, if it is clear and adds to them."""
    runs, study = [run for run in record.summaries if not run["imported_from"]], record.study
    found = Estimates(has_study=study is not None)
    if not runs:
        return found
    if study is not None:
        found.assumed = _assumed_effects(study)
    failures = sum(specimen.failure is not None for specimen in record.specimens)
    fitters: dict[str, Fitter] = {}
    if failures:
        fitters["From the failures"] = lambda way: _from_failures(runs, way)
    if failures < len(record.specimens) and (result := wearing_result(runs)) is not None:
        fitters[f"From the trend of {_in_words(runs, result)}"] = lambda way: _from_wear(runs, result, way)
    ways = _ways(runs, study) if fitters else []
    for title, fitter in fitters.items():
        try:
            way, (fitted, degradation) = _first_that_fits(fitter, ways)
        except RigdError as error:
            found.refusals.append(f"{title} there is no estimate: {str(error).partition('. Assume')[0].rstrip('.')}")
        else:
            found.lives.append(_life(title, study, way, fitted, degradation))
    return found


def _in_words(runs: Sequence[Summary], result: str) -> str:
    check = next(row["check"] for run in runs for row in run["checks"] if row["result"] == result)
    words = result if check == result else f"{result} in the check {check}"
    return words.replace("_", " ")


def _ways(runs: Sequence[Summary], study: Study | None) -> list[Way]:
    """The best first."""
    method = Method(bounds="simulated", percents=_PERCENTS)
    if study is None:
        return [Way(None, method, "in this test")]
    method = replace(method, percents=sorted({*_PERCENTS, study.percent}))
    ways = [Way("field", replace(method, shape=study.file.target.shape), "in use")]
    varied = study_stresses(runs)
    if varied.models:
        where = "at " + ", ".join(varied.use.values())
        clock = "hours" if study.unit.dimension else study.file.counter
        ways.insert(0, Way(clock, replace(method, models=varied.models, use=varied.use), where))
    return ways


def _first_that_fits(fitter: Fitter, ways: Sequence[Way]) -> tuple[Way, tuple[Estimate, Degradation | None]]:
    for way in ways[:-1]:
        try:
            fitted, degradation = fitter(way)
        except RigdError:
            continue
        if _is_bounded(fitted):
            return way, (fitted, degradation)
    return ways[-1], fitter(ways[-1])


def _is_bounded(fitted: Estimate) -> bool:
    return all(row["lower"] and row["upper"] for row in fitted.result["percentiles"])


def _from_failures(runs: Sequence[Summary], way: Way) -> tuple[Estimate, None]:
    lives = lives_in_runs(runs, way.clock, list(way.method.models))
    if not any(lives.failed):
        raise RigdError("each failure came before the test began")
    return estimate(lives, way.method), None


def _from_wear(runs: Sequence[Summary], result: str, way: Way) -> tuple[Estimate, Degradation]:
    found = wear_life(runs, result, way.clock, way.method)
    if better := found.degradation.curvature["better_path"]:
        found = wear_life(runs, result, way.clock, way.method, better)
    if found.estimate is None or found.estimate.fit.log_likelihood is None:
        raise found.refusal or RigdError("no path reaches the limit")
    return found.estimate, found.degradation


def _life(title: str, study: Study | None, way: Way, fitted: Estimate, degradation: Degradation | None) -> Life:
    result, percent = fitted.result, study.percent if study else 10
    row = next(row for row in result["percentiles"] if row["percent"] == percent)
    unit = result["unit"].removeprefix("field ")
    upper = f"to {rounded(row['upper'], 3)} {unit}" if row["upper"] else f"{unit} upwards"
    words = (
        f"B{percent:g} of {rounded(row['life'], 3)} {unit} {way.where}, "
        f"with {result['confidence']:g} % bounds from {rounded(row['lower'] or 0, 3)} {upper}"
    )
    plot = life_figure(fitted) if degradation is None else degradation_figure(fitted, degradation)
    can_compare = result["failures"] >= _ENOUGH_TO_COMPARE and bool(result["comparison"])
    comparison = comparison_figure(fitted) if can_compare else None
    why = _why_it_differs(study, way, fitted, degradation)
    return Life(title, words, why, way.where, fitted, degradation, plot, comparison)


def _why_it_differs(study: Study | None, way: Way, fitted: Estimate, degradation: Degradation | None) -> str:
    if degradation is None:
        how = f"from {counted(fitted.result['failures'], 'failure')} and the survivals"
    else:
        how = "that takes the trend to go on, and nothing else to fail first"
        rows = [row for row in degradation.specimens if row["last_time"]]
        reach = max(((row["crossing"] or 0) / (row["last_time"] or 1) for row in rows), default=0)
        if reach > 1:
            how += f", for up to {figure(round(reach, 1))} times the time tested"
    why = f"It is a best estimate {how}."
    is_one_load = not way.method.models
    if degradation is not None and is_one_load and (chance := _chance_of_so_early_a_failure(fitted)) < _UNLIKELY:
        why += f" Do not rely on it: it gives a chance of only {percentage(chance)} to the shortest life among these."
    if study is not None and way.method.models:
        why += " It takes the shape and the effects of the stresses from these runs, and not from the study."
        if doubted := _outside_their_bounds(study, fitted):
            why += f" Its bounds leave out the study's {' and '.join(doubted)}, on which the life shown rests."
    return why


def _chance_of_so_early_a_failure(fitted: Estimate) -> float:
    """Crossings that lie far ahead can outweigh a failure that really came."""
    first = min(time for time, failed in zip(fitted.data.times, fitted.data.failed, strict=True) if failed)
    return float(1 - fitted.fit.reliability(first)["value"] ** fitted.result["samples"])


def _assumed_effects(study: Study) -> dict[str, float]:
    """Each stress's exponent, or its activation energy in eV."""
    return {own.name: own.power if own.activation is None else own.activation * BOLTZMANN for own in study.stresses}


def _outside_their_bounds(study: Study, fitted: Estimate) -> list[str]:
    assumed, result = _assumed_effects(study), fitted.result
    pairs = {"shape": (study.file.target.shape, result["parameter_bounds"]["beta"])}
    pairs |= {f"effect of {name}": (assumed[name], effect) for name, effect in result["stresses"].items()}
    return [
        what
        for what, (value, row) in pairs.items()
        if (row["lower"] is not None and value < row["lower"]) or (row["upper"] is not None and value > row["upper"])
    ]
