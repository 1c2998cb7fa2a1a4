"""The daemon's MQTT connection. It reconnects for ever, and control never waits for it."""

import asyncio
import logging
import random
import secrets
from collections.abc import Callable
from contextlib import suppress

import aiomqtt
from paho.mqtt.subscribeoptions import SubscribeOptions

from rigd.config.bench import Bench
from rigd.config.legend import legend
from rigd.daemon.clock import utc_ms
from rigd.daemon.outbox import Outbox, encode
from rigd.daemon.rights import PROBE, Rights
from rigd.mqtt.broker import Broker, topic
from rigd.mqtt.client import Client
from rigd.mqtt.signature import Signatures
from rigd.store.batch import stamp

log = logging.getLogger(__name__)

OnCommand = Callable[[str, bytes, bool, str | None], None]  # verb, payload, whether replayed, verified name

_RETRY = 0.5  # s
_RETAINED_WITHIN, _STATUS_WITHIN = 0.2, 2.5  # s
_LATEST_WILL = 30.0  # s; by then a broker has given up on an earlier daemon's connection
_LONGEST_NAME = 200
# A deletion is an empty message with its retain flag, which these options keep. As a replay has that flag too, the
# broker is asked to send none.
_LIVE_WITH_FLAG = SubscribeOptions(qos=1, retainAsPublished=True, retainHandling=SubscribeOptions.RETAIN_DO_NOT_SEND)


class Door:
    def __init__(
        self, broker: Broker, bench: Bench, outbox: Outbox, on_command: OnCommand, signatures: Signatures, shared: bool
    ) -> None:
        self.online = asyncio.Event()
        self.has_failed = False  # since it was last online
        self._broker = broker
        self._bench, self._legend = bench.name, encode(legend(bench))
        self._outbox = outbox
        self._on_command = on_command
        self._signatures = signatures
        self._is_shared = shared
        self._rights = Rights(broker, bench.name)
        # Whoever knows a client's id can evict it. It stays the same for this process, so that the broker drops our
        # dead connection, and sends its will, before the next is up.
        self._identifier = f"rigd-{bench.name}-{secrets.token_hex(12)}"
        self._speaks_5 = False
        self._must_say_online = False
        self._closing = False

    def close(self) -> None:
        """`run` ends once it has sent what waits, and said that the bench is offline."""
        self._closing = True
        self._outbox.filled.set()

    async def run(self) -> None:
        will = aiomqtt.Will(topic(self._bench, "online"), "false", qos=1, retain=True)
        while not self._closing:
            try:
                if self._is_shared:
                    self._speaks_5 = await self._broker.speaks_5()
                    await self._check_name_and_replays()
                async with self._broker.client(self._identifier, will, self._speaks_5) as client:
                    await self._serve(client)
            except* aiomqtt.MqttError as errors:
                if not self.has_failed and not self._closing:
                    log.warning("no connection to the broker at %s: %s. Retrying.", self._broker, errors.exceptions[0])
                self.has_failed = True
            self.online.clear()
            if not self._closing:
                await asyncio.sleep(_RETRY * random.uniform(0.5, 1.5))  # twins must not come back together

    def _name_is_taken(self) -> aiomqtt.MqttError:
        return aiomqtt.MqttError(f"another daemon there serves a bench named {self._bench}")

    async def _check_name_and_replays(self) -> None:
        """Two daemons of one name would both obey its commands, so the later one stays out.

        Under MQTT 5, this is also the connection that hears retained commands, to have them refused.
        """
        online, status, commands = (topic(self._bench, name) for name in ("online", "status", "command/#"))
        replays = []
        async with self._broker.client(mqtt_5=self._speaks_5) as client:
            await client.subscribe([(online, 0), (status, 0)])
            if self._speaks_5:
                await client.subscribe(commands)
            with suppress(TimeoutError):
                async with asyncio.timeout(_RETAINED_WITHIN) as patience:
                    async for message in client.messages:
                        if message.topic.value == online and message.payload == b"true":
                            patience.reschedule(asyncio.get_running_loop().time() + _STATUS_WITHIN)
                        elif message.topic.value == status and not message.retain:
                            raise self._name_is_taken()
                        elif self._speaks_5 and message.retain:
                            replays.append(message)
        for message in replays:
            self._pass_on(message, is_replay=True)

    async def _serve(self, client: Client) -> None:
        commands = topic(self._bench, "command/#")
        await client.subscribe(topic(self._bench, "online"), qos=1)
        if self._speaks_5:
            answers = await client.subscribe(commands, options=_LIVE_WITH_FLAG)
        else:
            answers = await client.subscribe(commands, qos=1)
        self._rights.begin(answers[0], self._speaks_5)
        async with asyncio.TaskGroup() as tasks:
            helpers = [tasks.create_task(self._listen(client))]
            if self._is_shared:
                await self._rights.send_probe(client)
            await self._publish(client, "bench", self._legend, retain=True)
            await self._send_latest(client)
            await self._publish(client, "online", "true", retain=True)
            if self.has_failed:
                log.info("connected to the broker at %s", self._broker)
            self.has_failed = False
            self.online.set()
            if self._is_shared:
                helpers.append(tasks.create_task(self._review_rights()))
            await self._send_until_closed(client)
            for task in helpers:
                task.cancel()
        await self._publish(client, "online", "false", retain=True)

    async def _review_rights(self) -> None:
        await self._rights.review()
        if not self._rights.hears_online:
            await asyncio.sleep(_LATEST_WILL)
            self._say_online_again()

    def _say_online_again(self) -> None:
        self._must_say_online = True
        self._outbox.filled.set()

    async def _listen(self, client: Client) -> None:
        has_twin = False
        async for message in client.messages:
            name = message.topic.value.removeprefix(topic(self._bench, ""))
            if name == "online" and not message.retain:
                if message.payload != b"true":
                    self._say_online_again()  # the late will of a daemon before us
                elif has_twin:
                    raise self._name_is_taken()  # it came at the same moment, or while we were frozen
                else:
                    self._rights.hears_online = True
            elif name == PROBE and message.payload == self._rights.probe.encode():
                self._rights.hears_commands = True
            elif name == PROBE and Rights.is_probe(message.payload):
                has_twin = True
            elif not self._speaks_5:
                self._pass_on(message, is_replay=message.retain)
            elif message.payload or not message.retain:
                self._pass_on(message, is_replay=False)

    def _pass_on(self, message: aiomqtt.Message, is_replay: bool) -> None:
        prefix = topic(self._bench, "command/")
        if not message.topic.value.startswith(prefix):
            return
        verb = message.topic.value.removeprefix(prefix)
        payload, verified = self._signatures.check(verb, message.payload)
        plain_verb, _, name = verb.partition("/")
        if self._broker.verifies_names and 0 < len(name) <= _LONGEST_NAME and "/" not in name:
            verb, verified = plain_verb, name
        self._on_command(verb, payload, is_replay, verified)

    async def _send_until_closed(self, client: Client) -> None:
        outbox = self._outbox
        while outbox.queued or outbox.latest or not self._closing:
            outbox.filled.clear()
            if self._must_say_online:
                self._must_say_online = False
                await self._publish(client, "online", "true", retain=True)
            for _ in range(min(len(outbox.queued), 20)):
                first = outbox.queued[0]
                await self._publish(client, *first)
                if outbox.queued and outbox.queued[0] is first:
                    outbox.queued.popleft()
            await self._send_latest(client)
            if not (outbox.queued or outbox.latest or self._closing):
                await outbox.filled.wait()

    async def _send_latest(self, client: Client) -> None:
        if (status := self._outbox.latest.pop("status", None)) is not None:
            for_clients = {"sent": stamp(utc_ms()), "verifies_names": self._broker.verifies_names}
            await self._publish(client, "status", encode(status | for_clients), retain=True)
        if (telemetry := self._outbox.latest.pop("telemetry", None)) is None:
            return
        if self._speaks_5 and not self._rights.has_tried("telemetry"):
            await self._publish(client, "telemetry", encode(telemetry))  # only an acknowledgement can show a refusal
        else:
            await client.publish(topic(self._bench, "telemetry"), encode(telemetry))

    async def _publish(self, client: Client, name: str, payload: str, retain: bool = False) -> None:
        self._rights.note(name, await client.offer(topic(self._bench, name), payload, retain))
