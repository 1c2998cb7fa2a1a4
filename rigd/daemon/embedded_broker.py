"""The embedded broker. It runs as a child process: inside the daemon it would stall the tick."""

import asyncio
import logging
import os
import sys
from typing import Any

from amqtt.broker import Broker
from amqtt.errors import BrokerError

from rigd.tether import tether

_QUIET_TURNS, _MOST_TURNS = 30, 100_000


class _MendedBroker(Broker):  # type: ignore[misc]
    """amqtt drops what a client publishes just before it leaves, which is how `mosquitto_pub` sends a stop.
    It also sends a new client the retained messages of everyone's subscriptions."""

    async def _client_message_loop(self, session: Any, handler: Any) -> None:
        wait_disconnect = handler.wait_disconnect

        async def disconnect_last() -> Any:
            packet = await wait_disconnect()
            await _delivered(session)
            return packet

        handler.wait_disconnect = disconnect_last
        await super()._client_message_loop(session, handler)

    async def _publish_retained_messages_for_subscription(self, subscription: tuple[str, int], session: Any) -> None:
        if any(subscriber is session for subscriber, _ in self._subscriptions.get(subscription[0], ())):
            await super()._publish_retained_messages_for_subscription(subscription, session)

    async def _initialize_client_session(self, reader: Any, *arguments: Any) -> Any:
        handler, session = await super()._initialize_client_session(reader, *arguments)
        read = reader.read

        async def end_last(size: int = -1) -> Any:
            try:
                return await read(size)
            except (asyncio.IncompleteReadError, ConnectionError):
                await _delivered(session)
                raise

        reader.read = end_last
        return handler, session


async def _delivered(session: Any) -> None:
    """A message passes through several tasks, each a turn of the loop, before it is in the queue or out of it."""
    quiet = 0
    for _ in range(_MOST_TURNS):
        await asyncio.sleep(0)
        quiet = quiet + 1 if session.delivered_message_queue.empty() else 0
        if quiet == _QUIET_TURNS:
            return


async def _serve(port: int) -> None:
    config = {
        # Loopback only: anyone who can reach it may command the bench.
        "listeners": {"default": {"type": "tcp", "bind": f"127.0.0.1:{port}"}},
        "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
        "session_expiry_interval": 60,
    }
    try:
        await _MendedBroker(config).start()
    except BrokerError:
        os._exit(1)
    print("ready", flush=True)
    await asyncio.Event().wait()


if __name__ == "__main__":
    tether()
    logging.disable()
    asyncio.run(_serve(int(sys.argv[1])))
