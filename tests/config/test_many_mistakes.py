"""A file with several mistakes: which are told, which would only be noise, and how the list ends."""

import re

import pytest

from rigd.config.bench_file import load_bench, read_bench
from rigd.config.profile_file import own_bench, read_profile
from rigd.config.source import FileError, Source
from tests.support.files import DISPLACEMENT, HOLD, PLAIN_BENCH, bench_of, changed, profile_of
from tests.support.wire import bench_text

RTU = "type: modbus-rtu, port: /dev/ttyUSB9"


def edited(text, *edits):
    for old, new in zip(edits[::2], edits[1::2], strict=True):
        text = changed(text, old, new)
    return text


def lines_of(read, *arguments):
    with pytest.raises(FileError) as error:
        read(*arguments)
    return str(error.value).split("\n")


def told(read, *arguments):
    """The line and the key of each mistake."""
    return [" ".join(found) for found in re.findall(r"(?m)^\S+:(\d+): (\S+)", "\n".join(lines_of(read, *arguments)))]


def test_mistakes_of_shape_and_meaning_come_in_line_order_with_their_count():
    text = edited(PLAIN_BENCH, "200 ms", "200", "type: int16, unit: r/min}", "tpye: int16, unit: r/min}")
    text = edited(text, "{input: 3,", "{input: 3, input: 3,", "safe: 0 MPa", "safe: 40 MPa", "name: plain", "name: a/b")
    assert lines_of(bench_of, text) == [
        "bench.yaml:1: name: `a/b` cannot be a name. Use up to 64 letters, digits, `-`, `_` and `.`.",
        "bench.yaml:4: timeout: this needs a unit. Write it as in `200 ms` or `200 s`.",
        "bench.yaml:11: tpye: unknown key. Did you mean `type`?",
        "bench.yaml:12: the key `input` is repeated from line 12. Keep one of the two.",
        "bench.yaml:17: safe: this must lie between 0 MPa and 38 MPa",
        "5 mistakes in all.",
    ]


def test_one_mistake_is_one_line():
    assert len(lines_of(bench_of, changed(PLAIN_BENCH, "200 ms", "200"))) == 1


@pytest.mark.parametrize(
    ("device", "keys"),
    [
        ("outputs: {x: {input: 0, unit: MPa, min: 0, max: 9 bar, safe: 0 Nm, rate: 1 MPa}}", "input min safe rate"),
        ("inputs: {x: {holding: 0, bit: 16, scale: 0, valid: [2, 1], scan: 3, foo: 1}}", "bit scale valid scan foo"),
        ("inputs: {x: {holdng: 0, unti: MPa, counter: 3}}", "holdng unti counter"),
        ("heartbeat: {input: 1, every: 3}\ntimeout: 2 h\ninputs: {x: {holding: 0}}", "input every timeout"),
    ],
)
def test_the_mistakes_of_one_entry_are_all_told(device, keys):
    found = [line.split()[1].rstrip(":") for line in told(bench_of, bench_text(RTU, device))]
    assert sorted(found) == sorted(keys.split())


USES = """\
derived: {twice: {value: 2 * flow, unit: L/min}}
limits:
  - {channel: flow, above: 200 L/min, while: speed > 0 r/min, then: retire}
  - {channel: twice, frozen: 5 s, then: trip}
  - {channel: speed, deviation: 50 r/min, while: guard_closed, then: trip}
"""


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("unit: L/min, simulate: 110 L/min", "unit: L/mn", "12 unit:"),
        ("unit: L/min, simulate: 110 L/min", "measured_in: L/min", "12 measured_in:"),
        ("a.flow: {input: 3, scale: 0.01, unit: L/min, simulate: 110 L/min}", "a.flow: 3", "12 a.flow:"),
        ("a.flow:", "c.flow:", "12 c.flow:"),
        ("b.flow:", "a.flow:", "13 the"),
        ("guard_closed:", "guard-closed:", "15 guard-closed:"),
        ("      guard_closed:", "    guard_closed:", "15 guard_closed:"),
        ("unit: r/min}", "unit: bar}", "11 speed:"),
        ("type: int16, unit: r/min, min: 0", "format: s16, unit: r/min, min: -9", "19 format:"),
        ("unit: r/min, min", "unit: rmp, min", "19 unit:"),
        ("scale: 0.01, unit: MPa, min", "scale: 0,01, unit: MPa, min", "17 a"),
        ("type: modbus-tcp", "type: modbus", "4 type:"),
        ("host: 127.0.0.1", "ip: 127.0.0.1", "4 ip:"),
        ("links:", "lnks:", "3 lnks:"),
        ("devices:", "equipment:", "5 equipment:"),
        ("    inputs:", "    sensors:", "8 sensors:"),
        ("stations: [a, b]", "stations: [a, a]", "2 stations:"),
        ("stations: [a, b]", "stations: a, b", "2 stations:"),
    ],
)
def test_what_leans_on_a_faulty_part_is_not_told_too(cli, tmp_path, old, new, expected):
    (tmp_path / "bench.yaml").write_text(changed(PLAIN_BENCH, old, new) + USES)
    (tmp_path / "profile.yaml").write_text(HOLD + DISPLACEMENT)
    done = cli("validate", "bench.yaml", "profile.yaml")
    line, key = expected.split()
    assert (done.status, done.err.count("\n")) == (2, 1), done.err
    assert done.err.startswith(f"rigd: bench.yaml:{line}: {key}")


def test_a_second_mistake_is_found_in_a_limit_on_a_faulty_channel():
    text = edited(PLAIN_BENCH, "unit: degC", "unit: degX", "{input: 2,", "{input: two,")
    text += "limits:\n  - {channel: oil_temperature, above: 80 degY, for: 5, then: trip}\n"
    text += "  - {channel: speed, above: 80 bar, then: trip}\n"
    assert told(bench_of, text) == ["11 input:", "14 unit:", "24 for:", "24 above:", "25 above:"]


@pytest.mark.parametrize("edit", [("link: plc", "link: plk"), ("modbus-tcp", "modbus"), ("port: 5020", "port: 0")])
def test_a_second_mistake_is_found_in_a_device_on_a_faulty_link(edit):
    assert told(bench_of, edited(PLAIN_BENCH, *edit, "{holding: 2,", "{input: 2,"))[1:] == ["19 input:"]


def test_an_instrument_on_an_unknown_link_is_not_taken_for_a_modbus_device():
    device = "query: {send: T, reply: '(?P<t>.+)'}\ninputs: {x: {field: t}, y: {field: u}}"
    text = changed(bench_text("type: serial, port: /dev/ttyUSB9", device), "link: l", "link: m")
    assert told(bench_of, text) == ["7 link:", "9 field:"]


def test_a_model_of_eight_devices_is_told_of_once(tmp_path):
    model = "inputs:\n  p: {input: 7, bit: 20}\n  q: {input: 8, holding: 8}\n  r: {input: 9, typ: int16}\n"
    (tmp_path / "gauge.yaml").write_text(model)
    device = "  d#: {link: l, id: #, model: gauge, inputs: {p#: {point: p}, q#: {point: q}, r#: {point: r}}}\n"
    devices = "".join(device.replace("#", str(number)) for number in range(1, 9))
    (tmp_path / "b.yaml").write_text(f"name: b\nlinks: {{l: {{{RTU}}}}}\ndevices:\n{devices}grace: 1\n")
    assert told(load_bench, str(tmp_path / "b.yaml")) == ["12 grace:", "2 bit:", "3 q:", "4 typ:"]


def test_a_faulty_setting_is_told_where_it_is_given_and_not_in_the_model():
    model = "settings: {top: the top speed}\ninputs:\n"
    model += "".join(f"  {p}: {{input: 0, raw: [0, 9], range: [0 rpm, top], unit: rpm}}\n" for p in "pq")
    text = bench_text(RTU, "model: m\nsettings: {top: 1500}\ninputs: {p: {point: p}, q: {point: q}}")
    assert lines_of(read_bench, Source("b", text), {"m": model}) == [
        "b:9: top: this needs a unit. Write it as in `1500 rpm`."
    ]


def test_an_anchor_is_told_of_once_and_an_alias_for_its_own_mistakes():
    text = f"name: b\nstations: [a, b, c]\nlinks: {{l: {{{RTU}}}}}\ndevices:\n  a: &a\n    link: l\n    station: a\n"
    text += (
        "    inputs:\n      x: {holding: 0, unit: furlongs}\n      y: {holding: 1, colour: red}\n      2z: {coil: 0}\n"
    )
    text += "  b: {<<: *a, id: 2, station: b}\n  c: {<<: *a, id: 3, station: c, timeout: 3}\n"
    assert told(bench_of, text) == ["9 unit:", "10 colour:", "11 2z:", "13 timeout:"]


def test_a_code_in_hex_is_a_bit_pattern_through_an_alias_too():
    device = "inputs: {x: &x {holding: 0, type: float32, missing: [0x3F800000]}, y: {<<: *x, holding: 2}}"
    assert [point.missing for point in bench_of(bench_text(RTU, device)).devices[0].inputs] == [{1.0}, {1.0}]


def test_a_profile_is_checked_against_what_is_known_of_a_faulty_bench(cli, tmp_path):
    (tmp_path / "b.yaml").write_text(edited(PLAIN_BENCH, "{holding: 2,", "{input: 2,", "plant: none", "plnt: none"))
    (tmp_path / "p.yaml").write_text(edited(HOLD, "1000 r/min", "3000 r/min", "cooler", "heater", "0.5 MPa", "0.5"))
    done = cli("validate", "b.yaml", "p.yaml")
    assert re.findall(r"(\w).yaml:(\d+): (\w+)", done.err) == [
        ("b", "19", "input"),
        ("b", "21", "plnt"),
        ("p", "2", "pressure"),
        ("p", "4", "speed"),
        ("p", "4", "heater"),
    ]


def test_a_profile_is_checked_even_if_the_bench_cannot_be_parsed(cli, tmp_path):
    (tmp_path / "b.yaml").write_text("name: [")
    (tmp_path / "p.yaml").write_text(edited(HOLD + DISPLACEMENT, "10 min", "10", "settle", "setle"))
    assert re.findall(r"(\w).yaml:(\d+)", cli("validate", "b.yaml", "p.yaml").err) == [
        ("b", "1"),
        ("p", "4"),
        ("p", "8"),
    ]


def test_a_profile_that_names_its_bench_is_told_of_in_full():
    source = Source("p", "name: p\nbench: pump-bench\nsteps:\n  - hodl: 1 s\n  - hold: 1\n")
    assert told(own_bench, source) == ["4 hodl:", "5 hold:"]
    assert told(read_profile, source, load_bench("pump-bench")) == ["4 hodl:", "5 hold:"]


def test_faulty_parameters_checks_and_rounds_are_told_of_once():
    text = """\
    name: p
    parameters: {load: 20 MPaa, half: load / 2}
    checks:
      look: {measure: 1, results: {f: {value: flow, unit: L/min}}}
    steps:
      - {set: {pressure: half}, hold: 1 s}
      - check: look
      - for_each: {level: [1 MPa, 2 MPa, 3 MPa]}
        steps: [{set: {pressure: level}, hold: 5}]
      - repeat: 0
        steps: [{hold: 1 s, ramp: 2}]
    """
    assert told(profile_of, text) == ["2 load:", "4 measure:", "9 hold:", "10 repeat:", "11 ramp:"]


def test_each_faulty_column_of_a_played_table_is_told(tmp_path):
    (tmp_path / "duty.csv").write_text("time [s],pressure [MPa],speed [r/min]\n0,99,0\n1,1,9999\n")
    source = Source(str(tmp_path / "p.yaml"), "name: p\nsteps:\n  - play: duty.csv\n  - play: duty.csv\n")
    first, second, count = lines_of(read_profile, source, bench_of())
    assert ("`99`" in first, "`9999`" in second, count) == (True, True, "2 mistakes in all.")


def test_the_mistakes_of_the_simulation_are_told_beside_a_faulty_point(cli, tmp_path):
    faults = "faults: [{kind: lost, device: oi}, {kind: frozen, channel: oil_temperature}]"
    simulation = f"simulation: {{settings: {{displacement: 110, size: 1}}, seed: x, {faults}}}"
    text = edited(PLAIN_BENCH, "unit: degC", "unit: degX", "simulation: {plant: none}", simulation)
    (tmp_path / "b.yaml").write_text(text)
    found = re.findall(r"b.yaml:\d+: (\w+)", cli("validate", "b.yaml").err)
    assert sorted(found) == ["device", "displacement", "seed", "size", "unit"]


def many(count):
    return "name: p\nsteps:\n" + "  - hold: 1\n" * count


def test_an_error_that_may_go_into_a_reply_lists_ten():
    *listed, last = lines_of(profile_of, many(25))
    assert (len(listed), last) == (10, "and 15 more: 25 mistakes in all. `rigd validate` lists up to 100.")


@pytest.mark.parametrize(
    ("count", "last"),
    [(130, "and 30 more: 130 mistakes in all."), (900, "and 400 more. The search ended at 500 mistakes.")],
)
def test_validate_lists_a_hundred(cli, tmp_path, count, last):
    (tmp_path / "p.yaml").write_text(many(count))
    done = cli("validate", "pump-bench", "p.yaml")
    assert re.findall(r"p.yaml:(\d+)", done.err) == [str(line) for line in range(3, 103)]
    assert (done.status, done.err.splitlines()[-1]) == (2, last)


def test_a_check_that_has_a_mistake_is_still_suggested_and_a_bare_hold_is_not_taken_for_ms():
    text = "name: p\nchecks: {delivery: {measure: 1 bar, results: {}}}\nsteps: [{check: delivry}, {hold: 2}]\n"
    found = "\n".join(lines_of(read_profile, Source("p", text), bench_of(PLAIN_BENCH)))
    assert "Did you mean `delivery`?" in found and "Write it as in `2 s` or `2 min`." in found
