"""Wear in logged runs: pass limits, other failures, loads, and the result that a report follows."""

import json
from pathlib import Path

import pytest

from rigd.analysis.estimate import Method
from rigd.analysis.life_data import read_runs
from rigd.analysis.run_stresses import study_stresses
from rigd.analysis.wear_life import wear_life, wearing_result
from rigd.config.bundled import BENCHES
from rigd.store.batch import Batch, ClockSet, Snapshot
from rigd.store.database import open_for_writing, reading
from rigd.store.recorder import Recorder
from tests.support.files import PLAIN_BENCH, bench_of, changed
from tests.support.logged import NEW_YEAR
from tests.support.rig import Rig

PROFILE = """\
name: wear
checks:
  both:
    set: {pressure: 0 MPa, speed: 1000 r/min}
    measure: 1 s
    results:
      flow: {value: flow, unit: L/min, pass_above: 100 L/min}
      back_pressure: {value: pressure, unit: MPa, pass_below: 5 MPa}
    on_fail: continue
steps:
  - check: both
  - {set: {speed: 1000 r/min, pressure: 20 MPa}, hold: 6 h}
every: [{time: 2 h, check: both}]
"""
STEADY = {"a.flow": [110] * 4, "b.flow": [110] * 4, "a.pressure": [1] * 4, "b.pressure": [1] * 4}
WEARING = {"a.flow": [110, 109, 108, 107], "b.flow": [110, 109.5, 109, 108.5]}  # to 100 at 20 h and 40 h


def log(readings, profile=PROFILE, names=("P-1", "P-2"), retire=None):
    """A run in rig.db, with these readings at its checks. `retire` is after how many of them, and whether as failed."""
    rig = Rig(profile, bench_of(PLAIN_BENCH, "isolable: true"))
    with open_for_writing(Path("rig.db")) as connection:
        recorder = Recorder(connection, rig.bench, 1, keeps_state=False)
        rig.run.items = [ClockSet(0, NEW_YEAR)]
        rig.start(run=recorder.next_run(), specimens=dict(zip("ab", names, strict=True)))
        for done in range(4):
            rig.plant.held |= {channel: values[done] for channel, values in (STEADY | readings).items()}
            rig.until(lambda done=done: len(rig.results("a")) > 2 * done, 60_000)
            if retire and retire[0] == done + 1:
                rig.until(lambda done=done: rig.state.run.test_time >= (2 * done + 1) * 3_600_000, 60_000)
                rig.command("retire", station="b", failed=retire[1], text="shaft sheared")
        rig.finish()
        recorder.commit(Batch(Snapshot.of(rig.state), rig.run.items))


@pytest.fixture
def ask(cli):
    def run(verb, runs, *options):
        done = cli("life", verb, "--run", runs, "--shape", 2.5, "--json", *options)
        assert done.status == 0, done.err
        return json.loads(done.out)

    return run


def lives(found):
    rows = found["specimens"] + found["failed_without_path"]
    return [(row["time_from"], pytest.approx(row["time"], abs=0.03)) for row in rows]


def says(found, words):
    return any(words in text for text in found["warnings"])


def runs_in(*numbers):
    with reading(Path("rig.db"))() as connection:
        return read_runs(connection, numbers)


def test_a_failure_of_another_result_ends_the_life(ask):
    log(WEARING | {"a.pressure": [1, 1, 6, 6], "b.pressure": [1, 1, 1, 6]})
    found = ask("degradation", 1, "--result", "flow")
    assert lives(found) == [(2, 4), (4, 6)] and found["percentiles"] == ask("fit", 1)["percentiles"]
    assert says(found, "P-1 failed between 2 and 4 h: its back_pressure") and says(
        found, "P-2 failed between 4 and 6 h"
    )


@pytest.mark.parametrize("checks_before", [1, 3])
def test_a_retirement_as_failed_ends_the_life_with_or_without_a_path(ask, checks_before):
    log(WEARING, retire=(checks_before, True))
    found = ask("degradation", 1, "--result", "flow")
    assert lives(found) == [(None, 20), (None, 2 * checks_before - 1)]
    assert says(found, "shaft sheared") and says(found, "assume that nothing else ends a life first")


def test_wear_that_came_before_another_failure_is_the_life(ask):
    log({"a.flow": [110, 106, 102, 98], "b.flow": [110, 102, 94, 86], "b.pressure": [1, 1, 1, 6]})
    assert lives(ask("degradation", 1, "--result", "flow")) == [(None, 5), (None, 2.5)]


def test_a_chosen_threshold_replaces_the_pass_limit_and_keeps_its_side(ask):
    log({"a.flow": [110, 106, 102, 98], "b.flow": [110, 102, 94, 86]}, retire=(3, False))
    assert lives(ask("degradation", 1, "--result", "flow", "--threshold", 90)) == [(None, 10), (None, 5)]


def test_a_specimen_that_was_suspended_after_a_verdict_that_is_overturned_has_not_failed(ask, cli):
    log({"b.flow": [110, 99, 99, 99]}, retire=(2, False))
    assert cli("recalibrate", 1, "b.flow", "--scale", 1.1, "--reason", "certificate 7").status == 0
    assert ask("fit", 1)["failures"] == 0


def test_with_two_limits_each_specimen_goes_to_the_one_that_it_passed_or_heads_for(ask):
    profile = changed(PROFILE, "pass_above: 100 L/min", "pass_above: 100 L/min, pass_below: 120 L/min")
    log({"a.flow": [110, 111, 112, 113], "b.flow": [110, 99, 111, 115]}, profile)
    found = ask("degradation", 1, "--result", "flow")
    assert [row["threshold"] for row in found["specimens"]] == [120, 100] and lives(found) == [(None, 20), (0, 2)]
    assert lives(ask("degradation", 1, "--result", "flow", "--threshold", 130, "--fails", "above"))[1] == (0, 2)


def test_a_name_matches_across_runs_in_either_letter_case(ask):
    log(WEARING)
    log({"a.flow": [107, 106, 105, 104], "b.flow": [108.5, 108, 107.5, 107]}, names=("p-1", "P-2"))
    found = ask("degradation", "1,2", "--result", "flow")
    assert [(row["specimen"], row["last_time"]) for row in found["specimens"]] == [("P-1", 12), ("P-2", 12)]
    assert lives(found) == [(None, 20), (None, 40)] and ask("fit", "1,2")["samples"] == 2


def test_runs_of_an_edited_profile_are_not_pooled_in_silence(ask):
    log(WEARING)
    log(WEARING, changed(PROFILE, "20 MPa", "30 MPa"), names=("P-3", "P-4"))
    assert says(ask("degradation", "1,2", "--result", "flow"), "differ in their profile")
    assert says(ask("fit", "1,2"), "differ in their profile")


def test_the_report_follows_the_clear_trend_that_meets_its_limit_soonest(cli):
    log(WEARING | {"a.pressure": [1, 2, 1.2, 3]})
    log(WEARING | {"a.pressure": [1, 2.1, 3.2, 4.3]}, names=("P-3", "P-4"))
    log({"a.pressure": [1, 2, 1.2, 3]}, names=("P-5", "P-6"))
    first, second, third = runs_in(1, 2, 3)
    assert [wearing_result(runs) for runs in ([first], [first, second], [third])] == ["flow", "back_pressure", None]


def test_rounded_readings_that_line_up_are_no_clear_trend(cli):
    log({"a.flow": [110.3, 110.2, 110.1, 110.0]})
    (run,) = runs_in(1)
    run["checks"] = [row for row in run["checks"] if row["test_hours"] < 5]
    assert wearing_result([run]) is None


def test_the_piston_runs_give_back_the_plants_own_model(cli, ask):
    """The plant wears 0.88 mm in 200 h at a factor of 7.7018, within 5 %. Here it is sped up 100 times."""
    bench = (BENCHES / "piston-shoe-bench.yaml").read_text("utf-8")
    Path("bench.yaml").write_text(
        changed(bench, "piston-shoe}", "piston-shoe, stations: {a: {wear_rate: 100}}}"), "utf-8"
    )
    for seed, (pressure, speed) in enumerate([(21, 4000), (42, 4000), (21, 2500), (42, 2500), (31.5, 3000)]):
        loads = ["-p", f"test_pressure={pressure} MPa", "-p", f"test_speed={speed} r/min", "-p", "time_scale=0.01"]
        cli("simulate", "piston-shoe-stress", "--bench", "bench.yaml", "--seed", seed, *loads)
    truth, runs = 2 / 0.88 * 7.7018 * 200 / 100, runs_in(1, 2, 3, 4, 5)
    stresses = study_stresses(runs)
    assert stresses.use == {"pressure": "12.6 MPa", "speed": "2000 r/min"}
    found = wear_life(
        runs, "wear", None, Method(percents=[50], models=stresses.models, use=stresses.use)
    ).estimate.result
    assert found["bounds"] == "simulated" and not says(found, "pooled")
    assert found["percentiles"][0]["life"] == pytest.approx(truth, rel=0.1)
    exponents = [found["stresses"][name]["exponent"] for name in ("pressure", "speed")]
    assert exponents == pytest.approx([0.9721, 2.2288], abs=0.15)
    in_field = wear_life(runs, "wear", "field", Method(percents=[50])).estimate.result
    assert in_field["percentiles"][0]["life"] == pytest.approx(truth, rel=0.05) and not says(in_field, "pooled")

    by_parameter = ask("degradation", "1-5", "--stress", "test_pressure=power")
    assert [row["stresses"]["test_pressure"] for row in by_parameter["specimens"]] == [21, 42, 21, 42, 31.5]
    assert says(by_parameter, "differ in test_speed, and are pooled")
    assert says(ask("degradation", "1-5"), "differ in test_pressure, test_speed, and are pooled")
    assert says(ask("degradation", "1,2", "--stress", "pressure=power"), "speed was 4000 r/min throughout")


def test_a_load_that_changes_within_a_run_has_no_level_to_fit(cli):
    cli("simulate", "pump-alt-300", "-p", "cycles=1")
    done = cli("life", "degradation", "--run", 1, "--result", "displacement", "--stress", "pressure=power")
    assert done.status == 1 and "no steady level of pressure" in done.err
    assert study_stresses(runs_in(1)).models == {}


def test_of_two_results_that_wear_the_sooner_is_followed_though_its_slopes_are_less_clear():
    def row(result, station, hours, value):
        names = {"check": "all", "result": result, "point": None, "station": station, "unit": "", "counts": {}}
        judged = {"passed": True, "original_passed": True, "pass_above": None, "pass_below": 10.0}
        return names | judged | {"test_hours": hours, "cycle": 0, "field_life": None, "value": value}

    paths = {"exact": (0.00011, 0.10012, 0.20013), "rough": (0.0, 1.1, 2.0)}
    checks = [row(name, s, 100 * at, own[at]) for at in range(3) for name, own in paths.items() for s in "ab"]
    about = {"specimen": None, "failed": False, "retired": False, "counts": {}, "test_hours": 200, "field_life": None}
    run = {"run": 1, "started": "", "simulated": True, "cycles": 0, "life": None, "planned": False, "parameters": {}}
    run |= {"stresses": {}, "profile_text": "", "checks": checks, "stations": dict.fromkeys("ab", about)}
    assert wearing_result([run]) == "rough"
