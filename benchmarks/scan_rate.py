"""The top scan rate of 16 channels, from the wire to the database with limits on, against four peers."""

import subprocess
import sys
import time
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.stand import FLAT_OUT, Stand
from benchmarks.table import Row, finish, options

HERE = Path(__file__).parent
ENVIRONMENT = HERE.parent / ".venv-peers"
PEERS = {
    "bare": ("a bare pymodbus async loop", 0.6),
    "openhtf": ("OpenHTF's monitor", 2),
    "bluesky": ("Bluesky's count", 8),
    "pymeasure": ("a PyMeasure procedure writing CSV", None),
}


def peers_python() -> Path:
    wanted = (HERE / "peers.txt").read_text() + f"pymodbus=={version('pymodbus')}\n"
    python, installed = ENVIRONMENT / "bin/python", ENVIRONMENT / "installed.txt"
    if not (python.exists() and installed.exists() and installed.read_text() == wanted):
        subprocess.run([sys.executable, "-m", "venv", "--clear", ENVIRONMENT], check=True)
        pins = [line for line in wanted.splitlines() if not line.startswith("#")]
        subprocess.run([python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", *pins], check=True)
        installed.write_text(wanted)
    return python


def peer_rate(python: Path, name: str, stand: Stand, seconds: float) -> float:
    command = [python, "-P", HERE / "peers.py", name, str(stand.ports[0]), str(seconds), stand.folder]
    return float(subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout.split()[-1])


def own_rate(stand: Stand, seconds: float) -> float:
    stand.running()
    time.sleep(seconds)
    stand.shut_down()
    assert not stand.upsets(), stand.upsets()
    return int((stand.stored("p0_15") < 1000 * seconds).sum()) / seconds


def measure(quick: bool = False, seconds: float | None = None, rounds: int | None = None) -> Iterator[Row]:
    """rigd runs for `seconds`, by default long enough to fold its first minute. The peers run before and after."""
    python, seconds, rounds = peers_python(), seconds or (3 if quick else 65), rounds or (1 if quick else 4)
    rates: dict[str, list[float]] = {name: [] for name in PEERS}
    with TemporaryDirectory() as folder, Stand(Path(folder), 1, 16, FLAT_OUT) as stand:
        for turn in range(rounds):
            if turn == rounds // 2:
                own = own_rate(stand, seconds)
            for name, found in rates.items():
                found.append(peer_rate(python, name, stand, min(seconds, 3)))
    yield "rigd, 16 channels stored with limits on", f"{own:,.0f} scans/s", "", None
    for name, (title, target) in PEERS.items():
        rate = median(rates[name])
        figure = f"{own / rate:.2f} × its {rate:,.0f} scans/s"
        yield f"against {title}", figure, f"≥ {target} ×" if target else "", target and own >= target * rate
    with TemporaryDirectory() as folder, Stand(Path(folder), 1, 16, FLAT_OUT, tick="1000 Hz") as stand:
        own = own_rate(stand, min(seconds, 10))
    yield "rigd with the engine at 1 kHz, and only trip limits on every scan", f"{own:,.0f} scans/s", "", None


if __name__ == "__main__":
    finish(measure(**options(__doc__, seconds=float, rounds=int)))
