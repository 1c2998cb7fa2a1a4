import asyncio

import pytest

from rigd_drivers.alarm_clock import AlarmClock


async def cut_short(alarm, seconds):
    loop = asyncio.get_running_loop()
    loop.call_soon(alarm.ring)
    await alarm.sleep_until(loop.time() + seconds)


async def slept(alarm, seconds):
    loop = asyncio.get_running_loop()
    began = loop.time()
    async with asyncio.timeout(30):
        await alarm.sleep_until(began + seconds)
    return loop.time() - began


@pytest.mark.parametrize("earlier", [0.02, 3600])
async def test_a_sleep_that_was_cut_short_does_not_change_the_next(earlier):
    alarm = AlarmClock()
    await cut_short(alarm, earlier)
    assert await slept(alarm, 0.1) >= 0.099


def test_it_wakes_on_another_loop():
    alarm = AlarmClock()
    asyncio.run(cut_short(alarm, 0.05))
    assert asyncio.run(slept(alarm, 0.1)) >= 0.099
