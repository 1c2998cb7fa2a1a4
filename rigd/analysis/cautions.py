"""The warnings that say how far a life estimate can be trusted."""

from collections.abc import Iterator
from typing import Any

from rigd.analysis.life_data import LifeData
from rigd.analysis.words import counted, figure
from rigd.life.calibration import CannotSimulate
from rigd.life.fitting import Fit

Result = dict[str, Any]  # of an estimate

_FEW_FAILURES, _FAR_BEYOND, _SIGNIFICANT = 5, 3.0, 0.05
_UNDETERMINED = 2.35  # a standard error of ln(life) at which the 95 % bounds are 10,000 times apart
# With fewer failures, 95 % bounds hold under 92 to 94 % of the time. The second number is added for each stress.
_ENOUGH = {"wald": (30, 20), "likelihood": (15, 10)}
_ENOUGH_WITH_A_FIXED_SHAPE = {"wald": (10, 5), "likelihood": (3, 5)}


def enough_failures(bounds: str, stresses: int, is_shape_fixed: bool, have_most_survived: bool = False) -> int:
    """For Wald or likelihood-ratio bounds to be about as wide as they should."""
    least, for_each_stress = _ENOUGH_WITH_A_FIXED_SHAPE[bounds] if is_shape_fixed else _ENOUGH[bounds]
    if bounds == "wald" and have_most_survived and not is_shape_fixed:
        least *= 2
    return least + for_each_stress * stresses


def narrow_bounds(result: Result, is_shape_fixed: bool) -> Iterator[str]:
    bounds, failures = result["bounds"], result["failures"]
    if bounds == "simulated" or not failures:
        return
    have_most_survived = 2 * failures < result["samples"]
    if failures < enough_failures(bounds, len(result["stresses"]), is_shape_fixed, have_most_survived):
        name = "Wald" if bounds == "wald" else "likelihood-ratio"
        yield (
            f"with {counted(failures, result['event'])}, {name} bounds are often too narrow to hold "
            f"{result['confidence']:g} % of the time. Use --bounds simulated"
        )


def undetermined(found: Fit) -> Iterator[str]:
    median = found.percentile(50)
    if median["life"] and median["standard_error"] > _UNDETERMINED * abs(median["life"]):
        yield "the data do not determine this fit: even its median life is open by orders of magnitude. Do not use it"


def slips(result: Result) -> Iterator[str]:
    """Numbers that are allowed, but were more likely meant as something else."""
    confidence, percents = result["confidence"], [row["percent"] for row in result["percentiles"]]
    if confidence < 50:
        yield (
            f"bounds at {confidence:g} % confidence are wrong more often than right. "
            f"For a risk of {confidence:g} %, write --confidence {100 - confidence:g}"
        )
    if percents and max(percents) < 1:
        yield (
            f"--percent is in per cent, so B{percents[0]:g} is the life by which {percents[0]:g} % have failed. "
            f"For B{100 * percents[0]:g}, write --percent {100 * percents[0]:g}"
        )


def thin_data(data: LifeData, result: Result, is_shape_fixed: bool) -> Iterator[str]:
    samples, failures, longest = result["samples"], result["failures"], max(data.times)
    if samples <= 2 or 0 < failures < _FEW_FAILURES:
        rests = "rests on the assumed shape" if is_shape_fixed else "says next to nothing of the shape"
        yield f"only {counted(samples, 'sample')} and {counted(failures, data.event)}: this is weak, and {rests}"
    beyond = f"extrapolated far past the data, which end at {figure(longest)}"
    far = [
        row["percent"] for row in result["percentiles"] if (row["life"] or row["lower"] or 0) > _FAR_BEYOND * longest
    ]
    if far:
        yield f"from B{min(far):g} on, the lives are {beyond}"
    late = [row["time"] for row in result["reliability"] if row["time"] > _FAR_BEYOND * longest]
    if late:
        yield f"from {figure(min(late))} on, the reliability is {beyond}"
    if any(row["life"] is not None and row["life"] <= 0 for row in result["percentiles"]):
        yield "the normal distribution gives negative lives here, so it does not suit these data"


def stress_effects(data: LifeData, found: Fit, result: Result) -> Iterator[str]:
    for name, effect in result["stresses"].items():
        levels = [level for level, failed in zip(data.stresses[name][0], data.failed, strict=True) if failed]
        if not min(levels) <= effect["use"] <= max(levels):
            own = data.stresses[name][1]
            yield (
                f"the use level of {name} is extrapolated: failures were seen from {min(levels):g} to "
                f"{own.show(max(levels))}, and use is {own.show(effect['use'])}"
            )
        if effect.get("exponent", effect.get("activation_energy")) >= 0:
            continue
        if is_surely_negative(found, name):
            yield f"life grows with {name}, which is unusual for a stress"
        else:
            yield f"the data do not show that {name} shortens life: its fitted effect is negative, within its scatter"


def is_surely_negative(found: Fit, name: str) -> bool:
    try:
        upper = found.effects(bounds="simulated")[name]["upper"]
    except CannotSimulate:
        upper = found.effects(bounds="likelihood")[name]["upper"]
    return upper is not None and upper < 0


def unequal_shapes(result: Result) -> Iterator[str]:
    test = result["common_shape"]
    if test is None or test["p"] >= _SIGNIFICANT:
        return
    if test["simulated_tests"]:
        yield "the shape differs between the stress levels, so they may not fail in the same way"
    else:
        yield (
            "the test of a common shape could not be simulated for these data, so its low p can be trusted only if "
            "each level has many failures"
        )
