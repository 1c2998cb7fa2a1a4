"""Signs, flags, scans, labels, settings and `on_connect`, as a bench file gives them."""

import json
import math

import pytest

from rigd.config.advice import advice
from rigd.config.bench_file import read_bench
from rigd.config.source import Source
from rigd.errors import BadInput
from tests.support.files import profile_of
from tests.support.wire import bench_text

RTU, SERIAL = "type: modbus-rtu, port: /dev/ttyUSB9", "type: serial, port: /dev/ttyUSB9"
TCP = "type: modbus-tcp, host: 127.0.0.1"
X = "inputs: {x: {holding: 0}}\n"
ASK = r"""query: [{send: "T\r", reply: '(?P<t>.+)'}, {send: "ID\r", reply: '(?P<id>.+)'}]""" + "\n"
T = ASK + "inputs: {x: {field: t}}\n"
SERIAL_NUMBER = "inputs: {x: {holding: 0}, sn: {holding: 9, text: 4}}\n"
MODEL = """\
settings: {top: the top speed}
requires:
  mode: {holding: 50, is: [1, 2], means: Speed control., for: [speed]}
  top: {holding: 51, is: top, unit: r/min, scale: 0.5, for: [speed]}
assume: [mode]
inputs:
  heat: {input: 0, type: int16, missing: [0x8000], fault: {input: 9, bit: 0}}
  speed: {input: 1, raw: [0, 100], range: [0 r/min, top], unit: r/min}
"""
DRIVE = """\
inputs: {state: {holding: 3}}
outputs: {v: {holding: 1, min: -9, max: 9, safe: 0, runs: true, unsigned: true}}
sequences:
  start: [{holding: 0, write: 1}, {wait: state, is: [4, 5]}]
  reverse: [{holding: 0, write: 3}, {wait: state, is: 6}]
  stop: [{holding: 0, write: 0}]
"""


def bench(link, device, more=""):
    return read_bench(Source("bench.yaml", bench_text(link, device) + "\n" + more), {"m": MODEL})


def device_of(link, device):
    return bench(link, device).devices[0]


def one_input(keys):
    return f"inputs: {{x: {{holding: 0, {keys}}}}}"


def places(slots):
    return [(slot.table, slot.address, slot.bits) for slot in slots]


def test_signs_and_flags_are_read_after_their_value():
    keys = "sign: {input: 5, negative: [2, 3]}, over_range: {input: 6, bit: 1}, under_range: {discrete: 7}"
    (group,) = device_of(RTU, one_input(keys)).groups
    (point,) = group.inputs
    slots = point.sign.slot, point.over_range, point.under_range
    assert places(slots) == [("input", 5, None), ("input", 6, (1, 1)), ("discrete", 7, None)]
    assert point.sign.negative == (2, 3)
    first, *further = map(str, group.exchanges)
    assert (first, sorted(further)) == ("holding 0", ["discrete 7", "input 5-6"])


@pytest.mark.parametrize(("fault", "addresses"), [("{input: 4}", [4]), ("[{input: 4}, {input: 8}]", [4, 8])])
def test_a_fault_is_one_flag_or_a_list(fault, addresses):
    assert [fault.slot.address for fault in device_of(RTU, one_input(f"fault: {fault}")).inputs[0].faults] == addresses


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("{input: 4, bit: 0, good: [61]}", "good: this never holds 61. Give numbers from 0 to 1"),
        ("{input: 4, good: [1.5]}", "good: this never holds 1.5"),
        ("{input: 4, good: []}", "good: this must have at least 1 item"),
    ],
)
def test_a_good_status_that_the_device_cannot_show_is_refused(fault, words):
    with pytest.raises(BadInput, match=words):
        device_of(RTU, one_input(f"fault: {fault}"))


@pytest.mark.parametrize(
    ("keys", "codes", "flags"),
    [
        ("", {-32768}, {9}),
        ("missing: [-9999]", {-32768, -9999}, {9}),
        ("fault: {input: 8}", {-32768}, {8, 9}),
        ("missing: []", set(), {9}),
        ("fault: []", {-32768}, set()),
        ("input: 3, missing: [7], fault: {input: 8}", {7}, {8}),
    ],
)
def test_a_benchs_codes_and_flags_add_to_its_models(keys, codes, flags):
    (point,) = device_of(RTU, f"model: m\ninputs: {{x: {{point: heat, {keys}}}}}").inputs
    assert (point.missing, {fault.slot.address for fault in point.faults}) == (codes, flags)


def test_a_point_with_its_own_scan_has_its_own_read():
    points = "a: {holding: 0}, b: {holding: 1, scan: 2 Hz}, c: {holding: 2, scan: 500 ms}, d: {holding: 3, scan: once}"
    found = bench(RTU + ", timeout: 100 ms", f"inputs: {{{points}}}")
    (device,) = found.devices
    reads = {group.names: device.period_of(group) for group in device.groups}
    assert reads == {("a",): 0.02, ("b", "c"): 0.5, ("d",): math.inf}
    assert [found.channels[name].stale_after for name in "ab"] == [160, 1600]
    assert found.channels["d"].stale_after > 365 * 86_400_000


def test_text_is_a_label_and_no_channel():
    found = bench(RTU, "inputs: {x: {holding: 0}, sn: {ref: 30010, text: 4, order: BADC, scan: once}}")
    (label,) = found.devices[0].labels
    assert (label.name, str(label.exchange), label.is_swapped, list(found.channels)) == (
        "sn",
        "input 9-12",
        True,
        ["x"],
    )


@pytest.mark.parametrize(
    ("keys", "is_text"),
    [("scan: once", True), ("text: true", True), ("scan: once, unit: V", False), ("scan: once, text: false", False)],
)
def test_what_an_instrument_is_asked_once_is_text_unless_it_says_otherwise(keys, is_text):
    found = bench(SERIAL, ASK + f"inputs: {{x: {{field: t}}, id: {{field: id, {keys}}}}}")
    assert ([label.name for label in found.devices[0].labels], "id" in found.channels) == (
        ["id"] * is_text,
        not is_text,
    )


def test_a_models_settings_are_required_only_for_the_points_that_depend_on_them():
    assert device_of(RTU, "model: m\ninputs: {x: {point: heat}}").requirements == ()
    text = "model: m\nsettings: {top: 1500 r/min}\ninputs: {x: {point: heat}, n: {point: speed}}\n"
    found = [(r.name, r.allowed, r.inputs, r.is_assumed, r.means) for r in device_of(RTU, text).requirements]
    assert found == [("mode", (1, 2), {"n"}, True, "Speed control"), ("top", (3000,), {"n"}, False, "")]
    assert [r.is_assumed for r in device_of(RTU, text + "assume: [top]").requirements] == [True, True]


@pytest.mark.parametrize(("named", "inputs"), [("", {"x", "y"}), ("for: [x]", {"x"}), ("for: [heat]", {"x"})])
def test_a_devices_own_requirement_names_a_point_either_way(named, inputs):
    text = f"model: m\ninputs: {{x: {{point: heat}}, y: {{coil: 0}}}}\nrequires: {{k: {{coil: 5, is: true, {named}}}}}"
    assert [(r.name, r.inputs) for r in device_of(RTU, text).requirements] == [("k", inputs)]


def test_on_connect_writes_registers_or_sends_lines():
    puts = device_of(RTU, X + "on_connect: [{holding: 9, write: 0x10}, {coil: 2, write: true}]").on_connect
    assert [(str(put.register), put.raw) for put in puts] == [("holding 9", 16), ("coil 2", 1)]
    orders = device_of(SERIAL, T + r"""on_connect: ['REM\r', {send: 'A{id}\r', reply: OK}]""").on_connect
    assert [(order.lines, bool(order.reply)) for order in orders] == [(("REM\r",), False), (("A1\r",), True)]


def test_a_wait_takes_one_value_or_any_of_a_list():
    sequences = device_of(RTU, DRIVE).sequences
    assert (sequences["start"][-1].raws, sequences["reverse"][-1].raws) == ((4, 5), (6,))


def test_the_transaction_number_is_checked_unless_the_link_says_not():
    assert bench(TCP, X).links["l"].check_transaction
    assert not bench(TCP + ", check_transaction: false", X).links["l"].check_transaction


@pytest.mark.parametrize(
    ("end", "is_endless"), [("end: none", True), ("end: None", True), ("end: ';'", False), ("", False)]
)
def test_replies_may_have_no_end(end, is_endless):
    assert device_of(SERIAL, T + end).dialect.is_endless == is_endless


@pytest.mark.parametrize(
    ("link", "device", "message"),
    [
        (RTU, "outputs: {x: {coil: 0, safe: 0, scan: 1 s}}", "scan: an output is written when it changes"),
        (RTU, X + "scan: once", "scan: only a single input can have `scan: once`"),
        (RTU, one_input("scan: never"), "scan: give a rate or a time.*`once`"),
        (RTU, one_input("scan: Once"), "scan: write it in small letters"),
        (RTU, one_input("scan: 2 h"), "scan: .*between one an hour"),
        (RTU, one_input("scan: once, counter: true"), "scan: a counter must be read again and again"),
        (RTU, one_input("sign: {coil: 1}, counter: true"), "sign: a counter only rises"),
        (RTU, one_input("sign: {input: 1, bit: 3, negative: [8]}"), "negative: this never holds 8.* 0 to 1"),
        (RTU, one_input("sign: {negative: [2]}"), "sign: give exactly one of: input"),
        (RTU, one_input("sign: true"), "sign: expected `key: value` pairs"),
        (RTU, one_input("fault: [{input: 1}, {field: f}]"), "field: a Modbus device has no fields"),
        (RTU, one_input("over_range: {input: 1, bit: 16}"), "bit: this number has bits 0 to 15"),
        (RTU, one_input("over_range: {coil: 1}, under_range: {coil: 1}"), "under_range: one flag cannot show both"),
        (RTU, one_input("missing: [none]"), "missing: expected a raw number"),
        (SERIAL, ASK + "inputs: {x: {field: t, sign: {field: s}}}", "the device has no field `s`"),
        (RTU, one_input("text: 4"), "inputs: this device has only text"),
        (RTU, one_input("text: true"), "text: give the number of registers, from 1 to 125"),
        (RTU, one_input("text: 0"), "text: give the number of registers"),
        (RTU, one_input("text: ascii"), "text: expected a number of registers"),
        (RTU, one_input("text: 4, unit: V"), "unit: text cannot have this"),
        (RTU, one_input("text: 4, scan: 1 s"), "scan: text is read only at each connection"),
        (RTU, one_input("text: 4, order: CDAB"), "order: text is in the order"),
        (RTU, "inputs: {x: {ref: 10001, text: 4}}", "text: text is kept in registers"),
        (SERIAL, ASK + "inputs: {x: {field: id, text: 4}}", "text: a field has its own length"),
        (SERIAL, ASK + "inputs: {x: {text: true}}", "x: the key `field` is missing"),
        (RTU, X + "requires: {k: {holding: 5}}", "k: the key `is` is missing"),
        (RTU, X + "requires: {k: {holding: 5, is: []}}", "is: this must have at least 1 item"),
        (RTU, X + "requires: {k: {holding: 5, is: [1, 70000]}}", "is: the device could never show 70000"),
        (RTU, X + "requires: {k: {holding: 5, is: 5 Hz}}", "is: .*lack its `unit`"),
        (RTU, X + "requires: {k: {holding: 5, is: 1, for: [y]}}", "for: there is no point `y`. Known points: x"),
        (RTU, X + "requires: {k: {holding: 5, is: 1, for: []}}", "for: this names no point"),
        (RTU, X + "model: m\nassume: [mod]", "assume: `mod` is not under `requires`. Did you mean `mode`"),
        (RTU, X + "on_connect: [{input: 1, write: 1}]", "input: a write cannot have this"),
        (RTU, X + "on_connect: {holding: 1, write: 70000}", "write: 70000 does not fit"),
        (RTU, X + "on_connect: {holding: 1, write: on}", "write: expected a raw number"),
        (RTU, X + "on_connect: REMOTE", "on_connect: a Modbus device is written to"),
        (RTU, "outputs: {x: {coil: 0, safe: 0}}\non_connect: {coil: 0, write: 1}", "on_connect: .*also written by x"),
        (SERIAL, T + "on_connect: {holding: 1, write: 1}", "on_connect: an instrument has no registers"),
        (SERIAL, T + "on_connect: 'SP {value}'", "on_connect: give a whole line"),
        (RTU, DRIVE.replace("[4, 5]", "[4, 70000]"), "is: 70000 does not fit"),
        (RTU + ", check_transaction: false", X, "check_transaction: a modbus-rtu link cannot have this"),
        (RTU, X + "end: none", "end: a Modbus device cannot have this"),
    ],
)
def test_each_misuse_gets_one_clear_error(link, device, message):
    with pytest.raises(BadInput, match=rf"^bench.yaml:\d+: .*{message}.*$"):
        bench(link, device)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("on_connect: REMOTE", "on_connect: a device with a plug-in cannot have this"),
        ("requires: {k: {field: k, is: 1}}", "requires: a device with a plug-in cannot have this"),
        ("inputs: {x: {field: k, text: true}}", "text: a plug-in gives only numbers"),
    ],
)
def test_what_a_plug_in_cannot_have(keys, message):
    with pytest.raises(BadInput, match=rf"^.*no installed plug-in.*\n.*{message}.*\n2 mistakes in all.$"):
        bench(SERIAL, "driver: nobody\n" + keys)


@pytest.mark.parametrize(
    "use",
    [
        "limits: [{channel: sn, above: 1, then: trip}]",
        "limits: [{channel: x, above: 1, while: sn > 0, then: trip}]",
        "derived: {y: {value: sn + 1}}",
    ],
)
def test_a_label_cannot_be_used_as_a_channel(use):
    with pytest.raises(BadInput, match="`sn` is text, which goes into the run's record but is no channel"):
        bench(RTU, SERIAL_NUMBER, use)


def test_what_is_read_once_cannot_freeze():
    with pytest.raises(BadInput, match="`x` is read only once, so it cannot freeze"):
        bench(RTU, one_input("scan: once"), "limits: [{channel: x, frozen: 9 s, then: trip}]")


LIMIT = "limits: [{channel: x, above: 9 %s, then: trip}]"
VALVE = "\noutputs: {%s: {holding: 1, unit: MPa, min: 0 MPa, max: 99 MPa, safe: 0 MPa}}"
LOOP = "loops: {x: {drives: valve, min: 0 MPa, max: 9 MPa, gain: 1}}"
RATIO = "inputs: {ratio: {holding: 0, scan: once}, n: {holding: 1}}"


@pytest.mark.parametrize(
    ("device", "more", "warning"),
    [
        (one_input("scan: once"), LIMIT % "", "a limit watches x, which is read only once"),
        (one_input("scan: 2 min"), LIMIT % "", "a limit watches x, which is read only every 2 min"),
        (X + "scan: 6 s", LIMIT % "", "a limit watches x, which is read only every 6 s"),
        (one_input("scan: 5 s"), LIMIT % "", None),
        (one_input("scan: 1 min, unit: degC"), LIMIT % "degC", None),
        (one_input("scan: 1 min"), LIMIT % ", for: 5 min", None),
        (one_input("scan: once"), LIMIT.replace("trip", "warn") % "", None),
        (RATIO, "derived: {x: {value: n * ratio}}\n" + LIMIT % "", None),
        (RATIO, "limits: [{channel: n, above: 1, while: ratio > 1, then: trip}]", "a limit's `while` uses ratio"),
        (one_input("scan: once, unit: MPa") + VALVE % "x", "", "an output is measured by x, which is read only once"),
        (one_input("scan: 2 s, unit: MPa") + VALVE % "valve", LOOP, "a loop controls x, which is read only every 2 s"),
        (one_input("scan: 1 s, unit: MPa") + VALVE % "valve", LOOP, None),
    ],
)
def test_a_reading_that_comes_too_seldom_is_warned_of(device, more, warning):
    found = [text for text in advice(bench(RTU, device, more), None) if "faster `scan`" in text]
    assert [text.startswith(warning) for text in found] == [True] * bool(warning)


def test_a_profiles_limit_on_a_slow_point_is_warned_of():
    slow = bench(TCP, one_input("scan: once"))
    (warning,) = advice(slow, profile_of("name: p\nsteps: [hold: 1 s]\n" + LIMIT % "", slow))
    assert warning.startswith("a limit watches x")


@pytest.mark.parametrize(
    ("cut", "warning"),
    [
        ("", None),
        (", {wait: state, is: [4, 5]}", "the `start` of d does not"),
        (", {wait: state, is: 6}", "the `reverse`"),
    ],
)
def test_a_start_that_does_not_end_in_a_wait_is_warned_of(cut, warning):
    found = [text for text in advice(bench(RTU, DRIVE.replace(cut, "")), None) if "stopped by itself" in text]
    assert [text.startswith(warning) for text in found] == [True] * bool(warning)


def test_validate_shows_slow_reads_as_times(cli, tmp_path):
    scans = ["2 Hz", "1.5 s", "90 s", "5 min", "1 h", "once"]
    points = ", ".join(f"p{index}: {{holding: {index}, scan: {scan}}}" for index, scan in enumerate(scans))
    (tmp_path / "b.yaml").write_text(bench_text(TCP, f"inputs: {{{points}}}"))
    rows = [" ".join(line.split()) for line in cli("validate", "b.yaml").out.splitlines() if line.startswith("l ")]
    shown = ["2 Hz", "every 1.5 s", "every 90 s", "every 5 min", "every 1 h", "once"]
    assert rows == [f"l d holding {index} {rate} p{index}" for index, rate in enumerate(shown)]
    rates = [read["rate"] for read in json.loads(cli("validate", "b.yaml", "--json").out)["reads"]]
    assert rates == pytest.approx([2, 1 / 1.5, 1 / 90, 1 / 300, 1 / 3600, 0])
