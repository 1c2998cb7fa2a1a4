"""Signs, flags, settings, labels and greetings, as a client finds them."""

import re

import pytest

from tests.simulator.outside import outside


async def test_a_negative_reading_is_a_size_and_a_direction():
    device = """
    inputs:
      x: {holding: 0, sign: {holding: 5, bits: [3, 4], negative: [0, 2]}}
      way: {holding: 5, bits: [3, 4]}
    outputs: {x: {holding: 9, type: int16, min: -900, max: 900, safe: 0}}
    """
    async with outside("modbus-tcp", device) as (bench, client):
        for word, value, way in ((0x10000 - 600, -600, 2), (600, 600, 1)):
            await client.put(9, word)
            await bench.after(1)
            assert (await client.holding(0), await client.holding(5)) == (600, way << 3)
            assert bench.wireless() == {"x": value, "way": way}


@pytest.mark.parametrize(("value", "line"), [(-12, b"012L\r"), (12, b"012R\r")])
async def test_one_letter_serves_as_direction_and_alarm(value, line):
    device = rf"""
    query: {{send: "X\r", reply: '(?P<x>\d{{3}})(?P<letter>[ALR])\r'}}
    inputs:
      x:
        field: x
        sign: {{field: letter, words: {{A: 0, R: 0, L: 1}}}}
        fault: {{field: letter, words: {{R: 0, L: 0, A: 1}}}}
        simulate: {value}
      way: {{field: letter, words: {{R: 1, L: -1}}}}
    """
    async with outside("serial", device) as (bench, client):
        assert await client.line(b"X\r") == line
        assert bench.wireless() == {"x": value, "way": value / 12}


@pytest.mark.parametrize(
    ("bar", "words", "found"), [(0, (0, 0), 0), (400, (65535, 0), 400), (401, (65535, 2), 1), (-1, (0, 4), -1)]
)
async def test_a_value_beyond_the_range_raises_its_flag(bar, words, found):
    device = f"""
    inputs:
      p:
        holding: 0
        raw: [0, 65535]
        range: [0 bar, 400 bar]
        fault: [{{holding: 1, bit: 0}}, {{holding: 1, bit: 7}}]
        over_range: {{holding: 1, bit: 1}}
        under_range: {{holding: 1, bit: 2}}
        simulate: {bar} bar
    """
    async with outside("modbus-tcp", device) as (bench, client):
        assert await client.holding(0, 2) == words
        (read,) = bench.simulation.reads(0)
        assert (read.beyond["p"].side if read.beyond else round(read.values[0], 6)) == found


SETTINGS = """
requires:
  remote: {holding: 3, bit: 9, is: 1}
  places: {holding: 4, is: 2}
  top: {holding: 5, scale: 0.1, unit: Hz, is: [50 Hz, 60 Hz]}
inputs:
  x: {holding: 0, decimals: {holding: 4}, fault: {holding: 3, bit: 1}, simulate: 12.5}
  status: {holding: 3}
  ready: {holding: 3, bit: 0, simulate: 1}
  top: {holding: 5}
"""


async def test_settings_are_right_even_where_they_share_a_register():
    async with outside("modbus-tcp", SETTINGS) as (bench, client):
        assert (await client.holding(0), await client.holding(3, 3)) == (1250, (0x201, 2, 500))
        assert bench.wireless().items() >= {"x": 12.5, "top": 500}.items()


async def test_an_instruments_settings_are_right():
    device = r"""
    query:
      - {send: "X\r", reply: '(?P<x>\d+) (?P<unit>psi|bar) (?P<flags>[0-9A-F]{2})\r'}
      - {send: "R\r", reply: 'R=(?P<range>\d\d)\r', example: "R=01\r"}
    requires:
      unit: {field: unit, words: {psi: 0, bar: 1}, is: 1}
      filter: {field: flags, hex: true, bit: 7, is: 1}
      range: {field: range, is: 20}
    inputs:
      x: {field: x, simulate: 5, fault: {field: flags, hex: true, bit: 0}}
      lit: {field: flags, hex: true, bit: 1, simulate: 1}
    """
    async with outside("serial", device) as (_, client):
        assert [await client.line(b"X\r"), await client.line(b"R\r")] == [b"5 bar 82\r", b"R=20\r"]


LABELS = """
inputs:
  serial: {holding: 0, text: 8}
  swapped: {holding: 10, text: 8, order: BADC}
  firmware: {holding: 20, scan: once}
  slow: {holding: 30, scan: 1 min, simulate: 4}
"""


async def identity(client):
    serial, swapped = [bytes.fromhex(await client.modbus(f"03 {at:04x} 0008"))[2:] for at in (0, 10)]
    return serial, swapped, await client.holding(20)


async def test_a_device_has_the_same_serial_number_in_every_run():
    async with outside("modbus-tcp", LABELS) as (bench, client):
        serial, swapped, firmware = first = await identity(client)
        assert re.fullmatch(rb"SIM\d{8}\0{5}", serial)
        assert re.fullmatch(rb"IS\dM\d{6}\0\d\0{4}", swapped)
        assert bench.wireless() == {"firmware": firmware, "slow": await client.holding(30)}
        assert firmware
    async with outside("modbus-tcp", LABELS) as (_, client):
        assert await identity(client) == first


@pytest.mark.parametrize(
    ("query", "wanted"),
    [
        (r"reply: 'ACME,(?P<n>[^,]+)\r'", rb"ACME,SIM\d{8}\r"),
        (r"reply: '(?P<n>[A-Z]-\d{3})\r'", rb"A-\d{3}\r"),
        (r"""reply: '(?P<n>.+)\r', example: "DSP 1.07\r" """, rb"DSP 1\.07\r"),
    ],
)
async def test_an_instruments_label_fits_its_pattern(query, wanted):
    device = rf"""
    query: {{send: "ID\r", {query}}}
    inputs: {{serial: {{field: n, text: true}}}}
    outputs: {{y: {{send: "Y{{value}}\r", min: 0, max: 1, safe: 0}}}}
    """
    async with outside("serial", device) as (_, client):
        assert re.fullmatch(wanted, await client.line(b"ID\r"))


async def test_the_writes_of_on_connect_are_taken_and_held():
    device = "on_connect: [{holding: 200, write: 3}, {coil: 4, write: true}]\ninputs: {mode: {holding: 200}}"
    async with outside("modbus-tcp", device) as (bench, client):
        assert await client.holding(200) == 0
        await client.put(200, 3)
        assert await client.modbus("05 0004 ff00") == "05 00 04 ff 00"
        assert await client.holding(200) == bench.wireless()["mode"] == 3


async def test_an_instrument_with_no_line_ends_answers_its_greeting_and_its_query():
    device = r"""
    end: none
    on_connect: [{send: "PWR", reply: "READY"}, "LOCK"]
    query: {send: "P", reply: 'P(?P<x>\d{3})'}
    inputs: {x: {field: x, simulate: 42}}
    """
    async with outside("serial", device) as (_, client):
        assert await client.ask(b"PWR", 5) == b"READY"
        assert await client.ask(b"LOCKP", 4) == b"P042"
        assert await client.ask(b"P", 4) == b"P042"


@pytest.mark.parametrize(("keys", "good", "bad"), [("", 0, 1), ("good: [61]", 61, 0)])
async def test_a_whole_register_of_status_rests_at_its_good_number(keys, good, bad):
    device = f"inputs: {{x: {{holding: 0, simulate: 5, fault: {{holding: 1, {keys}}}}}}}"
    async with outside("modbus-tcp", device, "x:flag@1s") as (bench, client):
        assert (await client.holding(0, 2), bench.wireless()) == ((5, good), {"x": 5})
        await bench.after(1)
        assert (await client.holding(0, 2), bench.wireless()) == ((5, bad), {"x": "fault"})
