"""Kills the real daemon with SIGKILL at random moments, and checks what is left each time."""

import json
import random
import socket
import struct
import time
from collections import Counter
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import rigd
from benchmarks.table import Row, at_most, finish, options
from tests.support.lab import Lab
from tests.support.processes import Operator, mosquitto, wait_for

PROFILE = """\
name: busy
tolerance: {pressure: 0.5 MPa, speed: 20 r/min}
return_ramp: 0 s
checks:
  flow: {measure: 200 ms, results: {flow: {value: flow, unit: L/min}}}
steps:
  - repeat: 1000000
    steps: [{set: {speed: 400 r/min, pressure: 1 MPa}, hold: 200 ms}, {check: flow}]
"""


def speed_setpoint(port: int) -> int:
    with socket.create_connection(("127.0.0.1", port)) as device:
        device.sendall(struct.pack(">HHHBBHH", 1, 0, 6, 1, 3, 22, 1))
        return int.from_bytes(device.recv(64)[-2:], "big")


def one_life(lab: Lab, operator: Operator, life: int, dice: random.Random) -> tuple[float, bool]:
    """When it was killed, and whether it was online by then."""
    if life:
        operator.until_online(False)
    daemon = lab.daemon(outside=True)
    in_boot = life and dice.random() < 0.1
    if not in_boot:
        operator.until_online()
        wait_for(lambda: operator.send("resume" if life else "start", **({} if life else {"profile": "busy"}))["ok"])
    end, count = time.monotonic() + dice.uniform(0, 1.5 if in_boot else 4), 0
    while (left := end - time.monotonic()) > 0:
        if not in_boot and dice.random() < 0.3:
            operator.publish("note", json.dumps({"id": f"n{life}.{(count := count + 1)}", "text": f"n{life}.{count}"}))
        time.sleep(min(left, dice.uniform(0, 0.3)))
    daemon.kill()
    killed = time.time()
    daemon.wait()
    return killed, not in_boot


def measure(quick: bool = False, kills: int | None = None) -> Iterator[Row]:
    kills, dice, found, worst = kills or (5 if quick else 200), random.Random(1), Counter[str](), 0.0
    with TemporaryDirectory() as folder, Lab(Path(folder)) as lab:
        lab.edit("every: 500 ms", "every: 200 ms")
        (lab.profiles / "busy.yaml").write_text(PROFILE)
        lab.enter_context(mosquitto(lab.folder, lab.mqtt_port))
        lab.simulator()
        operator = lab.enter_context(Operator(lab.mqtt_port))
        for life in range(kills):
            killed, was_online = one_life(lab, operator, life, dice)
            found["under load"] += speed_setpoint(lab.modbus_port) > 0
            wait_for(lambda: speed_setpoint(lab.modbus_port) == 0, "the device's watchdog")
            found["unsound"] += lab.rows("PRAGMA integrity_check") != [("ok",)] or bool(
                lab.rows("PRAGMA foreign_key_check")
            )
            with rigd.open(lab.db) as log:
                samples, events, checks = log.run(1).samples("speed"), log.run(1).events(), log.run(1).checks()
            worst = max(worst, killed - samples.index[-1].timestamp()) if was_online else worst
            notes = {reply["id"] for reply in operator.heard("reply") if reply["id"] and reply["ok"]}
            told = {
                (datetime.fromisoformat(e["time"]), e["station"])
                for e in operator.heard("event")
                if e["kind"] == "check"
            }
            found["lost commands"] += len(notes - set(events["message"]))
            found["lost checks"] += len(told - set(zip(checks["time"], checks["station"], strict=True)))
            found["doubled checks"] += int(checks.duplicated(["cycle", "station"]).sum())
    yield "unsound databases", f"{found['unsound']} of {kills}", "0", not found["unsound"]
    yield at_most("most samples lost", worst, 2, "s", 2)
    yield "acknowledged commands lost", f"{found['lost commands']} of {len(notes)}", "0", not found["lost commands"]
    spoilt = found["lost checks"] + found["doubled checks"]
    yield "announced results lost or doubled", f"{spoilt} of {len(told)}", "0", not spoilt
    yield "kills under load, each stopped by the device's watchdog", str(found["under load"]), "", None


if __name__ == "__main__":
    finish(measure(**options(__doc__, kills=int)))
