"""What the devices received when they went away, restarted, were changed by hand or would not be read back."""

from itertools import pairwise

import pytest

from rigd.daemon import clock
from tests.support.files import changed
from tests.support.served import HEATER, PROFILE, Device, served
from tests.support.wire import until


@pytest.fixture
def plc():
    return Device()


@pytest.fixture
def vfd():
    return Device()


async def reboot(device, missed):
    device.is_away = True
    device.holding.clear()
    device.writes.clear()
    await until(lambda: device.turned_away >= missed)
    device.is_away = False


@pytest.mark.parametrize("reads_back", [int, "refused"])
async def test_a_drive_that_is_away_in_mid_hold_trips_and_gets_no_speed_on_its_return(lab, plc, vfd, reads_back):
    vfd.reads_back = reads_back
    async with served(lab, plc, vfd, grace="1 s") as bench:
        await bench.holds()
        vfd.is_away = True
        vfd.writes.clear()
        status = await bench.sees(state="tripped")
        assert "speed could not be reached" in status["reason"] and not status["safe"]
        vfd.is_away = False
        await bench.sees(safe=True)
        assert set(vfd.written()) == {0} and plc.holding[0] == 0


WAVE = changed(
    PROFILE,
    "speed: 2000 r/min, pressure: 35 MPa}",
    "pressure: 35 MPa}, wave: {speed: {from: 1500 r/min, to: 2000 r/min, period: 2 s}}",
)


@pytest.mark.parametrize(
    ("profile", "missed"), [(PROFILE, 0), (PROFILE, 2), (WAVE, 1)], ids=["unnoticed", "held", "moving"]
)
async def test_a_drive_that_has_lost_its_set_point_trips_within_the_grace_too(lab, plc, vfd, profile, missed):
    async with served(lab, plc, vfd, grace="20 s", profile=profile) as bench:
        await bench.holds()
        await reboot(vfd, missed)
        assert "speed reads back as 0 r/min" in (await bench.sees(state="tripped", safe=True))["reason"]
        assert set(vfd.written()) == {0}


async def test_a_drive_that_was_only_out_of_reach_goes_on(lab, plc, vfd):
    async with served(lab, plc, vfd, grace="20 s") as bench:
        await bench.holds()
        vfd.is_away = True
        hours = (await bench.sees(activity="waiting for a device"))["test_hours"]
        shown = len(bench.statuses)
        await until(lambda: bench.statuses[shown:])
        assert bench.status["test_hours"] == hours
        vfd.is_away = False
        await bench.gains_hours()
        assert vfd.holding[0] == 2000 and vfd.written().count(2000) == 1


@pytest.mark.parametrize("hangs_up", [False, True])
async def test_a_drive_that_cannot_tell_comes_up_again_along_its_ramp(lab, plc, vfd, hangs_up):
    vfd.reads_back, vfd.hangs_up = "refused", hangs_up
    async with served(lab, plc, vfd, grace="20 s") as bench:
        await bench.holds()
        await reboot(vfd, 2)
        await until(lambda: vfd.holding[0] == 2000)
        await bench.gains_hours()
        assert vfd.written()[0] == 0 and len({after for before, after in pairwise(vfd.written()) if after > before}) > 3


async def test_a_pc_that_has_slept_trips(lab, plc, vfd, monkeypatch):
    async with served(lab, plc, vfd) as bench:
        await bench.holds()
        awake = clock._since_boot_ms
        monkeypatch.setattr(clock, "_since_boot_ms", lambda: awake() + 8 * 3_600_000)
        status = await bench.sees(state="tripped", safe=True)
        assert "the PC slept" in status["reason"] and status["test_hours"] < 0.1


@pytest.mark.parametrize(
    "reads_back",
    ["refused", "ignored", lambda number: 0, lambda number: 0x1234],
    ids=["refused", "ignored", "zero", "junk"],
)
async def test_a_device_that_cannot_be_read_back_runs_as_ever_and_is_told_of(lab, plc, vfd, reads_back):
    vfd.reads_back = reads_back
    async with served(lab, plc, vfd) as bench:
        await bench.holds()
        await bench.sees(on_trust=["speed"])
        await bench.gains_hours()
        await bench.send("stop")
        await bench.sees(state="idle", safe=True)
    ((message,),) = lab.rows("SELECT message FROM events WHERE kind = 'read_back'")
    assert message.startswith("speed cannot be read back")


async def test_read_back_can_be_turned_off(lab, plc, vfd):
    async with served(
        lab, plc, vfd, edit=lambda text: changed(text, "link: vfd", "link: vfd\n    read_back: false")
    ) as bench:
        await bench.holds()
        assert vfd.read_backs == 0 < plc.read_backs and bench.status["on_trust"] == ["speed"]


async def test_a_device_that_hangs_up_after_each_reply_is_not_taken_to_have_restarted(lab, plc, vfd):
    plc.hangs_up = vfd.hangs_up = True
    async with served(lab, plc, vfd) as bench:
        await bench.holds()
        await bench.gains_hours()
        assert plc.written().count(3500) == 1 and bench.status["on_trust"] == []


async def test_a_heater_that_is_switched_on_at_the_panel_is_switched_off_again(lab, plc, vfd):
    async with served(lab, plc, vfd) as bench:
        await bench.holds()
        plc.holding[HEATER] = 100
        await until(lambda: plc.holding[HEATER] == 0)
        await bench.gains_hours()
        await bench.send("stop")
        await bench.sees(state="idle", safe=True)
        plc.reads_back = lambda number: 100  # and now it will not go off
        assert "reads back as" in (await bench.sees(safe=False))["unseen"][0]
        plc.reads_back = int
        await bench.sees(safe=True)
    assert lab.rows("SELECT message FROM events WHERE kind = 'output_changed'")[0] == (
        "heater reads back as 100 %, where rigd wants 0 %",
    )


async def test_a_restart_does_not_make_a_drive_safe_that_will_not_stop(lab, plc, vfd):
    async with served(lab, plc, vfd) as bench:
        await bench.holds()
        ports = bench.ports
    vfd.reads_back = lambda number: 2000
    async with served(lab, plc, vfd, ports=ports) as bench:
        await until(lambda: bench.status.get("alarm"))
        assert not any(status["safe"] for status in bench.statuses) and not (await bench.send("resume"))["ok"]


async def test_a_drive_that_is_busy_for_a_while_is_not_lost(lab, plc, vfd):
    async with served(lab, plc, vfd, grace="500 ms") as bench:
        await bench.holds()
        vfd.reads_back = "busy"
        await bench.gains_hours(1.5)
        vfd.reads_back = int


async def test_every_way_to_rest_writes_every_safe_value(lab, plc, vfd):
    plc.reads_back = "refused"

    async def switches_the_heater_off(cause):
        plc.holding[HEATER] = 100
        cause()
        await until(lambda: plc.holding[HEATER] == 0)

    async with served(lab, plc, vfd) as bench:
        await bench.holds()
        for verb, state in (("pause", "paused"), ("pause", "paused"), ("stop", "idle"), ("stop", "idle")):
            await switches_the_heater_off(lambda verb=verb: bench.tell(verb))
            await bench.sees(state=state, safe=True)
        for cause in (
            lambda: plc.inputs.update({1: 96}),
            lambda: bench.tell("trip"),
            lambda: plc.inputs.update({0: 4000}),
        ):
            await switches_the_heater_off(cause)
            await bench.sees(state="tripped")
        assert bench.status["reason"].startswith("oil above 95")
        plc.inputs.clear()


async def test_one_glitch_of_a_counter_passes_no_life_test(lab, plc, vfd):
    plc.inputs |= {2: 45, 3: 50_880}  # 3,000,000
    async with served(lab, plc, vfd, profile=changed(PROFILE, "hold: 30 h", "until: strokes >= 2.2e6")) as bench:
        await bench.holds()
        plc.once = {2: 0, 3: 0}
        await until(lambda: not plc.once)
        plc.inputs |= {2: 45, 3: 50_883}
        await bench.sees(counts={"strokes": 3})
        await until(lambda: any(event["kind"] == "counter" for event in bench.events))


async def test_a_spike_between_two_ticks_pauses(lab, plc, vfd):
    def fast_device(text):
        text = changed(changed(text, "scan: 20 Hz", "scan: 2 Hz"), "link: plc", "link: plc\n    scan: 50 Hz")
        return changed(text, "39 MPa, then: trip", "39 MPa, then: pause")

    async with served(lab, plc, vfd, edit=fast_device) as bench:
        await bench.holds()
        plc.once = {0: 4500}
        assert "45 MPa" in (await bench.sees(state="paused"))["reason"]
