"""What is checked in the guest, in order. A docstring is the line that is printed."""

import os
import re
import signal
import socket
import subprocess
import sys
import time
import urllib.request
from pathlib import Path

from tests.support.plc import BENCH, HEARTBEAT, PRESSURE, SPEED
from tests.support.processes import Operator, wait_for

FIRST, SECOND = "rigd@bench-1", "rigd@bench-2"
PLC_PORT = 5502
FEWER_CHILDREN = ("RIGD_CONSOLE=0", "RIGD_NOTIFY=")  # each takes up to a minute to start under emulation
LOADED, SAFE = (1000, 600), (0, 0)
# The fake device shares the guest's one slow CPU with every program that starts.
SLOW_BENCH = (
    (BENCH % {"scan": "2 Hz", "port": PLC_PORT})
    .replace("safe_within: 3 s", "safe_within: 20 s\ngrace: 8 s")
    .replace("timeout: 1 s", "timeout: 3 s")
    .replace("every: 100 ms", "every: 500 ms")
)
PROFILE = """\
name: long
tolerance: {pressure: 0.5 MPa, speed: 20 r/min}
return_ramp: 1 s
steps: [{name: load, set: {speed: 600 r/min, pressure: 10 MPa}, hold: 10 h}]
"""


def systemctl(*words):
    return subprocess.run(["systemctl", *words], check=True, stdout=subprocess.PIPE, text=True).stdout


def show(unit, *names):
    lines = systemctl("show", unit, "--property", ",".join(names)).splitlines()
    values = dict(line.split("=", 1) for line in lines)
    return tuple(values[name] for name in names)


def journal(unit):
    return subprocess.check_output(["journalctl", "-u", unit], text=True)


def expect(found, wanted):
    assert found == wanted, f"{found} in place of {wanted}"


def until_unit(unit, state):
    wait_for(lambda: time.sleep(1) or show(unit, "ActiveState") == (state,), f"{unit} to be {state}")


def main_pid():
    pid = int(*show(FIRST, "MainPID"))
    assert pid > 0, "the service has no daemon"
    return pid


def children(pid):
    return {int(child) for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split()}


def port(name, key):
    return int(re.search(rf"^RIGD_{key}_PORT=(\d+)", Path(f"/srv/{name}/rigd.env").read_text(), re.MULTILINE)[1])


def operator(name="bench-1"):
    return Operator(port(name, "MQTT"))


def console_status():
    with urllib.request.urlopen(f"http://127.0.0.1:{port('bench-1', 'HTTP')}/", timeout=120) as page:
        return page.status


def set_points(plc, since):
    return [write[1:] for write in plc.writes[since:] if write[1] != HEARTBEAT]


def expect_undisturbed(plc, since):
    """The heartbeat goes on for longer than a restart takes, and no output has been written."""
    beats = plc.count(HEARTBEAT)
    wait_for(lambda: plc.count(HEARTBEAT) > beats + 12, "the heartbeat")
    expect((plc.outputs, set_points(plc, since)), (LOADED, []))


def expect_interrupted(plc, since):
    until_unit(FIRST, "active")
    with operator() as client:
        expect(client.until_status(state="interrupted", safe=True)["run"], 1)
    expect((plc.outputs, {value for _, value in set_points(plc, since)}), (SAFE, {0}))


def bring_under_load(plc):
    """Gives the number of writes that the device has had by then."""
    systemctl("start", FIRST)
    with operator() as client:
        if client.until_status()["state"] != "running":
            client.until_status(safe=True)
            reply = client.send("resume")
            assert reply["ok"], reply
        client.until_status(activity="holding")
    wait_for(lambda: plc.outputs == LOADED, "the load")
    return len(plc.writes)


def init(name):
    subprocess.run([sys.executable, "-m", "rigd", "init", f"/srv/{name}"], check=True)
    Path(f"/srv/{name}/bench.yaml").write_text(SLOW_BENCH)
    Path(f"/srv/{name}/profiles/long.yaml").write_text(PROFILE)


def add_settings(path, *lines):
    with open(path, "a") as settings:
        print(*lines, sep="\n", file=settings)


def install(plc):
    """Install: `rigd init` and install.sh start the service, which writes the safe state."""
    init("bench-1")
    subprocess.run(["sh", "/srv/bench-1/install.sh"], check=True)
    expect(show(FIRST, "ActiveState", "UnitFileState", "NRestarts"), ("active", "enabled", "0"))
    expect((plc.outputs, Path(f"/proc/{main_pid()}").owner()), (SAFE, "rigd"))


def ready(plc):
    """Ready: once the unit is active, the console and the broker listen, and the first `start` is obeyed."""
    for key in ("HTTP", "MQTT"):
        socket.create_connection(("127.0.0.1", port("bench-1", key))).close()
    with operator() as client:
        reply = client.send("start", profile="long")
        assert reply["ok"], reply
    wait_for(lambda: plc.outputs == LOADED, "the load")
    expect(console_status(), 200)
    assert show(FIRST, "StatusText")[0].startswith("running; run 1")


def child_killed(plc):
    """A child's death: all are killed and come back, and the run goes on."""
    since, daemon = bring_under_load(plc), main_pid()
    killed = children(daemon)
    expect(len(killed), 3)
    for child in killed:
        os.kill(child, signal.SIGKILL)
    wait_for(lambda: len(children(daemon) - killed) == 3, "new children")
    expect((console_status(), main_pid()), (200, daemon))
    with operator() as client:
        client.until_status(state="running")
    expect_undisturbed(plc, since)


def out_of_memory(plc):
    """Out of memory: the kernel's killer chooses a child, which comes back, and the run goes on."""
    since, daemon = bring_under_load(plc), main_pid()
    before = children(daemon)
    scores = {pid: int(Path(f"/proc/{pid}/oom_score").read_text()) for pid in (daemon, *before)}
    expect(min(scores, key=scores.get), daemon)
    Path("/proc/sysrq-trigger").write_text("f")
    wait_for(lambda: children(daemon) - before, "a new child")
    events = Path("/sys/fs/cgroup" + show(FIRST, "ControlGroup")[0], "memory.events").read_text()
    assert "oom_kill 1\n" in events, events
    expect((console_status(), main_pid()), (200, daemon))
    expect_undisturbed(plc, since)


def second_service(plc):
    """A second service for a served bench stays down, and writes nothing."""
    since = bring_under_load(plc)
    init("bench-2")
    subprocess.run(["sh", "/srv/bench-2/install.sh"])
    systemctl("disable", SECOND)
    expect_undisturbed(plc, since)
    expect(show(SECOND, "ActiveState", "ExecMainStatus", "NRestarts"), ("failed", "2", "0"))
    assert "a daemon on this PC is serving" in journal(SECOND)


def rehearsal(plc):
    """A rehearsal (RIGD_SIMULATE=1) runs beside the real service, stops cleanly, and writes nothing."""
    since = bring_under_load(plc)
    add_settings("/etc/rigd/bench-2/rigd.env", "RIGD_SIMULATE=1", *FEWER_CHILDREN)
    systemctl("start", SECOND)
    with operator("bench-2") as client:
        assert client.send("start", profile="long")["ok"]
        client.until_status(state="running", simulated=True)
    systemctl("stop", SECOND)
    expect(show(SECOND, "ActiveState", "Result"), ("inactive", "success"))
    expect_undisturbed(plc, since)


def kill(plc):
    """Kill, with the bench file broken: the clean-up takes the bench safe, and the run comes back interrupted."""
    since = bring_under_load(plc)
    add_settings("/etc/rigd/bench-1/rigd.env", *FEWER_CHILDREN)
    (bench := Path("/etc/rigd/bench-1/bench.yaml")).write_text("no bench")
    try:
        os.kill(main_pid(), signal.SIGKILL)
        wait_for(lambda: plc.outputs == SAFE, "the safe state")
    finally:
        bench.write_text(SLOW_BENCH)
    expect_interrupted(plc, since)


def watchdog(plc):
    """Watchdog: a frozen daemon is ended, the bench goes safe, and the service comes back."""
    since, frozen = bring_under_load(plc), main_pid()
    os.kill(frozen, signal.SIGSTOP)
    wait_for(lambda: plc.outputs == SAFE, "the safe state")
    assert not Path(f"/proc/{frozen}").exists()
    expect_interrupted(plc, since)
    expect(journal(FIRST).count("Watchdog timeout"), 1)


def clean_stop(plc):
    """Clean stop: under load, the pressure goes first and then the speed, and the unit is inactive, not failed."""
    since = bring_under_load(plc)
    systemctl("stop", FIRST)
    expect(show(FIRST, "ActiveState", "Result"), ("inactive", "success"))
    zeroed = [address for address, value in set_points(plc, since) if value == 0]
    expect((plc.outputs, list(dict.fromkeys(zeroed))), (SAFE, [PRESSURE, SPEED]))


def reboot(plc):
    """Reboot under load: the bench is safe before the PC is down, and the run waits, interrupted, until resumed."""
    expect(plc.outputs_at_boot, SAFE)
    expect_interrupted(plc, 0)
    bring_under_load(plc)


_FIRST_BOOT = (install, ready, child_killed, out_of_memory, second_service, rehearsal, kill, watchdog, clean_stop)
BOOTS = (_FIRST_BOOT, (reboot,))
