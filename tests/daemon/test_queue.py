"""The run queue, prompts and manual mode, from the command line."""

import json

from tests.support.processes import Operator, rigd, wait_for


def test_the_twelve_runs_wait_their_turn_through_a_kill_and_never_start_by_themselves(lab):
    lab.bench = "piston-shoe-bench"
    daemon = lab.daemon("--simulate", "--speed", 1e6)
    operator = lab.enter_context(Operator(lab.mqtt_port, lab.bench)).until_online()

    def run(*words):
        done = rigd(*words, "--broker", lab.broker)
        return done.stdout + done.stderr

    assert "S-12" in run("queue", "piston-shoe-stress", "--each", "piston-shoe-stress", "-p", "time_scale=0.001")
    assert "fit S-01 at a for piston-shoe-stress" in operator.until_status(state="paused", run=1)["reason"]
    assert (
        "beyond the range"
        in operator.send("enqueue", profile="piston-shoe-stress", parameters={"test_pressure": "99 MPa"})["error"]
    )
    assert operator.send("dequeue", entry=2)["ok"] and "no entry 2" in operator.send("dequeue", entry=2)["error"]
    operator.send("resume")
    operator.until_status(state="waiting")
    daemon.kill()
    daemon.wait()
    lab.daemon("--simulate", "--speed", 1e6)
    wait_for(lambda: 'rigd enter "a.wear=... mm"' in run("status"))
    assert "entered" in run("enter", "wear=0.69 mm")
    assert lab.rows("SELECT value, unit, expression FROM check_results") == [(0.69, "mm", None)]
    operator.send("stop")
    status = operator.until_status(state="paused", run=2)
    assert "S-03" in status["reason"] and "test_pressure = 37 MPa" in status["reason"] and status["test_hours"] == 0
    assert [entry["entry"] for entry in json.loads(run("queue", "--json"))] == list(range(4, 13))


def test_manual_mode_is_logged_and_guarded(lab):
    plc = lab.plc()
    lab.daemon()
    operator = lab.operator()
    assert "beyond the range" in operator.send("set", values={"speed": "5000 r/min"})["error"]
    assert "needs a unit" in operator.send("set", values={"speed": 500})["error"]
    assert rigd("set", "speed=500 r/min", "pressure=20 bar", "--broker", lab.broker).returncode == 0
    wait_for(lambda: plc.outputs == (200, 500))
    assert 0 < operator.until_status(state="manual")["safe_in"] <= 60
    plc.stuck[0] = 4000
    operator.until_status(state="tripped")
    assert plc.outputs == (0, 0)
    wait_for(lambda: lab.rows("SELECT profile, outcome FROM runs") == [("manual", "stopped")])
    assert lab.rows("SELECT 1 FROM events WHERE message LIKE 'set speed = 500 r/min, pressure = 20 bar by %'")
