"""`rigd user`: the console's logins."""

import sys
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Option, prompt

from rigd.cli.terminal import say


def user(
    name: str,
    users: Annotated[Path, Option(envvar="RIGD_USERS", help="The file of users. It is made if need be.")],
    role: Annotated[str, Option(metavar="viewer|operator")] = "viewer",
    remove: Annotated[bool, Option("--remove")] = False,
) -> None:
    """Add a login to the console, or change or remove one. It asks for the password."""
    from rigd.users import set_user

    password = None
    if not remove:
        ask = partial(prompt, "Password", hide_input=True, confirmation_prompt=True)
        password = ask() if sys.stdin.isatty() else sys.stdin.readline().rstrip("\r\n")
    set_user(users, name, role, password)
    say(f"{name} is removed." if remove else f"{name} has the role {role}.")
