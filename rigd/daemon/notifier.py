"""The child process that sends notifications through Apprise. Its addresses hold secrets, so none is ever printed."""

import json
import logging
import queue
import sys
import threading
import time
from pathlib import Path
from typing import Any

import apprise

from rigd.config.text import read_text
from rigd.errors import BadInput
from rigd.tether import ALIVE, BEAT, DONE, READY, report, tether

_TYPES = {"info": apprise.NotifyType.INFO, "warning": apprise.NotifyType.WARNING, "alarm": apprise.NotifyType.FAILURE}
_RETRY_AFTER = (1, 10, 60, 300, 900, 1800)  # s
_MOST_WAITING, _MOST_BYTES = 100, 64 * 1024


class _Notice:
    """Until every address is done with it, the daemon keeps it for a notifier that takes this one's place."""

    def __init__(self, line: str, addresses: int) -> None:
        self._number, _, text = line.partition(" ")
        self.content: dict[str, Any] = json.loads(text)
        self._left = addresses
        self._lock = threading.Lock()

    def done_with_one(self) -> None:
        with self._lock:
            self._left -= 1
            if self._left == 0:
                report(DONE + self._number)


class _Address(threading.Thread):
    """Each has a thread, so that one that is down delays no other."""

    def __init__(self, service: apprise.Apprise, where: str) -> None:
        super().__init__(daemon=True)
        self.notices: queue.Queue[_Notice] = queue.Queue(_MOST_WAITING)
        self._service, self._where = service, where
        self.news = threading.Event()

    def run(self) -> None:
        while True:
            notice = self.notices.get()
            for wait in (*_RETRY_AFTER, None):
                if self._send(notice.content):
                    break
                what = "giving up" if wait is None else f"trying again in {wait} s"
                report(f"the notification to {self._where} failed; {what}")
                self.news.wait(wait or 0)  # a newer notice must not wait half an hour behind this one
                self.news.clear()
            notice.done_with_one()
            self.notices.task_done()

    def _send(self, notice: dict[str, Any]) -> bool:
        kind, text = _TYPES[notice["level"]], apprise.NotifyFormat.TEXT
        return bool(self._service.notify(notice["body"], notice["title"], notify_type=kind, body_format=text))


def _addresses(path: Path) -> list[_Address]:
    found = []
    for number, line in enumerate(read_text(path, _MOST_BYTES).split("\n"), 1):
        if line.strip() and not line.lstrip().startswith("#"):
            service = apprise.Apprise()
            if not service.add(line.strip()):
                raise BadInput(f"{path}:{number}: Apprise does not take this address")
            found.append(_Address(service, f"the address at {path}:{number}"))
    return found


def _beat(addresses: list[_Address]) -> None:
    while all(address.is_alive() for address in addresses):
        report(ALIVE)
        time.sleep(BEAT)


def main() -> None:
    tether(watch_pipe=False)
    logging.disable()
    try:
        addresses = _addresses(Path(sys.argv[1]))
    except BadInput as error:
        report(str(error))
        return
    for address in addresses:
        address.start()
    report(READY)
    threading.Thread(target=_beat, args=(addresses,), daemon=True).start()
    for line in sys.stdin:
        notice = _Notice(line, len(addresses))
        for address in addresses:
            try:
                address.notices.put_nowait(notice)
            except queue.Full:
                notice.done_with_one()
            address.news.set()
    for address in addresses:
        address.notices.join()


if __name__ == "__main__":
    main()
