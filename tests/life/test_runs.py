"""Damage as it happens, lives from logged runs, and the report."""

import json
import math
import re
from pathlib import Path

import pytest

from rigd.config.bench_file import load_bench
from rigd.config.profile_file import profile_source
from rigd.engine.status import status
from rigd_drivers.readings import Quality
from tests.support.files import DISPLACEMENT, PUMP_BENCH
from tests.support.rig import Rig

LOAD = "name: p\nstudy: pump-alt-300\nsteps: [{set: {speed: 1840 r/min, pressure: 30 MPa}, hold: 10 h}]\n"
FACTOR = 30**8 / (0.01 * 32**8 + 0.08 * 26**8 + 0.01 * 29**8 + 0.9 * 3.5**8)


def test_damage_follows_what_is_measured_and_survives_a_crash():
    rig = Rig(LOAD).start().until_holding()
    rig.plant.held["b.pressure"] = 15
    rig.wait(3600, 10_000).plant.broken["a.pressure"] = Quality.TIMEOUT
    rig.wait(3600, 10_000).restart()
    found = status(rig.wait(3600, 600_000).run.engine)["life"]
    assert found["field"] == pytest.approx({"a": FACTOR, "b": 2 * FACTOR / 256}, abs=0.04)
    assert found["proven"] == pytest.approx(FACTOR * (math.log(0.9) / math.log(0.2)) ** 0.4, rel=2e-3)


def test_the_published_schedule_is_worth_52_field_hours_a_cycle():
    rig = Rig(profile_source("pump-alt-300").text, load_bench("pump-bench"), cycles=3).start()
    lives = [rig.until(lambda n=n: rig.state.run.cycle == n).state.run.counts["a.field_life"] for n in (2, 3)]
    assert lives[1] - lives[0] == pytest.approx(52.1, rel=0.015)  # the ramps add a little


@pytest.mark.parametrize(("flows", "hours"), [((110, 109, 108), 11), ((110, 108, 109.9, 109), None)])
def test_status_projects_the_crossing_unless_the_slope_is_noise(flows, hours):
    rig = Rig(
        "name: p\nsteps: [check: displacement, hold: 9 h]\nevery: [{time: 2 h, check: displacement}]\n" + DISPLACEMENT
    ).start()
    for count, flow in enumerate(flows, 1):
        rig.plant.held |= {"a.flow": flow, "b.flow": 220 - flow}
        rig.until(lambda count=count: len(rig.results()) == count)
    found = {row["station"]: row["test_hours"] for row in status(rig.run.engine)["projections"]}
    assert found == {"a": pytest.approx(hours), "b": None}


@pytest.fixture
def worn(cli):
    """Station b fails its check after cycle 6, having passed it after cycle 4. Station a survives 8 cycles."""
    Path("bench.yaml").write_text(PUMP_BENCH + "  stations: {b: {wear_rate: 230}}\n", "utf-8")
    options = ["-p", "cycles=8", "-p", "check_every=2", "-s", "a=<script>alert(1)</script>", "-s", "b=P-2", "--json"]
    run = json.loads(cli("simulate", "pump-alt-300", "--bench", "bench.yaml", *options).out)
    assert [row["cycle"] for row in run["checks"] if not row["passed"]] == [6]
    return run


def test_a_failed_check_is_a_failure_since_the_check_before_and_a_survivor_a_suspension(cli, worn):
    Path("same.csv").write_text("time,status,time_from\n8,suspended,\n6,failed,4\n")
    logged, typed = (
        json.loads(cli("life", "fit", *source, "--shape", 2, "--json").out) for source in (["--run", 1], ["same.csv"])
    )
    assert (logged["parameters"], logged["unit"]) == (typed["parameters"], "cycles")
    hours = json.loads(cli("life", "fit", "--run", 1, "--shape", 2, "--clock", "hours", "--json").out)
    assert hours["parameters"]["eta"] == pytest.approx(2 * typed["parameters"]["eta"])
    paths = json.loads(cli("life", "degradation", "--run", 1, "--shape", 2, "--json").out)["specimens"]
    assert 4 < paths[1]["crossing"] < 6 and paths[1]["threshold"] == 104.5
    assert "field life: " in cli("show", 1).out.lower()


def test_the_report_is_whole_in_itself_in_order_and_keeps_users_text_as_text(cli, worn):
    assert cli("report", 1, "-o", "r.html").status == 0
    page = Path("r.html").read_text("utf-8")
    assert "<script>" not in page and "&lt;script&gt;alert(1)" in page
    assert all(source.startswith("data:") for source in re.findall(r'(?:src|href)="([^"]{5})', page))
    assert page.index("1 of 2 specimens failed: b: P-2") < page.index("<h2>")
    assert re.findall("<h2>(.*?)</h2>", page) == [
        *("Specimens", "Life shown, and the decision rule", "Field duty and acceleration"),
        *("Conditions asked and achieved", "Results of the checks", "Life estimates", "Deviations"),
        *("Sensors and uncertainty", "Failure analysis", "Record and signatures"),
    ]


def test_the_report_lists_trips_notes_and_corrections_and_takes_an_imported_run(db, cli):
    cli("recalibrate", 1, "a.flow", "--scale", 0.9, "--reason", "certificate 7")
    cli("report", 1)
    page = Path("run-1.html").read_text("utf-8")
    assert all(
        text in page for text in ("Trip 1: guard_closed is 0", "&lt;b&gt;loud", "certificate 7", "turns 2 verdicts")
    )
    Path("log.csv").write_text("time [s],x [bar]\n0,1\n1,2\n")
    cli("import", "log.csv")
    assert cli("report", 2).status == 0 and "Readings" in Path("run-2.html").read_text("utf-8")
