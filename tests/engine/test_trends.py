"""A result is said to be heading for its limit only when scatter cannot well explain it."""

import itertools
import random

import pytest
from scipy import stats

from benchmarks.trends import Case, false_alarms, first_shown
from rigd.config.profile import HOUR, Result
from rigd.config.units import unit
from rigd.engine.records import CheckResult, Moment
from rigd.engine.state import RunState, Specimen
from rigd.engine.trends import note_trend, projections


def looks(values, stations=1, above=104.5, below=None):
    """The first station's projection after each check from the second on. The others read the same."""
    run = RunState(1, 0, {str(number): Specimen() for number in range(stations)})
    shown = []
    for check, value in enumerate(values):
        for station in run.specimens:
            result = Result("displacement", station, None, unit("mL/r"))
            at = Moment(0, test_time=check * 120 * HOUR)
            note_trend(run, CheckResult(at, check, "check", result, value, True, {}, above, below))
        shown += [row["test_hours"] for row in projections(run) if row["station"] == "0"]
    return shown


@pytest.mark.parametrize(
    "case",
    [Case(2, 1, 6), Case(2, 1, 25), Case(10, 4, 5), Case(2, 1, 8, step=1), Case(2, 1, 8, both_limits=True)],
    ids=str,
)
def test_few_runs_without_wear_show_a_projection(case):
    assert false_alarms(case, runs=300, seed=77) <= 5


@pytest.mark.parametrize(("steps", "stations"), [(2, 10), (3, 1), (3, 2), (4, 2)])
def test_of_all_the_ways_to_read_a_few_steps_few_show_a_projection(steps, stations):
    readings = list(itertools.product([110 + 0.1 * step for step in range(steps)], repeat=5))
    alarms = sum(any(hours is not None for hours in looks(values, stations)) for values in readings)
    assert stations * alarms / len(readings) <= 0.05


@pytest.mark.parametrize("value", [0, 0.1, 110.1, 1e9 / 3])
def test_equal_readings_head_nowhere(value):
    assert set(looks([value] * 300, above=-1, below=1e10)) == {None}


def test_two_points_tell_nothing_and_three_only_of_a_lone_result():
    assert looks([110, 109, 108, 107]) == [None, pytest.approx(660), pytest.approx(660)]
    assert looks([110, 109.9, 109.8, 109.7], stations=2) == [None, None, pytest.approx(6600)]
    assert looks([110, 109, 108], stations=2) == [None, pytest.approx(660)], "but this is a third of the way"


def test_a_clear_trend_meets_the_limit_where_its_line_does_and_one_away_from_it_never():
    values = [110.06, 109.80, 109.61, 109.40, 109.17, 108.93]
    line = stats.linregress(range(0, 601, 120), values)
    assert looks(values, stations=2)[-1] == pytest.approx((104.5 - line.intercept) / line.slope)
    assert set(looks(values, above=None, below=115)) == {None}


def test_wear_as_large_as_the_scatter_shows_within_a_dozen_checks():
    dice = random.Random(77)
    assert all(first_shown(Case(2, 1, 12, wear=1), dice) for _ in range(50))


def test_a_check_that_is_repeated_at_once_is_no_further_evidence():
    run, result = RunState(1, 0, {"a": Specimen()}), Result("displacement", "a", None, unit("mL/r"))
    for hours, value in [(0, 110.1), (0, 110.1), (120, 110.0), (120, 110.0)]:
        note_trend(run, CheckResult(Moment(0, test_time=hours * HOUR), 1, "check", result, value, True, {}, 104.5))
    assert [(row["points"], row["test_hours"]) for row in projections(run)] == [(2, None)]
