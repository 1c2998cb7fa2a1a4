"""Hands what is to be logged to the one writer thread, so that the disk never holds up the tick."""

import asyncio
import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import sqlalchemy as sa

from rigd.engine.state import State
from rigd.store.batch import Batch, Item, Snapshot
from rigd.store.recorder import Recorder
from rigd_drivers.alarm_clock import AlarmClock

log = logging.getLogger(__name__)

_COMMIT_EVERY = 1.0  # s


class Journal:
    def __init__(self, recorder: Recorder, state: State) -> None:
        self.items: list[Item] = []
        self.trouble: str | None = None
        self._recorder = recorder
        self._state = state
        self._waiting: list[Callable[[], None]] = []
        self._alarm = AlarmClock()
        self._closing = False

    def when_stored(self, then: Callable[[], None]) -> None:
        """Commit at once, and call `then` when all that came before is on the disk."""
        self._waiting.append(then)
        self._alarm.ring()

    def close(self) -> None:
        """`run` ends after one more commit."""
        self._closing = True
        self._alarm.ring()

    async def run(self) -> None:
        loop = asyncio.get_running_loop()
        writer = ThreadPoolExecutor(1, "writer")
        began = loop.time()
        try:
            while True:
                await self._alarm.sleep_until(began + _COMMIT_EVERY)
                began, last = loop.time(), self._closing
                if self.items or self._waiting:
                    await self._commit(writer)
                if last:
                    return
        finally:
            writer.shutdown(wait=False)

    async def _commit(self, writer: ThreadPoolExecutor) -> None:
        batch, waiting = Batch(Snapshot.of(self._state), self.items), self._waiting
        self.items, self._waiting = [], []
        try:
            await asyncio.get_running_loop().run_in_executor(writer, self._recorder.commit, batch)
        except sa.exc.OperationalError as error:
            if self.trouble is None:
                log.error("the database cannot be written: %s", error.orig)
            self.trouble = f"the database cannot be written: {error.orig}"
            self.items[:0], self._waiting[:0] = batch.items, waiting
        else:
            self.trouble = None
            for then in waiting:
                then()
