"""Who may use the console, and what its routes give."""

import json
import os
import re
import signal
import ssl
import subprocess
import time

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.support.plc import PRESSURE
from tests.support.processes import BIN, PATIENCE, child_of, rigd, started, tool, wait_for

KIM, HALL = ("kim", "a long password"), ("hall", "only looking")


@pytest.fixture
def web(lab):
    with httpx.Client(base_url=lab.console, timeout=PATIENCE, trust_env=False) as client:
        yield client


def until_live(web, **keys):
    return wait_for(lambda: (found := web.get("/api/live", **keys).json())["status"] and found)


def test_only_an_operator_commands_and_is_logged_by_name(lab, web):
    users = lab.folder / "users.txt"
    for (name, password), role in ((KIM, "operator"), (HALL, "viewer")):
        assert rigd("user", name, "--role", role, "--users", users, input=password).returncode == 0
    assert KIM[1] not in users.read_text()
    _, operator = lab.holding("--simulate", "--users", users, console=True)
    until_live(web, auth=HALL)
    for route in ("/api/live", "/api/runs", "/api/runs/1/report", "/api/profiles", "/metrics"):
        assert web.get(route).status_code == 401
    for login, refusal in ((None, 401), (("kim", HALL[1]), 401), (("", ""), 401), (HALL, 403)):
        assert web.post("/command/stop", json={}, auth=login).status_code == refusal
    assert web.post("/session", json={"name": "hall", "password": HALL[1]}).json()["ok"]
    ((cookie, ticket),) = web.cookies.items()
    forged = {"Cookie": f"{cookie}={ticket.replace(b'hall'.hex(), b'kim'.hex(), 1)}"}
    assert web.post("/command/stop", json={}, headers=forged).status_code == 401
    assert operator.send("note", text="still running")["run"] == 1
    assert operator.latest("status")["activity"] == "holding"

    assert web.post("/session", json={"name": "kim", "password": KIM[1]}).json()["ok"]
    assert web.post("/command/pause", json={"operator": "someone else"}).json()["ok"]
    assert lab.rows("select message from events where message like 'pause by%'") == [("pause by kim",)]
    assert rigd("user", "kim", "--remove", "--users", users).returncode == 0
    assert web.post("/command/resume", json={}).status_code == 401


def test_a_login_proves_a_name_once_and_for_that_command_alone(lab, web):
    users = lab.folder / "users.txt"
    assert rigd("user", "kim", "--role", "operator", "--users", users, input=KIM[1]).returncode == 0
    _, operator = lab.holding("--simulate", "--users", users, console=True)
    until_live(web, auth=KIM)
    assert web.post("/command/pause", json={}, auth=KIM).json()["ok"]
    wait_for(lambda: operator.heard("reply")[1:])
    copy = operator.overheard("pause")
    for payload in (copy, copy.replace(b"kim", b"lee"), '{"operator": "kim"}'):
        operator.until_status(state="paused")
        assert operator.send("resume")["ok"]
        operator.until_status(state="running")
        assert operator.send("pause", payload)["ok"]
    assert operator.send("stop", copy)["ok"]

    def senders():
        events = [event for event in operator.heard("event") if event["kind"] == "command"]
        return [(event["message"], event["verified"]) for event in events if event["operator"]]

    wait_for(lambda: senders()[4:])
    assert senders() == [
        ("pause by kim", True),
        ("pause by kim", False),
        ("pause by lee", False),
        ("pause by kim", False),
        ("stop by kim", False),
    ]


def test_every_command_is_passed_on_and_only_those_that_make_safe_never_expire(lab, web):
    lab.daemon("--simulate", console=True)
    operator = lab.operator()
    until_live(web)
    retire = {"station": "b", "failed": True, "reason": "shaft sheared"}
    for verb, keys in (("retire", retire), ("resume", {}), ("set", {"values": {}})):
        before = time.time()
        web.post(f"/command/{verb}", json=keys)
        sent = json.loads(operator.overheard(verb))
        assert keys.items() <= sent.items() and before < sent["expires"] < time.time() + 10
    for verb, keys in (("pause", {}), ("stop", {}), ("trip", {"reason": "leak"})):
        web.post(f"/command/{verb}", json=keys)
        sent = json.loads(operator.overheard(verb))
        assert keys.items() <= sent.items() and "expires" not in sent
    assert not any(event.get("verified") for event in operator.heard("event"))  # nobody has logged in


def test_another_site_can_neither_command_nor_read(lab, web):
    _, operator = lab.holding("--simulate", console=True)
    until_live(web)
    rebound = f"other.example:{lab.http_port}"
    for headers in (
        {"Origin": "http://other.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Host": rebound, "Origin": f"http://{rebound}"},
        {"Host": f"127.0.0.1.{rebound}"},
        {"Sec-Fetch-Site": "cross-site"},
    ):
        assert web.post("/command/stop", json={}, headers=headers).status_code == 403, headers
        assert web.get("/api/live", headers=headers).status_code == 403, headers
    assert web.post("/command/stop", content="{}", headers={"Content-Type": "text/plain"}).status_code == 403
    assert web.post("/command/stop", json={"text": "x" * 70_000}).status_code == 403
    assert web.get("/command/stop").status_code == 405
    assert "frame-ancestors 'none'" in web.get("/").headers["Content-Security-Policy"]
    assert web.post("/command/note", json={"text": "ours"}, headers={"Origin": lab.console}).json()["run"] == 1
    assert operator.latest("status")["activity"] == "holding"


def test_beyond_loopback_it_needs_logins(lab, cli):
    done = cli("serve", lab.bench, "--mqtt-port", 0, "--http-port", 0, "--http-name", "bench.example")
    assert (done.status, "needs a login" in done.err) == (2, True)
    done = cli("serve", lab.bench, "--mqtt-port", 0, "--http-port", 0, "--http-host", "0.0.0.0")
    assert (done.status, "needs a login" in done.err) == (2, True)


def test_a_killed_console_leaves_the_run_alone_and_comes_back_over_https(lab):
    pem = lab.folder / "console.pem"
    request = [
        "req",
        "-x509",
        "-newkey",
        "rsa:2048",
        "-nodes",
        "-subj",
        "/CN=x",
        "-addext",
        "subjectAltName=IP:127.0.0.1",
    ]
    pem.write_bytes(subprocess.run([tool("openssl"), *request, "-keyout", "-"], check=True, capture_output=True).stdout)
    plc = lab.plc()
    daemon, operator = lab.holding("--http-certificate", pem, console=True)
    trust, address = ssl.create_default_context(cafile=pem), f"https://127.0.0.1:{lab.http_port}"
    with httpx.Client(base_url=address, verify=trust, timeout=PATIENCE, trust_env=False) as web:
        hours, writes = until_live(web)["status"]["test_hours"], len(plc.writes)
        os.kill(child_of(daemon, "rigd.console"), signal.SIGKILL)
        wait_for(lambda: "the console ended" in lab.log())
        assert until_live(web)["status"]["test_hours"] > hours
    assert {value for _, address, value in plc.writes[writes:] if address == PRESSURE} <= {1000}
    assert [event for event in operator.heard("event") if event["level"] != "info"] == []


def test_metrics_the_described_routes_and_watch(lab, web):
    lab.plc()
    lab.holding(console=True)
    wait_for(lambda: until_live(web)["values"]["pressure"] == 10)
    samples = [s for family in text_string_to_metric_families(web.get("/metrics").text) for s in family.samples]
    found = {(s.name, s.labels.get("channel") or s.labels.get("state")): s.value for s in samples}
    assert {
        ("rigd_channel", "pressure"): 10,
        ("rigd_state", "running"): 1,
        ("rigd_safe", None): 0,
    }.items() <= found.items()

    for route, methods in web.get("/openapi.json").json()["paths"].items():
        assert list(methods) == ["get"]
        if route.endswith(("/export", "/report")):
            continue  # the pages' tests download these
        assert web.get(route.format(run=1, name="long")).status_code == 200, route
        if "{" in route:
            for run in (99, 10**30):
                assert web.get(route.format(run=run, name="absent")).status_code in (400, 404, 422), route
    assert "no run 99" in web.get("/api/runs/99/export").json()["detail"]
    assert "no channel" in web.get("/api/runs/1/series?channel=presure").json()["detail"]

    with started([BIN / "rigd", "watch", "--broker", lab.broker], log := lab.folder / "watch.log") as watch:
        wait_for(lambda: re.search(r"(?is)running.*pressure +10 +MPa +10", log.read_text()))
        watch.terminate()
        assert watch.wait(PATIENCE) == 0


def test_the_demo_stays_up_to_be_explored(lab, web):
    command = [BIN / "rigd", "demo", "--keep", "-p", "cycles=1", "--db", lab.db, "--http-port", lab.http_port]
    with started(command, log := lab.folder / "demo.log") as demo:
        wait_for(lambda: f"real time at {lab.console}" in log.read_text())
        assert until_live(web)["status"]["last_outcome"] == "passed"
        assert web.post("/command/start", json={"profile": "pump-alt-300"}).json()["run"] == 2
        demo.terminate()
        assert demo.wait(PATIENCE) == 0
