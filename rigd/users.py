"""The console's users: a file with a line `name:role:salt:hash` for each."""

import hashlib
import hmac
import os
import re
import secrets
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from rigd.config.text import read_text
from rigd.errors import BadInput
from rigd.files import replacing

ROLES = ("viewer", "operator")
_NAME = r"\w[\w .@-]{0,63}"
_LINE = re.compile(rf"({_NAME}):({'|'.join(ROLES)}):([0-9a-f]{{32}}):([0-9a-f]{{64}})")
_SHORTEST_PASSWORD = 8


@dataclass(frozen=True)
class User:
    name: str
    role: str
    salt: str = ""
    hash: str = ""

    def has_password(self, password: str) -> bool:
        return hmac.compare_digest(_hashed(password, self.salt), self.hash)


def _hashed(password: str, salt: str) -> str:
    return hashlib.scrypt(
        password.encode(errors="replace"), salt=bytes.fromhex(salt), n=2**14, r=8, p=5, dklen=32
    ).hex()


def read_users(path: Path) -> dict[str, User]:
    users = {}
    for number, line in enumerate(read_text(path, 2**20).split("\n"), 1):
        if line.strip() and not line.startswith("#"):
            if (found := _LINE.fullmatch(line.strip())) is None:
                raise BadInput(f"{path}:{number}: this is no user. Take the line out, and use `rigd user`.")
            users[found[1]] = User(*found.groups())
    return users


def set_user(path: Path, name: str, role: str, password: str | None) -> None:
    """With no password, the user is removed."""
    users = read_users(path) if path.exists() else {}
    if password is None:
        if users.pop(name, None) is None:
            raise BadInput(f"{path} has no user `{name}`")
    elif not re.fullmatch(_NAME, name) or role not in ROLES or len(password) < _SHORTEST_PASSWORD:
        raise BadInput(
            f"a user needs a plain name, the role viewer or operator, and a password of {_SHORTEST_PASSWORD} characters"
        )
    else:
        users[name] = User(name, role, salt := secrets.token_hex(16), _hashed(password, salt))
    with replacing(path) as draft:
        draft.touch(0o640)
        # The service reads it through its group.
        with suppress(PermissionError):
            os.chown(draft, -1, (path if path.exists() else path.parent).stat().st_gid)
        draft.write_text("".join(f"{u.name}:{u.role}:{u.salt}:{u.hash}\n" for u in users.values()), "utf-8")
