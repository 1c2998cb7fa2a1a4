"""Runs in the guest at each boot. It serves the fake device, which keeps its outputs through a reboot as a PLC does."""

import json
import os
import signal
import socket
import sys
import termios
import traceback
from pathlib import Path

from tests.live_systemd.checks import BOOTS, PLC_PORT, bring_under_load, systemctl
from tests.support.plc import Plc

SAVED = Path("/var/lib/checks.json")


def tell(verdict):
    with open(os.open("/dev/ttyS1", os.O_WRONLY | os.O_NOCTTY), "w") as port:
        print(verdict, file=port, flush=True)
        termios.tcdrain(port)


def run(check, plc):
    print(f"checking: {check.__doc__}", flush=True)
    try:
        check(plc)
    except Exception as error:
        traceback.print_exc()
        place = traceback.extract_tb(error.__traceback__)[1]
        tell(f"FAIL  {check.__doc__} Line {place.lineno} of checks.py: {error!r:.300}")
    else:
        tell(f"pass  {check.__doc__}")


def main():
    if "systemd.unit=multi-user.target" not in Path("/proc/cmdline").read_text() or not Path("/opt/source").is_dir():
        sys.exit("This installs services and reboots, so it runs only in the guest of `make live-systemd`.")
    saved = json.loads(SAVED.read_text()) if SAVED.exists() else {"boot": 0, "holding": []}
    boot, plc = saved["boot"], Plc(PLC_PORT)
    plc.holding.update(saved["holding"])
    plc.outputs_at_boot = plc.outputs
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.sendto(b"READY=1", os.environ.pop("NOTIFY_SOCKET"))
    for check in BOOTS[boot]:
        run(check, plc)
    if boot == len(BOOTS) - 1:
        systemctl("start", "--no-block", "poweroff.target")
        return
    bring_under_load(plc)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    try:
        systemctl("start", "--no-block", "reboot.target")
        signal.pause()
    finally:
        SAVED.write_text(json.dumps({"boot": boot + 1, "holding": list(plc.holding.items())}))


if __name__ == "__main__":
    main()
