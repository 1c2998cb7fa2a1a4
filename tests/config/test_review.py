"""What `rigd validate` says of a bench's protection."""

import json
import re

import pytest

from rigd.config.advice import advice
from rigd.config.bundled import BENCHES, DATA
from rigd.config.legend import legend
from tests.support.files import PUMP_BENCH, bench_of, changed, profile_of

TEN = (BENCHES / "motor-pump-bench.yaml").read_text("utf-8")
TDU = (BENCHES / "tdu-bench.yaml").read_text("utf-8")
HEARTBEAT = "    heartbeat: {holding: 100, every: 500 ms}\n"
FROZEN = "{channel: inlet_pressure, frozen: 10 s, while: flow.set > 10 L/min, then: trip}"


def edited(text, *edits):
    for old, new in zip(edits[::2], edits[1::2], strict=True):
        text = changed(text, old, new)
    return bench_of(text)


def with_a_brake(output):
    link = "links:\n  line: {type: serial, port: /dev/ttyUSB9}\n"
    return edited(
        PUMP_BENCH, "links:\n", link, "devices:\n", f"devices:\n  dyno: {{link: line, outputs: {{{output}}}}}\n"
    )


@pytest.mark.parametrize(
    "path", [*sorted(BENCHES.glob("*.yaml")), DATA / "profiles/starter/bench.yaml"], ids=lambda path: path.stem
)
def test_a_well_made_bench_gets_no_warning(path):
    assert advice(bench_of(path.read_text("utf-8")), None) == []


@pytest.mark.parametrize(
    ("text", "edits", "warning"),
    [
        (TDU, ("cooler: {coil: 2,", "cooler: {read_back: false, coil: 2,"), "safe state of cooler can never be seen"),
        (
            TEN,
            ("station: a\n", "station: a\n    read_back: false\n", "rate: 2 MPa/s", "confirm: false"),
            "safe state of pressure can never be seen: .* acknowledgement",
        ),
        (PUMP_BENCH, (HEARTBEAT, ""), "no watchdog is fed in io,.*`heartbeat`"),
        (TEN, ("    heartbeat: {holding: 100, every: 1 s}\n", ""), "no watchdog is fed in stand_a, .*stand_j, so"),
        (TEN, ("7 MPa, then: trip", "7 MPa, then: warn"), "too much of pressure. .*{channel: pressure, above"),
        (PUMP_BENCH, ("channel: pressure, above", "channel: a.pressure, above"), "too much of b.pressure\\."),
        (
            PUMP_BENCH,
            ("pressure, above: 39 MPa", "pressure, below: 1 MPa, while: speed > 9 rpm"),
            "too much of pressure\\.",
        ),
        (PUMP_BENCH, ("torque, above: 800 Nm", "power, above: 200 kW"), "too much of torque\\."),
        (PUMP_BENCH, ("then: pause, resume_at: 60 degC", "then: warn"), "too much of oil_temperature\\."),
        (
            PUMP_BENCH,
            ("holding: 22, unit: r/min, min: 0 r/min", "holding: 22, type: int16, unit: r/min, min: -2400 r/min"),
            "speed goes too far in reverse",
        ),
        (TEN, ("above: 7 MPa", "above: 12 MPa"), "the limit pressure above 12 MPa lies beyond .* range"),
        (PUMP_BENCH, ("above: 2500 r/min", "above: 3500 r/min"), "speed above 3500 r/min .* to 3276.7 r/min"),
        (PUMP_BENCH, ("below: 5 L/min", "below: -50 L/min"), "the limit flow below -50 L/min for 2 s while speed"),
        (PUMP_BENCH, ("max: 2400 r/min", "max: 4000 r/min"), "the `max` of speed is beyond"),
        (TDU, (FROZEN, FROZEN.replace("trip", "warn")), "loop of pressure, .*{channel: inlet_pressure, frozen"),
        (TDU, (FROZEN, FROZEN.replace("inlet_pressure", "torque")), "no `frozen` limit stops the loop of pressure"),
    ],
    ids=lambda given: given[:30] if isinstance(given, str) else "",
)
def test_each_gap_gives_one_line_however_many_stations_have_it(text, edits, warning):
    found = advice(edited(text, *edits), None)
    assert len(found) == 1
    assert re.search(warning, found[0])


@pytest.mark.parametrize(
    ("text", "edits"),
    [
        (PUMP_BENCH, (HEARTBEAT, HEARTBEAT + "    read_back: false\n")),  # all are measured
        (TDU, ("load_valve: {", "load_valve: {read_back: false, ")),  # its loop's pressure is
        (TDU, (FROZEN, FROZEN.replace("inlet_pressure", "pressure"))),
        (PUMP_BENCH, ("pressure, above: 39 MPa", "pressure, deviation: 3 MPa")),
        (PUMP_BENCH, ("devices:\n", "devices:\n  lamp: {link: plc, id: 1, outputs: {lit: {coil: 9, safe: 0}}}\n")),
    ],
    ids=lambda given: given[:10] if isinstance(given, str) else "",
)
def test_another_way_to_the_same_protection_gets_no_warning(text, edits):
    assert advice(edited(text, *edits), None) == []


def test_an_instruments_output_rests_on_its_reply_or_on_nothing():
    unseen, watchdog = advice(with_a_brake(r'brake: {send: "B{value}\r", min: 0, max: 9, safe: 0}'), None)
    assert "brake can never be seen, and is not even acknowledged" in unseen
    assert "no watchdog can be fed in dyno" in watchdog
    unseen, _ = advice(with_a_brake(r'brake: {send: "B{value}\r", reply: OK, min: 0, max: 9, safe: 0}'), None)
    assert "rests on the device's acknowledgement" in unseen


def test_a_profiles_limits_are_reviewed_with_the_benchs():
    bench = edited(PUMP_BENCH, "torque, above: 800 Nm", "power, above: 200 kW")
    profile = "name: p\nlimits: [{channel: torque, above: %s Nm, then: trip}]\nsteps: [{hold: 1 s}]"
    assert advice(bench, profile_of(profile % 800, bench)) == []
    (warning,) = advice(bench, profile_of(profile % 2000, bench))
    assert "torque above 2000 Nm lies beyond" in warning


def test_validate_shows_how_each_safe_state_is_seen(cli, tmp_path):
    (tmp_path / "bench.yaml").write_text(changed(TDU, "cooler: {", "cooler: {read_back: false, "), encoding="utf-8")
    done = cli("validate", "bench.yaml")
    assert re.search(
        r"measured +flow, load_valve\nread back +direction, gear, brake\nonly acknowledged +cooler", done.out
    )
    assert (done.status, done.err.count("warning:")) == (0, 1)
    flow = json.loads(cli("validate", "bench.yaml", "--json").out)["outputs"][0]
    assert flow == {"output": "flow", "device": "io", "read_back": True, "measured_by": ["flow"], "acknowledged": True}


def test_displays_get_a_frozen_limit_but_no_loops_guard():
    channels = legend(bench_of(TDU))["channels"]
    assert channels["pressure"]["limits"] == []
    assert channels["inlet_pressure"]["limits"][1] == {
        "text": "inlet_pressure frozen for 10 s while flow.set > 10 L/min",
        "then": "trip",
        "above": None,
        "below": None,
    }
