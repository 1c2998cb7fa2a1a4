"""Prints frames: as they pass, for `rigd probe --trace`, and from the record, for `rigd show --frames`."""

import asyncio
from collections.abc import Callable
from functools import partial
from pathlib import Path

from rigd.cli.terminal import print_json, say
from rigd.config.bench import Bench
from rigd_drivers.meaning import Interpreter
from rigd_drivers.readings import Read
from rigd_drivers.trace import Frame
from rigd_drivers.wiring import Wiring

_MARKS = {"sent": ">", "heard": "<", "stray": "?", "note": "!", "values": "="}


def reading_text(number: float) -> str:
    """With a float32's seven digits, but a whole number such as a serial number in full."""
    is_whole = isinstance(number, int) or (number.is_integer() and abs(number) < 2**32)
    return str(int(number)) if is_whole else f"{number:.7g}"


def _line(seconds: float, device: str, way: str, data: str, meaning: str) -> str:
    return f"{seconds:9.4f} s  {device} {_MARKS[way]} " + "   ".join(filter(None, (data, meaning)))


class Tracer:
    def __init__(self, bench: Bench, wiring: Wiring, show: Callable[[str], None]) -> None:
        self._bench = bench
        self._show = show
        self._began = asyncio.get_running_loop().time()
        self._width = max(len(device.name) for device in bench.devices)
        self._devices = {group.name: device.name for device in bench.devices for group in device.groups}
        for link, trace in wiring.traces.items():
            trace.on_frame = partial(self._show_frame, Interpreter(bench.links[link]))

    def _show_frame(self, interpreter: Interpreter, frame: Frame) -> None:
        told = interpreter.tell(frame)
        self._show(_line(frame.time - self._began, frame.device.ljust(self._width), frame.way, *told))

    def show_read(self, read: Read) -> None:
        words = [
            f"{name} is missing ({quality})"
            if value is None
            else f"{name} {reading_text(value)} {self._bench.channels[name].unit.text}".rstrip()
            for name, value, quality in zip(read.names, read.values, read.qualities, strict=True)
        ]
        seconds, device = asyncio.get_running_loop().time() - self._began, self._devices[read.group]
        self._show(_line(seconds, device.ljust(self._width), "values", "", ", ".join(words)))


def print_captures(db: Path, run: int, as_json: bool) -> None:
    from rigd.store.database import reading
    from rigd.store.frames import read_frames
    from rigd.store.summary import require_run

    with reading(db)() as connection:
        require_run(connection, run)
        captures = read_frames(connection, run)
    if as_json:
        print_json({"run": run, "captures": captures})
        return
    if not captures:
        say(f"Run {run} has no frames. They are kept only at a trip or a lost device, and only by `rigd serve`.")
    for index, capture in enumerate(captures):
        when = capture["time"][:23].replace("T", " ")
        if index:
            say()
        say(f"Before {capture['event']} at {when} UTC: {capture['message']}")
        width = max((len(frame["device"]) for frame in capture["frames"]), default=0)
        for frame in capture["frames"]:
            say(_line(-frame["before"], frame["device"].ljust(width), frame["way"], frame["data"], frame["meaning"]))
