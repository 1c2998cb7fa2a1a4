"""A bench of any size on libmodbus servers, one for each link, with a trip limit on every channel."""

import subprocess
from pathlib import Path

import numpy as np
import psutil
from numpy.typing import NDArray

from rigd.store.database import reading
from rigd.store.layout import read_layout
from rigd.store.samples import Samples
from tests.support.lab import Lab
from tests.support.processes import Operator, free_port, started, tool, wait_for

SERVER = Path(__file__).parents[1] / "tests/support/libmodbus_server.c"
PROFILE = "name: long\nreturn_ramp: 0 s\nsteps: [{set: {valve: 10 MPa}, hold: 1000 h}]\n"
FLAT_OUT = "20000 Hz"  # the most that a bench file allows


class Stand(Lab):
    def __init__(
        self, folder: Path, links: int, each: int, scan: str, notes_times: bool = False, tick: str = ""
    ) -> None:
        """With `tick`, the engine runs at that rate while the devices keep theirs."""
        super().__init__(folder)
        self.ports = [free_port() for _ in range(links)]
        self.servers: dict[int, subprocess.Popen[bytes]] = {}
        self._each, self._notes_times = each, notes_times
        lines = [f"name: pump-bench\nscan: {tick or scan}\nlinks:"]
        lines += [f"  l{n}: {{type: modbus-tcp, host: 127.0.0.1, port: {port}}}" for n, port in enumerate(self.ports)]
        lines += ["devices:"]
        for link in range(links):
            lines += [f"  d{link}:\n    link: l{link}\n    scan: {scan}\n    inputs:"]
            lines += [f"      p{link}_{at}: {{input: {at}, scale: 0.01, unit: MPa}}" for at in range(each)]
        lines += ["    outputs: {valve: {holding: 0, scale: 0.01, unit: MPa, min: 0 MPa, max: 38 MPa, safe: 0 MPa}}"]
        lines += ["limits:"]
        lines += [f"  - {{channel: p{n}_{at}, above: 39 MPa, then: trip}}" for n in range(links) for at in range(each)]
        self.bench.write_text("\n".join(lines) + "\n")
        (self.profiles / "long.yaml").write_text(PROFILE)

    def __enter__(self) -> "Stand":
        subprocess.run([tool("gcc"), "-O2", SERVER, "-o", self.folder / "server", "-lmodbus"], check=True)
        for link in range(len(self.ports)):
            self.serve(link)
        return self

    def serve(self, link: int) -> None:
        (log := self.folder / f"server{link}.log").write_text("")
        command = [self.folder / "server", "tcp", self.ports[link], self._each]
        command += [self.folder / f"times{link}"] * self._notes_times
        self.servers[link] = self.enter_context(started(command, log))
        wait_for(lambda: "ready" in log.read_text(), "the libmodbus server")

    def running(self, console: bool = False, env: dict[str, str] | None = None) -> tuple[psutil.Process, Operator]:
        """The control process in mid-run, and its operator."""
        self._daemon, operator = self.holding(console=console, env=env)
        return psutil.Process(self._daemon.pid), operator

    def shut_down(self) -> None:
        self._daemon.terminate()
        assert self._daemon.wait(60) == 0, self.log()

    def upsets(self) -> list[str]:
        """A figure counts only if the run went on untroubled."""
        return [message for (message,) in self.rows("SELECT message FROM events WHERE kind IN ('trip', 'disk', 'gap')")]

    def stored(self, channel: str) -> NDArray[np.int64]:
        """The times of a channel's good samples in the database, in ms since the run began."""
        with reading(self.db)() as connection:
            series = Samples(connection, read_layout(connection, 1)).series(channel)
        return series.times[~np.isnan(series.values)]

    def arrivals(self, link: int) -> NDArray[np.float64]:
        """When each scan reached the device, on the monotonic clock. It is whole once the daemon has gone."""
        return np.fromfile(self.folder / f"times{link}", np.int64) / 1e9
