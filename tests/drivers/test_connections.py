"""Gateways that go deaf, warm up, hang up, are slow, or lose count."""

import math
from itertools import pairwise

import pytest

from tests.support.far_end import WHERE, Rig, Unit, now, virtually

GAUGE = "inputs: {x: {holding: 0}}"
TWO_READS = "inputs: {x: {holding: 0}, y: {holding: 50}}"
VALVE = "outputs: {valve: {holding: 9, min: 0, max: 20, safe: 0}}"
BLIND = f"{VALVE}, read_back: false"


@pytest.mark.parametrize("kind", ["modbus-tcp", "modbus-rtu-over-tcp"])
@pytest.mark.parametrize(
    "others", [{}, {"o": f"id: 2, {BLIND}"}, {f"o{n}": f"id: 2, inputs: {{z{n}: {{input: 0}}}}" for n in range(7)}]
)
@virtually
async def test_a_deaf_connection_is_replaced(kind, others):
    rig = Rig(kind, {"d": GAUGE} | others, {1: Unit({0: 7}), 2: Unit()})
    await rig.run(5)
    rig.far.deaf_up_to = rig.far.connections
    await rig.run(4)
    assert rig.latest["x"] == 7 and rig.far.connections == 2


@pytest.mark.parametrize("warm_up", [0.3, 2, 6])
@pytest.mark.parametrize("link", ["", "timeout: 100 ms", "check_transaction: false"])
@virtually
async def test_a_gateway_that_needs_time_after_connecting_gets_it_also_after_a_restart(warm_up, link):
    rig = Rig("modbus-tcp", {"d": GAUGE}, {1: Unit({0: 7})}, link)
    rig.far.warm_up = warm_up
    await rig.run(30)
    rig.far.close()
    rig.far.refuses_connections = True
    await rig.run(5)
    assert rig.latest["x"] == "no_link"
    rig.far.refuses_connections = False
    await rig.run(30)
    assert set(rig.history("x", now() - 1)) == {7}


@pytest.mark.parametrize("scan", ["10 Hz", "0.1 Hz"])
@virtually
async def test_a_dead_unit_behind_a_gateway_puts_no_doubt_on_its_neighbours_output(scan):
    rig = Rig(
        "modbus-tcp",
        {"d": f"{GAUGE}, {BLIND}, scan: {scan}", "m": "id: 2, inputs: {m: {input: 0}}"},
        {1: Unit(), 2: Unit()},
    )
    await rig.set(3, valve=5)
    rig.far.units[2].is_dead = True
    for _ in range(120):
        await rig.run(0.5)
        assert not rig.report.doubted
    assert rig.far.connections <= 2 and len(rig.far.asked(writes=True)) == 1


@pytest.mark.parametrize("habit", [{"hangs_up": True}, {"idle_time": 0.3}])
@virtually
async def test_hang_ups_cost_no_reading_and_no_write(habit):
    rig = Rig("modbus-tcp", {"d": f"{TWO_READS}, {VALVE}"}, {1: Unit({0: 5, 50: 6})}, scan="1 Hz")
    vars(rig.far).update(habit)
    await rig.go_safe(4)
    await rig.set(1, valve=12)
    since = now()
    await rig.run(20)
    assert (set(rig.history("x")), set(rig.history("y"))) == ({5}, {6})
    assert rig.unit.registers[9] == 12 and not rig.far.asked(since=since, writes=True)
    assert rig.far.connections > 20


@virtually
async def test_a_transaction_id_that_is_not_repeated_is_named_and_a_setting_accepts_it():
    strict, easy = (
        Rig("modbus-tcp", {"d": GAUGE}, {1: Unit({0: 5})}, link) for link in ("", "check_transaction: false")
    )
    for rig in (strict, easy):
        rig.far.transaction = 0
        await rig.run(3)
    assert set(strict.history("x")) == {None}
    assert "transaction id 0" in strict.error() and "`check_transaction: false`" in strict.error()
    assert set(easy.history("x")) == {5}


@pytest.mark.parametrize("lateness", [0.6, 1.02, 1.5, 4])
@virtually
async def test_without_transaction_ids_a_late_reply_is_still_not_taken_for_the_next(lateness):
    rig = Rig("modbus-tcp", {"d": TWO_READS}, {1: Unit({0: 5, 50: 6})}, "check_transaction: false")
    rig.far.transaction = 0
    await rig.run(1.05)
    rig.unit.delay = lateness
    await rig.run(0.1)
    rig.unit.delay = 0.3
    await rig.run(10)
    assert (set(rig.history("x")), set(rig.history("y"))) == ({5, None}, {6})


@pytest.mark.parametrize(("delay", "settled"), [(0.7, 0), (1.6, 10)])
@virtually
async def test_a_gateway_that_is_slower_than_the_timeout_gets_one_request_at_a_time(delay, settled):
    rig = Rig("modbus-tcp", {"d": TWO_READS})
    rig.unit.delay = delay
    await rig.run(40)
    asked = rig.far.asked(since=settled)
    assert len(asked) > 5 and min(later.time - one.time for one, later in pairwise(asked)) >= delay
    assert f"came after {delay * 1000:.0f} ms" in rig.error()


@virtually
async def test_a_safe_write_does_not_wait_for_a_slow_gateway():
    rig = Rig("modbus-tcp", {"d": f"{GAUGE}, {BLIND}"})
    rig.unit.delay = 0.9
    await rig.run(0.55)
    await rig.go_safe(0.01)
    assert rig.far.asked(writes=True)


@pytest.mark.parametrize("kind", ["modbus-tcp", "modbus-rtu-over-tcp"])
@pytest.mark.parametrize("meters", [1, 2, 6])
@pytest.mark.parametrize("polled", [f", {GAUGE}", ""])
@pytest.mark.parametrize("away", [1.2, 2, 3.5])
@virtually
async def test_a_gateway_that_rebooted_behind_a_dropped_connection_gets_no_load(kind, meters, polled, away):
    devices = {f"m{n}": f"id: 2, inputs: {{m{n}: {{input: {n}}}}}" for n in range(meters)} | {"d": BLIND + polled}
    rig = Rig(kind, devices, {1: Unit(), 2: Unit()})
    await rig.set(3, valve=12)
    rig.far.is_cut, rig.unit.registers[9] = True, 0
    await rig.run(away)
    rig.far.is_cut = False
    if rig.far.connections == 1:
        rig.far.close()
    for value in range(13, 20):
        await rig.set(1, valve=value)
    assert rig.unit.registers[9] == 0 and rig.report.doubted == ["valve"]


@pytest.mark.parametrize("polled", [f", {GAUGE}, scan: 0.2 Hz", ""])
@pytest.mark.parametrize("away", [1.6, 3, 100])
@pytest.mark.parametrize("link", ["", "check_transaction: false"])
@virtually
async def test_a_meter_that_was_away_puts_no_doubt_on_an_output_that_is_seldom_or_never_asked(polled, away, link):
    rig = Rig("modbus-tcp", {"d": BLIND + polled, "m": "id: 2, inputs: {m: {input: 0}}"}, {1: Unit(), 2: Unit()}, link)
    await rig.set(1, valve=12)
    rig.far.units[2].is_dead = True
    await rig.run(away)
    rig.far.units[2].is_dead = False
    await rig.run(5)
    assert rig.latest["m"] == 0 and not rig.report.doubted


@virtually
async def test_the_data_of_a_live_unit_is_not_taken_for_a_dead_ones_late_reply():
    rig = Rig(
        "modbus-tcp",
        {"m": "id: 2, inputs: {m: {input: 0}}", "d": "inputs: {x: {input: 0, type: uint32}}"},
        {1: Unit({0: 3}), 2: Unit()},
    )
    rig.far.units[2].is_dead = True
    await rig.run(60)
    assert rig.far.longest_gap(1, since=5) < 0.65 and "earlier" not in rig.error("m")


@virtually
async def test_a_device_server_that_hangs_up_just_after_each_reply_keeps_its_rate():
    rig = Rig("modbus-rtu-over-tcp", {"d": TWO_READS})
    send = rig.far.send

    def send_and_hang_up(data):
        is_closing = rig.far.last_heard > rig.far.opened_at
        if not is_closing:
            send(data)
            rig.far.say(0.01, b"")

    rig.far.send = send_and_hang_up
    await rig.run(15)
    assert rig.history("y", 5).count(0) >= 95


def meter_and_valve(monkeypatch, reply="", **further):
    """Two instruments behind a device server. Nothing can be asked of the valve's."""
    monkeypatch.setitem(WHERE, "serial", "host: 127.0.0.1, port: 1")
    devices = {
        "m": r"query: {send: 'X?\r', reply: 'X=(?P<x>\d+)\r'}, inputs: {x: {field: x}}",
        "d": rf"id: 2, outputs: {{y: {{send: 'SP {{value:.0f}}\r', min: 0, max: 20, safe: 0, {reply}}}}}",
    }
    replies = {b"X": b"X=7\r", b"S": b"OK\r" if reply else None}
    return Rig("serial", devices | further, talk=lambda line: replies[line[:1]])


def orders(rig):
    return [line for line in rig.far.lines if line.startswith(b"SP")]


@pytest.mark.parametrize(
    ("reply", "deaf_for", "within"), [("", 0.001, 3), ("", 5, 1.1), ("reply: OK", 0.001, 3), ("reply: OK", 5, 2.1)]
)
@virtually
async def test_a_safe_value_gets_past_a_deaf_connection_to_an_instrument_with_no_inputs(
    monkeypatch, reply, deaf_for, within
):
    rig = meter_and_valve(monkeypatch, reply)
    await rig.go_safe()
    await rig.set(2, y=12)
    rig.far.deaf_up_to = rig.far.connections
    await rig.run(deaf_for)
    await rig.go_safe(within)
    assert orders(rig)[-1] == b"SP 0\r"


@virtually
async def test_a_connection_that_only_seems_deaf_keeps_the_load_and_carries_the_safe_value(monkeypatch):
    rig = meter_and_valve(monkeypatch)
    await rig.go_safe()
    await rig.set(2, y=12)
    rig.far.talk = lambda line: None  # the meter is unplugged
    await rig.run(20)
    assert rig.far.connections == 1 and not rig.report.doubted
    rig.far.warm_up = 10  # a new connection would not do
    await rig.go_safe(0.6)
    assert orders(rig)[-1] == b"SP 0\r"


@virtually
async def test_a_safe_value_gets_past_a_deaf_connection_while_a_neighbour_is_still_loaded(monkeypatch):
    other = r"id: 3, outputs: {z: {send: 'SP2 {value:.0f}\r', min: 0, max: 20, safe: 0}}"
    rig = meter_and_valve(monkeypatch, e=other)
    await rig.go_safe()
    await rig.set(2, y=12, z=12)
    rig.far.deaf_up_to = rig.far.connections
    await rig.run(5)
    rig.wiring.write_safe({"y": 0}, only_these=True)
    await rig.run(1)
    assert orders(rig)[-1] == b"SP 0\r" and rig.report.doubted == ["z"]


@pytest.mark.parametrize("deaf_connections", [1, 2, 5])
@pytest.mark.parametrize("is_urgent", [True, False])
@virtually
async def test_beside_a_dead_meter_a_safe_value_still_arrives_and_is_repeated_ever_more_seldom(
    monkeypatch, is_urgent, deaf_connections
):
    rig = meter_and_valve(monkeypatch)
    await rig.go_safe(2)
    rig.far.talk = lambda line: None
    await rig.run(30)
    await rig.set(5, y=12)
    assert orders(rig)[-1] == b"SP 12\r"
    rig.far.deaf_up_to = rig.far.connections + deaf_connections - 1
    before = len(orders(rig))
    await (rig.go_safe(1000) if is_urgent else rig.set(1000, y=0))
    assert orders(rig)[-1] == b"SP 0\r" and rig.far.connections > 30 and len(orders(rig)) - before <= 8


@virtually
async def test_a_safe_order_that_a_warm_up_may_have_swallowed_goes_again_when_something_answers(monkeypatch):
    rig = meter_and_valve(monkeypatch)
    await rig.go_safe()
    await rig.set(2, y=12)
    rig.far.deaf_up_to, rig.far.warm_up = rig.far.connections, 0.3
    await rig.run(5)
    await rig.go_safe(10)
    assert rig.latest == {"x": 7} and orders(rig)[-1] == b"SP 0\r"


@pytest.mark.parametrize("idle_time", [None, 2])
@virtually
async def test_a_dead_neighbour_does_not_have_a_safe_order_repeated_without_end(monkeypatch, idle_time):
    rig = meter_and_valve(monkeypatch)
    await rig.go_safe(2)
    rig.far.talk, rig.far.idle_time = lambda line: None, idle_time
    await rig.run(300)
    assert rig.far.connections > 5 and len(orders(rig)) <= 3


@virtually
async def test_the_retries_to_a_dead_instrument_do_not_have_its_neighbours_safe_order_repeated(monkeypatch):
    monkeypatch.setitem(WHERE, "serial", "host: 127.0.0.1, port: 1")
    dead = r"id: 1, outputs: {z: {send: 'Z {value:.0f}\r', reply: OK, min: 0, max: 20, safe: 0}}"
    mute = r"id: 2, outputs: {y: {send: 'SP {value:.0f}\r', min: 0, max: 20, safe: 0}}"
    rig = Rig("serial", {"e": dead, "d": mute}, talk=lambda line: None)
    await rig.go_safe(1800)
    assert rig.far.connections > 30 and len(orders(rig)) <= 2 + math.log2(rig.far.connections)
