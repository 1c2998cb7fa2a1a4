"""A drive to which the run word alone is a start. Once it has stopped by itself, it stays stopped."""

import pytest

from tests.support.far_end import Rig, Unit, now, virtually

DELTA = (
    "model: delta-ms300, settings: {speed_per_hertz: 30 r/min}, inputs: {speed: {point: speed}}, "
    "outputs: {speed: {point: speed, min: -1500 r/min, max: 1500 r/min, safe: 0 r/min}}"
)
BEATING = f"{DELTA}, heartbeat: {{holding: 0x2000, repeat: true, every: 500 ms}}"
ONE_STATE = (
    f"{DELTA}, sequences: {{start: [{{holding: 0x2000, write: 0x12}}, {{wait: run_state, is: 3}}], "
    "reverse: [{holding: 0x2000, write: 0x22}, {wait: run_state, is: 3}], stop: [{holding: 0x2000, write: 1}]}"
)


class Delta(Unit):
    def __init__(self, shows_direction=True):
        super().__init__()
        self.direction, self.shows_direction, self.loses = 0, shows_direction, None

    def written(self, address, number):
        super().written(address, number)
        if address == 0x2000:
            self.direction = {0x12: 1, 0x22: -1}.get(number, 0)

    @property
    def shaft(self):
        hundredths = self.registers.get(0x2001, 0)
        return self.direction * hundredths * 0.3 * (hundredths >= 50)

    def answer(self, message):
        if message[0] == 6 and message[3:5] == self.loses:
            self.loses, self.direction = None, 0
            return None
        state = 3 if self.shaft else 2 * bool(self.direction)
        self.registers[0x2101] = state | 0x18 * (self.direction < 0 and self.shows_direction)
        self.registers[0x210C] = round(abs(self.shaft))
        return super().answer(message)


async def running(device=DELTA, **keys):
    rig = Rig("modbus-rtu", {"d": device}, {1: Delta(**keys)})
    await rig.go_safe()
    await rig.set(1, speed=600)
    assert rig.unit.shaft == 600
    return rig


@pytest.mark.parametrize("device", [DELTA, BEATING, ONE_STATE])
@pytest.mark.parametrize("speeds", [(), (700,), (-600,), (0, 600), (0, -600), (20, -20, -600)])
@pytest.mark.parametrize("pause", [0.001, 0.3, 2.5])
@virtually
async def test_after_a_keypad_stop_nothing_but_the_safe_state_lets_it_start_again(device, speeds, pause):
    rig = await running(device)
    rig.unit.direction, since = 0, now()
    await rig.run(pause)
    for speed in speeds:
        await rig.set(0.1, speed=speed)
    await rig.run(3)
    assert {one.number for one in rig.far.asked(1, 0x2000, since, writes=True)} <= {1}
    assert "has stopped by itself" in rig.report.unfit["speed"]
    await rig.go_safe()
    await rig.set(speed=-300)
    assert rig.unit.shaft == -300 and not rig.report.unfit


@virtually
async def test_the_bench_is_told_to_stand_still_before_the_stop_is_certain():
    rig = await running()
    rig.unit.direction = 0
    await rig.run(0.6)
    assert rig.report.unchecked == ["speed"] and not rig.report.unfit


@virtually
async def test_a_reverse_that_was_lost_is_not_sent_again_to_a_drive_that_has_stopped_since():
    rig = await running(BEATING)
    rig.unit.loses = b"\x00\x22"
    await rig.set(6, speed=-600)
    assert rig.unit.direction == 0 and "speed" in rig.report.unfit


@virtually
async def test_a_keypad_stop_in_the_middle_of_a_reversal_is_not_undone_by_a_second_try():
    rig = await running(BEATING)
    written = rig.unit.written

    def stopped_at_once(address, number):
        written(address, number)
        if number == 0x22:
            rig.unit.direction, rig.unit.written = 0, written

    rig.unit.written = stopped_at_once
    await rig.set(6, speed=-600)
    assert rig.unit.direction == 0 and "did not reverse" in rig.report.failing["speed"]


@pytest.mark.parametrize("device", [DELTA, BEATING])
@virtually
async def test_a_slow_ramp_through_standby_and_through_zero_runs(device):
    rig = await running(device)
    for speed in (*range(40, -41, -1), -600):
        await rig.set(0.3, speed=speed)
        assert not (rig.report.unfit or rig.report.failing or rig.report.unchecked)
    assert rig.unit.shaft == rig.latest["speed"] == -600 and not rig.said("device_setting")


@virtually
async def test_a_sequence_that_leaves_out_the_standby_state_still_ramps_down_slowly():
    rig = await running(ONE_STATE)
    for speed in range(30, -1, -1):
        await rig.set(0.3, speed=speed)
    await rig.set(speed=600)
    assert rig.unit.shaft == 600 and not rig.report.unfit


@virtually
async def test_a_drive_that_never_shows_its_direction_is_given_that_of_its_command_and_this_is_said():
    rig = await running(shows_direction=False)
    await rig.set(1, speed=-600)
    assert rig.latest["speed"] == -600
    assert "is not measured" in " ".join(rig.said("device_setting")) and len(rig.said("device_setting")) == 1


@virtually
async def test_a_drive_that_has_shown_a_direction_is_believed_over_the_command():
    rig = await running()
    await rig.set(1, speed=-600)
    rig.unit.direction = 1
    await rig.run(0.2)
    assert rig.latest["speed"] == 600


@pytest.mark.parametrize("device", [DELTA, BEATING])
@pytest.mark.parametrize("then", [(), (-600,), (0, 600)])
@virtually
async def test_a_keypad_stop_before_the_drive_has_shown_that_it_runs_is_not_undone(device, then):
    rig = Rig("modbus-rtu", {"d": device}, {1: Delta()})
    await rig.go_safe()
    written = rig.unit.written
    rig.unit.written = lambda address, number: written(address, 1 if number == 0x12 else number)
    await rig.set(2, speed=600)
    assert "did not start" in rig.report.failing["speed"]
    for speed in then:
        await rig.set(speed=speed)
    await rig.run(5)
    assert [one.number for one in rig.far.asked(1, 0x2000, writes=True) if one.number != 1] == [0x12]


@virtually
async def test_a_drive_that_shows_only_after_the_wait_that_it_runs_is_still_taken_to_have_started():
    rig = Rig("modbus-rtu", {"d": DELTA}, {1: Delta()})
    rig.unit.written = lambda address, number: Unit.written(rig.unit, address, number)
    await rig.set(2, speed=600)
    rig.unit.direction = 1
    await rig.run(0.2)
    assert not (rig.report.unwritten or rig.report.unfit)


@virtually
async def test_a_reference_that_reads_back_as_the_speed_is_no_difference_during_a_slow_start():
    rig = Rig("modbus-rtu", {"d": DELTA}, {1: Unit()})
    await rig.go_safe()
    rig.unit.written = lambda address, number: Unit.written(rig.unit, address, 1234)
    await rig.set(1.4, speed=600)
    assert not rig.report.differing


@virtually
async def test_a_stop_and_a_start_at_the_keypad_do_not_excuse_the_next_stop():
    rig = await running()
    await rig.set(0.01, speed=610)
    for direction in (0, 1, 0):
        rig.unit.direction = direction
        await rig.run(0.7)
    await rig.set(speed=0)
    await rig.set(speed=600)
    assert rig.unit.shaft == 0 and "speed" in rig.report.unfit


@virtually
async def test_a_reference_that_shows_the_drives_own_ramp_through_zero_is_no_difference():
    rig = await running()
    await rig.set(1, speed=525)
    await rig.set(0.02, speed=-1200)
    for hundredths in range(1700, -4000, -20):
        rig.unit.registers[0x2001] = max(abs(hundredths), 60) if hundredths < 1000 else 1750
        await rig.run(0.01)
        assert not rig.report.differing


@pytest.mark.parametrize("speed", [1200, -1200])
@virtually
async def test_a_drive_that_clamps_its_reference_is_found_out_in_either_direction(speed):
    rig = await running()
    await rig.set(1, speed=525)
    written = rig.unit.written
    rig.unit.written = lambda address, number: written(address, min(number, 3000))
    await rig.set(10, speed=speed)
    assert abs(rig.unit.shaft) == 900
    assert rig.report.differing == {"speed": pytest.approx(900)} and not rig.report.blind
