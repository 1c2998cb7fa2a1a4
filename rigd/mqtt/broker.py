"""Where a broker is, and how to connect to it."""

import logging
import os
import socket
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote, urlsplit

import aiomqtt

from rigd.config.text import read_text
from rigd.errors import BadInput
from rigd.mqtt.client import Client

DEFAULT_PORT = 1883
_PORTS = {"mqtt": DEFAULT_PORT, "mqtts": 8883}
_PATIENCE = 5.0  # s
_KEEPALIVE = 10  # s
_YES, _NO = ("1", "true", "yes", "on"), ("", "0", "false", "no", "off")

# rigd reports lost connections itself, in its own words.
_QUIET = logging.getLogger("rigd.mqtt.library")
_QUIET.disabled = True


@dataclass(frozen=True)
class Broker:
    host: str = "127.0.0.1"
    port: int = DEFAULT_PORT
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = field(default=None, repr=False)
    verifies_names: bool = False  # its ACL lets only that user publish to command/<verb>/<user>

    @classmethod
    def parse(cls, url: str, username: str | None = None) -> "Broker":
        """The password and the certificates come from the environment. No message repeats the URL."""
        problem = BadInput("a broker is given as mqtt://HOST:PORT, or with TLS and a login as mqtts://USER@HOST:PORT")
        try:
            parts = urlsplit(url if "://" in url else f"mqtt://{url}")
            port = parts.port
        except ValueError:
            raise problem from None
        if parts.password is not None:
            raise BadInput(
                "a password in the broker's address would show in the process list. "
                "Put it in a file, and name that in RIGD_MQTT_PASSWORD_FILE."
            )
        if parts.scheme not in _PORTS or not parts.hostname or parts.path.strip("/") or port == 0:
            raise problem
        username = unquote(parts.username) if parts.username else username or os.environ.get("RIGD_MQTT_USERNAME")
        tls = _tls() if parts.scheme == "mqtts" else None
        password = _password() if username else None
        return cls(parts.hostname, port or _PORTS[parts.scheme], username, password, tls, _verifies_names())

    def __str__(self) -> str:
        return f"mqtt{'s' * bool(self.tls)}://{f'[{self.host}]' if ':' in self.host else self.host}:{self.port}"

    def client(self, identifier: str | None = None, will: aiomqtt.Will | None = None, mqtt_5: bool = False) -> Client:
        """A clean session, so that no command waits at the broker for a daemon that is away."""
        return Client(
            self.host,
            self.port,
            username=self.username,
            password=self.password,
            tls_context=self.tls,
            identifier=identifier,
            will=will,
            protocol=aiomqtt.ProtocolVersion.V5 if mqtt_5 else aiomqtt.ProtocolVersion.V311,
            clean_session=None if mqtt_5 else True,  # MQTT 5 has `clean_start`, which is on by default
            timeout=_PATIENCE,
            keepalive=_KEEPALIVE,
            logger=_QUIET,
            max_queued_incoming_messages=10_000,
            # Without this, a round trip waits 40 ms each way for Nagle's algorithm.
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )

    async def speaks_5(self) -> bool:
        """Older brokers turn MQTT 5 down in many ways, so one counts as older only if it takes 3.1.1 in between."""
        if await self._takes_5():
            return True
        async with self.client():
            return await self._takes_5()

    async def _takes_5(self) -> bool:
        try:
            async with self.client(mqtt_5=True):
                return True
        except aiomqtt.MqttError:
            return False


def _verifies_names() -> bool:
    given = os.environ.get("RIGD_MQTT_VERIFIES_NAMES", "").lower()
    if given not in (*_YES, *_NO):
        raise BadInput(f"RIGD_MQTT_VERIFIES_NAMES is 1 or 0, and `{given}` is neither")
    return given in _YES


def _password() -> str | None:
    if path := os.environ.get("RIGD_MQTT_PASSWORD_FILE"):
        return read_text(Path(path), 4096).rstrip("\n")
    return os.environ.get("RIGD_MQTT_PASSWORD")


def _tls() -> ssl.SSLContext:
    ca, certificate, key = (os.environ.get(f"RIGD_MQTT_{name}") or None for name in ("CA", "CERT", "KEY"))
    try:
        context = ssl.create_default_context(cafile=ca)
        if certificate is not None:
            context.load_cert_chain(certificate, key, password="")
    except OSError as error:
        raise BadInput(f"cannot load {', '.join(filter(None, (ca, certificate, key)))} for TLS: {error}") from error
    return context


def topic(bench: str, name: str) -> str:
    return f"rigd/{bench}/{name}"
