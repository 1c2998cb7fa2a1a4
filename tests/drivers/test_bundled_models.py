"""The bundled sensors and controllers, against the register values in the makers' manuals and public drivers."""

import re
from pathlib import Path

import pytest

from rigd.config.model_file import MODELS
from rigd.config.source import Source
from tests.support.registers import Registers
from tests.support.wire import rtu

PATHS = sorted(MODELS.glob("*.yaml"))
MANUAL = (Path(__file__).parents[2] / "docs/models.md").read_text("utf-8")

LAUMAS = "laumas-tlb\nsettings: {full_scale: 500 Nm, last_digit: 0.1 Nm}"
WATLOW = {0: 28, 360: 0x0000, 361: 0x4296, 362: 61, 368: 95, 2490: 15}  # 75.0, with the low word first
TUF = {0: 0x0000, 1: 0x40C0, 4: 0x0000, 5: 0xBFC0, 6: 0x0000, 7: 0x44AF}  # 6.0, -1.5 and 1400.0
SDM = {0x00: 0x4366, 0x01: 0x3334, 0x08: 0x4148, 0x34: 0x46AB, 0x35: 0xE000, 0xC8: 0x43C8}  # 230.2, 12.5, 22000, 400
ONE_PHASE, THREE_WIRES, FOUR_WIRES = ({0x0A: word} for word in (0x3F80, 0x4000, 0x4040))


async def scanned(bus):
    """With the end of the range that a reading is beyond, since a limit on that side acts on it."""
    found = await bus.scan()
    beyond = {name: reading.beyond[0] for name, reading in bus.wiring.readings.items() if reading.beyond}
    return found | {name: "over_range" if side > 0 else "under_range" for name, side in beyond.items()}


@pytest.fixture
def reading(wired):
    async def read(model, point, **tables):
        async with wired(
            "modbus-rtu", f"model: {model}\ninputs: {{x: {{point: {point}}}}}", Registers(**tables)
        ) as bus:
            return (await scanned(bus))["x"]

    return read


@pytest.mark.parametrize(
    ("word", "value"),
    [(801, 80.1), (0xFF9C, -10), *((code, "no_value") for code in (0x8002, 0x8003, 0x8004, 0x8006, 0x8007))],
)
async def test_cn7500_temperature(reading, word, value):
    assert await reading("omega-cn7500", "temperature, unit: degC", holding={0x1000: word}) == value


@pytest.mark.parametrize(
    ("word", "value"),
    [(9999, 999.9), (-1999, -199.9), (31000, "no_value"), (30000, "over_range"), (-30000, "under_range")],
)
async def test_autonics_temperature(reading, word, value):
    assert await reading("autonics-tk", "temperature, unit: degC", input={0x03E8: word, 0x03E9: 1}) == value


@pytest.mark.parametrize(
    ("status", "value"),
    [(0, 400), (0x2, "over_range"), (0x4, "under_range"), *((status, "fault") for status in (0x1, 0x8, 0x80, 0x200))],
)
async def test_each_adam_6017_channel_has_its_own_status(wired, status, value):
    points = "".join(f"  p{n}: {{point: ch{n}, range: [0 bar, 400 bar]}}\n" for n in range(8))
    module = Registers(holding=dict.fromkeys(range(8), 0xFFFF))
    async with wired("modbus-rtu", f"model: adam-6017\ninputs:\n{points}", module) as bus:
        for channel, address in enumerate([100, 102, 104, 106, 108, 110, 112, 114]):
            module.holding[address] = status
            assert await scanned(bus) == {f"p{n}": value if n == channel else 400 for n in range(8)}
            module.holding[address] = 0


@pytest.mark.parametrize(
    ("high_word", "value"), [(0x4396, 300), (0x7FC0, "no_value"), (0x7F80, "over_range"), (0xFF80, "under_range")]
)
async def test_keller_pressure(reading, high_word, value):
    assert await reading("keller-series-30", "pressure", holding={2: high_word}) == value


@pytest.mark.parametrize(
    ("error", "value"), [(0, 100), (0x00C0, 100), *((1 << bit, "fault") for bit in (0, 1, 2, 3, 4, 5, 8, 9, 10, 11))]
)
async def test_tuf_flow(reading, error, value):
    assert await reading("tuf-2000m", "flow, unit: L/min", holding=TUF | {71: error}) == value


@pytest.mark.parametrize(
    ("error", "value"), [(61, 75), *((code, None) for code in (65, 127, 140, 139, 9, 141, 32, 246))]
)
async def test_watlow_does_not_pass_off_its_last_good_temperature(reading, error, value):
    found = await reading("watlow-ez-zone-pm", "temperature", holding=WATLOW | {362: error})
    assert found == value if value else isinstance(found, str)


@pytest.mark.parametrize("error", [65, 127, 140, 139, 9, 141, 32, 246, 0])
async def test_a_watlow_input_error_is_missing_at_the_next_scan(wired, error):
    controller = Registers(holding=WATLOW)
    async with wired("modbus-rtu", "model: watlow-ez-zone-pm\ninputs: {t: {point: temperature}}", controller) as bus:
        assert await bus.scan() == {"t": 75}
        controller.holding[362] = error
        assert await bus.scan() == {"t": "fault"}
        controller.holding[362] = 61
        assert await bus.scan() == {"t": 75}


async def test_watlow_set_point(wired):
    device = "model: watlow-ez-zone-pm\noutputs: {t: {point: temperature, min: 0 degC, max: 90 degC, safe: 0 degC}}"
    async with wired("modbus-rtu", device, Registers(holding=WATLOW)) as bus:
        await bus.scan()
        assert await bus.write(t=75)
        assert rtu("01 10 0870 0002 04 0000 4296") in bus.peer.requests


@pytest.mark.parametrize(
    ("status", "gross", "net"),
    [
        (0x0800, 400, 300),
        (0x0080, -400, 300),
        (0x0100, 400, -300),
        (0x0001, "fault", "fault"),
        (0x0002, "fault", "fault"),
        (0x0004, "over_range", "over_range"),
        (0x0008, "over_range", "over_range"),
        (0x0010, "fault", "fault"),
        (0x0020, 400, "fault"),
    ],
)
async def test_laumas_load(wired, status, gross, net):
    device = f"model: {LAUMAS}\ninputs: {{gross: {{point: gross}}, net: {{point: net, unit: Nm}}}}"
    async with wired("modbus-rtu", device, Registers(holding={6: status, 8: 4000, 10: 3000})) as bus:
        assert await scanned(bus) == {"gross": gross, "net": net}


@pytest.mark.parametrize(
    ("model", "point", "tables", "value"),
    [
        ("eastron-sdm630", "power, unit: kW", {"input": SDM}, 22),
        ("eastron-sdm630", "reactive_power, unit: kvar", {"input": {0x3C: 0xC4FA}}, -2),
        ("eastron-sdm630", "imported_energy", {"input": {0x48: 0x447A}}, 1000),
        ("eastron-sdm630", "voltage_l1", {"input": SDM, "holding": FOUR_WIRES}, pytest.approx(230.2, abs=1e-3)),
        ("eastron-sdm630", "voltage_l1_l2", {"input": SDM, "holding": THREE_WIRES}, 400),
        ("eastron-sdm630", "current_l2", {"input": SDM, "holding": THREE_WIRES}, 12.5),
        ("tuf-2000m", "velocity", {"holding": TUF}, -1.5),
        ("tuf-2000m", "sound_speed", {"holding": TUF}, 1400),
        ("tuf-2000m", "signal_quality", {"holding": {91: 0x0326}}, 38),
        ("omega-cn7500", "fahrenheit", {"coil": {0x0811: 1}}, 0),
        ("autonics-tk", "fahrenheit", {"input": {0x03EE: 0b10}}, 1),
        ("keller-series-30", "serial_number", {"holding": {0x0202: 0x0002, 0x0203: 0x0001}}, 131073),
        ("keller-series-30", "firmware_year", {"holding": {0x020E: 0x0514, 0x020F: 0x0C1C}}, 12),
        ("keller-series-30", "firmware_week", {"holding": {0x020E: 0x0514, 0x020F: 0x0C1C}}, 28),
        ("watlow-ez-zone-pm", "serial_number", {"holding": WATLOW | {12: 0x0001, 13: 0x0002}}, 131073),
        ("eastron-sdm630", "serial_number", {"holding": {0xFC00: 0x0002, 0xFC01: 0x0001}}, 131073),
        (LAUMAS, "serial_number", {"holding": {3: 4711}}, 4711),
        ("waveshare-analog-input", "firmware", {"holding": {0x8000: 0x012C}}, 300),
        ("omega-cn7500", "firmware", {"holding": {0x102F: 0x0200}}, 512),
    ],
)
async def test_other_points(reading, model, point, tables, value):
    assert await reading(model, point, **tables) == value


@pytest.mark.parametrize(
    ("model", "point", "tables", "advice"),
    [
        ("eastron-sdm630", "voltage_l1", {"holding": THREE_WIRES}, "voltage_l1_l2"),
        ("eastron-sdm630", "voltage_l3", {"holding": ONE_PHASE}, "3P4W"),
        ("eastron-sdm630", "current_l2", {"holding": ONE_PHASE}, "3P3W"),
        ("waveshare-analog-input", "ch5, unit: uA", {"holding": {0x1005: 4}, "input": {5: 2048}}, "mode 4"),
        ("watlow-ez-zone-pm", "temperature", {"holding": WATLOW | {2490: 30}}, "°C"),
        ("watlow-ez-zone-pm", "temperature", {"holding": WATLOW | {0: 0, 1: 28}}, "word order"),
        ("watlow-ez-zone-pm", "temperature", {"holding": WATLOW | {368: 112}}, "thermocouple"),
    ],
)
async def test_a_setting_that_changes_a_registers_meaning_is_refused(wired, model, point, tables, advice):
    async with wired("modbus-rtu", f"model: {model}\ninputs: {{x: {{point: {point}}}}}", Registers(**tables)) as bus:
        assert isinstance((await bus.scan())["x"], str)
        assert advice in bus.error()


@pytest.mark.parametrize(
    ("model", "point", "data_format"),
    [("adam-4017-plus", "ch0, unit: mA", b"01"), ("adam-4015", "ch0", b"01"), ("adam-4015", "ch0", b"83")],
)
async def test_an_adam_in_per_cent_or_ohms_is_refused(wired, model, point, data_format):
    replies = {
        b"$012\r": b"!010706" + data_format + b"\r",
        b"#010\r": b">+040.00\r",
        b"#01\r": b">" + b"+109.73" * 6 + b"\r",
        b"$01B\r": b"!0100\r",
    }
    async with wired("serial", f"model: {model}\ninputs: {{x: {{point: {point}}}}}", replies) as bus:
        assert isinstance((await bus.scan())["x"], str)
        assert "engineering units" in bus.error()


@pytest.mark.parametrize("code", [b"+9999", b"-0000", b"+999999"])
@pytest.mark.parametrize("faults", [b"00", b"02"])
async def test_an_adam_4015_code_costs_only_its_own_channel_even_before_it_is_flagged(wired, code, faults):
    replies = {
        b"$012\r": b"!01000600\r",
        b"#01\r": b">+055.50" + code + b"-001.25" * 4 + b"\r",
        b"$01B\r": b"!01" + faults + b"\r",
    }
    device = "model: adam-4015\ninputs: {a: {point: ch0}, b: {point: ch1}, c: {point: ch2}}"
    async with wired("serial", device, replies) as bus:
        found = await bus.scan()
        assert (found["a"], found["c"]) == (55.5, -1.25)
        assert isinstance(found["b"], str)


@pytest.mark.parametrize(
    ("model", "inputs", "text"),
    [
        ("adam-4017-plus", "x: {point: ch0, unit: V}, version: {point: firmware}", "A2.04"),
        ("adam-4015", "x: {point: ch0}, version: {point: firmware}", "A2.04"),
        ("magtrol-dsp7000", "x: {point: speed}, version: {point: identity}", "Any, words 1.0"),
    ],
)
async def test_an_instrument_tells_its_version(wired, model, inputs, text):
    replies = {
        b"$01F\r": b"!01A2.04\r",
        b"$012\r": b"!01050600\r",
        b"$01B\r": b"!0100\r",
        b"#010\r": b">+1.4567\r",
        b"#01\r": b">" + b"+025.00" * 6 + b"\r",
        b"*IDN?\r\n": b"Any, words 1.0\r\n",
        b"OD1\r\n": b"S  1725T22.60R\r\n",
    }
    async with wired("serial", f"model: {model}\ninputs: {{{inputs}}}", replies) as bus:
        await bus.scan()
        assert bus.wiring.identities == {"d": {"version": text}}


@pytest.mark.parametrize("path", PATHS, ids=lambda path: path.stem)
def test_a_model_says_what_is_known_of_it(path):
    head = " ".join(line.lstrip("# ") for line in path.read_text("utf-8").partition("\nname:")[0].lower().splitlines())
    topics = ("never been tried on hardware", "source", "silent master", "power cycle")
    assert [topic for topic in topics if topic not in head] == []


@pytest.mark.parametrize("path", PATHS, ids=lambda path: path.stem)
def test_the_manual_lists_a_models_points_and_settings(path):
    model = Source(path.name, path.read_text("utf-8")).data
    row = next(line for line in MANUAL.splitlines() if line.startswith(f"| `{path.stem}` |"))
    row = re.sub(r"`ch0` to `ch(\d)`", lambda found: " ".join(f"`ch{n}`" for n in range(int(found[1]) + 1)), row)
    inputs, outputs, needs = (set(re.findall(r"`(\w+)`", cell)) for cell in row.split("|")[3:6])
    assert inputs == set(model.get("inputs", ()))
    assert outputs == set(model.get("outputs", ()))
    assert needs >= set(model.get("settings", ()))
