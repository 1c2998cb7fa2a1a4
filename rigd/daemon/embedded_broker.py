"""The embedded broker. It runs as a child process: inside the daemon it would stall the tick."""

import asyncio
import logging
import os
import re
import sys
from functools import partial
from pathlib import Path
from typing import Any

from amqtt.broker import Broker
from amqtt.errors import BrokerError

from rigd.daemon.broker_connection import Reader, Writer
from rigd.tether import ALIVE, BEAT, READY, report, tether

_QUIET_TURNS, _MOST_TURNS = 30, 100_000
_KEEPALIVES = 1.5  # of silence, as MQTT says
_ACKNOWLEDGED_WITHIN = 5  # s
_MOST_MEMORY = 400  # MB
_COMMAND = re.compile("rigd/[^/]*/command/")


class _MendedBroker(Broker):  # type: ignore[misc]
    """amqtt drops what a client publishes just before it leaves, which is how `mosquitto_pub` sends a stop.
    It also sends a new client the retained messages of everyone's subscriptions, and drops no client
    that is silent or stalled."""

    async def stream_connected(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, listener_name: str
    ) -> None:
        incoming, outgoing = Reader(reader), Writer(writer)
        watching = asyncio.create_task(incoming.fall_silent())
        watching.add_done_callback(lambda _: outgoing.hang_up())
        try:
            await self.external_connected(incoming, outgoing, listener_name)
        finally:
            watching.cancel()

    async def _handle_message_delivery(self, session: Any, handler: Any, delivery: asyncio.Future[Any]) -> bool:
        message = delivery.result()
        if message is not None and _is_deletion(message.topic, message.data, message.retain):
            await self.retain_message(session, message.topic, b"")
            return True
        return bool(await super()._handle_message_delivery(session, handler, delivery))

    def is_working(self) -> bool:
        return not (self._broadcast_task.done() or self._session_monitor_task.done())

    async def _client_message_loop(self, session: Any, handler: Any) -> None:
        wait_disconnect = handler.wait_disconnect

        async def disconnect_last() -> Any:
            packet = await wait_disconnect()
            await _delivered(session)
            return packet

        handler.wait_disconnect = disconnect_last
        await super()._client_message_loop(session, handler)
        if self._get_handler(session) is handler and session.transitions.is_connected():
            session.transitions.disconnect()  # after a bad topic, amqtt would keep the session for ever

    async def _publish_retained_messages_for_subscription(self, subscription: tuple[str, int], session: Any) -> None:
        if any(subscriber is session for subscriber, _ in self._subscriptions.get(subscription[0], ())):
            await super()._publish_retained_messages_for_subscription(subscription, session)

    async def _initialize_client_session(self, reader: Reader, *arguments: Any) -> Any:
        handler, session = await super()._initialize_client_session(reader, *arguments)
        reader.patience = session.keep_alive * _KEEPALIVES or None
        reader.before_the_end = partial(_delivered, session)
        handler.mqtt_publish = partial(handler.mqtt_publish, ack_timeout=_ACKNOWLEDGED_WITHIN)
        if session.will_flag and _is_deletion(session.will_topic, session.will_message, session.will_retain):
            session.will_flag = False
        return handler, session


def _is_deletion(topic: str, payload: bytes, retain: bool) -> bool:
    """Of a retained command. MQTT 3.1.1 would pass it on as a plain empty message, which is a command."""
    return retain and not payload and _COMMAND.match(topic) is not None


async def _delivered(session: Any) -> None:
    """A message passes through several tasks, each a turn of the loop, before it is in the queue or out of it."""
    quiet = 0
    for _ in range(_MOST_TURNS):
        await asyncio.sleep(0)
        quiet = quiet + 1 if session.delivered_message_queue.empty() else 0
        if quiet == _QUIET_TURNS:
            return


def _resident_megabytes() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


async def _serve(port: int) -> None:
    config = {
        # Loopback only: anyone who can reach it may command the bench.
        "listeners": {"default": {"type": "tcp", "bind": f"127.0.0.1:{port}"}},
        "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
        "session_expiry_interval": 60,
    }
    broker = _MendedBroker(config)
    try:
        await broker.start()
    except BrokerError:
        os._exit(1)
    report(READY)
    while broker.is_working():
        if _resident_megabytes() > _MOST_MEMORY:
            report(f"the embedded broker has grown beyond {_MOST_MEMORY} MB")
            break
        report(ALIVE)
        await asyncio.sleep(BEAT)
    os._exit(1)


if __name__ == "__main__":
    tether()
    logging.disable()
    asyncio.run(_serve(int(sys.argv[1])))
