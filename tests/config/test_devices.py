"""Links, models and calibrations in bench files."""

from datetime import UTC, date, datetime, timedelta

import pytest

from rigd.config.advice import advice, bus_loads
from rigd.config.bench_file import load_bench
from rigd.errors import BadInput
from tests.support.files import bench_of, profile_of
from tests.support.wire import bench_text

RTU, SERIAL = "type: modbus-rtu, port: /dev/ttyUSB9", "type: serial, port: /dev/ttyUSB9"
X = "inputs: {x: {holding: 0}}"
ASK = "query: {send: T, reply: '(?P<t>.+)'}\n"
LOOP = "inputs: {x: {holding: 0, raw: [4000, 20000], range: [0 MPa, 70 MPa], calibration: {%s}}}"


@pytest.mark.parametrize(
    ("link", "device", "message"),
    [
        ("type: modbus-rtu, port: 502", X, r":4: port: give the path"),
        ("type: modbus-tcp, host: 'plc:502'", X, r":4: host: .*The port has its own key"),
        ("type: modbus-tcp, host: plc, baud: 9600", X, r":4: baud: a modbus-tcp link .* cannot have this"),
        (RTU + ", data_bits: 7", X, "speaks `modbus-ascii`"),
        (RTU + ", stop_bits: 3", X, "Known choices: 1, 2"),
        (
            RTU + "}\n  m: {" + SERIAL.replace("/dev", "/dev/../dev"),
            X,
            ":5: port: the link `l` already opens /dev/ttyUSB9",
        ),
        (RTU, "id: 0\n" + X, ":8: id: 0 is the broadcast"),
        (RTU, "inputs: {x: {field: t}}", "a Modbus device has no fields"),
        (RTU, "inputs: {x: {holding: 0, bit: 16}}", "bits 0 to 15"),
        (RTU, "inputs: {x: {holding: 0, table: [[0, 0 V], [2, 5 V], [1, 6 V]]}}", "row 3 does not"),
        (RTU, "inputs: {x: {holding: 0, pulses: 60, per: 1 L, unit: r/min}}", "pulses for a volume"),
        (RTU, "outputs: {x: {holding: 0, states: {cw: 1, ccw: 2}, safe: cww}}", "Did you mean `cw`"),
        (RTU, "outputs: {x: {holding: 0, bit: 1, safe: 0}, y: {holding: 0, bit: 1, safe: 0}}", "also written by x"),
        (RTU, "outputs: {x: {holding: 0, runs: true, min: 0, max: 9, safe: 0}}", "`sequences` for start and stop"),
        (RTU, "model: keler-series-30", ":8: model: .*Did you mean `keller-series-30`"),
        (RTU, "model: magtrol-dsp7000", "this is a serial device"),
        (RTU, "model: keller-series-30\ninputs: {x: {point: presure}}", ":9: point: .*Did you mean `pressure`"),
        (RTU, "model: keller-series-30\ninputs: {x: {point: pressure, unit: Nm}}", "gives a pressure, not a torque"),
        (RTU, "model: abb-acs880\ninputs: {x: {point: speed}}", r"bench.yaml:6: .*needs `settings: {speed_scaling"),
        (RTU, "model: omega-cn7500\ninputs: {x: {point: temperature}}", "needs the `unit`"),
        (RTU, "model: keller-series-30\ninputs: {x: {point: pressure, unit: MPa, scale: 1.002}}", "already scales"),
        (RTU, "inputs: {x: {holding: 0, raw: [4 mA, 20 mA], range: [0 V, 1 V]}}", "as the device sends them"),
        (RTU, "driver: nobody", "no installed plug-in"),
        (SERIAL, X, "has no registers"),
        (SERIAL, ASK + "inputs: {x: {field: tt}}", ":9: field: the device has no field `tt`"),
        (SERIAL, "query:\n  send: T\n  reply: '(?P<t>'", ":10: reply: this is no regular expression"),
        (SERIAL, "outputs: {x: {send: SP, min: 0, max: 9, safe: 0}}", "with the value in it"),
        (SERIAL, "outputs: {x: {send: 'S{value:03d}', min: 0, max: 1000, safe: 0}}", "1000 does not fit"),
        (RTU, LOOP % "accuracy: 0.5 %", "`0.5 % FS` or `0.5 % of reading`"),
        (RTU, LOOP % "due: 01/02/2027", "Write the year first"),
    ],
)
def test_mistakes_are_named(link, device, message):
    with pytest.raises(BadInput, match=message):
        bench_of(bench_text(link, device))


@pytest.mark.parametrize("folder", [".", "models"])
def test_a_users_model_beside_the_bench_file_wins_and_takes_its_own_blame(tmp_path, folder):
    (tmp_path / folder).mkdir(exist_ok=True)
    model, bench = tmp_path / folder / "keller-series-30.yaml", tmp_path / "bench.yaml"
    bench.write_text(bench_text(RTU, "model: keller-series-30\ninputs: {x: {point: pressure, unit: MPa}}"))
    model.write_text("inputs:\n  pressure: {input: 7, scale: 2, unit: bar}\n", encoding="utf-16")
    (point,) = load_bench(str(bench)).devices[0].inputs
    assert (str(point.slot), point.scaling.value(100)) == ("input 7", pytest.approx(20))
    model.write_text("inputs:\n  pressure: {input: 7, bit: 20, unit: bar}\n")
    with pytest.raises(BadInput, match=r"keller-series-30.yaml:2: bit"):
        load_bench(str(bench))


def test_named_states_in_profiles_and_limits():
    device = "inputs: {mode: {input: 0, states: {ok: 0, jam: 4}}}\n"
    device += "outputs: {direction: {holding: 0, states: {off: 0, cw: 1, ccw: 2}, safe: off}}"
    limit = "\nlimits: [{channel: mode, is: jam, while: direction.set != off, then: trip}]"
    bench = bench_of(bench_text(RTU, device), limit)
    assert (bench.limits[0].forbidden, bench.limits[0].armed({"direction.set": 2})) == (4, 1)
    steps = "name: p\nsteps: [{set: {direction: %s}, hold: 1 s}]"
    assert profile_of(steps % "ccw", bench).root.steps[0].load.setpoints == {"direction": 2}
    for wrong in ("ok", "1.5"):
        with pytest.raises(BadInput, match="is no state of this"):
            profile_of(steps % wrong, bench)


def test_a_calibration_is_kept_as_typed():
    given = "serial: 0012, certificate: 12E3, due: 2027-03-31, accuracy: ±(0.25 % FS + 0.1 % of reading + 1 bar)"
    found = bench_of(bench_text(RTU, LOOP % given)).channels["x"].calibration
    assert (found.serial, found.certificate, found.due) == ("0012", "12E3", date(2027, 3, 31))
    assert (found.absolute, found.relative) == pytest.approx((0.175 + 0.1, 0.001))


@pytest.mark.parametrize(("days", "warning"), [(-3, "was due on"), (5, "before the run ends"), (15, None)])
def test_a_calibration_that_lapses_before_the_end_is_warned_of(days, warning):
    bench = bench_of(bench_text(RTU + ", baud: 115200", LOOP % f"due: {datetime.now(UTC).date() + timedelta(days)}"))
    found = advice(bench, profile_of("name: p\nsteps: [{hold: 240 h}]", bench))
    assert [warning in text for text in found] == [True] * bool(warning)


def test_a_line_that_cannot_carry_its_rates_is_warned_of():
    bench = bench_of(bench_text(RTU, X))
    # 8 + 7 + 3.5 characters of 10 bits at 9600 baud and 5 ms to think, 50 times a second.
    assert bus_loads(bench) == {"l": pytest.approx(1.2135, abs=1e-3)}
    assert "`l` cannot carry its rates: polling takes 121 %" in advice(bench, None)[0]
    assert advice(bench_of(bench_text(RTU, X + "\nscan: 10 Hz")), None) == []


@pytest.mark.parametrize(
    ("link", "device", "warning"),
    [
        (RTU, "inputs: {x: {holding: 40003}}", "say `ref: 40003`"),
        (RTU, "inputs: {x: {holding: 2, type: float32}, y: {holding: 3}}", "x and y overlap at holding 3"),
        (RTU, "outputs: {x: {holding: 0, raw: [4, 20], range: [0 bar, 400 bar], safe: 0 bar}}", "only 16 steps"),
        (SERIAL, ASK + "inputs: {x: {field: t}}", "with no line end"),
    ],
)
def test_likely_slips_are_warned_of(link, device, warning):
    assert any(warning in text for text in advice(bench_of(bench_text(link, device)), None))
