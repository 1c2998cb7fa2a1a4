"""Things in valid files that a test engineer would want to hear about."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta

from rigd.config.bench import Bench, Limit, Output
from rigd.config.outline import extremes, time_left
from rigd.config.profile import Check, Profile, Step
from rigd.config.review import review
from rigd.config.slips import slips
from rigd.config.slow_points import slow_points
from rigd_drivers.bus_load import bus_load

_BUSY_LINE = 0.7  # the rest is for set-points and retries
_CENTURY = 100 * 365 * 86_400_000


def advice(bench: Bench, profile: Profile | None) -> list[str]:
    lapsing = lapsing_calibrations(bench, time_left(profile, 0) if profile else 0)
    limits = (*bench.limits, *(profile.limits if profile else ()))
    return [
        *_on_bench(bench),
        *review(bench, limits),
        *slow_points(bench, limits),
        *slips(bench),
        *_on_links(bench),
        *lapsing,
        *(on_profile(bench, profile) if profile else ()),
    ]


def lapsing_calibrations(bench: Bench, duration: int) -> Iterator[str]:
    """For a run that starts now and takes `duration` ms."""
    now = datetime.now().astimezone()
    end = (now + timedelta(milliseconds=min(duration, _CENTURY))).date()
    for name, channel in bench.channels.items():
        if (calibration := channel.calibration) and calibration.due and calibration.due < end:
            what = f"the calibration of {name}" + (f" (serial {calibration.serial})" if calibration.serial else "")
            if calibration.due < now.date():
                yield f"{what} was due on {calibration.due}"
            else:
                yield f"{what} is due on {calibration.due}, before the run ends on about {end}"


def bus_loads(bench: Bench) -> dict[str, float]:
    return {name: bus_load(link, bench.devices) for name, link in bench.links.items() if link.path}


def _on_links(bench: Bench) -> Iterator[str]:
    for name, load in bus_loads(bench).items():
        if load > _BUSY_LINE:
            verdict = "cannot carry its rates" if load > 1 else "has little room for set-points and retries"
            yield (
                f"the link `{name}` {verdict}: polling takes {100 * load:.0f} % of its time at "
                f"{bench.links[name].baud} baud. Lower a device's `scan`, or raise `baud`."
            )


def _on_bench(bench: Bench) -> Iterator[str]:
    if bench.outputs and not any(limit.then == "trip" and not limit.is_guard for limit in bench.limits):
        yield "no limit trips this bench"
    for output in bench.outputs.values():
        yield from _against_limits(output, "is safe at", {output.safe}, bench.limits)
    if any(stage.after for stage in bench.shutdown) and not bench.shutdown[-1].listed:
        waiting = ", ".join(bench.shutdown[-1].outputs)
        yield f"unlisted outputs go safe last, so {waiting} would wait for an `after`. List them under `shutdown`."


def on_profile(bench: Bench, profile: Profile) -> Iterator[str]:
    for name, ends in extremes(profile).items():
        yield from _against_limits(bench.outputs[name], "is set to", set(ends), (*bench.limits, *profile.limits))
    if profile.damage is not None:
        yield from _without_baseline(profile)


def _without_baseline(profile: Profile) -> Iterator[str]:
    """A value that is compared with itself cannot fail, so it proves nothing."""
    made, before_a_load = set(), set()
    for node in profile.root.walk():
        if isinstance(node, Check):
            made.add(node.name)
        elif isinstance(node, Step) and (node.hold or node.until is not None):
            before_a_load |= made
    for name in profile.judged_checks:
        limits = [limit for own in profile.checks[name].results for limit in (own.pass_above, own.pass_below) if limit]
        if name not in before_a_load and all(limit.channels for limit in limits):
            yield (
                f"the check {name} is judged only against `first`, but is not made before the load. "
                "Its first result then proves nothing, so put it at the start too"
            )


def _against_limits(output: Output, verb: str, values: set[float], limits: Sequence[Limit]) -> Iterator[str]:
    for gauge in output.gauges:
        for limit in limits:
            if limit.channel == gauge.channel and limit.watches == "value" and limit.armed is None:
                low, high = (end * gauge.gain + gauge.offset for end in limit.allowed)
                for value in sorted(value for value in values if not low <= value <= high):
                    yield f"{output.name} {verb} {output.unit.show(value)}, which breaks the limit {limit.text}"
