"""Brings a saved state of any earlier version up to the present one, as plain JSON data.

A change to the fields of `state.py` takes a new version, and a step here. Never edit the step of a released one.
"""

import re
from collections.abc import Callable
from typing import Any

from rigd.errors import RigdError

VERSION = 2  # the first release saved none, which counts as 0

Json = dict[str, Any]

_PHASES_OF_0 = {
    ("running", "pause"): "pausing",
    ("running", "wait"): "prompting",
    ("running", "end"): "ending",
    ("manual", "end"): "leaving_manual",
}
_LIMIT_OF_0 = re.compile(r"(?P<channel>\S+) (?P<test>.*): (?P<then>\w+)\+*", re.DOTALL)
_BOUND_OF_0 = re.compile(r"(?:above|below) (-?[\d.]+(?:e[-+]?\d+)?)")


def upgraded_state(saved: Json) -> Json:
    return _upgraded(saved, [_state_0_to_1, _state_1_to_2])


def upgraded_run(saved: Json) -> Json:
    """The place of a stopped run."""
    return _upgraded(saved, [_run_0_to_1, _run_1_to_2])


def _upgraded(saved: Json, steps: list[Callable[[Json], None]]) -> Json:
    version = saved.pop("version", 0)
    if type(version) is not int or not 0 <= version <= VERSION:
        raise RigdError(
            f"the saved state has version {version}, and this rigd knows up to {VERSION}. Upgrade rigd to go on."
        )
    for step in steps[version:]:
        step(saved)
    return saved


def _state_0_to_1(state: Json) -> None:
    mode, stopping, reason = state.pop("mode"), state.pop("stopping"), state.pop("reason")
    state["phase"] = _PHASES_OF_0.get((mode, stopping), mode)
    state["cause"] = None
    if reason is not None:
        state["cause"] = {"kind": "operator" if reason.startswith("pause by ") else "unknown", "message": reason}
    if state["run"] is not None:
        _run_0_to_1(state["run"])
    state["limits"] = {key: _latch_0_to_1(key) for key, limit in state["limits"].items() if limit["active"]}
    # None of these outlasts a restart.
    for key in ("auto_resume", "unwritable_for", "outputs", "safety", "loops"):
        del state[key]
    state |= {"vacant": [], "seen_loaded": [], "queue_held": False, "proven": [], "stops": []}
    specimens = state["run"]["specimens"] if mode in ("running", "manual") else {}
    state["maybe_loaded"] = [station for station, specimen in specimens.items() if not specimen["retired"]]


def _run_0_to_1(run: Json) -> None:
    del run["approach"]
    for frame in run["frames"]:
        frame |= {"has_begun_a_step": frame["index"] > 0, "round_began": run["test_time"], "made_up": 0}
        frame |= {"is_short": False, "is_again": False, "owed": 0, "short_since": None}
    for progress in (run["block"], run["step"], run["check"]):
        if progress is not None:
            progress |= {"made_up": 0, "swings": {}}
    # The state codes are left unknown: the bench file that the run last had gives them.
    run |= {"codes": None, "entry": None, "levels": [], "missed": 0}


def _state_1_to_2(state: Json) -> None:
    if state["run"] is not None:
        _run_1_to_2(state["run"])


def _run_1_to_2(run: Json) -> None:
    """The checks that were passed are left out: the record gives them."""
    run |= {"confirming": [], "check_setpoints": {}}
    for specimen in run["specimens"].values():
        specimen |= {"dose": [], "passes": {}, "confirmed": 0.0}
    for trend in run["trends"].values():
        trend["last_hours"] = None


def _latch_0_to_1(key: str) -> Json:
    """Its key was the limit's wording, such as `oil_temperature above 80 degC for 5 s: pause`."""
    found = _LIMIT_OF_0.fullmatch(key)
    if found is None:
        raise KeyError(key)
    test = found["test"].partition(" while ")[0]
    watches = "value"
    if test.startswith("rate "):
        watches = "rate"
    elif test.startswith("off its set-point"):
        watches = "deviation"
    bound = _BOUND_OF_0.search(test)
    return {
        "channel": found["channel"],
        "watches": watches,
        "then": found["then"],
        "active": True,
        "side": ("above " in test) - ("below " in test),
        "bound": float(bound[1]) if bound else None,
        "usual_sides": [-1, 1],
    }
