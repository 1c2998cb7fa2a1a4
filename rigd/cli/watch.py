"""`rigd watch`: the live view in a terminal."""

import asyncio
from contextlib import suppress
from typing import Any

from rich.console import Console, Group
from rich.live import Live
from rich.text import Text

from rigd.analysis.words import figure
from rigd.cli.status import headline, status_lines
from rigd.cli.terminal import on_signals, plain, table
from rigd.mqtt.broker import Broker
from rigd.mqtt.follower import Follower
from rigd.mqtt.remote import connect

_COLOURS = {"running": "green", "tripped": "red", "idle": "white", "manual": "magenta"}
_REDRAW, _REPRINT = 0.25, 2.0  # s, on a terminal and in a pipe
_EVENTS = 6
_MOST_LISTED = 3  # stations


async def watch(broker: Broker, bench: str | None) -> None:
    async with connect(broker, bench) as remote:
        follower = Follower(broker, remote.bench)
    ending, following, console = on_signals(), asyncio.create_task(follower.run()), Console()
    with Live(console=console, auto_refresh=False, screen=console.is_terminal) as live:
        while not (ending.is_set() or following.done()):
            if console.is_terminal:
                live.update(picture(follower), refresh=True)
            elif "telemetry" in follower.latest:
                console.print(picture(follower), "")
            with suppress(TimeoutError):
                await asyncio.wait_for(ending.wait(), _REDRAW if console.is_terminal else _REPRINT)
    following.cancel()
    await asyncio.wait([following])


def picture(follower: Follower) -> Group:
    if follower.problem is not None:
        return Group(Text(f" {follower.bench}: NO DATA, {follower.problem} ", "bold reverse red"))
    status, channels, values = (
        follower.latest["status"],
        follower.latest["bench"]["channels"],
        follower.latest["telemetry"]["values"],
    )

    def shown(name: str | None) -> str | None:
        if name is None or values.get(name) is None:
            return name and "NO READING"
        states: dict[Any, str] = {number: state for state, number in channels[name]["states"].items()}
        return states.get(values[name]) or figure(values[name])

    measured = {channel["setpoint"] for channel in channels.values()}
    names, stations = [name for name in channels if name not in measured], follower.latest["bench"]["stations"]
    lines, tables = list(status_lines(status)), []
    if len(stations) > _MOST_LISTED:
        # A row for each station, or they would not fit on a screen.
        kinds = {name.partition(".")[2]: channels[name]["unit"] for name in names if channels[name]["station"]}
        own = [(s, *(shown(f"{s}.{kind}") if f"{s}.{kind}" in channels else None for kind in kinds)) for s in stations]
        tables.append(table(("", *(f"{kind}\n{unit}" for kind, unit in kinds.items())), own, range(1, len(kinds) + 1)))
        names = [name for name in names if not channels[name]["station"]]
        lines = [(label, text) for label, text in lines if not text.endswith(", in test")]
    rows = [(name, shown(name), channels[name]["unit"], shown(channels[name]["setpoint"])) for name in names]
    return Group(
        Text(f" {plain(headline(status))} ", f"bold reverse {_COLOURS.get(status['state'], 'yellow')}"),
        *(Text(plain(f"  {label:<11} {text}")) for label, text in lines),
        *tables,
        table(("channel", "value", "unit", "set-point"), rows, (1, 3)),
        "",
        *(Text(plain(f"{event['time'][11:19]}Z {event['message']}")) for event in list(follower.events)[-_EVENTS:]),
    )
