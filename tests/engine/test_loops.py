"""Control loops on the simulated plants, at the real scan rate."""

from itertools import pairwise

import pytest

from rigd.config.bench_file import load_bench
from rigd.errors import BadInput
from rigd_drivers.readings import Quality
from tests.support.files import bench_of, changed, profile_of
from tests.support.rig import Rig

TDU, JIG = load_bench("tdu-bench"), load_bench("piston-shoe-bench")
TURNING = "name: p\nsteps:\n- {set: {brake: released, direction: cw, flow: 100 L/min, pressure: 10 MPa}, hold: 20 s}\n"


def response(rig, channel, seconds, scan):
    return [rig.wait(scan / 1000, scan).run.last.values[channel] for _ in range(round(1000 * seconds / scan))]


def settled_after(trace, target, band):
    return max(index for index, value in enumerate(trace) if abs(value - target) > band) + 1


def second_step(bench=TDU, load="30 MPa"):
    rig = Rig(TURNING + f"- {{set: {{pressure: {load}}}, hold: 1 h}}", bench).start()
    return rig.until(lambda: rig.state.run.steps == 2, 100)


def test_the_load_settles_within_2_s_of_its_ramp_with_little_overshoot():
    trace = response(second_step(), "pressure", 10, 100)
    assert settled_after(trace, 30, 0.4) <= 40 and max(trace) < 31  # the ramp takes 2 s; 2 % and 5 % of the step
    assert sum(trace[-20:]) / 20 == pytest.approx(30, abs=0.03)


def test_feed_forward_keeps_the_error_on_a_ramp_small():
    without = bench_of(changed(TDU.source.text, "    feed_forward: (pressure.set - 3 MPa) * 2 %/MPa\n", ""))
    lag = [30 - response(second_step(bench), "pressure", 2, 100)[-1] for bench in (TDU, without)]
    assert lag[0] < lag[1] / 2


def test_the_start_is_bumpless_and_the_valve_keeps_to_its_rate():
    rig = Rig(TURNING, TDU).start().until_mode("idle", 100)
    valve = [setpoints["load_valve"] for _, setpoints in rig.trace]
    moves = [after - before for before, after in pairwise(valve) if after != before]
    # One scan of the ramp is 1 MPa: 2 % of feed-forward, 1.2 % of gain and 0.2 % of integral.
    assert moves[0] == pytest.approx(3.4, abs=0.1) and valve[-1] == 0
    assert max(abs(after - before) for before, after in pairwise(valve)) <= 5 + 1e-9


def test_a_long_saturation_winds_nothing_up():
    rig = second_step().wait(10)
    rig.plant.held["inlet_pressure"] = 5
    assert rig.wait(300).outputs["load_valve"] > 95
    rig.plant.held["inlet_pressure"] = 39
    assert rig.wait(1).outputs["load_valve"] < 85


def test_the_oil_settles_within_two_hours_with_under_a_kelvin_of_overshoot():
    rig = Rig("name: p\nsteps: [{set: {oil_temperature: 87.5 degC}, hold: 9 h}]", JIG).start()
    trace = response(rig, "oil_temperature", 3 * 3600, 5000)
    assert settled_after(trace, 87.5, 0.5) * 5 < 7200 and max(trace) < 88.5


def test_a_resume_does_not_upset_oil_that_is_already_warm():
    rig = Rig("name: p\nsteps: [{set: {oil_temperature: 50 degC}, hold: 9 h}]", JIG).start().wait(7200, 10_000)
    rig.command("pause")
    rig.until_mode("paused").command("resume")
    assert max(abs(value - 50) for value in response(rig, "oil_temperature", 1800, 1000)) < 0.6


def test_the_derivative_opposes_a_rising_reading():
    text = changed(JIG.source.text, "integral: 10 min", "derivative: 30 s")
    text = changed(text, "frozen: 10 min", "above: 99 degC")  # or the simulator would add noise for it
    rig = Rig("name: p\nsteps: [{set: {oil_temperature: 50 degC}, hold: 9 h}]", bench_of(text))
    rig.plant.held["oil_temperature"] = 44
    rig.start()
    for _ in range(400):
        rig.plant.held["oil_temperature"] += 0.01
        rig.wait(0.1)
    assert rig.outputs["heat"] == pytest.approx(20 * (2 - 30 * 0.1), abs=2)


def test_a_loop_without_its_reading_holds_still_and_then_trips_with_what_it_drives():
    rig = second_step().wait(10)
    rig.plant.broken["outlet_pressure"], valve = Quality.TIMEOUT, rig.outputs["load_valve"]
    assert rig.wait(1.9).outputs["load_valve"] == valve
    assert "pressure has had no reading" in rig.until_mode("tripped", 100).state.reason
    assert list(rig.run.last.safe_writes)[:2] == ["load_valve", "flow"]


def test_a_profile_cannot_set_what_a_loop_drives():
    with pytest.raises(BadInput, match=r"a control loop drives `load_valve`\. Set `pressure`"):
        profile_of("name: p\nsteps: [set: {load_valve: 5 %}]", TDU)
