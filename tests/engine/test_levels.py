"""A round is credited only if each of its levels was seen at the specimen, and a loop always has an end."""

from itertools import pairwise

import pytest

from tests.support.handmade import BENCH, TOLERANCE, Handmade

SPIN = "{set: {speed: 1500 r/min}}"
IMPULSE = "[{set: {pressure: 35 MPa}, hold: 1 s}, {set: {pressure: 5 MPa}, hold: 1 s}]"
RAMPS = "[{set: {pressure: 35 MPa}, ramp: 4 s}, {set: {pressure: 10 MPa}, ramp: 4 s}]"
WAVE = "{wave: {pressure: {shape: %s, from: 2 MPa, to: 30 MPa, period: 12 s}}, hold: %s}"
UNTIL_THE_PEAK = IMPULSE.replace("1 s}", "1 s, until: pressure > 34 MPa}", 1)
BARE_PEAK = "[{set: {pressure: 35 MPa}}, {set: {pressure: 20 MPa}, hold: 1 s}, {set: {pressure: 5 MPa}}]"
TESTS = {
    "impulses": f"{{repeat: 20, clock: elapsed, steps: {IMPULSE}}}",
    "two impulses": f"{{repeat: 2, clock: elapsed, steps: {IMPULSE}}}",
    "one impulse": f"{{repeat: 1, clock: elapsed, steps: {IMPULSE}}}",
    "timed impulses": f"{{repeat: 30 s, clock: elapsed, steps: {IMPULSE}}}",
    "less than a round": f"{{repeat: 6 s, clock: elapsed, steps: {IMPULSE}}}",
    "nested": f"{{repeat: 3, steps: [{{repeat: 2, clock: elapsed, steps: {IMPULSE}}}]}}",
    "ramps": f"{{repeat: 5, clock: elapsed, steps: {RAMPS}}}",
    "ramps on the ordinary clock": f"{{repeat: 5, steps: {RAMPS}}}",
    "one step": "{set: {pressure: 35 MPa}, hold: 5 s, clock: elapsed}",
    "a wave in a timed loop": f"{{repeat: 3, steps: [{{repeat: 24 s, steps: [{WAVE % ('sine', '36 s')}]}}]}}",
    "impulses in a timed loop": f"{{repeat: 30 s, steps: [{{repeat: 2, clock: elapsed, steps: {IMPULSE}}}]}}",
    "until or hold": f"{{repeat: 5, clock: elapsed, steps: {UNTIL_THE_PEAK}}}",
    "a peak at the output's rate": f"{{repeat: 5, steps: {BARE_PEAK}}}",
    "half a wave": WAVE % ("sine", "6 s"),
    **{shape: WAVE % (shape, "36 s") for shape in ("sine", "triangle", "square", "sawtooth")},
}


def rig_of(*steps, bench=BENCH, **held):
    return Handmade(f"{TOLERANCE}steps: [{', '.join(steps)}]", bench, **held).start(0)


def lagging():
    """By 0.15 s."""
    state = [0.0]

    def pressure(rig):
        state[0] += (rig.outputs["pressure"] - state[0]) / 2
        return state[0]

    return pressure


@pytest.mark.parametrize("step", TESTS.values(), ids=TESTS)
@pytest.mark.parametrize(
    "valve", [0.0, 20.0, lambda rig: min(rig.outputs["pressure"], 19.8)], ids=["dead", "stuck", "weak"]
)
def test_a_valve_that_does_not_reach_the_peak_trips_and_earns_no_cycle(step, valve):
    rig = rig_of(SPIN, step)
    rig.held["pressure"] = valve
    assert rig.until("tripped") < 100
    assert "pressure" in rig.status["reason"] and rig.engine.state.run.cycles == 0


@pytest.mark.parametrize("step", TESTS.values(), ids=TESTS)
def test_a_sound_valve_that_lags_misses_nothing(step):
    rig = rig_of(SPIN, step, pressure=lagging())
    rig.until("idle")
    assert rig.ended.outcome == "passed" and rig.events("ended")[0].data["missed_cycles"] == 0


def peaks(rig):
    written = [value for _, name, value in rig.writes if name == "pressure"]
    return sum(before < after == 35 for before, after in pairwise(written))


@pytest.mark.parametrize(("low", "high"), [(0, 28), (12, 40)], ids=["peak", "valley"])
def test_rounds_that_fall_short_are_counted_and_made_up(low, high):
    """The valve is weak for three rounds of 8 s."""
    rig = rig_of(SPIN, TESTS["impulses"])
    rig.run(600, lambda: peaks(rig) == 4).run(3 if low == 0 else 0)
    rig.held["pressure"] = lambda rig: min(max(rig.outputs["pressure"], low), high)
    rig.run(24)
    del rig.held["pressure"]
    rig.until("idle")
    assert (rig.ended.outcome, rig.ended.cycles, peaks(rig)) == ("passed", 20, 23)
    assert "3 rounds fell short" in rig.events("ended")[0].message


def test_a_period_of_a_wave_that_falls_short_is_made_up():
    rig = rig_of(SPIN, TESTS["sine"])
    rig.held["pressure"] = lambda rig: min(rig.outputs["pressure"], 20 if 15_000 < rig.now < 27_000 else 40)
    rig.until("idle")
    assert rig.ended.at.test_time == pytest.approx(48_000, abs=300)
    assert "1 round fell short" in rig.events("ended")[0].message


def test_two_peaks_of_a_wave_with_no_valley_between_them_are_one():
    rig = rig_of(SPIN, TESTS["sine"])
    rig.run(60, lambda: rig.outputs["pressure"] > 29.9)
    rig.held["pressure"] = 30
    rig.run(12)
    del rig.held["pressure"]
    rig.until("idle")
    assert rig.ended.at.test_time == pytest.approx(48_000, abs=300)
    assert "1 round fell short" in rig.events("ended")[0].message


@pytest.mark.parametrize("shape", ["sine", "triangle", "square", "sawtooth"])
@pytest.mark.parametrize("scans", [10, 30, 45, 60, 90])
def test_a_sensor_that_is_late_by_much_of_a_period_costs_one_period_at_most(shape, scans):
    rig = rig_of(SPIN, WAVE % (shape, "120 s, timeout: 10 min"))
    past = [0.0] * scans
    rig.held["pressure"] = lambda rig: past[-scans]
    while rig.mode == "running" and rig.now < 400_000:
        rig.tick()
        past.append(rig.outputs["pressure"])
    assert rig.ended.outcome == "passed" and rig.events("ended")[0].data["missed_cycles"] <= 1


def test_the_last_stretch_of_a_recording_is_judged_too(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "duty.csv").write_text("time [s],pressure [MPa]\n0,0\n10,0\n14,30\n18,0")
    rig = rig_of(SPIN, "{play: duty.csv}", pressure=lambda rig: min(rig.outputs["pressure"], 24))
    rig.until("idle")
    assert "1 round fell short" in rig.events("ended")[0].message


def test_a_reading_that_flickers_on_the_edge_of_its_tolerance_trips_rather_than_wait_for_ever():
    rig = rig_of("{set: {speed: 1500 r/min}, hold: 1 s}", speed=lambda rig: 1519 if rig.now % 200 else 1521)
    assert 60 < rig.until("tripped") < 75
    assert "speed stayed out of tolerance" in rig.status["reason"]


@pytest.mark.parametrize(
    "step",
    [f"{{until: oil > 60 degC, clock: elapsed, steps: {IMPULSE}}}", WAVE % ("sine", "1 h, until: oil > 60 degC")],
)
@pytest.mark.parametrize(("top", "mode"), [(40, "idle"), (19.8, "tripped")])
def test_a_condition_does_not_pass_a_test_that_had_no_good_round(step, top, mode):
    rig = rig_of(SPIN, step)
    rig.held |= {"pressure": lambda rig: min(rig.outputs["pressure"], top), "oil": lambda rig: 50 + rig.now / 3000}
    assert rig.until(mode) < 50


def test_a_level_is_not_crossed_by_going_safe():
    rig = rig_of("{set: {pressure: 30 MPa}, hold: 1 s}", "{set: {pressure: 14 MPa}, hold: 3 s, clock: elapsed}")
    rig.run(10, lambda: rig.outputs["pressure"] == 30).held["pressure"] = 30
    rig.until("tripped")
    rig.held["pressure"] = 0
    assert rig.run(1).do("reset") is None and rig.do("resume") is None
    rig.until("tripped")


def test_nor_does_a_resume_pass_it():
    rig = rig_of(SPIN, f"{{until: oil > 60 degC, clock: elapsed, steps: {IMPULSE}}}")
    rig.held |= {"pressure": lambda rig: min(rig.outputs["pressure"], 19.8), "oil": lambda rig: 50 + rig.now / 3000}
    for _ in range(2):
        rig.until("tripped")
        assert rig.run(1).do("reset") is None and rig.do("resume") is None
    del rig.held["pressure"]
    rig.until("idle")
    assert (rig.ended.outcome, rig.ended.cycles) == ("passed", 1)


def test_a_condition_is_no_evidence_for_an_earlier_steps_level():
    steps = IMPULSE.replace("1 s}, ", "1 s}, {set: {speed: 2000 r/min}, until: speed > 1990 r/min}, ")
    rig = rig_of(SPIN, f"{{repeat: 20, clock: elapsed, steps: {steps}}}")
    rig.held["pressure"] = lambda rig: min(rig.outputs["pressure"], 10)
    assert rig.until("tripped") < 100 and rig.engine.state.run.cycles == 0


SQUARE = "wave: {pressure: {shape: square, from: 5 MPa, to: 30 MPa, period: 20 s}}"


@pytest.mark.parametrize(
    "step", [f"{{{SQUARE}, until: pressure > 12 MPa}}", f"{{repeat: 11.5 s, steps: [{{{SQUARE}, hold: 1 min}}]}}"]
)
def test_a_wave_that_is_cut_short_just_after_an_edge_trips_no_sound_bench(step):
    def late(rig):
        then = rig.now / 1000 - 0.9
        return next((value for time, name, value in rig.writes[::-1] if name == "pressure" and time <= then), 0)

    rig = rig_of(SPIN, "{set: {pressure: 5 MPa}, hold: 1 s}", step, pressure=late)
    rig.until("idle")
    assert rig.ended.outcome == "passed"


def test_levels_that_take_turns_at_being_missed_still_trip():
    rig = rig_of(SPIN, TESTS["impulses"])
    rig.held["pressure"] = lambda rig: min(max(rig.outputs["pressure"], 12), 28 if peaks(rig) % 2 else 40)
    assert rig.until("tripped") < 100


@pytest.mark.parametrize(("valve", "mode"), [(lagging(), "idle"), (0.0, "tripped")])
def test_a_recording_must_be_followed(valve, mode, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = [f"{10 * row},{(0, 0, 30, 0)[row % 4]}" for row in range(25)]
    (tmp_path / "duty.csv").write_text("\n".join(["time [s],pressure [MPa]", *rows]))
    rig = rig_of(SPIN, "{play: duty.csv}", pressure=valve)
    assert rig.until(mode) < (250 if mode == "idle" else 100)


def test_a_dwell_in_which_the_speed_is_off_condition_is_no_shortfall():
    steps = "[{set: {heater: false}, hold: 2 s}, {set: {heater: true}, hold: 3 s}]"
    rig = rig_of(SPIN, f"{{repeat: 30, clock: elapsed, steps: {steps}}}")
    rig.held["speed"] = lambda rig: 0 if rig.outputs["heater"] else rig.outputs["speed"]
    rig.until("idle")
    assert (rig.ended.outcome, rig.ended.cycles) == ("passed", 30)


def test_a_peak_that_only_a_fast_sensor_sees_counts():
    rig = rig_of(SPIN, TESTS["two impulses"])
    while rig.mode == "running" and rig.now < 100_000:
        rig.held["pressure"] = rig.outputs["pressure"]
        between = rig.read(rig.now + 50)
        rig.held["pressure"] = min(rig.outputs["pressure"], 20)
        rig.tick(reads=[*between, *rig.read(rig.now + 100)])
    assert rig.ended.outcome == "passed"


WARM_UP = "{until: oil > 60 degC, steps: [{set: {speed: 1000 r/min}, hold: 1 s}]}"


@pytest.mark.parametrize("loop", ["repeat: 100 h", "repeat: 1e12", "until: oil > 90 degC"])
def test_a_round_that_begins_no_step_ends_its_loop_and_is_no_cycle(loop):
    rig = rig_of(f"{{{loop}, cycle: true, steps: [{WARM_UP}]}}", "{name: after, hold: 1 h}").run(10)
    rig.held["oil"] = 61
    assert rig.run(3).status["step"] == "after" and rig.engine.state.run.cycles == rig.status["cycle"] == 1
    assert len(rig.events("loop_ended")) == 1


@pytest.mark.parametrize("step", [WARM_UP, "{set: {heater: true}, until: oil > 60 degC}"])
def test_a_condition_that_has_lost_its_reading_does_not_hold_the_load_for_ever(step):
    rig = rig_of(step).run(5)
    rig.held["oil"] = None
    assert rig.until("tripped") == pytest.approx(60, abs=7) and "oil has had no reading" in rig.status["reason"]


def test_steps_that_set_nothing_do_not_hide_a_bench_that_is_off_condition():
    steps = "[{hold: 2 s, until: oil > 90 degC}]"
    rig = rig_of(SPIN, f"{{repeat: 1 h, clock: elapsed, steps: {steps}}}").run(5)
    rig.held["speed"] = 0
    assert rig.until("tripped") == pytest.approx(60, abs=3)


@pytest.mark.parametrize("rest", ["{set: {speed: 500 r/min}, ramp: 1 s}", "{check: flow}"])
def test_a_timed_loop_ends_once_all_that_is_left_in_it_takes_no_test_time(rest):
    check = "checks: {flow: {settle: 1 s, measure: 1 s, results: {flow: {value: flow, unit: L/min}}}}\n"
    steps = f"steps: [{{repeat: 100 h, steps: [{WARM_UP}, {rest}]}}, {{name: after, hold: 1 h}}]"
    rig = Handmade(TOLERANCE + check + steps).start(10)
    rig.held["oil"] = 61
    assert rig.run(30).status["step"] == "after" and len(rig.events("loop_ended")) == 1


def test_a_pause_in_a_ramp_to_where_the_bench_already_is_costs_no_round():
    steps = (
        f"{{set: {{speed: 1500 r/min, pressure: 34 MPa}}, hold: 1 s}}, {{repeat: 2, clock: elapsed, steps: {RAMPS}}}"
    )
    rig = Handmade(f"{TOLERANCE}return_ramp: 4 s\nsteps: [{steps}]").start(0)
    rig.held["pressure"] = lagging()
    rig.run(60, lambda: rig.outputs["pressure"] > 34)
    assert rig.do("pause") is None
    rig.until("paused")
    assert rig.run(5).do("resume") is None
    rig.until("idle")
    assert (rig.ended.outcome, rig.events("ended")[0].data["missed_cycles"]) == ("passed", 0)
