"""Decides who may see the bench and who may command it."""

import asyncio
import base64
import hmac
import ipaddress
import socket
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

from fastapi import HTTPException, Request

from rigd.users import User, read_users

SESSION = 7 * 86_400  # s
_NOBODY = User("", "viewer", "00" * 16, "0")
_AT_THE_PC = User("console", "operator")
_PENALTY = 1.0  # s after a wrong password, during which no other is tried
_MOST_BYTES = 64 * 1024


class Gate:
    def __init__(self, bench: str, users: Path | None, names: Sequence[str]) -> None:
        # Cookies ignore the port, and several benches may share a PC.
        self.cookie = "rigd-" + bench.encode().hex()
        self.has_logins = users is not None
        self._users = users
        self._names = {"localhost", *(name.lower() for name in names)}
        if users is not None:
            self._names |= {socket.gethostname().lower(), f"{socket.gethostname().lower()}.local"}
        self._known: dict[str, User] = {}  # by Basic header, since a hash is slow on purpose
        self._trying = asyncio.Lock()

    def refusal(self, request: Request) -> str | None:
        """A foreign name may have been pointed at this PC, and a foreign page may be open in the same browser."""
        headers = request.headers
        host, origin = headers.get("host", ""), headers.get("origin")
        if not self._is_ours(host):
            return "this host name is not the console's. `rigd serve --http-name` adds one."
        if origin is not None and origin.partition("://")[2] != host:
            return "this request comes from another site"
        if headers.get("sec-fetch-site", "none") not in ("none", "same-origin") and request.url.path != "/":
            return "this request comes from another site"
        if request.method not in ("GET", "HEAD"):
            size = headers.get("content-length", "")
            if not headers.get("content-type", "").startswith("application/json"):
                return "only JSON is taken"
            if not size.isdecimal() or int(size) > _MOST_BYTES:
                return f"a request needs a length, of {_MOST_BYTES // 1024} KiB at most"
        return None

    def _is_ours(self, host: str) -> bool:
        with suppress(ValueError):
            name = urlsplit(f"//{host}").hostname or ""
            return name in self._names or ipaddress.ip_address(name).is_loopback or self.has_logins
        return False

    async def log_in(self, name: str, password: str) -> User:
        user = read_users(self._users).get(name, _NOBODY) if self._users else _NOBODY
        async with self._trying:
            if not await asyncio.to_thread(user.has_password, password):
                await asyncio.sleep(_PENALTY)
                raise HTTPException(401, "the name or the password is wrong")
        return user

    def ticket(self, user: User, until: int | None = None) -> str:
        """Signed with the password's hash: it outlives a restart of the console, but not a change of password."""
        text = f"{user.name.encode().hex()}.{until or int(time.time()) + SESSION}"
        return f"{text}.{hmac.new(user.hash.encode(), (self.cookie + text).encode(), 'sha256').hexdigest()}"

    async def user(self, request: Request) -> User:
        """The file is read each time, so a user who is taken out of it is out at once."""
        if self._users is None:
            return _AT_THE_PC
        users, given = read_users(self._users), request.cookies.get(self.cookie, "")
        with suppress(ValueError, KeyError, TypeError):
            name, until, _ = given.split(".")
            user = users[bytes.fromhex(name).decode()]
            if int(until) > time.time() and hmac.compare_digest(given, self.ticket(user, int(until))):
                return user
        if (header := request.headers.get("authorization", "")).startswith("Basic "):
            if self._known.get(header) not in users.values():
                with suppress(ValueError):
                    name, _, password = base64.b64decode(header[6:]).decode().partition(":")
                    self._known = {header: await self.log_in(name, password)} | dict(list(self._known.items())[:100])
            if (known := self._known.get(header)) is not None and known in users.values():
                return known
        raise HTTPException(401, "log in first")
