"""The five published programmes. benchmarks/programmes.py runs each at its full length."""

import json
from collections import Counter

import jsonschema
import pytest

import rigd
from rigd import dry_run
from rigd.config.bench_file import load_bench
from rigd.config.bundled import BENCHES, PROFILES, STUDIES, named_files, read_source
from rigd.config.json_schema import json_schema
from rigd.config.model_file import MODELS
from rigd.config.outline import outline
from rigd.config.profile import HOUR
from rigd.config.profile_file import own_bench, profile_source, read_profile
from rigd.engine.records import CheckResult
from tests.support import processes
from tests.support.files import bench_of, changed
from tests.support.processes import Operator, wait_for
from tests.support.rig import Rig

SHORT = {
    "pump-alt-300": {"cycles": 2, "check_every": 1, "time_scale": 0.01},
    "tdu-alt-630": {"time_scale": 0.0005},
    "piston-shoe-stress": {"time_scale": 0.002},
    "motor-pump-alt-1300": {"time_scale": 0.0005},
    "solenoid-alt": {"life": 2000},
}
ENTRIES = {
    "wear": "0.5 mm",
    "magnetic_force": "120 N",
    "bandwidth": "45 Hz",
    "climate_faults": 0,
    "vibration_faults": 0,
}


def simulated(tmp_path, name, change=("", ""), **parameters):
    source = profile_source(name)
    bench = bench_of(own_bench(source).source.text.replace(*change))
    dry_run.simulate(bench, read_profile(source, bench, parameters), tmp_path / "rig.db")
    log = rigd.open(tmp_path / "rig.db")
    return log.runs().iloc[0], log.run(1)


@pytest.mark.parametrize(
    ("name", "hours", "checks"),
    [("tdu-alt-630", 630, 5), ("piston-shoe-stress", 200, 4), ("motor-pump-alt-1300", 1300, 3)],
)
def test_each_adds_up_to_its_table(name, hours, checks):
    whole = outline(read_profile(source := profile_source(name), own_bench(source)).root)
    assert (whole.test_time / HOUR, whole.checks) == (hours, checks)


def test_the_track_drive_starts_at_the_published_efficiencies_and_wears_by_two_points(tmp_path):
    faster = ("{plant: track-drive}", "{plant: track-drive, settings: {wear_rate: 50}}")
    summary, run = simulated(tmp_path, "tdu-alt-630", faster, time_scale=0.02)
    checks = run.checks()
    assert (
        list(checks["test_hours"].unique() * 50) == pytest.approx([0, 158, 316, 474, 630]) and len(checks) == 5 * 7 * 3
    )
    rated = checks[checks["point"] == 1].groupby("result")["value"]
    assert dict(rated.first()) == pytest.approx({"volumetric": 97.88, "mechanical": 86.47, "overall": 84.64}, abs=1)
    assert 1.5 < (rated.first() - rated.last())["overall"] < 2.5 and summary["outcome"] == "passed"
    assert run.steps().query("name == 'reversing'")["rounds"].tolist() == [138_000 / 2 / 50] and len(run.steps()) < 25


def test_the_track_drive_does_not_wear_by_the_clock(tmp_path):
    _, run = simulated(tmp_path, "tdu-alt-630", time_scale=0.002, rated_pressure="15 MPa")
    overall = run.checks().query("result == 'overall' and point == 1")["value"]
    assert overall.max() - overall.min() < 0.4


def test_the_efficiency_formulas():
    results = read_profile(profile_source("tdu-alt-630"), load_bench("tdu-bench")).checks["efficiency"].results
    means = {"speed": 24.6, "torque": 37_413, "pressure": 35, "outlet_flow": 207, "drain_flow": 5}
    # 24.6 × 48 × 0.176 / 212; 235,072.8 / (176 × 35 × 48); their product.
    assert [result.expression(means) for result in results] == pytest.approx([98.0287, 79.5024, 77.9351], abs=1e-3)
    pump = read_profile(profile_source("pump-alt-300"), load_bench("pump-bench")).checks["efficiency"].results[0]
    # 136.5 kW of oil for 144.681 kW at the shaft.
    assert pump.expression({"a.pressure": 35, "a.flow": 234, "speed": 2200, "a.torque": 628}) == pytest.approx(
        94.346, abs=1e-3
    )


def test_the_zero_pressure_intercept_finds_the_displacement():
    text = changed(profile_source("pump-alt-300").text, "- check: displacement", "- check: displacement_intercept")
    rig = Rig(text, load_bench("pump-bench")).start()
    assert rig.until(rig.results).results()[0].value == pytest.approx(rig.plant.plant.pumps["a"].displacement, abs=0.1)


def test_the_shoes_wear_goes_as_the_studys_acceleration_factor(tmp_path):
    wear = []
    for folder, load in (("a", {}), ("b", {"test_pressure": "42 MPa", "temperature": "87.5 degC"})):
        (tmp_path / folder).mkdir()
        checks = simulated(tmp_path / folder, "piston-shoe-stress", **load)[1].checks()
        assert list(checks["test_hours"]) == [50, 100, 150, 200]
        wear.append(checks["value"].iloc[-1])
    assert wear[0] == pytest.approx(0.88, rel=0.06) and wear[1] / wear[0] == pytest.approx(20.9378 / 7.7018, rel=0.02)


def test_a_failed_motor_pump_is_retired_with_its_hours_and_the_rest_go_on(tmp_path):
    weak = ("{plant: motor-pump}", "{plant: motor-pump, stations: {c: {wear_rate: 1000}}}")
    summary, run = simulated(tmp_path, "motor-pump-alt-1300", weak, time_scale=0.02)
    assert (summary["outcome"], summary["test_hours"]) == ("failed", 26)
    assert Counter(run.checks().query("test_hours == 26")["station"]) == dict.fromkeys("abdefghij", 4)
    shown = json.loads(processes.rigd("show", 1, "--db", tmp_path / "rig.db", "--json").stdout)["stations"]
    assert shown["c"]["retired"] and 0 < shown["c"]["test_hours"] <= 13 and shown["d"]["test_hours"] == 26


def test_the_solenoids_make_their_strokes(tmp_path):
    summary, run = simulated(tmp_path, "solenoid-alt")
    found = run.checks().query("result == 'hysteresis' and station == 'b'")
    assert list(found["strokes"]) == pytest.approx([0, 1.1e6, 2.2e6], abs=10)
    assert found["value"].iloc[0] == pytest.approx(2, abs=0.1)  # twice the spool's play
    assert (summary["outcome"], summary["test_hours"]) == ("passed", pytest.approx(2.2e6 / 5 / 3600, abs=0.01))


@pytest.mark.parametrize("name", SHORT)
def test_a_crash_in_every_kind_of_step_changes_no_step_and_no_check(name):
    def record(crashes):
        source = profile_source(name)
        rig, seen = Rig(source.text, own_bench(source), **SHORT[name]).start(), Counter()
        while (run := rig.state.run) is not None:
            here = run.check or run.step
            where = (here and here.name, here and len(here.points) > 1, run.approach and run.approach.on_condition)
            seen[where, rig.state.mode == "waiting"] += 1
            if crashes and seen[where, rig.state.mode == "waiting"] == 1:
                rig.restart()
            if rig.state.mode == "waiting":
                asked = rig.run.engine.prompt_fields()
                assert rig.command("enter", values={key: ENTRIES[key[2:]] for key in asked}) is None
            elif rig.state.mode in ("paused", "interrupted"):
                assert rig.command("resume") is None
            assert rig.state.mode != "tripped", rig.state.reason
            rig.scan()
        checks = [(r.check, r.result.name, r.point, r.result.station) for r in rig.records(CheckResult)]
        return rig.done(), checks, rig.state.last_outcome, len(seen)

    clean, troubled = record(False), record(True)
    assert troubled[:3] == clean[:3] and clean[2] == "passed" and troubled[3] >= 4


@pytest.mark.parametrize("name", list(SHORT)[1:])
def test_through_the_daemon_over_the_wire_with_a_kill(lab, name):
    bench = own_bench(profile_source(name))
    lab.bench.write_text(bench.source.text, encoding="utf-8")
    daemon = lab.daemon("--simulate", "--speed", 5)
    operator = lab.enter_context(Operator(lab.mqtt_port, bench.name)).until_online()
    assert operator.send("start", profile=name, parameters=SHORT[name])["ok"]
    daemon.kill()
    daemon.wait()
    lab.daemon("--simulate", "--speed", 1e6)
    operator = lab.enter_context(Operator(lab.mqtt_port, bench.name)).until_online()
    operator.until_status()

    def has_ended():
        status = operator.latest("status")
        if status["state"] == "waiting":
            operator.send("enter", values={key: ENTRIES[key[2:]] for key in status["prompt"]["fields"]})
        elif status["state"] in ("paused", "interrupted"):
            operator.send("resume")
        return status["last_outcome"]

    assert wait_for(has_ended) == "passed"
    counts = {"tdu-alt-630": 105, "piston-shoe-stress": 4, "motor-pump-alt-1300": 120, "solenoid-alt": 96}
    assert lab.rows("SELECT count(*) FROM check_results") == [(counts[name],)]


@pytest.mark.parametrize(
    ("kind", "folder"), [("bench", BENCHES), ("study", STUDIES), ("profile", PROFILES), ("model", MODELS)]
)
def test_the_json_schemas_take_the_bundled_files_and_refuse_an_unknown_key(kind, folder):
    validator = jsonschema.Draft202012Validator(json.loads(json_schema(kind)))
    for path in named_files([folder]).values():
        validator.validate(data := read_source(path).data)
        assert not validator.is_valid(data | {"nmae": "x"})


def test_validate_draws_the_profile(tmp_path):
    assert processes.rigd("validate", "tdu-bench", "tdu-alt-630", "--plot", tmp_path / "p.svg").returncode == 0
    assert all(text in (tmp_path / "p.svg").read_text() for text in ("630 test hours", "one round of reversing", "ccw"))
