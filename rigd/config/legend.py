"""A bench as its displays need to know it."""

import math
from collections.abc import Iterable
from typing import Any

from rigd.config.bench import Bench, Limit


def legend(bench: Bench) -> dict[str, Any]:
    limits = by_channel(bench.limits)
    channels = {
        name: {"unit": c.unit.text, "kind": c.kind, "station": c.station, "states": dict(c.states), "setpoint": None}
        | {"limits": limits.get(name, [])}
        for name, c in bench.channels.items()
    }
    outputs = {}
    for name, output in bench.outputs.items():
        states = dict(output.states) or ({"false": 0, "true": 1} if output.stepwise else {})
        channels[output.channel]["states"] = states
        for gauge in output.gauges:
            channels[gauge.channel]["setpoint"] = output.channel
        if name not in bench.driven:
            outputs[name] = {"unit": output.unit.text, "min": output.min, "max": output.max, "safe": output.safe}
            outputs[name] |= {"states": states}
    return {"name": bench.name, "stations": bench.stations, "channels": channels, "outputs": outputs}


def by_channel(limits: Iterable[Limit]) -> dict[str, list[dict[str, Any]]]:
    found: dict[str, list[dict[str, Any]]] = {}
    for limit in limits:
        if not limit.is_guard:
            found.setdefault(limit.channel, []).append(_limit(limit))
    return found


def _limit(limit: Limit) -> dict[str, Any]:
    below, above = (end if math.isfinite(end) and limit.watches == "value" else None for end in limit.allowed)
    return {"text": limit.text, "then": limit.then, "above": above, "below": below}
