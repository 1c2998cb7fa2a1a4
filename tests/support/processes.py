"""Real processes for tests: on loopback, on free ports, and ended by their ids."""

import itertools
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import paho.mqtt.client as paho
import pytest

from tests.support.forked import Forked

BIN = Path(sys.executable).parent
PATIENCE = 60  # s; only a failing test waits this long
# Each of pytest's workers has ports of its own.
_WORKER = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
_FIRST_PORT = 22_000 + (os.getppid() + _WORKER) % 20 * 500
_PORTS = itertools.cycle(range(_FIRST_PORT, _FIRST_PORT + 500))


def tool(name):
    path = shutil.which(name, path=os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"]))
    if path is None:
        lacking(name)
    return path


def lacking(name):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")


def free_port():
    """From under the ephemeral range, where no client's connection can take it before the server does."""
    while True:
        with suppress(OSError), socket.create_server(("127.0.0.1", next(_PORTS))) as probe:
            return probe.getsockname()[1]


def wait_for(condition, what="the condition"):
    end = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < end, f"timed out waiting for {what}"
        time.sleep(0.02)
    return found


def child_of(process, module):
    children = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
    return next((int(pid) for pid in children if module in Path(f"/proc/{pid}/cmdline").read_text()), None)


def is_listening(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port), timeout=1):
        return True
    return False


def rigd(*arguments, cwd=None, env=None, input=None):
    command = [BIN / "rigd", *map(str, arguments)]
    return subprocess.run(
        command, capture_output=True, text=True, cwd=cwd, timeout=240, input=input, env=os.environ | (env or {})
    )


@contextmanager
def started(command, log, env=None, as_fork=False):
    words = list(map(str, command))
    with open(log, "a") as output:
        if as_fork:
            process = Forked(words, log, log, env)
        else:
            process = subprocess.Popen(words, stdout=output, stderr=output, env=os.environ | (env or {}))
    try:
        yield process
    finally:
        process.kill()
        process.wait()
        if "PYTEST_CURRENT_TEST" in os.environ:
            print(Path(log).read_text()[-3000:])  # pytest shows it if the test fails


@contextmanager
def mosquitto(folder, port, settings="allow_anonymous true"):
    config = folder / "mosquitto.conf"
    stay = "user root\n" if os.geteuid() == 0 else ""  # or it could not read the test's private folder
    config.write_text(f"{stay}listener {port} 127.0.0.1\n{settings}\n")
    with started([tool("mosquitto"), "-c", config], folder / "mosquitto.log") as process:
        wait_for(lambda: is_listening(port), "Mosquitto")
        yield process


class Operator:
    """A plain paho client, which shares no code with the daemon."""

    def __init__(self, port, bench="pump-bench", prepare=lambda client: None):
        self.messages = []
        self.commands = []  # everyone's, as (verb, bytes)
        self._prefix = f"rigd/{bench}/"
        self._client = client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        prepare(client)
        client.on_connect = lambda *_: client.subscribe(self._prefix + "#", qos=1)
        client.on_message = self._note
        client.reconnect_delay_set(0.1, 0.2)
        wait_for(lambda: is_listening(port), "the broker")
        client.connect("127.0.0.1", port)
        client.loop_start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()
        self._client.on_connect = self._client.on_message = self._client = None  # closes its sockets now

    def _note(self, _client, _data, message):
        name = message.topic.removeprefix(self._prefix)
        if name.startswith("command/"):
            self.commands.append((name.removeprefix("command/"), message.payload))
        else:
            self.messages.append((name, json.loads(message.payload)))

    def heard(self, name):
        return [payload for topic, payload in list(self.messages) if topic == name]

    def overheard(self, verb):
        """The payload of the last such command, whoever sent it."""
        return wait_for(lambda: [payload for name, payload in list(self.commands) if name == verb], verb)[-1]

    def latest(self, name):
        return next((payload for topic, payload in reversed(list(self.messages)) if topic == name), None)

    def until_online(self, online=True):
        wait_for(lambda: self.latest("online") is online, f"online to be {online}")
        return self

    def until_status(self, **wanted):
        def matching():
            status = self.latest("status")
            return status if status and wanted.items() <= status.items() else None

        return wait_for(matching, f"the status {wanted}")

    def publish(self, verb, payload, retain=False):
        self._client.publish(f"{self._prefix}command/{verb}", payload, qos=1, retain=retain).wait_for_publish(PATIENCE)

    def send(self, verb, payload=None, **keys):
        """The next reply."""
        before = len(self.heard("reply"))
        self.publish(verb, json.dumps(keys) if payload is None else payload)
        return wait_for(lambda: self.heard("reply")[before:], f"a reply to {verb}")[0]


@contextmanager
def frozen(pid):
    os.kill(pid, signal.SIGSTOP)
    try:
        yield
    finally:
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGCONT)


def mosquitto_pub(port, topic, *options):
    command = [tool("mosquitto_pub"), "-h", "127.0.0.1", "-p", str(port), "-q", "1", "-t", topic, *options]
    subprocess.run(command, check=True, timeout=PATIENCE)
