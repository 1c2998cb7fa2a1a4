"""Planning, against the figures recomputed from the five studies' own inputs."""

import itertools
import json
import math
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from rigd import life
from rigd.analysis.plan import plan
from rigd.config.bundled import STUDIES, named_files
from rigd.config.source import Source
from rigd.config.study_file import read_study
from rigd.errors import BadInput
from rigd.life.fault_tree import cut_sets, probability
from tests.support.files import changed


def planned(name, *changes):
    text = (STUDIES / f"{name}.yaml").read_text("utf-8")
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        text = changed(text, old, new)
    return plan(read_study(Source("study.yaml", text)))


def printed(figure):
    """Equal to the digits given."""
    return pytest.approx(float(figure), abs=0.5001 * 10 ** -len(figure.partition(".")[2]))


def test_the_pump():
    found = planned("pump-alt-300")
    assert (found["zero_failure_life"], found["equivalent"]["pressure"]) == (printed("22552.1"), printed("20.62"))
    assert (found["acceleration_factor"], found["required_test_time"]) == (printed("26.06"), printed("865.5"))
    assert (found["coverage"], found["field_life"], found["field_life"] / 300) == (
        printed("0.693"),
        printed("15634"),
        printed("52.1"),
    )
    assert 100 * found["equivalent"]["pressure"] / 35 == printed("58.9")
    assert "proves less than its target" in found["warnings"][0]
    table = planned("pump-alt-300", "crane light, share: 4 %, pressure: 26", "crane light, share: 4 %, pressure: 23")
    factors = ("5.382", "21.473", "89.181", "1.529", "3.757", "89.181")
    assert [row["row_factor"] for row in table["test"]] == [printed(factor) for factor in factors]
    assert table["use"][2]["coverage"] == pytest.approx(60 * 5.382 / 225.52, rel=1e-4)


def test_the_track_drive():
    found = planned("tdu-alt-630")
    assert found["equivalent"] == {"torque": printed("47.06"), "speed": printed("13.33")}
    assert (found["acceleration_factor"], found["zero_failure_life"]) == (printed("5.307"), printed("3305.6"))
    assert found["required_test_time"] == printed("622.9") and not any("less" in text for text in found["warnings"])
    assert planned("tdu-alt-630", "power: 1, equivalent_power:", "power:")["acceleration_factor"] == printed("30.80")


@pytest.mark.parametrize(
    ("load", "factor", "eta"),
    [
        ((21, 2000, 50), "1.6431", 3690.20),
        ((42, 2000, 50), "3.2232", 1881.09),
        ((21, 3000, 50), "4.0563", 1494.76),
        ((21, 4000, 50), "7.7018", 787.23),
        ((21, 2000, 75), "2.0584", 2945.11),
        ((42, 4000, 87.5), "20.9378", 289.49),
    ],
)
def test_the_piston(load, factor, eta):
    row = "pressure: {} MPa, speed: {} r/min, temperature: {} degC"
    found = planned("piston-shoe-stress", row.format(42, 4000, 87.5), row.format(*load))
    assert found["acceleration_factor"] == printed(factor) and 6063.39 / found["acceleration_factor"] == pytest.approx(
        eta, rel=5e-4
    )


def test_an_activation_energy_in_electron_volts():
    assert planned("piston-shoe-stress", "1014.0453 K", "0.08738 eV")["acceleration_factor"] == printed("20.94")


def test_the_motor_pump():
    found = planned("motor-pump-alt-1300")
    assert (found["acceleration_factor"], found["zero_failure_life"]) == (printed("32.79451"), printed("42702.33"))
    assert found["required_test_time"] == printed("1302.118")
    assert [(row["test"][:3], row["score"]) for row in found["test_ranking"]] == [
        ("low", 261),
        ("hig", 219),
        ("hum", 170),
    ]
    stated = planned("motor-pump-alt-1300", "30000 h", "20000 h", "shape: 1.2", "shape: 3.0")
    assert (stated["zero_failure_life"], stated["required_test_time"]) == (printed("23033.6"), printed("702.4"))


def test_the_solenoid():
    found = planned("solenoid-alt")
    assert (found["zero_failure_life"], found["acceleration_factor"]) == (printed("60815606.5"), printed("28.0612"))
    assert (found["required_test_time"], found["unit"]) == (printed("2167247"), "strokes")


@pytest.mark.parametrize(("samples", "failures"), [(2, 0), (5, 1), (20, 2), (1000, 30)])
def test_allowed_failures_follow_the_binomial_and_the_bound_follows_chi_square(samples, failures):
    time = life.required_life(1000, confidence=90, shape=2, samples=samples, failures=failures)
    assert stats.binom.cdf(failures, samples, 1 - 0.9 ** (time / 1000) ** 2) == pytest.approx(0.1)
    eta = (2 * samples * 500**2 / stats.chi2.ppf(0.9, 2 * failures + 2)) ** 0.5
    shown = life.demonstrated_life([500] * samples, confidence=90, shape=2, failures=failures)
    assert shown == pytest.approx(eta * (-math.log(0.9)) ** 0.5)


def test_criticality_scores_and_a_fault_tree_with_repeated_events():
    found = planned(
        "pump-alt-300",
        "lost oil,",
        "lost oil, ratings: {tight: 5, quiet: 3},",
        "failure_modes:",
        "requirements: {tight: 2, quiet: 1}\nfailure_modes:",
    )
    assert [(mode["criticality"], mode["score"]) for mode in found["failure_modes"]] == [
        ("I", None),
        ("II", None),
        ("IV", 13),
    ]
    assert found["fault_tree"]["cut_sets"] == [["dirty oil", "overload"], ["hot oil", "overload"]]
    assert found["fault_tree"]["probability"] == pytest.approx(0.1 * (1 - 0.95 * 0.98))


@given(st.data())
def test_any_fault_tree_agrees_with_its_truth_table(data):
    chances, gates = {"a": 0.1, "b": 0.5, "c": 0.3, "d": 0.9}, {}
    for name in "xyzT":
        inputs = data.draw(st.lists(st.sampled_from([*chances, *gates]), min_size=1, max_size=3))
        gates[name] = data.draw(st.sampled_from(["any", "all"])), tuple(inputs)

    def happens(name, events):
        return (
            {"any": any, "all": all}[gates[name][0]](happens(n, events) for n in gates[name][1])
            if name in gates
            else name in events
        )

    cases = [set(case) for size in range(5) for case in itertools.combinations(chances, size) if happens("T", case)]
    assert cut_sets(gates, "T") == {frozenset(case) for case in cases if not any(other < case for other in cases)}
    exact = sum(math.prod(p if name in case else 1 - p for name, p in chances.items()) for case in cases)
    assert probability(cut_sets(gates, "T"), chances) == pytest.approx(exact)


@pytest.mark.parametrize(
    ("old", "new", "says"),
    [
        (
            "share: 90 %",
            "share: 85 %",
            r"study.yaml:14: share: the shares of rows 1 to 5 add up to 95 %.*Row 5 would need 90 %",
        ),
        ("share: 90 %", "share: 90", "row 5: a share lies between"),
        ("time: 60 h", "time: -60 h", "study.yaml:17: time: row 1: a time must be above zero"),
        ("time: 60 h", "time: 60", "needs a unit"),
        ("pressure: 32 MPa", "presure: 32 MPa", "Did you mean `pressure`"),
        ("pressure: 35 MPa", "pressure: 35 Nm", "a pressure is needed"),
        ("covers: crane}", "covers: crain}", "Did you mean `crane`"),
        ("confidence: 80", "confidence: 0.8", "a percentage between 1 and 100"),
        ("{power: 8}", "{arrhenius: 0.7 eV}", "a temperature takes `arrhenius`"),
        ("[hot oil, dirty oil]", "[hot oil, shoe wears]", "lead to one another"),
    ],
)
def test_mistakes_name_their_row(old, new, says):
    with pytest.raises(BadInput, match=says):
        planned("pump-alt-300", old, new)


@pytest.mark.parametrize("name", named_files([STUDIES]))
def test_a_planned_profile_runs_until_the_measured_load_has_proven_the_target(cli, name):
    text = (STUDIES / f"{name}.yaml").read_text("utf-8")
    target = read_study(Source(name, text)).file.target.life
    Path("study.yaml").write_text(
        changed(text, f"life: {'1e7' if target == 1e7 else target}", f"life: {'3e5' if target == 1e7 else '300 h'}")
    )
    wanted = json.loads(cli("plan", "study.yaml", "--profile", "planned.yaml", "--json").out)
    run = json.loads(cli("simulate", "planned.yaml", "--json").out)
    assert run["outcome"] == "passed" and (run["life"]["proven"] >= wanted["target"])
    # One specimen must outlast what is planned for two.
    alone = (wanted["samples"] / len(run["stations"])) ** (1 / wanted["shape"])
    assert run["life"]["field"]["a"] == pytest.approx(wanted["zero_failure_life"] * alone, rel=0.02)
    time = run["stations"]["a"]["counts"].get("strokes", run["test_hours"])
    assert time == pytest.approx(wanted["required_test_time"] * alone, rel=0.15 if name == "pump-alt-300" else 0.02)


@pytest.mark.parametrize(
    ("rows", "factor"),
    [
        ([(150, 100, 10), (450, 60, 16.7), (2400, 20, 33.3)], 1),
        ([(3200, 20, 33.3)], 0.2 ** (10 / 3) * 33.3 / (0.5 + 2.505 * 0.6 ** (10 / 3) + 26.64 * 0.2 ** (10 / 3))),
    ],
    ids=["its own use", "its lightest load"],
)
def test_a_second_exponent_never_gives_more_than_miners_rule(rows, factor):
    text = (STUDIES / "tdu-alt-630.yaml").read_text("utf-8").partition("\ntest:")[0] + "\ntest:\n"
    text += "".join(f"  - {{time: {h} h, torque: {torque} %, speed: {speed} r/min}}\n" for h, torque, speed in rows)
    found = plan(read_study(Source("study.yaml", text)))
    assert found["acceleration_factor"] == pytest.approx(factor)
    assert sum(row["field_life"] for row in found["test"]) == pytest.approx(found["field_life"])
