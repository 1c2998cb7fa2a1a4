"""Plants single faults in a copy of rigd, one at a time, and counts those that the referee catches."""

import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from multiprocessing.pool import ThreadPool
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.table import Row, finish, options
from tests.referee.planted_faults import BY_PART, Fault

TOP = Path(__file__).parents[1]
LEAST_CAUGHT = 0.9
CASES = {"engine": 4000, "drivers": 400}  # after these, a fault counts as missed
_QUICK_CASES = {"engine": 160, "drivers": 8}


def first_broken_rule(cases: dict[str, int], fault: Fault) -> str | None:
    with TemporaryDirectory() as name:
        folder = Path(name)
        for package in ("rigd", "drivers/rigd_drivers"):
            shutil.copytree(TOP / package, folder / package)
        text = (folder / fault.path).read_text(encoding="utf-8")
        assert fault.sound in text, fault
        (folder / fault.path).write_text(text.replace(fault.sound, fault.faulty, 1), encoding="utf-8")
        env = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, (folder, folder / "drivers", TOP)))}
        hunt = [sys.executable, "-m", "tests.referee.hunt", fault.depth, str(cases[fault.depth]), name]
        found = subprocess.check_output(hunt, cwd=folder, env=env, text=True).strip()
    print(f"{fault.what}: {found or 'no rule is broken'}", file=sys.stderr, flush=True)
    return found or None


def measure(quick: bool = False, only: str = "") -> Iterator[Row]:
    hunt = partial(first_broken_rule, _QUICK_CASES if quick else CASES)
    chosen = [(part, fault) for part, own in BY_PART.items() for fault in own if only in fault.what]
    chosen = chosen[:1] if quick else chosen
    # A rule that sound code breaks too would catch everything.
    controls = [Fault(f"no fault, at depth {depth}", "rigd/__init__.py", "", "", depth) for depth in CASES if not only]
    with ThreadPool(os.cpu_count()) as pool:
        found = pool.map(hunt, [*controls, *(fault for _, fault in chosen)], 1)
    for control, broken in zip(controls, found, strict=False):
        yield control.what, broken or "no rule is broken", "none broken", broken is None
    found = found[len(controls) :]
    for (part, fault), broken in zip(chosen, found, strict=True):
        yield f"{part}: {fault.what}", broken or "MISSED", "", None
    caught = sum(broken is not None for broken in found)
    yield "faults caught", f"{caught} of {len(found)}", f"≥ {LEAST_CAUGHT:.0%}", caught >= LEAST_CAUGHT * len(found)


if __name__ == "__main__":
    finish(measure(**options(__doc__, only=str)))
