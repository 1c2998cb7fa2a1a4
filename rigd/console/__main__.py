"""The console's process. The daemon gives it its settings as one line of JSON."""

import asyncio
import json
import logging
import os
import socket
import sys
from collections.abc import Coroutine
from contextlib import nullcontext, suppress
from pathlib import Path

from rigd.tether import ALIVE, BEAT, READY, report, tether

_NICENESS = 10  # the control process comes first


def main() -> None:
    settings = json.loads(sys.stdin.readline())
    tether()
    import uvicorn

    from rigd.console.app import make_app

    logging.basicConfig(level=logging.ERROR)
    config = uvicorn.Config(
        make_app(settings), log_config=None, access_log=False, proxy_headers=False, ssl_certfile=settings["certificate"]
    )
    try:
        config.load()
    except OSError as error:
        report(f"{settings['certificate']} must hold a certificate and its key: {error}")
        return
    server = uvicorn.Server(config)
    server.capture_signals = nullcontext  # type: ignore[method-assign,assignment]
    os.setpriority(os.PRIO_PROCESS, 0, _NICENESS)  # only now, so that it is soon back on a busy PC
    with suppress(OSError):  # where Linux shares the cores by session, only the session's niceness counts
        Path("/proc/self/autogroup").write_text(str(_NICENESS))
    report(READY)
    asyncio.run(_beat_while(server.serve([socket.socket(fileno=settings["socket"])])))


async def _beat_while(serving: Coroutine[None, None, None]) -> None:
    """From the loop that answers requests, so a loop that is stuck shows as silence."""
    task = asyncio.create_task(serving)
    while not task.done():
        report(ALIVE)
        await asyncio.wait([task], timeout=BEAT)
    await task


if __name__ == "__main__":
    main()
