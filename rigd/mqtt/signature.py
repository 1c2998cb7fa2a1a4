"""How the console proves to its daemon who has logged in. Anyone on the broker can read a command, and send it again.

A signed payload is the plain one with a first key put in: `{"signature": "<time>.<digest>", ...}`. The time is the
PC's monotonic clock, which the two processes share.
"""

import hmac
import json
import re
import secrets
import time

_SIGNED = re.compile(rb'\{"signature": "(\d{1,20})\.([0-9a-f]{64})", ')
_GOOD_FOR = 60 * 10**9  # ns


def sign(secret: str, verb: str, payload: str) -> str:
    """The payload is a JSON object whose `operator` is the proven name."""
    signed_at = time.monotonic_ns()
    return f'{{"signature": "{signed_at}.{_digest(secret, signed_at, verb, payload.encode())}", {payload[1:]}'


class Signatures:
    """Each is good once, and only for the daemon that made the secret."""

    def __init__(self) -> None:
        self.secret = secrets.token_hex(32)
        self._used: set[int] = set()

    def check(self, verb: str, payload: bytes) -> tuple[bytes, str | None]:
        """The payload without its signature, and the name that this proves, if any."""
        found = _SIGNED.match(payload)
        if found is None:
            return payload, None
        plain, signed_at = b"{" + payload[found.end() :], int(found[1])
        oldest = time.monotonic_ns() - _GOOD_FOR
        self._used = {used for used in self._used if used >= oldest}
        is_genuine = hmac.compare_digest(found[2].decode(), _digest(self.secret, signed_at, verb, plain))
        if not is_genuine or signed_at < oldest or signed_at in self._used:
            return plain, None
        self._used.add(signed_at)
        return plain, json.loads(plain)["operator"]


def _digest(secret: str, signed_at: int, verb: str, payload: bytes) -> str:
    return hmac.new(secret.encode(), f"{signed_at}\0{verb}\0".encode() + payload, "sha256").hexdigest()
