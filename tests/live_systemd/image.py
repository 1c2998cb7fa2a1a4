"""Builds the guest: Debian's kernel, a busybox initrd, and a small disk. Its programs are this PC's, read-only."""

import compileall
import lzma
import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
from dataclasses import dataclass
from pathlib import Path

TOP = Path(__file__).resolve().parents[2]
SOURCES = ("rigd", "drivers", "simulator", "profiles", "systemd", "tests/support", "tests/live_systemd")
MODULES = ("virtio_pci", "virtio_blk", "crc32c_generic", "ext4", "9pnet_virtio", "9p")
SOURCE, LIBRARIES = "/opt/source", "/opt/libraries"  # in the guest

INIT = """\
#!/busybox sh
set -e
/busybox mount -t devtmpfs dev /dev
for module in /modules/*; do /busybox insmod "$module"; done
/busybox mount -t ext4 /dev/vda /new
share() {{
    /busybox mkdir -p "/new$2"
    /busybox mount -t 9p -o ro,trans=virtio,version=9p2000.L,cache=loose,msize=512000 "$1" "/new$2"
}}
# Until the first boot, the files belong to whoever built the disk.
[ -e /new/etc/rigd ] || /busybox chown -R 0:0 /new
{shares}
exec /busybox switch_root /new /usr/lib/systemd/systemd
"""
CHECKS_UNIT = """\
[Unit]
# It holds the fake device, which must be there before the service starts and after it has stopped.
Before=rigd@bench-1.service
FailureAction=poweroff
[Service]
Type=notify
TimeoutStartSec=infinity
OOMScoreAdjust=-1000
ExecStart=/opt/rigd/bin/python -m tests.live_systemd.guest
"""


@dataclass(frozen=True)
class Guest:
    kernel: Path
    initrd: Path
    disk: Path
    shares: dict[Path, str]  # where each of this PC's folders shows in the guest


def build(cache, folder):
    os.umask(0o022)
    shares = {Path("/usr"): "/usr", Path(sysconfig.get_path("purelib")): LIBRARIES}
    if not python().is_relative_to("/usr"):
        shares[Path(sys.base_prefix)] = sys.base_prefix
    kernel = unpacked_kernel(cache)
    return Guest(next(kernel.rglob("vmlinuz-*")), initrd(folder, kernel, shares), disk(folder), shares)


def python():
    """Debian's own if it fits the venv's libraries, since it is much faster than most other builds."""
    name = f"python{sysconfig.get_python_version()}"
    if (debians := Path("/usr/bin", name)).exists():
        return debians
    return Path(sys.base_prefix, "bin", name)


def unpacked_kernel(cache):
    """Nothing is installed on this PC."""
    if not (kernel := cache / "kernel").exists():
        if not any(cache.glob("linux-image-*.deb")):
            needs = subprocess.run(["apt-cache", "depends", "linux-image-amd64"], capture_output=True, text=True)
            if not (package := re.search(r"Depends: (linux-image-\S+)", needs.stdout)):
                sys.exit("apt knows no linux-image-amd64. Run: sudo apt-get update")
            subprocess.run(["apt-get", "download", package[1]], cwd=cache, check=True)
        subprocess.run(["dpkg-deb", "-x", next(cache.glob("linux-image-*.deb")), cache / "unpacking"], check=True)
        (cache / "unpacking").rename(kernel)
    return kernel


def modules_in_order(kernel):
    """Each module's code, after that of the modules that it depends on."""
    files = {path.name.split(".")[0].replace("-", "_"): path for path in kernel.rglob("*.ko*")}
    ordered = {}

    def add(name):
        if name in ordered or name not in files:  # one that has no file is built in
            return
        code = files[name].read_bytes()
        if files[name].suffix == ".xz":
            code = lzma.decompress(code)
        for other in re.search(rb"\0depends=([^\0]*)", code)[1].decode().split(","):
            add(other.replace("-", "_"))
        ordered[name] = code

    for name in MODULES:
        add(name)
    return ordered


def initrd(folder, kernel, shares):
    top = folder / "initrd"
    for name in ("dev", "new", "modules"):
        (top / name).mkdir(parents=True)
    shutil.copy("/usr/bin/busybox", top)
    for number, (name, code) in enumerate(modules_in_order(kernel).items()):
        (top / "modules" / f"{number:02}-{name}.ko").write_bytes(code)
    mounts = [f"share share{number} {shlex.quote(place)}" for number, place in enumerate(shares.values())]
    (top / "init").write_text(INIT.format(shares="\n".join(mounts)))
    (top / "init").chmod(0o755)
    names = "\n".join(str(path.relative_to(top)) for path in sorted(top.rglob("*")))
    with (folder / "initrd.cpio").open("wb") as archive:
        subprocess.run(
            ["cpio", "--quiet", "-o", "-H", "newc"], input=names.encode(), stdout=archive, cwd=top, check=True
        )
    return folder / "initrd.cpio"


def disk(folder):
    top = folder / "root"
    wanted = top / "etc/systemd/system/multi-user.target.wants"
    wanted.mkdir(parents=True)
    for name in ("dev", "proc", "sys", "run", "tmp", "root", "srv", "var/tmp", "var/lib", "var/log"):
        (top / name).mkdir(parents=True)
    for name in ("bin", "sbin", "lib", "lib64"):
        (top / name).symlink_to(f"usr/{name}")
    for name in ("passwd", "group"):
        shutil.copy(f"/usr/share/base-passwd/{name}.master", top / "etc" / name)
    (top / "etc/machine-id").write_text("1" * 32 + "\n")
    (top / "etc/hosts").write_text("127.0.0.1 localhost\n")
    (wanted.parent / "checks.service").write_text(CHECKS_UNIT)
    (wanted / "checks.service").symlink_to("../checks.service")
    install_rigd(top)
    subprocess.run(
        ["/usr/sbin/mke2fs", "-q", "-t", "ext4", "-d", top, folder / "disk", "4G"],
        check=True,
        stdout=subprocess.DEVNULL,
    )
    return folder / "disk"


def install_rigd(top):
    """A venv in /opt/rigd, as the manual has it, with a copy of this clone and the libraries of the venv that runs."""
    source = top / SOURCE.lstrip("/")
    for name in SOURCES:
        shutil.copytree(TOP / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(TOP / "pyproject.toml", source)
    subprocess.run(["chmod", "-R", "a+rX", source], check=True)
    compileall.compile_dir(source, quiet=1, ddir=SOURCE)
    subprocess.run([python(), "-m", "venv", "--without-pip", top / "opt/rigd"], check=True)
    paths = [SOURCE, f"{SOURCE}/drivers", f"{SOURCE}/simulator", LIBRARIES]
    (next(top.glob("opt/rigd/lib/*/site-packages")) / "rigd.pth").write_text("\n".join(paths))
