"""A sleep that can be cut short."""

import asyncio


class AlarmClock:
    """For one sleeper. A ring while it is awake cuts its next sleep short."""

    def __init__(self) -> None:
        self.rung = False
        self._sleeper: asyncio.Future[None] | None = None

    def ring(self) -> None:
        self.rung = True
        self._wake()

    async def sleep_until(self, loop_time: float) -> None:
        loop = asyncio.get_running_loop()
        if self.rung or loop_time <= loop.time():
            await asyncio.sleep(0)
        else:
            self._sleeper = loop.create_future()
            timer = loop.call_at(loop_time, self._wake)
            try:
                await self._sleeper
            finally:
                timer.cancel()
        self.rung = False

    def _wake(self) -> None:
        if self._sleeper is not None and not self._sleeper.done():
            self._sleeper.set_result(None)
