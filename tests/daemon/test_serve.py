import json
import signal
import subprocess

import pytest

import rigd
from tests.support import processes
from tests.support.processes import is_listening, mosquitto, started, tool, wait_for


@pytest.mark.parametrize("broker", ["embedded", "mosquitto"])
def test_mosquittos_own_clients_can_start_watch_pause_resume_and_stop(lab, broker):
    if broker == "mosquitto":
        lab.enter_context(mosquitto(lab.folder, lab.mqtt_port))
    lab.daemon("--simulate", outside=broker == "mosquitto")
    at = ["-h", "127.0.0.1", "-p", str(lab.mqtt_port)]
    heard = lab.folder / "heard.txt"
    wait_for(lambda: is_listening(lab.mqtt_port))
    lab.enter_context(started([tool("mosquitto_sub"), *at, "-v", "-t", "rigd/pump-bench/#"], heard))

    def latest(name):
        lines = [line.partition(" ") for line in heard.read_text().split("\n")[:-1]]
        return next((json.loads(text) for topic, _, text in lines[::-1] if topic == f"rigd/pump-bench/{name}"), {})

    def command(verb, payload, state):
        subprocess.run([tool("mosquitto_pub"), *at, "-t", f"rigd/pump-bench/command/{verb}", "-m", payload], check=True)
        wait_for(lambda: latest("status").get("state") == state, state)

    wait_for(lambda: latest("online") is True)
    command(
        "start", '{"id": "c1", "profile": "pump-alt-300", "specimens": {"a": "P-001"}, "operator": "kim"}', "running"
    )
    assert wait_for(lambda: latest("reply")) == {"id": "c1", "ok": True, "run": 1, "simulated": True}
    wait_for(lambda: latest("telemetry")["values"]["speed"] > 100)
    assert latest("status").items() >= {"run": 1, "cycle": 0, "step": "displacement", "simulated": True}.items()
    command("pause", "not json", "paused")
    wait_for(lambda: latest("telemetry")["values"]["speed.set"] == 0)
    command("resume", '{"id": "c2"}', "running")
    command("stop", "", "idle")
    with rigd.open(lab.db) as log:
        assert log.runs()[["outcome", "operator", "simulated"]].to_numpy().tolist() == [["stopped", "kim", True]]
        speed = log.run(1).samples(["speed"])
    assert speed.index.diff().median().total_seconds() == pytest.approx(0.1, abs=0.01)


def test_the_command_line_operates_a_bench_served_by_rigd_sim(lab):
    lab.simulator()
    daemon = lab.daemon()
    operator = lab.operator()

    def run(*arguments, status=0):
        done = processes.rigd(*arguments, env={"RIGD_BROKER": lab.broker})
        assert done.returncode == status, done.stderr
        return done.stdout + done.stderr

    assert "Did you mean `long`" in run("start", "lomg", status=1)
    assert "beyond the range" in run("start", "long", "-p", "load=50 MPa", status=1)
    assert "Run 1: started" in run("start", "long", "-s", "a=P-7", "-p", "load=50 bar")
    operator.until_status(activity="holding")
    assert "station a   P-7, in test" in run("status")
    assert operator.latest("telemetry")["values"]["a.pressure"] == pytest.approx(5, abs=0.6)
    assert "not tripped" in run("reset", status=1)
    run("pause")
    operator.until_status(state="paused")
    run("resume")
    run("stop", "--bench", "pump-bench")
    operator.until_status(state="idle")
    assert json.loads(run("status", "--json"))["last_outcome"] == "stopped"
    assert "stopped" in run("runs", "--db", lab.db)
    daemon.send_signal(signal.SIGINT)
    assert daemon.wait(60) == 0
    assert "Is `rigd serve` running?" in run("status", status=1)


def test_a_sped_up_run_ends_with_its_exact_hours(lab):
    lab.daemon("--simulate", "--speed", "5000")
    operator = lab.operator()
    assert operator.send("start", profile="long")["ok"]
    operator.until_status(state="idle", last_outcome="passed")
    assert rigd.open(lab.db).runs()["test_hours"].tolist() == [1.0]


def test_bad_commands_get_a_clear_reply_and_change_nothing(lab):
    lab.daemon("--simulate")
    operator = lab.operator()
    for verb, payload, says in [
        ("start", "{", "no JSON object"),
        ("start", "[1]", "no JSON object"),
        ("start", b"\xff\xfe\x00", "no JSON object"),
        ("start", "[" * 5000, "no JSON object"),
        ("start", "{}", "needs the key `profile`"),
        ("start", '{"profile": 7}', "`profile`"),
        ("start", '{"profil": "long"}', "Did you mean `profile`"),
        ("start", '{"profile": "../profiles/long"}', "never given as a path"),
        ("start", '{"profile": "long", "specimens": {"z": "P"}}', "no station `z`"),
        ("start", json.dumps({"profile": "long", "operator": "x" * 70_000}), "64 KiB"),
        ("resume", '{"run": 5}', "there is no run 5"),
        ("strat", "{}", "Did you mean `start`"),
    ]:
        reply = operator.send(verb, payload)
        assert (reply["ok"], says in reply["error"]) == (False, True), reply
    assert operator.send("start", '{"id": "c9", "profile": null}')["id"] == "c9"
    assert operator.latest("status")["state"] == "idle"
    assert rigd.open(lab.db).runs().empty


def test_a_taken_port_is_explained(lab):
    lab.enter_context(mosquitto(lab.folder, lab.mqtt_port))
    assert lab.daemon("--simulate").wait(60) == 1
    assert f"--broker {lab.broker}" in lab.log()
    assert "Traceback" not in lab.log()
