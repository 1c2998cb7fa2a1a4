"""Runs the service under a live systemd in a QEMU guest: `make live-systemd`. The guest has no network card."""

import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tests.live_systemd import image
from tests.live_systemd.checks import BOOTS

CACHE = image.TOP / ".live_systemd_cache"
LOG = CACHE / "console.log"
LONGEST_BOOT = 3600  # s, with its checks
PACKAGES = {
    "qemu-system-x86": "/usr/bin/qemu-system-x86_64",
    "busybox-static": "/usr/bin/busybox",
    "cpio": "/usr/bin/cpio",
    "e2fsprogs": "/usr/sbin/mke2fs",
    "systemd": "/usr/lib/systemd/systemd",
}
# The guest's clock counts instructions, so the unit's own timeouts hold however slow or busy this PC is.
MACHINE = "-accel tcg -cpu Nehalem -smp 1 -m 1536 -icount shift=0 -nic none -nodefaults -display none -no-reboot"
MASKED = ("getty.target", "dbus.socket", "dbus.service", "systemd-logind.service", "systemd-firstboot.service")


def qemu_command(guest):
    options = ["console=ttyS0", "quiet", "panic=-1", "systemd.unit=multi-user.target", "systemd.show_status=0"]
    options += ["systemd.journald.forward_to_console=1", *(f"systemd.mask={unit}" for unit in MASKED)]
    options += ["mitigations=off", "norandmaps", "init_on_alloc=0"]  # these spare the emulator much work
    command = ["nice", PACKAGES["qemu-system-x86"], *MACHINE.split(), "-append", " ".join(options)]
    command += ["-kernel", guest.kernel, "-initrd", guest.initrd]
    command += ["-drive", f"file={escaped(guest.disk)},format=raw,if=virtio,cache=unsafe"]
    for number, folder in enumerate(guest.shares):
        share = f"local,path={escaped(folder)},mount_tag=share{number},security_model=none,readonly=on,multidevs=remap"
        command += ["-virtfs", share]
    # The first serial port is the guest's console, and the second carries the verdicts.
    command += ["-chardev", f"file,id=log,path={escaped(LOG)},append=on", "-serial", "chardev:log", "-serial", "stdio"]
    return command


def escaped(path):
    return str(path).replace(",", ",,")


def boot(guest):
    """Gives each verdict as it comes, until the guest reboots or powers off."""
    command = ["timeout", "--foreground", str(LONGEST_BOOT), *qemu_command(guest)]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True) as qemu:
        try:
            yield from (line.strip() for line in qemu.stdout if line.strip())
        finally:
            qemu.terminate()


def main():
    if missing := [package for package, program in PACKAGES.items() if not shutil.which(program)]:
        sys.exit(f"This needs Debian on x86-64, and: sudo apt-get install {' '.join(missing)}")
    signal.signal(signal.SIGTERM, lambda *_: sys.exit("Ended early."))  # so that the guest is ended too
    began = time.monotonic()
    CACHE.mkdir(exist_ok=True)
    LOG.write_text("")
    print(f"The guest's journal goes to {LOG}", flush=True)
    passed = 0
    with tempfile.TemporaryDirectory(dir=CACHE) as folder:
        guest = image.build(CACHE, Path(folder))
        for _ in BOOTS:
            for verdict in boot(guest):
                print(verdict, flush=True)
                passed += verdict.startswith("pass")
    total = sum(len(checks) for checks in BOOTS)
    print(f"{passed} of {total} checks passed, in {(time.monotonic() - began) / 60:.1f} minutes.")
    sys.exit(0 if passed == total else 1)


if __name__ == "__main__":
    main()
