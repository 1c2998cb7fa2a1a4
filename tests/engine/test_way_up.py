"""The outputs come up in order, with the bench file's waits, and a state keeps its name."""

import pytest

from rigd.engine.engine import Engine
from tests.support.files import changed
from tests.support.handmade import BENCH, HOLD, Handmade

BOOSTED = changed(BENCH, "heater: {coil: 0", "boost: {coil: 0")
BOOSTED = changed(BOOSTED, "[pressure, speed]", "[pressure, speed, {output: boost, after: 3 s}]")
SENSED = changed(BOOSTED, "    outputs:", "      boost: {discrete: 0}\n    outputs:")
RUN = changed(HOLD, "pressure: 35 MPa}", "pressure: 35 MPa, boost: true}")


def gap(rig, since=0):
    return rig.first_write("speed", since) - rig.first_write("boost", since)


def test_a_start_and_a_resume_keep_the_shutdowns_wait():
    rig = Handmade(RUN, BOOSTED).start()
    assert gap(rig) == pytest.approx(3, abs=0.2)
    rig.do("pause")
    rig.until("paused")
    since = rig.run(1).now / 1000
    rig.do("resume")
    assert gap(rig.run(20), since) == pytest.approx(3, abs=0.2)


def test_so_does_a_later_step_that_starts_both():
    assert gap(Handmade(changed(RUN, "steps: [", "steps: [{hold: 1 s}, "), BOOSTED).start()) >= 3


def test_so_do_two_steps_and_every_start_of_a_start_and_stop_test():
    steps = "{set: {boost: true}}, {set: {speed: 900 r/min}, hold: 2 s}, "
    steps += "{set: {speed: 0 r/min}}, {set: {boost: false}, hold: 2 s}"
    rig = Handmade(f"name: p\nsteps: [{{repeat: 2, steps: [{steps}]}}]", BOOSTED).start(0)
    rig.until("idle")
    assert gap(rig) == pytest.approx(3, abs=0.3) and gap(rig, since=8) == pytest.approx(3, abs=0.3)


def test_a_boost_that_has_been_on_for_long_is_not_waited_for():
    rig = Handmade(RUN, BOOSTED)
    rig.do("set", setpoints={"boost": 1})
    rig.run(10).do("set", setpoints={"speed": 500})
    assert gap(rig.run(1)) == pytest.approx(10, abs=0.3)


def test_a_pause_in_mid_ramp_keeps_the_shutdown_order():
    bench = changed(changed(BENCH, ", rate: 10 MPa/s", ""), ", rate: 1000 r/min/s", "")
    steps = "[{set: {speed: 100 r/min, pressure: 1 MPa}}, {set: {speed: 110 r/min, pressure: 1.5 MPa}, ramp: 9 s}]"
    for order, first in (("[pressure, speed]", "pressure"), ("[speed, pressure]", "speed")):
        rig = Handmade(f"name: p\nsteps: {steps}", changed(bench, "[pressure, speed]", order)).start(3)
        rig.writes.clear()
        rig.do("pause")
        assert next(name for _, name, value in rig.run(1).writes if value == 0) == first


def test_a_repeated_set_neither_skips_the_wait_nor_begins_it_anew():
    rig = Handmade(RUN, BOOSTED)
    for speed in range(500, 520):
        assert rig.do("set", setpoints={"boost": 1, "speed": speed}) is None
        rig.run(0.4)
    assert gap(rig) == pytest.approx(3, abs=0.3)


@pytest.mark.parametrize("bench", [SENSED, changed(SENSED, "{output: boost, after: 3 s}", "boost")])
@pytest.mark.parametrize("reading", [0, None])
def test_the_motor_never_starts_if_the_boost_does_not_come(bench, reading):
    rig = Handmade(RUN, bench)
    rig.held["boost"] = reading
    assert rig.start(0).until("tripped") == pytest.approx(60, abs=1)
    assert rig.first_write("speed") is None and "boost did not come up" in rig.status["reason"]


def test_the_load_never_comes_on_if_the_shaft_does_not_turn():
    rig = Handmade(speed=0).start(0)
    rig.until("tripped")
    assert rig.first_write("pressure") is None


def test_the_wait_begins_when_a_late_boost_comes():
    rig = Handmade(RUN, SENSED, boost=lambda rig: rig.now > 25_000 and rig.outputs["boost"]).start(40)
    assert rig.first_write("speed") == pytest.approx(28, abs=0.3) and rig.mode == "running"


def test_a_slow_drive_that_is_on_its_way_is_waited_for():
    profile = "name: p\nsteps: [{set: {speed: 2000 r/min, pressure: 35 MPa}, hold: 1 h}]"
    rig = Handmade(profile, speed=lambda rig: min(rig.outputs["speed"], rig.now / 200)).start(250)
    assert rig.mode == "running" and rig.outputs["pressure"] == 35


@pytest.mark.parametrize(
    ("order", "held"),
    [
        ("[speed, pressure]", {"pressure": lambda rig: rig.outputs["pressure"] * bool(rig.outputs["speed"])}),
        ("[pressure, boost, speed]", {"speed": lambda rig: rig.outputs["speed"] * rig.outputs["boost"]}),
    ],
)
def test_a_stage_that_needs_the_next_one_still_comes_up(order, held):
    bench = changed(BOOSTED, "[pressure, speed, {output: boost, after: 3 s}]", order)
    assert Handmade(RUN, bench, **held).start(60).status["activity"] == "holding"


def test_a_state_keeps_its_name_when_the_bench_file_swaps_the_codes():
    bench = changed(
        BENCH, "heater: {coil: 0, safe: false}", "way: {holding: 2, states: {stop: 0, cw: 1, ccw: 2}, safe: stop}"
    )
    rig = Handmade(changed(HOLD, "steps: [", "steps: [{set: {way: cw}}, "), bench).start()
    assert rig.outputs["way"] == 1
    for _ in range(2):
        assert rig.restart(changed(bench, "cw: 1, ccw: 2", "cw: 2, ccw: 1")).do("resume") is None
        assert rig.run(30).outputs["way"] == 2


LOOPED = """\
name: handmade
links:
  plc: {type: modbus-tcp, host: 127.0.0.1, port: 1}
devices:
  io:
    link: plc
    inputs: {pressure: {input: 0, scale: 0.01, unit: MPa}}
    outputs:
      valve: {holding: 0, scale: 0.01, unit: "%", min: 0 %, max: 100 %, safe: 0 %, rate: 100 %/s}
      speed: {holding: 1, unit: r/min, min: 0 r/min, max: 2400 r/min, safe: 0 r/min}
loops:
  pressure: {drives: valve, min: 0 MPa, max: 36 MPa, rate: 10 MPa/s, gain: 0.5 %/MPa, integral: 0.3 s}
shutdown: [speed, {output: pressure, after: 5 s}]
"""
UNDER_CONTROL = "name: p\nsteps: [{set: {speed: 1000 r/min, pressure: 20 MPa}, hold: 1 h}]"


def looped():
    return Handmade(UNDER_CONTROL, LOOPED, pressure=lambda rig: 0.4 * rig.outputs.get("valve", 0))


def test_a_start_just_after_boot_does_not_shut_a_loops_valve_later():
    rig = looped().start(30)
    assert rig.outputs["valve"] == pytest.approx(50, abs=0.5)
    assert min(value for time, name, value in rig.writes if name == "valve" and time > 4) > 40


def test_a_loop_that_awaits_its_turn_to_go_safe_writes_nothing_after_the_pc_has_slept():
    rig = looped()
    rig.engine = Engine(rig.bench, rig.engine.state, real_time=True)
    rig.run(10).start(30)
    rig.now += 60_000
    rig.outputs["valve"], woke = 0, rig.now / 1000  # the device's watchdog has acted
    assert rig.run(10).mode == "tripped" and rig.first_write("valve", woke) is None
    assert rig.do("reset") is None and rig.do("resume") is None
    assert rig.run(30).outputs["valve"] == pytest.approx(50, abs=0.5)
