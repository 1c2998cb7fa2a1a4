"""What a running test says that it has proven, and how `until: proven` ends. The plant is written out by hand."""

import math

import pytest
from scipy import stats

from rigd.engine.records import CheckResult
from tests.support.handmade import TOLERANCE, TWO_STATIONS, Handmade

# At 20 MPa and 1000 r/min, a second of test is worth 4 s in use.
STUDY = """\
target: {{life: 60 s, percent: 10, confidence: 80, shape: 2, samples: 2, failures: {allowed}}}
stresses: {{pressure: {{power: 2}}}}
use: [{{pressure: 10 MPa}}]
"""
CHECKS = """\
checks:
  flow:
    set: {speed: 1000 r/min, pressure: 0 MPa}
    measure: 1 s
    results: {flow: {value: flow, unit: L/min, pass_above: 90 L/min}}
  flow_only_noted:
    set: {speed: 1000 r/min, pressure: 0 MPa}
    measure: 1 s
    on_fail: continue
    results: {flow: {value: flow, unit: L/min, pass_above: 90 L/min}}
  chips:
    set: {speed: 500 r/min}
    measure: 1 s
    results: {chips: {value: chips, pass_below: 0.5}}
"""
LOAD = "set: {speed: 1000 r/min, pressure: 20 MPa}"


def shown(lives, failures=0):
    return math.sqrt(-2 * math.log(0.9) * sum(t**2 for t in lives) / stats.chi2.ppf(0.8, 2 * failures + 2))


NEEDED = 60 / shown([1, 1]) / 4  # seconds of test, with no failure allowed


@pytest.fixture
def rig(tmp_path):
    def started(steps, every="", allowed=0, **held):
        (study := tmp_path / "study.yaml").write_text(STUDY.format(allowed=allowed))
        profile = f"{TOLERANCE}return_ramp: 1 s\nstudy: {study}\n{CHECKS}steps: [{steps}]\nevery: [{every}]\n"
        return Handmade(profile, TWO_STATIONS, **held).start(0)

    return started


def seconds(rig):
    run = rig.engine.state.run
    return run.test_time / 1000 if run else 0


def wears_out(after):
    return lambda rig: rig.outputs["speed"] / (20 if hasattr(rig, "engine") and seconds(rig) > after else 10)


def checks(rig, station="a"):
    found = [record for record in rig.records if isinstance(record, CheckResult) and record.result.station == station]
    return [(record.check, round(record.at.test_time / 1000)) for record in found]


def to_the_end(rig):
    """Gives the last proof that the status showed."""
    proof = None
    for _ in range(20_000):
        if rig.mode == "idle":
            return proof
        proof = rig.status["proof"]
        rig.tick()
    raise AssertionError(rig.status)


def test_a_specimen_is_credited_to_its_last_passed_check(rig):
    bench = rig(f"{{check: flow}}, {{{LOAD}, hold: 100 s}}", "{time: 10 s, check: flow}")
    bench.run(200, lambda: seconds(bench) >= 28)
    proof = bench.status["proof"]
    credited = [own["credited"] for own in proof["specimens"]]
    # The ramps up and down add a little.
    assert all(80 < life < 100 < own["field_life"] for life, own in zip(credited, proof["specimens"], strict=True))
    assert proof["life_shown"] == bench.status["life"]["proven"] == pytest.approx(shown(credited))
    assert not proof["proven"] and not proof["survival_only"]


def test_of_two_repeated_checks_the_older_pass_decides(rig):
    every = "{time: 5 s, check: flow}, {time: 20 s, check: chips}"
    bench = rig(f"{{check: chips}}, {{{LOAD}, hold: 100 s}}", every)
    bench.run(200, lambda: seconds(bench) >= 21)
    at_20 = bench.status["proof"]["life_shown"]
    bench.run(200, lambda: seconds(bench) >= 38)
    assert bench.status["proof"]["life_shown"] == pytest.approx(at_20, rel=0.1) and at_20 > 25


@pytest.mark.parametrize(
    "steps", [f"{{{LOAD}, until: proven}}", f"{{until: proven, steps: [{{{LOAD}, hold: 1 s}}]}}"], ids=["step", "loop"]
)
def test_until_proven_confirms_with_the_checks_and_does_not_load_again(rig, steps):
    bench = rig(f"{{check: flow}}, {steps}", "{time: 30 s, check: flow}")
    proof = to_the_end(bench)
    assert bench.ended.outcome == "passed" and proof["proven"]
    opening, periodic, confirming = checks(bench)
    assert (opening, periodic) == (("flow", 0), ("flow", 30)) and NEEDED - 3 < confirming[1] <= NEEDED + 1
    confirmed_at = [record for record in bench.records if isinstance(record, CheckResult)][-1].at.time / 1000
    assert not [value for time, name, value in bench.writes if name == "a.pressure" and time > confirmed_at and value]


def test_it_is_never_proven_before_the_checks_have_passed(rig):
    bench = rig(f"{{check: flow}}, {{{LOAD}, until: proven}}", **{"b.flow": wears_out(35)})
    while bench.mode != "idle":
        assert not bench.status["proof"]["proven"]
        bench.tick()
    assert bench.ended.outcome == "failed" and len(checks(bench)) == 2


@pytest.mark.parametrize("how", ["check", "operator", "paused"])
def test_a_failure_too_many_ends_the_run(rig, how):
    held = {"b.flow": wears_out(5)} if how == "check" else {}
    bench = rig(f"{{{LOAD}, until: proven}}", "{time: 10 s, check: flow}", **held).run(8)
    if how == "paused":
        bench.do("pause")
        bench.until("paused")
    if how != "check":
        assert bench.do("retire", station="b", failed=True) is None
    bench.until("idle", within=15)
    assert bench.ended.outcome == "failed" and bench.ended.at.test_time <= 10_000
    assert "can no longer be proven" in bench.events("ended")[0].message
    assert set(bench.outputs.values()) == {0}


def test_a_failure_before_the_step_ends_it_before_any_load(rig):
    bench = rig(f"{{check: flow}}, {{{LOAD}, until: proven}}", **{"b.flow": 0})
    bench.until("idle")
    assert bench.ended.outcome == "failed" and bench.first_write("a.pressure") is None


@pytest.mark.parametrize("until", ["proven", "proven_life >= 60 s"])
def test_it_ends_when_no_sound_specimen_is_left_to_prove_it(rig, until):
    """Its failure is allowed and it stays on the bench, but it gains no more life."""
    held = {"a.flow": wears_out(5)}
    bench = rig(f"{{{LOAD}, until: {until}}}", "{time: 10 s, check: flow_only_noted}", allowed=1, **held).run(5)
    assert bench.do("retire", station="b", failed=False) is None
    bench.until("idle", within=60)
    assert bench.ended.outcome == "failed" and bench.ended.at.test_time == 10_000
    assert "can no longer be proven: no sound specimen is left" in bench.events("ended")[0].message


def test_a_periodic_check_that_never_fell_due_confirms_if_no_other_can(rig):
    running_in = "{repeat: 2, every: [{cycles: 5, check: flow}], steps: [{set: {speed: 500 r/min}, hold: 1 s}]}"
    bench = rig(f"{running_in}, {{{LOAD}, until: proven}}")
    assert to_the_end(bench)["proven"] and len(checks(bench)) == 1


def test_a_test_of_fixed_length_goes_on_after_a_failure_but_proves_nothing(rig):
    bench = rig(f"{{{LOAD}, hold: 120 s}}", "{time: 20 s, check: flow}", **{"b.flow": wears_out(90)})
    proof = to_the_end(bench)
    assert bench.ended.at.test_time == 120_000
    assert proof["life_shown"] > 60 and proof["failures"] == 1 and not proof["proven"]


@pytest.mark.parametrize("fails", [False, True])
def test_an_allowed_failure_is_paid_for_whether_it_comes_or_not(rig, fails):
    held = {"b.flow": wears_out(50)} if fails else {}
    bench = rig(f"{{check: flow}}, {{{LOAD}, until: proven}}, {{check: flow}}", allowed=1, **held)
    proof = to_the_end(bench)
    assert proof["proven"] and proof["failures"] == fails
    assert shown([own["credited"] for own in proof["specimens"]], 1) == pytest.approx(60, rel=0.03)


def test_a_closing_check_is_not_made_twice(rig):
    bench = rig(f"{{check: flow}}, {{{LOAD}, until: proven}}, {{check: flow}}")
    assert to_the_end(bench)["proven"] and len(checks(bench)) == 2


def test_an_opening_check_is_repeated_at_the_load_that_it_first_had(rig):
    """`chips` sets no pressure, and must not run slowly against the test's."""
    bench = rig(f"{{check: chips}}, {{{LOAD}, until: proven}}")
    assert to_the_end(bench)["proven"]
    first, second = [r.means for r in bench.records if isinstance(r, CheckResult) and r.result.station == "a"]
    window = [r for r in bench.records if isinstance(r, CheckResult)][-1].windows[0]
    pressure = [value for time, name, value in bench.writes if name == "a.pressure" and time <= window[0] / 1000]
    assert first == second and pressure[-1] == 0


def test_a_restart_in_the_confirming_check_goes_on_with_it(rig):
    bench = rig(f"{{check: flow}}, {{{LOAD}, until: proven}}")
    bench.run(200, lambda: bench.events("confirming"))
    bench.run(0.5).restart(TWO_STATIONS).run(5)
    assert not bench.status["proof"]["proven"] and bench.do("resume") is None
    assert to_the_end(bench)["proven"] and len(checks(bench)) == 2


def test_a_condition_that_is_met_otherwise_waits_for_no_check(rig):
    bench = rig(f"{{check: flow}}, {{{LOAD}, until: proven or field_life > 20 s}}")
    assert not to_the_end(bench)["proven"] and len(checks(bench)) == 1


def test_with_no_judged_check_it_shows_survival_only(rig):
    proof = to_the_end(bench := rig(f"{{{LOAD}, until: proven}}"))
    assert proof["proven"] and proof["survival_only"] and not checks(bench)


def test_a_confirming_check_gets_the_set_points_that_it_last_had(rig):
    once = "{set: {pressure: 36 MPa}, hold: 0.1 s}, {check: chips}, {set: {pressure: 2 MPa}, hold: 1 s}, {check: chips}"
    bench = rig(f"{once}, {{{LOAD}, until: proven}}")
    bench.run(300, lambda: bench.events("confirming"))
    began = bench.now / 1000
    assert to_the_end(bench)["proven"]
    pressures = [value for time, name, value in bench.writes if name == "a.pressure" and time > began]
    assert max(pressures) <= 20 and 2 in pressures
