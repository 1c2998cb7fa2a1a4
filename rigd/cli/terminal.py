"""Printing, progress, logging and signals."""

import asyncio
import json
import logging
import os
import queue
import re
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

import typer

from rigd.errors import RigdError

if TYPE_CHECKING:
    from rich.table import Table

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_PLAIN_PROGRESS_EVERY = 5.0  # s
_MOST_LOG_LINES = 2000
_PRIORITIES = {logging.CRITICAL: 2, logging.ERROR: 3, logging.WARNING: 4}


def run_app(app: typer.Typer, name: str) -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    warnings.showwarning = lambda message, *_, **__: notice(f"warning: {message}")
    try:
        app(prog_name=name)
    except RigdError as error:
        logging.shutdown()
        notice(f"{name}: {error}")
        sys.exit(error.exit_status)


def plain(text: object) -> str:
    """Users' text must not steer the terminal."""
    return _CONTROL.sub("\ufffd", str(text))


def say(text: str = "") -> None:
    print(plain(text), flush=True)


def notice(text: str) -> None:
    print(plain(text), file=sys.stderr, flush=True)


def print_json(data: Any) -> None:
    print(json.dumps(data), flush=True)


def table(header: Sequence[str], rows: Iterable[Sequence[object]], right: Sequence[int] = ()) -> "Table":
    """`right` holds the columns of numbers."""
    from rich import box
    from rich.table import Table
    from rich.text import Text

    made = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, name in enumerate(header):
        made.add_column(Text(plain(name)), justify="right" if index in right else "left", overflow="fold")
    for row in rows:
        made.add_row(*(Text("" if cell is None else plain(cell)) for cell in row))
    return made


def print_table(
    title: str | None, header: Sequence[str], rows: Iterable[Sequence[object]], right: Sequence[int] = ()
) -> None:
    from rich.console import Console
    from rich.text import Text

    console = Console(width=None if sys.stdout.isatty() else 200)
    if title:
        console.print(Text("\n" + plain(title), "bold"))
    with console.capture() as captured:
        console.print(table(header, rows, right))
    print("\n".join(line.rstrip() for line in captured.get().splitlines()), flush=True)


@contextmanager
def progress(title: str) -> Iterator[Callable[[dict[str, Any]], None]]:
    """Shows how far a run is, from its status: a bar on a terminal, else a line now and then."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn())
    console = Console(stderr=True)
    printed_at = time.monotonic()
    notice(title)

    def show(status: dict[str, Any]) -> None:
        nonlocal printed_at
        if status["run"] is None:
            return
        text = how_far(status)
        bar.update(task, description=text, completed=status["test_hours"], total=status.get("planned_hours"))
        if not console.is_terminal and time.monotonic() - printed_at >= _PLAIN_PROGRESS_EVERY:
            printed_at = time.monotonic()
            notice(text)

    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal, redirect_stdout=False
    ) as bar:
        task = bar.add_task("starting", total=None)
        yield show


def how_far(status: dict[str, Any]) -> str:
    planned = f" of {hours_text(status['planned_hours'])}" if status.get("planned_hours") else ""
    hours = f"{hours_text(status['test_hours'])}{planned} test hours"
    return f"cycle {status['cycle']} of {status['planned_cycles']}, {hours}" if status.get("planned_cycles") else hours


def hours_text(hours: float) -> str:
    return f"{hours:.1f}" if hours >= 10 or not hours else f"{hours:.3f}"


class _PlainFormatter(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        record.priority = _PRIORITIES.get(record.levelno, 6)
        return plain(super().formatMessage(record)).replace("\n", " ")


class _Spool(logging.Handler):
    """Prints from a thread, since a full pipe or a stalled disk must not hold up the tick."""

    def __init__(self) -> None:
        super().__init__()
        self._lines: queue.Queue[str] = queue.Queue(_MOST_LOG_LINES)
        threading.Thread(target=self._print, name="log", daemon=True).start()

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(queue.Full):
            self._lines.put_nowait(self.format(record))

    def flush(self) -> None:
        with self._lines.all_tasks_done:
            self._lines.all_tasks_done.wait_for(lambda: not self._lines.unfinished_tasks, timeout=2)

    def _print(self) -> None:
        while True:
            line = self._lines.get()
            with suppress(OSError):
                os.write(2, f"{line}\n".encode(errors="backslashreplace"))
            self._lines.task_done()


def log_to_stderr(level: int) -> None:
    handler, stream = _Spool(), os.fstat(2)
    # The journal stamps each line itself, and takes its priority from the prefix.
    to_journal = os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"
    form = "<%(priority)d>%(message)s" if to_journal else "%(asctime)s %(levelname)-7s %(message)s"
    handler.setFormatter(_PlainFormatter(form, "%Y-%m-%d %H:%M:%S"))
    logging.basicConfig(handlers=[handler], level=logging.WARNING)
    logging.getLogger("rigd").setLevel(level)
    logging.getLogger("pymodbus").setLevel(logging.CRITICAL)


def on_signals() -> asyncio.Event:
    """Set by any request to end. A second one changes nothing, so it cannot cut the safe state short."""
    event = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT):
        asyncio.get_running_loop().add_signal_handler(number, event.set)
    return event
