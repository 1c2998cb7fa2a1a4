"""The demo's operator: it starts the run over MQTT and watches it to its end."""

import asyncio
from collections.abc import Mapping

from rigd.cli.terminal import on_signals, progress
from rigd.config.bench import Bench
from rigd.daemon.serve import Options, running
from rigd.errors import RigdError
from rigd.mqtt.remote import Remote, connect

_PROFILE = "pump-alt-300"
_SPECIMENS = {"a": "P-001", "b": "P-002"}


async def run_demo(bench: Bench, options: Options, parameters: Mapping[str, str]) -> int:
    ending = on_signals()
    async with running(bench, options) as daemon:
        await daemon.wait(daemon.door.online)
        async with connect(daemon.broker, bench.name) as remote:
            operating = asyncio.create_task(_operate(remote, parameters, ending, str(daemon.broker)))
            await daemon.wait(operating)
            return await operating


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
            if not stopping and (ending.is_set() or status["state"] != "running"):
                stopping = True
                await remote.command("stop", operator="demo")
    return run
