"""Follows one bench for as long as it takes, and knows how old its news is."""

import asyncio
import json
import time
import uuid
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import aiomqtt

from rigd.errors import RigdError
from rigd.mqtt.broker import Broker, topic
from rigd.mqtt.expiry import NEVER_EXPIRE, REPLY_PATIENCE, expiry
from rigd.mqtt.signature import sign

STALE_AFTER = 3.0  # s
_RETRY = 0.5  # s
_TOPICS = ("online", "bench", "status", "telemetry", "event", "reply")


class Follower:
    def __init__(self, broker: Broker, bench: str) -> None:
        self.bench = bench
        self.latest: dict[str, Any] = {}  # by topic
        self.events: deque[dict[str, Any]] = deque(maxlen=50)
        self.event_count = 0
        self.on_telemetry: Callable[[dict[str, Any]], None] = lambda values: None
        self._broker = broker
        self._client: aiomqtt.Client | None = None
        self._heard_at = -STALE_AFTER
        self._replies: dict[str, asyncio.Future[dict[str, Any]]] = {}

    @property
    def problem(self) -> str | None:
        """Why what it last heard cannot be trusted now."""
        if self._client is None:
            return "there is no connection to the broker"
        if self.latest.get("online") is not True:
            return "the daemon is offline"
        is_silent = time.monotonic() - self._heard_at > STALE_AFTER or not {"status", "bench"} <= self.latest.keys()
        return "the daemon has fallen silent" if is_silent else None

    async def run(self) -> None:
        while True:
            try:
                async with self._broker.client() as client:
                    await client.subscribe([(topic(self.bench, name), int(name != "telemetry")) for name in _TOPICS])
                    self._client = client
                    async for message in client.messages:
                        with suppress(ValueError):
                            self._hear(message.topic.value.rpartition("/")[2], json.loads(message.payload))
            except aiomqtt.MqttError:
                self._client = None
            await asyncio.sleep(_RETRY)

    def _hear(self, name: str, payload: Any) -> None:
        if name != "online" and not isinstance(payload, dict):
            return
        if name == "reply":
            if (waiting := self._replies.get(str(payload.get("id")))) is not None and not waiting.done():
                waiting.set_result(payload)
        elif name == "event":
            self.events.append(payload)
            self.event_count += 1
        else:
            self.latest[name] = payload
            if name == "telemetry":
                self._heard_at = time.monotonic()
                self.on_telemetry(payload.get("values", {}))

    async def command(self, verb: str, payload: dict[str, Any], secret: str | None = None) -> dict[str, Any]:
        """For a process on the daemon's PC, whose clock it shares. The daemon's `secret` vouches for the operator."""
        if self._client is None:
            raise RigdError("the command was not sent: there is no connection to the broker")
        key = uuid.uuid4().hex
        reply: asyncio.Future[dict[str, Any]] = asyncio.get_running_loop().create_future()
        self._replies[key] = reply
        keys = payload | {"id": key}
        if verb not in NEVER_EXPIRE:
            keys["expires"] = expiry(time.time(), REPLY_PATIENCE)
        request = json.dumps(keys)
        if secret is not None:
            request = sign(secret, verb, request)
        try:
            async with asyncio.timeout(REPLY_PATIENCE):
                with suppress(aiomqtt.MqttError):  # a frozen broker may yet pass it on, so wait until it has expired
                    await self._client.publish(topic(self.bench, f"command/{verb}"), request, qos=1)
                return await reply
        except TimeoutError as error:
            raise RigdError(f"the daemon did not reply to {verb}, so it may or may not have obeyed") from error
        finally:
            del self._replies[key]
