"""Limits act on all that was seen, stay broken for as long as they should, and lock nobody out."""

import pytest

from rigd.engine.engine import Engine
from rigd.errors import BadInput
from rigd_drivers.readings import Quality
from tests.support.files import bench_of, changed
from tests.support.handmade import BENCH, HOLD, TOLERANCE, TWO_STATIONS, Handmade

RATIO = "derived: {displacement: {value: flow / speed, unit: mL/r}}\n"
HOT = """{channel: oil, above: 80 degC, for: 3 s, while: speed > 300 r/min, then: pause, resume_at: 60 degC,
  auto_resume: true}"""
LOOP = changed(
    BENCH,
    "pressure: {holding: 0, scale: 0.01, unit: MPa, min: 0 MPa, max: 38 MPa, safe: 0 MPa, rate: 10 MPa/s}",
    'valve: {holding: 0, scale: 0.01, unit: "%", min: 0 %, max: 100 %, safe: 0 %}',
)
LOOP += "loops: {pressure: {drives: valve, min: 0 MPa, max: 38 MPa, rate: 10 MPa/s, gain: 0.5 %/MPa, integral: 1 s}}\n"


def limited(*limits, more="", bench=BENCH, profile=HOLD, **held):
    return Handmade(profile, bench, f"{more}limits: [{', '.join(limits)}]", **held)


@pytest.mark.parametrize(
    ("limit", "channel", "value", "mode"),
    [
        ("{channel: pressure, above: 39 MPa, then: trip}", "pressure", 45, "tripped"),
        ("{channel: pressure, above: 50 MPa, then: trip}", "pressure", 45, "tripped"),
        ("{channel: pressure, above: 39 MPa, then: pause}", "pressure", 45, "paused"),
        ("{channel: pressure, deviation: 5 MPa, then: trip}", "pressure", 45, "tripped"),
        ("{channel: flow, below: 5 L/min, while: speed > 300 r/min, then: trip}", "flow", -100, "tripped"),
        ("{channel: power, above: 130 kW, then: trip}", "pressure", 45, "tripped"),
        ("{channel: oil, above: 40 degC, while: pressure > 38 MPa, then: trip}", "pressure", 45, "tripped"),
        ("{channel: pressure, above: 39 MPa, then: trip}", "pressure", -10, "running"),
        ("{channel: pressure, above: 39 MPa, for: 1 s, then: trip}", "pressure", 45, "running"),
    ],
)
def test_one_reading_out_of_range_breaks_the_limit_on_its_side(limit, channel, value, mode):
    rig = limited(limit, more="derived: {power: {value: pressure * flow, unit: kW}}\n").start()
    rig.held[channel] = value
    rig.tick()
    rig.held.clear()
    assert rig.run(10).mode == mode


def test_over_range_refuses_a_reset_and_is_not_safe():
    rig = limited("{channel: pressure, above: 39 MPa, then: trip}")
    assert rig.status["safe"]
    rig.held["pressure"] = 45
    assert rig.run(1).mode == "tripped" and not rig.status["safe"]
    assert "out of its sensor's range" in rig.do("reset")


def test_a_broken_wire_fails_no_specimen():
    rig = limited("{channel: flow, below: 5 L/min, while: speed > 300 r/min, then: retire}", bench=TWO_STATIONS).start()
    rig.held["b.flow"] = -100
    assert rig.until("tripped") < 0.2 and not rig.status["stations"]["b"]["failed"]


@pytest.mark.parametrize("then", ["warn", "pause", "retire", "trip"])
@pytest.mark.parametrize("channel", ["pressure, above: 39 MPa", "power, above: 130 kW"])
def test_limits_see_a_sample_that_came_and_went_between_two_ticks(then, channel):
    more = "derived: {power: {value: pressure * flow, unit: kW}}\n"
    rig = limited(f"{{channel: {channel}, then: {then}}}", more=more).start()
    rig.held["pressure"] = 40
    spike = rig.read(rig.now + 30)
    rig.held.clear()
    rig.tick(reads=[*spike, *rig.read(rig.now + 100)])
    assert len(rig.events("limit")) == 1
    assert rig.run(10).mode == {"warn": "running", "pause": "paused", "retire": "idle", "trip": "tripped"}[then]


def test_good_samples_between_the_ticks_restart_a_persistence():
    rig = limited("{channel: pressure, above: 39 MPa, for: 1 s, then: trip}").start()
    for _ in range(30):
        rig.held.clear()
        good = rig.read(rig.now + 50)
        rig.held["pressure"] = 40
        rig.tick(reads=[*good, *rig.read(rig.now + 100)])
    assert rig.mode == "running"


def test_a_disarmed_limit_stays_broken_until_resume_at():
    rig = limited(HOT).start()
    rig.held["oil"] = 95
    rig.until("paused")
    rig.held["oil"] = 61
    assert rig.run(300).mode == "paused" and not rig.events("resumed")
    assert "clears at 60 degC" in rig.do("resume")
    rig.held["oil"] = 59
    assert rig.until("running") < 1


def test_a_low_level_that_was_good_at_rest_stays_broken_too():
    rig = limited("{channel: oil, below: 20 degC, while: speed > 300 r/min, then: pause, resume_at: 30 degC}").start()
    rig.held["oil"] = 10
    rig.until("paused")
    assert "has not cleared" in rig.run(5).do("resume")


@pytest.mark.parametrize("clearing", ["resume_at: 8 L/min", "hysteresis: 1 L/min"])
def test_no_flow_at_rest_locks_nobody_out(clearing):
    rig = limited(f"{{channel: flow, below: 5 L/min, while: speed > 300 r/min, then: trip, {clearing}}}").start()
    rig.held["flow"] = 0
    rig.until("tripped")
    rig.held.clear()
    assert rig.run(1).do("reset") is None and rig.do("resume") is None


def test_restarts_that_never_meet_the_limit_come_to_an_end():
    limit = "{channel: flow, below: 5 L/min, for: 30 s, while: speed > 300 r/min, then: pause, auto_resume: true}"
    rig = limited(limit).start()
    rig.held["flow"] = 0
    assert rig.run(600).mode == "paused" and len(rig.events("resumed")) == 3


@pytest.mark.parametrize(
    "reworded",
    [
        "{channel: oil, above: 176 degF, for: 1 s, then: pause, resume_at: 140 degF}",
        "{channel: oil, above: 95 degC, then: pause}, {channel: oil, above: 82 degC, then: pause, hysteresis: 22 K}",
        "{channel: oil, above: 80 degC, below: -20 degC, then: pause, hysteresis: 20 K}",
    ],
)
def test_a_latch_outlasts_a_rewording(reworded):
    rig = limited("{channel: oil, above: 80 degC, then: pause, resume_at: 60 degC}").start()
    rig.held["oil"] = 85
    rig.until("paused")
    rig.held["oil"] = 70
    assert "has not cleared" in rig.restart(BENCH, f"limits: [{reworded}]").do("resume")
    rig.held["oil"] = 55
    assert rig.run(1).do("resume") is None


@pytest.mark.parametrize(
    "limit",
    [
        "{channel: displacement, below: 90 mL/r, while: speed > 300 r/min, for: 2 s, then: trip}",
        "{channel: displacement, below: 90 mL/r, while: speed > 300 r/min, for: 2 s, then: trip, resume_at: 95 mL/r}",
        "{channel: displacement, below: 90 mL/r, for: 2 s, then: trip}",
        "{channel: flow, below: 150 L/min, while: displacement < 90 mL/r, then: trip}",
    ],
)
def test_a_ratio_with_no_value_at_rest_refuses_nothing(limit):
    rig = limited(limit, more=RATIO).start()
    rig.held["flow"] = lambda rig: rig.outputs["speed"] / 20
    rig.until("tripped")
    rig.held["flow"] = None
    assert "flow has no reading" in rig.run(1).do("reset")
    rig.held.clear()
    assert rig.run(1).do("reset") is None and rig.do("resume") is None
    assert rig.run(30).status["activity"] == "holding"


def test_a_disarmed_limit_needs_no_value_from_a_meter_that_gives_none_at_rest():
    bench = changed(BENCH, "range: [0 L/min, 400 L/min]", "range: [0 L/min, 400 L/min], missing: [4000]")
    rig = limited("{channel: flow, below: 5 L/min, while: speed > 300 r/min, then: trip}", bench=bench)
    assert rig.start().status["activity"] == "holding"


def test_a_latch_holds_although_the_run_began_short_of_resume_at():
    limit = "{channel: flow, above: 300 L/min, while: speed > 300 r/min, then: pause, resume_at: 50 L/min}"
    rig = limited(limit, flow=60).start()
    rig.held["flow"] = 350
    rig.until("paused")
    assert "has not cleared" in rig.run(5).do("resume")


def test_a_frozen_reading_trips_before_the_loop_winds_up():
    def noisy(rig):
        return rig.outputs["valve"] / 2 + 0.01 * (rig.now // 100 % 2)

    rig = limited("{channel: pressure, frozen: 3 s, while: speed > 300 r/min, then: trip}", bench=LOOP, pressure=noisy)
    assert rig.start(120).mode == "running"
    rig.held["pressure"] = 34.9
    assert rig.until("tripped") == pytest.approx(3, abs=0.3)
    assert max(value for _, name, value in rig.writes[-50:] if name == "valve") < 71
    rig.held["pressure"] = 0
    assert rig.run(60).do("reset") is None


def test_a_reading_may_stand_still_at_rest():
    assert limited("{channel: speed, frozen: 1 s, then: trip}").run(10).mode == "idle"


@pytest.mark.parametrize(
    ("limit", "complaint"),
    [
        ("channel: speed, frozen: 200 ms", "must span 3 scans"),
        ("channel: speed.set, frozen: 5 s", "comes from no sensor"),
        ("channel: speed, frozen: 5 s, for: 1 s", "cannot have this"),
        ("channel: speed, frozen: 5 s, above: 1 r/min", "`frozen`, or `is`"),
    ],
)
def test_a_frozen_limit_that_could_only_mislead_is_refused(limit, complaint):
    with pytest.raises(BadInput, match=complaint):
        bench_of(BENCH, f"limits: [{{{limit}, then: trip}}]")


@pytest.mark.parametrize(("forward", "flow"), [("flow * 1 % / (100 L/min)", None), ("1 % * 100 L/min / flow", 0)])
def test_a_loop_does_not_freeze_for_want_of_its_feed_forward(forward, flow):
    bench = changed(LOOP, "integral: 1 s", f"integral: 1 s, feed_forward: {forward}")
    rig = Handmade(HOLD, bench, pressure=lambda rig: rig.outputs["valve"] / 2).start(60)
    rig.held["flow"] = flow
    assert rig.until("tripped") == pytest.approx(2, abs=0.2) and "the loop pressure needs it" in rig.status["reason"]


def test_a_loop_that_is_off_needs_no_feed_forward():
    bench = changed(LOOP, "integral: 1 s", "integral: 1 s, feed_forward: flow * 1 % / (100 L/min)")
    profile = TOLERANCE + "steps: [{set: {speed: 500 r/min}, hold: 1 h}]"
    assert Handmade(profile, bench, flow=None).start().mode == "running"


@pytest.mark.parametrize("then", ["pause", "retire"])
def test_after_a_limit_has_ended_manual_mode_set_needs_a_reset(then):
    rig = limited(f"{{channel: oil, above: 80 degC, then: {then}}}")
    assert rig.do("set", setpoints={"speed": 1000}) is None
    rig.run(3).held["oil"] = 90
    rig.run(0.2).held.clear()
    for _ in range(20):
        assert "cannot set" in rig.run(0.5).do("set", setpoints={"speed": 1000})
    assert rig.outputs["speed"] == 0 and rig.do("reset") is None and rig.do("set", setpoints={"speed": 1000}) is None


NO_FLOW = "{channel: flow, below: 5 L/min, while: abs(speed) > 300 r/min, then: pause, resume_at: 8 L/min}"


def test_no_flow_at_rest_locks_nobody_out_of_a_run_that_began_on_a_coasting_shaft():
    rig = limited(NO_FLOW, speed=400, flow=40)
    rig.held["speed"] = 200
    rig.run(0.2).start(0)
    rig.held["speed"] = 400
    rig.run(10)
    rig.held["flow"] = 0
    rig.until("paused")
    rig.held.clear()
    assert rig.run(5).do("resume") is None


def test_a_tachometer_that_is_unplugged_at_rest_arms_nothing():
    bench = changed(BENCH, "type: int16, unit: r/min}", "raw: [4000, 20000], range: [0 r/min, 3000 r/min]}")
    rig = limited(changed(NO_FLOW, "pause", "trip"), bench=bench)
    rig.held["speed"] = -750
    assert rig.run(5).mode == "idle" and not rig.events("limit")


def test_a_profiles_low_limit_stays_broken_at_rest_as_a_benchs_does():
    cold = (
        "{channel: oil, below: 30 degC, resume_at: 35 degC, while: speed > 100 r/min, then: pause, auto_resume: true}"
    )
    rig = Handmade(f"{HOLD}limits: [{cold}]").start()
    rig.held["oil"] = 20
    assert rig.run(60).mode == "paused" and not rig.events("resumed")
    rig.held["oil"] = 50
    assert rig.run(60).status["activity"] == "holding"


def test_hot_oil_stays_latched_when_the_reading_that_arms_its_limit_comes_back():
    rig = limited(HOT).start()
    rig.held["oil"] = 95
    rig.until("paused")
    rig.held["speed"] = None
    rig.run(1)
    without = rig.read(rig.now + 50)
    del rig.held["speed"]
    rig.tick(reads=[*without, *rig.read(rig.now + 100)])
    assert not rig.run(30).events("limit_cleared") and not rig.events("resumed")


def test_a_deviation_limit_takes_two_samples_before_the_first_tick():
    rig = limited("{channel: pressure, deviation: 5 MPa, then: trip}")
    rig.engine = Engine(rig.bench)
    rig.engine.boot(rig.now)
    rig.tick(reads=[*rig.read(rig.now + 50), *rig.read(rig.now + 100)])
    assert rig.run(1).status["safe"]


def test_a_trip_for_want_of_a_reading_says_when_the_device_has_flagged_it():
    rig = Handmade(more="limits: [{channel: oil, above: 90 degC, then: trip}]").start()
    read = rig.read
    rig.held["oil"] = None
    rig.read = lambda time: [
        one._replace(qualities=[Quality.FAULT if quality else quality for quality in one.qualities])
        for one in read(time)
    ]
    rig.until("tripped")
    assert "its device flags it as faulty" in rig.status["reason"]
    assert "its device flags it as faulty" in rig.run(30).do("reset")
