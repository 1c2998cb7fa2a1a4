"""Chooses the events that people are told of. They go down a pipe, so a broker that is away stops none."""

import json
from collections import deque
from typing import Any

from rigd.daemon.child import Child

_TITLES = {
    "trip": "TRIPPED",
    "unsafe": "NOT SAFE",
    "check": "check failed",
    "retired": "station retired",
    "loop_ended": "a loop ended early",
    "paused": "paused",
    "prompt": "waits for an operator",
    "turn": "waits for an operator",
    "interrupted": "run interrupted",
    "failure": "DAEMON FAILED",
    "disk": "disk trouble",
    "ended": "run ended",
}
_MOST_WAITING = 100


class Notices:
    def __init__(self, bench: str, child: Child) -> None:
        self.child = child
        self._bench = bench
        self._waiting: deque[str] = deque(maxlen=_MOST_WAITING)

    def consider(self, event: dict[str, Any]) -> None:
        if event["kind"] not in _TITLES or event.get("passed") or event.get("asked"):
            return
        where = (
            f"Run {event['run']}, cycle {event['cycle']}, {event['test_hours']:.1f} test hours, "
            if event["run"]
            else ""
        )
        notice = {
            "title": f"{self._bench}{' (simulated)' * event['simulated']}: {_TITLES[event['kind']]}",
            "body": f"{event['message']}\n{where}{event['time']}",
            "level": event["level"],
        }
        self._waiting.append(json.dumps(notice))
        self.flush()

    def flush(self) -> None:
        while self._waiting and self.child.tell(self._waiting[0]):
            self._waiting.popleft()
