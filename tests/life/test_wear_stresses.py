"""Wear at several loads in a file, and bounds that allow for the scatter of the paths."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

LOADS = [(21, 50), (21, 75), (42, 50), (42, 75), (30, 60)]
SPREADS = (0.9, 1.1)
HEADER = "specimen,pressure [MPa],temperature [degC],time [h],wear [mm]\n"
STRESSES = ["--stress", "pressure=power", "--stress", "temperature=arrhenius"]
USE = ["--use", "pressure=100 bar", "--use", "temperature=40 degC"]


def true_life(pressure, temperature):
    return 5000 * (10 / pressure) ** 2 * math.exp(1000 * (1 / (temperature + 273.15) - 1 / 313.15))


def wear_file(first_row_only=()):
    rows = []
    for number, (load, spread) in enumerate((load, spread) for load in LOADS for spread in SPREADS):
        for time in (50, 100, 150, 200):
            cells = [f"S{number}", *load, time, time / (spread * true_life(*load))]
            for column in first_row_only if time > 50 else ():
                cells[column] = ""
            rows.append(",".join(map(str, cells)) + "\n")
    return HEADER + "".join(rows)


@pytest.fixture
def attempt(cli):
    def run(content, *options):
        Path("data.csv").write_text(content)
        return cli("life", "degradation", "data.csv", "--threshold", 1, "--json", *options)

    return run


@pytest.mark.parametrize("first_row_only", [(), (1, 2), (0, 1, 2)])
def test_wear_at_several_loads_gives_the_life_in_use(attempt, first_row_only):
    options = ["--distribution", "lognormal", "--at", 5000 * 0.99**0.5]
    found = json.loads(attempt(wear_file(first_row_only), *STRESSES, *USE, *options).out)
    assert found["stresses"]["pressure"]["exponent"] == pytest.approx(2)
    assert found["stresses"]["temperature"]["coefficient"] == pytest.approx(1000)
    assert found["percentiles"][3]["life"] == pytest.approx(5000 * 0.99**0.5)
    assert found["reliability"][0]["value"] == pytest.approx(0.5)
    assert found["specimens"][2]["stresses"] == {"pressure": 21, "temperature": 75}
    assert not any("pooled" in text for text in found["warnings"])


def test_the_plot_has_the_paths_the_probability_and_each_stress(attempt):
    assert attempt(wear_file(), *STRESSES, *USE, "--shape", 10, "--plot", "p.svg").status == 0
    titles = ("Paths to the threshold", "probability", "Life against pressure", "Life against temperature", "42 MPa")
    assert all(title in Path("p.svg").read_text() for title in titles)


@pytest.mark.parametrize(
    ("content", "options", "pooled"),
    [
        (wear_file(), [], ["pressure", "temperature"]),
        (wear_file((1, 2)), STRESSES[:2], ["temperature"]),
        (wear_file().replace(",50,100,", ",50.2,100,"), ["--result", "wear", *STRESSES[:2]], ["temperature"]),
        (wear_file().replace(",42,", ",high,").replace(",21,", ",low,"), STRESSES[2:], ["pressure"]),
    ],
    ids=["none named", "on first rows", "measured", "in words"],
)
def test_rows_at_different_loads_are_not_pooled_in_silence(attempt, content, options, pooled):
    warnings = json.loads(attempt(content, "--shape", 10, *options).out)["warnings"]
    assert [text.split("`")[1] for text in warnings if "pooled" in text] == pooled


@pytest.mark.parametrize(
    ("old", "new", "says"),
    [
        ("S0,21,50,100", "S0,42,50,100", "data.csv:3: specimen S0 has a `pressure` of 21, and here of 42"),
        ("S1,21,", "S1,,", "data.csv:6: specimen S1 has no `pressure`"),
        ("S1,21,", "S1,0,", "`pressure` must be above zero"),
        ("S1,21,50,50", ",21,50,50", "row 5: it names no specimen"),
        ("S1,21,50,150", ",21,50,150", "row 7: it names no specimen"),
        ("[MPa]", "[MPA]", "column `pressure`: unknown unit `MPA`"),
        ("pressure [", "presure [", "no column `pressure`"),
    ],
)
def test_a_bad_load_is_named(attempt, old, new, says):
    done = attempt(wear_file().replace(old, new), *STRESSES, *USE)
    assert done.status == 2 and says in done.err


def scattered(size):
    """The same three lines whatever the size, since this scatter has no mean and no slope."""
    errors = size * np.array([1, -2, 0, 2, -1])
    rows = (
        f"{life},{time},{time / life + error}\n"
        for life in (950, 1000, 1050)
        for time, error in zip(range(0, 250, 50), errors, strict=True)
    )
    return "specimen,time,y\n" + "".join(rows)


def test_simulated_bounds_widen_with_the_scatter_of_the_paths_and_the_others_say_that_they_do_not(attempt):
    def b10(size, bounds, *options):
        found = json.loads(attempt(scattered(size), "--shape", 20, "--percent", 10, "--bounds", bounds, *options).out)
        assert any("leave out the scatter" in text for text in found["warnings"]) == (bounds != "simulated")
        return found["percentiles"][0]

    exact, loose = b10(0, "simulated"), b10(0.01, "simulated")
    assert loose["life"] == pytest.approx(exact["life"])
    assert loose["upper"] / loose["lower"] > 1.2 * exact["upper"] / exact["lower"]
    assert loose == b10(0.01, "simulated", "--seed", 0) != b10(0.01, "simulated", "--seed", 1)
    assert b10(0.01, "wald") == pytest.approx(b10(0, "wald"))


def test_paths_of_two_points_have_no_scatter_to_allow_for(attempt):
    found = json.loads(attempt("specimen,time,y\na,0,0\na,9,0.1\nb,0,0\nb,9,0.2\n", "--bounds", "simulated").out)
    assert any("cannot allow for the scatter" in text for text in found["warnings"])
