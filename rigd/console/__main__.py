"""The console's process. The daemon gives it its settings as one line of JSON."""

import json
import logging
import os
import socket
import sys
from contextlib import nullcontext, suppress
from pathlib import Path

from rigd.tether import tether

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
        print(f"{settings['certificate']} must hold a certificate and its key: {error}", flush=True)
        return
    server = uvicorn.Server(config)
    server.capture_signals = nullcontext  # type: ignore[method-assign,assignment]
    os.setpriority(os.PRIO_PROCESS, 0, _NICENESS)  # only now, so that it is soon back on a busy PC
    with suppress(OSError):  # where Linux shares the cores by session, only the session's niceness counts
        Path("/proc/self/autogroup").write_text(str(_NICENESS))
    print("ready", flush=True)
    server.run([socket.socket(fileno=settings["socket"])])


if __name__ == "__main__":
    main()
