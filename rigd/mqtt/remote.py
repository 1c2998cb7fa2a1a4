"""Operates a bench over MQTT, as any other client could."""

import asyncio
import json
import time
import uuid
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from typing import Any

import aiomqtt

from rigd.errors import BadInput, RigdError
from rigd.mqtt.broker import Broker, topic
from rigd.mqtt.expiry import NEVER_EXPIRE, REPLY_PATIENCE, DaemonClock, expiry

# MQTT does not say when the last retained message has come, but they come in one burst.
_FIRST_RETAINED, _NEXT_RETAINED = 1.5, 0.06
_NAMED_REPLY_WITHIN = 1.0  # s
_EXPIRED = "the command expired"


class Remote:
    def __init__(self, client: aiomqtt.Client, bench: str, login: str | None = None) -> None:
        self._client = client
        self.bench = bench
        self._login = login
        self._clock = DaemonClock()
        self._status: dict[str, Any] = {}
        self._is_replay = False  # of the last message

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
                    self._is_replay = message.retain
                    if name == "status":
                        self._status = payload
                        self._clock.set_by(payload)
                    yield name, payload

    async def status(self, fresh: bool = False) -> dict[str, Any]:
        """A `fresh` one is published after this call."""
        await self.follow("status")
        status = self._require(await self._next("status", REPLY_PATIENCE), "has published no status")
        if not fresh:
            return status
        live = await self._next("status", REPLY_PATIENCE, lambda _: not self._is_replay)
        return self._require(live, "has gone silent")

    async def legend(self) -> dict[str, Any]:
        await self.follow("bench")
        return self._require(await self._next("bench", REPLY_PATIENCE), "has not described itself")

    async def command(self, verb: str, **payload: Any) -> dict[str, Any]:
        """The daemon's reply, whether it is a refusal or not. Unless it makes safe, it expires as this gives up."""
        keys = {key: value for key, value in payload.items() if value is not None}
        await self.follow("reply")
        if not self._status and (verb not in NEVER_EXPIRE or self._is_own_name(keys)):
            await self.follow("status")
            await self._next("status", _FIRST_RETAINED)
        reply = await self._ask(verb, keys)
        if str(reply.get("error")).startswith(_EXPIRED):
            # We have not given up, so the status was old, or the daemon's clock has stepped.
            await self.status(fresh=True)
            reply = await self._ask(verb, keys)
        return reply

    def _is_own_name(self, keys: dict[str, Any]) -> bool:
        """Several people may share a login, and then the name that they give says more."""
        return self._login is not None and keys.get("operator") == self._login and not set(self._login) & set("/+#")

    async def _ask(self, verb: str, keys: dict[str, Any]) -> dict[str, Any]:
        request: dict[str, Any] = {"id": uuid.uuid4().hex} | keys
        if verb not in NEVER_EXPIRE:
            request["expires"] = expiry(self._clock.now(), REPLY_PATIENCE)

        async def send(name: str, patience: float) -> dict[str, Any] | None:
            await self._client.publish(topic(self.bench, f"command/{name}"), json.dumps(request), qos=1)
            return await self._next("reply", patience, lambda reply: reply.get("id") == request["id"])

        reply, expired_at = None, time.monotonic() + REPLY_PATIENCE
        try:
            if self._status.get("verifies_names") and self._is_own_name(keys):
                reply = await send(f"{verb}/{self._login}", _NAMED_REPLY_WITHIN)
            if reply is None:
                # The ACL may give this user no topic of their own. If both copies arrive, their id makes them one.
                reply = await send(verb, REPLY_PATIENCE)
        except aiomqtt.MqttError as error:
            if verb not in NEVER_EXPIRE:
                await asyncio.sleep(expired_at - time.monotonic())  # a frozen broker may yet pass it on
            raise RigdError(
                f"the broker was lost during the {verb}, so the bench {self.bench} may or may not have obeyed"
            ) from error
        return self._require(
            reply, f"did not reply to {verb}, so it may or may not have obeyed. A broker drops a viewer's commands."
        )

    async def _next(
        self, wanted: str, patience: float, fits: Callable[[dict[str, Any]], bool] = lambda payload: True
    ) -> dict[str, Any] | None:
        with suppress(TimeoutError):
            async with asyncio.timeout(patience):
                async for name, payload in self.messages():
                    if name == wanted and fits(payload):
                        return payload
        return None

    def _require(self, payload: dict[str, Any] | None, complaint: str) -> dict[str, Any]:
        if payload is None:
            raise RigdError(f"the bench {self.bench} {complaint}")
        return payload


@asynccontextmanager
async def connect(broker: Broker, bench: str | None = None) -> AsyncIterator[Remote]:
    """To the named bench, or else to the only one that is online."""
    if bench is not None and (not bench or set(bench) & set("/+#")):
        raise BadInput(f"`{bench}` is no bench name. Give the `name` from its bench file.")
    try:
        async with broker.client() as client:
            yield Remote(client, await _find(client, broker, bench), broker.username)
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
