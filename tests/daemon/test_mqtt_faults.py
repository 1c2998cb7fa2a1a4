"""Commands and brokers that misbehave, and a broker for a lab network."""

import json
import os
import signal
import subprocess
import time
from pathlib import Path

from rigd.config.bundled import DATA
from rigd.daemon.outbox import Outbox
from tests.support.lab import Lab
from tests.support.plc import HEARTBEAT, PRESSURE, Plc
from tests.support.processes import Operator, is_listening, mosquitto, rigd, started, tool, wait_for


def test_absent_devices_and_broker_at_boot_are_reported_and_retried(lab):
    lab.plc(absent=True)
    daemon = lab.daemon(outside=True)
    wait_for(lambda: "no connection to the broker" in lab.log() and "device valve: cannot connect" in lab.log())
    lab.enter_context(mosquitto(lab.folder, lab.mqtt_port))
    operator = lab.operator()
    assert "cannot start" in operator.send("start", profile="long")["error"]
    lab.enter_context(Plc(lab.modbus_port))
    operator.until_status(safe=True, devices={"valve": "ok", "drive": "ok"})
    assert operator.send("start", profile="long")["ok"] and daemon.poll() is None


def test_a_retained_command_is_refused_when_it_is_replayed(lab):
    lab.enter_context(mosquitto(lab.folder, lab.mqtt_port))
    operator = lab.enter_context(Operator(lab.mqtt_port))
    operator.publish("start", '{"profile": "long"}', retain=True)
    lab.daemon("--simulate", outside=True)
    assert "retained start is refused" in wait_for(lambda: operator.heard("reply"))[0]["error"]
    assert lab.rows("SELECT * FROM runs") == []


def test_ids_and_expiry(lab):
    lab.daemon("--simulate")
    operator = lab.operator()
    for _ in range(3):
        operator.publish("note", '{"id": 7, "text": "once"}')
    assert (
        wait_for(lambda: operator.heard("reply")[2:]) and len(lab.rows("SELECT 1 FROM events WHERE kind = 'note'")) == 1
    )
    assert "expired" in operator.send("start", profile="long", expires="2020-01-01T00:00:00+09:00")["error"]
    assert "with its zone" in operator.send("start", profile="long", expires="2999-01-01T00:00:00")["error"]
    assert operator.send("start", profile="long", expires=time.time() + 600)["ok"]
    for _ in range(2):  # a pause is obeyed whatever its id or expiry
        assert operator.send("pause", id="same", expires=1)["ok"]
        operator.until_status(state="paused")
        assert operator.send("resume")["ok"]
        operator.until_status(state="running")


def test_control_goes_on_while_the_broker_is_frozen_or_gone_and_commands_work_afterwards(lab):
    plc = lab.plc()
    with mosquitto(lab.folder, lab.mqtt_port) as broker:
        _, operator = lab.holding(outside=True)
        broker.send_signal(signal.SIGSTOP)
        beats = plc.count(HEARTBEAT)
        wait_for(lambda: plc.count(HEARTBEAT) > beats + 5)
        plc.stuck[PRESSURE] = 4000
        wait_for(lambda: plc.outputs == (0, 0))
    del plc.stuck[PRESSURE]
    lab.enter_context(mosquitto(lab.folder, lab.mqtt_port))
    operator.until_status(state="tripped", safe=True)
    assert operator.send("reset")["ok"]
    assert len(lab.rows("SELECT 1 FROM events WHERE kind = 'trip'")) == 1


def test_events_never_wait_behind_telemetry_and_the_outbox_is_bounded():
    outbox = Outbox()
    for number in range(10_000):
        outbox.show("telemetry", {"number": number})
        outbox.send("event", str(number))
    assert outbox.latest == {"telemetry": {"number": 9999}}
    assert len(outbox.queued) == 2000 and outbox.queued[-1] == ("event", "9999")


def test_the_embedded_broker_is_on_loopback_is_restarted_and_never_outlives_the_daemon(lab):
    daemon, operator = lab.holding("--simulate")
    sockets = [line.split() for name in ("tcp", "tcp6") for line in Path("/proc/net", name).read_text().splitlines()]
    assert [s[1] for s in sockets if s[1].endswith(f":{lab.mqtt_port:04X}") and s[3] == "0A"] == [
        f"0100007F:{lab.mqtt_port:04X}"
    ]
    (child,) = Path(f"/proc/{daemon.pid}/task/{daemon.pid}/children").read_text().split()
    os.kill(int(child), signal.SIGKILL)
    wait_for(lambda: "connected to the broker" in lab.log())
    assert lab.operator().send("note", text="back")["run"] == 1
    daemon.kill()
    wait_for(lambda: not is_listening(lab.mqtt_port))
    assert operator.latest("status")["state"] == "running"


def test_a_late_subscriber_sees_the_truth_after_a_kill_and_a_clean_stop(lab):
    lab.enter_context(mosquitto(lab.folder, lab.mqtt_port))
    for number in (signal.SIGKILL, signal.SIGTERM):
        daemon = lab.daemon("--simulate", outside=True)
        early = lab.operator()
        daemon.send_signal(number)
        daemon.wait(60)
        early.until_online(False)
        with Operator(lab.mqtt_port) as late:
            assert wait_for(lambda: late.heard("online")) == [False]


def test_benches_share_a_broker_but_never_a_name(lab):
    lab.enter_context(mosquitto(lab.folder, lab.mqtt_port))
    _, operator = lab.holding("--simulate", outside=True)
    (lab.folder / "other").mkdir()
    other = lab.enter_context(Lab(lab.folder / "other"))
    other.broker = lab.broker
    twin = other.daemon("--simulate", outside=True)
    wait_for(lambda: "another daemon there serves a bench named pump-bench" in other.log())
    twin.kill()
    twin.wait()
    other.edit("name: pump-bench", "name: second")
    other.daemon("--simulate", outside=True)
    lab.enter_context(Operator(lab.mqtt_port, "second")).until_online()
    assert "several benches are online: pump-bench, second" in rigd("stop", "--broker", lab.broker).stderr
    assert rigd("stop", "--broker", lab.broker, "--bench", "second").returncode == 0
    assert operator.heard("online") == [True] and operator.latest("status")["state"] == "running"


def test_the_shipped_mosquitto_set_up_with_tls_and_roles(lab):
    folder, secret = lab.folder, "s3cret-of-"
    (folder / "certs").mkdir()
    crt, key = folder / "certs/broker.crt", folder / "certs/broker.key"
    request = (
        "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=b -addext subjectAltName=IP:127.0.0.1"
    )
    subprocess.run([tool("openssl"), *request.split(), "-out", crt, "-keyout", key], check=True, capture_output=True)
    (folder / "rigd.passwd").write_text("".join(f"{user}:{secret}{user}\n" for user in ("rigd", "operator", "viewer")))
    subprocess.run([tool("mosquitto_passwd"), "-U", folder / "rigd.passwd"], check=True)
    for path in (DATA / "systemd/mosquitto").iterdir():
        text = path.read_text().replace("/etc/mosquitto", str(folder)).replace("8883", f"{lab.mqtt_port} 127.0.0.1")
        (folder / path.name).write_text("user root\n" * (os.geteuid() == 0 and path.suffix == ".conf") + text)
    lab.enter_context(started([tool("mosquitto"), "-c", folder / "rigd.conf"], folder / "mosquitto.log"))
    (folder / "password").write_text(f"{secret}rigd\r\n")
    lab.broker = f"mqtts://rigd@127.0.0.1:{lab.mqtt_port}"
    trust = {"RIGD_MQTT_CA": str(crt)}
    daemon = lab.daemon("--simulate", outside=True, env=trust | {"RIGD_MQTT_PASSWORD_FILE": str(folder / "password")})

    def client(user):
        def prepare(paho):
            paho.tls_set(str(crt))
            paho.username_pw_set(user, secret + user)

        return lab.enter_context(Operator(lab.mqtt_port, prepare=prepare)).until_online()

    def command(user, password, *words, env=trust):
        return rigd(*words, "--broker", lab.broker.replace("rigd@", user), env=env | {"RIGD_MQTT_PASSWORD": password})

    viewer, operator = client("viewer"), client("operator")
    viewer.publish("start", json.dumps({"id": "viewer's", "profile": "long"}))
    operator._client.publish("rigd/pump-bench/online", "false", qos=1, retain=True).wait_for_publish(60)
    assert "Run 1: started" in command("operator@", secret + "operator", "start", "long").stdout.replace("run", "Run")
    assert [reply["run"] for reply in wait_for(lambda: viewer.heard("reply"))] == [1] and viewer.heard("online") == [
        True
    ]
    assert "running" in command("viewer@", secret + "viewer", "status").stdout
    for stranger in ("", "operator@"):
        assert "Check the user" in command(stranger, "wrong", "stop").stderr
    assert "RIGD_MQTT_CA" in command("operator@", secret + "operator", "stop", env={}).stderr
    refusal = command(f"operator:{secret}@", "", "stop").stderr
    assert "process list" in refusal
    seen = [refusal.encode(), lab.log().encode(), Path(f"/proc/{daemon.pid}/cmdline").read_bytes()]
    assert not any(secret.encode() in data for data in seen + [path.read_bytes() for path in folder.glob("rig.db*")])
