"""Sensors that freeze, drift or are cut off, and valves that stick."""

import asyncio
import struct
from itertools import pairwise

import pytest

from rigd.config.bundled import BENCHES
from rigd.errors import BadInput
from rigd_simulator.faults import parse_fault
from rigd_simulator.simulation import Simulation
from tests.support.files import PLAIN_BENCH, PUMP_BENCH, bench_of, changed, profile_of
from tests.support.simulated_device import served


def plain(*faults, more=""):
    listed = f"simulation: {{plant: none, faults: [{', '.join(faults)}]}}"
    return Simulation(bench_of(changed(PLAIN_BENCH, "simulation: {plant: none}", listed), more))


def readings(simulation):
    """Each channel's value, or the name of its quality."""
    found = {}
    for read in simulation.reads(0):
        for name, value, quality in zip(read.names, read.values, read.qualities, strict=True):
            found[name] = str(quality) if value is None else round(value, 6)
    return found


def after(simulation, seconds, pressure):
    for name in ("a.pressure", "b.pressure"):
        simulation.write(name, pressure)
    simulation.advance(seconds)
    found = readings(simulation)
    return found["a.pressure"], found["b.pressure"]


def test_a_frozen_sensor_keeps_its_last_reading_while_the_fault_lasts():
    simulation = plain("{kind: frozen, channel: a.pressure, at: 2 h, lasts: 1 min}")
    assert after(simulation, 7200, 10) == (10, 10)
    assert after(simulation, 59.9, 20) == (10, 20)
    assert simulation.truth["a.pressure"] == 20
    assert after(simulation, 0.1, 20) == (20, 20)


def test_a_bare_name_means_each_station_and_offsets_add_up():
    simulation = plain(
        "{kind: offset, channel: pressure, by: 5 bar}", "{kind: offset, channel: b.pressure, by: -2 MPa}"
    )
    assert after(simulation, 1, 10) == (10.5, 8.5)


def test_an_offset_of_a_temperature_is_a_difference():
    assert readings(plain("{kind: offset, channel: oil_temperature, by: 9 degF}"))["oil_temperature"] == 55


def test_a_stuck_valve_stays_where_it_is_and_then_follows_again():
    simulation = plain("{kind: stuck, channel: b.pressure, at: 10 s, lasts: 10 s}")
    assert after(simulation, 10, 30) == (30, 30)
    assert after(simulation, 5, 0) == (0, 30)
    assert after(simulation, 5, 0) == (0, 0)


def test_a_fault_begins_at_its_own_time_inside_a_long_stride():
    bench = bench_of(PUMP_BENCH + "  faults: [{kind: frozen, channel: speed, at: 400 ms}]")
    simulation = Simulation(bench)
    simulation.write("speed", 1000)
    simulation.advance(180)
    assert readings(simulation)["speed"] == pytest.approx(632, abs=4)  # one time constant


def test_the_time_to_the_next_start_or_end():
    simulation = plain("{kind: open, channel: speed, at: 1 s, lasts: 2 h}", "{kind: lost, at: 500 ms}")
    assert simulation.until_next_fault() == 1
    for _ in range(10):
        simulation.advance(0.1)
    assert (readings(simulation)["speed"], simulation.until_next_fault()) == ("no_value", 7200)
    simulation.advance(7200)
    assert (readings(simulation)["speed"], simulation.until_next_fault()) == (0, None)


TEXT = r'query: {send: "X?\r", reply: "X=(?P<x>[^,]+),(?P<bad>\\d)\r"}' + "\n"


@pytest.mark.parametrize(
    ("kind", "point", "without_a_wire", "on_the_wire"),
    [
        ("modbus-tcp", "input: 0, raw: [4000, 20000], range: [0, 70]", "out_of_range", "out_of_range"),
        ("modbus-tcp", "input: 0, type: int16, missing: [0x7FFF]", "no_value", "no_value"),
        ("modbus-tcp", "input: 0, missing: [0xFFFF], decimals: {holding: 4}", "no_value", "no_value"),
        ("modbus-tcp", "input: 0, fault: {input: 9, bit: 3}", "fault", "fault"),
        ("modbus-tcp", "input: 0, type: float32", "no_value", "no_value"),
        ("modbus-tcp", "input: 0", "no_value", "refused"),
        ("modbus-tcp", "discrete: 0", 0, 0),
        ("serial", "field: x", "no_value", "no_value"),
        ("serial", "field: x, fault: {field: bad}", "fault", "fault"),
    ],
)
async def test_a_broken_wire_shows_as_the_device_would_show_it(kind, point, without_a_wire, on_the_wire):
    device = f"inputs: {{x: {{{point}, simulate: 1}}}}"
    if kind == "serial":
        device = TEXT + device
    fault = "simulation: {faults: [{kind: open, channel: x, at: 1 s, lasts: 1 s}]}"
    async with served(kind, device, fault) as bus:
        found = []
        for _ in range(3):
            found.append((readings(bus.peer.simulation)["x"], (await bus.scan())["x"]))
            bus.peer.stride(1)
    healthy = pytest.approx((1, 1), abs=0.01)
    assert found == [healthy, (without_a_wire, on_the_wire), healthy]


def test_a_counter_that_is_cut_off_stops_counting():
    text = (BENCHES / "solenoid-bench.yaml").read_text("utf-8")
    faulty = "{plant: solenoid, faults: [{kind: open, channel: a.strokes, at: 10 s}]}"
    simulation = Simulation(bench_of(changed(text, "{plant: solenoid}", faulty)))
    before = readings(simulation)
    for station in "ab":
        simulation.write(f"{station}.stroke_rate", 10)
    simulation.advance(60)
    assert [readings(simulation)[name] - before[name] for name in ("a.strokes", "b.strokes")] == [100, 600]


async def test_outputs_read_back_as_written_even_while_the_valve_sticks():
    device = """
    inputs: {valve: {input: 0}}
    outputs:
      valve: {holding: 9, min: 0, max: 100, safe: 7}
      heater: {coil: 2, safe: false}
    """
    async with served("modbus-tcp", device, "simulation: {faults: [{kind: stuck, channel: valve}]}") as bus:
        reader, writer = await asyncio.open_connection("127.0.0.1", bus.peer.links["l"].port)

        async def ask(request):
            writer.write(struct.pack(">HHHB", 1, 0, 6, 1) + bytes.fromhex(request))
            header = await reader.readexactly(7)
            return (await reader.readexactly(header[5] - 1)).hex(" ")

        assert [await ask("03 0009 0001"), await ask("01 0002 0001")] == ["03 02 00 07", "01 01 00"]
        await ask("06 0009 0040")
        await ask("05 0002 ff00")
        bus.peer.stride(1)
        assert [await ask("03 0009 0001"), await ask("01 0002 0001")] == ["03 02 00 40", "01 01 01"]
        assert await ask("04 0000 0001") == "04 02 00 07"
        writer.close()


@pytest.mark.parametrize(
    ("kind", "device", "count"),
    [
        ("modbus-tcp", "inputs: {x: {input: 0, simulate: 0}}", 1),
        ("modbus-tcp", "inputs: {x: {input: 0, decimals: {holding: 4}, simulate: 0}}", 0.1),
        ("modbus-tcp", "inputs: {x: {input: 0, type: float32, simulate: 0}}", 0.001),
        ("serial", r'query: {send: "X?\r", reply: "(?P<x>-?\\d+\\.\\d)\r"}' + "\ninputs: {x: {field: x}}", 0.1),
    ],
)
async def test_a_healthy_input_that_a_frozen_limit_watches_never_repeats_itself(kind, device, count):
    more = "limits: [{channel: x, frozen: 1 s, then: trip}]\n"
    async with served(kind, device, more + "simulation: {faults: [{kind: frozen, channel: x, at: 1 h}]}") as bus:
        healthy = [(await bus.scan())["x"] for _ in range(12)]
        bus.peer.stride(3600)
        frozen = {(await bus.scan())["x"] for _ in range(4)}
    assert all(one != other for one, other in pairwise(healthy))
    assert max(map(abs, healthy)) <= count
    assert len(frozen) == 1


def test_a_profiles_frozen_limit_gives_noise_too_and_other_inputs_stay_exact():
    simulation = plain()
    text = "name: p\nlimits: [{channel: a.flow, frozen: 1 s, then: trip}]\nsteps: [{set: {speed: 0 r/min}, hold: 1 s}]"
    simulation.expect(profile_of(text, simulation.bench).limits)
    one, other = readings(simulation), readings(simulation)
    assert [name for name in one if one[name] != other[name]] == ["a.flow"]


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("{kind: frozen}", "`channel` is missing"),
        ("{kind: frozen, channel: presure}", "Did you mean `pressure`"),
        ("{kind: frozen, channel: speed.set}", "no input `speed.set`"),
        ("{kind: frozen, channel: a.power}", "derived. Name an input behind it: a.torque, speed"),
        ("{kind: frozen, channel: speed, chance: 5 %}", "`frozen` cannot have this"),
        ("{kind: lost, channel: speed}", "`lost` cannot have this"),
        ("{kind: stuck, channel: flow}", "only an output can stick"),
        ("{kind: offset, channel: flow}", "`by` is missing"),
        ("{kind: offset, channel: flow, by: 2 MPa}", "by: .*pressure"),
    ],
)
def test_a_mistaken_fault_is_refused_with_its_cause(fault, message):
    with pytest.raises(BadInput, match=message):
        Simulation(bench_of(PUMP_BENCH + f"  faults: [{fault}]"))


def test_faults_of_channels_from_the_command_line():
    simulation = plain()
    simulation.add_faults(parse_fault(text, simulation.bench) for text in ("a.pressure:offset=2MPa@1min", "speed:open"))
    assert [after(simulation, 30, 10), after(simulation, 30, 10)] == [(10, 10), (12, 10)]
    assert readings(simulation)["speed"] == "no_value"
    for text, message in (("frozen", "name the channel"), ("speed:offset", "give the amount")):
        with pytest.raises(BadInput, match=message):
            parse_fault(text, simulation.bench)
