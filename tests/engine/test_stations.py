"""A specimen leaves the test, and the others go on."""

import pytest

from rigd.engine.records import SpecimenRecord
from rigd_drivers.report import Loss
from tests.support.files import changed
from tests.support.handmade import HOLD, TWO_STATIONS, Handmade

LIMITS = """\
limits:
  - {channel: pressure, above: 39 MPa, then: trip}
  - {channel: flow, below: 5 L/min, while: speed > 300 r/min, for: 2 s, then: trip}
  - {channel: torque, above: 800 Nm, then: trip}
  - {channel: chips, is: true, then: retire}
"""


def two(profile=HOLD, bench=TWO_STATIONS, more="", **held):
    return Handmade(profile, bench, LIMITS + more, **held)


def unplug(rig, how):
    rig.held |= {"b.pressure": -10, "b.flow": -100}
    if how == "its device":
        rig.held |= dict.fromkeys(("b.pressure", "b.flow", "b.chips"))
        lost = {"b.pressure": Loss(rig.now, "no reply")}
        rig.world = {"lost": lost, "unwritten": ["b.pressure"], "failing": {"b.pressure": "no reply"}}


def test_a_broken_pump_is_retired_by_hand_and_its_neighbour_finishes():
    rig = two(changed(HOLD, "30 h", "1 min")).start(30)
    rig.held["b.flow"] = 0
    rig.until("tripped")
    assert rig.run(1).do("retire", station="b", failed=True, text="shaft sheared") is None and rig.mode == "tripped"
    assert rig.do("reset") is None and rig.do("resume") is None
    since = rig.now / 1000
    rig.until("idle")
    (specimen,) = (record for record in rig.records if isinstance(record, SpecimenRecord))
    assert (specimen.station, specimen.failed, specimen.reason) == ("b", True, "shaft sheared")
    assert specimen.at.test_time < 30_000 and rig.ended.at.test_time == 60_000 and rig.ended.outcome == "failed"
    assert rig.first_write("b.pressure", since) is None


@pytest.mark.parametrize(("stations", "outcome"), [("b", "passed"), ("ab", "stopped")])
def test_a_suspension_is_neither_a_failure_nor_a_pass(stations, outcome):
    rig = two(changed(HOLD, "30 h", "1 min")).start()
    for station in stations:
        assert rig.do("retire", station=station, failed=False) is None
    rig.until("idle")
    assert rig.ended.outcome == outcome and not any(event.data["failed"] for event in rig.events("retired"))


@pytest.mark.parametrize("verb", ["pause", "trip"])
def test_retiring_the_last_specimen_at_rest_ends_the_run(verb):
    rig = two().start(specimens={"a": "P-1"})
    rig.do(verb)
    assert "has no station `b`" in rig.run(10).do("retire", station="b", failed=True)
    assert rig.do("retire", station="a", failed=True) is None
    assert (rig.ended.outcome, rig.mode) == ("failed", "idle" if verb == "pause" else "tripped")
    assert "there is no run" in rig.do("retire", station="a", failed=True)


def test_a_shared_shaft_stops_for_the_specimen_to_be_taken_off():
    rig = two(bench=changed(TWO_STATIONS, "isolable: true", "isolable: false")).start()
    rig.do("retire", station="b", failed=True)
    rig.until("paused")
    assert "take the specimen off station b" in rig.status["reason"]
    assert "already" in rig.do("retire", station="b", failed=False)


@pytest.mark.parametrize("delay", [0, 0.5, 30])
def test_a_retire_limit_acts_beside_a_trip_and_at_rest(delay):
    rig = two().start()
    rig.held["torque"] = lambda rig: 900 if rig.outputs["speed"] else 0
    rig.run(delay).held["b.chips"] = 1
    assert rig.run(1).mode == "tripped" and rig.status["stations"]["b"]["failed"]
    assert rig.do("reset") is None and rig.do("resume") is None


def test_going_safe_fails_no_specimen():
    rig = two(
        more="  - {channel: pressure, below: 30 MPa, while: speed > 1900 r/min, for: 15 s, then: retire}\n"
    ).start(30)
    rig.held["speed"] = 2000  # it coasts
    rig.do("trip")
    assert not any(station["retired"] for station in rig.run(20).status["stations"].values())


def test_the_last_runs_chips_do_not_fail_a_queued_specimen():
    rig = two(**{"b.chips": 1})
    rig.do("turn", run=1, profile=rig.profile, entry=1)
    assert not rig.run(5).status["stations"]["b"]["failed"] and "chips" in rig.do("resume")


@pytest.mark.parametrize("reading", [35, None])
def test_a_retired_station_is_seen_safe_in_time_or_the_bench_trips(reading):
    rig = two().start()
    rig.do("retire", station="b", failed=True)
    rig.held["b.pressure"] = reading
    assert rig.until("tripped") == pytest.approx(3.5 + 5, abs=0.5)
    assert "station b is out of the test, but not safe" in rig.status["reason"]


def test_a_pause_does_not_excuse_it_but_a_reset_does():
    rig = two(bench=changed(TWO_STATIONS, "isolable: true", "isolable: false")).start()
    rig.do("retire", station="b", failed=True)
    rig.held["b.pressure"] = None
    rig.run(60, lambda: rig.mode == "tripped" or rig.status["safe"])
    assert rig.mode == "tripped" and "b.pressure has no reading" in rig.status["reason"]
    assert rig.run(1).do("reset") is None and rig.do("resume") is None and rig.run(60).mode == "running"


def test_a_retired_station_that_is_loaded_again_later_trips():
    rig = two().start()
    rig.do("retire", station="b", failed=True)
    assert rig.run(60).mode == "running" and len(rig.events("station_safe")) == 1
    rig.held["b.pressure"] = 20
    assert rig.until("tripped") == pytest.approx(5, abs=0.3)


@pytest.mark.parametrize("how", ["its sensors", "its device"])
@pytest.mark.parametrize("verb", ["pause", "trip"])
def test_a_retired_station_may_be_unplugged(how, verb):
    rig = two().start()
    rig.do("retire", station="b", failed=True)
    unplug(rig.run(10), how)
    assert rig.run(30).status["activity"] == "holding"
    rig.do(verb)
    assert rig.run(60).status["alarm"] is None and rig.mode == ("paused" if verb == "pause" else "tripped")
    assert rig.status["safe"] == (how == "its sensors")
    assert verb == "pause" or rig.do("reset") is None
    assert rig.do("resume") is None and rig.run(30).status["activity"] == "holding"
    rig.do("stop")
    assert rig.run(60).mode == "idle" and rig.status["alarm"] is None


@pytest.mark.parametrize("how", ["its sensors", "its device"])
def test_a_station_that_was_never_fitted_keeps_only_itself_out(how):
    rig = two(more="  - {channel: flow, below: -5 L/min, then: trip}\n")
    unplug(rig, how)
    rig.restart(TWO_STATIONS, LIMITS).run(40)
    assert not rig.status["safe"] and "b.pressure" in rig.do("start")
    rig.do("trip")
    assert rig.run(1).do("reset") is None
    assert rig.start(30, specimens={"a": "P-1"}).status["activity"] == "holding"


def test_a_limit_that_was_broken_as_its_station_was_unplugged_locks_nothing():
    rig = two().start()
    rig.held["b.pressure"] = 39.5
    rig.until("tripped")
    rig.do("retire", station="b", failed=True)
    unplug(rig, "its sensors")
    assert rig.run(2).do("reset") is None and rig.do("isolate", station="b") is None
    assert rig.do("resume") is None and rig.run(30).status["activity"] == "holding"


def test_nor_does_it_once_the_run_is_stopped():
    rig = two().start()
    rig.held["b.pressure"] = 39.5
    rig.until("tripped")
    rig.do("stop")
    unplug(rig, "its sensors")
    assert rig.run(2).do("reset") is None and rig.do("isolate", station="b") is None
    assert rig.start(30, specimens={"a": "P-1"}).status["activity"] == "holding"


def lost_under_load():
    rig = two().start()
    unplug(rig, "its device")
    rig.until("tripped")
    assert rig.do("retire", station="b", failed=False) is None and rig.run(10).do("reset") is None
    return rig


@pytest.mark.parametrize("verb", ["resume", "start"])
def test_the_shaft_does_not_turn_against_a_station_that_was_lost_under_load_until_it_is_isolated(verb):
    rig = lost_under_load()
    if verb == "start":
        rig.do("stop")
    rig.restart(TWO_STATIONS, LIMITS)
    details = {"specimens": {"a": "P-1"}} if verb == "start" else {}
    assert "`rigd isolate b`" in rig.do(verb, **details) and rig.run(5).outputs["speed"] == 0
    assert rig.do("isolate", station="b") is None and rig.do(verb, **details) is None
    assert rig.run(30).status["activity"] == "holding"


def test_or_until_its_device_has_taken_the_safe_value():
    rig = lost_under_load()
    rig.held, rig.world = {}, {}
    unplug(rig.run(1), "its device")
    assert rig.run(1).do("resume") is None


def test_only_a_station_that_is_out_of_reach_and_out_of_the_test_can_be_isolated():
    rig = two().start()
    assert "no station `bb`" in rig.do("isolate", station="bb")
    assert "Retire it first" in rig.do("isolate", station="b")
    rig.do("retire", station="b", failed=True)
    assert "while the bench runs" in rig.do("isolate", station="b")


def test_an_output_that_somebody_keeps_changing_at_rest_is_put_back_at_once_each_time():
    rig = two()
    for _ in range(6):
        assert rig.tick(differing={"speed": 1200}).safe_writes == {"speed": 0}
        rig.run(4)


def test_unplugging_a_gauge_that_shows_a_load_does_not_make_its_station_safe():
    rig = two().start()
    rig.held["b.pressure"] = 35
    rig.do("trip")
    rig.run(2).do("retire", station="b", failed=True)
    unplug(rig, "its sensors")
    assert not rig.run(2).status["safe"] and rig.do("reset") is None
    assert "`rigd isolate b`" in rig.restart(TWO_STATIONS, LIMITS).do("resume")
    assert rig.do("isolate", station="b") is None and rig.run(1).status["safe"] and rig.do("resume") is None


def test_a_start_is_refused_while_a_setting_that_an_output_needs_is_still_being_asked_for():
    rig = two()
    rig.world = {"unready": {"b.pressure": "device io has not told its mode yet"}}
    assert "b.pressure cannot be written: device io has not told its mode yet" in rig.do("start")
    rig.world = {}
    assert rig.do("start") is None
