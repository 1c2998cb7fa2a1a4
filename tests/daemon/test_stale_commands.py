"""Messages on a command's topic that nobody means now: deletions, replays, and what a client has given up on."""

import asyncio
import json
import signal
import sys
import time
from datetime import datetime

import httpx
import pytest

from rigd.errors import RigdError
from rigd.mqtt import broker, follower, remote
from rigd.mqtt.broker import Broker
from rigd.mqtt.client import Client
from tests.support.processes import PATIENCE, Operator, child_of, frozen, mosquitto, mosquitto_pub, started, wait_for

COMMAND = "rigd/pump-bench/command/"
PLAIN_AMQTT = """
import asyncio, sys
from amqtt.broker import Broker

async def serve():
    listeners = {"default": {"type": "tcp", "bind": f"127.0.0.1:{sys.argv[1]}"}}
    plugins = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
    await Broker({"listeners": listeners, "plugins": plugins}).start()
    await asyncio.Event().wait()

asyncio.run(serve())
"""


def commands_on_record(lab):
    return [message.split()[0] for (message,) in lab.rows("SELECT message FROM events WHERE kind = 'command'")]


@pytest.mark.parametrize("outside", [False, True], ids=["embedded", "mosquitto"])
def test_clearing_a_retained_command_is_no_command(lab, outside):
    if outside:
        lab.enter_context(mosquitto(lab.folder, lab.mqtt_port))
    _, operator = lab.holding("--simulate", outside=outside)
    for verb in ("stop", "pause", "trip", "reset", "set"):
        mosquitto_pub(lab.mqtt_port, COMMAND + verb, "-r", "-n")
    operator.send("note", id="after", text="the deletions have been dealt with")
    assert [reply["id"] for reply in operator.heard("reply")] == ["first", "after"]

    mosquitto_pub(lab.mqtt_port, COMMAND + "pause", "-n")
    operator.until_status(state="paused")
    mosquitto_pub(lab.mqtt_port, COMMAND + "resume", "-r", "-m", "{}")
    operator.until_status(state="running")
    mosquitto_pub(lab.mqtt_port, COMMAND + "pause", "-n")
    operator.until_status(state="paused")
    mosquitto_pub(lab.mqtt_port, COMMAND + "resume", "-r", "-n")
    operator.publish("note", '{"id": "last", "text": "still paused"}')
    wait_for(lambda: operator.latest("reply")["id"] == "last")
    assert commands_on_record(lab).count("resume") == 1
    assert "3.1.1" not in lab.log()


def test_a_broker_without_mqtt_5_works_and_the_daemon_says_what_it_cannot_tell(lab):
    lab.enter_context(started([sys.executable, "-c", PLAIN_AMQTT, lab.mqtt_port], lab.folder / "amqtt.log"))
    operator = lab.enter_context(Operator(lab.mqtt_port))
    operator.publish("start", '{"id": "old", "profile": "long"}', retain=True)
    operator.overheard("start")
    lab.daemon("--simulate", outside=True)
    operator.until_online()
    assert "retained start is refused" in wait_for(lambda: operator.heard("reply"))[0]["error"]
    operator.publish("start", '{"id": "live", "profile": "long"}', retain=True)
    operator.until_status(state="running")
    operator.publish("pause", "")
    operator.until_status(state="paused", run=1)
    assert "speaks only MQTT 3.1.1, where clearing a retained command" in lab.log()


async def test_a_broker_that_hangs_up_on_mqtt_5_is_taken_for_an_older_one():
    levels = []

    async def serve(reader, writer):
        levels.append(level := (await reader.read(1000))[8])
        if level == 4:
            writer.write(b"\x20\x02\x00\x00")
            await reader.read(2)
        writer.close()

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        assert not await Broker(port=server.sockets[0].getsockname()[1]).speaks_5()
    assert levels == [5, 4, 5]  # asked again, since it may only just have come up


@pytest.mark.parametrize("ahead", [3600, -3600])
def test_a_resume_that_has_given_up_is_not_obeyed_whatever_the_clients_clock(lab, cli, monkeypatch, ahead):
    daemon, operator = lab.holding("--simulate", "--speed", 200)
    wait_for(lambda: datetime.fromisoformat(operator.latest("status")["time"]).timestamp() > time.time() + 60)
    real_time = time.time
    monkeypatch.setattr(time, "time", lambda: real_time() + ahead)
    for verb, state in (("pause", "paused"), ("resume", "running"), ("pause", "paused")):
        assert cli(verb, "--broker", lab.broker).status == 0
        operator.until_status(state=state)
    monkeypatch.setattr(remote, "REPLY_PATIENCE", 0.5)
    replies = len(operator.heard("reply"))
    with frozen(daemon.pid):
        for words in (["resume"], ["queue", "long"], ["stop"]):
            assert "did not reply" in cli(*words, "--broker", lab.broker).err
    resume, enqueue, stop = wait_for(lambda: len(late := operator.heard("reply")[replies:]) == 3 and late)
    assert "expired" in resume.get("error", "") and "expired" in enqueue.get("error", "") and stop["ok"]
    assert "expires" not in json.loads(operator.overheard("stop")) | json.loads(operator.overheard("pause"))


async def test_a_client_that_still_waits_is_not_refused_because_the_status_was_old(lab):
    daemon, operator = lab.holding("--simulate")
    async with remote.connect(Broker(port=lab.mqtt_port)) as bench:
        with frozen(daemon.pid):
            old = operator.latest("status") | {"sent": "2020-01-01T00:00:00.000Z"}
            mosquitto_pub(lab.mqtt_port, "rigd/pump-bench/status", "-r", "-m", json.dumps(old))
            wait_for(lambda: operator.latest("status") == old)
            noting = asyncio.create_task(bench.command("note", text="once"))
            first = json.loads(await asyncio.to_thread(operator.overheard, "note"))
        assert first["expires"] < 1.6e9 and (await noting)["ok"]
    assert len(lab.rows("SELECT 1 FROM events WHERE kind = 'note'")) == 1


@pytest.mark.parametrize("sender", ["console", "terminal"])
async def test_a_command_in_a_frozen_broker_has_expired_when_its_sender_gives_up(lab, monkeypatch, sender):
    server = lab.enter_context(mosquitto(lab.folder, lab.mqtt_port))
    mosquitto_pub(lab.mqtt_port, "rigd/pump-bench/online", "-r", "-m", "true")
    listener = lab.enter_context(Operator(lab.mqtt_port)).until_online()
    monkeypatch.setattr(broker, "_PATIENCE", 1.0)
    for module in (follower, remote):
        monkeypatch.setattr(module, "REPLY_PATIENCE", 2.0)
    publish = Client.publish

    async def freeze_first(*arguments, **keys):
        server.send_signal(signal.SIGSTOP)
        await publish(*arguments, **keys)

    async def from_the_console():
        console = follower.Follower(Broker(port=lab.mqtt_port), "pump-bench")
        following = asyncio.create_task(console.run())
        try:
            await asyncio.to_thread(wait_for, lambda: console.latest)
            await console.command("resume", {})
        finally:
            following.cancel()
            await asyncio.wait([following])

    async def from_a_terminal():
        async with remote.connect(Broker(port=lab.mqtt_port)) as bench:
            await bench.command("resume")

    monkeypatch.setattr(Client, "publish", freeze_first)
    with pytest.raises(RigdError, match="may or may not have obeyed"):
        await (from_the_console() if sender == "console" else from_a_terminal())
    gave_up = time.time()
    server.send_signal(signal.SIGCONT)
    assert json.loads(listener.overheard("resume"))["expires"] < gave_up


def test_a_console_that_thaws_passes_on_only_a_stop_from_a_browser_that_has_given_up(lab):
    daemon, operator = lab.holding("--simulate", console=True)
    assert operator.send("pause")["ok"]
    operator.until_status(state="paused")
    with httpx.Client(base_url=lab.console, timeout=PATIENCE, trust_env=False) as web:
        wait_for(lambda: web.get("/api/live").json()["status"])
        with frozen(child_of(daemon, "rigd.console")):
            for verb in ("resume", "set", "stop"):
                with pytest.raises(httpx.ReadTimeout):
                    web.post(f"/command/{verb}", json={}, timeout=0.2)
        assert web.post("/command/note", json={"text": "thawed"}).json()["ok"]
    operator.until_status(state="idle")
    assert not {"resume", "set"} & {verb for verb, _ in operator.commands}
