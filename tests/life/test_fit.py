"""Life statistics, against R's survreg, the published studies and data drawn from known models."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats

from rigd import life

DISPLACEMENT = {
    "1": [110.06, 108.33, 108.40, 108.40, 108.33, 107.20],
    "2": [110.09, 110.07, 110.17, 109.57, 109.36, 109.32],
}
PUMPS = "specimen,time,displacement [mL/r]\n" + "".join(
    f"{name},{60 * at},{value}\n" for name, values in DISPLACEMENT.items() for at, value in enumerate(values)
)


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


def test_the_lasers_paths(run, shared):
    expected = json.loads((shared / "life/expected.json").read_text())["gaas_laser_degradation"]["crossing_time_linear"]
    found = run("degradation", shared / "life/gaas_laser_degradation.csv", "--threshold", "10 %")
    assert {row["specimen"]: row["crossing"] for row in found["specimens"]} == pytest.approx(expected, rel=1e-6)


def test_the_pump_studys_crossings_and_lives(run):
    found = run("degradation", PUMPS, "--threshold", 104.5, "--from", 60, "--shape", 2.5)
    lines = [row[key] for row in found["specimens"] for key in ("crossing", "intercept", "slope")]
    assert lines == pytest.approx([1115.28, 108.831, -3.883e-3, 1530.13, 110.391, -3.850e-3], rel=1e-4)
    assert flat(found)["b10"] == pytest.approx(547.47, abs=0.005) and "from time 60 on" in found["path_method"]
    assert all(any(words in text for text in found["warnings"]) for words in ("only 2 samples", "far past the data"))
    whole = run("degradation", PUMPS, "--threshold", "104.5 cc/rev", "--shape", 2.5)
    assert [row["crossing"] for row in whole["specimens"]] == pytest.approx([730.6, 1829.8], abs=0.05)
    printed = run("fit", "time,status\n1116.65,failed\n1531.82,failed\n", "--shape", 2.5)
    assert printed["parameters"] == {"beta": 2.5, "eta": pytest.approx(1348.30, abs=0.005)}
    table = [
        [row[key] for row in printed["percentiles"] if row["percent"] in (5, 10, 50, 99)]
        for key in ("life", "standard_error", "lower", "upper")
    ]
    published = [
        [410.97, 548.10, 1164.44, 2483.62],
        [116.24, 155.03, 329.35, 702.47],
        [236.08, 314.85, 668.89, 1426.69],
        [715.43, 954.14, 2027.09, 4323.55],
    ]
    np.testing.assert_allclose(table, published, atol=0.02)
    assert [75 * row[1] for row in (table[0], table[2], table[3])] == pytest.approx([41_107, 23_613, 71_560], abs=1)


@pytest.mark.parametrize(
    ("path", "values", "crossing"),
    [
        ("linear", [3, 5, 9], 7.5),
        ("exponential", [2, 4, 16], 4),
        ("power", [1, 4, 16], 4),
        ("linear", [5, 4, 2], None),
        ("linear", [5, 5, 5], None),
    ],
)
def test_paths(path, values, crossing):
    assert life.crossing([1, 2, 4], values, 16, path=path) == (crossing and pytest.approx(crossing))


def test_a_specimen_that_is_not_heading_for_the_threshold_is_a_suspension(run):
    found = run("degradation", PUMPS + "3,0,110\n3,300,110.4\n", "--threshold", 104.5, "--shape", 2.5)
    assert (found["specimens"][2]["crossing"], found["specimens"][2]["status"]) == (None, "suspended")
    assert found["parameters"]["eta"] == pytest.approx(((730.6**2.5 + 1829.8**2.5 + 300**2.5) / 2) ** 0.4, rel=1e-4)


WEAR = "specimen,time,y\na,0,1\na,10,2\na,20,3\nb,0,1\nb,10,2.5\nb,20,4.1\n"
CROSSINGS = "time,status\n90,failed\n58.172043,failed\n"  # (10 - 1) / 0.1 and (10 - 0.98333) / 0.155


@pytest.mark.parametrize("last", [1.01, 0.99, 2])
def test_a_slope_within_its_scatter_is_a_suspension(run, last):
    assert stats.linregress([0, 10, 20], [1, 0.2, last]).pvalue / 2 > 0.1
    found = run("degradation", WEAR + f"d,0,1\nd,10,0.2\nd,20,{last}\n", "--threshold", 10)
    assert [found["specimens"][2][key] for key in ("status", "remark")] == ["suspended", "within its scatter"]
    assert found["parameters"] == pytest.approx(run("fit", CROSSINGS + "20,suspended\n")["parameters"])
    assert "specimen d is a suspension at time 20: its slope is within its scatter" in found["warnings"]
    assert life.crossing([0, 10, 20], [1, 0.2, last], 10) is None


def test_scatter_hides_neither_a_measured_crossing_nor_a_line_through_two_points():
    assert life.crossing([0, 10, 20], [1, 1, 12], 10) == pytest.approx(10 + (10 - 14 / 3) / 0.55)
    assert life.crossing([0, 10], [1, 2], 10) == pytest.approx(90)


def test_a_specimen_beyond_the_threshold_from_the_start_is_said_to_be_left_out(run, cli):
    found = run("degradation", WEAR + "c,0,11\nc,10,12\nc,20,13\n", "--threshold", 10)
    assert (found["samples"], found["specimens"][2]["status"]) == (2, "left out")
    assert "specimen c is left out of the fit: it was beyond the threshold at time 0" in found["warnings"]
    assert "2 samples, 2 projected crossings" in cli("life", "degradation", "data.csv", "--threshold", 10).out
    later = run("degradation", WEAR + "c,5,11\nc,10,11.5\nc,20,12.5\n", "--threshold", 10)
    same = run("fit", "time,status,time_from\n90,failed,\n58.172043,failed,\n5,failed,0\n")
    assert later["parameters"] == pytest.approx(same["parameters"])


def test_a_row_without_a_measurement_is_said_to_be_left_out(run):
    found = run("degradation", WEAR + "a,30,n/a\n", "--threshold", 10)
    assert found["specimens"][0]["crossing"] == pytest.approx(90)
    assert "1 row without a `y` left out, first row 7" in found["warnings"]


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
