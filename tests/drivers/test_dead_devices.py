"""What the live devices of a line received while others were dead."""

import pytest

from tests.support.far_end import Rig, Unit, now, virtually

SCAN, BEAT, TIMEOUT = 0.1, 0.5, 0.5
SLACK = 0.02  # the frames' own time
ROLL_CALL = 0.025  # for each further device that has died at the same moment


def line(kind="modbus-rtu", link=""):
    devices = {
        f"d{n}": f"id: {n}, heartbeat: {{holding: 99, every: 500 ms}}, "
        f"inputs: {{a{n}: {{input: 0}}, b{n}: {{input: 9}}}}, "
        f"outputs: {{y{n}: {{holding: 0, min: 0, max: 9, safe: 0}}}}"
        for n in range(1, 9)
    }
    rig = Rig(kind, devices, {n: Unit() for n in range(1, 9)}, link)
    for unit in rig.far.units.values():
        unit.delay = 0.001
    return rig


def kill(rig, numbers=(1, 2, 5, 7), is_dead=True):
    for number in numbers:
        rig.far.units[number].is_dead = is_dead


@pytest.mark.parametrize("moment", [2.0, 2.03, 2.07, 2.26])
@virtually
async def test_four_that_die_at_once_cost_each_live_one_a_single_timeout_at_a_time(moment):
    rig = line()
    await rig.go_safe(moment)
    kill(rig)
    await rig.run(5)
    await rig.go_safe(12)
    for unit in (3, 4, 6, 8):
        for since, finding_the_others in ((1, 3 * ROLL_CALL), (moment + 1.5, 0)):
            failed_exchange = TIMEOUT + SLACK + finding_the_others
            assert rig.far.longest_gap(unit, 9, since=since) <= failed_exchange + SCAN
            assert rig.far.longest_gap(unit, 99, since=since, writes=True) <= failed_exchange + BEAT
        assert None not in rig.history(f"a{unit}")
    assert [name for name, health in rig.wiring.health.items() if health.down] == ["d1", "d2", "d5", "d7"]


@pytest.mark.parametrize("kind", ["modbus-rtu", "modbus-rtu-over-tcp", "modbus-tcp"])
@virtually
async def test_the_dead_get_half_of_the_time_at_most_and_each_is_found_again(kind):
    rig = line(kind)
    kill(rig)
    await rig.go_safe(25)
    since = now()
    await rig.run(10)
    assert rig.far.longest_gap(3, 9, since=since) <= TIMEOUT + SLACK + SCAN
    assert len(rig.far.asked(3, 9, since)) >= 0.5 * 10 / SCAN
    assert len(rig.history("a1", since)) >= 0.5 * 10 / SCAN  # marked as missing, not left to go stale
    for number in (7, 1, 5, 2):
        kill(rig, [number], is_dead=False)
        await rig.run(5)
        assert rig.latest[f"a{number}"] == 0
    assert not rig.report.unwritten


@virtually
async def test_one_lost_frame_of_a_live_device_does_not_wait_behind_the_dead():
    rig = line()
    kill(rig)
    await rig.go_safe(15)
    for _ in range(6):
        before = len(rig.far.asked(3)) + len(rig.far.asked(3, writes=True))
        kill(rig, [3])
        while len(rig.far.asked(3)) + len(rig.far.asked(3, writes=True)) == before:
            await rig.run(0.001)
        kill(rig, [3], is_dead=False)
        await rig.run(3.3)
    assert rig.far.longest_gap(3, 9, since=15) < 1.8


@virtually
async def test_a_device_that_ignores_one_of_its_reads_gives_the_other_again_after_an_absence():
    rig = line()
    rig.far.units[1].ignores = {0}
    kill(rig, [1])
    await rig.run(20)
    kill(rig, [1], is_dead=False)
    await rig.run(15)
    assert 0 in rig.history("b1", now() - 3)


@virtually
async def test_a_device_that_swallows_the_request_after_anothers_is_given_the_quiet_that_it_needs():
    """As a libmodbus server does, which takes it for the other's reply."""
    rig = Rig(
        "modbus-rtu", {"d": "inputs: {x: {input: 0}}", "m": "id: 2, inputs: {m: {input: 0}}"}, {1: Unit(), 2: Unit()}
    )
    answer = rig.unit.answer

    def swallowing(message):
        before = rig.far.heard[-2:][0]
        return None if before.unit == 2 and before.time > 2.003 and now() - before.time < 0.6 else answer(message)

    rig.unit.answer = swallowing
    await rig.run(2.003)
    kill(rig, [2])
    await rig.run(60)
    assert rig.history("x").count(None) <= 2


@virtually
async def test_on_a_line_that_cannot_keep_up_a_heartbeat_goes_ahead_of_the_polls():
    inputs = ", ".join(f"x{n}: {{input: {10 * n}}}" for n in range(30))
    rig = Rig("modbus-rtu", {"d": f"inputs: {{{inputs}}}, heartbeat: {{holding: 99, every: 500 ms}}"})
    rig.unit.delay = 0.1
    await rig.run(20)
    assert rig.far.longest_gap(1, 99, since=1, writes=True) <= BEAT + 0.1 + SLACK
    assert len(rig.history("x29")) >= 4


@pytest.mark.parametrize("kind", ["modbus-rtu-over-tcp", "modbus-tcp"])
@pytest.mark.parametrize("inputs", ["", ", inputs: {x: {input: 0}}"])
@virtually
async def test_behind_a_gateway_a_device_with_outputs_is_asked_before_the_other_meters_are_found_dead(kind, inputs):
    devices = {f"m{n}": f"id: {n}, inputs: {{m{n}: {{input: 0}}}}" for n in range(2, 6)}
    devices["d"] = f"outputs: {{y: {{holding: 0, min: 0, max: 9, safe: 0}}}}{inputs}"
    rig = Rig(kind, devices, {n: Unit() for n in range(1, 6)})
    await rig.go_safe(2.09)
    kill(rig, range(2, 6))
    await rig.run(10)
    assert rig.far.longest_gap(1, since=1) <= 2 * TIMEOUT + SLACK + BEAT


@virtually
async def test_one_lost_frame_does_not_cost_an_output_its_place_in_the_shutdown_beside_a_dead_meter():
    output = "outputs: {%s: {holding: 0, min: 0, max: 9, safe: 0}}, inputs: {%s_in: {input: 5}}"
    devices = {
        "a": output % ("first", "a"),
        "b": "id: 2, " + output % ("second", "b"),
        "m": "id: 3, inputs: {m: {input: 0}}",
    }
    rig = Rig("modbus-rtu", devices, {n: Unit() for n in (1, 2, 3)})
    kill(rig, [3])
    await rig.set(20, first=5, second=5)
    kill(rig, [1])
    while not rig.wiring.health["a"].errors:
        await rig.run(0.01)
    kill(rig, [1], is_dead=False)
    since = now()
    await rig.go_safe()
    assert [one.unit for one in rig.far.heard if one.time >= since and one.function == 6] == [1, 2]


@virtually
async def test_a_device_that_is_no_longer_asked_anything_does_not_keep_the_turn_from_another():
    sequences = "sequences: {start: [{holding: 1, write: 1}], stop: [{holding: 1, write: 0}]}"
    drive = f"id: 2, {sequences}, outputs: {{y: {{holding: 0, min: 0, max: 9, safe: 0, runs: true}}}}"
    rig = Rig("modbus-rtu", {"d": "inputs: {x: {input: 0}}", "e": drive}, {1: Unit(), 2: Unit()}, "timeout: 600 ms")
    rig.far.units[2].answer = lambda message: message[:5] if message[0] == 6 else None
    await rig.go_safe(10)
    kill(rig, [1])
    await rig.run(0.3)
    kill(rig, [1], is_dead=False)
    await rig.run(3)
    assert rig.latest["x"] == 0


@pytest.mark.parametrize("kind", ["modbus-rtu", "modbus-rtu-over-tcp"])
@pytest.mark.parametrize("delay", [0.52, 0.7, 0.9])
@pytest.mark.parametrize(("address", "is_a_write"), [(9, False), (99, True)])
@virtually
async def test_a_device_that_takes_a_safe_write_during_its_rest_holds_up_no_other(kind, delay, address, is_a_write):
    rig = line(kind)
    await rig.go_safe(2)
    since = now()
    rig.unit.ignores.add(address)
    while not (lost := rig.far.asked(1, address, since, writes=is_a_write)):
        await rig.run(0.005)
    rig.unit.ignores.clear()
    await rig.run(lost[0].time + delay - now())
    await rig.go_safe(3)
    for unit in range(2, 9):
        assert rig.far.longest_gap(unit, 9, since=since) <= TIMEOUT + SLACK + SCAN
    if not is_a_write:  # an acknowledgement is no reply to a read, so its own rest is not lengthened either
        assert rig.far.longest_gap(1, 9, since=since) <= 2 * TIMEOUT + SLACK + SCAN
    assert None not in rig.history("a1", now() - 1)
    assert not (rig.report.unwritten or rig.report.unread or rig.report.lost)
