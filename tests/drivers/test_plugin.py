"""The plug-in that the manual shows, found through its own entry point."""

import json
import tomllib
from pathlib import Path

import pytest

from tests.support.processes import rigd

EXAMPLE = Path(__file__).parents[2] / "docs/example-plugin"
DEVICE = """
driver: binary-brake
settings: {channel: 2}
inputs: {torque: {field: torque, scale: 0.1, unit: Nm, simulate: 5 Nm}}
outputs: {brake: {field: current, unit: mA, min: 0 mA, max: 2000 mA, safe: 0 mA}}
"""


@pytest.fixture(autouse=True)
def installed(tmp_path, monkeypatch):
    points = tomllib.loads((EXAMPLE / "pyproject.toml").read_text())["project"]["entry-points"]
    (info := tmp_path / "binary_brake-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Name: binary-brake\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(
        "".join(f"[{group}]\n{name} = {target}\n" for group in points for name, target in points[group].items())
    )
    (tmp_path / "binary_brake.py").write_text((EXAMPLE / "binary_brake.py").read_text())
    monkeypatch.syspath_prepend(tmp_path)


async def test_it_reads_and_writes(wired):
    async with wired("serial", DEVICE, {b"T\x00\x02\x56": b"T\xff\x85\xd8", b"I\x03\xe8\x34": b"I\x03\xe8\x34"}) as bus:
        assert await bus.scan() == {"torque": -12.3}
        assert await bus.write(brake=1000)


async def test_a_bad_frame_or_a_slip_in_the_plug_in_costs_only_a_reading(wired):
    async with wired("serial", DEVICE, lambda _: b"T\xff\x85\x00") as bus:
        assert (await bus.scan(), bus.error()) == ({"torque": "garbled"}, "bad frame 54 ff 85 00")
    async with wired("serial", DEVICE.replace("channel: 2", "channel: two")) as bus:
        assert await bus.scan() == {"torque": "garbled"}
        assert "the plug-in failed" in bus.error()


async def test_the_simulator_stands_in_for_it(wired, tmp_path):
    async with wired("serial", DEVICE) as bus:
        (tmp_path / "bench.yaml").write_text(bus.bench.source.text)
    done = rigd(
        "probe", tmp_path / "bench.yaml", "--simulate", "--count", 1, "--json", env={"PYTHONPATH": str(tmp_path)}
    )
    assert json.loads(done.stdout)["torque"]["value"] == 5
