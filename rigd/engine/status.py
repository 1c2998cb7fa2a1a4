"""The engine's state as operators see it."""

from typing import Any

from rigd.config.outline import outline
from rigd.config.profile import HOUR
from rigd.engine.engine import Engine


def status(engine: Engine) -> dict[str, Any]:
    state, run, profile = engine.state, engine.state.run, engine.profile
    shown: dict[str, Any] = {
        "state": state.mode,
        "run": None,
        "cycle": None,
        "step": None,
        "test_hours": None,
        "activity": _activity(engine),
        "reason": state.reason,
        "last_run": state.last_run,
        "last_outcome": state.last_outcome,
        "safe": state.safety.confirmed,
        "alarm": state.safety.alarm,
        "limits": [limit.text for limit in engine.limits.active],
    }
    if run is not None:
        current = run.check or run.step
        shown |= {
            "run": run.number,
            "cycle": run.cycle,
            "step": current.name if current else None,
            "test_hours": run.test_time / HOUR,
            "stations": {
                station: {"specimen": specimen.name, "failed": specimen.failed, "retired": specimen.retired}
                for station, specimen in run.specimens.items()
            },
        }
    if profile is not None:
        whole = outline(profile.root)
        shown |= {"profile": profile.name, "planned_cycles": whole.cycles, "planned_hours": whole.test_time / HOUR}
    return shown


def _activity(engine: Engine) -> str | None:
    state, run = engine.state, engine.state.run
    if state.mode != "running" or run is None:
        return None
    if state.stopping is not None:
        return "unloading"
    if engine.outputs.moving or run.approach is None:
        return "ramping"
    if not run.approach.on_condition:
        return "out of tolerance" if run.approach.arrived else "settling"
    if run.check is not None:
        return "measuring" if run.check.measured else "settling"
    return "holding"
