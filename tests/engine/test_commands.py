import pytest

from rigd.engine.engine import Engine
from rigd.engine.records import RunEnded
from rigd.engine.state import dump_state, load_run, load_state
from tests.support.files import PLAIN_BENCH, bench_of, changed
from tests.support.handmade import Handmade
from tests.support.rig import Rig

SAFE = {"a.pressure": 0, "b.pressure": 0, "speed": 0, "cooler": 0}
GUARD = "limits: [{channel: guard_closed, is: false, then: trip}]"


def first_change(rig, output, since=0):
    trace = [(time, values[output]) for time, values in rig.trace if time >= since]
    return next(time for time, value in trace if value != trace[0][1])


def tripped(bench=None):
    rig = Rig(bench=bench or bench_of(more=GUARD)).start().until_holding().wait(3)
    rig.plant.held["guard_closed"] = 0
    return rig, rig.scan(at_most=100)


def test_starting_reverses_the_shutdown_order():
    rig = Rig().start().until_holding()
    assert first_change(rig, "cooler") <= first_change(rig, "speed") < first_change(rig, "a.pressure")


def test_a_pause_unloads_before_it_stops_the_shaft_and_only_then_says_paused():
    rig = Rig().start().until_holding().wait(3)
    began = rig.now
    rig.command("pause")
    assert (rig.state.mode, rig.state.stopping) == ("running", "pause")
    rig.until_mode("paused")
    assert rig.outputs == SAFE
    assert all(values["speed"] == 1000 for time, values in rig.trace if time > began and values["a.pressure"] > 0)
    held = rig.state.run.test_time
    assert rig.wait(600, scan=10_000).state.run.test_time == held
    assert rig.command("resume") is None
    assert rig.finish().at.test_time == 600_000


def test_a_trip_writes_every_safe_value_at_once_and_in_order():
    rig, tick = tripped()
    assert list(tick.safe_writes.items()) == list(SAFE.items())
    assert (rig.state.mode, rig.state.reason) == ("tripped", "guard_closed is 0: 0")


def test_a_trip_waits_only_for_a_stated_after():
    text = changed(PLAIN_BENCH, "[pressure, speed]", "[pressure, speed, {output: cooler, after: 30 s}]")
    rig, tick = tripped(bench_of(text, GUARD))
    assert list(tick.safe_writes) == ["a.pressure", "b.pressure", "speed"]
    assert rig.wait(29.9).outputs["cooler"] == 1
    assert rig.wait(0.1).outputs == SAFE


def test_reset_needs_the_cause_gone_and_moves_nothing():
    rig, _ = tripped()
    assert "guard_closed is 0" in rig.wait(1).command("reset")
    assert "tripped" in rig.command("resume")
    rig.plant.held["guard_closed"] = 1
    assert rig.wait(1).state.mode == "tripped"
    assert rig.command("reset") is None
    assert (rig.wait(5).state.mode, rig.outputs) == ("paused", SAFE)
    assert rig.command("resume") is None
    assert rig.finish().outcome == "passed"


def test_stop_ends_a_tripped_run_but_leaves_the_trip():
    rig, _ = tripped()
    rig.command("stop")
    assert (rig.state.mode, rig.state.run, rig.records(RunEnded)[0].outcome) == ("tripped", None, "stopped")
    rig.plant.held["guard_closed"] = 1
    assert rig.wait(1).command("reset") is None
    assert rig.state.mode == "idle"


def test_a_stopped_run_can_be_continued():
    rig = Rig().start().until_holding().wait(100)
    rig.command("stop")
    ended = rig.finish()
    assert (ended.outcome, rig.outputs) == ("stopped", SAFE)
    assert rig.command("continue", position=load_run(ended.position), profile=rig.profile) is None
    ended = rig.finish()
    assert (ended.outcome, ended.at.run, ended.at.test_time) == ("passed", 1, 600_000)


@pytest.mark.parametrize(("verb", "says"), [("resume", "there is no run"), ("reset", "not tripped")])
def test_an_idle_bench_says_why_it_refuses(verb, says):
    assert says in Rig().command(verb)


@pytest.mark.parametrize("verb", ["pause", "stop"])
def test_pause_and_stop_are_never_refused(verb):
    assert Rig().command(verb) is None


def test_a_second_start_is_refused():
    assert "under way" in Rig().start().command("start", run=2)


def test_after_a_crash_the_run_is_interrupted_and_nothing_moves():
    rig = Rig().start().until_holding().wait(100)
    rig.restart()
    assert (rig.wait(60).state.mode, rig.outputs, rig.state.run.test_time) == ("interrupted", SAFE, 100_000)
    rig.command("resume")
    assert rig.finish().at.test_time == 600_000


def test_an_interruption_says_how_long_the_record_is_blank():
    rig = Rig().start().until_holding()
    engine = Engine(rig.bench, load_state(dump_state(rig.state)), rig.profile)
    (event,) = [record for record in engine.boot(rig.now + 9 * 3_600_000).records if record.kind == "interrupted"]
    assert "The 9.0 h before this are not on record" in event.message


def test_a_stop_whose_id_has_stopped_nothing_yet_unloads_the_bench():
    rig = Handmade()
    rig.do("stop", id="the button")
    rig.start().do("stop", id="the button")
    assert rig.run(20).mode == "paused" and not any(rig.outputs.values())
