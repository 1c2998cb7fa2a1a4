"""Where a broker is, and how to connect to it."""

import logging
import socket
from dataclasses import dataclass
from urllib.parse import urlsplit

import aiomqtt

from rigd.errors import BadInput

DEFAULT_PORT = 1883
_PATIENCE = 5.0  # s
_KEEPALIVE = 10  # s

# rigd reports lost connections itself, in its own words.
_QUIET = logging.getLogger("rigd.mqtt.library")
_QUIET.disabled = True


@dataclass(frozen=True)
class Broker:
    host: str = "127.0.0.1"
    port: int = DEFAULT_PORT

    @classmethod
    def parse(cls, url: str) -> "Broker":
        problem = BadInput("a broker is given as mqtt://HOST or mqtt://HOST:PORT")
        try:
            parts = urlsplit(url if "://" in url else f"mqtt://{url}")
            port = parts.port
        except ValueError:
            raise problem from None
        if parts.scheme != "mqtt" or not parts.hostname or parts.path.strip("/") or parts.username or port == 0:
            raise problem
        return cls(parts.hostname, port or DEFAULT_PORT)

    def __str__(self) -> str:
        return f"mqtt://{f'[{self.host}]' if ':' in self.host else self.host}:{self.port}"

    def client(self, identifier: str | None = None, will: aiomqtt.Will | None = None) -> aiomqtt.Client:
        """A clean session, so that no command waits at the broker for a daemon that is away."""
        return aiomqtt.Client(
            self.host,
            self.port,
            identifier=identifier,
            will=will,
            clean_session=True,
            timeout=_PATIENCE,
            keepalive=_KEEPALIVE,
            logger=_QUIET,
            max_queued_incoming_messages=10_000,
            # Without this, a round trip waits 40 ms each way for Nagle's algorithm.
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )


def topic(bench: str, name: str) -> str:
    return f"rigd/{bench}/{name}"
