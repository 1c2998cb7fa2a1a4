"""rigd as a service: what `rigd init` writes, the notify protocol, and notifications."""

import json
import signal
import socket
import subprocess
import threading
from functools import partial
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest

from tests.support.files import DISPLACEMENT
from tests.support.plc import PRESSURE
from tests.support.processes import child_of, rigd, tool, wait_for


def test_init_writes_a_bench_that_simulates_and_a_unit_that_verifies(tmp_path):
    folder = tmp_path / "rig-7"
    assert rigd("init", folder).returncode == 0
    run = json.loads(rigd("simulate", folder / "profiles/first-test.yaml", "--db", tmp_path / "x.db", "--json").stdout)
    assert (run["bench"], run["outcome"], run["cycles"]) == ("rig-7", "passed", 3)
    assert (folder / "rigd.env").stat().st_mode & 0o077 == 0
    subprocess.run(["sh", "-n", folder / "install.sh"], check=True)
    (folder / "bench.yaml").write_text("mine")
    assert rigd("init", folder).returncode == 1 and (folder / "bench.yaml").read_text() == "mine"
    check = subprocess.run(
        [tool("systemd-analyze"), "verify", folder / "rigd@.service"], capture_output=True, text=True
    )
    assert (check.returncode, [line for line in check.stderr.splitlines() if "rigd" in line]) == (0, [])


def test_the_notify_protocol(lab):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind("")  # a free abstract name
        systemd.settimeout(60)

        def hear(start):
            return next(
                message for message in iter(lambda: systemd.recv(4096).decode(), "") if message.startswith(start)
            )

        env = {"NOTIFY_SOCKET": "@" + systemd.getsockname()[1:].decode(), "WATCHDOG_USEC": "2000000"}
        daemon = lab.daemon("--simulate", env=env)
        hear("READY=1")
        hear("WATCHDOG=1")
        hear("WATCHDOG=1")
        operator = lab.operator()
        operator.publish("start", '{"profile": "long"}')
        hear("STATUS=running; run 1")
        operator.publish("pause", json.dumps({"operator": "kim\nMAINPID=1"}))
        assert hear("STATUS=paused") == "STATUS=paused; run 1, cycle 0; pause by kim MAINPID=1"
        daemon.send_signal(signal.SIGTERM)
        assert "EXTEND_TIMEOUT_USEC=" in hear("STOPPING=1")
        assert daemon.wait(60) == 0


def test_the_kernel_ends_a_child_for_memory_before_the_daemon(lab):
    (lab.folder / "notify.txt").touch()
    daemon = lab.daemon("--simulate", "--notify", lab.folder / "notify.txt", console=True)

    def score(pid):
        return int(Path(f"/proc/{pid}/oom_score_adj").read_text())

    for module in ("notifier", "embedded_broker", "rigd.console"):
        child = wait_for(partial(child_of, daemon, module), module)
        wait_for(lambda child=child: score(child) > score(daemon.pid) or score(child) == 1000, f"{module}'s score")


def test_lines_for_the_journal_have_a_priority_and_no_time(lab):
    (log := lab.folder / "daemon.log").touch()
    lab.daemon("--simulate", "--low-disk", 10**9, env={"JOURNAL_STREAM": f"{log.stat().st_dev}:{log.stat().st_ino}"})
    wait_for(lambda: "\n<4>the disk has" in "\n" + lab.log() and "<6>serving pump-bench" in lab.log())


@pytest.fixture
def inbox(lab):
    """Titles and bodies posted to a web hook, which fails its first request."""
    notices, failed = [], []

    class Hook(BaseHTTPRequestHandler):
        def do_POST(self):
            notice = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            (notices if failed else failed).append(f"{notice['title']}: {notice['message']}")
            self.send_response(200 if notices else 500)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Hook) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        (lab.folder / "notify.txt").write_text(f"# the lab\r\njson://kim:s3cret@127.0.0.1:{server.server_port}\r\n")
        yield notices
        server.shutdown()


def test_a_trip_a_failed_check_and_the_end_are_notified(lab, inbox):
    plc = lab.plc()
    check = DISPLACEMENT.replace(
        "flow / speed, unit: mL/r, pass_above: 104.5 mL/r", "speed, unit: rpm, pass_above: 2000 rpm"
    )
    check = check.replace("2 s", "0 s").replace("10 s", "1 s\n    ramp: 0 s")
    (lab.profiles / "check.yaml").write_text(f"name: check\nsteps: [check: displacement]\n{check}")
    _, operator = lab.holding("--notify", lab.folder / "notify.txt")
    plc.stuck[PRESSURE] = 4000
    assert wait_for(lambda: inbox)[0].startswith("pump-bench: TRIPPED: pressure above 39 MPa: 40 MPa")
    plc.stuck.clear()
    operator.send("stop")
    operator.until_status(safe=True)
    wait_for(lambda: operator.send("reset")["ok"])
    assert operator.send("start", profile="check")["ok"]
    wait_for(lambda: inbox[4:])
    assert [text.split(": ")[1] for text in inbox[1:]] == ["run ended", "check failed", "station retired", "run ended"]
    assert "notify.txt:2 failed; trying again" in lab.log() and "s3cret" not in lab.log()


def test_low_disk_space_is_notified_with_no_broker_at_all(lab, inbox):
    lab.daemon("--simulate", "--notify", lab.folder / "notify.txt", "--low-disk", 10**9, outside=True)
    assert "pump-bench (simulated): disk trouble: the disk has" in wait_for(lambda: inbox)[0]


def test_a_bad_address_is_named_by_its_line_alone(lab):
    (lab.folder / "notify.txt").write_text("\nmailt0://kim:s3cret@127.0.0.1\n")
    assert lab.daemon("--simulate", "--notify", lab.folder / "notify.txt").wait(60) == 2
    assert "notify.txt:2: Apprise does not take" in lab.log() and "s3cret" not in lab.log()
