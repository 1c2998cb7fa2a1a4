"""Against Modbus software that shares nothing with rigd: a libmodbus server, and mbpoll as a client."""

import os
import subprocess
from pathlib import Path

import pytest

from tests.support.files import bench_of
from tests.support.processes import free_port, lacking, started, tool, wait_for
from tests.support.wire import Peer, Wired, bench_text, until

POINTS = """
inputs:
  seven: {input: 7}
  pair: {input: 1, type: uint32}
  set_bit: {discrete: 9}
  clear_bit: {discrete: 10}
  absent: {input: 100}
  high: {holding: 3}
  flow: {holding: 2, type: float32, order: CDAB}
  speed: {holding: 0, type: int16}
  cooler: {coil: 11}
outputs:
  flow: {holding: 2, type: float32, order: CDAB, min: 0, max: 200, safe: 0}
  speed: {holding: 0, type: int16, min: -200, max: 200, safe: 0}
  cooler: {coil: 11, safe: false}
"""


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    if not Path("/usr/include/modbus/modbus.h").exists():
        lacking("libmodbus-dev")
    program, source = tmp_path_factory.mktemp("c") / "server", Path(__file__).parents[1] / "support/libmodbus_server.c"
    subprocess.run([tool("gcc"), source, "-o", program, "-lmodbus"], check=True)
    return program


async def exercise(bus, log):
    await until(lambda: "ready" in log.read_text())
    assert await bus.write(flow=121, speed=-123, cooler=1)
    read_back = {"flow": 121, "high": 0x42F2, "speed": -123, "cooler": 1}
    assert await bus.scan() == read_back | {
        "seven": 7,
        "pair": 65538,
        "set_bit": 1,
        "clear_bit": 0,
        "absent": "refused",
    }


async def test_libmodbus_over_tcp(server, tmp_path):
    port = free_port()
    bus = Wired(None, bench_of(bench_text(f"type: modbus-tcp, host: 127.0.0.1, port: {port}, timeout: 20 s", POINTS)))
    with started([server, "tcp", port], tmp_path / "log"):
        await exercise(bus, tmp_path / "log")
        bus.wiring.close()


async def test_libmodbus_over_rtu(server, tmp_path, wired):
    far = Peer(lambda reply: bus.peer.say(reply))  # two ptys, joined as by a cable
    far.plug(tmp_path / "far")
    async with wired("modbus-rtu", POINTS, lambda request: far.say(request)) as bus:
        with started([server, "rtu", os.readlink(far.path)], tmp_path / "log"):
            await exercise(bus, tmp_path / "log")
    far.unplug()


def mbpoll(*arguments):
    done = subprocess.run(
        [tool("mbpoll"), "-0", "-1", "-o", "10", *map(str, arguments)], capture_output=True, text=True
    )
    return done.stdout.split()[-1] if done.returncode == 0 else done.stderr


def test_mbpoll_drives_and_reads_rigd_sim_over_tcp(lab):
    lab.simulator()
    port = ("-p", lab.modbus_port)
    assert mbpoll(*port, "-r", 22, "127.0.0.1", 1100) == "references."
    # 121 L/min of 300 is 10.45 mA.
    wait_for(lambda: 10_430 < int(mbpoll(*port, "-t", 3, "-r", 2, "127.0.0.1")) < 10_480)
    assert "Illegal data address" in mbpoll(*port, "-t", 3, "-r", 8, "127.0.0.1")


def test_mbpoll_starts_and_reads_the_simulated_drive_over_rtu(lab):
    lab.mixed()
    lab.edit("    id: 1\n", "    id: 1\n    heartbeat: {holding: 0, repeat: true, every: 60 s}\n")
    lab.simulator()
    line, port = ("-m", "rtu", "-P", "none"), lab.folder / "rigd-rs485"
    assert mbpoll(*line, "-a", 2, "-r", 2, "-t", "4:float", "-B", port) == "1.5"
    for address, word in ((1, 10_000), (0, 0x0476), (0, 0x0477), (0, 0x047F)):
        assert mbpoll(*line, "-r", address, port, word) == "references."
    assert mbpoll(*line, "-r", 3, port) == "7"
    wait_for(lambda: (speed := mbpoll(*line, "-r", 4, port)).isdigit() and 9_950 < int(speed) < 10_050)
