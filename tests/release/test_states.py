"""A database that release 0.1.0 left in any state opens whole, and its run goes on to the right end.

The expected values follow from the files in 0.1.0/states, and from what capture_states.py did.
"""

import json
from pathlib import Path

import pytest

import rigd
from tests.release.stage import OIL_TEMPERATURE, TANK_LEVEL, Stage, obeyed
from tests.support.processes import wait_for

FILES = Path(__file__).parent / "0.1.0/states"
FAST = 1e6
# Of run 1, as the release read them: a channel and its samples, then the events, steps and check results.
STORED = {
    "paused": ("speed", 161, 10, 7, 4),
    "stopped": ("speed", 159, 8, 7, 4),
    "waiting": ("speed", 39, 6, 2, 0),
    "in_a_sweep": ("speed", 132, 4, 2, 0),
    "queued": ("speed", 4, 6, 0, 0),
    "in_an_elapsed_loop": ("flow", 397, 7, 3, 2),
    "tripped": ("speed", 19, 9, 1, 0),
    "paused_by_a_limit": ("speed", 20, 9, 1, 0),
    "manual": ("speed", 3, 4, 0, 0),
}


@pytest.fixture
def stage(tmp_path, cli):
    """It has none of the profiles' files, so a run can only go on from what the database holds."""
    with Stage(tmp_path, FILES) as stage:
        yield stage
    assert cli("verify").status == 0


def ending(stage, run=1):
    """The outcome, the cycles and the seconds of test time."""
    query = f"SELECT outcome, cycles, round(test_hours * 3600, 3) FROM runs WHERE id = {run} AND outcome NOT NULL"
    return wait_for(lambda: stage.rows(query), f"the end of run {run}")[0]


def results(stage, columns, where="station = 'a'"):
    return stage.rows(f"SELECT {columns} FROM checks WHERE {where} ORDER BY id")


def held(stage, channel, run=1):
    """Each step's name, its seconds of test time, and the channel's mean."""
    return stage.rows(
        "SELECT name, round(held_hours * 3600, 3), round(mean, 2) FROM step_values "
        f"WHERE run = {run} AND kind = 'step' AND channel = '{channel}' ORDER BY step"
    )


def until_reading(operator, channel, value):
    wait_for(lambda: (operator.latest("telemetry") or {}).get("values", {}).get(channel) == value, channel)


def test_every_database_is_listed():
    assert {path.name.removesuffix(".sqlite.xz") for path in FILES.glob("*.xz")} == STORED.keys()


@pytest.mark.parametrize("state", STORED)
def test_it_opens_whole(stage, state):
    stage.unpack(state)
    channel, *counts = STORED[state]
    with rigd.open(stage.db) as log:
        run = log.run(1)
        assert [len(table) for table in (run.samples(channel), run.events(), run.steps(), run.checks())] == counts


def assert_four_whole_cycles(stage):
    assert ending(stage) == ("passed", 4, 4 * (27 + 9))
    assert held(stage, "a.pressure") == 4 * [("load", 27, 25), ("idle", 9, 5)]
    # 110 L/min at 1000 r/min, and 95 % of the first result, which the release measured.
    assert results(stage, "cycle, round(value, 3)") == [(0, 110), (2, 110), (4, 110)]
    assert results(stage, "specimen, round(pass_above, 3)", "cycle = 4") == [("P-1", 104.5), ("P-2", 102.6)]


def test_a_paused_run_goes_on(stage):
    stage.unpack("paused")
    operator = stage.simulated("pumps", FAST)
    status = operator.until_status(state="paused", run=1, cycle=3, step="load", safe=True)
    assert status["reason"] == "pause by day shift"
    obeyed(operator, "resume")
    assert_four_whole_cycles(stage)


def test_a_stopped_run_is_continued(stage):
    stage.unpack("stopped")
    operator = stage.simulated("pumps", FAST)
    operator.until_status(state="idle", last_run=1, last_outcome="stopped", safe=True)
    assert obeyed(operator, "resume", run=1)["run"] == 1
    operator.until_status(state="idle", last_run=1, last_outcome="passed")
    wait_for(lambda: stage.rows("SELECT 1 FROM runs WHERE outcome = 'passed'"))
    assert_four_whole_cycles(stage)


def test_an_open_prompt_is_answered(stage):
    stage.unpack("waiting")
    operator = stage.simulated("pumps", FAST)
    status = operator.until_status(state="waiting", run=1, cycle=1, safe=True)
    assert status["prompt"]["text"] == "Measure the shoe"
    assert status["prompt"]["fields"] == {"a.wear": "mm", "b.wear": "mm"}
    assert not operator.send("resume")["ok"]
    obeyed(operator, "enter", values={"a.wear": "0.5 mm", "b.wear": "0.6 mm"})
    obeyed(operator, "resume")
    operator.until_status(state="waiting", cycle=2, safe=True)
    obeyed(operator, "enter", values={"a.wear": "1 mm", "b.wear": "1.2 mm"})
    obeyed(operator, "resume")
    assert ending(stage) == ("passed", 2, 2 * 18)
    assert results(stage, "cycle, value", "station = 'b'") == [(1, 0.6), (2, 1.2)]


def test_a_sweep_that_was_cut_short_is_done_again(stage):
    stage.unpack("in_a_sweep")
    operator = stage.simulated("pumps", FAST)
    operator.until_status(state="interrupted", run=1, step="sweep", safe=True)
    obeyed(operator, "resume")
    assert ending(stage) == ("passed", 0, 9 + 27)
    assert held(stage, "a.pressure") == [("before", 9, 20), ("after", 27, 10)]
    # 108 L/min at 5, 15 and 25 MPa.
    assert results(stage, "round(value, 3)", "station = 'b' AND result = 'power'") == [(9,), (27,), (45,)]
    assert results(stage, "round(value, 3)", "result = 'gain'") == [(110,), (108,)]
    # Every point is measured afresh, and not only the last.
    [(interrupted,)] = stage.rows("SELECT elapsed_ms FROM events WHERE kind = 'interrupted'")
    [(windows,)] = stage.rows("SELECT windows FROM check_results WHERE result = 'gain' AND station = 'a'")
    assert [start > interrupted for start, _ in json.loads(windows)] == [True, True, True]


def test_the_run_whose_turn_had_come_goes_first_and_the_queue_follows(stage):
    stage.unpack("queued")
    operator = stage.simulated("pumps", FAST)
    status = operator.until_status(state="paused", run=1, test_hours=0, safe=True)
    assert "fit Q-1 at a" in status["reason"]
    assert [(entry["entry"], entry["specimens"]["b"]) for entry in status["queue"]] == [(3, "Q-3")]
    obeyed(operator, "resume")
    assert ending(stage) == ("passed", 1, 36)
    assert "fit Q-3 at b" in operator.until_status(state="paused", run=2, queue=[], safe=True)["reason"]
    obeyed(operator, "resume")
    assert ending(stage, run=2) == ("passed", 2, 2 * 36)
    assert held(stage, "b.pressure", run=2) == 2 * [("load", 27, 30), ("idle", 9, 5)]
    assert obeyed(operator, "enqueue", profile="long")["entry"] == 4


def test_an_elapsed_loop_goes_on_with_its_counter_table_control_loop_and_retired_station(stage):
    stage.unpack("in_an_elapsed_loop")
    operator = stage.simulated("valves", FAST)
    status = operator.until_status(state="interrupted", run=1, cycle=3, step="reversing", safe=True)
    assert [status["stations"][station]["retired"] for station in "ab"] == [False, True]
    assert status["counts"]["a.strokes"] == pytest.approx(5 * (status["test_hours"] * 3600 - 6), abs=1)
    obeyed(operator, "resume")
    assert ending(stage) == ("failed", 5, 6 + 5 * (6 + 24) + 12)

    a, b = stage.rows("SELECT failed, retired, round(test_hours * 3600, 3), counts FROM specimen_runs ORDER BY station")
    assert (a[:3], b[:3]) == ((False, False, 168), (True, True, 6))
    assert list(json.loads(a[3]).values()) == [pytest.approx(5 * 150, abs=2)]
    assert stage.rows("SELECT rounds FROM steps WHERE name = 'reversing'") == [(5,)]

    def over_the_loop(channel):
        query = f"SELECT min, mean, max FROM step_values WHERE name = 'reversing' AND channel = '{channel}'"
        return stage.rows(query)[0]

    # A round is cw (1) for 6 + 8 s and ccw (2) for 16 s. It is at 20 MPa for 6 s, and then averages 18, 16 and 18.
    assert over_the_loop("direction.set") == pytest.approx((1, (14 + 2 * 16) / 30, 2), abs=0.02)
    assert over_the_loop("pressure.set") == pytest.approx((16, (6 * 20 + 8 * (18 + 16 + 18)) / 30, 20), abs=0.05)
    assert over_the_loop("back_pressure") == pytest.approx((4, 4, 4), abs=0.3)
    assert over_the_loop("b.stroke_rate.set") == (0, 0, 0)


def assert_the_short_run_passes(stage, operator):
    assert all(value == 0 for _, _, value in stage.device.writes), "the bench moved before it was told to"
    obeyed(operator, "resume")
    assert ending(stage) == ("passed", 0, 3.6)
    assert {(0, 1000), (1, 600)} <= {(address, value) for _, address, value in stage.device.writes}
    assert stage.device.outputs == (0, 0)


def test_a_trip_stays_latched_until_its_limit_clears(stage):
    stage.unpack("tripped")
    operator = stage.wired(oil_temperature=70)  # under the limit, and over `resume_at`
    status = operator.until_status(state="tripped", run=1, safe=True)
    assert status["reason"] == "oil_temperature above 80 degC: 85 degC"
    until_reading(operator, "oil_temperature", 70)
    assert "has not cleared" in operator.send("reset")["error"]
    assert not operator.send("resume")["ok"]
    stage.device.stuck[OIL_TEMPERATURE] = 55
    operator.until_status(state="tripped", limits=[], safe=True)
    obeyed(operator, "reset")
    assert_the_short_run_passes(stage, operator)


def test_a_limits_pause_stays_latched_and_a_restart_never_resumes_by_itself(stage):
    stage.unpack("paused_by_a_limit")
    operator = stage.wired(tank_level=40)  # over the limit, and inside its hysteresis
    assert operator.until_status(state="paused", run=1, safe=True)["reason"] == "tank_level below 30 %: 20 %"
    until_reading(operator, "tank_level", 40)
    assert "has not cleared" in operator.send("resume")["error"]
    stage.device.stuck[TANK_LEVEL] = 55
    operator.until_status(state="paused", limits=[], safe=True)
    obeyed(operator, "note", text="topped up")
    assert_the_short_run_passes(stage, operator)


def test_manual_mode_ends_and_the_bench_is_free_again(stage):
    stage.unpack("manual")
    operator = stage.wired()
    operator.until_status(state="idle", last_run=1, last_outcome="stopped", safe=True)
    assert ending(stage) == ("stopped", 0, 0)
    assert {(address, value) for _, address, value in stage.device.writes} == {(0, 0), (1, 0)}
    assert obeyed(operator, "set", values={"speed": "300 r/min"})["run"] == 2
    wait_for(lambda: stage.device.outputs == (0, 300))
