"""One peer reading 16 channels as fast as it can: `peers.py NAME PORT SECONDS FOLDER` prints its scans a second.

It runs in the peers' own environment. Each makes one pymodbus request for a scan, and is timed from its first scan to
its last, so that starting up and writing a record at the end cost it nothing. None checks a limit or syncs to disk.
"""

import asyncio
import sys
import threading
import time
from collections.abc import Iterator
from pathlib import Path

from pymodbus.client import AsyncModbusTcpClient, ModbusTcpClient

NAMES = [f"p{number}" for number in range(16)]


class Reader:
    def __init__(self, port: int) -> None:
        self._client = ModbusTcpClient("127.0.0.1", port=port)
        assert self._client.connect()
        self.first = self.last = 0.0

    def scan(self) -> list[float]:
        registers = self._client.read_input_registers(0, count=len(NAMES)).registers
        self.last = time.perf_counter()
        self.first = self.first or self.last
        return [0.01 * raw for raw in registers]

    def rate(self, kept: int) -> float:
        return (kept - 1) / (self.last - self.first)


def bare(port: int, seconds: float, folder: Path) -> float:
    async def loop() -> float:
        async with AsyncModbusTcpClient("127.0.0.1", port=port) as client:
            began, count = time.perf_counter(), 0
            while (spent := time.perf_counter() - began) < seconds:
                count += len((await client.read_input_registers(0, count=len(NAMES))).registers) == len(NAMES)
            return count / spent

    return asyncio.run(loop())


def openhtf(port: int, seconds: float, folder: Path) -> float:
    """One monitor for all channels, with no wait between polls. Its values stay in memory."""
    import openhtf as htf
    from openhtf.core import monitors

    reader, records = Reader(port), []
    threading.excepthook = lambda _: None  # it ends a monitor by raising in its thread

    @monitors.monitors("scan", lambda test: reader.scan(), poll_interval_ms=0)
    def hold(test: object) -> None:
        time.sleep(seconds)

    test = htf.Test(hold)
    test.add_output_callbacks(records.append)
    assert test.execute(test_start=lambda: "specimen")
    return reader.rate(len(records[0].phases[-1].measurements["scan"].measured_value.value))


def bluesky(port: int, seconds: float, folder: Path) -> float:
    """One detector with 16 fields, which is cheaper than 16 ophyd signals. Its events stay in memory."""
    from bluesky import RunEngine
    from bluesky.plans import count

    reader, events = Reader(port), []

    class Detector:
        name, parent = "bench", None

        def read(self) -> dict[str, object]:
            values, now = reader.scan(), time.time()
            return {name: {"value": value, "timestamp": now} for name, value in zip(NAMES, values, strict=True)}

        def describe(self) -> dict[str, object]:
            return {name: {"source": "modbus", "dtype": "number", "shape": []} for name in NAMES}

    class Delays:
        """`count` ends with them. It copies its arguments, which a plain generator does not allow."""

        def __iter__(self) -> Iterator[None]:
            while reader.last - reader.first < seconds:
                yield None

    RunEngine()(count([Detector()], num=None, delay=Delays()), {"event": lambda _, event: events.append(event)})
    return reader.rate(len(events))


def pymeasure(port: int, seconds: float, folder: Path) -> float:
    from pymeasure.experiment import Procedure, Results, Worker

    reader, path = Reader(port), folder / f"{time.time_ns()}.csv"

    class Scanning(Procedure):
        DATA_COLUMNS = ["time", *NAMES]

        def execute(self) -> None:
            while reader.last - reader.first < seconds and not self.should_stop():
                self.emit("results", dict(zip(self.DATA_COLUMNS, (time.time(), *reader.scan()), strict=True)))

    worker = Worker(Results(Scanning(), str(path)))
    worker.start()
    worker.join(seconds + 60)
    return reader.rate(sum(line[:1].isdigit() for line in path.read_text().splitlines()))


if __name__ == "__main__":
    name, port, seconds, folder = sys.argv[1:]
    del sys.argv[1:]  # OpenHTF reads them
    peer = {peer.__name__: peer for peer in (bare, openhtf, bluesky, pymeasure)}[name]
    print(peer(int(port), float(seconds), Path(folder)))
