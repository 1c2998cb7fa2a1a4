"""What a profile adds up to, without running it."""

from dataclasses import dataclass

from rigd.config.profile import Check, Node, Profile, Repeat, Step


@dataclass
class Outline:
    test_time: int = 0
    duration: int = 0  # with ramps and checks, but not the time it takes to come on condition
    cycles: int = 0
    checks: int = 0

    def add(self, other: "Outline", times: int = 1) -> None:
        self.test_time += other.test_time * times
        self.duration += other.duration * times
        self.cycles += other.cycles * times
        self.checks += other.checks * times


def outline(node: Node, is_root: bool = True) -> Outline:
    if isinstance(node, Step):
        return Outline(node.hold, node.load.ramp + node.hold)
    if isinstance(node, Check):
        return Outline(duration=node.load.ramp + node.settle + node.measure, checks=1)
    whole = Outline(cycles=node.count if node.counts_cycles else 0)
    for child in node.steps:
        whole.add(outline(child, is_root=False), node.count)
    for every in node.every:
        if every.cycles:
            whole.add(outline(every.check), (whole.cycles if is_root else node.count) // every.cycles)
        elif every.time:
            whole.add(outline(every.check), whole.test_time // every.time)
    return whole


def time_left(profile: Profile, test_time: int) -> int:
    """Roughly, by the clock, if nothing pauses."""
    whole = outline(profile.root)
    return round(whole.duration * max(0, 1 - test_time / whole.test_time)) if whole.test_time else whole.duration


def extremes(profile: Profile) -> dict[str, tuple[float, float]]:
    """The lowest and highest set-point of each output that the profile sets."""
    loads = [check.load for check in profile.checks.values()]
    loads += [node.load for node in profile.root.walk() if not isinstance(node, Repeat)]
    found: dict[str, tuple[float, float]] = {}
    for load in loads:
        for name, value in load.setpoints.items():
            low, high = found.get(name, (value, value))
            found[name] = min(low, value), max(high, value)
    return found
