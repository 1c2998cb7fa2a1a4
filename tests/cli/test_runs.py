import json
import subprocess
import sys

import pytest

import rigd
from tests.support import processes
from tests.support.files import HOLD, PLAIN_BENCH, PUMP_BENCH


def result(*arguments, status=0, cwd=None):
    done = processes.rigd(*arguments, "--json", cwd=cwd)
    assert done.returncode == status, done.stderr
    return json.loads(done.stdout)


def displacement(run, station):
    return {c["cycle"]: c for c in run["checks"] if c["check"] == "displacement" and c["station"] == station}


def figures(run):
    return [(c["check"], c["cycle"], c["station"], c["value"]) for c in run["checks"]]


def test_the_demo_runs_the_whole_test_over_the_wire_and_agrees_with_the_dry_run(tmp_path):
    demo = result("demo", cwd=tmp_path)
    assert (
        demo.items() >= {"run": 1, "simulated": True, "outcome": "passed", "cycles": 300, "test_hours": 600.0}.items()
    )
    for station in "ab":
        checks = displacement(demo, station)
        assert {cycle: c["test_hours"] for cycle, c in checks.items()} == {60 * n: 120.0 * n for n in range(6)}
        assert checks[0]["value"] == pytest.approx(110, abs=0.3)
        assert 0.5 < checks[0]["value"] - checks[300]["value"] < 3
    dry = result("simulate", "pump-alt-300", cwd=tmp_path)
    assert (dry["run"], dry["outcome"], dry["cycles"], dry["test_hours"]) == (2, "passed", 300, 600.0)
    assert [row[3] for row in figures(dry)] == pytest.approx([row[3] for row in figures(demo)], rel=2e-3)

    shown = processes.rigd("show", 1, cwd=tmp_path).stdout
    for part in ("a: P-001", "Before and after", "Outcome: passed (simulated)", str(tmp_path / "rig.db")):
        assert part in shown
    assert processes.rigd("runs", cwd=tmp_path).stdout.count("(simulated)") == 2
    with rigd.open(tmp_path / "rig.db") as log:
        cycle = log.run(1).samples(["a.pressure", "a.flow"], cycle=120)
        assert (cycle.index[-1] - cycle.index[0]).total_seconds() == pytest.approx(7200, abs=300)
        assert cycle["a.pressure"].max() == pytest.approx(35, abs=0.1)
        assert log.run(1).overview(["a.pressure"], points=2000)["a.pressure.max"].max() == pytest.approx(35.3, abs=0.1)


def test_a_seed_decides_the_run(tmp_path):
    short = ("simulate", "pump-alt-300", "-p", "cycles=4", "-p", "check_every=2", "--seed")
    first, again, other = (figures(result(*short, seed, cwd=tmp_path)) for seed in (7, 7, 8))
    assert first == again != other


def test_a_fast_wearing_pump_is_retired_while_the_other_runs_on(tmp_path):
    (tmp_path / "worn.yaml").write_text(PUMP_BENCH + "  stations: {b: {wear_rate: 8}}\n", encoding="utf-8")
    run = result("simulate", "pump-alt-300", "--bench", "worn.yaml", status=1, cwd=tmp_path)
    *before, last = displacement(run, "b").values()
    assert all(check["passed"] and check["value"] > 104.5 for check in before)
    assert (last["passed"], last["value"] <= 104.5, last["cycle"] < 300) == (False, True, True)
    assert (run["outcome"], run["cycles"], max(displacement(run, "a"))) == ("failed", 300, 300)
    hours = {name: (station["retired"], station["test_hours"]) for name, station in run["stations"].items()}
    assert hours == {"a": (False, 600.0), "b": (True, last["test_hours"])}


def test_a_dry_run_that_trips_ends_and_says_why(tmp_path):
    (tmp_path / "b.yaml").write_text(PLAIN_BENCH + "limits: [{channel: pressure, above: 15 MPa, then: trip}]")
    (tmp_path / "p.yaml").write_text(HOLD)
    done = processes.rigd("simulate", "p.yaml", "--bench", "b.yaml", cwd=tmp_path)
    assert done.returncode == 1
    assert "a.pressure above 15 MPa" in done.stdout
    assert "Outcome: stopped" in done.stdout


def test_validate_sums_a_profile_up():
    found = result("validate", "pump-bench", "pump-alt-300")
    assert (found["cycles"], found["test_hours"], found["warnings"]) == (300, 600, [])
    assert found["extremes"]["speed"] == {"min": 500, "max": 2200, "unit": "r/min"}


@pytest.mark.parametrize(
    ("arguments", "says"),
    [
        (["validate", "pump-bench", "p.yaml"], "p.yaml:4: cooler: the bench `pump-bench` has no such output"),
        (["validate", "pump-bnech"], "Did you mean `pump-bench`"),
        (["validate", "p.yaml"], "this is a profile"),
        (["simulate", "p.yaml"], "--bench"),
        (["simulate", "pump-alt-300", "--db", "no/such.db"], "does not exist"),
        (["show", "1"], "no database"),
        (["serve", "pump-bench", "--speed", "9"], "--simulate"),
        (["status", "--broker", "http://127.0.0.1:1"], "mqtt://HOST"),
    ],
)
def test_a_users_mistake_gives_status_2_and_no_traceback(tmp_path, arguments, says):
    (tmp_path / "p.yaml").write_text(HOLD)
    done = processes.rigd(*arguments, cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert says in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize(
    ("modules", "unwanted"),
    [
        ("rigd.cli, rigd.mqtt.remote", "numpy sqlalchemy pint pydantic"),
        ("rigd.daemon.serve", "pandas scipy.special amqtt"),
    ],
)
def test_stop_and_the_daemon_load_only_what_they_need(modules, unwanted):
    code = f"import sys, {modules}; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not set(unwanted.split()) & set(loaded)
