"""Operates a bench over MQTT, as any other client could."""

import asyncio
import json
import uuid
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any

import aiomqtt

from rigd.errors import BadInput, RigdError
from rigd.mqtt.broker import Broker, topic
from rigd.mqtt.expiry import REPLY_PATIENCE

# MQTT does not say when the last retained message has come, but they come in one burst.
_FIRST_RETAINED, _NEXT_RETAINED = 1.5, 0.06


class Remote:
    def __init__(self, client: aiomqtt.Client, bench: str) -> None:
        self._client = client
        self.bench = bench

    async def follow(self, *names: str) -> None:
        await self._client.subscribe([(topic(self.bench, name), 1) for name in names])

    async def messages(self) -> AsyncIterator[tuple[str, dict[str, Any]]]:
        """Each message on a followed topic, until the daemon goes offline."""
        async for message in self._client.messages:
            name = message.topic.value.removeprefix(topic(self.bench, ""))
            if name == "online" and message.payload == b"false":
                raise RigdError(f"the bench {self.bench} has gone offline")
            with suppress(ValueError):
                if isinstance(payload := json.loads(message.payload), dict):
                    yield name, payload

    async def status(self, fresh: bool = False) -> dict[str, Any]:
        """A `fresh` one is published after this call."""
        await self.follow("status")
        status = await self._next("status", None, "has published no status")
        return await self._next("status", None, "has gone silent") if fresh else status

    async def legend(self) -> dict[str, Any]:
        await self.follow("bench")
        return await self._next("bench", None, "has not described itself")

    async def command(self, verb: str, **payload: Any) -> dict[str, Any]:
        """The daemon's reply, whether it is a refusal or not."""
        request = {"id": uuid.uuid4().hex} | {key: value for key, value in payload.items() if value is not None}
        await self.follow("reply")
        await self._client.publish(topic(self.bench, f"command/{verb}"), json.dumps(request), qos=1)
        return await self._next(
            "reply",
            request["id"],
            f"did not reply to {verb}, so it may or may not have obeyed. A broker drops a viewer's commands.",
        )

    async def _next(self, wanted: str, command_id: str | None, complaint: str) -> dict[str, Any]:
        with suppress(TimeoutError):
            async with asyncio.timeout(REPLY_PATIENCE):
                async for name, payload in self.messages():
                    if name == wanted and payload.get("id") == command_id:
                        return payload
        raise RigdError(f"the bench {self.bench} {complaint}")


@asynccontextmanager
async def connect(broker: Broker, bench: str | None = None) -> AsyncIterator[Remote]:
    """To the named bench, or else to the only one that is online."""
    if bench is not None and (not bench or set(bench) & set("/+#")):
        raise BadInput(f"`{bench}` is no bench name. Give the `name` from its bench file.")
    try:
        async with broker.client() as client:
            yield Remote(client, await _find(client, broker, bench))
    except aiomqtt.MqttError as error:
        hint = "Is `rigd serve` running? --broker names another."
        if isinstance(error, aiomqtt.MqttCodeError):
            hint = "Check the user, and the password in RIGD_MQTT_PASSWORD_FILE."
        elif "CERTIFICATE" in str(error):
            hint = "RIGD_MQTT_CA names the certificate to trust."
        raise RigdError(f"no connection to the broker at {broker}: {error}. {hint}") from error


async def _find(client: aiomqtt.Client, broker: Broker, bench: str | None) -> str:
    await client.subscribe(topic(bench or "+", "online"), qos=1)
    online: set[str] = set()
    with suppress(TimeoutError):
        async with asyncio.timeout(_FIRST_RETAINED) as patience:
            async for message in client.messages:
                name = message.topic.value.split("/")[1]
                if message.topic.matches(topic(bench or "+", "online")) and message.payload == b"true":
                    online.add(name)
                    if bench is not None:
                        break
                    patience.reschedule(asyncio.get_running_loop().time() + _NEXT_RETAINED)
    if not online:
        raise RigdError(f"{f'the bench {bench} is not' if bench else 'no bench is'} online at {broker}")
    if len(online) > 1:
        raise BadInput(f"several benches are online: {', '.join(sorted(online))}. Choose one with --bench.")
    return online.pop()
