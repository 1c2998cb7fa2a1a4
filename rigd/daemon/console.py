"""Starts the console's process. The daemon holds its socket, so the address stays through a restart."""

import ipaddress
import json
import socket
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass
from pathlib import Path

from rigd.config.bench import Bench
from rigd.daemon.child import Child
from rigd.errors import BadInput, RigdError
from rigd.mqtt.broker import Broker
from rigd.users import read_users

DEFAULT_PORT = 8080


@dataclass(frozen=True)
class ConsoleOptions:
    host: str = "127.0.0.1"
    port: int | None = None  # None for the default one, or else any that is free
    users: Path | None = None
    names: Sequence[str] = ()
    certificate: Path | None = None

    def __post_init__(self) -> None:
        try:
            is_local = self.host == "localhost" or ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            raise BadInput("--http-host is an address of this PC, such as 0.0.0.0 for all of them") from None
        if self.users is None and (self.names or not is_local):
            raise BadInput("beyond loopback the console needs a login. Add users with `rigd user`, and give --users.")
        if self.users is not None and not read_users(self.users):
            raise BadInput(f"{self.users} names no user. Add one with `rigd user`.")


def _listen(options: ConsoleOptions) -> socket.socket:
    family = socket.AF_INET6 if ":" in options.host else socket.AF_INET
    for port in (DEFAULT_PORT, 0) if options.port is None else (options.port,):
        try:
            return socket.create_server((options.host, port), family=family)
        except OSError as error:
            problem = error
    raise RigdError(f"the console cannot listen at {options.host}:{port}: {problem.strerror}. See --http-port.")


@asynccontextmanager
async def console(
    options: ConsoleOptions, bench: Bench, broker: Broker, database: Path, profiles: Sequence[Path], secret: str
) -> AsyncIterator[str]:
    """Gives its address at once. Requests wait in the socket until the process is up.

    With the `secret`, it signs the commands of those who have logged in.
    """
    with _listen(options) as listener:
        settings = {
            "socket": listener.fileno(),
            "bench": {
                "name": bench.source.name,
                "text": bench.source.text,
                "models": bench.models,
                "title": bench.name,
            },
            "broker": str(broker),
            "username": broker.username,
            "secret": secret,
            "database": str(database.resolve()),
            "profiles": [str(folder.resolve()) for folder in profiles],
            "users": options.users and str(options.users.resolve()),
            "names": list(options.names),
            "certificate": options.certificate and str(options.certificate.resolve()),
        }
        child = Child("the console", "rigd.console", greeting=json.dumps(settings), fds=[listener.fileno()])
        host = socket.gethostname() if options.host in ("0.0.0.0", "::") else options.host
        async with child.running(awaited=False):
            scheme = "https" if options.certificate else "http"
            yield f"{scheme}://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}/"
