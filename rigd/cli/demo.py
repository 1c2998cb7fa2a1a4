"""The demo's operator: it starts the run over MQTT and watches it to its end."""

import asyncio
from collections.abc import Callable, Mapping
from contextlib import suppress

from typer import Exit

from rigd.cli.terminal import notice, on_signals, progress
from rigd.config.bench import Bench
from rigd.daemon.serve import Options, running
from rigd.errors import RigdError
from rigd.mqtt.remote import Remote, connect

_PROFILE = "pump-alt-300"
_SPECIMENS = {"a": "P-001", "b": "P-002"}


async def run_demo(
    bench: Bench, options: Options, parameters: Mapping[str, str], conclude: Callable[[int], None], keep: bool
) -> None:
    ending = on_signals()
    async with running(bench, options) as daemon:
        notice(f"Watch it at {daemon.console}" + " (--keep stays up afterwards)" * (not keep))
        await daemon.wait(daemon.door.online)
        async with connect(daemon.broker, bench.name) as remote:
            operating = asyncio.create_task(_operate(remote, parameters, ending, str(daemon.broker)))
            await daemon.wait(operating)
            run = await operating
        if keep and not ending.is_set():
            daemon.speed = 1
            with suppress(Exit):
                await asyncio.to_thread(conclude, run)
            notice(f"The bench now runs in real time at {daemon.console} and {daemon.broker}. Ctrl-C ends it.")
            await daemon.wait(ending)
            return
    conclude(run)


async def _operate(remote: Remote, parameters: Mapping[str, str], ending: asyncio.Event, broker: str) -> int:
    left_over = await remote.status()
    if left_over["state"] != "idle":
        raise RigdError(f"a simulated bench in this database is {left_over['state']}. Give the demo another --db.")
    reply = await remote.command(
        "start", profile=_PROFILE, specimens=_SPECIMENS, parameters=parameters, operator="demo"
    )
    if not reply["ok"]:
        raise RigdError(reply["error"])
    run: int = reply["run"]
    with progress(f"Running {_PROFILE} on a simulated bench, over Modbus TCP and MQTT ({broker})") as show:
        stopping = False
        async for name, status in remote.messages():
            if name != "status" or run not in (status["run"], status["last_run"]):
                continue
            if status["run"] is None:
                break
            show(status)
            if not stopping and (ending.is_set() or status["state"] not in ("running", "paused")):
                stopping = True
                await remote.command("stop", operator="demo")
    return run
