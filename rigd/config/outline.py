"""What a profile adds up to, without running it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from rigd.config.bench import Bench
from rigd.config.profile import HOUR, Check, Load, Node, Profile, Step


@dataclass
class Outline:
    test_time: int = 0
    duration: int = 0  # with ramps and checks, but not the time it takes to come on condition
    cycles: int = 0
    checks: int = 0
    is_open: bool = False  # it also runs or waits until a condition holds, so these figures are only a part

    def add(self, other: "Outline", times: float = 1) -> None:
        self.test_time += round(other.test_time * times)
        self.duration += round(other.duration * times)
        self.cycles += int(other.cycles * times)
        self.checks += int(other.checks * times)
        self.is_open |= other.is_open


def ramp_time(load: Load, before: Mapping[str, float]) -> int:
    """An output's rate may make it longer than the profile says."""
    changes = ((abs(value - before.get(name, value)), load.rates.get(name)) for name, value in load.setpoints.items())
    return max([load.ramp, *(round(1000 * change / rate) for change, rate in changes if rate)])


def outline(node: Node, is_root: bool = True, setpoints: dict[str, float] | None = None) -> Outline:
    """`setpoints` holds those before it, and afterwards those that it leaves."""
    setpoints = {} if setpoints is None else setpoints
    if isinstance(node, Step):
        ramp = ramp_time(node.load, setpoints)
        setpoints |= node.load.setpoints
        counted = node.hold + ramp * (node.elapsed and not node.courses and node.wait is None)
        return Outline(counted, ramp + node.hold, is_open=bool(node.wait or node.until))
    if isinstance(node, Check):
        return Outline(duration=sum(point.load.ramp + point.settle + point.measure for point in node.points), checks=1)
    once = Outline(cycles=int(node.counts_cycles), is_open=node.until is not None)
    for step in node.walk() if node.count != 1 else ():  # a round begins where the last one ended
        setpoints |= step.load.setpoints if isinstance(step, Step) else {}
    for child in node.steps:
        once.add(outline(child, False, setpoints))
    rounds = node.time / once.test_time if node.time and once.test_time else node.count or 1
    whole = Outline()
    whole.add(once, rounds)
    whole.test_time, whole.duration = node.time or whole.test_time, max(whole.duration, node.time)
    for every in node.every:
        if every.cycles:
            whole.add(outline(every.check), (whole.cycles if is_root else int(rounds)) // every.cycles)
        elif every.time:
            whole.add(outline(every.check), whole.test_time // every.time)
    return whole


def time_left(profile: Profile, test_time: int) -> int:
    """Roughly, by the clock, if nothing pauses."""
    whole = outline(profile.root)
    return round(whole.duration * max(0, 1 - test_time / whole.test_time)) if whole.test_time else whole.duration


def extremes(profile: Profile) -> dict[str, tuple[float, float]]:
    """The lowest and highest set-point of each output that the profile sets."""
    steps = [node for node in profile.root.walk() if isinstance(node, Step)]
    loads = [point.load for check in profile.checks.values() for point in check.points] + [step.load for step in steps]
    values = [pair for load in loads for pair in load.setpoints.items()]
    values += [(name, end) for step in steps for name, course in step.courses.items() for end in course.ends]
    found: dict[str, tuple[float, float]] = {}
    for name, value in values:
        low, high = found.get(name, (value, value))
        found[name] = min(low, value), max(high, value)
    return found


def summary(profile: Profile, bench: Bench) -> dict[str, Any]:
    whole = outline(profile.root)
    return {
        "profile": profile.name,
        "cycles": whole.cycles,
        "checks": whole.checks,
        "test_hours": whole.test_time / HOUR,
        "duration_hours": whole.duration / HOUR,
        "open_ended": whole.is_open,
        "extremes": {
            name: {"min": low, "max": high, "unit": bench.outputs[name].unit.text}
            for name, (low, high) in extremes(profile).items()
        },
    }
