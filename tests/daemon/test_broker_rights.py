"""What the users of a shared broker can do to the daemon, and in whose name."""

import asyncio
import json
import subprocess

import pytest

from rigd.config.bench_file import load_bench
from rigd.config.bundled import DATA
from rigd.daemon.door import Door
from rigd.daemon.outbox import Outbox
from rigd.mqtt.broker import Broker
from rigd.mqtt.signature import Signatures
from tests.support.lab import Lab
from tests.support.processes import Operator, frozen, mosquitto, rigd, started, tool, wait_for

BUNDLED = (DATA / "systemd/mosquitto/rigd.acl").read_text()
WITH_KIM = BUNDLED.replace("\n#user", "\nuser").replace("\n#topic", "\ntopic")


def start_broker(lab, acl):
    """Each user's password is their name."""
    passwords, rights = lab.folder / "passwd", lab.folder / "acl"
    passwords.write_text("".join(f"{user}:{user}\n" for user in ("rigd", "operator", "viewer", "kim")))
    subprocess.run([tool("mosquitto_passwd"), "-U", passwords], check=True)
    rights.write_text(acl)
    lab.enter_context(mosquitto(lab.folder, lab.mqtt_port, f"password_file {passwords}\nacl_file {rights}"))


def serve(lab, acl, **env):
    start_broker(lab, acl)
    return lab.daemon("--simulate", outside=True, env=login("rigd") | env)


def login(user):
    return {"RIGD_MQTT_USERNAME": user, "RIGD_MQTT_PASSWORD": user}


def client(lab, user):
    return lab.enter_context(Operator(lab.mqtt_port, prepare=lambda paho: paho.username_pw_set(user, user)))


def subscriber(lab, user, *options):
    """A mosquitto_sub that has heard that the bench is online."""
    command = [tool("mosquitto_sub"), "-h", "127.0.0.1", "-p", lab.mqtt_port, "-u", user, "-P", user]
    log = lab.folder / "sub.log"
    process = lab.enter_context(started([*command, "-t", "rigd/pump-bench/online", *options], log))
    wait_for(log.read_text)
    return process


def senders(operator):
    return [(event["message"], event["verified"]) for event in operator.heard("event") if event["kind"] == "command"]


def test_a_viewer_cannot_evict_the_daemon_by_its_name(lab):
    serve(lab, BUNDLED)
    operator = client(lab, "operator").until_online()
    subscriber(lab, "viewer", "-i", "rigd-pump-bench")
    assert wait_for(lambda: operator.heard("online")) == [True]
    assert operator.send("start", profile="long")["ok"]
    assert operator.heard("online") == [True] and "WARNING" not in lab.log()


def test_the_late_will_of_an_earlier_daemon_is_put_right(lab):
    serve(lab, BUNDLED)
    viewer = client(lab, "viewer").until_online()
    will = ("--will-topic", "rigd/pump-bench/online", "--will-payload", "false", "--will-retain")
    subscriber(lab, "rigd", *will).kill()
    wait_for(lambda: viewer.heard("online") == [True, False, True])
    assert client(lab, "viewer").until_online().heard("online") == [True]


def test_a_daemon_that_thaws_leaves_its_name_to_the_one_that_took_it(lab):
    lab.enter_context(mosquitto(lab.folder, lab.mqtt_port))
    daemon = lab.daemon("--simulate", outside=True)
    operator = lab.operator()
    (lab.folder / "other").mkdir()
    other = lab.enter_context(Lab(lab.folder / "other"))
    other.broker = lab.broker
    with frozen(daemon.pid):
        other.daemon("--simulate", outside=True)
        wait_for(lambda: operator.heard("online").count(True) == 2)
        assert operator.send("start", profile="long")["ok"]
    wait_for(lambda: "another daemon there serves a bench named pump-bench" in lab.log())
    assert lab.rows("SELECT * FROM runs") == [] and operator.latest("online") is True


@pytest.mark.parametrize(
    ("rights", "warning"),
    [
        ("topic read rigd/#", "denies publishing to rigd/pump-bench/status"),
        ("topic readwrite rigd/#\ntopic deny rigd/+/telemetry", "denies publishing to rigd/pump-bench/telemetry"),
        ("topic write rigd/#\ntopic read rigd/+/+", "passes on nothing from rigd/pump-bench/command/#"),
    ],
    ids=["publishes", "telemetry", "commands"],
)
def test_a_daemon_that_is_denied_warns(lab, rights, warning):
    serve(lab, f"user rigd\n{rights}\n")
    wait_for(lambda: warning in lab.log())
    assert lab.log().count(warning) == 1


async def test_without_mqtt_5_a_denied_daemon_warns_of_what_does_not_come_back(lab, caplog):
    class Older(Broker):
        async def speaks_5(self):
            return False

    start_broker(lab, "user rigd\ntopic read rigd/#\n")
    broker = Older(port=lab.mqtt_port, username="rigd", password="rigd")
    door = Door(broker, load_bench("pump-bench"), Outbox(), print, Signatures(), shared=True)
    talking = asyncio.create_task(door.run())
    await asyncio.to_thread(wait_for, lambda: "may be denying what the daemon publishes" in caplog.text)
    door.close()
    await talking


def test_a_daemon_with_only_the_rights_that_it_needs_works_without_a_warning(lab):
    serve(lab, "user rigd\ntopic readwrite rigd/+/+\ntopic read rigd/+/command/+\nuser kim\ntopic readwrite rigd/#\n")
    assert client(lab, "kim").until_online().send("start", profile="long")["ok"]
    assert "WARNING" not in lab.log()


def test_a_login_proves_a_name_where_the_acl_vouches_for_it(lab):
    serve(lab, WITH_KIM, RIGD_MQTT_VERIFIES_NAMES="1")
    kim, operator = client(lab, "kim").until_online(), client(lab, "operator").until_online()
    for sender in (operator, client(lab, "viewer")):
        sender.publish("start/kim", '{"profile": "long"}')
    kim.publish("start/lee", '{"profile": "long"}')
    assert kim.send("start/kim", profile="long", operator="lee") == {
        "id": None,
        "ok": True,
        "run": 1,
        "simulated": True,
    }
    operator.until_status(activity="holding")
    assert operator.send("pause", operator="kim")["ok"]
    operator.until_status(state="paused")
    assert rigd("resume", "--operator", "kim", "--broker", lab.broker, env=login("kim")).returncode == 0
    # This user has no topics of their own, and their stop must still arrive.
    assert rigd("stop", "--operator", "operator", "--broker", lab.broker, env=login("operator")).returncode == 0
    wait_for(lambda: senders(kim)[3:])
    assert [(message.split()[0], message.split()[-1], verified) for message, verified in senders(kim)] == [
        ("start", "kim", True),
        ("pause", "kim", False),
        ("resume", "kim", True),
        ("stop", "operator", False),
    ]


def test_a_daemon_that_has_not_been_told_of_the_acl_takes_no_name_from_a_topic(lab):
    serve(lab, WITH_KIM)
    kim = client(lab, "kim").until_online()
    assert "no command `start/kim`" in kim.send("start/kim", json.dumps({"profile": "long"}))["error"]
    assert rigd("start", "long", "--operator", "kim", "--broker", lab.broker, env=login("kim")).returncode == 0
    assert [verified for _, verified in wait_for(lambda: senders(kim))] == [False]
