"""The engine's state as operators see it."""

from typing import Any

from rigd.config.bench import Bench
from rigd.config.profile import HOUR
from rigd.engine.engine import Engine
from rigd.engine.life import life_key
from rigd.engine.position import Position
from rigd.engine.trends import projections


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
        "safe": state.safety.confirmed and not state.safety.unseen,
        "unseen": list(state.safety.unseen),
        "on_trust": [name for name in engine.world.blind if not _is_measured(engine.bench, name)],
        "queue_held": state.queue_held,
        "alarm": state.safety.alarm,
        "limits": [limit.text for limit in engine.limits.active],
    }
    if run is not None:
        current = run.check or run.block or run.step
        shown |= {
            "run": run.number,
            "cycle": run.cycle,
            "step": current.name if current else None,
            "test_hours": run.test_time / HOUR,
            "missed_cycles": run.missed,
            "counts": {name: run.counts.get(name, 0) for name in engine.bench.counters},
            "projections": list(projections(run)),
            "stations": {
                station: {"specimen": specimen.name, "failed": specimen.failed, "retired": specimen.retired}
                for station, specimen in run.specimens.items()
            },
        }
    if run is not None and (proof := engine.proof) is not None:
        lives = {station: run.counts[life_key(station)] for station in run.specimens}
        shown["life"] = vars(proof.terms) | {"field": lives, "proven": proof.life_shown}
        shown["proof"] = proof.as_json()
    if state.mode == "waiting":
        shown["prompt"] = {"text": state.reason, "fields": engine.prompt_fields()}
    if state.mode == "manual":
        shown["safe_in"] = max(0, engine.bench.manual_timeout - state.silent_for) / 1000
    if profile is not None:
        whole = engine.outline
        if run is not None and profile.root.steps:
            left = whole.duration * max(0, 1 - run.test_time / whole.test_time) if whole.test_time else None
            shown["hours_left"] = None if left is None else left / HOUR
            shown["next_check"] = Position(profile, run).next_check(whole.test_time / (whole.cycles or 1))
        shown |= {
            "profile": profile.name,
            "planned_cycles": whole.cycles,
            "planned_hours": whole.test_time / HOUR or None,
        }
    return shown


def _is_measured(bench: Bench, name: str) -> bool:
    output = bench.outputs[bench.driven.get(name, name)]
    return bool(output.gauges) and output.confirm is not None


def _activity(engine: Engine) -> str | None:
    state, run = engine.state, engine.state.run
    if state.stopping is not None:
        return "unloading"
    if state.mode != "running" or run is None:
        return None
    if engine.findings.in_question:
        return "waiting for a device"
    if engine.outputs.moving or run.approach is None:
        return "ramping"
    if run.approach.waited is not None:
        return "waiting for its condition"
    if not run.approach.on_condition:
        return "out of tolerance" if run.approach.arrived else "settling"
    if run.check is not None:
        return "measuring" if run.check.measured else "settling"
    return "holding"
