"""Lists all that rigd offers to other programs, one promise a line. `python -m tests.release.surface` prints it."""

import inspect
import json
import sqlite3
from contextlib import closing
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

from typer.main import get_command

import rigd
import rigd.life
import rigd_drivers
import rigd_simulator
from rigd.cli import app, sim
from rigd.config.json_schema import KINDS, json_schema
from rigd.console.app import make_app
from rigd.daemon.requests import REQUESTS
from rigd.store.database import open_for_writing
from rigd.store.log import Log, Run
from rigd.store.selection import Selection
from rigd.store.summary import Filter

HANDED_OUT = (Log, Run, rigd.life.Fit, rigd_drivers.Connection)  # rigd makes these, so their constructors are its own


def arguments(name, function):
    yield f"python {name}()"
    for place, (key, given) in enumerate(inspect.signature(function).parameters.items()):
        if given.kind is given.VAR_KEYWORD:
            keys = Filter if name.endswith(".runs") else Selection
            yield from (f"python {name}(*, {each}=)" for each in keys.__annotations__)
        elif key != "self":
            default = "" if given.default is given.empty else f"={given.default!r}"
            yield f"python {name}({'*' if given.kind is given.KEYWORD_ONLY else place}, {key}{default})"


def members(name, thing):
    if inspect.isfunction(thing):
        yield from arguments(name, thing)
        return
    yield f"python {name}"
    for key, member in vars(thing).items() if inspect.isclass(thing) else ():
        if not key.startswith("_") or (key == "__init__" and thing not in HANDED_OUT):
            yield from members(f"{name}.{key}", member)


def python():
    for module in (rigd, rigd.life, rigd_drivers, rigd_simulator):
        for name in module.__all__:
            yield from members(f"{module.__name__}.{name}", getattr(module, name))
    for kind in (Log, Run):
        yield from members(kind.__name__, kind)


def commands(name, command):
    yield f"command {name}"
    places = count(1)
    for parameter in command.params:
        flags = [flag for flag in (*parameter.opts, *parameter.secondary_opts) if flag.startswith("-")]
        yield from (f"command {name} {flag}" for flag in flags or [f"<{next(places)}: {parameter.name}>"])
        if parameter.envvar:
            yield f"variable {parameter.envvar}"
    for key, own in getattr(command, "commands", {}).items():
        yield from commands(f"{name} {key}", own)


def file_keys(kind):
    """Each key under the keys that lead to it, so that renaming a class changes nothing."""
    schema = json.loads(json_schema(kind))
    seen, waiting = set(), [(kind, schema)]
    for path, node in waiting:
        if (name := node.get("$ref")) is not None and name not in seen:
            seen.add(name)
            waiting.append((path, schema["$defs"][name.rpartition("/")[2]]))
        for key, own in sorted(node.get("properties", {}).items()):
            yield f"key {path}.{key}"
            waiting.append((f"{path}.{key}", own))
        yield from (f"key {path}={value}" for value in node.get("enum", ()))
        inner = [node.get("items"), node.get("additionalProperties"), *node.get("patternProperties", {}).values()]
        waiting += [
            (path, own) for own in (*inner, *node.get("anyOf", ()), *node.get("oneOf", ())) if isinstance(own, dict)
        ]


def routes_and_views():
    with TemporaryDirectory() as folder:
        with open_for_writing(database := Path(folder, "rig.db")):
            pass
        settings = {"bench": {"title": "b"}, "broker": "mqtt://unused", "username": None, "users": None}
        console = make_app(settings | {"names": [], "database": database, "profiles": []})
        for path, methods in console.openapi()["paths"].items():
            yield f"route {path}"
            yield from (f"route {path}?{p['name']}" for p in methods["get"].get("parameters", ()) if p["in"] == "query")
        with closing(sqlite3.connect(database)) as connection:
            query = "select v.name, c.name from sqlite_master v, pragma_table_info(v.name) c where v.type = 'view'"
            yield from (f"view {view}.{column}" for view, column in connection.execute(query))


def surface():
    lines = [*python(), *commands("rigd", get_command(app)), *commands("rigd-sim", get_command(sim.app))]
    lines += [line for kind in KINDS for line in file_keys(kind)]
    lines += [f"topic command/{verb} {key}" for verb, request in REQUESTS.items() for key in request.model_fields]
    return sorted({*lines, *routes_and_views()})


if __name__ == "__main__":
    print("\n".join(surface()))
