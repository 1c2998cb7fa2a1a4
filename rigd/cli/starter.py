"""`rigd init`: a starter bench file, profile and service set-up."""

import os
import re
import shlex
import socket
import sys
from contextlib import suppress
from glob import glob
from pathlib import Path
from typing import Annotated

from typer import Argument

from rigd.cli.terminal import say
from rigd.errors import BadInput, RigdError

_INSTALLED = Path("/etc/rigd")
_MQTT_PORT = 1883
# How the starter's files give the ports of the console, the broker and the simulator.
_PORTS = {"RIGD_HTTP_PORT=": 8080, "RIGD_MQTT_PORT=": _MQTT_PORT, "port: ": 5020}
_SECRETS = ("rigd.env", "notify.txt")
_STEPS = """\
Wrote {files} in {folder}.

Try it:
  rigd simulate {folder}/profiles/first-test.yaml --db trial.db

Describe your bench in bench.yaml, and check it:
  rigd validate {folder}/bench.yaml {folder}/profiles/first-test.yaml
  rigd probe {folder}/bench.yaml

Then install it as a service:
  sudo sh {folder}/install.sh"""


def init(folder: Annotated[Path, Argument(metavar="DIR", help="A new folder. The bench takes its name.")]) -> None:
    """Write a starter bench file, profile and service set-up."""
    from rigd.config.bundled import DATA
    from rigd.config.json_schema import KINDS, json_schema

    name = folder.resolve().name
    if not re.fullmatch(r"[A-Za-z0-9][\w.-]{0,63}", name, re.ASCII):
        raise BadInput(f"`{name}` cannot name a bench and its service. Use letters, digits, `-` and `_`.")
    starter, service = DATA / "profiles" / "starter", DATA / "systemd"
    sources = {path.relative_to(top): path for top in (starter, service) for path in sorted(top.rglob("*.*"))}
    texts = {relative: source.read_text("utf-8").replace("my-bench", name) for relative, source in sources.items()}
    texts |= {Path("schemas", f"{kind}.json"): json_schema(kind) for kind in KINDS}
    if taken := [str(relative) for relative in texts if os.path.lexists(folder / relative)]:
        raise RigdError(f"{folder} already has {', '.join(taken)}. Nothing was written.")
    ports = _own_ports(folder)
    for key, usual in _PORTS.items():
        texts = {relative: text.replace(f"{key}{usual}", f"{key}{ports[usual]}") for relative, text in texts.items()}
    python = sys.executable.replace("%", "%%")
    try:
        for relative, text in texts.items():
            (folder / relative).parent.mkdir(parents=True, exist_ok=True)
            (folder / relative).touch(0o600 if relative.name in _SECRETS else 0o644)
            (folder / relative).write_text(text.replace("/opt/rigd/bin/python", f'"{python}"'), "utf-8")
    except OSError as error:
        raise RigdError(f"cannot write in {folder}: {error.strerror}") from error
    say(_STEPS.format(files=f"{len(texts)} files", folder=shlex.quote(str(folder))))
    if (port := ports[_MQTT_PORT]) != _MQTT_PORT:
        say(f"\nPort {_MQTT_PORT} is taken. For commands such as `rigd status`: export RIGD_MQTT_PORT={port}")
    if Path(sys.prefix).parts[1:2] in (("home",), ("root",), ("tmp",)):
        say("\nThe service may be unable to read a rigd in a home or temporary folder. Install it in /opt/rigd.")


def _own_ports(folder: Path) -> dict[int, int]:
    """For each usual port, one that no program holds, and that no bench beside this one or installed names."""
    taken: set[int] = set()
    for parent in (folder.resolve().parent, _INSTALLED):
        for neighbour in glob("*/rigd.env", root_dir=parent):
            for path in (parent / neighbour, (parent / neighbour).with_name("bench.yaml")):
                with suppress(OSError):
                    text = path.read_text("utf-8", errors="replace")
                    taken.update(int(port) for port in re.findall(r"(?:_PORT=|port: )\W?(\d{1,5})", text))
    return {usual: first_free_port(usual, taken) for usual in _PORTS.values()}


def first_free_port(usual: int, taken: set[int]) -> int:
    for port in range(usual, 65536):
        if port not in taken:
            with suppress(OSError), socket.socket() as probe:
                probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
                probe.bind(("127.0.0.1", port))
                return port
    return usual
