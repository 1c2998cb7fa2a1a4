"""Writes a sketch out as the files that a user would write."""

import json

from tests.referee.generator.points import line_end, quantity
from tests.referee.sketch import ARMING_SPEED, DIRECTIONS, UNITS, USE_PRESSURE, Check, Loop, Step, kind_of

_DERIVED = {"delivery": "flow / abs(speed)", "power": "pressure * flow"}
_WIDEST = 110


def documents(bench, profile):
    """By file name. A YAML file is given as its data, and any other as its text."""
    found = {}
    found["bench.yaml"] = _bench(bench, found)
    found["profile.yaml"] = _profile(profile, found)
    return found


def texts(bench, profile):
    found = documents(bench, profile)
    return {name: data if isinstance(data, str) else "\n".join(_yaml(data)) + "\n" for name, data in found.items()}


def _yaml(data):
    """In blocks, down to what fits on a line. JSON is YAML too."""
    entries = (
        [(f"{key}:", value) for key, value in data.items()] if isinstance(data, dict) else [("-", v) for v in data]
    )
    for lead, value in entries:
        line = json.dumps(value)
        if len(line) <= _WIDEST or isinstance(value, str):
            yield f"{lead} {line}"
        else:
            yield lead
            yield from (f"  {inner}" for inner in _yaml(value))


def _time(milliseconds):
    return f"{milliseconds} ms"


def _given(**keys):
    return {key: value for key, value in keys.items() if value}


def _bench(bench, files):
    limits = bench.limits[::-1] if bench.reworded else bench.limits
    stages = [{"output": s.kind, "after": _time(s.after)} if s.after else s.kind for s in bench.shutdown]
    return {"name": "generated", **bench.keys} | _given(
        links={device.link.name: device.link.keys for device in bench.devices.values()},
        devices={name: _device(bench, device, files) for name, device in bench.devices.items()},
        derived={name: {"value": _DERIVED[name], "unit": UNITS[name]} for name in bench.derived},
        loops={loop.name: loop.keys for loop in bench.loops.values()},
        limits=[_limit(limit, bench.reworded) for limit in limits],
        shutdown=stages,
    )


def _device(bench, device, files):
    def named(points):
        own = [point for point in points.values() if point.device == device.name]
        return {kind_of(p.name) if "station" in device.keys else p.name: _point(p, device) for p in own}

    keys = {"link": device.link.name, "id": device.id, **device.keys}
    inputs = named(bench.sensors)
    if device.link.type == "serial" and inputs and "driver" not in keys:
        fields = [point["field"] for point in inputs.values()]
        keys["query"] = {
            "send": "R{id}" + line_end(device),
            "reply": " ".join(rf"(?P<{field}>[\w.,-]+)" for field in fields),
            "example": " ".join("0" for _ in fields),
        }
    if device.link.type == "serial" and device.serial is not None:
        who = {"send": "ID" + line_end(device), "reply": r"ID (?P<serial>[\w-]+)"}
        keys["query"] = [keys["query"], who] if inputs else who
    if device.modelled and inputs:
        inputs, model = _split(inputs)
        if "requires" in keys and "speed" in inputs:  # it names the model's point
            points = ["speed", inputs["speed"]["point"]]
            keys["requires"] = {name: entry | {"for": points} for name, entry in keys["requires"].items()}
        files[f"{device.name}-model.yaml"] = {"settings": {"variant": "any number"}, "inputs": model}
        keys |= {"model": f"{device.name}-model", "settings": {"variant": 1}}
    return keys | _given(inputs=inputs | device.labels, outputs=named(bench.outputs))


def _split(inputs):
    """Between the bench file and a model, which leaves a sensor's range to the bench."""
    own, model = {}, {}
    for number, (name, keys) in enumerate(inputs.items()):
        scaling = {key: keys[key] for key in ("raw", "range", "calibration", "simulate") if key in keys}
        own[name] = {"point": f"p{number}", **scaling}
        model[f"p{number}"] = {key: value for key, value in keys.items() if key not in scaling}
        if "range" in scaling:
            model[f"p{number}"]["needs"] = "`raw` and `range`"
    return own, model


def _point(point, device):
    if not point.coding.codes:
        return point.keys
    states = dict(zip(DIRECTIONS, point.coding.codes, strict=True))
    if point.slot.words:  # an instrument's states are numbered in the order of their lines
        lines = {state: f"S{point.slot.address} {state}{line_end(device)}" for state in sorted(states, key=states.get)}
        return point.keys | {"send": lines}
    return point.keys | {"states": states}


def _limit(limit, reworded=False):
    kind, test = limit.kind, limit.test
    if test == "is":
        threshold = False
    elif test == "frozen":
        threshold = _time(limit.threshold)
    elif test.startswith("rate"):
        threshold = quantity(kind, limit.threshold) + "/s"
    else:
        threshold = quantity(kind, limit.threshold)
    keys = {"channel": kind, test: threshold, "then": limit.then} | _given(auto_resume=limit.auto_resume)
    if limit.lasting:
        keys["for"] = _time(limit.lasting)
    if limit.over:
        keys["over"] = _time(limit.over)
    if limit.armed_by_speed:
        keys["while"] = f"{ARMING_SPEED} rpm < abs(speed)" if reworded else f"abs(speed) > {ARMING_SPEED} r/min"
    if limit.clears is not None and limit.clears_key == "resume_at":
        keys["resume_at"] = quantity(kind, limit.clears)
    elif limit.clears is not None:
        keys["hysteresis"] = quantity(kind, abs(limit.clears - limit.threshold))
    return keys


def _life(milliseconds, study):
    return f"{milliseconds / study.unit_length:.12g} {study.unit}"


def _study(study):
    target = {"life": _life(study.life, study), "percent": study.percent, "confidence": study.confidence}
    return {
        "name": "study",
        "target": target | {"shape": study.shape, "samples": 2} | _given(failures=study.allowed),
        "stresses": {"pressure": {"power": 2}},
        "use": [{"pressure": quantity("pressure", USE_PRESSURE)}],
        "test": [{"time": "300 h", "pressure": "30 MPa"}],
    }


def _profile(profile, files):
    if profile.study:
        files["study.yaml"] = _study(profile.study)
    shift = -10 if profile.overridden else 0
    return {"name": "profile", **profile.keys} | _given(
        study="study.yaml" if profile.study else None,
        parameters={name: quantity("pressure", value + shift) for name, value in profile.parameters.items()},
        tolerance=levels(profile.tolerance),
        timeout=_time(profile.timeout),
        limits=[_limit(limit) for limit in profile.limits],
        checks={name: _given(set=levels(check.set)) | check.keys for name, check in profile.checks.items()},
        steps=[_node(node, profile, files) for node in profile.steps],
        every=[_every(every) for every in profile.every],
    )


def levels(values):
    return {name: _level(kind_of(name), value) for name, value in values.items()}


def _level(kind, value):
    if isinstance(value, str):
        return value
    if kind == "direction":
        return DIRECTIONS[value]
    return quantity(kind, value) if kind in UNITS else bool(value)


def _condition(condition):
    if condition is None:
        return None
    if condition.kind == "proven":
        return "proven"
    if condition.kind == "proven_life":
        return f"proven_life >= {condition.above / 1000} s"
    if condition.kind == "strokes":
        return f"strokes > {condition.above}"
    channel = "abs(speed)" if condition.kind == "speed" else condition.kind
    return f"{channel} > {quantity(condition.kind, condition.above)}"


def _every(every):
    amount = _time(every.amount) if every.key == "time" else every.amount
    return {"check": every.check, every.key: amount} | ({"of": "strokes"} if every.key == "count" else {})


def _node(node, profile, files):
    match node:
        case Check() if node.name in profile.checks:
            return {"check": node.name}
        case Check():
            return {"name": node.name, **node.keys}
        case Loop():
            return _given(
                name=node.name,
                repeat=_time(node.time) if node.time else node.count,
                until=_condition(node.until),
                for_each=_given(level=[quantity("pressure", value) for value in node.each]),
                clock=node.clock,
                cycle=node.cycle,
                every=[_every(every) for every in node.every],
                steps=[_node(inner, profile, files) for inner in node.steps],
            )
        case Step():
            return _step(node, files)


def _step(step, files):
    times = _given(ramp=step.ramp, hold=step.hold, timeout=step.timeout)
    keys = _given(name=step.name, set=levels(step.set), clock=step.clock, tolerance=levels(step.tolerance))
    keys |= _given(wait=_condition(step.wait), until=_condition(step.until))
    keys |= {key: _time(time) for key, time in times.items()}
    if (wave := step.wave) is not None:
        ends = {"from": quantity(wave.kind, wave.start), "to": quantity(wave.kind, wave.end)}
        keys["wave"] = {wave.kind: ends | _given(shape=wave.shape, period=_time(wave.period), turn=wave.turn)}
    if step.play:
        kind, *rows = step.play
        keys["play"] = f"{step.name}.csv"
        files[keys["play"]] = f"time [ms],{kind} [{UNITS[kind]}]\n" + "".join(f"{t},{v:g}\n" for t, v in rows)
    return keys
