from itertools import pairwise

import pytest

from rigd.engine.records import StepRecord
from rigd.engine.state import dump_state, load_state
from rigd_drivers.readings import Quality, Reading
from tests.support.files import DISPLACEMENT, HOLD
from tests.support.rig import Rig

MINUTE = 60_000
NESTED = """\
name: nested
tolerance: {pressure: 0.5 MPa}
steps:
  - repeat: 4
    steps:
      - {name: high, set: {pressure: 30 MPa, speed: 1000 r/min}, ramp: 5 s, hold: 7 min}
      - {repeat: 2, steps: [{name: low, set: {pressure: 5 MPa}, hold: 1 min}]}
    every: [{cycles: 2, check: displacement}]
"""


def test_nested_repeats_run_in_order_and_the_outer_one_counts_cycles():
    rig = Rig(NESTED + DISPLACEMENT).start()
    ended = rig.finish()
    expected = []
    for cycle in (1, 2, 3, 4):
        expected += [("high", cycle), ("low", cycle), ("low", cycle)] + [("displacement", cycle)] * (cycle % 2 == 0)
    assert rig.done() == expected
    assert (ended.outcome, ended.cycles, ended.at.test_time) == ("passed", 4, 4 * 9 * MINUTE)


def test_a_marked_repeat_counts_the_cycles():
    rig = Rig(NESTED.replace("{repeat: 2,", "{repeat: 2, cycle: true,") + DISPLACEMENT).start()
    assert rig.finish().cycles == 8


def test_a_ramp_is_a_straight_line_and_no_test_time():
    rig = Rig("{name: p, steps: [{set: {speed: 0 rpm}}, {set: {speed: 2000 rpm}, ramp: 20 s, hold: 1 s}]}").start()
    rig.until(lambda: rig.state.run.steps == 2).wait(5)
    assert (rig.outputs["speed"], rig.state.run.test_time) == (500, 0)
    assert rig.wait(15).outputs["speed"] == 2000
    assert rig.finish().at.test_time == 1000


def test_the_rate_bounds_every_change_but_a_trip():
    rig = Rig(NESTED + DISPLACEMENT).start()
    rig.until_holding().command("pause")
    rig.until_mode("paused", at_most=100).command("resume")
    rig.finish()
    rates = [abs(b["a.pressure"] - a["a.pressure"]) / (t1 - t0) * 1000 for (t0, a), (t1, b) in pairwise(rig.trace)]
    assert max(rates) == pytest.approx(10)


def test_time_out_of_tolerance_is_not_counted():
    rig = Rig().start().until_holding().wait(30)
    assert rig.state.run.test_time == 30_000
    rig.plant.held["b.pressure"] = 19.4
    rig.wait(45)
    assert rig.state.run.test_time == 30_000
    del rig.plant.held["b.pressure"]
    rig.wait(10.1)  # the first scan back only shows that it is on condition again
    assert rig.state.run.test_time == 40_000
    assert rig.finish().at.test_time == 10 * MINUTE
    step = rig.records(StepRecord)[-1]
    assert step.statistics["b.pressure"][0] == pytest.approx(19.4)
    assert step.at.time - step.began > 10 * MINUTE + 45_000


def test_time_without_a_reading_is_not_counted():
    rig = Rig().start().until_holding().wait(1)
    rig.plant.broken["speed"] = Quality.TIMEOUT
    assert rig.wait(20).state.run.test_time == 1000


def test_a_stale_reading_counts_as_missing():
    rig = Rig()
    engine, readings = rig.run.engine, {"speed": Reading(5.0, rig.now)}
    assert engine.tick(rig.now + 500, readings).values["speed"] == 5  # three scans and the timeout
    assert "speed" not in engine.tick(rig.now + 501, readings).values


@pytest.mark.parametrize("mid_hold", [False, True])
def test_staying_out_of_tolerance_trips_after_the_timeout(mid_hold):
    rig = Rig().start()
    if mid_hold:
        rig.until_holding().wait(5)
    rig.plant.held["a.pressure"] = 1
    rig.until(lambda: rig.state.run.approach and rig.state.run.approach.off_for is not None, at_most=100)
    began = rig.now
    rig.until_mode("tripped")
    assert rig.now - began == 60_000
    assert "a.pressure stayed out of tolerance for 60 s: it reads 1 MPa, against 20 MPa ± 0.5 MPa" in rig.state.reason


def test_a_check_by_time_falls_inside_a_step_and_the_load_comes_back():
    rig = Rig(HOLD + DISPLACEMENT + "every: [{time: 4 min, check: displacement}]").start()
    ended = rig.finish()
    assert [found.at.test_time for found in rig.results()] == [4 * MINUTE, 8 * MINUTE]
    assert rig.done() == [("displacement", 0), ("displacement", 0), ("load", 0)]
    assert rig.records(StepRecord)[-1].statistics["a.pressure"] == (20, 20, 20)
    assert ended.at.test_time == 10 * MINUTE


def test_a_repeat_of_a_billion_keeps_a_small_state():
    rig = Rig("{name: p, steps: [{repeat: 1000000000, steps: [{hold: 1 s}]}]}").start()
    rig.until(lambda: rig.state.run.cycle == 500)
    assert len(dump_state(rig.state)) < 2000


def test_the_saved_state_is_the_whole_state():
    """An engine rebuilt from its saved text before every tick does just what an undisturbed one does.

    It is handed only what a restart sets up afresh: the outputs on their way, and the approach to the present load.
    """
    plain, rebuilt = Rig(NESTED + DISPLACEMENT).start(), Rig(NESTED + DISPLACEMENT).start()
    plain.finish()
    while rebuilt.state.run:
        state = load_state(dump_state(rebuilt.state))
        state.outputs, state.run.approach = rebuilt.state.outputs, rebuilt.state.run.approach
        rebuilt.run.engine = type(rebuilt.run.engine)(rebuilt.bench, state, rebuilt.profile)
        rebuilt.scan()
    assert rebuilt.trace == plain.trace
    assert rebuilt.records(StepRecord) == plain.records(StepRecord)
