"""Finds out what the broker lets the daemon do, and warns of what it does not."""

import asyncio
import logging
import re
import secrets

from paho.mqtt.reasoncodes import ReasonCode

from rigd.mqtt.broker import Broker, topic
from rigd.mqtt.client import Client

log = logging.getLogger(__name__)

PROBE = "command/probe"
_LOOK, _LOOKS = 0.25, 12  # s, and how often; a stall of the daemon uses up only one
_FIRST_FAILURE = 0x80  # of MQTT's reason codes


class Rights:
    """Mosquitto grants any subscription, and then withholds the messages. So the daemon sends itself one."""

    def __init__(self, broker: Broker, bench: str) -> None:
        self.probe = f'{{"probe": "{secrets.token_hex(8)}"}}'
        self.hears_commands = self.hears_online = False
        self._broker, self._bench = broker, bench
        self._speaks_5 = False
        self._may_probe, self._awaits_probe = True, False
        self._tried: set[str] = set()  # topics, on this connection
        self._denied: set[str] = set()
        self._said: set[str] = set()

    @staticmethod
    def is_probe(payload: bytes) -> bool:
        return re.fullmatch(rb'\{"probe": "[0-9a-f]{16}"\}', payload) is not None

    def begin(self, subscribed: int | ReasonCode, speaks_5: bool) -> None:
        """With each connection, and the broker's answer to the subscription to commands."""
        self.hears_commands = self.hears_online = self._awaits_probe = False
        self._speaks_5 = speaks_5
        self._tried.clear()
        if (subscribed if isinstance(subscribed, int) else subscribed.value) >= _FIRST_FAILURE:
            self._warn(f"denies the subscription to {self._topic('command/#')}, so no command can arrive")

    async def send_probe(self, client: Client) -> None:
        """The daemon needs no right to publish commands, so a refusal is no fault. Some brokers hang up instead."""
        if self._may_probe:
            self._may_probe = False
            self._awaits_probe = await client.offer(self._topic(PROBE), self.probe) is None
            self._may_probe = True

    def has_tried(self, name: str) -> bool:
        return name in self._tried

    def note(self, name: str, refusal: str | None) -> None:
        """The broker's answer to a message on that topic."""
        self._tried.add(name)
        if refusal is not None and name not in self._denied:
            self._denied.add(name)
            log.warning("the broker at %s denies publishing to %s: %s", self._broker, self._topic(name), refusal)
        elif refusal is None and name in self._denied:
            self._denied.remove(name)
            log.info("the broker at %s takes %s again", self._broker, self._topic(name))

    async def review(self) -> None:
        """Once online at an outside broker: says what has not come back."""
        if not self._speaks_5:
            self._warn(
                "speaks only MQTT 3.1.1, where clearing a retained command cannot be told from an empty command, "
                "and is obeyed. Clear one only while the daemon is down"
            )
        for _ in range(_LOOKS):
            await asyncio.sleep(_LOOK)
        if self._awaits_probe and not self.hears_commands:
            doubt = "" if self._speaks_5 else ", unless it only denied the daemon's test message"
            self._warn(f"passes on nothing from {self._topic('command/#')}, so no command can arrive{doubt}")
        if not self.hears_online and not self._speaks_5:
            self._warn(f"does not pass back {self._topic('online')}, so it may be denying what the daemon publishes")

    def _topic(self, name: str) -> str:
        return topic(self._bench, name)

    def _warn(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            log.warning("the broker at %s %s.", self._broker, text)
