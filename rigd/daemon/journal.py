"""Hands what is to be logged to the one writer thread, so that the disk never holds up the tick."""

import asyncio
import shutil
import sqlite3
import time
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import sqlalchemy as sa

from rigd.engine.records import Event
from rigd.engine.state import State
from rigd.store.batch import Answered, Batch, ClockSet, Item, LastFrames, Snapshot
from rigd.store.recorder import Recorder
from rigd_drivers.alarm_clock import AlarmClock
from rigd_drivers.readings import Read

_COMMIT_EVERY = 1.0  # s
_LOOK = 0.005  # s
_STALLED_AFTER = 20.0  # s in one commit
_MOST_CHANGES_TOLD = 20
_LONGEST_HICCUP = 600.0  # s without a commit, in which the run goes on; a crash would lose them
MOST_VALUES = 500_000  # that wait for the disk: some 40 MB
_WORTH_A_COMMIT = 40_000  # values; a fast bench does not wait for the second to pass
_A_READ = 6  # what a read costs in memory beyond its values
MOST_RECORDS = 10_000


@dataclass
class Gap:
    """What did not fit in memory. Times are on the bench clock."""

    first: int
    last: int
    records: int = 0


class Journal:
    def __init__(self, recorder: Recorder, state: State, folder: Path) -> None:
        self.free_bytes: int | None = None
        self.changes_since_a_resume: deque[Event] = deque(maxlen=_MOST_CHANGES_TOLD)
        self._recorder = recorder
        self._state = state
        self._folder = folder
        self._items: list[Item] = []
        self._waiting: list[Callable[[], None]] = []
        self._values = self._records = 0  # not yet on the disk
        self._gap: Gap | None = None
        self._error: str | None = None
        self._is_locked = False  # the error is only another program's lock
        self._committing_since: float | None = None
        self._stored_at = time.monotonic()
        self._begun = self._stored = 0  # commits
        self._alarm = AlarmClock()
        self._snapshot = Snapshot.of(state)
        self._closing = self._is_frozen = False

    @property
    def trouble(self) -> str | None:
        """Why nothing should wait for the disk now."""
        since = self._committing_since
        stalled = since is not None and time.monotonic() - since > _STALLED_AFTER
        return self._error or ("the disk does not keep up" if stalled or self._is_half_full else None)

    @property
    def hold(self) -> str | None:
        """Why no run may go on. A lock or a stall may pass, so the run is held only before something would be lost."""
        if (trouble := self.trouble) is None:
            return None
        has_failed = self._error is not None and not self._is_locked
        is_overdue = time.monotonic() - self._stored_at > _LONGEST_HICCUP
        return trouble if has_failed or is_overdue or self._is_half_full else None

    @property
    def _is_half_full(self) -> bool:
        return self._values > MOST_VALUES / 2 or self._records > MOST_RECORDS / 2

    def mark(self) -> int:
        """Stands for all that has been added so far."""
        return self._begun + 1

    def is_stored(self, mark: int) -> bool:
        return self._stored >= mark

    async def catch_up(self) -> None:
        """Simulated time can outrun any disk, so it waits here."""
        while self._values > MOST_VALUES / 10 and self.trouble is None:
            self._alarm.ring()
            await asyncio.sleep(_LOOK)

    def add_read(self, read: Read) -> None:
        if self._values < MOST_VALUES:
            self._values += len(read.raws) + _A_READ
            self._items.append(read)
            if self._values >= _WORTH_A_COMMIT and self._committing_since is None and self._error is None:
                self._alarm.ring()
        else:
            self._lose(read.time, 0)

    def add(self, records: Iterable[Item]) -> None:
        for record in records:
            # Only the kinds that can come without end are dropped. With the run held, the others are few.
            if isinstance(record, LastFrames):
                self._add_frames(record)
            elif self._records < MOST_RECORDS or not isinstance(record, Event | Answered):
                self._records += 1
                self._items.append(record)
            else:
                self._lose(self._state.now or 0, 1)

    def _add_frames(self, last: LastFrames) -> None:
        """They must never be what fills the memory, and holds a run."""
        if self._values < MOST_VALUES / 4:
            self._values += _A_READ * sum(len(frames) for _, frames in last.frames)
            self._items.append(last)

    def take_changes(self) -> list[Event]:
        """What the writer has found to differ from the run's record."""
        changes = self._recorder.changes
        taken = [changes.popleft() for _ in range(len(changes))]
        self.changes_since_a_resume.extend(taken)
        return taken

    def _lose(self, at: int, records: int) -> None:
        gap = self._gap = self._gap or Gap(at, at)
        gap.last, gap.records = at, gap.records + records

    def closed_gap(self) -> Gap | None:
        """Once, when logging has taken up again."""
        if self._gap is None or self.trouble:
            return None
        gap, self._gap = self._gap, None
        return gap

    def when_stored(self, then: Callable[[], None]) -> None:
        """Commit at once, and call `then` when all that came before is on the disk."""
        if len(self._waiting) < MOST_RECORDS:
            self._waiting.append(then)
        if self._error is None:
            self._alarm.ring()

    def keep_last_state(self) -> None:
        """As after a crash: what the engine has done since its last commit is void, but the samples are good."""
        self._is_frozen, self._waiting = True, []
        self._items = [item for item in self._items if isinstance(item, Read | ClockSet)]

    def close(self) -> None:
        """`run` ends after one more commit."""
        self._closing = True
        self._alarm.ring()

    async def run(self) -> None:
        loop = asyncio.get_running_loop()
        writer = ThreadPoolExecutor(1, "writer")
        try:
            while True:
                began, last = loop.time(), self._closing
                self._committing_since = time.monotonic()
                await self._commit(writer)
                self._committing_since = None
                if last:
                    return
                await self._alarm.sleep_until(began + _COMMIT_EVERY)
        finally:
            writer.shutdown(wait=False)

    async def _commit(self, writer: ThreadPoolExecutor) -> None:
        self._snapshot = self._snapshot if self._is_frozen else Snapshot.of(self._state)
        batch, waiting = Batch(self._snapshot, self._items), self._waiting
        values, records = self._values, self._records
        self._items, self._waiting = [], []
        self._begun += 1
        try:
            await asyncio.get_running_loop().run_in_executor(writer, self._write, batch, bool(waiting))
        except sa.exc.OperationalError as error:
            self._error = f"the database cannot be written: {error.orig}"
            self._is_locked = getattr(error.orig, "sqlite_errorcode", 0) & 0xFF == sqlite3.SQLITE_BUSY
            self._items[:0], self._waiting = batch.items, (waiting + self._waiting)[:MOST_RECORDS]
        else:
            self._error, self._values, self._records = None, self._values - values, self._records - records
            self._stored, self._stored_at = self._begun, time.monotonic()
            for then in waiting:
                then()

    def _write(self, batch: Batch, is_awaited: bool) -> None:
        with suppress(OSError):
            self.free_bytes = shutil.disk_usage(self._folder).free
        if batch.items or is_awaited:
            self._recorder.commit(batch)
