"""What waits to be published. It is bounded, and nothing is ever stuck behind telemetry."""

import asyncio
import json
from collections import deque
from typing import Any

_MOST_WAITING = 2000


class Outbox:
    def __init__(self) -> None:
        self.queued: deque[tuple[str, str]] = deque(maxlen=_MOST_WAITING)  # replies and events, in order
        self.latest: dict[str, dict[str, Any]] = {}  # status and telemetry: only the newest matters
        self.filled = asyncio.Event()

    def send(self, name: str, payload: str) -> None:
        self.queued.append((name, payload))
        self.filled.set()

    def show(self, name: str, payload: dict[str, Any]) -> None:
        self.latest[name] = payload
        self.filled.set()


def encode(payload: dict[str, Any]) -> str:
    return json.dumps(payload, ensure_ascii=False, allow_nan=False)
