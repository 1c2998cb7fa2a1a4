"""The daemon's MQTT connection. It reconnects for ever, and control never waits for it."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress

import aiomqtt

from rigd.config.bench import Bench
from rigd.config.legend import legend
from rigd.daemon.outbox import Outbox, encode
from rigd.mqtt.broker import Broker, topic

log = logging.getLogger(__name__)

_RETRY = 0.5  # s
_RETAINED_WITHIN, _STATUS_WITHIN = 0.2, 2.5  # s


class Door:
    def __init__(
        self, broker: Broker, bench: Bench, outbox: Outbox, on_command: Callable[[str, bytes, bool], None], shared: bool
    ) -> None:
        self.online = asyncio.Event()
        self._broker = broker
        self._bench, self._legend = bench.name, encode(legend(bench))
        self._outbox = outbox
        self._on_command = on_command
        self._is_shared = shared
        self._closing = False
        self._complained = False

    def close(self) -> None:
        """`run` ends once it has sent what waits, and said that the bench is offline."""
        self._closing = True
        self._outbox.filled.set()

    async def run(self) -> None:
        will = aiomqtt.Will(topic(self._bench, "online"), "false", qos=1, retain=True)
        while not self._closing:
            try:
                if self._is_shared:
                    await self._check_name_is_free()
                # A fixed client id makes the broker drop a dead connection, and send its will, before ours is up.
                async with self._broker.client(f"rigd-{self._bench}", will) as client:
                    await self._serve(client)
            except* aiomqtt.MqttError as errors:
                if not self._complained and not self._closing:
                    log.warning("no connection to the broker at %s: %s. Retrying.", self._broker, errors.exceptions[0])
                self._complained = True
            self.online.clear()
            if not self._closing:
                await asyncio.sleep(_RETRY)

    async def _check_name_is_free(self) -> None:
        """Two daemons of one name would take turns at obeying its commands, so the later one stays out."""
        online, status = topic(self._bench, "online"), topic(self._bench, "status")
        async with self._broker.client() as client:
            await client.subscribe([(online, 0), (status, 0)])
            with suppress(TimeoutError):
                async with asyncio.timeout(_RETAINED_WITHIN) as patience:
                    async for message in client.messages:
                        if message.topic.value == online and message.payload == b"true":
                            patience.reschedule(asyncio.get_running_loop().time() + _STATUS_WITHIN)
                        elif message.topic.value == status and not message.retain:
                            raise aiomqtt.MqttError(f"another daemon there serves a bench named {self._bench}")

    async def _serve(self, client: aiomqtt.Client) -> None:
        online = topic(self._bench, "online")
        await client.subscribe(topic(self._bench, "command/#"), qos=1)
        async with asyncio.TaskGroup() as tasks:
            listening = tasks.create_task(self._listen(client))
            await client.publish(topic(self._bench, "bench"), self._legend, qos=1, retain=True)
            await self._send_latest(client)
            await client.publish(online, "true", qos=1, retain=True)
            if self._complained:
                log.info("connected to the broker at %s", self._broker)
            self._complained = False
            self.online.set()
            await self._send_until_closed(client)
            listening.cancel()
        await client.publish(online, "false", qos=1, retain=True)

    async def _listen(self, client: aiomqtt.Client) -> None:
        prefix = topic(self._bench, "command/")
        async for message in client.messages:
            # The embedded broker can send retained messages that nobody subscribed to.
            if message.topic.value.startswith(prefix):
                self._on_command(message.topic.value.removeprefix(prefix), message.payload, message.retain)

    async def _send_until_closed(self, client: aiomqtt.Client) -> None:
        outbox = self._outbox
        while outbox.queued or outbox.latest or not self._closing:
            outbox.filled.clear()
            for _ in range(min(len(outbox.queued), 20)):
                first = outbox.queued[0]
                await client.publish(topic(self._bench, first[0]), first[1], qos=1)
                if outbox.queued and outbox.queued[0] is first:
                    outbox.queued.popleft()
            await self._send_latest(client)
            if not (outbox.queued or outbox.latest or self._closing):
                await outbox.filled.wait()

    async def _send_latest(self, client: aiomqtt.Client) -> None:
        if (status := self._outbox.latest.pop("status", None)) is not None:
            await client.publish(topic(self._bench, "status"), encode(status), qos=1, retain=True)
        if (telemetry := self._outbox.latest.pop("telemetry", None)) is not None:
            await client.publish(topic(self._bench, "telemetry"), encode(telemetry))
