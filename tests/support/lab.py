"""A folder with a quick bench and profiles, and the processes that serve it."""

import sqlite3
from contextlib import ExitStack, closing

from rigd.config.bundled import BENCHES
from tests.support import plc
from tests.support.files import PUMP_BENCH, changed
from tests.support.processes import BIN, Operator, free_port, started, wait_for

LONG = """\
name: long
parameters: {load: 10 MPa, time: 1 h}
tolerance: {pressure: 0.5 MPa, speed: 20 r/min}
return_ramp: 200 ms
steps:
  - {name: load, set: {speed: 600 r/min, pressure: load}, hold: time}
"""


class Lab(ExitStack):
    def __init__(self, folder, may_fork=False):
        super().__init__()
        self._may_fork = may_fork
        self.folder = folder
        self.db = folder / "rig.db"
        self.profiles = folder / "profiles"
        self.bench = folder / "bench.yaml"
        self.modbus_port, self.mqtt_port = free_port(), free_port()
        self.broker = f"mqtt://127.0.0.1:{self.mqtt_port}"
        self.http_port = free_port()
        self.console = f"http://127.0.0.1:{self.http_port}"
        self.profiles.mkdir()
        (self.profiles / "long.yaml").write_text(LONG)
        text = changed(PUMP_BENCH, "port: 5020, timeout: 200 ms", f"port: {self.modbus_port}, timeout: 1 s")
        self.bench.write_text(text, encoding="utf-8")

    def edit(self, old, new):
        self.bench.write_text(changed(self.bench.read_text(encoding="utf-8"), old, new), encoding="utf-8")

    def mixed(self):
        text = (BENCHES / "pump-bench-mixed.yaml").read_text(encoding="utf-8").replace("/tmp/", f"{self.folder}/")
        text = changed(text, "port: 5021, timeout: 200 ms", f"port: {self.modbus_port}, timeout: 1 s")
        text = changed(text, "timeout: 100 ms", "timeout: 1 s")
        self.bench.write_text(changed(text, "name: pump-bench-mixed", "name: pump-bench"), encoding="utf-8")

    def plc(self, scan="20 Hz", absent=False):
        self.bench.write_text(plc.BENCH % {"scan": scan, "port": self.modbus_port})
        return None if absent else self.enter_context(plc.Plc(self.modbus_port))

    def holding(self, *options, **keys):
        """A daemon in mid-run, and its operator."""
        daemon, operator = self.daemon(*options, **keys), self.operator()
        assert operator.send("start", id="first", profile="long")["ok"]
        operator.until_status(activity="holding")
        return daemon, operator

    def rows(self, query):
        with closing(sqlite3.connect(f"file:{self.db}?mode=ro", uri=True)) as connection:
            return connection.execute(query).fetchall()

    def simulator(self, *options):
        (log := self.folder / "sim.log").write_text("")
        process = self.enter_context(started([BIN / "rigd-sim", self.bench, *options], log))
        wait_for(lambda: "Serving" in log.read_text(), "rigd-sim")
        return process

    def daemon(self, *options, outside=False, env=None, console=False):
        options += ("--http-port", self.http_port) if console else ("--no-console",)
        door = ("--broker", self.broker) if outside else ("--mqtt-port", self.mqtt_port)
        command = [
            BIN / "rigd",
            "serve",
            self.bench,
            "--db",
            self.db,
            "--profiles",
            self.profiles,
            "--low-disk",
            0,
            *door,
            *options,
        ]
        # A restart is never a fork: what it takes up must not depend on a hash seed that the two would share.
        as_fork = self._may_fork and env is None
        self._may_fork = False
        return self.enter_context(started(command, self.folder / "daemon.log", env, as_fork))

    def operator(self):
        return self.enter_context(Operator(self.mqtt_port)).until_online()

    def log(self):
        return (self.folder / "daemon.log").read_text()
