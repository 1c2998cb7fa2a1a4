"""Which side of a threshold is the failed one, how measurements overrule a path, and paths that bend."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from rigd import life

# The piston and shoe study's wear in mm, at 150 h and 200 h, and when a line through it reaches 0.9 mm.
SHOES = {
    "21-4000-50": (0.69, 0.88, 205.26),
    "31.5-4000-50": (0.95, 1.03, 118.75),
    "42-4000-50": (1.49, 1.63, None),
    "21-2500-50": (0.29, 0.32, 1166.67),
    "21-3000-50": (0.60, 0.83, 215.22),
    "21-4000-40": (0.43, 0.52, 411.11),
    "21-4000-75": (1.03, 1.10, 57.14),
    "21-4000-87": (1.13, 1.25, 54.17),
}
CYCLES = (0, 60, 120, 180, 240, 300)
SUDDEN = {"A": (110.2, 110.0, 109.9, 109.5, 109.2, 104.2), "B": (110.1, 110.1, 109.8, 109.7, 109.4, 104.4)}


def table(times, paths):
    rows = (f"{name},{t},{value}\n" for name, values in paths.items() for t, value in zip(times, values, strict=True))
    return "specimen,time,y\n" + "".join(rows)


@pytest.fixture
def attempt(cli):
    def run(content, threshold, *options):
        Path("data.csv").write_text(content)
        return cli("life", "degradation", "data.csv", "--threshold", threshold, "--shape", 2.5, "--json", *options)

    return run


@pytest.fixture
def degraded(attempt):
    def run(*words):
        done = attempt(*words)
        assert done.status == 0, done.err
        return json.loads(done.out)

    return run


def lives(found):
    rows = found["specimens"] + found["failed_without_path"]
    return {row["specimen"]: (row["status"], row["time_from"], row["time"]) for row in rows}


def says(found, words):
    return any(words in text for text in found["warnings"])


@pytest.mark.parametrize("sign", [1, -1])
def test_the_direction_of_wear_comes_from_the_trends_though_most_are_past_the_threshold(degraded, sign):
    content = table((150, 200), {name: (5 + sign * a, 5 + sign * b) for name, (a, b, _) in SHOES.items()})
    content += "".join(f"42-4000-87,{t},{5 + sign * y}\n" for t, y in ((50, 1.245), (100, 1.478), (150, 1.735)))
    expected = {name: ("failed", None, pytest.approx(time, abs=0.005)) for name, (*_, time) in SHOES.items() if time}
    assert lives(degraded(content, 5 + sign * 0.9)) == expected | {
        "42-4000-50": ("failed", 0, 150),
        "42-4000-87": ("failed", 0, 50),
    }


def test_specimens_that_are_all_past_the_threshold_have_all_failed(degraded):
    found = degraded(table((150, 200), {name: row[:2] for name, row in SHOES.items()}), 0.25)
    assert all(row["status"] == "failed" and row["time"] <= 150 for row in found["specimens"])
    assert found["path_method"].endswith("failing above the threshold")


@pytest.mark.parametrize(
    "paths",
    [
        {"a": (1.5, 1.4, 1.5), "b": (1.3, 1.4, 1.3)},
        {"a": (0.5, 0.4, 0.5), "b": (1.3, 1.4, 1.3)},
        {"a": (0.5, 0.6, 0.7), "b": (1.3, 1.2, 1.1)},
        {"a": (1.5, 1.6, 1.7), "b": (1.6, 1.7, 1.8)},
    ],
    ids=["flat", "flat on both sides", "opposed", "away from it since new"],
)
def test_where_the_direction_cannot_be_told_it_is_asked_for(attempt, paths):
    content = table((100, 200, 300), paths)
    done = attempt(content, 0.9)
    assert done.status == 2 and "--fails above or --fails below" in done.err
    above, below = (lives(json.loads(attempt(content, 0.9, "--fails", side).out)) for side in ("above", "below"))
    assert above["b"] == ("failed", 0, 100) and below["b"][2] >= 300
    assert "`above` or `below`" in attempt(content, 0.9, "--fails", "up").err


@pytest.mark.parametrize("values", [(110, 110.1, 110), (110, 111, 112)])
def test_specimens_that_were_measured_new_were_good_then(degraded, values):
    assert lives(degraded(table((0, 100, 200), {"a": values}), 104.5)) == {"a": ("suspended", None, 200)}


def test_one_wearing_specimen_among_flat_ones_tells_the_direction(degraded):
    paths = dict.fromkeys("abcdef", (110, 110.1, 109.9, 110.05)) | {"g": (109, 108, 107, 106)}
    assert lives(degraded(table((1, 2, 3, 4), paths), 104.5))["g"] == ("failed", None, pytest.approx(5.5))


def test_one_specimen_that_gets_better_does_not_turn_the_direction(degraded):
    paths = {"a": (0.2, 0.41, 0.6), "b": (0.3, 0.62, 0.9), "c": (0.3, 0.2, 0.1)}
    found = degraded(table((100, 200, 300), paths), 2)
    assert [row["status"] for row in found["specimens"]] == ["failed", "failed", "suspended"]


def test_a_specimen_measured_past_its_limit_failed_since_its_last_good_measurement(degraded):
    found = degraded(table(CYCLES, SUDDEN), 104.5)
    assert lives(found) == dict.fromkeys(SUDDEN, ("failed", 240, 300))
    assert [row["crossing"] for row in found["specimens"]] == [300, 300] and found["event"] == "failure"
    assert found["percentiles"][2]["life"] == pytest.approx(109.64, abs=0.005)
    assert found["curvature"]["better_path"] is None


@pytest.mark.parametrize(
    ("values", "expected", "crossing"),
    [
        ((0, 8, 9, 9.5, 9.8, 10.1), ("failed", 240, 300), 300),
        ((0, 8, 9, 9.5, 9.7, 9.8), ("suspended", None, 300), None),
        ((0, 1, 11, 2, 3, 4), ("failed", 60, 120), 120),
        ((0, 3, 6, 9, 12, 15), ("failed", None, pytest.approx(200)), pytest.approx(200)),
    ],
    ids=["line too early", "line early and never failed", "failed and then read good", "line agrees"],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_measurements_overrule_the_path(degraded, values, expected, crossing, sign):
    values = [sign * value for value in values]
    assert lives(degraded(table(CYCLES[::-1], {"a": values[::-1]}), sign * 10))["a"] == expected
    assert life.crossing(CYCLES, values, sign * 10) == crossing


def test_a_failure_counts_though_it_leaves_too_few_points_for_a_path(degraded):
    content = table(CYCLES, SUDDEN) + "C,0,110\nC,60,100\nD,60,101\n"
    found = lives(degraded(content, 104.5, "--from", 60))
    assert found["C"] == found["D"] == ("failed", 0, 60)


def test_running_in_beyond_the_threshold_is_left_out_when_asked(degraded):
    found = degraded(table((0, 10, 20, 30), {"a": (12, 1, 2, 3), "b": (0, 1, 2, 3)}), 10, "--from", 10)
    assert lives(found)["a"] == ("failed", None, pytest.approx(100)) and says(found, "good again later")


def test_the_crossing_in_python_goes_by_the_trend():
    assert life.crossing([150, 200], [0.95, 1.03], 0.9) == pytest.approx(118.75)
    assert life.crossing([150, 200], [1.49, 1.63], 0.9) is None
    assert life.crossing([150, 200], [1.49, 1.63], 0.9, fails="above") == 150
    assert life.crossing([0, 10, 20], [np.nan, 1, 2], 10) == pytest.approx(100)


def wear(exponent, times, seed=0, specimens=4):
    random = np.random.default_rng(seed)
    true = (np.array(times) / random.uniform(900, 1500, (specimens, 1))) ** exponent
    return table(times, dict(enumerate(true * random.normal(1, 0.005, true.shape))))


@pytest.mark.parametrize("times", [CYCLES, (100, 200, 300)])
@pytest.mark.parametrize(("exponent", "lives_are"), [(1.5, "too long"), (0.5, "too short")])
def test_curved_paths_are_flagged_with_the_path_that_fits(degraded, times, exponent, lives_are):
    found = degraded(wear(exponent, times), 1)
    assert found["curvature"] == {"p": pytest.approx(0, abs=0.01), "curved": True, "better_path": "power"}
    assert says(found, lives_are) and says(found, "--path power fits")
    found = degraded(wear(exponent, times), 1, "--path", "power")
    assert found["curvature"]["curved"] is False and not says(found, "curved")


def test_the_curvature_of_one_path_is_the_t_test_of_its_quadratic_term(degraded):
    values = np.array([0.1, 0.9, 2.3, 3.1, 4.6, 5.9])
    terms, covariance = np.polyfit(CYCLES, values, 2, cov=True)
    p = 2 * stats.t.sf(abs(terms[0]) / covariance[0, 0] ** 0.5, 3)
    assert degraded(table(CYCLES, {"a": values}), 10)["curvature"]["p"] == pytest.approx(p)


def test_exact_lines_are_not_curved(degraded):
    assert degraded(table(CYCLES, {"a": np.arange(6) / 10, "b": np.arange(6) / 7}), 1)["curvature"]["p"] == 1


@pytest.mark.parametrize("content", [wear(1.5, (100, 200)), wear(1.5, (100, 200, 300), specimens=1)])
def test_too_few_points_to_test_for_curvature_are_said_to_be(degraded, content):
    found = degraded(content, 1)
    assert found["curvature"] == {"p": None, "curved": None, "better_path": None} and says(found, "too few to test")


def test_paths_that_wander_each_its_own_way_are_not_curved(degraded):
    bends = [0.3, -0.1, 0.2, -0.15, 0.25, 0.1, -0.05]
    paths = {n: [t / 100 + bend * (t / 100) ** 2 / 10 for t in CYCLES] for n, bend in enumerate(bends)}
    assert degraded(table(CYCLES, paths), 10)["curvature"]["curved"] is False


def test_a_threshold_that_an_exponential_path_never_reaches_gives_suspensions(degraded):
    found = degraded(table((0, 1, 2), {"a": (3, 2, 1)}), -1, "--path", "exponential", "--bounds", "simulated")
    assert lives(found) == {"a": ("suspended", None, 2)}


@pytest.mark.parametrize("path", ["linear", "power"])
def test_specimens_that_improve_are_not_taken_for_failures(attempt, path):
    content = table((100, 200, 300), {"A": (90.6, 91.4, 92), "B": (92, 92.3, 92.7)})
    assert "--fails above or --fails below" in attempt(content, 90, "--path", path).err
    assert life.crossing([100, 200, 300], [93, 93.2, 93.3], 90, path=path) is None


def test_a_side_on_which_all_had_failed_from_the_first_is_pointed_out(degraded):
    found = degraded(table((150, 200), {name: row[:2] for name, row in SHOES.items()}), 0.25)
    assert says(found, "every specimen is taken to have failed by its first measurement")


def test_running_in_does_not_turn_the_side(degraded):
    content = table((0, 100, 200, 300), {"A": (89, 93, 92.5, 92), "B": (89.5, 94, 93.4, 93)})
    assert lives(degraded(content, 90, "--from", 50))["A"] == ("failed", None, pytest.approx(700))


def test_a_failure_in_a_status_column_ends_the_life(degraded):
    content = "specimen,time,y,status\nA,0,0,ok\nA,100,.1,ok\nA,150,.15,Failed\nB,0,0,\nB,100,.1,\nB,200,.2,\n"
    found = lives(degraded(content, 0.9))
    assert found == {"A": ("failed", None, 150), "B": ("failed", None, pytest.approx(900))}


def test_loads_that_waver_or_are_words_are_not_pooled_in_silence(degraded, cli):
    content = "specimen,time,y,p\nA,0,0,21.2\nA,100,.1,20.1\nA,200,.2,22.4\nB,0,0,31\nB,100,.3,32.6\nB,200,.6,30.9\n"
    assert says(degraded(content, 0.9, "--result", "y"), "`p` is not used")
    Path("l.csv").write_text("time,status,load\n100,failed,high\n120,failed,high\n900,failed,low\n1100,failed,low\n")
    assert "`load` is not used" in cli("life", "fit", "l.csv").err


def test_a_percentage_is_not_taken_as_a_fraction_of_plain_numbers(attempt):
    done = attempt(table((0, 100), {"A": (95, 94), "B": (96, 94)}), "90 %")
    assert done.status == 2 and "has no unit" in done.err


def test_no_life_at_all_is_refused_also_with_a_stress(attempt):
    done = attempt("specimen,p,time,y\nA,21,0,0\nB,42,0,0\n", 0.9, "--stress", "p=power")
    assert done.status == 1 and "no times to fit" in done.err


def test_simulated_bounds_lie_on_both_sides_of_the_estimate(cli):
    Path("data.csv").write_text(table((50, 100), {"A": (4.7, 5.029), "B": (6.457, 6.746)}))
    options = "--threshold", 6, "--distribution", "normal", "--bounds", "simulated", "--percent", 10, "--json"
    (row,) = json.loads(cli("life", "degradation", "data.csv", *options).out)["percentiles"]
    assert row["upper"] > row["life"]
