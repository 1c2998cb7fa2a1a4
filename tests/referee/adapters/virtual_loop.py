"""An event loop whose clock jumps to the next timer. It has no sockets and no threads."""

import asyncio
import time
from contextlib import ExitStack, contextmanager
from unittest import mock

_JOB = 0.004  # s that a job for a thread takes
_TURN = 2e-6  # s for one turn of the loop, or a timer that is a rounding error away would never be reached
_NS = 10**9


class VirtualLoop(asyncio.BaseEventLoop):
    """`time` is the PC's monotonic clock, which stands still while the PC sleeps. `elapsed` does not."""

    def __init__(self):
        super().__init__()
        self.slept = 0.0
        self.job_delay = lambda: 0.0  # how much longer than usual a job takes just now
        self._now = 0.0
        self._selector = self

    def time(self):
        return self._now

    def elapsed(self):
        return self._now + self.slept

    def stall(self, seconds):
        self._now += seconds

    def select(self, timeout):
        if timeout is None:
            raise RuntimeError("every task waits for ever")
        self._now += max(timeout, _TURN)
        return []

    def _process_events(self, events):
        pass

    def _write_to_self(self):
        pass

    def run_in_executor(self, executor, job, *arguments):
        future = self.create_future()

        def finish():
            if future.cancelled():
                return
            try:
                future.set_result(job(*arguments))
            except Exception as error:
                future.set_exception(error)

        self.call_later(_JOB + (0 if executor is None else self.job_delay()), finish)
        return future


@contextmanager
def clocks_of(loop, epoch):
    """The `time` module follows the loop."""

    def nanoseconds(clock):
        return round(_NS * (loop.elapsed() if clock == time.CLOCK_BOOTTIME else loop.time()))

    clocks = {
        "monotonic": loop.time,
        "monotonic_ns": lambda: nanoseconds(time.CLOCK_MONOTONIC),
        "clock_gettime_ns": nanoseconds,
        "time_ns": lambda: epoch * _NS + nanoseconds(time.CLOCK_BOOTTIME),
    }
    with ExitStack() as stack:
        for name, clock in clocks.items():
            stack.enter_context(mock.patch.object(time, name, clock))
        yield
