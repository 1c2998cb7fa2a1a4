"""The daemon's helper processes: it is ready only once they serve, and it replaces one that freezes."""

import socket
import threading
from contextlib import ExitStack, suppress
from http.server import BaseHTTPRequestHandler, HTTPServer

import httpx
import pytest

from tests.support.plc import PRESSURE
from tests.support.processes import PATIENCE, Operator, child_of, frozen, is_listening, mosquitto, wait_for


class Manager:
    """Stands where systemd listens for READY=1."""

    def __init__(self, lab):
        self._socket = lab.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
        self._socket.bind("")  # a free abstract name
        self.env = {"NOTIFY_SOCKET": "@" + self._socket.getsockname()[1:].decode()}

    def hears_ready(self, patience=PATIENCE):
        self._socket.settimeout(patience)
        with suppress(TimeoutError, BlockingIOError):
            while self._socket.recv(4096) != b"READY=1":
                pass
            return True
        return False


@pytest.mark.parametrize("outside", [False, True], ids=["embedded", "mosquitto"])
def test_a_daemon_that_says_ready_takes_commands_and_requests(lab, outside):
    if outside:
        lab.enter_context(mosquitto(lab.folder, lab.mqtt_port))
    manager = Manager(lab)
    daemon = lab.daemon("--simulate", env=manager.env, console=True, outside=outside)
    assert manager.hears_ready()
    with frozen(daemon.pid):
        assert is_listening(lab.http_port)
        operator = lab.enter_context(Operator(lab.mqtt_port))
        operator.until_online().publish("start", '{"profile": "long"}')
    assert wait_for(lambda: operator.heard("reply"))[0]["ok"]


def test_a_start_that_fails_never_says_ready(lab):
    manager = Manager(lab)
    with socket.create_server(("127.0.0.1", lab.http_port)):
        assert lab.daemon("--simulate", env=manager.env, console=True).wait(PATIENCE) == 1
    assert "the console cannot listen" in lab.log() and not manager.hears_ready(0)


def test_absent_devices_and_a_broker_that_never_answers_do_not_hold_up_the_start(lab):
    lab.plc(absent=True)
    manager = Manager(lab)
    with socket.create_server(("127.0.0.1", lab.mqtt_port)):
        lab.daemon(env=manager.env, outside=True)
        assert manager.hears_ready()


def test_frozen_children_are_replaced_and_no_notice_is_lost(lab):
    notices = []

    class Hook(BaseHTTPRequestHandler):
        def do_POST(self):
            notices.append(self.rfile.read(int(self.headers["Content-Length"])).decode())
            self.send_response(200)
            self.end_headers()

    server = lab.enter_context(HTTPServer(("127.0.0.1", 0), Hook))
    threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
    lab.callback(server.shutdown)
    (lab.folder / "notify.txt").write_text(f"json://127.0.0.1:{server.server_port}\n")
    plc = lab.plc()
    daemon, operator = lab.holding("--notify", lab.folder / "notify.txt", console=True)
    assert operator.send("stop")["ok"]
    wait_for(lambda: notices)
    wait_for(lambda: operator.send("start", profile="long")["ok"])
    web = lab.enter_context(httpx.Client(base_url=lab.console, timeout=PATIENCE, trust_env=False))
    wait_for(lambda: web.get("/api/live").json()["status"])

    with ExitStack() as ice:
        for module in ("embedded_broker", "rigd.console", "notifier"):
            ice.enter_context(frozen(child_of(daemon, module)))
        plc.stuck[PRESSURE] = 4000
        for title in ("the embedded broker", "the console", "the notifier"):
            wait_for(lambda title=title: f"{title} has been silent" in lab.log(), title)
        assert "run ended" in notices[0] and "TRIPPED" in wait_for(lambda: notices[1:])[0]
        assert wait_for(lambda: web.get("/api/live").json()["status"])["state"] == "tripped"
        assert lab.operator().send("note", text="back")["run"] == 2
