"""The daemon, its devices and its power fail. The bench must end up safe, and the run able to go on."""

import asyncio
import json
import re
import signal

import pytest

from rigd.config.bench_file import load_bench
from rigd.daemon.control import Control
from rigd.daemon.serve import Options, running
from rigd.errors import RigdError
from rigd.store.recorder import Recorder
from rigd_drivers.poller import Poller
from tests.support.plc import HEARTBEAT, PRESSURE, SPEED
from tests.support.processes import rigd, wait_for
from tests.support.wire import until

LOADED, SAFE = (1000, 600), (0, 0)


def test_after_kill_9_the_run_is_interrupted_and_goes_on_from_its_stored_profile_only_when_resumed(lab):
    plc = lab.plc()
    daemon, operator = lab.holding()
    hours = wait_for(lambda: lab.rows("SELECT test_hours FROM runs")[0][0])
    daemon.kill()
    daemon.wait()
    assert plc.outputs == LOADED
    (lab.profiles / "long.yaml").write_text("no longer a profile")
    since = len(plc.writes)
    lab.daemon()
    status = operator.until_status(state="interrupted", safe=True)
    assert (status["run"], status["step"]) == (1, "load") and status["test_hours"] >= hours
    assert [write[1:] for write in plc.writes[since:] if write[1] != HEARTBEAT] == [(PRESSURE, 0), (SPEED, 0)]
    assert operator.send("start", id="first", profile="long") == {"id": "first", "ok": True, "run": 1}
    assert plc.outputs == SAFE  # the repeated command got its old reply, and did nothing
    assert operator.send("resume")["ok"]
    wait_for(lambda: plc.outputs == LOADED)


def test_the_devices_watchdog_stops_the_plant_when_the_daemon_freezes_and_the_run_then_trips(lab):
    lab.simulator()
    daemon, operator = lab.holding()
    daemon.send_signal(signal.SIGSTOP)
    wait_for(lambda: json.loads(rigd("probe", lab.bench, "--count", 1, "--json").stdout)["speed"]["value"] < 5)
    daemon.send_signal(signal.SIGCONT)
    assert "stalled" in operator.until_status(state="tripped")["reason"]


async def test_heartbeats_stop_when_only_the_tick_stalls(lab):
    plc = lab.plc()
    async with running(load_bench(str(lab.bench)), Options(lab.db, mqtt_port=0)) as daemon:
        await until(lambda: plc.count(HEARTBEAT) > 2)
        alarm, health = daemon._control.alarm, daemon.wiring.health["valve"]
        sleep, thaw, stalled = alarm.sleep_until, asyncio.Event(), []
        alarm.sleep_until = lambda _: stalled.append(plc.count(HEARTBEAT)) or thaw.wait()
        await until(lambda: stalled)
        polls = health.exchanges
        await until(lambda: health.exchanges > polls + 20)
        assert plc.count(HEARTBEAT) <= stalled[0] + 2  # one allowed, and one on its way
        alarm.sleep_until = sleep
        thaw.set()


def test_a_trip_latches_across_a_restart_and_keeps_its_first_cause(lab):
    plc = lab.plc()
    daemon, operator = lab.holding()
    plc.stuck[PRESSURE] = 4000
    operator.until_status(state="tripped")
    wait_for(lambda: lab.rows("SELECT 1 FROM events WHERE kind = 'trip'"))
    daemon.kill()
    daemon.wait()
    del plc.stuck[PRESSURE]
    lab.daemon()
    assert operator.until_status(state="tripped", safe=True)["reason"] == "pressure above 39 MPa: 40 MPa"
    assert "tripped" in operator.send("resume")["error"]


def test_a_stop_that_is_acknowledged_while_the_shaft_still_turns_is_retried_and_then_alarmed(lab):
    plc = lab.plc()
    _, operator = lab.holding()
    plc.stuck[SPEED] = 600
    operator.send("stop")
    alarm = wait_for(lambda: [event for event in operator.heard("event") if event["kind"] == "unsafe"])[0]
    assert "speed reads 600 r/min" in alarm["message"]
    assert [write[2] for write in plc.writes if write[1] == SPEED][-2:] == [0, 0]
    assert "not safe" in operator.send("start", profile="long")["error"]
    del plc.stuck[SPEED]
    operator.until_status(safe=True, alarm=None)


def test_a_stop_that_is_lost_is_sent_until_it_arrives(lab):
    plc = lab.plc()
    _, operator = lab.holding()
    plc.dead.add(2)
    operator.send("pause")
    assert "speed could not be written" in operator.until_status(state="tripped")["reason"]
    plc.dead.clear()
    operator.until_status(safe=True)
    assert plc.outputs == SAFE
    plc.dead.add(1)
    operator.until_status(safe=False)  # it cannot be seen any more


@pytest.mark.parametrize(
    ("state", "number"),
    [("running", signal.SIGTERM), ("running", signal.SIGHUP), ("paused", signal.SIGINT), ("tripped", signal.SIGTERM)],
)
def test_a_signal_twice_with_one_actuator_dead(lab, state, number):
    plc = lab.plc()
    daemon, operator = lab.holding()
    if state == "paused":
        operator.send("pause")
    plc.stuck |= {PRESSURE: 4000} if state == "tripped" else {}
    operator.until_status(state=state)
    plc.dead.add(1)
    plc.holding[SPEED] = 600
    daemon.send_signal(number)
    wait_for(lambda: "shutting down" in lab.log())
    daemon.send_signal(number)
    status = daemon.wait(60)
    assert plc.holding[SPEED] == 0
    assert status == 1 and re.search("the bench may not be safe: .*pressure", lab.log())


@pytest.mark.parametrize("worker", [(Control, "_take_commands"), (Poller, "_next_write"), (Recorder, "commit")])
async def test_a_worker_that_dies_takes_the_bench_safe_and_fails_the_daemon(lab, monkeypatch, worker):
    plc = lab.plc()

    async def serve():
        async with running(load_bench(str(lab.bench)), Options(lab.db, [lab.profiles], mqtt_port=0)) as daemon:
            daemon._desk.receive("start", b'{"profile": "long"}', False)
            await until(lambda: plc.outputs == LOADED and lab.rows("SELECT 1 FROM runs"))
            with monkeypatch.context() as patch:
                patch.setattr(*worker, lambda *_: 1 / 0)
                await daemon.wait(asyncio.Event())

    with pytest.raises(RigdError, match=r"failed: .*ZeroDivisionError.*The bench is safe"):
        await serve()
    assert plc.outputs == SAFE
    assert len(lab.rows("SELECT 1 FROM events WHERE kind = 'failure'")) == (worker[0] is not Recorder)


def test_a_second_daemon_is_refused_and_touches_nothing(lab):
    plc = lab.plc()
    lab.holding()
    second = rigd("serve", lab.bench, "--db", lab.db, "--mqtt-port", 0, "--no-console")
    assert (second.returncode, plc.outputs) == (1, LOADED) and "another rigd is writing" in second.stderr
    third = rigd("serve", lab.bench, "--db", lab.folder / "other.db", "--mqtt-port", 0, "--no-console")
    assert (third.returncode, plc.outputs) == (1, LOADED) and "a daemon on this PC is serving" in third.stderr
    panic = rigd("safe", lab.bench)
    assert (panic.returncode, plc.outputs) == (1, SAFE) and "may move it again" in panic.stderr


def test_rigd_safe_needs_no_daemon_nor_even_a_sound_bench_file(lab):
    plc = lab.plc()
    daemon, _ = lab.holding()
    daemon.kill()
    daemon.wait()
    since = len(plc.writes)
    assert rigd("safe", lab.bench).returncode == 0
    assert [write[1:] for write in plc.writes[since:]] == [(PRESSURE, 0), (SPEED, 0)]
    plc.holding[SPEED] = 600
    plc.dead.add(1)
    lab.edit("limits:", "limits")
    assert rigd("safe", lab.bench).returncode == 2
    done = rigd("safe", lab.bench, "--db", lab.db)
    assert (done.returncode, plc.holding[SPEED]) == (1, 0)
    assert "valve: " in done.stderr and "emergency stop" in done.stderr
