"""What a release offered keeps working, and what it stored still opens. Never edit a release's folder."""

import json
import shutil
from pathlib import Path

import pytest

import rigd
from tests.release.surface import surface
from tests.support.processes import wait_for

HERE = Path(__file__).parent
PUBLISHED = {
    "bench": "name stations channels outputs",
    "telemetry": "time values simulated",
    "event": "time kind level message station run simulated",
    "reply": "id ok run simulated",
    "status": "state reason run cycle step test_hours profile planned_cycles planned_hours stations counts hours_left "
    "next_check life projections queue activity safe alarm limits devices links last_run last_outcome bench time",
}


def test_the_offered_surface_is_the_listed_one():
    listed, offered = set((HERE / "surface.txt").read_text("utf-8").splitlines()), set(surface())
    assert sorted(listed - offered) == [], "these were released, so they must keep working"
    assert sorted(offered - listed) == [], "if these are meant as promises, add them to surface.txt"


@pytest.fixture
def first(lab):
    """Release 0.1.0's files. Run 1 passed and was corrected, run 2 tripped, and run 3 was killed in its third cycle."""
    shutil.copytree(HERE / "0.1.0", lab.folder, dirs_exist_ok=True)
    return (lab.folder / "rig.sqlite").rename(lab.db)


def test_the_first_releases_database_opens_whole(first, cli):
    assert cli("verify").status == 0
    log = rigd.open(first)
    assert list(log.runs()["outcome"][:2]) == ["passed", "stopped"]
    passed, tripped, killed = map(log.run, (1, 2, 3))
    assert [len(run.samples("a.pressure")) for run in (passed, tripped, killed)] == [154, 37, 93]
    assert [len(run.events()) for run in (passed, tripped, killed)] == [7, 13, 7]
    steps = passed.steps()
    assert list(steps[steps["name"] == "load"]["a.pressure"]) == pytest.approx([20] * 4, abs=0.1)
    assert list(passed.checks()["value"]) == pytest.approx([110 * 1.01] * 3, abs=0.1)
    assert list(passed.checks()["original_value"]) == pytest.approx([110] * 3, abs=0.1)
    assert list(passed.calibrations()["serial"]) == ["PT-1"]
    assert tripped.samples("a.pressure", trip=1)["a.pressure"].max() > 30
    assert "호스 교체, 2 µm" in list(tripped.events()["message"])
    assert cli("report", 1, "-o", "report.html").status == 0


def test_its_interrupted_run_goes_on_and_its_queue_is_kept(first, lab):
    lab.daemon("--simulate", "--speed", 20)
    operator = lab.operator()
    operator.until_status(state="interrupted", run=3, cycle=3, safe=True)
    assert operator.send("start", id="one", profile="long")["run"] == 1  # answered from memory
    assert operator.send("resume", id="two")["ok"]
    operator.until_status(state="running")
    wait_for(lambda: operator.latest("event") and operator.latest("telemetry"))
    for topic, keys in PUBLISHED.items():
        assert set(keys.split()) <= operator.latest(topic).keys(), topic
    status = operator.until_status(state="paused", run=4, last_outcome="passed")
    assert status["stations"]["a"]["specimen"] == "P-4"
    assert lab.rows("select test_hours from runs where id = 3") == [(pytest.approx(4 * 36 / 3600),)]


def test_its_bench_profile_and_study_mean_what_they_did(first, cli):
    plan = json.loads(cli("plan", "study.yaml", "--json").out)
    assert plan["acceleration_factor"] == pytest.approx((20 / 10) ** 8 * 1500 / 1000)
    assert cli("simulate", "profile.yaml", "--db", "new.db").status == 0
    assert list(rigd.open("new.db").runs()["test_hours"]) == [pytest.approx(4 * 36 / 3600)]
