"""How soon `rigd stop` reaches the daemon, and a command's round trip against the bare broker's."""

import json
import queue
import socket
import sqlite3
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import paho.mqtt.client as paho

from benchmarks.table import Row, finish, options
from tests.support.lab import Lab
from tests.support.plc import PRESSURE
from tests.support.processes import BIN, PATIENCE, Operator, mosquitto, wait_for

STOP_WITHIN = 0.5  # s
PAUSE = 0.013  # s between round trips, out of step with the scan


@contextmanager
def client(port: int, topic: str, on_message: Callable[[paho.Client, bytes], object]) -> Iterator[paho.Client]:
    ready: queue.Queue[None] = queue.Queue()
    own = paho.Client(paho.CallbackAPIVersion.VERSION2)
    own.on_message = lambda _client, _data, message: on_message(own, message.payload)
    own.on_subscribe = lambda *_: ready.put(None)
    own.connect("127.0.0.1", port)
    own.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    own.subscribe(topic, qos=1)
    own.loop_start()
    try:
        ready.get(timeout=PATIENCE)
        yield own
    finally:
        own.disconnect()
        own.loop_stop()


def round_trips(lab: Lab, count: int) -> tuple[float, ...]:
    """The medians in ms, taken in turns: a `note`; an echo by a second client; a bare commit of one row."""
    heard: queue.Queue[tuple[float, bytes]] = queue.Queue()

    def note(_: paho.Client, payload: bytes) -> None:
        heard.put((time.perf_counter(), payload))

    def ask(asker: paho.Client, topic: str, number: int) -> float:
        time.sleep(PAUSE)
        began = time.perf_counter()
        asker.publish(topic, json.dumps({"id": f"n{number}", "text": "a note"}), qos=1)
        at, payload = heard.get(timeout=PATIENCE)
        assert (reply := json.loads(payload))["id"] == f"n{number}" and reply.get("ok", True), reply
        return at - began

    def commit() -> float:
        time.sleep(PAUSE)
        began = time.perf_counter()
        database.execute("INSERT INTO notes VALUES ('a note')")
        return time.perf_counter() - began

    with (
        client(lab.mqtt_port, "rigd/pump-bench/reply", note) as operator,
        client(lab.mqtt_port, "echo/reply", note) as caller,
        client(lab.mqtt_port, "echo/command", lambda echo, payload: echo.publish("echo/reply", payload, qos=1)),
        closing(sqlite3.connect(lab.folder / "bare.db", isolation_level=None)) as database,
    ):
        database.executescript("PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL; CREATE TABLE notes (text)")
        times = [
            (ask(operator, "rigd/pump-bench/command/note", n), ask(caller, "echo/command", n), commit())
            for n in range(count)
        ]
    return tuple(1000 * median(column) for column in zip(*times, strict=True))


def stops(count: int) -> list[float]:
    """From starting the process to the daemon's first unloading write arriving at the device."""
    found = []
    with TemporaryDirectory() as folder, Lab(Path(folder)) as lab:
        plc = lab.plc()
        _, operator = lab.holding()
        for _ in range(count):
            wait_for(lambda: plc.holding[PRESSURE] == 1000)
            since, began = len(plc.writes), time.monotonic()
            subprocess.run([BIN / "rigd", "stop", "--mqtt-port", str(lab.mqtt_port)], check=True, capture_output=True)
            operator.until_status(state="idle")
            found.append(next(at for at, address, _ in plc.writes[since:] if address == PRESSURE) - began)
            assert operator.send("start", profile="long")["ok"]
            operator.until_status(activity="holding")
    return found


def measure(quick: bool = False) -> Iterator[Row]:
    found = stops(3 if quick else 20)
    figure = f"median {median(found):.2f}, worst {max(found):.2f} s"
    yield "`rigd stop`, from its start to the device", figure, f"≤ {STOP_WITHIN} s", max(found) <= STOP_WITHIN
    for broker in ("the embedded broker", "Mosquitto"):
        with TemporaryDirectory() as folder, Lab(Path(folder)) as lab:
            lab.plc()
            if outside := broker == "Mosquitto":
                lab.enter_context(mosquitto(lab.folder, lab.mqtt_port, "allow_anonymous true\nset_tcp_nodelay true"))
            lab.daemon(outside=outside)
            # It leaves again, since it would hear the commands but not the echoes, and so load the broker unevenly.
            with Operator(lab.mqtt_port) as operator:
                assert operator.until_online().send("start", profile="long")["ok"]
                operator.until_status(activity="holding")
            own, bare, commit = round_trips(lab, 30 if quick else 200)
        target = f"≤ 2 × {bare:.2f} + {commit:.2f} ms"
        yield f"a command's round trip, {broker}", f"{own:.2f} ms", target, own <= 2 * bare + commit


if __name__ == "__main__":
    finish(measure(**options(__doc__)))
