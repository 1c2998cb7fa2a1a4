"""Life statistics, against R's survreg, the published studies and data drawn from known models."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats

from rigd import life


@pytest.fixture
def run(cli):
    def fitted(verb, content, *options):
        Path("data.csv").write_text(content if isinstance(content, str) else content.read_text())
        done = cli("life", verb, "data.csv", "--json", *options)
        assert done.status == 0, done.err
        return json.loads(done.out)

    return fitted


def flat(found):
    b10 = next(row for row in found["percentiles"] if row["percent"] == 10)
    numbers = found["parameters"] | {"loglik": found["log_likelihood"], "b10": b10["life"]}
    for name, row in (found["parameter_bounds"] | {"b10": b10}).items():
        numbers |= {f"{name}_lower": row["lower"], f"{name}_upper": row["upper"]}
    for effect in found["stresses"].values():
        numbers |= {"power_exponent": effect.get("exponent"), "activation_energy_eV": effect.get("activation_energy")}
    return numbers | {"eta_at_use": numbers.get("eta")}


@pytest.mark.parametrize(
    "name",
    ["ball_bearings", "bearing_cage", "shock_absorbers", "cracks", "ifluid", "device_a", "gaas_laser_pseudo_lives"],
)
def test_fits_match_survreg(run, shared, name):
    case, checked = json.loads((shared / "life/expected.json").read_text())[name], 0
    for model, expected in case.items():
        if not isinstance(expected, dict) or model == "use_stress":
            continue
        options = ["--distribution", model.partition("_")[0]] + ["--shape", expected.get("beta")] * ("fixed" in model)
        for column, level in case.get("use_stress", {}).items():
            options += [
                "--stress",
                f"{column}={'arrhenius' if 'degC' in column else 'power'}",
                "--use",
                f"{column}={level}",
            ]
        found = run("fit", shared / "life" / case["file"], *options)
        numbers = {key: value for key, value in expected.items() if not isinstance(value, dict)}
        assert {key: flat(found)[key] for key in numbers} == pytest.approx(numbers, rel=1e-4)
        assert (found["samples"], found["failures"]) == (case["n"], case["failures"])
        for effect in found["stresses"].values():
            (_, slope), (_, error) = (expected[key].values() for key in ("coefficients", "standard_errors"))
            factor = 1 if effect["model"] == "power" else 8.617333262e-5
            assert (effect["coefficient"], effect["standard_error"] / factor) == pytest.approx((slope, error), rel=1e-4)
        checked += 1
    assert checked >= 2


def test_likelihood_ratio_bounds_of_the_bearing_cage(run, shared):
    (b10,) = run("fit", shared / "life/bearing_cage.csv", "--bounds", "likelihood", "--percent", 10)["percentiles"]
    assert (b10["lower"], b10["upper"]) == pytest.approx((2093, 22_144), rel=1e-3)


def test_likelihood_ratio_bounds_lie_where_a_plain_search_puts_them():
    times, failed = np.array([120.0, 190, 260, 310, 400, 400, 400]), np.arange(7) < 4
    found = life.fit(times, failed)
    row = found.percentile(10, bounds="likelihood", confidence=90)

    def best_with(b10):
        def cost(beta):
            law = stats.weibull_min(beta, scale=b10 / (-math.log(0.9)) ** (1 / beta))
            return -law.logpdf(times[failed]).sum() - law.logsf(times[~failed]).sum()

        return -optimize.minimize_scalar(cost, bounds=(0.2, 20), options={"xatol": 1e-8}).fun

    drops = [2 * (found.log_likelihood - best_with(row[end])) for end in ("lower", "upper")]
    assert drops == pytest.approx([stats.chi2.ppf(0.9, 1)] * 2, abs=1e-5)


def test_a_fit_that_the_data_do_not_determine_says_so(run, cli):
    loose = run("fit", "time,status,time_from,count\n213,failed,0.05,1\n426,suspended,,9\n")
    assert loose["warnings"][0].startswith("the data do not determine this fit")
    assert not any("determine" in text for text in run("fit", "time,status\n100,failed\n", "--shape", 2)["warnings"])
    assert cli("life", "fit", "data.csv", "--shape", 2).out.startswith("1 sample, 1 failure:")


def piston_data(seed, shapes=(2.9911,) * 6):
    loads = np.repeat(
        [(21, 2000, 50), (42, 2000, 50), (21, 3000, 50), (21, 4000, 50), (21, 2000, 75), (42, 4000, 87.5)], 30, axis=0
    )
    pressure, speed, kelvin = loads[:, 0], loads[:, 1], loads[:, 2] + 273.15
    eta = (
        6063.39 / (pressure / 12.6) ** 0.9721 / (speed / 2000) ** 2.2288 / np.exp(1014.0453 * (1 / 323.15 - 1 / kelvin))
    )
    times = eta * np.random.default_rng(seed).weibull(np.repeat(shapes, 30))
    stresses = {"p": ("power", pressure), "n": ("power", speed), "t": ("arrhenius", kelvin)}
    return life.fit(np.minimum(times, 4000), times < 4000, stresses=stresses, use={"p": 12.6, "n": 2000, "t": 323.15})


def test_the_piston_studys_exponents_come_back_within_their_bounds():
    truth, hits = {"p": 0.9721, "n": 2.2288, "t": 0.08738, "beta": 2.9911, "eta": 6063.39}, []
    for found in map(piston_data, range(40)):
        bounds = found.effects() | found.parameter_bounds()
        hits.append([bounds[name]["lower"] < value < bounds[name]["upper"] for name, value in truth.items()])
    assert all(hits[0]) and np.mean(hits, axis=0).min() >= 0.85 and np.mean(hits) < 1


def test_the_test_of_a_common_shape():
    assert piston_data(0).common_shape()["p"] > 0.05 > 1000 * piston_data(0, (3, 3, 3, 3, 3, 1)).common_shape()["p"]


@pytest.mark.parametrize("distribution", ["weibull", "lognormal", "normal", "exponential"])
def test_heavy_censoring_converges_and_the_scale_changes_nothing(distribution):
    times, failed, counts = np.array([230.0, 334, 990, 1500]), [1, 1, 1, 0], [1, 1, 1, 100_000]
    fits = {
        scale: life.fit(times * scale, failed, counts=counts, distribution=distribution) for scale in (1e-6, 1, 1e9)
    }
    lives = [[fit.percentile(1)[key] / scale for key in ("life", "lower", "upper")] for scale, fit in fits.items()]
    np.testing.assert_allclose(lives, [lives[1]] * 3, rtol=1e-5)
    if distribution == "weibull":
        beta, logs, weights = fits[1].parameters["beta"], np.log(times), counts * times ** fits[1].parameters["beta"]
        assert weights @ logs / weights.sum() - 1 / beta == pytest.approx(logs[:3].mean())  # its likelihood equation


@pytest.mark.parametrize(
    "rows", ["100,suspended\n200,suspended", "100,suspended\n200,failed", "200,failed\n200,failed"]
)
def test_no_finite_fit_is_a_plain_refusal_that_offers_a_fixed_shape(cli, rows):
    Path("data.csv").write_text(f"time,status\n{rows}\n")
    done = cli("life", "fit", "data.csv")
    assert done.status == 1 and "no finite fit" in done.err and "--shape" in done.err
    assert cli("life", "fit", "data.csv", "--shape", 2).status == 0


def test_with_a_fixed_shape_and_no_failure_there_is_a_lower_bound(run):
    found = run("fit", "time,status,count\n22552.1,suspended,2\n", "--shape", 2.5, "--confidence", 80, "--percent", 10)
    assert (found["percentiles"][0]["life"], found["percentiles"][0]["lower"]) == (None, pytest.approx(10_000, abs=0.1))


def test_failures_at_one_stress_level_cannot_tell_its_effect():
    with pytest.raises(life.NoFit, match="two or more levels"):
        life.fit([10, 20, 30, 50, 50], [1, 1, 1, 0, 0], stresses={"p": ("power", [2, 2, 2, 1, 1])}, use={"p": 1})


@pytest.mark.parametrize(
    ("row", "says"),
    [
        ("-5,failed,1,", "data.csv:3: row 2: a time cannot be negative"),
        ("5,broke,1,", "data.csv:3: row 2: the status `broke`"),
        ("5,failed,0.5,", "data.csv:3: row 2: a count"),
        ("5,failed,1,9", "data.csv:3: row 2: `time_from`"),
        (",failed,1,", "data.csv:3: `time` has no value"),
    ],
)
def test_a_bad_row_is_named(cli, row, says):
    Path("data.csv").write_text(f"time,status,count,time_from\n10,failed,1,\n{row}\n20,failed,1,\n")
    done = cli("life", "fit", "data.csv")
    assert done.status == 2 and says in done.err


def test_a_file_from_a_european_spreadsheet_and_its_plots(cli, run):
    clean = (
        "time,status,load [MPa]\n10.5,failed,40\n22.25,failed,40\n90.5,failed,30\n150.5,failed,30\n200.5,suspended,30\n"
    )
    options = ["--stress", "load=power", "--use", "load=200 bar", "--plot", "p.svg"]
    found = run("fit", clean, *options)
    assert (
        run(
            "fit",
            "Bench 7\n\n"
            + clean.replace(",", ";")
            .replace(".", ",")
            .replace("time;status", "Time;STATUS")
            .replace("failed", "Failed"),
            *options,
        )
        == found
    )
    assert found["stresses"]["load"]["use"] == 20
    assert all(text in Path("p.svg").read_text() for text in ("Weibull probability", "Life against load", "40 MPa"))
