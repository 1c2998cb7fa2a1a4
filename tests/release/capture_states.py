"""Has a release's own daemon write one database in each state.

    python -m tests.release.capture_states CHECKOUT tests/release/VERSION/states

First copy the last release's benches and profiles into that folder. A database that is there already is kept.
"""

import os
import shutil
import sys
import tempfile
from pathlib import Path

from tests.release.stage import OIL_TEMPERATURE, TANK_LEVEL, Stage, obeyed
from tests.support.processes import wait_for

SPEED = 5  # slow enough to stop in the middle of a step
SPECIMENS = {"a": "P-1", "b": "P-2"}


def until_tested(operator, seconds):
    wait_for(lambda: (operator.latest("status")["test_hours"] or 0) * 3600 >= seconds, f"{seconds} s of test time")


def kill(stage, operator):
    obeyed(operator, "note", text="about to lose power")  # the reply comes once the state is on the disk
    stage.process.kill()


def in_the_third_load(stage):
    operator = stage.simulated("pumps", SPEED)
    obeyed(operator, "start", id="start", profile="cycles", specimens=SPECIMENS, parameters={"load": "25 MPa"})
    until_tested(operator, 2 * 36 + 5)
    return operator


def paused(stage):
    operator = in_the_third_load(stage)
    obeyed(operator, "pause", operator="day shift")
    operator.until_status(state="paused", safe=True, cycle=3, step="load")
    stage.process.terminate()


def stopped(stage):
    operator = in_the_third_load(stage)
    obeyed(operator, "stop", id="stop")
    operator.until_status(state="idle", safe=True)
    stage.process.terminate()


def waiting(stage):
    operator = stage.simulated("pumps", SPEED)
    obeyed(operator, "start", profile="wear", specimens=SPECIMENS)
    operator.until_status(state="waiting", safe=True)
    kill(stage, operator)


def in_a_sweep(stage):
    operator = stage.simulated("pumps", SPEED)
    obeyed(operator, "start", profile="sweep", specimens=SPECIMENS)
    wait_for(lambda: (operator.latest("telemetry") or {}).get("values", {}).get("a.pressure") == 25)
    operator.until_status(step="sweep", activity="measuring")
    kill(stage, operator)


def queued(stage):
    """The first entry's turn has come, and it has never moved."""
    operator = stage.simulated("pumps", SPEED)
    obeyed(operator, "enqueue", profile="cycles", specimens={"a": "Q-1"}, parameters={"rounds": 1})
    operator.until_status(state="paused", run=1)
    obeyed(operator, "enqueue", profile="wear")
    obeyed(operator, "enqueue", profile="cycles", specimens={"b": "Q-3"}, parameters={"rounds": 2, "load": "30 MPa"})
    obeyed(operator, "dequeue", entry=2)
    kill(stage, operator)


def in_an_elapsed_loop(stage):
    """Killed in the table of the third round, with station b retired."""
    operator = stage.simulated("valves", SPEED)
    obeyed(operator, "start", profile="reversals", specimens={"a": "V-1", "b": "V-2"})
    until_tested(operator, 6 + 2 * 30 + 6 + 4)
    kill(stage, operator)


def latch(stage, register, broken, between, state, refused):
    """Breaks a limit in mid-run, and leaves its reading where only the latch refuses the command."""
    operator = stage.wired()
    obeyed(operator, "start", profile="short", specimens={"a": "W-1"})
    until_tested(operator, 0.5)
    stage.device.stuck[register] = broken
    operator.until_status(state=state, safe=True)
    stage.device.stuck[register] = between
    wait_for(lambda: f"reads {between}" in operator.send(refused)["error"])
    kill(stage, operator)


def tripped(stage):
    latch(stage, OIL_TEMPERATURE, broken=85, between=70, state="tripped", refused="reset")


def paused_by_a_limit(stage):
    """It would have gone on by itself."""
    latch(stage, TANK_LEVEL, broken=20, between=40, state="paused", refused="resume")


def manual(stage):
    operator = stage.wired()
    obeyed(operator, "set", values={"speed": "500 r/min", "pressure": "5 MPa"})
    wait_for(lambda: (operator.latest("telemetry") or {}).get("values", {}).get("pressure") == 5)
    kill(stage, operator)


STATES = (paused, stopped, waiting, in_a_sweep, queued, in_an_elapsed_loop, tripped, paused_by_a_limit, manual)


def code_of(checkout):
    return {"PYTHONPATH": os.pathsep.join(str(checkout / part) for part in ("", "drivers", "simulator"))}


def main(checkout, files):
    for state in STATES:
        if (files / f"{state.__name__}.sqlite.xz").exists():
            continue
        with tempfile.TemporaryDirectory() as folder, Stage(Path(folder), files, code_of(checkout)) as stage:
            shutil.copytree(files / "profiles", stage.profiles, dirs_exist_ok=True)
            state(stage)
            stage.process.wait()
            stage.pack(state.__name__)
        print(state.__name__)


if __name__ == "__main__":
    main(*(Path(word).resolve() for word in sys.argv[1:]))
