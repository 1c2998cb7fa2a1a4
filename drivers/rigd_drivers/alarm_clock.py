"""A sleep that can be cut short."""

import asyncio


class Nap:
    """One sleeper's waits. A timer outlives a wait that is cut short, since setting one for each is slow."""

    def __init__(self) -> None:
        self._sleeper: asyncio.Future[None] | None = None
        self._loop: asyncio.AbstractEventLoop | None = None
        self._timer: asyncio.TimerHandle | None = None
        self._until = self._set_for = 0.0

    def until(self, loop: asyncio.AbstractEventLoop, loop_time: float) -> asyncio.Future[None]:
        self._sleeper, self._until = loop.create_future(), loop_time
        if self._timer is None or loop_time < self._set_for or loop is not self._loop:
            self._set(loop)
        return self._sleeper

    def wake(self) -> None:
        if self._sleeper is not None and not self._sleeper.done():
            self._sleeper.set_result(None)

    def _set(self, loop: asyncio.AbstractEventLoop) -> None:
        if self._timer is not None:
            self._timer.cancel()
        self._loop, self._set_for, self._timer = loop, self._until, loop.call_at(self._until, self._go_off, loop)

    def _go_off(self, loop: asyncio.AbstractEventLoop) -> None:
        self._timer = None
        if self._until <= self._set_for:
            self.wake()
        elif self._sleeper is not None and not self._sleeper.done():
            self._set(loop)


class AlarmClock:
    """For one sleeper. A ring while it is awake cuts its next sleep short."""

    def __init__(self) -> None:
        self.rung = False
        self._nap = Nap()

    def ring(self) -> None:
        self.rung = True
        self._nap.wake()

    async def sleep_until(self, loop_time: float) -> None:
        loop = asyncio.get_running_loop()
        if self.rung or loop_time <= loop.time():
            await asyncio.sleep(0)
        else:
            await self._nap.until(loop, loop_time)
        self.rung = False
