"""Wear carried on to a threshold, against the published studies and lines worked out by hand."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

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


def test_the_lasers_paths(run, shared):
    expected = json.loads((shared / "life/expected.json").read_text())["gaas_laser_degradation"]["crossing_time_linear"]
    found = run("degradation", shared / "life/gaas_laser_degradation.csv", "--threshold", "10 %")
    assert {row["specimen"]: row["crossing"] for row in found["specimens"]} == pytest.approx(expected, rel=1e-6)


def test_the_pump_studys_crossings_and_lives(run):
    found = run("degradation", PUMPS, "--threshold", 104.5, "--from", 60, "--shape", 2.5)
    lines = [row[key] for row in found["specimens"] for key in ("crossing", "intercept", "slope")]
    assert lines == pytest.approx([1115.28, 108.831, -3.883e-3, 1530.13, 110.391, -3.850e-3], rel=1e-4)
    assert (
        found["percentiles"][2]["life"] == pytest.approx(547.47, abs=0.005)
        and "from time 60 on" in found["path_method"]
    )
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
