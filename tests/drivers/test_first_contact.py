"""What passes at each connection: `on_connect`, the settings that points depend on, labels, and slow scans."""

from itertools import pairwise

import pytest

from tests.support.far_end import Rig, Unit, now, virtually

VALVE = "outputs: {valve: {holding: 9, min: 0, max: 20, safe: 0}}"
GREETED = f"on_connect: [{{holding: 200, write: 1}}, {{holding: 201, write: 2}}], inputs: {{x: {{input: 0}}}}, {VALVE}"
NEEDS_MODE = (
    "requires: {mode: {holding: 100, is: [1, 2], for: [x, valve], means: speed control}}, "
    f"inputs: {{x: {{input: 0}}, free: {{input: 1}}}}, {VALVE}"
)


async def absent(rig, seconds=5):
    rig.unit.is_dead = True
    await rig.run(seconds)
    rig.unit.is_dead, back = False, now()
    await rig.run(5)
    return back


@pytest.mark.parametrize("kind", ["modbus-rtu", "modbus-tcp"])
@virtually
async def test_on_connect_goes_first_and_once_and_again_after_an_absence(kind):
    rig = Rig(kind, {"d": GREETED})
    await rig.go_safe(10)
    assert [one.address for one in rig.far.asked(writes=True)] == [200, 201, 9]
    assert rig.far.heard[0].address == 200
    back = await absent(rig)
    assert next(one.address for one in rig.far.heard if one.time > back) == 200
    assert [one.address for one in rig.far.asked(since=back, writes=True)][:2] == [200, 201]


@virtually
async def test_on_connect_is_the_first_thing_on_a_new_connection_but_not_a_habit_of_hang_ups():
    rig = Rig("modbus-tcp", {"d": GREETED})
    await rig.run(1)
    rig.far.close()
    await rig.run(1)
    assert next(one.address for one in rig.far.heard if one.connection == 2) == 200
    rig.far.hangs_up = True
    await rig.run(2)
    since = now()
    await rig.run(5)
    assert not rig.far.asked(since=since, writes=True) and None not in rig.history("x", since)


@virtually
async def test_a_refused_on_connect_stops_readings_and_loads_but_never_the_safe_value():
    rig = Rig("modbus-rtu", {"d": GREETED})
    rig.unit.refuses, rig.unit.registers[9] = {201}, 15
    await rig.go_safe()
    await rig.set(2, valve=12)
    assert rig.unit.registers[9] == 0 and rig.latest == {"x": "refused"}
    assert "`on_connect`: holding 201" in rig.report.failing["valve"]
    assert len(rig.far.asked(1, 200, writes=True)) <= 2


@pytest.mark.parametrize("cure", ["reset", "refusal"])
@virtually
async def test_an_instrument_that_rebooted_unseen_is_greeted_again(cure):
    state = {"remote": False}

    def talk(line):
        state["remote"] |= line == b"REMOTE\r"
        return b"OK\r" if state["remote"] else b"LOCAL\r" if cure == "refusal" else None

    device = r"on_connect: {send: 'REMOTE\r', reply: OK}, "
    device += r"outputs: {y: {send: 'SP {value}\r', reply: OK, min: 0, max: 9, safe: 0}}"
    rig = Rig("serial", {"d": device}, talk=talk)
    await rig.go_safe()
    state["remote"] = False
    if cure == "reset":
        rig.wiring.reset()
    await rig.set(1.2, y=5)
    assert rig.far.lines[-2:] == [b"REMOTE\r", b"SP 5\r"] and not rig.report.unwritten


@pytest.mark.parametrize(
    ("registers", "refuses", "ignores", "words"),
    [
        ({100: 0}, (), (), "mode is 0 on device d, and must be 1 or 2: speed control"),
        ({}, {100}, (), "`assume: [mode]`"),
        ({}, (), {100}, "`assume: [mode]`"),
    ],
)
@virtually
async def test_a_wrong_or_untold_setting_gives_no_reading_and_takes_no_load(registers, refuses, ignores, words):
    rig = Rig("modbus-rtu", {"d": NEEDS_MODE}, {1: Unit({0: 7, 1: 8, 9: 3} | registers)})
    rig.unit.refuses, rig.unit.ignores = refuses, ignores
    await rig.go_safe(0.01)
    await rig.run(0.1)
    await rig.set(10, valve=12)
    assert set(rig.history("x")) == {None} and rig.latest["free"] == 8 and not rig.wiring.health["d"].down
    assert [one.number for one in rig.far.asked(1, 9, writes=True)] == [0]
    assert words in rig.report.unfit["valve"] and len(rig.said("device_setting")) == 1
    await rig.go_safe()
    rig.unit.refuses, rig.unit.ignores, rig.unit.registers[100] = (), (), 2
    await rig.run(70 if ignores else 6)
    await rig.set(valve=12)
    assert (rig.latest["x"], rig.unit.registers[9], rig.report.unfit) == (7, 12, {})


@pytest.mark.parametrize("trouble", ["refuses", "ignores"])
@virtually
async def test_an_assumed_setting_counts_once_it_is_known_to_be_untold_but_is_refused_if_told_wrong(trouble):
    rig = Rig("modbus-rtu", {"d": f"{NEEDS_MODE}, assume: [mode]"}, {1: Unit({0: 7})})
    setattr(rig.unit, trouble, {100})
    await rig.go_safe(10)
    await rig.set(valve=12)
    assert set(rig.history("x", 5 if trouble == "ignores" else 0)) == {7} and rig.unit.registers[9] == 12
    assert "so rigd takes it to be 1 or 2" in rig.said("device_setting")[0]
    setattr(rig.unit, trouble, ())
    await rig.run(70)
    assert rig.latest["x"] == "fault" and "valve" in rig.report.unfit


@pytest.mark.parametrize("device", [NEEDS_MODE, f"requires: {{mode: {{holding: 100, is: 1}}}}, {VALVE}"])
@virtually
async def test_a_setting_is_read_just_before_an_output_leaves_its_safe_value(device):
    rig = Rig("modbus-rtu", {"d": device}, {1: Unit({100: 1})})
    await rig.go_safe()
    rig.unit.registers[100] = 0
    await rig.set(valve=12)
    assert rig.unit.registers[9] == 0 and "valve" in rig.report.unfit


@virtually
async def test_a_device_that_comes_back_with_another_setting_gives_not_one_reading():
    rig = Rig("modbus-rtu", {"d": NEEDS_MODE}, {1: Unit({100: 1})})
    await rig.run(1)
    rig.unit.registers[100], since = 0, now()
    await absent(rig, 2)
    assert set(rig.history("x", since + 0.01)) == {None}


NAMED = "inputs: {x: {input: 0}, hours: {input: 1, scan: 1 min}, "
NAMED += "firmware: {input: 20, scan: once}, serial: {input: 30, text: 4}}"


@virtually
async def test_each_point_is_read_at_its_own_pace_and_again_at_a_new_connection():
    rig = Rig("modbus-rtu", {"d": NAMED}, {1: Unit({20: 203, 30: 0x4142, 31: 0x2D37, 32: 0x1B00, 33: 0x5858})})
    await rig.run(150)
    assert [len(rig.far.asked(1, address)) for address in (1, 20, 30)] == [3, 1, 1]
    assert len(rig.far.asked(1, 0)) > 1400
    assert rig.wiring.identities == {"d": {"firmware": "203", "serial": "AB-7\\x1b"}}
    rig.unit.is_dead = True
    await rig.run(8)
    assert rig.latest == dict.fromkeys(["x", "hours", "firmware"], "timeout") and not rig.wiring.constants
    rig.unit.is_dead, rig.unit.registers = False, {1: 5, 20: 204, 30: 0x4344}
    await rig.run(5)
    assert rig.latest == {"x": 0, "hours": 5, "firmware": 204}
    assert rig.wiring.identities == {"d": {"firmware": "204", "serial": "CD"}}


@virtually
async def test_a_slow_point_that_loses_a_frame_is_not_missing_until_its_next_scan():
    rig = Rig("modbus-rtu", {"d": NAMED})
    await rig.run(59.9)
    rig.unit.ignores = {1}
    await rig.run(0.7)
    assert rig.latest["hours"] == "timeout"
    rig.unit.ignores = ()
    await rig.run(1)
    assert rig.latest["hours"] == 0


@pytest.mark.parametrize("trouble", ["refuses", "ignores"])
@pytest.mark.parametrize("addresses", [{30}, {20}, {20, 30}])
@virtually
async def test_an_identity_that_the_device_will_not_give_is_asked_for_ever_less_and_harms_nothing(trouble, addresses):
    rig = Rig("modbus-rtu", {"d": f"{NAMED}, {VALVE}, read_back: false"})
    setattr(rig.unit, trouble, addresses)
    await rig.set(valve=5)
    for _ in range(300):
        await rig.run(1)
        assert not (rig.report.lost or rig.report.doubted)
    assert max(len(rig.far.asked(1, address)) for address in addresses) < 20 and None not in rig.history("x")


def always(unit, address, reply):
    answer = unit.answer
    unit.answer = lambda message: reply if message[:3] == bytes([3, 0, address]) else answer(message)


def once(unit, address, reply):
    """The next request for that address gets this reply."""
    answer = unit.answer

    def odd(message):
        if int.from_bytes(message[1:3], "big") != address:
            return answer(message)
        unit.answer = answer
        return reply

    unit.answer = odd


@pytest.mark.parametrize("reply", [None, b"\x83\x06"])
@virtually
async def test_a_lost_read_of_a_setting_does_not_let_a_load_past_it(reply):
    rig = Rig("modbus-rtu", {"d": NEEDS_MODE}, {1: Unit({100: 1})})
    await rig.go_safe()
    rig.unit.registers[100] = 0
    once(rig.unit, 100, reply)
    for value in range(5, 15):
        await rig.set(valve=value)
    assert rig.unit.registers[9] == 0


@pytest.mark.parametrize("reply", [b"\x83\x04", b"\x83\x02", b"\x03\x02\x00\x07"])
@virtually
async def test_one_odd_reply_for_a_setting_that_has_been_right_does_not_end_a_test(reply):
    rig = Rig("modbus-rtu", {"d": NEEDS_MODE}, {1: Unit({100: 1})})
    await rig.set(1, valve=12)
    once(rig.unit, 100, reply)
    for _ in range(600):
        await rig.run(0.01)
        assert not rig.report.unfit
    assert None not in rig.history("x")


@virtually
async def test_many_settings_that_are_ignored_do_not_starve_the_heartbeat():
    requires = ", ".join(f"s{n}: {{holding: {100 + n}, is: 0}}" for n in range(6))
    device = f"requires: {{{requires}}}, assume: [s0, s1, s2, s3, s4, s5], heartbeat: {{holding: 50, every: 500 ms}}"
    rig = Rig("modbus-rtu", {"d": f"{device}, inputs: {{x: {{input: 0}}}}, {VALVE}"})
    rig.unit.ignores = set(range(100, 106))
    await rig.set(150, valve=12)
    back = await absent(rig, 1.5)
    await rig.run(70)
    assert rig.unit.registers[9] == 12 and len(rig.said("device_setting")) == 6
    assert rig.far.longest_gap(1, 50, since=back + 1, writes=True) < 1.6
    beats = [one.time for one in rig.far.asked(1, 50, writes=True) if one.time < 150]
    assert max(later - earlier for earlier, later in pairwise(beats)) < 1.6


@virtually
async def test_what_is_read_once_is_read_again_when_its_setting_has_been_put_right():
    rig = Rig("modbus-rtu", {"d": "requires: {mode: {holding: 100, is: 1}}, inputs: {x: {input: 0, scan: once}}"})
    await rig.run(8)
    assert rig.latest == {"x": "fault"}
    rig.unit.registers[100] = 1
    await rig.run(15)
    assert rig.latest == {"x": 0} and rig.wiring.identities == {"d": {"x": "0"}}


@virtually
async def test_a_swapped_device_is_found_out_also_if_its_first_word_is_busy():
    rig = Rig("modbus-rtu", {"d": NAMED}, {1: Unit({30: 0x4142})})
    await rig.run(1)
    rig.unit.is_dead = True
    await rig.run(200)
    rig.unit.registers[30], answer = 0x4344, rig.unit.answer
    rig.unit.is_dead, rig.unit.answer = False, lambda message: bytes([message[0] | 0x80, 6])
    await rig.run(3.6)
    rig.unit.answer = answer
    await rig.run(5)
    assert rig.wiring.identities["d"]["serial"] == "CD"


@virtually
async def test_an_on_connect_that_gets_no_answer_holds_up_the_safe_writes_only_once():
    outputs = ", ".join(f"y{n}: {{holding: {n}, min: 0, max: 9, safe: 0}}" for n in range(3))
    rig = Rig("modbus-tcp", {"d": f"on_connect: {{holding: 200, write: 1}}, outputs: {{{outputs}}}"})
    rig.unit.ignores = {200}
    await rig.go_safe(0.6)
    assert [one.address for one in rig.far.asked(writes=True)] == [200, 0, 1, 2]


class Locked(Unit):
    """It acknowledges every write, but obeys only under remote control."""

    is_remote = False

    def written(self, address, number):
        self.is_remote |= address == 200
        if self.is_remote:
            super().written(address, number)


@pytest.mark.parametrize("inputs", ["", "inputs: {x: {input: 0}}"])
@virtually
async def test_a_safe_write_that_went_ahead_of_on_connect_is_made_again_after_it(inputs):
    device = f"on_connect: {{holding: 200, write: 1}}, read_back: false, {VALVE}, {inputs}"
    rig = Rig("modbus-rtu", {"d": device}, {1: Locked()})
    await rig.go_safe(2)
    await rig.set(1, valve=12)
    rig.unit.is_dead, rig.unit.is_remote = True, False
    await rig.set(2.6, valve=13)
    rig.unit.is_dead = False
    await rig.go_safe(0.01)
    for _ in range(300):
        assert rig.report.unwritten or rig.unit.registers[9] == 0
        await rig.run(0.01)
    assert rig.unit.registers[9] == 0 and not rig.report.unwritten


ASSUMES_MODE = f"requires: {{mode: {{holding: 100, is: 1}}}}, assume: [mode], {VALVE}"
TWO_ASSUMED = "requires: {a: {holding: 100, is: 1}, b: {holding: 101, is: 1}}, assume: [a, b]"
AND_A_GAUGE = "inputs: {x: {input: 0}}"


@virtually
async def test_one_lost_frame_does_not_make_a_setting_assumed():
    rig = Rig("modbus-rtu", {"d": f"{ASSUMES_MODE}, {AND_A_GAUGE}"})
    once(rig.unit, 100, None)
    await rig.go_safe(1.6)
    await rig.set(10, valve=12)
    assert rig.unit.registers[9] == 0 and set(rig.history("x")) == {None} and "valve" in rig.report.unfit


@pytest.mark.parametrize("off_for", [14, 15, 17, 30])
@virtually
async def test_a_device_that_is_off_is_not_taken_to_ignore_its_settings(off_for):
    rig = Rig("modbus-rtu", {"d": ASSUMES_MODE})
    rig.unit.is_dead = True
    await rig.go_safe(off_for)
    assert not rig.said("device_setting")
    rig.unit.is_dead = False
    await rig.run(5)
    await rig.set(1, valve=12)
    assert rig.unit.registers[9] == 0 and "valve" in rig.report.unfit


@virtually
async def test_a_setting_that_was_ignored_is_asked_for_again_after_an_absence():
    rig = Rig("modbus-rtu", {"d": f"{ASSUMES_MODE}, {AND_A_GAUGE}"})
    rig.unit.ignores = {100}
    await rig.go_safe(15)
    assert rig.latest == {"x": 0}
    rig.unit.ignores = set()  # another device takes its place
    back = await absent(rig)
    await rig.set(1, valve=12)
    assert rig.unit.registers[9] == 0 and set(rig.history("x", back)) == {None}


@pytest.mark.parametrize(
    ("kind", "link"), [("modbus-rtu", ""), ("modbus-tcp", ""), ("modbus-tcp", "check_transaction: false")]
)
@pytest.mark.parametrize("inputs", ["", AND_A_GAUGE])
@virtually
async def test_a_device_that_ignores_its_assumed_settings_takes_a_load_also_after_an_absence(kind, link, inputs):
    rig = Rig(kind, {"d": f"{TWO_ASSUMED}, read_back: false, {VALVE}, {inputs}"}, link=link)
    rig.unit.ignores = {100, 101}
    for _ in range(2):
        await rig.go_safe(30)
        await rig.set(0.7, valve=12)
        assert rig.unit.registers[9] == 12
        rig.unit.is_dead = True
        await rig.go_safe(5)
        rig.unit.is_dead = False


@pytest.mark.parametrize("reply", [b"\x83\x04", b"\x83\x06", None])
@virtually
async def test_a_setting_that_has_been_right_does_not_count_for_ever_once_it_is_no_longer_told(reply):
    rig = Rig("modbus-rtu", {"d": NEEDS_MODE}, {1: Unit({100: 1})})
    await rig.set(1, valve=12)
    answer = rig.unit.answer
    always(rig.unit, 100, reply)
    await rig.run(10)
    assert not rig.report.unfit
    await rig.run(16)
    assert rig.latest["x"] != 0 and "does not tell its mode" in rig.report.unfit["valve"]
    rig.unit.answer = answer
    await rig.run(7)
    assert rig.latest["x"] == 0 and not rig.report.unfit


@pytest.mark.parametrize("away_for", [1.2, 1.8, 2.4, 3.5])
@pytest.mark.parametrize("inputs", [AND_A_GAUGE, "read_back: false"])
@virtually
async def test_a_load_that_was_on_its_way_does_not_reach_a_wrongly_set_replacement(away_for, inputs):
    rig = Rig("modbus-rtu", {"d": f"{ASSUMES_MODE}, {inputs}"})
    rig.unit.ignores = {100}
    await rig.go_safe(20)
    rig.unit.is_dead = True
    await rig.set(away_for, valve=12)
    rig.unit.is_dead, rig.unit.ignores = False, set()
    await rig.run(8)
    assert rig.unit.registers[9] == 0


@virtually
async def test_while_ignored_settings_are_being_asked_for_the_reason_is_given():
    rig = Rig("modbus-rtu", {"d": f"{TWO_ASSUMED}, {VALVE}, {AND_A_GAUGE}"})
    rig.unit.ignores = {100, 101}
    await rig.go_safe(2)
    assert rig.latest == {"x": "fault"} and "has not told its a yet" in rig.error()
    assert "has not told its a yet" in rig.report.unready["valve"]
    await rig.set(0.1, valve=12)
    assert "valve" in rig.report.unchecked  # or a ramp would go on without it, and it would then jump
    assert not rig.report.failing  # which would trip the bench for a pause of rigd's own
    await rig.run(15)
    assert rig.unit.registers[9] == 12 and not (rig.report.unready or rig.report.unchecked)


@virtually
async def test_a_setting_that_is_always_busy_holds_up_neither_itself_nor_another_for_ever():
    rig = Rig("modbus-rtu", {"d": f"{TWO_ASSUMED}, {VALVE}, {AND_A_GAUGE}"})
    rig.unit.ignores = {101}
    always(rig.unit, 100, b"\x83\x06")
    await rig.go_safe(30)
    await rig.set(1, valve=12)
    assert rig.unit.registers[9] == 12 and rig.latest == {"x": 0} and len(rig.said("device_setting")) == 2


@virtually
async def test_a_malformed_reply_for_an_assumed_setting_is_not_taken_for_an_absence():
    rig = Rig("modbus-tcp", {"d": f"{ASSUMES_MODE}, {AND_A_GAUGE}"})
    always(rig.unit, 100, b"\x03\x04\0\0\0\1")
    await rig.go_safe(20)
    since = now()
    await rig.run(300)
    assert len(rig.far.asked(1, 100, since)) <= 5


@virtually
async def test_a_device_with_no_inputs_gets_its_on_connect_and_its_safe_value_once_it_has_booted():
    rig = Rig("modbus-rtu", {"d": f"on_connect: {{holding: 200, write: 1}}, read_back: false, {VALVE}"}, {1: Locked()})
    rig.unit.registers[9], rig.unit.refuses = 12, {200}
    await rig.go_safe(0.5)
    rig.unit.refuses = set()
    await rig.run(1.5)
    assert rig.unit.registers[9] == 0
    since = now()
    await rig.run(10)
    assert not rig.far.asked(since=since, writes=True)


@virtually
async def test_a_fault_status_is_named_as_the_cause_once():
    rig = Rig("modbus-rtu", {"d": "inputs: {oil: {holding: 0, fault: {holding: 6, good: [61]}}}"}, {1: Unit({6: 65})})
    await rig.run(100)
    assert rig.error() == "oil is flagged as faulty: holding 6 is 65, and good is 61"
    assert rig.said("sensor_fault") == [f"device d: {rig.error()}"]


@pytest.mark.parametrize("kind", ["modbus-rtu", "modbus-tcp"])
@pytest.mark.parametrize("inputs", [AND_A_GAUGE, "read_back: false"])
@pytest.mark.parametrize("busy_from", [0, 100])
@virtually
async def test_a_busy_reply_does_not_make_a_fault_of_a_setting_that_is_otherwise_ignored(kind, inputs, busy_from):
    rig = Rig(kind, {"d": f"{ASSUMES_MODE}, {inputs}"})
    rig.unit.ignores = {100}
    answer = rig.unit.answer
    busy = [b"\x83\x06"]

    def busy_once(message):
        return busy.pop() if busy and message[:3] == bytes([3, 0, 100]) and now() >= busy_from else answer(message)

    rig.unit.answer = busy_once
    await rig.go_safe(200)
    since = now()
    for value in (12, 0) * 15:
        await rig.set(4, valve=value)
        assert rig.unit.registers[9] == value
    assert not busy and len(rig.far.asked(1, 100, since)) <= 3


@virtually
async def test_what_was_awaited_is_no_error_once_it_is_assumed():
    rig = Rig("modbus-rtu", {"d": f"{ASSUMES_MODE}, {AND_A_GAUGE}"})
    rig.unit.ignores = {100}
    await rig.run(10)
    assert rig.latest == {"x": 0} and rig.error() is None


@virtually
async def test_an_output_is_not_ready_while_its_device_is_too_busy_to_tell_a_setting():
    rig = Rig("modbus-rtu", {"d": f"{ASSUMES_MODE}, {AND_A_GAUGE}"})
    always(rig.unit, 100, b"\x83\x06")
    await rig.go_safe(2)
    assert "has not told its mode yet" in rig.report.unready["valve"]
    await rig.run(20)
    assert not rig.report.unready


@virtually
async def test_a_load_that_found_the_connection_closed_does_not_count_as_failing_while_it_waits_for_settings():
    rig = Rig("modbus-tcp", {"d": f"{TWO_ASSUMED}, {VALVE}, {AND_A_GAUGE}"})
    rig.unit.ignores = {100, 101}
    send = rig.far.send
    await rig.go_safe(30)

    def hang_up_on_the_write(data):
        if data[7] != 6:
            return send(data)
        rig.far.send = send
        return rig.far.say(0.001, b"")

    rig.far.send = hang_up_on_the_write
    await rig.set(1.5, valve=12)
    assert rig.report.unchecked == ["valve"] and not rig.report.failing
    await rig.run(10)
    assert rig.unit.registers[9] == 12


@virtually
async def test_a_flagged_input_is_the_error_again_once_a_setting_is_assumed():
    rig = Rig(
        "modbus-rtu", {"d": f"{ASSUMES_MODE}, inputs: {{x: {{input: 0, fault: {{input: 6}}}}}}"}, {1: Unit({6: 5})}
    )
    rig.unit.ignores = {100}
    await rig.run(10)
    assert "x is flagged as faulty" in rig.error()
