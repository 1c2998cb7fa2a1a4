"""What a daemon says over MQTT and HTTP, and what the commands that talk to it print.

Each payload is taken where the bench waits for its operator, or in a hold that never ends, so none depends on timing.
"""

import json
import os
import resource
import signal
from urllib.error import HTTPError
from urllib.request import ProxyHandler, build_opener

from prometheus_client.parser import text_string_to_metric_families

from tests.release.scenes.reading import read_parquet
from tests.release.shapes import BY_NAME
from tests.support.plc import PRESSURE, Plc
from tests.support.processes import PATIENCE, Operator, is_listening, mosquitto, wait_for

SPEED = 200
ENDLESS = {"last": "10000 h"}
THERMOMETER = 2  # its unit id in wired.yaml
# Python imports this as it starts. Once the file `stepped` is there, the wall clock is an hour on.
STEPPING_CLOCK = """\
import os, time
real = time.time_ns
time.time_ns = lambda: real() + (3600 * 10**9 if os.path.exists("stepped") else 0)
"""


class Listener:
    """Notes the shapes of what an operator hears."""

    def __init__(self, lab, operator):
        self.lab, self.shapes, self.operator = lab, lab.shapes, operator

    def status(self, subject, condition=lambda status: True, **wanted):
        def matching():
            status = self.operator.latest("status")
            return status if status and wanted.items() <= status.items() and condition(status) else None

        self.shapes.add(f"topic status, {subject}", wait_for(matching, f"the status: {subject}"))

    def event(self, kind, variant="", **wanted):
        """The first such event."""

        def matching():
            events = (event for event in self.operator.heard("event") if event.get("kind") == kind)
            return next((event for event in events if wanted.items() <= event.items()), None)

        self.shapes.add(f"topic event {kind} {variant}".strip(), wait_for(matching, f"the event {kind} {wanted}"))

    def reply(self, verb, variant="", ok=True, **keys):
        reply = self.operator.send(verb, **keys)
        assert reply["ok"] is ok, reply
        self.shapes.add(f"topic reply to {verb} {variant}".strip(), reply)

    def command(self, subject, *words, status=0):
        return self.lab.json(subject, *words, "--broker", self.lab.broker, status=status)


def _simulated(lab, **options):
    lab.bench = lab.folder / "valves.yaml"
    daemon = lab.daemon("--simulate", "--speed", SPEED, **options)
    return daemon, Listener(lab, lab.operator())


def mqtt(lab):
    _, hear = _simulated(lab)
    hear.status("idle, new", state="idle", safe=True)
    for topic in ("online", "bench", "telemetry"):
        lab.shapes.add(f"topic {topic}", wait_for(lambda topic=topic: hear.operator.latest(topic), topic))
    hear.reply("note", "with no run", text="first", id=1)
    hear.event("note", "with no run")
    _a_whole_run(hear)
    _a_trip(hear)
    _an_invalid_check(hear)
    _the_queue(hear)


def _a_whole_run(hear):
    keys = {"profile": "whole", "specimens": {"a": "V-1"}, "parameters": ENDLESS, "operator": "lab"}
    hear.reply("start", id="start", **keys)
    hear.status("waiting", state="waiting", safe=True)
    hear.event("command", command="start")
    for kind in ("started", "advice", "check", "retired", "prompt"):
        hear.event(kind)
    hear.event("safe", run=1)
    hear.reply("start", "refused", ok=False, id="again", profile="whole")
    hear.reply("reset", "refused", ok=False)
    hear.event("command", "refused", command="reset")
    hear.reply("enter", id="enter", values={"a.wear": "0.5 mm"})
    hear.reply("resume", id="resume")
    hear.event("resumed")
    hear.status("running", state="running", step="last", activity="holding")
    hear.reply("note", id="note", text="holding", operator="lab")
    hear.event("note", run=1)
    hear.reply("pause", id="pause")
    hear.status("paused", state="paused", safe=True)
    hear.event("paused")
    hear.reply("stop", id="stop")
    hear.status("idle", state="idle", safe=True)
    hear.event("ended")
    hear.reply("resume", "a stopped run", id="continue", run=1)
    hear.operator.until_status(state="running")
    hear.reply("stop", "while running", id="stop again")
    hear.operator.until_status(state="idle", safe=True)
    hear.reply("stop", "with no run")


def _a_trip(hear):
    hear.reply("start", "with no id", profile="overload")
    hear.status("tripped", state="tripped", safe=True, limits=[])
    for kind in ("limit", "trip", "limit_cleared"):
        hear.event(kind)
    hear.reply("reset", id="reset")
    hear.operator.until_status(state="paused", safe=True)
    hear.reply("resume", "after a reset")
    wait_for(lambda: [event["kind"] for event in hear.operator.heard("event")].count("trip") == 2, "a second trip")
    hear.operator.until_status(state="tripped", safe=True, limits=[])
    hear.reply("stop", "while tripped")
    hear.status("tripped, no run", state="tripped", run=None, safe=True, limits=[])
    hear.reply("reset", "with no run")


def _an_invalid_check(hear):
    hear.reply("start", "with no id", profile="invalid")
    hear.event("check_invalid")
    hear.operator.until_status(state="paused", run=3, safe=True)


def _the_queue(hear):
    """Run 3 is still paused, so the entries wait until it is stopped."""
    keys = {"profile": "whole", "specimens": {"a": "V-4"}, "parameters": {"load": "15 MPa", "rounds": 2}}
    hear.reply("enqueue", id="first", operator="lab", **keys)
    hear.reply("enqueue", id="second", profile="overload")
    hear.status("with a queue", lambda status: len(status["queue"]) == 2)
    hear.reply("dequeue", id="dequeue", entry=2)
    hear.reply("stop", id="make way")
    hear.status("a queued run's turn", state="paused", run=4, queue=[], safe=True)
    hear.event("turn")


def commands(lab):
    _, hear = _simulated(lab)
    until = hear.operator.until_status
    until(state="idle", safe=True)
    hear.command("status, idle", "status")
    hear.command("set", "set", "direction=cw")
    hear.command("stop", "stop")
    until(state="idle", last_run=1, safe=True)
    hear.command("start", "start", "overload")
    until(state="tripped", safe=True, limits=[])
    hear.command("resume, refused", "resume", status=1)
    hear.command("reset", "reset")
    hear.command("stop", "stop")
    until(state="idle", last_run=2, safe=True)
    hear.command("start", "start", "whole", "-s", "a=V-1", "-p", f"last={ENDLESS['last']}")
    until(state="waiting", safe=True)
    hear.command("status, waiting", "status")
    hear.command("note", "note", "measured")
    hear.command("enter", "enter", "a.wear=0.5 mm")
    hear.command("resume", "resume")
    until(state="running")
    hear.command("pause", "pause")
    until(state="paused", safe=True)
    hear.command("queue PROFILE", "queue", "whole", "-s", "a=V-2", "-p", "rounds=2", "--operator", "lab")
    hear.command("queue", "queue")


class Browser:
    def __init__(self, lab):
        self._lab = lab
        self._opener = build_opener(ProxyHandler({}))
        wait_for(lambda: is_listening(lab.http_port), "the console")

    def fetch(self, path):
        try:
            # The console yields to all other work, so on a busy machine a report can take minutes.
            response = self._opener.open(self._lab.console + path, timeout=10 * PATIENCE)
        except HTTPError as refusal:
            response = refusal
        with response:
            return response.status, response.headers, response.read()

    def get(self, route, path=None, until=lambda body: True, by_name=BY_NAME):
        """The first answer whose body meets `until`."""

        def answer():
            status, headers, body = self.fetch(path or route)
            return (status, headers, body) if until(body) else None

        status, headers, body = wait_for(answer, route)
        shapes, subject = self._lab.shapes, f"GET {route}"
        shapes.fact(subject, "status", status)
        shapes.fact(subject, "content type", headers.get_content_type())
        if headers.get_filename():
            shapes.fact(subject, "file name", headers.get_filename())
        if headers.get_content_type() == "application/json":
            shapes.add(subject, json.loads(body), by_name=by_name)
        return body

    def metrics(self, subject, until):
        text = self.get(subject, "/metrics", until).decode()
        for family in text_string_to_metric_families(text):
            for sample in family.samples:
                labels = " ".join(sorted(sample.labels))
                self._lab.shapes.fact(f"GET {subject}", sample.name, f"{family.type} by {labels}")
                if "state" in sample.labels:
                    self._lab.shapes.fact(f"GET {subject}", f"{sample.name} {sample.labels['state']}", "label")


def _is_waiting(body):
    live = json.loads(body)
    return live["problem"] is None and live["status"]["state"] == "waiting" and live["status"]["safe"]


def http(lab):
    lab.log_three_runs()
    lab.shapes.types.clear()  # the history scene holds those
    daemon, hear = _simulated(lab, console=True)
    hear.operator.until_status(state="idle", safe=True)
    assert hear.operator.send("start", profile="whole", specimens={"a": "V-4"})["ok"]
    browser = Browser(lab)
    browser.get("/api/live", until=_is_waiting)
    browser.get("/api/live?since", "/api/live?since=0", lambda body: _is_waiting(body) and json.loads(body)["trend"])
    browser.metrics("/metrics", lambda body: b"rigd_run{" in body)
    browser.get("/api/bench")
    browser.get("/api/events", "/api/events?limit=1000")
    browser.get("/api/runs")
    browser.get("/api/runs/{run}", "/api/runs/1")
    browser.get("/api/runs/{run}, tripped", "/api/runs/2")
    browser.get("/api/runs/{run}, unfinished", "/api/runs/4")
    browser.get("/api/runs/{run}, unknown", "/api/runs/99")
    browser.get("/api/runs/{run}/limits", "/api/runs/1/limits", by_name={""})
    browser.get("/api/runs/{run}/series", "/api/runs/1/series?channel=pressure&cycle=1")
    browser.get("/api/runs/{run}/series, means", "/api/runs/1/series?channel=pressure&points=20")
    browser.get("/api/runs/{run}/series, bad", "/api/runs/1/series?channel=torque")
    browser.get("/api/runs/{run}/report", "/api/runs/2/report")
    exported = lab.folder / "download.parquet"
    exported.write_bytes(browser.get("/api/runs/{run}/export", "/api/runs/2/export?format=parquet"))
    read_parquet(lab.shapes, "GET /api/runs/{run}/export", exported)
    browser.get("/api/profiles")
    browser.get("/api/profiles/{name}", "/api/profiles/whole")
    browser.get("/api/profiles/{name}, unfit", "/api/profiles/unfit")
    browser.get("/api/profiles/{name}/plot", "/api/profiles/overload/plot")
    daemon.send_signal(signal.SIGSTOP)
    browser.get("/api/live, no data", "/api/live", lambda body: json.loads(body)["problem"])
    browser.metrics("/metrics, no data", lambda body: b"rigd_run{" not in body)


def faults(lab):
    """In real time, and on an outside broker, which also passes on what is said as the daemon starts and ends."""
    lab.wire()
    device = lab.enter_context(Plc(lab.modbus_port))
    lab.enter_context(mosquitto(lab.folder, lab.mqtt_port))
    hear = Listener(lab, lab.enter_context(Operator(lab.mqtt_port)))
    (lab.folder / "sitecustomize.py").write_text(STEPPING_CLOCK)
    path = os.pathsep.join(filter(None, [str(lab.folder), os.environ.get("PYTHONPATH")]))
    daemon = lab.daemon(outside=True, env={"PYTHONPATH": path})
    hear.operator.until_online()
    hear.status("idle, real", state="idle", safe=True)
    _a_lost_device(hear, device)
    _an_unsafe_bench(hear, device)
    _a_full_disk(hear, daemon)

    hear.reply("start", "real", id="start", profile="steady")
    hear.operator.until_status(state="running", activity="holding")
    (lab.folder / "stepped").touch()
    hear.event("clock")
    daemon.terminate()
    hear.event("interrupted")
    hear.status("interrupted", state="interrupted", safe=True)
    lab.shapes.add("topic online, ended", hear.operator.until_online(False).latest("online"))


def _a_lost_device(hear, device):
    def unread():
        telemetry = hear.operator.latest("telemetry")
        return telemetry if telemetry and telemetry["values"]["oil_temperature"] is None else None

    device.dead.add(THERMOMETER)
    hear.event("device_lost", device="thermometer")
    hear.status("a device lost", lambda status: status["devices"]["thermometer"] != "ok")
    hear.shapes.add("topic telemetry, a device lost", wait_for(unread, "a missing reading"))
    device.dead.clear()
    hear.event("device_back", device="thermometer")


def _an_unsafe_bench(hear, device):
    hear.reply("set", id="set", values={"pressure": "5 MPa"})
    hear.status("manual", state="manual")
    device.stuck[PRESSURE] = 4000
    hear.event("limit", "at a station", station="a")
    hear.event("trip", "at a station", station="a")
    hear.status("unsafe", lambda status: status["alarm"], state="tripped")
    hear.event("unsafe")
    device.stuck.clear()
    hear.event("limit_cleared", "at a station", station="a")
    hear.operator.until_status(safe=True, limits=[], alarm=None)
    hear.reply("reset", "real")


def _a_full_disk(hear, daemon):
    limits = resource.prlimit(daemon.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(daemon.pid, resource.RLIMIT_FSIZE, (8192, limits[1]))
    hear.operator.publish("note", json.dumps({"id": "full", "text": "something to write"}))
    hear.event("disk")
    resource.prlimit(daemon.pid, resource.RLIMIT_FSIZE, limits)
    hear.event("disk_back")
    wait_for(lambda: hear.operator.latest("reply")["id"] == "full", "the reply to the note")
