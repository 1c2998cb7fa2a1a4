import asyncio
import json

import pytest

from tests.support.processes import rigd
from tests.support.wire import bench_text, obliging, rtu

DEVICE = """
heartbeat: {holding: 100, every: 10 ms}
inputs:
  p: {holding: 4, scale: 0.5, unit: MPa}
  f: {holding: 10, type: float32, unit: L/min}
outputs: {p: {holding: 20, unit: MPa, min: 0 MPa, max: 9 MPa, safe: 0 MPa}}
"""


async def probe(bus, folder, *options):
    (folder / "bench.yaml").write_text(bus.bench.source.text)
    return await asyncio.to_thread(rigd, "probe", folder / "bench.yaml", *options)


async def test_a_line_a_scan_with_null_for_nan_and_nothing_written(wired, tmp_path):
    async with wired("modbus-rtu", DEVICE, lambda r: rtu("01 03 04 7fc0 0000") if r[3] == 10 else obliging(r)) as bus:
        done = await probe(bus, tmp_path, "--count", 3, "--json")
        scans = [json.loads(line) for line in done.stdout.splitlines()]
        assert len(scans) == 3 and "NaN" not in done.stdout
        assert {"value": 52, "raw": 104, "unit": "MPa", "quality": "good"}.items() <= scans[2]["p"].items()
        assert {"value": None, "quality": "no_value", "errors": 3}.items() <= scans[2]["f"].items()
        assert "p d holding 4 104 52 MPa good 0" in " ".join((await probe(bus, tmp_path)).stdout.split())
        assert {request[1] for request in bus.peer.requests} == {3}


async def test_a_doubtful_point_under_each_order_and_at_its_neighbours(wired, tmp_path):
    def answer(request):
        return rtu("01 03 04 0000 42f2" if request[3] == 9 else "01 83 02")

    async with wired("modbus-rtu", DEVICE, answer) as bus:
        reads = json.loads((await probe(bus, tmp_path, "--point", "f", "--json")).stdout)["reads"]
        assert [read["address"] for read in reads] == [8, 9, 10, 11, 12]
        assert reads[1]["values"]["CDAB"] == 121 and "lacks this address" in reads[2]["error"]
        assert {request[1] for request in bus.peer.requests} == {3}


async def test_it_fails_when_nothing_answers(wired, tmp_path):
    async with wired("modbus-rtu", DEVICE, lambda _: None, timeout="50 ms") as bus:
        done = await probe(bus, tmp_path, "--count", 1)
        assert done.returncode == 1 and "d: no reply within 50 ms" in done.stderr


async def test_a_trace_shows_each_frame_with_its_time_and_meaning_and_leaves_json_alone(wired, tmp_path):
    async with wired("modbus-rtu", DEVICE, lambda r: rtu("01 83 02") if r[3] == 10 else obliging(r)) as bus:
        lines = [" ".join(line.split()) for line in (await probe(bus, tmp_path, "--trace")).stdout.splitlines()]
        frames = [line.partition(" s d ") for line in lines if " s d " in line]
        times = [float(time) for time, _, _ in frames]
        assert times == sorted(times) and times[-1] > times[0]
        assert [words for _, _, words in frames[1:]] == [
            f"> {rtu('01 03 0004 0001').hex(' ').upper()} unit 1: read holding 4",
            f"< {rtu('01 03 02 0068').hex(' ').upper()} unit 1: holding 4 = 104",
            "= p 52 MPa",
            f"> {rtu('01 03 000A 0002').hex(' ').upper()} unit 1: read holding 10-11",
            f"< {rtu('01 83 02').hex(' ').upper()} unit 1: exception 2, the device lacks this address",
            "= f is missing (refused)",
        ]
        done = await probe(bus, tmp_path, "--trace", "--json", "--count", 1)
        assert json.loads(done.stdout)["p"]["value"] == 52 and "read holding 4" in done.stderr


async def test_on_connect_is_sent_only_when_asked_for_and_labels_are_shown(wired, tmp_path):
    device = "on_connect: {holding: 7, write: 1}\ninputs: {serial: {holding: 0, text: 2}, x: {holding: 5}}"
    async with wired("modbus-rtu", device) as bus:
        done = await probe(bus, tmp_path)
        assert not bus.peer.writes and "--on-connect" in done.stderr
        assert "serial d holding 0-1 - d good" in " ".join(done.stdout.split())
        await probe(bus, tmp_path, "--on-connect")
        assert bus.peer.writes == [rtu("01 06 0007 0001")]


async def test_a_serial_number_is_shown_in_full_and_a_fault_status_is_named(wired, tmp_path):
    device = "inputs: {n: {holding: 0, type: uint32}, t: {holding: 8, fault: {holding: 9, good: [61]}}}"
    replies = {0: "01 03 04 0138 8495", 8: "01 03 02 0001", 9: "01 03 02 0041"}
    async with wired("modbus-rtu", device, lambda r: rtu(replies.get(r[3], "01 83 02"))) as bus:
        shown = " ".join((await probe(bus, tmp_path, "--trace")).stdout.split())
        assert "= n 20481173" in shown and "20481173 20481173" in shown and "holding 9 is 65, and good is 61" in shown
        assert "* 20481173" in (await probe(bus, tmp_path, "--point", "n")).stdout


def test_validate_lists_the_reads_of_statuses_labels_and_settings_too(cli, tmp_path):
    device = "requires: {mode: {holding: 50, is: 1}}\n"
    device += "inputs: {t: {holding: 0, scan: 1 min, fault: {holding: 9}}, name: {holding: 20, text: 2}}"
    (tmp_path / "b.yaml").write_text(bench_text("type: modbus-rtu, port: /dev/ttyUSB9", device))
    shown = " ".join(cli("validate", tmp_path / "b.yaml").out.split())
    assert "1 channel, 0 limits" in shown and "d holding 0, holding 9 every 1 min t" in shown
    assert "d holding 20-21 once name (text)" in shown and "d holding 50 every 5 s mode (setting)" in shown


@pytest.mark.parametrize(
    ("assume", "value", "warning"),
    [("assume: [mode]", 104, "so rigd takes it to be 1"), ("", None, "say `assume: [mode]`")],
)
async def test_scans_count_once_it_is_known_whether_a_setting_is_told(wired, tmp_path, assume, value, warning):
    device = "requires: {mode: {holding: 50, is: 1}}\ninputs: {p: {holding: 4}, n: {holding: 9, scan: once}}\n" + assume
    async with wired("modbus-rtu", device, lambda r: None if r[3] == 50 else obliging(r), timeout="1 s") as bus:
        done = await probe(bus, tmp_path, "--count", 1, "--json")
        (scan,) = map(json.loads, done.stdout.splitlines())
        assert (scan["p"]["value"], scan["p"]["errors"]) == (value, int(value is None))
        assert scan["n"]["quality"] == scan["p"]["quality"]
        assert done.stderr.count("device d has not told its mode yet") == 1 and warning in done.stderr
        if assume:
            assert scan["p"]["reason"] is None
        else:
            assert warning in scan["p"]["reason"]


async def test_a_device_that_is_silent_is_not_waited_for_on_account_of_a_setting(wired, tmp_path):
    device = "requires: {mode: {holding: 50, is: 1}}\ninputs: {p: {holding: 4}}"
    async with wired("modbus-rtu", device, lambda r: None, timeout="100 ms") as bus:
        done = await probe(bus, tmp_path, "--count", 1)
        assert "no device gave a reading" in done.stderr and "has not told" not in done.stderr


async def test_each_faulty_input_has_its_own_reason(wired, tmp_path):
    device = "inputs: {a: {input: 0, fault: {input: 10}}, b: {input: 20, fault: {input: 30}}, gone: {input: 50}}"
    async with wired("modbus-rtu", device, lambda r: rtu("01 84 02" if r[3] == 50 else "01 04 02 0005")) as bus:
        scan = json.loads((await probe(bus, tmp_path, "--count", 2, "--json")).stdout.splitlines()[-1])
        assert "input 10 is 5" in scan["a"]["reason"] and "input 30 is 5" in scan["b"]["reason"]
        assert "lacks this address" in scan["gone"]["reason"]


@pytest.mark.parametrize(("words", "is_told"), [("0000 3fa0 0000", True), ("8495 3fa0 0000", False)])
async def test_a_round_value_that_fits_two_cells_is_said_to_prove_neither(wired, tmp_path, words, is_told):
    registers = dict(enumerate(words.split(), start=10))

    def answer(request):
        pair = [registers.get(request[3] + step) for step in (0, 1)]
        return rtu("01 03 04 " + " ".join(pair) if all(pair) else "01 83 02")

    async with wired("modbus-rtu", "inputs: {f: {holding: 10, type: float32, order: CDAB}}", answer) as bus:
        said = (await probe(bus, tmp_path, "--point", "f")).stderr
        assert ("holding 11 as ABCD gives the same" in said) is is_told
