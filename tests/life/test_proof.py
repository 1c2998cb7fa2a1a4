"""The proof from the record. Expected lives come from the plant's load and scipy's chi-square."""

import json
import math
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from scipy import stats

from rigd.config.bundled import STUDIES
from tests.support.files import changed

PROFILE = """\
name: endurance
bench: pump-bench
study: pump-alt-300
parameters: {limit: 104.5 mL/r, check_every: 20 h, hours: 40 h}
checks:
  displacement:
    set: {pressure: 0 MPa, speed: 1100 r/min}
    settle: 10 s
    measure: 1 min
    results:
      displacement: {value: flow / speed, unit: mL/r, pass_above: limit}
steps:
  - check: displacement
  - {name: load, set: {speed: 2200 r/min, pressure: 35 MPa}, ramp: 10 s, hold: hours}
every:
  - {time: check_every, check: displacement}
"""
FACTOR = (35 / 20.62) ** 8 * 2200 / 1840
NAMED = ("-s", "a=P-1", "-s", "b=P-2")


def b10(lives, failures=0, shape=2.5, confidence=0.8):
    return (-2 * math.log(0.9) * sum(t**shape for t in lives) / stats.chi2.ppf(confidence, 2 * failures + 2)) ** (
        1 / shape
    )


@pytest.fixture
def simulate(cli):
    def run(*words, profile=PROFILE, **parameters):
        Path("p.yaml").write_text(profile)
        given = [word for name, value in parameters.items() for word in ("-p", f"{name}={value}")]
        return json.loads(cli("simulate", "p.yaml", "--json", *given, *words).out)

    return run


def proof(cli, runs, *words):
    done = cli("proof", "--run", runs, "--json", *words)
    assert done.status == 0, done.err
    return json.loads(done.out)


def credited(found):
    return [own["credited"] for own in found["specimens"]]


def as_the_first_release_left_it(field_life_factor=1):
    """It credited all the time run, and counted a failure only a tick later."""
    with closing(sqlite3.connect("rig.db")) as db, db:
        db.execute("UPDATE runs SET study = json_remove(study, '$.allowed_failures', '$.judged_checks')")
        for table in ("specimens", "check_results"):
            db.execute(f"UPDATE {table} SET field_life = field_life * ?", (field_life_factor,))
        lives = [life for (life,) in db.execute("SELECT field_life FROM specimens")]
        db.execute("UPDATE runs SET proven_life = ?", (b10(lives),))


def test_pumps_that_are_found_failed_only_at_the_end_prove_nothing(cli, simulate):
    run = simulate("--seed", 1, limit="109.7 mL/r", check_every="420 h", hours="420 h")
    assert min(run["life"]["field"].values()) > 34_000
    assert (run["proof"]["proven"], run["proof"]["failures"]) == (False, 2) and run["life"]["proven"] < 1
    assert run["proof"] == proof(cli, 1) and not run["proof"]["stored"]

    as_the_first_release_left_it()
    (stored,) = proof(cli, 1)["stored"]
    assert stored["proven"] and stored["life_shown"] == pytest.approx(15_329, rel=0.01)
    shown = cli("show", 1).out
    assert "not proven; 2 specimens failed" in shown and "run 1 was logged as proven" in shown


def test_frequent_checks_credit_the_time_up_to_the_last_pass(simulate):
    found = simulate("--seed", 1, limit="109.7 mL/r", check_every="10 h", hours="420 h")["proof"]
    assert credited(found) == pytest.approx([50 * FACTOR, 40 * FACTOR], rel=0.02)
    assert found["life_shown"] == pytest.approx(b10(credited(found), 2)) and found["life_shown"] < 1353.1


def test_a_failed_closing_check_counts(simulate):
    until = changed(PROFILE, "hold: hours}", "until: proven}\n  - check: displacement")
    run = simulate("--seed", 2, profile=until, limit="107.35 mL/r")
    assert (run["outcome"], run["proof"]["proven"], run["proof"]["failures"]) == ("failed", False, 1)
    assert run["life"]["proven"] == pytest.approx(7607, abs=1)


def test_until_proven_ends_at_a_failure_that_the_study_does_not_allow(simulate):
    run = simulate("--seed", 3, profile=changed(PROFILE, "hold: hours", "until: proven"), limit="107.98 mL/r")
    assert (run["outcome"], run["proof"]["proven"]) == ("failed", False)
    assert run["test_hours"] == run["stations"]["a"]["test_hours"] == 260


def test_specimens_add_up_across_runs_each_once(cli, simulate):
    simulate(*NAMED, hours="50 h")
    simulate("-s", "a=p-2", "-s", "b=P-3")
    found = proof(cli, "1-2,2")
    assert [own["specimen"] for own in found["specimens"]] == ["P-1", "P-2", "P-3"]
    # The 10 h after P-1's last check do not count. P-2's do, since it passed later ones.
    assert credited(found) == pytest.approx([40 * FACTOR, 90 * FACTOR, 40 * FACTOR], rel=0.02)
    assert found["life_shown"] == pytest.approx(b10(credited(found)))
    assert "also in run 2" in proof(cli, 1)["notes"][0]


def test_a_failed_specimen_gains_nothing_later_and_a_failure_that_is_left_out_is_told(cli, simulate):
    simulate(*NAMED)
    simulate("-s", "a=P-1", limit="120 mL/r")
    simulate(*NAMED)
    found = proof(cli, "1-3")
    assert [own["failed"] for own in found["specimens"]] == [True, False, True] and found["failures"] == 2
    assert credited(found) == pytest.approx([40 * FACTOR, 80 * FACTOR, 0], rel=0.02)
    assert "P-1 was logged as failed in run 2, which this leaves out" in proof(cli, "1,3")["notes"]


def test_another_study_is_applied_to_the_samples(cli, simulate):
    simulate(profile=changed(PROFILE, "study: pump-alt-300\n", ""))
    assert "Give one with --study" in cli("proof", "--run", 1).err
    study = "target: {life: 30 h, confidence: 90, shape: 2, samples: 2}\nstresses: {pressure: {power: 2}}\n"
    Path("s.yaml").write_text(study + "use: [{pressure: 17.5 MPa}]\n")
    found = proof(cli, 1, "--study", "s.yaml")
    assert credited(found) == pytest.approx([160, 160], rel=0.005) and found["proven"]
    assert found["life_shown"] == pytest.approx(b10(credited(found), shape=2, confidence=0.9))

    Path("own.yaml").write_text(changed((STUDIES / "pump-alt-300.yaml").read_text(), "10000 h", "1000 h"))
    simulate()
    simulate(profile=changed(PROFILE, "study: pump-alt-300", "study: own.yaml"))
    assert "differ in their study" in cli("proof", "--run", "2-3").err
    lives = credited(proof(cli, "1-3", "--study", "own.yaml"))
    assert lives[:2] == pytest.approx(lives[2:4], rel=0.02)


def test_a_life_in_counts_is_worked_out_from_the_samples_too(cli):
    run = json.loads(cli("simulate", "solenoid-alt", "-p", "life=2000", "--json").out)
    Path("s.yaml").write_text(changed((STUDIES / "solenoid-alt.yaml").read_text(), "{power: 2}", "{power: 1}"))
    strokes = [about["counts"]["strokes"] for about in run["stations"].values()]
    expected = [count * 25 / 7 * 110 / 50 for count in strokes]
    assert credited(proof(cli, 1, "--study", "s.yaml")) == pytest.approx(expected, rel=0.02)


def test_a_corrected_calibration_changes_the_field_life_and_the_failures(cli, simulate):
    before = credited(simulate()["proof"])
    assert cli("recalibrate", 1, "a.pressure", "--scale", 0.98, "--reason", "drift").status == 0
    found = proof(cli, 1)
    assert credited(found) == pytest.approx([before[0] * 0.98**8, before[1]], rel=0.005)
    assert found["stored"][0]["life_shown"] == pytest.approx(b10(before), rel=1e-4)
    cli("recalibrate", 1, "b.flow", "--scale", 0.9, "--reason", "drift")
    found = proof(cli, 1)
    assert [own["failed"] for own in found["specimens"]] == [False, True]
    assert "a check that b in run 1 passed at the time fails with a corrected calibration" in found["notes"]


def test_a_released_run_with_two_exponents_is_worked_out_again(cli):
    run = json.loads(cli("simulate", "tdu-alt-630", "-p", "time_scale=0.0005", "--json").out)
    lives = [row["field_life"] for row in run["checks"]]
    assert lives == sorted(lives), "slow reversing at full torque must not take life away"
    as_the_first_release_left_it(field_life_factor=3)
    assert credited(proof(cli, 1)) == pytest.approx(credited(run["proof"]), rel=0.02)


def test_a_profile_with_no_judged_check_says_that_it_shows_survival_only(cli, simulate):
    found = simulate(profile=changed(PROFILE, ", pass_above: limit", ""), hours="290 h")["proof"]
    assert found["proven"] and found["survival_only"]
    assert "proven, for survival only" in cli("show", 1).out and "survival only" in cli("proof", "--run", 1).out


def test_the_first_releases_runs_are_judged(cli):
    shutil.copy(Path(__file__).parents[1] / "release/0.1.0/rig.sqlite", "rig.db")
    # Run 3 was killed in its third cycle, after the check of the second. A cycle holds 20 MPa for 27 s.
    (own,) = proof(cli, 3)["specimens"]
    assert own["credited"] == pytest.approx(2 * 27 * 2**8 * 1.5 / 3600, rel=0.1)


@pytest.mark.parametrize(("runs", "says"), [("7", "there is no run 7"), ("x", "numbers and rising"), ("", "needs the")])
def test_bad_input(cli, simulate, runs, says):
    simulate(hours="1 h")
    assert says in cli("proof", "--run", runs).err


RELATIVE = changed(PROFILE, "pass_above: limit", "pass_above: 0.997 * first")
LOAD_ONLY = changed(RELATIVE, "every:\n  - {time: check_every, check: displacement}\n", "")


def check_only(profile):
    return profile[: profile.index("  - {name: load")]


def test_a_result_that_is_its_own_first_credits_nothing(cli, simulate):
    closing = changed(LOAD_ONLY, "  - check: displacement\n", "") + "  - check: displacement\n"
    found = simulate(profile=closing, hours="280 h")["proof"]
    assert credited(found) == [0, 0] and "compared only with itself" in found["notes"][0]
    assert "is not made before the load" in "".join(cli("validate", "pump-bench", "p.yaml")[1:])
    Path("p.yaml").write_text(RELATIVE)
    assert "`first`" not in "".join(cli("validate", "pump-bench", "p.yaml")[1:])


def test_first_is_the_specimens_earliest_result_in_any_of_the_runs(cli, simulate):
    for hours, names in (("5 h", ("-s", "a=Q-1", "-s", "b=Q-2")), ("280 h", NAMED)):
        simulate(*names, profile=LOAD_ONLY, hours=hours)
        simulate(*names, profile=check_only(RELATIVE))
    assert credited(proof(cli, "1-2")) == pytest.approx([5 * FACTOR] * 2, rel=0.02)
    # The second run's pumps are new ones to the simulator, so the wear is put in by hand.
    with closing(sqlite3.connect("rig.db")) as db, db:
        db.execute("UPDATE check_results SET value = value * 0.98 WHERE run = 4")
    found = proof(cli, "3-4")
    assert (found["proven"], found["failures"], credited(found)) == (False, 2, [0, 0])


TURNS = """\
  turns:
    set: {pressure: 0 MPa, speed: 1100 r/min}
    measure: 5 s
    results: {turns: {value: speed, unit: r/min, pass_above: 1000 r/min}}
steps:
"""


@pytest.mark.parametrize(("hours", "seen"), [("39 h", 20), ("40 h", 40 + 10)])
def test_another_check_in_a_later_run_does_not_cover_what_the_first_left_unseen(cli, simulate, hours, seen):
    simulate(*NAMED, hours=hours)
    other = changed(PROFILE, "steps:\n", TURNS).replace("check: displacement", "check: turns")
    simulate(*NAMED, profile=other, hours="10 h", check_every="10 h")
    assert credited(proof(cli, "1-2")) == pytest.approx([seen * FACTOR] * 2, rel=0.02)


def test_a_limits_failure_is_not_overturned_with_the_check_before_it(cli, simulate):
    hard = "  hard:\n    set: {pressure: 37 MPa, speed: 1100 r/min}\n    measure: 20 s\n"
    hard += "    results: {p: {value: pressure, unit: MPa}}\n"
    profile = changed(check_only(PROFILE), "steps:\n", f"    on_fail: continue\n{hard}steps:\n") + "  - check: hard\n"
    simulate(profile=profile + "limits: [{channel: b.pressure, above: 36.5 MPa, then: retire}]\n", limit="120 mL/r")
    for station in "ab":
        assert cli("recalibrate", 1, f"{station}.flow", "--scale", 1.2, "--reason", "drift").status == 0
    assert [own["failed"] for own in proof(cli, 1)["specimens"]] == [False, True]


def test_two_stations_with_one_name_are_two_specimens_and_not_one_twice_as_old(cli, simulate):
    found = simulate("-s", "a=P-1", "-s", "b=p-1")["proof"]
    assert (
        credited(found) == pytest.approx([40 * FACTOR] * 2, rel=0.02) and "share a specimen's name" in found["notes"][0]
    )
    assert json.loads(cli("life", "fit", "--run", 1, "--shape", 2, "--json").out)["samples"] == 2
