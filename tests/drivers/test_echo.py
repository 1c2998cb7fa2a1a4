"""An echo is never an acknowledgement or a reading, and nor is the acknowledgement of an earlier write."""

import asyncio

import pytest

from tests.support.far_end import Rig, Unit, virtually
from tests.support.wire import rtu

VALVE = "outputs: {valve: {holding: 9, min: 0, max: 20, safe: 0}}"
INPUT = "inputs: {x: {holding: 0}}"
ORDER = r"outputs: {y: {send: 'SP {value:.0f}\r', reply: 'SP \d+\r', min: 0, max: 20, safe: 0}}"
QUERY = r"query: {send: 'X?\r', reply: 'X=(?P<x>\d+)\r'}, inputs: {x: {field: x}}"


@pytest.mark.parametrize("kind", ["modbus-rtu", "modbus-rtu-over-tcp"])
@pytest.mark.parametrize("link", ["", "echo: true"])
@pytest.mark.parametrize(
    "device", [VALVE, f"{VALVE}, {INPUT}", f"{VALVE}, read_back: false", "outputs: {valve: {coil: 2, safe: false}}"]
)
@virtually
async def test_with_the_cable_cut_behind_an_echoing_adapter_no_write_is_ever_acknowledged(kind, link, device):
    rig = Rig(kind, {"d": device}, link=link)
    rig.far.echoes = rig.far.is_cut = True
    await rig.go_safe(0.001)
    for _ in range(400):
        assert rig.report.unwritten == ["valve"]
        await rig.run(0.01)


@pytest.mark.parametrize("device", [VALVE, f"{VALVE}, {INPUT}"])
@virtually
async def test_an_echo_that_nobody_declared_is_learned_and_the_device_is_driven(device):
    rig = Rig("modbus-rtu", {"d": device})
    rig.far.echoes = True
    await rig.go_safe(2)
    await rig.set(valve=12)
    assert rig.unit.registers[9] == 12 and not rig.report.unwritten
    rig.far.is_cut = True
    await rig.set(1, valve=13)
    assert "valve" in rig.report.unwritten


@pytest.mark.parametrize("trouble", ["refuses", "ignores"])
@virtually
async def test_a_device_that_will_not_be_read_is_still_written_and_is_asked_only_once(trouble):
    rig = Rig("modbus-rtu", {"d": f"{VALVE}, read_back: false"})
    reply = b"\x83\x02" if trouble == "refuses" else None
    rig.unit.answer = lambda message: message[:5] if message[0] == 6 else reply
    await rig.go_safe(2)
    await rig.set(valve=5)
    assert not rig.report.unwritten and len(rig.far.asked()) == 1


@virtually
async def test_a_read_of_bits_that_is_its_own_valid_reply_gives_no_reading():
    coils = ", ".join(f"c{n}: {{coil: {0x300 + n}}}" for n in range(20))
    rig = Rig("modbus-rtu", {"d": f"inputs: {{{coils}}}"})
    rig.far.echoes = rig.far.is_cut = True
    await rig.run(5)
    assert set(rig.history("c0")) == {None}


@virtually
async def test_a_late_acknowledgement_of_function_16_does_not_pass_for_that_of_the_safe_write():
    rig = Rig("modbus-rtu", {"d": f"{VALVE}, single_writes: false, read_back: false"})
    rig.unit.delay = 0.7
    await rig.set(0.6, valve=12)
    rig.unit.is_dead = True
    await rig.go_safe(3)
    assert rig.unit.registers[9] == 12 and rig.report.unwritten == ["valve"]


def obliging(line):
    return b"X=7\r" if line == b"X?\r" else line


@pytest.mark.parametrize("is_cut", [False, True])
@pytest.mark.parametrize("echoes", [False, True])
@virtually
async def test_an_instrument_that_repeats_its_orders_is_told_from_an_echo(echoes, is_cut):
    rig = Rig("serial", {"d": f"{ORDER}, {QUERY}"}, talk=obliging)
    rig.far.echoes, rig.far.is_cut = echoes, is_cut
    await rig.go_safe(0.001)
    for _ in range(300):
        assert rig.report.unwritten or not is_cut
        await rig.run(0.01)
    assert is_cut or (not rig.report.unwritten and rig.latest == {"x": 7})


@virtually
async def test_a_query_that_comes_back_is_no_reading_even_if_it_fits_the_pattern():
    rig = Rig("serial", {"d": r"query: {send: 'CH1\r', reply: '\D*(?P<x>\d+)\r'}, inputs: {x: {field: x}}"})
    rig.far.echoes = rig.far.is_cut = True
    await rig.run(3)
    assert set(rig.history("x")) == {None} and "hears itself" in rig.error()


@virtually
async def test_where_nothing_can_tell_an_order_from_its_echo_that_is_said():
    rig = Rig("serial", {"d": ORDER}, talk=obliging)
    await rig.go_safe()
    assert "repeating it" in rig.said("read_back")[0]


@virtually
async def test_a_damaged_echo_of_an_order_is_no_acknowledgement_either():
    rig = Rig("serial", {"d": f"{ORDER}, {QUERY}"}, talk=obliging)
    rig.far.echoes = True
    await rig.go_safe(3)
    rig.far.echoes, rig.far.talk = False, lambda line: line.replace(b"5", b"7")
    await rig.set(5, y=5)
    assert rig.report.unwritten == ["y"]


@pytest.mark.parametrize("lateness", [0.6, 0.95])
@virtually
async def test_after_a_hang_up_in_mid_exchange_a_device_server_may_still_pass_the_reply_on(lateness):
    rig = Rig("modbus-rtu-over-tcp", {"d": "inputs: {x: {holding: 0}, y: {holding: 50}}"}, {1: Unit({0: 5, 50: 6})})
    await rig.run(0.999)
    rig.unit.delay = 0.45
    rig.far.say(0.01, b"")
    asyncio.get_running_loop().call_later(lateness, rig.far.say, 0, rtu("01 03 02 0009"))
    await rig.run(5)
    assert set(rig.history("x")) - {None} == {5}


@virtually
async def test_the_silence_of_a_new_connection_does_not_show_that_the_last_one_had_no_echo():
    rig = Rig("modbus-rtu-over-tcp", {"d": f"{VALVE}, read_back: false"})
    rig.far.echoes = rig.far.is_cut = True
    await rig.go_safe(0.01)
    rig.far.close()
    rig.far.echoes = False
    await rig.run(0.6)
    rig.far.echoes = True
    await rig.run(5)
    assert rig.report.unwritten == ["valve"]


@virtually
async def test_a_safe_write_that_took_an_earlier_acknowledgement_leaves_its_own_to_no_other_write():
    rig = Rig("modbus-rtu", {"d": f"{VALVE}, single_writes: false, read_back: false"})
    rig.unit.delay = 0.9
    await rig.go_safe(0.6)
    await rig.go_safe(0.35)
    rig.unit.is_dead = True
    await rig.set(3, valve=12)
    assert rig.report.unwritten == ["valve"]


LOOSE_QUERY = r"query: {send: 'CH1\r', reply: '\D*(?P<x>\d+)\r'}, inputs: {x: {field: x}}"


@pytest.mark.parametrize("damaged", [b"BH1\r", b"H1\r", b"\0"])
@virtually
async def test_one_damaged_echo_does_not_turn_the_later_ones_into_readings(damaged):
    rig = Rig("serial", {"d": LOOSE_QUERY}, talk=lambda line: b"P=250\r")
    rig.far.echoes = True
    await rig.run(3)
    say = rig.far.say

    def damage(delay, data):
        rig.far.say = say
        say(delay, damaged)

    rig.far.say = damage
    await rig.run(10)
    assert set(rig.history("x", 4.5)) == {250}


@virtually
async def test_the_first_line_of_an_echo_is_no_reading():
    rig = Rig("serial", {"d": LOOSE_QUERY.replace(r"CH1\r", r"CH1\rRD?\r")})
    rig.far.echoes = rig.far.is_cut = True
    say = rig.far.say
    rig.far.say = lambda delay, data: [say(delay + at / 1000, data[at : at + 1]) for at in range(len(data))]
    await rig.run(5)
    assert set(rig.history("x")) == {None}


@virtually
async def test_one_lost_echo_does_not_turn_a_later_one_into_an_acknowledgement():
    device = f"{ORDER}, {QUERY}, scan: 0.5 Hz"
    rig = Rig("serial", {"d": device}, talk=lambda line: b"X=7\r" if line == b"X?\r" else line)
    rig.far.echoes = True
    await rig.go_safe(3)
    await rig.set(0.5, y=12)
    rig.far.echoes = False
    await rig.run(1)
    rig.far.echoes = rig.far.is_cut = True
    await rig.go_safe(10)
    assert rig.report.unwritten == ["y"]


@virtually
async def test_an_instrument_may_acknowledge_by_repeating_an_order_that_has_no_end():
    device = r"end: none, outputs: {y: {send: 'SP{value:.0f}', reply: 'SP\d+', min: 0, max: 20, safe: 0}}"
    rig = Rig("serial", {"d": device}, talk=lambda line: line)
    await rig.go_safe()
    assert rig.far.lines == [b"SP0"] and not rig.report.unwritten
    assert "acknowledges an order by repeating it" in rig.said("read_back")[0]


@pytest.mark.parametrize("tail", [b"SP 12\r", b"~"])
@virtually
async def test_an_acknowledgement_that_once_looked_like_an_echo_does_not_shut_the_instrument_out(tail):
    tails = []

    def talk(line):
        return b"X=7\r" if line == b"X?\r" else line + (tails.pop() if tails else b"")

    rig = Rig("serial", {"d": f"{ORDER}, {QUERY}"}, talk=talk)
    await rig.go_safe(2)
    tails.append(tail)
    await rig.set(8, y=12)
    await rig.go_safe()
    assert not rig.report.unwritten


@virtually
async def test_a_reply_may_be_the_first_word_of_its_request():
    order = ORDER.replace(r"'SP \d+\r'", "SP")
    query = r"query: {send: '1TS?\r', reply: '(?P<x>\d+)\r'}, inputs: {x: {field: x}}"
    rig = Rig("serial", {"d": f"{order}, {query}"}, talk=lambda line: b"1\r" if line == b"1TS?\r" else b"SP\r")
    await rig.go_safe()
    assert rig.latest == {"x": 1} and not rig.report.unwritten


@virtually
async def test_replies_that_hold_their_echo_do_not_make_it_forgotten():
    query = r"query: {send: 'X?', reply: '.*X=(?P<x>\d+)\r'}, inputs: {x: {field: x}}"
    rig = Rig("serial", {"d": f"{ORDER}, {query}"}, talk=lambda line: None)
    rig.far.echoes = True
    await rig.run(2)
    rig.far.talk = lambda line: b"X=7\r" if line == b"X?" else line
    await rig.run(8)
    await rig.set(3, y=12)
    assert rig.latest == {"x": 7} and not rig.report.unwritten
    rig.far.talk = lambda line: None
    await rig.go_safe(0.3)
    assert rig.report.unwritten == ["y"]


@pytest.mark.parametrize("reply", [b"PV 7\r", b"PV=7\r"])
@virtually
async def test_a_reply_may_begin_with_the_word_of_its_query(reply):
    query = r"query: {send: 'PV\r', reply: 'PV.(?P<x>\d+)\r'}, inputs: {x: {field: x}}"
    rig = Rig("serial", {"d": f"{ORDER}, {query}"}, talk=lambda line: reply if line == b"PV\r" else line)
    await rig.go_safe()
    assert rig.latest == {"x": 7} and not rig.report.unwritten
