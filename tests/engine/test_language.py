"""The kinds of step, against figures worked out by hand on a bench whose inputs follow its outputs."""

import tracemalloc

import pytest

from rigd.config.outline import outline
from rigd.config.profile_file import read_profile
from rigd.config.source import Source
from rigd.engine.checks import hysteresis
from rigd.engine.records import CheckResult, StepRecord
from rigd.errors import BadInput
from tests.support.files import PLAIN_BENCH, bench_of, changed, profile_of
from tests.support.rig import Rig

HEAD = "name: p\ntolerance: {pressure: 0.5 MPa, speed: 20 r/min}\n"
OIL = "checks: {oil: {measure: 1 s, set: {pressure: 1 MPa}, results: {oil: {value: oil_temperature, unit: degC}}}}\n"
COUNTING = changed(
    PLAIN_BENCH, "      guard_closed:", "      strokes: {input: 10, counter: true, simulate: 500}\n      guard_closed:"
)


def rig_of(steps, more="", **keys):
    return Rig(f"{HEAD}{more}\nsteps: {steps}", **keys).start()


def values(rig, output):
    return [setpoints[output] for _, setpoints in rig.trace]


def test_waiting_is_no_test_time_and_does_not_hold_the_awaited_channel_to_its_band():
    rig = rig_of("[{set: {speed: 500 rpm}, wait: speed > 490 rpm, timeout: 2 h, hold: 10 s}]")
    rig.plant.held["speed"] = 100
    assert (rig.wait(3600, scan=60_000).state.mode, rig.state.run.test_time) == ("running", 0)
    del rig.plant.held["speed"]
    assert rig.finish().at.test_time == 10_000


def test_a_wait_that_times_out_trips():
    rig = rig_of("[{wait: oil_temperature > 60 degC, timeout: 2 h}]").until_mode("tripped")
    assert "did not come true within 7200 s" in rig.state.reason and rig.now == pytest.approx(7_200_000, abs=500)


def test_until_runs_test_time_and_needs_every_station():
    rig = rig_of("[{set: {speed: 500 rpm}, until: flow < 100 L/min}]").wait(50)
    rig.plant.held["a.flow"] = 90
    assert rig.wait(50).state.mode == "running"
    rig.plant.held["b.flow"] = 90
    assert rig.finish().at.test_time == pytest.approx(100_000, abs=2500)


def test_a_counter_counts_only_while_test_time_runs_and_schedules_checks():
    every = "every: [{count: 40, of: strokes, check: oil}]"
    rig = rig_of("[{set: {speed: 500 rpm}, until: strokes >= 100}]", OIL + every, bench=bench_of(COUNTING))

    def stroke(times):
        for _ in range(times):
            rig.plant.held["strokes"] += 1
            rig.wait(0.1)

    rig.until_holding()
    stroke(20)
    rig.plant.held["speed"] = 0
    stroke(15)
    del rig.plant.held["speed"]
    rig.wait(0.1).command("pause")
    stroke(50)
    rig.restart()
    assert rig.state.run.counts == {"strokes": 20}
    rig.command("resume")
    while rig.state.run:
        stroke(1)
    assert [found.counts["strokes"] for found in rig.results()] == [40, 80]
    assert rig.finish().counts == {"strokes": 100}


REVERSALS = """[{name: reversing, repeat: 1 min, clock: elapsed, steps: [
  {set: {speed: 500 rpm}, hold: 7 s}, {set: {speed: 900 rpm}, ramp: 1 s, hold: 6 s}]}]"""


def test_an_elapsed_loop_counts_ramps_ends_on_the_dot_and_is_one_row_around_its_checks():
    rig = rig_of(REVERSALS, OIL + "every: [{time: 21.5 s, check: oil}]")
    assert rig.finish().at.test_time == 60_000
    assert [found.at.test_time for found in rig.results()] == [21_500, 43_000]
    assert rig.done() == [("oil", 0), ("oil", 0), ("reversing", 0)]
    row = rig.records(StepRecord)[-1]
    assert (row.held, row.rounds, row.statistics["speed"][2]) == (60_000, 4, 900)


def test_the_outline_knows_that_a_rate_lengthens_an_elapsed_loop():
    steps = "[{repeat: 100, clock: elapsed, steps: [{set: {pressure: 30 MPa}, hold: 1 s},"
    steps += " {set: {pressure: 5 MPa}, hold: 1 s}]}]"
    rig = rig_of(steps)
    assert outline(rig.profile.root).test_time == 700_000 == pytest.approx(rig.finish().at.test_time, abs=2500)


def test_a_station_retired_by_a_limit_keeps_its_hours_up_to_then():
    limit = "limits: [{channel: b.pressure, above: 25 MPa, for: 2 min, then: retire}]"
    rig = rig_of("[{set: {pressure: 30 MPa}, hold: 10 min}]", limit).until_mode("paused")
    assert rig.events("retired")[0].at.test_time == pytest.approx(120_000, abs=1000)


def test_short_elapsed_steps_do_not_hide_a_bench_that_never_comes_on_condition():
    rig = rig_of(REVERSALS.replace("1 min", "1 h"))
    rig.wait(20).plant.held["speed"] = 0
    assert "not reached for 60 s: speed came no nearer than 0 r/min" in rig.until_mode("tripped").state.reason
    assert 80_000 <= rig.state.run.test_time <= 90_000


def test_for_each_goes_through_its_lists_side_by_side():
    rig = rig_of(
        "[{for_each: {p: [5 MPa, 9 MPa], n: [1, 2]},"
        " steps: [{name: at, set: {pressure: p, speed: n * 100 rpm}, hold: 1 h}]}]"
    )
    assert rig.finish().cycles == 0
    steps = [step for step in rig.records(StepRecord) if step.status == "done"]
    assert [(s.name, s.statistics["a.pressure"][1], s.statistics["speed"][1]) for s in steps] == [
        ("at (p 5 MPa, n 1)", 5, 100),
        ("at (p 9 MPa, n 2)", 9, 200),
    ]


def test_a_loop_until_a_condition_finishes_its_round():
    rig = rig_of("[{until: oil_temperature > 60 degC, steps: [hold: 10 s, hold: 20 s]}]").wait(35)
    rig.plant.held["oil_temperature"] = 70
    assert (rig.finish().cycles, rig.finish().at.test_time) == (2, 60_000)


@pytest.mark.parametrize(
    ("shape", "quarters"),
    [
        ("sine", [10, 15, 20, 15]),
        ("triangle, turn: 25 %", [10, 20, 50 / 3, 40 / 3]),
        ("sawtooth", [10, 12.5, 15, 17.5]),
    ],
)
def test_waves(shape, quarters):
    rig = rig_of(f"[{{wave: {{pressure: {{shape: {shape}, from: 10 MPa, to: 20 MPa, period: 8 s}}}}, hold: 16 s}}]")
    found = [
        rig.until(lambda t=t: rig.state.run.test_time >= t, 100).outputs["a.pressure"] for t in range(2000, 9000, 2000)
    ]
    assert found[:3] == pytest.approx(quarters[1:], abs=0.01)
    assert rig.finish().at.test_time == 16_000


def test_a_square_wave_keeps_to_the_outputs_rate():
    rig = rig_of("[{wave: {pressure: {shape: square, from: 0 MPa, to: 30 MPa, period: 10 s}}, hold: 20 s}]")
    rig.until_mode("idle", at_most=100)
    pressures = values(rig, "a.pressure")
    assert max(pressures) == 30 and max(map(abs, map(float.__sub__, pressures, pressures[1:]))) == pytest.approx(1)


def test_playback_converts_units_and_goes_on_from_its_stored_copy(tmp_path):
    (tmp_path / "duty.csv").write_text("Time (min);Pressure [bar];Cooler\n0;50,5;0\n1;150,5;1\n3;100;0\n", "utf-16")
    source = Source(str(tmp_path / "p.yaml"), HEAD + "steps: [play: duty.csv]")
    files = read_profile(source, bench_of()).files
    (tmp_path / "duty.csv").unlink()
    rig = Rig()
    rig.profile = read_profile(source, rig.bench, files=files)
    rig.start().until(lambda: rig.state.run.test_time >= 30_000, 1000)
    assert (rig.outputs["b.pressure"], rig.outputs["cooler"]) == (pytest.approx(10.05, abs=0.2), 0)
    rig.restart()
    rig.command("resume")
    rig.until(lambda: rig.state.run.test_time >= 120_000, 1000)
    assert (rig.outputs["b.pressure"], rig.outputs["cooler"]) == (pytest.approx(12.525, abs=0.06), 1)
    assert rig.finish().at.test_time == 180_000


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("time [s],pressure [MPa]\n0,1\n1,99\n", "duty.csv:3: the output a.pressure cannot be set to `99`"),
        ("time [s],pressure\n0,1\n1,2\n", "header needs a unit"),
        ("time,pressure [MPa]\n0,1\n1,2\n", "give the time its unit"),
        ("time [s],pressure [MPa]\n0,1\n0,2\n", "duty.csv:3: .*later than"),
        ("time [s],pressure [MPa]\n0,1\n1,\n2,1\n", "duty.csv:3: `pressure` has no value"),
        ("time [s],presure [MPa]\n0,1\n1,2\n", "Did you mean `pressure`"),
    ],
)
def test_mistakes_in_a_duty_cycle(tmp_path, table, message):
    (tmp_path / "duty.csv").write_text(table)
    with pytest.raises(BadInput, match=message):
        read_profile(Source(str(tmp_path / "p.yaml"), HEAD + "steps: [play: duty.csv]"), bench_of())


SWEEP = """
checks:
  sweep:
    set: {speed: 1000 rpm}
    measure: 2 s
    steps: [{for_each: {p: [10 MPa, 20 MPa, 30 MPa, 20 MPa, 10 MPa]}, steps: [{set: {pressure: p}, hold: 5 s}]}]
    results:
      each: {value: flow, unit: L/min}
      slope: {value: "slope(flow, pressure)", unit: L/min/MPa}
      intercept: {value: "intercept(flow / speed, pressure)", unit: mL/r}
      hysteresis: {value: "hysteresis(flow, pressure)", unit: L/min}
      least: {value: min(flow), unit: L/min}
      most: {value: max(flow * 2), unit: L/min}
      spread: {value: spread(oil_temperature), unit: degF}
      mean: {value: mean(oil_temperature), unit: degC}
"""


@pytest.mark.parametrize("interrupted", [False, True])
def test_a_sweep_gives_a_result_for_each_point_and_statistics_for_the_whole(interrupted):
    rig, flows = rig_of("[check: sweep]", SWEEP), [108, 106, 104, 107, 110]
    while rig.state.run and not rig.results():
        point = len(rig.state.run.check.points)
        rig.plant.held |= {"a.flow": flows[point], "oil_temperature": 50 + point}
        rig.scan()
        if interrupted and point == 3:
            interrupted = rig.restart() or rig.command("resume")
    assert [(r.point, r.label, r.value) for r in rig.results() if r.point][::4] == [
        (1, "p 10 MPa", 108),
        (5, "p 10 MPa", 110),
    ]
    # Sxy = -70 and Sxx = 280, about the means of 18 MPa and 107 L/min.
    wanted = {"slope": -0.25, "intercept": 111.5, "hysteresis": 2, "least": 104, "most": 220, "spread": 7.2, "mean": 52}
    assert {r.result.name: r.value for r in rig.results() if not r.point} == pytest.approx(wanted)


def test_hysteresis_between_points_that_do_not_line_up():
    assert hysteresis([(0, 0), (4, 4), (10, 10), (6, 9), (0, 0)]) == pytest.approx(3)
    assert hysteresis([(10, 10), (5, 7), (0, 0), (10, 10)]) == pytest.approx(2)


def test_a_limit_relative_to_each_specimens_first_result():
    check = "checks: {flow: {measure: 1 s, results: {flow: {value: flow, unit: L/min, pass_above: 95 % * first}}}}"
    rig = Rig(f"{HEAD}{check}\nsteps: [check: flow, hold: 1 min, check: flow]")
    rig.plant.held |= {"a.flow": 100, "b.flow": 200}
    rig.start().until(rig.results)
    rig.plant.held |= {"a.flow": 95.1, "b.flow": 189.9}
    rig.restart()
    rig.command("resume")
    rig.until(lambda: rig.results()[1:])
    assert [(r.pass_above, r.passed) for r in rig.records(CheckResult)] == [
        (95, True),
        (190, True),
        (95, True),
        (190, False),
    ]


PROMPT = """[{set: {speed: 500 rpm}, hold: 1 s},
  {prompt: Measure the shoe, enter: {wear: {unit: mm, min: 0 mm, pass_below: 2 mm}}, on_fail: continue}, hold: 1 s]"""


def test_a_prompt_goes_safe_survives_a_restart_and_takes_only_a_whole_and_sound_entry():
    rig = rig_of(PROMPT).until_mode("waiting")
    rig.restart()
    assert (rig.state.mode, rig.outputs["speed"], rig.events("prompt")[0].message) == ("waiting", 0, "Measure the shoe")
    for a, says in [
        ("0.69", "needs a unit"),
        ("1 MPa", "a length is needed"),
        ("-1 mm", "under 0 mm"),
        ("0,6 mm", "comma"),
    ]:
        assert says in rig.command("enter", values={"a.wear": a, "b.wear": "1 mm"})
    assert "also asks for b.wear" in rig.command("enter", values={"a.wear": "1 mm"})
    assert "waits for an operator" in rig.command("resume") and not rig.results()
    assert rig.command("enter", values={"a.wear": "690 µm", "b.wear": "2.1 mm"}) is None
    assert [(r.value, r.passed) for r in rig.records(CheckResult)] == [(0.69, True), (2.1, False)]
    assert (rig.wait(5).state.mode, rig.outputs["speed"]) == ("paused", 0)
    rig.command("resume")
    assert rig.finish().outcome == "failed"


def manual():
    rig = Rig(
        bench=bench_of(more="manual_timeout: 20 s\nlimits: [{channel: oil_temperature, above: 80 degC, then: trip}]")
    )
    assert rig.command("set", run=1, setpoints={"speed": 500, "a.pressure": 30}) is None
    return rig


def test_manual_mode_keeps_to_the_rates_and_goes_safe_when_the_operator_falls_silent():
    rig = manual().wait(1.5)
    assert (rig.state.mode, rig.outputs["speed"]) == ("manual", 500) and 0 < rig.outputs["a.pressure"] <= 15
    assert rig.wait(15).command("set") is None
    assert rig.wait(19.9).outputs["a.pressure"] == 30
    assert not any(rig.until_mode("idle").outputs.values())
    assert "no `set` came for 20 s" in rig.events("ended")[0].message


@pytest.mark.parametrize("end", ["stop", "pause", "trip", "crash"])
def test_every_way_out_of_manual_mode_is_safe(end):
    rig = manual().wait(5)
    assert "manual mode" in rig.command("start")
    rig.plant.held["oil_temperature"] = 90 if end == "trip" else 50
    rig.restart() if end == "crash" else rig.command("note" if end == "trip" else end)
    assert (rig.wait(10).state.mode, rig.state.run) == ("tripped" if end == "trip" else "idle", None)
    assert not any(rig.outputs.values())


def test_a_repeat_of_a_billion_costs_no_memory():
    bench = bench_of()
    profile_of("name: p\nsteps: [hold: 1 s]", bench)
    tracemalloc.start()
    profile = profile_of("name: p\nsteps: [{repeat: 1e9, steps: [hold: 1 s]}]", bench)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e6 and outline(profile.root).test_time == 10**12


TEN = "[0, 1, 2, 3, 4, 5, 6, 7, 8, 9]"


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ("[{repeat: 5, steps: [set: {speed: 0 rpm}]}]", "takes no time"),
        ("[{repeat: 1 h, steps: [{set: {speed: 0 rpm}, ramp: 1 s}]}]", "would never end"),
        (
            "".join(f"[{{for_each: {{x{n}: {TEN}}}, steps: " for n in range(12)) + "[hold: 1 s]" + "}]" * 12,
            "5000 steps",
        ),
        ("[{for_each: {x: [1, 2], y: [1]}, steps: [hold: 1 s]}]", "equally long"),
        ("[{wave: {pressure: {shape: square, from: 5 MPa, to: 35 MPa, period: 1 s}}, hold: 1 h}]", "needs 60 MPa/s"),
        ("[check: sweep]" + SWEEP.replace("20 MPa, 10 MPa]", "35 MPa]"), "out and comes back"),
        (
            "[check: sweep]" + SWEEP.replace("slope(flow, pressure)", "slope(flow, speed) / 1 MPa * 1 rpm"),
            "the same at every",
        ),
        ("[until: 1 > 0]", "must use a channel"),
        ("[{wave: {pressure: {from: 0 MPa, to: 30 MPa, period: 2 s}}, hold: 1 h}]", "the bench allows 10 MPa/s"),
        ("[{wave: {speed: {from: 0 rpm, to: 9 rpm, period: 0.2 s}}, hold: 1 h}]", "4 scans"),
        ("[hold: 1 s]\nevery: [{count: 5, of: speed, check: oil}]\n" + OIL, "counter: true"),
        ("[check: oil]\n" + OIL.replace("oil_temperature, unit: degC", '"slope(flow, flow)"'), "needs a sweep"),
    ],
)
def test_mistakes_are_refused(steps, message):
    with pytest.raises(BadInput, match=message):
        profile_of(f"name: p\nsteps: {steps}")
