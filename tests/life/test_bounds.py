"""Simulated bounds and reliabilities, against exact intervals and against the truth behind drawn data."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from rigd import life
from rigd.analysis.estimate import Method, estimate
from rigd.analysis.life_data import LifeData
from rigd.config.units import unit
from rigd.errors import BadInput
from rigd.life.censoring import observe_like
from rigd.life.lives import checked_lives

TIMES = np.array([212.0, 455, 530, 790, 1130])
FIVE = "time [h],status\n" + "".join(f"{time},failed\n" for time in TIMES)
SURVIVORS = "time [h],status,count\n800,suspended,4\n"


@pytest.fixture
def fitted(cli):
    def run(content, *options):
        Path("data.csv").write_text(content)
        done = cli("life", "fit", "data.csv", "--json", *options)
        assert done.status == 0, done.err
        return json.loads(done.out)

    return run


def assert_tails(chances):
    """The exact chances beyond a lower and an upper bound are 2.5 %, within the error of a simulation."""
    assert sorted(chances) == pytest.approx([0.025, 0.975], abs=0.009)


@pytest.mark.parametrize("count", [2, 3, 5])
@pytest.mark.parametrize("distribution", ["lognormal", "normal"])
def test_complete_normal_data_get_the_exact_intervals(distribution, count):
    y = np.log if distribution == "lognormal" else np.asarray
    found, values = life.fit(TIMES[:count], distribution=distribution), y(TIMES[:count])
    mean, deviation, root = values.mean(), values.std(ddof=1), math.sqrt(count)
    law = stats.nct(count - 1, -root * stats.norm.ppf(0.1))
    b10, parameters = found.percentile(10, bounds="simulated"), found.parameter_bounds(bounds="simulated")
    reliability = found.reliability(150, bounds="simulated")
    ends = ("lower", "upper")
    assert_tails([law.cdf(root * (mean - y(b10[end])) / deviation) for end in ends])
    assert_tails([stats.t.cdf(root * (mean - parameters["mu"][end]) / deviation, count - 1) for end in ends])
    assert_tails([stats.chi2.cdf((count - 1) * (deviation / parameters["sigma"][end]) ** 2, count - 1) for end in ends])
    seen = root * (mean - y(150)) / deviation
    assert_tails([stats.nct.cdf(seen, count - 1, root * stats.norm.ppf(reliability[end])) for end in ends])


@pytest.mark.parametrize(
    ("times", "failed", "counts"),
    [
        ([212, 455], [1, 1], [1, 1]),
        ([212, 455, 455], [1, 1, 0], [1, 1, 30]),
        ([212, 212, 455, 530, 530], [1, 0, 1, 1, 0], [1, 3, 1, 1, 2]),
    ],
    ids=["complete", "ended by count", "taken off in stages"],
)
@pytest.mark.parametrize("model", [{"shape": 2.5}, {"distribution": "exponential"}])
def test_a_known_shape_gets_the_chi_square_interval(times, failed, counts, model):
    shape = model.get("shape", 1)
    row = life.fit(times, failed, counts=counts, **model).percentile(10, bounds="simulated")
    exposure = -math.log(0.9) * np.dot(counts, np.power(times, shape))
    assert_tails([stats.chi2.cdf(2 * exposure / row[end] ** shape, 2 * sum(failed)) for end in ("lower", "upper")])


def test_a_stress_exponent_gets_students_interval():
    loads = np.array([40.0, 40, 30, 20, 20])
    found = life.fit(TIMES, distribution="lognormal", stresses={"p": ("power", loads)}, use={"p": 10})
    row, line = found.effects(bounds="simulated")["p"], stats.linregress(np.log(loads), np.log(TIMES))
    assert_tails([stats.t.cdf((row[end] + line.slope) / line.stderr, 3) for end in ("lower", "upper")])


def test_weibull_bounds_on_two_failures_hold_where_walds_do_not():
    truth, held = (-math.log(0.9)) ** 0.5, {"wald": 0, "simulated": 0}
    for times in np.random.default_rng(7).weibull(2, (120, 2)):
        found = life.fit(times)
        for kind in held:
            row = found.percentile(10, bounds=kind)
            held[kind] += row["lower"] <= truth <= row["upper"]
    assert held["wald"] < 85 and 107 <= held["simulated"] < 120


@pytest.mark.parametrize("shape", [2, None])
def test_one_failure_in_a_test_ended_by_time_does_not_pin_the_life_down(shape):
    found = life.fit([800, 1000], [1, 0], counts=[1, 19], shape=shape)
    row = found.percentile(10, bounds="simulated")
    # If B10 were the test's length, one failure or none of twenty would be seen 39 % of the time.
    assert stats.binom.cdf(1, 20, 0.1) > 0.025 and row["lower"] < 1000


def recorded(lives, times, failed, times_from=None):
    units = checked_lives(times, failed, None, times_from, {})
    low, high = observe_like(units, np.random.default_rng(0), np.array([lives], float))
    return list(zip(low[0].tolist(), high[0].tolist(), strict=True))


def test_a_simulated_test_is_ended_and_inspected_as_the_real_one_was():
    lives, inf = [70, 260, 130, 20], math.inf
    assert recorded(lives, [50, 80, 100, 100], [1, 1, 0, 0]) == [(70, 70), (100, inf), (100, inf), (20, 20)]
    assert recorded(lives, [50, 80, 80, 80], [1, 1, 0, 0]) == [(70, 70), (70, inf), (70, inf), (20, 20)]
    assert recorded(lives, [50, 10, 100, 200], [1, 0, 1, 1]) == [(70, 70), (10, inf), (130, 130), (20, 20)]
    every_fifty = recorded(lives, [50, 150, 200, 200], [1, 1, 0, 0], [0, 100, np.nan, np.nan])
    assert every_fifty == [(50, 100), (200, inf), (100, 150), (0, 50)]
    once = recorded(lives, [50, 300, 100, 40], [1, 1, 0, 0], [0, 0, np.nan, np.nan])
    assert once == [(50, inf), (0, 300), (100, inf), (0, 40)]


@pytest.mark.parametrize("distribution", ["weibull", "lognormal", "normal", "exponential"])
def test_bounds_depend_on_neither_the_unit_nor_the_order_nor_counts(distribution):
    times, failed = np.array([100.0, 200, 300, 330, 400]), np.array([1, 1, 1, 1, 0])
    after, counts = np.array([0, 100, 200, np.nan, np.nan]), np.array([1, 2, 1, 1, 9])
    spelt_out = np.repeat(np.arange(5), counts)[::-1]
    first = life.fit(times, failed, counts=counts, times_from=after, distribution=distribution)
    second = life.fit(
        60 * times[spelt_out], failed[spelt_out], times_from=60 * after[spelt_out], distribution=distribution
    )
    one, other = (found.percentile(10, bounds="simulated") for found in (first, second))
    assert one["lower"] < one["life"] < one["upper"]
    assert [other["lower"] / 60, other["upper"] / 60] == pytest.approx([one["lower"], one["upper"]], rel=1e-3)


def test_the_seed_settles_the_bounds(fitted):
    options = "--bounds", "simulated", "--percent", 10
    first, other, again = (fitted(FIVE, *options, *seed) for seed in ((), ("--seed", 1), ()))
    assert first == again and first["percentiles"] != other["percentiles"]
    assert first["percentiles"] == [life.fit(TIMES).percentile(10, bounds="simulated")]


def test_a_caller_can_say_how_the_test_was_recorded():
    data = LifeData([900.0, 0, 300, 0.5], [True, False, True, True], [math.nan] * 4, [1.0] * 4, "h")
    data.stresses["p"] = [10.0, 10, 10, 1000], unit("")
    seen = []

    def observe(random, lives):
        seen.append(np.median(lives, axis=0))
        return lives, lives

    estimate(data, Method(shape=2, bounds="simulated", percents=[10], models={"p": "power"}), observe)
    assert len(seen[0]) == 4 and seen[0][3] < 1 < 100 < seen[0][0]


@pytest.mark.parametrize("bounds", ["wald", "likelihood"])
def test_narrow_bounds_say_so(fitted, bounds):
    def warned(content, *options):
        return any("--bounds simulated" in text for text in fitted(content, "--percent", 10, *options)["warnings"])

    many = "time,status\n" + "".join(f"{time},failed\n" for time in stats.weibull_min.ppf(np.arange(1, 41) / 41, 2))
    assert warned(FIVE, "--bounds", bounds)
    assert not warned(many, "--bounds", bounds) and not warned(FIVE, "--bounds", "simulated")
    assert not warned(SURVIVORS, "--shape", 2, "--bounds", bounds)


def test_data_too_large_to_simulate_get_likelihood_ratio_bounds_and_a_warning(fitted):
    found = fitted("time,status,count\n100,failed,2\n300,failed,3\n400,suspended,6000\n", "--bounds", "simulated")
    assert found["bounds"] == "likelihood" and "calibrated" not in found["method"]
    assert any("at most 5,000 units" in text and "not calibrated" in text for text in found["warnings"])
    with pytest.raises(BadInput, match="whole counts"):
        life.fit([1, 2], counts=[1.5, 2]).percentile(10, bounds="simulated")
    with pytest.raises(BadInput, match="at most 99 %"):
        life.fit([1, 2]).percentile(10, bounds="simulated", confidence=99.9)


def test_the_reliability_and_its_wald_bounds(fitted, cli):
    found = fitted(FIVE, "--distribution", "exponential", "--at", 720, "--at", "30 d")
    hazard, spread = 720 / TIMES.mean(), math.exp(stats.norm.ppf(0.975) / math.sqrt(5))
    row = {
        "time": 720,
        "value": math.exp(-hazard),
        "lower": math.exp(-hazard * spread),
        "upper": math.exp(-hazard / spread),
    }
    assert found["reliability"] == [pytest.approx(row)] * 2
    text = cli("life", "fit", "data.csv", "--distribution", "exponential", "--at", 720).out
    assert f"at 720 h {100 * row['value']:.2f} {100 * row['lower']:.2f}" in " ".join(text.split())


@pytest.mark.parametrize("bounds", ["likelihood", "simulated"])
def test_a_bound_on_b10_is_where_the_bound_on_the_reliability_is_90_percent(bounds):
    found = life.fit(TIMES, TIMES < 1000)
    b10 = found.percentile(10, bounds=bounds)
    ends = [found.reliability(b10[end], bounds=bounds)[end] for end in ("lower", "upper")]
    assert ends == pytest.approx([0.9, 0.9], abs=0.003)


@pytest.mark.parametrize("bounds", ["wald", "simulated"])
def test_with_no_failure_the_reliability_has_the_success_run_bound(fitted, bounds):
    rows = fitted(SURVIVORS, "--shape", 2, "--confidence", 90, "--at", 800, "--at", 400, "--bounds", bounds)[
        "reliability"
    ]
    assert rows[0] == {"time": 800, "value": None, "lower": pytest.approx(0.1 ** (1 / 4)), "upper": None}
    assert rows[1]["lower"] == pytest.approx(0.1 ** (1 / 16))


@pytest.mark.parametrize(
    ("content", "options", "says"),
    [
        (SURVIVORS, ["--shape", 2, "--confidence", 0.9], "Write 90"),
        (SURVIVORS, ["--confidence", 0.8], "Write 80"),
        (FIVE, ["--confidence", 0.95], "Write 95"),
        (FIVE, ["--confidence", 100], "between 1 and 100"),
        (SURVIVORS, ["--shape", 2, "--bounds", "simulate"], "simulated"),
        (FIVE, ["--at", 0], "above zero"),
        (FIVE, ["--at", "nan"], "above zero"),
        (FIVE, ["--at", "30 MPa"], "--at 30 MPa"),
        (FIVE.replace(" [h]", ""), ["--at", "30 d"], "no unit"),
    ],
)
def test_bad_options_are_refused_with_their_cause(cli, content, options, says):
    Path("data.csv").write_text(content)
    done = cli("life", "fit", "data.csv", *options)
    assert done.status == 2 and says in done.err


@pytest.mark.parametrize("failed", [0, 1])
def test_python_refuses_a_fraction_for_a_confidence(failed):
    found = life.fit(TIMES, failed, shape=2)
    for ask in (found.parameter_bounds, found.effects):
        with pytest.raises(BadInput, match="Write 90"):
            ask(confidence=0.9)
    for ask in (found.percentile, found.reliability):
        with pytest.raises(BadInput, match="Write 90"):
            ask(10, confidence=0.9)


def test_a_risk_for_a_confidence_and_a_fraction_for_a_percent_are_pointed_out(fitted):
    warnings = " ".join(fitted(FIVE, "--confidence", 5, "--percent", 0.1)["warnings"])
    assert "write --confidence 95" in warnings and "write --percent 10" in warnings
