"""Choosing a distribution, the test of a common shape, and their plots."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats

from rigd import life
from rigd.life.empirical import positions

TIMES = np.array([96.0, 171, 240, 240, 388, 402, 575, 910])


def law_of(row):
    given = row["parameters"]
    if row["distribution"] == "weibull":
        return stats.weibull_min, {"c": given["beta"], "loc": 0, "scale": given["eta"]}
    if row["distribution"] == "lognormal":
        return stats.lognorm, {"s": given["sigma"], "loc": 0, "scale": np.exp(given["mu"])}
    if row["distribution"] == "normal":
        return stats.norm, {"loc": given["mu"], "scale": given["sigma"]}
    return stats.expon, {"loc": 0, "scale": given["mean"]}


def classical(law, parameters, values):
    return stats.goodness_of_fit(law, values, known_params=parameters, statistic="ad", n_mc_samples=1, rng=0).statistic


def test_anderson_darling_of_complete_data_is_the_classical_one():
    rows = life.fit(TIMES).compared()
    assert [row["anderson_darling"] for row in rows] == pytest.approx([classical(*law_of(row), TIMES) for row in rows])
    assert len(rows) == 4


def test_with_a_stress_it_is_that_of_the_residuals():
    loads = np.array([40.0, 40, 30, 40, 30, 20, 20, 20])
    rows = life.fit(TIMES, stresses={"p": ("power", loads)}, use={"p": 10}).compared()
    residuals = np.log(TIMES) - np.polyval(np.polyfit(np.log(loads), np.log(TIMES), 1), np.log(loads))
    (found,) = (row["anderson_darling"] for row in rows if row["distribution"] == "lognormal")
    assert found == pytest.approx(classical(stats.norm, {"loc": 0, "scale": residuals.std()}, residuals))


def integral(count, shown, corners):
    def gap(u):
        return (shown(u) - u) ** 2 / (u * (1 - u))

    return count * integrate.quad(gap, 0, corners[-1], points=corners[:-1])[0]


def test_with_suspensions_it_is_the_distance_of_kaplan_meiers_curve():
    failed = np.array([1, 0, 1, 1, 0, 1, 1, 0], bool)
    for row in life.fit(TIMES, failed).compared():
        law, parameters = law_of(row)
        u = law.cdf(TIMES, **parameters)
        curve = stats.ecdf(stats.CensoredData.right_censored(u, ~failed)).cdf
        assert row["anderson_darling"] == pytest.approx(integral(8, curve.evaluate, u))


def test_with_intervals_the_share_failed_rises_through_each():
    found = life.fit([100, 200, 300, 300], [1, 1, 1, 0], counts=[1, 4, 2, 3], times_from=[0, 100, 200, np.nan])
    for row in found.compared():
        law, parameters = law_of(row)
        u = law.cdf([100, 200, 300], **parameters)
        expected = integral(10, lambda at, u=u: np.interp(at, [0, *u], [0, 0.1, 0.5, 0.7]), u)
        assert row["anderson_darling"] == pytest.approx(expected, rel=1e-5)


def test_plotting_positions_are_in_the_middle_of_each_step():
    times, shares = positions(TIMES[:3], TIMES[:3], np.array([1.0, 2, 1]))
    assert (times.tolist(), shares.tolist()) == ([96, 171, 240], pytest.approx([0.125, 0.5, 0.875]))


def test_the_common_shape_test_keeps_its_rate_on_levels_of_two():
    loads = np.repeat(np.arange(20.0, 26), 2)
    tests = [
        life.fit(times / loads, stresses={"p": ("power", loads)}, use={"p": 20}).common_shape()
        for times in np.random.default_rng(3).weibull(3, (100, 12))
    ]
    assert sum(stats.chi2.sf(test["chi_square"], test["degrees_of_freedom"]) < 0.05 for test in tests) > 30
    assert sum(test["p"] < 0.05 for test in tests) <= 11


def test_the_common_shape_of_two_lognormal_levels_is_the_f_test():
    times, loads = np.array([100.0, 105, 112, 60, 150, 400]), [1, 1, 1, 2, 2, 2]
    found = life.fit(times, distribution="lognormal", stresses={"p": ("power", loads)}, use={"p": 1}).common_shape()
    ratio = np.log(times[3:]).var() / np.log(times[:3]).var()
    assert found["p"] == pytest.approx(2 * stats.f.sf(ratio, 2, 2), abs=0.004)


def warnings_of(cli, rows, *options):
    Path("data.csv").write_text("time,status,load\n" + "".join(f"{time},failed,{load}\n" for time, load in rows))
    return " ".join(json.loads(cli("life", "fit", "data.csv", "--json", *options).out)["warnings"])


def test_a_better_distribution_is_named_only_when_chance_would_seldom_give_its_lead(cli):
    # Two exponential lives lie this close 10 % of the time, and then the Weibull leads by 6 in AIC.
    assert "clearly better" not in warnings_of(cli, [(90, 1), (110, 1)], "--distribution", "exponential")
    tight = [(time, 1) for time in range(90, 111, 4)]
    assert "clearly better" in warnings_of(cli, tight, "--distribution", "exponential")


def test_life_is_said_to_grow_with_a_stress_only_beyond_the_scatter(cli):
    vague = warnings_of(cli, [(100, 1), (300, 1), (120, 2), (340, 2)], "--stress", "load=power")
    assert "life grows" not in vague and "do not show that load shortens life" in vague
    assert "life grows" in warnings_of(cli, [(100, 1), (110, 1), (900, 2), (990, 2)], "--stress", "load=power")


def test_every_level_is_drawn_and_the_four_distributions_are_set_side_by_side(cli):
    rows = "".join(f"{(9000 + 700 * (load % 5)) / load**2},failed,{load}\n" for load in range(11, 25))
    Path("data.csv").write_text(f"time,status,load [MPa]\n{rows}90,suspended,7\n")
    done = cli("life", "fit", "data.csv", "--stress", "load=power", "--plot", "p.svg", "--compare", "c.svg")
    drawn, compared = Path("p.svg").read_text(), Path("c.svg").read_text()
    assert all(f">{load} MPa<" in drawn for load in range(11, 25)) and "7 MPa, none failed" in drawn
    assert compared.count("Anderson-Darling") == compared.count("AIC") == 4 and "Anderson-Darling" in done.out
