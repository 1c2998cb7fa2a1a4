"""A sensor's fault, from the bench file to the limit that it breaks."""

import json
from pathlib import Path

import pytest

from rigd.config.bundled import BENCHES
from tests.support.files import PUMP_BENCH, changed
from tests.support.processes import wait_for

STEADY = "name: steady\nsteps: [{set: {speed: 1000 r/min, pressure: 20 MPa}, hold: 5 h}]\n"
FROZEN = "limits:\n  - {channel: pressure, frozen: 30 s, while: speed > 300 r/min, then: trip}\n"


def rehearsed(cli, bench, profile):
    Path("bench.yaml").write_text(bench, "utf-8")
    Path("steady.yaml").write_text(STEADY)
    return json.loads(cli("simulate", profile, "--bench", "bench.yaml", "--json").out)


@pytest.mark.parametrize(
    ("fault", "cause", "seconds"),
    [
        ("kind: frozen, channel: a.pressure", "a.pressure frozen for 30 s", 30),
        ("kind: offset, channel: b.pressure, by: 25 MPa", "b.pressure above 39 MPa", 0),
        ("kind: open, channel: b.pressure", "b.pressure", 2),
        ("kind: open, channel: oil_temperature", "oil_temperature has had no reading", 2),
    ],
)
def test_a_fault_trips_a_simulated_run_at_its_time(cli, fault, cause, seconds):
    bench = changed(PUMP_BENCH, "limits:\n", FROZEN) + f"  faults: [{{{fault}, at: 2 h}}]\n"
    (trip,) = rehearsed(cli, bench, "steady.yaml")["trips"]
    assert cause in trip["cause"]
    assert (trip["first_ms"] + trip["last_ms"]) / 2000 == pytest.approx(7200 + seconds, abs=1)


def test_a_profiles_frozen_limit_does_not_trip_on_a_healthy_input(cli):
    Path("watched.yaml").write_text(STEADY + "limits: [{channel: oil_temperature, frozen: 30 s, then: trip}]")
    assert rehearsed(cli, PUMP_BENCH, "watched.yaml")["outcome"] == "passed"


def test_the_bundled_loop_is_stopped_when_its_sensor_freezes_and_the_report_says_so(cli):
    faulty = "{plant: track-drive, faults: [{kind: frozen, channel: inlet_pressure, at: 5 min}]}"
    bench = changed((BENCHES / "tdu-bench.yaml").read_text("utf-8"), "{plant: track-drive}", faulty)
    assert rehearsed(cli, bench, "tdu-alt-630")["outcome"] == "stopped"
    assert cli("report", 1).status == 0
    page = Path("run-1.html").read_text("utf-8")
    assert "<b>inlet_pressure frozen for 10 s" in page
    assert "frozen for 10 s while flow.set &gt; 10 L/min (trip);" in page
    assert "no reading of pressure for its loop (trip)" in page


def test_a_fault_acts_in_a_daemon_that_is_sped_up(lab):
    lab.edit("limits:\n", FROZEN)
    lab.edit("simulation:\n", "simulation:\n  faults: [{kind: frozen, channel: b.pressure, at: 30 min}]\n")
    lab.daemon("--simulate", "--speed", 100_000)
    operator = lab.operator()
    assert operator.send("start", profile="long")["ok"]
    assert operator.until_status(state="tripped")["reason"].startswith("b.pressure frozen")
    wait_for(lambda: lab.rows("select count(*) from trips") == [(1,)])
