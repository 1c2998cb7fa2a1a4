"""`rigd init` and its install.sh, on a PC that has other benches and edited files."""

import os
import re
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from rigd.cli import starter
from tests.support.processes import free_port

RELEASED_UNIT = Path(__file__).with_name("released.service").read_text()


class Pc:
    """A folder stands for /etc, and the commands that need root only note that they were called."""

    def __init__(self, folder, cli):
        self.folder, self.cli = folder, cli
        self.unit = folder / "etc/systemd/system/rigd@.service"
        self.unit.parent.mkdir(parents=True)
        (folder / "bin").mkdir()
        for name in ("systemctl", "useradd", "chown"):
            (folder / "bin" / name).write_text(f'#!/bin/sh\necho {name} "$@" >> {folder}/calls\n')
            (folder / "bin" / name).chmod(0o755)

    def init(self, path):
        done = self.cli("init", path)
        assert done.status == 0
        return done.out

    def ports(self, path):
        text = (self.folder / path / "rigd.env").read_text() + (self.folder / path / "bench.yaml").read_text()
        return [int(port) for port in re.findall(r"(?:_PORT=|port: )(\d+)", text)]

    def install(self, path):
        script = self.folder / path / "install.sh"
        script.write_text(re.sub(r"(?<![\w/])/etc/", f"{self.folder}/etc/", script.read_text()))
        env = {"PATH": f"{self.folder}/bin:{os.environ['PATH']}"}
        return subprocess.run(["sh", script], capture_output=True, text=True, env=env)

    def is_enabled(self, name):
        return f"systemctl enable --now rigd@{name}\n" in (self.folder / "calls").read_text()


@pytest.fixture
def pc(tmp_path, cli, monkeypatch):
    monkeypatch.setattr(starter, "_INSTALLED", tmp_path / "etc/rigd", raising=False)
    return Pc(tmp_path, cli)


def test_each_bench_gets_ports_that_no_neighbour_or_installed_bench_has(pc):
    pc.init("one")
    advice = pc.init("two")
    assert len({*pc.ports("one"), *pc.ports("two")}) == 6
    assert f"RIGD_MQTT_PORT={pc.ports('two')[1]}" in advice
    assert pc.install("one").returncode == 0
    pc.init("far/three")
    assert len({*pc.ports("one"), *pc.ports("far/three")}) == 6


def test_a_port_that_a_program_holds_is_passed_over():
    with socket.create_server(("127.0.0.1", 0)) as held:
        port = held.getsockname()[1]
        assert starter.first_free_port(port, set()) > port
    assert starter.first_free_port(port := free_port(), set()) == port


def test_a_new_bench_with_an_enabled_benchs_port_is_refused_until_it_has_its_own(pc):
    pc.init("one")
    pc.init("far/two")
    assert pc.install("one").returncode == 0
    refused = pc.install("far/two")
    assert refused.returncode == 1 and f"rigd@one has port {pc.ports('one')[0]}" in refused.stderr
    assert not (pc.folder / "etc/rigd/two").exists()
    mqtt = pc.ports("one")[1]
    (pc.folder / "far/two/rigd.env").write_text(f"RIGD_MQTT_PORT={mqtt}\nRIGD_BROKER=mqtt://127.0.0.1:{mqtt}\n")
    assert pc.install("far/two").returncode == 0 and pc.is_enabled("two")
    assert pc.install("one").returncode == 0


@pytest.mark.parametrize(
    ("old", "new"), [("TimeoutStopSec=180", "TimeoutStopSec=600"), (sys.executable, "/srv/python")], ids=["key", "path"]
)
@pytest.mark.parametrize("is_released", [True, False], ids=["released", "current"])
def test_an_edited_unit_is_kept_and_the_difference_shown(pc, old, new, is_released):
    pc.init("one")
    shutil.copy(pc.folder / "one/rigd@.service", pc.unit)
    if is_released:
        pc.unit.write_text(RELEASED_UNIT.replace("/opt/rigd/bin/python", f'"{sys.executable}"'))
    pc.unit.write_text(edited := pc.unit.read_text().replace(old, new))
    done = pc.install("one")
    assert (done.returncode, pc.unit.read_text()) == (0, edited) and pc.is_enabled("one")
    assert new in done.stderr and "systemctl edit" in done.stderr


def test_the_first_releases_unit_is_replaced_and_drop_ins_and_settings_stay(pc):
    pc.init("one")
    assert pc.install("one").stderr == ""
    pc.unit.write_text(RELEASED_UNIT.replace("/opt/rigd/bin/python", f'"{sys.executable}"'))
    kept = [pc.unit.parent / "rigd@one.service.d/override.conf", pc.folder / "etc/rigd/one/bench.yaml"]
    for path in kept:
        path.parent.mkdir(exist_ok=True)
        path.write_text("mine")
    done = pc.install("one")
    assert "\nOOMPolicy=continue\n" in pc.unit.read_text()
    assert [path.read_text() for path in kept] == ["mine", "mine"] and "bench.yaml" in done.stdout
