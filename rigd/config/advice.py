"""Things in valid files that a test engineer would want to hear about."""

from collections.abc import Iterator

from rigd.config.bench import Bench
from rigd.config.outline import extremes
from rigd.config.profile import Profile


def advice(bench: Bench, profile: Profile | None) -> list[str]:
    return [*_on_bench(bench), *(_on_profile(bench, profile) if profile else ())]


def _on_bench(bench: Bench) -> Iterator[str]:
    if bench.outputs and not any(limit.then == "trip" for limit in bench.limits):
        yield "no limit trips this bench"
    if any(stage.after for stage in bench.shutdown) and not bench.shutdown[-1].listed:
        waiting = ", ".join(bench.shutdown[-1].outputs)
        yield f"unlisted outputs go safe last, so {waiting} would wait for an `after`. List them under `shutdown`."


def _on_profile(bench: Bench, profile: Profile) -> Iterator[str]:
    for name, ends in extremes(profile).items():
        output = bench.outputs[name]
        for gauge in output.gauges:
            for limit in (*bench.limits, *profile.limits):
                if limit.channel == gauge.channel and limit.watches == "value" and limit.armed is None:
                    low, high = (end * gauge.gain + gauge.offset for end in limit.allowed)
                    for value in {value for value in ends if not low <= value <= high}:
                        yield f"{name} is set to {output.unit.show(value)}, which breaks the limit {limit.text}"
