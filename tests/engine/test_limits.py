import pytest

from rigd_drivers.readings import Quality
from tests.support.files import HOLD, bench_of
from tests.support.rig import Rig


def holding(limit, more=""):
    return Rig(bench=bench_of(more=f"limits: [{limit}]\n{more}")).start().until_holding().wait(2)


def test_a_limit_waits_out_its_persistence():
    rig = holding("{channel: oil_temperature, above: 80 degC, for: 5 s, then: trip}")
    for temperature, seconds in ((81, 4.9), (79, 0.1), (81, 5)):
        rig.plant.held["oil_temperature"] = temperature
        assert rig.wait(seconds).state.mode == "running"
    assert rig.wait(0.1).state.mode == "tripped"


def test_while_keeps_a_low_limit_quiet_at_rest():
    rig = Rig(bench=bench_of(more="limits: [{channel: flow, below: 5 L/min, while: speed > 300 rpm, then: trip}]"))
    rig.plant.held["b.flow"] = 0
    assert rig.wait(10).state.mode == "idle"
    rig.start().until_mode("tripped")
    assert rig.state.reason.startswith("b.flow below 5 L/min")


@pytest.mark.parametrize("auto", [False, True])
def test_resume_at_permits_a_resume_and_only_auto_resume_makes_one(auto):
    rig = holding(f"{{channel: oil_temperature, above: 80 degC, then: pause, resume_at: 60 degC, auto_resume: {auto}}}")
    rig.plant.held["oil_temperature"] = 85
    rig.until_mode("paused").plant.held["oil_temperature"] = 61
    assert "it reads 61 degC, and it clears at 60 degC" in rig.wait(30).command("resume")
    rig.plant.held["oil_temperature"] = 60
    assert rig.wait(1).state.mode == ("running" if auto else "paused")
    assert auto or rig.command("resume") is None


def test_a_warning_is_logged_once_and_stops_nothing():
    rig = holding("{channel: oil_temperature, above: 70 degC, hysteresis: 2 degC, then: warn}")
    for temperature in (71, 69, 71, 67):
        rig.plant.held["oil_temperature"] = temperature
        rig.wait(1)
    assert (len(rig.events("limit")), len(rig.events("limit_cleared")), rig.state.mode) == (1, 1, "running")


def test_a_limit_retires_only_its_own_station():
    rig = holding("{channel: flow, below: 100 L/min, then: retire}", "isolable: true")
    rig.plant.held["a.flow"] = 90
    rig.wait(5)
    assert (rig.state.run.stations, rig.outputs["a.pressure"], rig.outputs["b.pressure"]) == (["b"], 0, 20)
    assert rig.finish().outcome == "failed"


@pytest.mark.parametrize("then", ["pause", "retire", "trip"])
def test_a_missing_reading_on_a_guarded_channel_trips_after_the_grace(then):
    rig = holding(f"{{channel: flow, above: 200 L/min, then: {then}}}")
    rig.plant.broken["b.flow"] = Quality.TIMEOUT
    assert rig.wait(2).state.mode == "running"
    assert rig.wait(0.1).state.mode == "tripped"
    assert rig.state.reason.startswith("b.flow has had no reading for 2 s")


def test_a_start_is_refused_while_a_guarded_channel_is_missing():
    rig = Rig(bench=bench_of(more="limits: [{channel: flow, above: 200 L/min, then: trip}]"))
    rig.plant.broken["a.flow"] = Quality.NO_LINK
    assert rig.wait(10).command("start") == "cannot start: a.flow has no reading"
    assert rig.state.mode == "idle"


def test_a_profiles_limits_add_to_the_benchs_and_end_with_its_run():
    rig = Rig(HOLD + "limits: [{channel: oil_temperature, above: 55 degC, then: trip}]").start().until_holding()
    rig.plant.held["oil_temperature"] = 56
    rig.until_mode("tripped").command("stop")
    assert rig.wait(1).command("reset") is None
    assert "has not cleared" in rig.command("start", run=2)


def test_a_profiles_limit_that_is_broken_as_its_run_ends_does_not_bar_the_next():
    rig = Rig(HOLD + "limits: [{channel: oil_temperature, above: 60 degC, then: pause}]").start().until_holding()
    rig.plant.held["oil_temperature"] = 70
    rig.until_mode("paused").command("stop")
    rig.plant.held["oil_temperature"] = 50
    assert rig.wait(1).command("start", run=2) is None


@pytest.mark.parametrize(("rise", "mode"), [(0.9, "running"), (1.2, "tripped")])
def test_a_limit_on_the_rate_of_change(rise, mode):
    bench = bench_of(more="limits: [{channel: oil_temperature, rate_above: 60 K/min, over: 2 s, then: trip}]")
    rig = Rig(bench=bench).start().until_holding()
    for _ in range(50):
        rig.plant.held["oil_temperature"] += rise / 10
        rig.wait(0.1)
    assert rig.state.mode == mode


def test_a_limit_on_the_deviation_from_the_set_point():
    rig = Rig(bench=bench_of(more="limits: [{channel: pressure, deviation: 2 MPa, for: 3 s, then: trip}]"))
    rig.start().until_holding().plant.held["b.pressure"] = 18.1
    assert rig.wait(5).state.mode == "running"
    rig.plant.held["b.pressure"] = 17.9
    assert rig.wait(3.2).state.reason == "b.pressure off its set-point by 2 MPa for 3 s: 2.1 MPa"


def test_a_reading_that_goes_stale_trips_like_a_missing_one():
    rig = Rig(bench=bench_of(more="limits: [{channel: pressure, above: 39 MPa, then: trip}]")).start().until_holding()
    rig.wait(0.1).plant.reads = lambda time: []
    assert rig.wait(2.4).state.mode == "running"  # stale after 3 scans and the timeout, then 2 s of grace
    assert "a.pressure has had no reading" in rig.wait(0.3).state.reason


def test_a_limit_that_the_load_itself_breaks_does_not_restart_the_bench_for_ever():
    limit = "limits: [{channel: pressure, above: 15 MPa, then: pause, resume_at: 5 MPa, auto_resume: true}]"
    rig = Rig(bench=bench_of(more=limit)).start().wait(600, scan=1000)
    assert (rig.state.mode, len(rig.events("resumed"))) == ("paused", 3)
    assert ["restart by itself" in event.message for event in rig.events("paused")] == [True, True, True, False]
