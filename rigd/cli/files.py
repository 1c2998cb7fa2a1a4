"""Commands that work on bench and profile files."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Argument, Option

from rigd.analysis.words import counted
from rigd.cli.options import BenchName, Json, Parameters, Simulate, pairs
from rigd.cli.terminal import hours_text, notice, print_json, print_table, say
from rigd.errors import BadInput

if TYPE_CHECKING:
    from rigd.config.bench import Bench
    from rigd.config.profile import Profile
    from rigd_drivers.description import Device


def validate(
    bench: BenchName,
    profile: Annotated[str | None, Argument(help="A profile file, or a bundled name.")] = None,
    parameter: Parameters = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw the profile, as .png, .svg or .pdf.")] = None,
    as_json: Json = False,
) -> None:
    """Check a bench file, and a profile against it. Nothing is contacted."""
    from rigd.config.advice import advice
    from rigd.config.outline import summary

    on, loaded = _read_files(bench, profile, pairs(parameter, "--parameter") if profile else {})
    found: dict[str, Any] = _of_bench(on) | (summary(loaded, on) if loaded else {}) | {"warnings": advice(on, loaded)}
    if plot is not None:
        if loaded is None:
            raise BadInput("--plot draws a profile, so name one")
        from rigd.report.figures import save
        from rigd.report.profile_plot import profile_figure

        save(profile_figure(loaded, on), plot)
    if as_json:
        print_json(found)
        return
    parts = f"{counted(len(on.channels), 'channel')}, {counted(len(on.limits), 'limit')}"
    say(f"{on.name} is valid: {parts}, stations {', '.join(on.stations)}")
    print_table("Reads", ("link", "read", "rate", "channels"), [row for d in on.devices for row in _reads(d)], (2,))
    _print_outputs(on)
    if loads := found["bus_load"]:
        lines = [(name, on.links[name].baud, f"{100 * load:.0f} %") for name, load in loads.items()]
        print_table("Bus load", ("link", "baud", "busy"), lines, (1, 2))
    if loaded is not None:
        say(
            f"\n{loaded.name} is valid: {counted(found['cycles'], 'cycle')}, "
            f"{hours_text(found['test_hours'])} test hours and "
            f"{counted(found['checks'], 'check')}; about {hours_text(found['duration_hours'])} h in all"
            + ", plus whatever comes with `wait` and `until`"
            * found["open_ended"]
        )
        rows = [
            (name, *(on.outputs[name].show(end) for end in (ends["min"], ends["max"], on.outputs[name].max)))
            for name, ends in found["extremes"].items()
        ]
        print_table("Set-points", ("output", "lowest", "highest", "bench's max"), rows, (1, 2, 3))
    for warning in found["warnings"]:
        notice(f"warning: {warning}")


def probe(
    bench: BenchName,
    count: Annotated[
        int | None, Option(envvar="RIGD_COUNT", min=1, help="How many scans. By default, until Ctrl-C.")
    ] = None,
    point: Annotated[
        str | None, Option(metavar="CHANNEL", help="Show this input under each byte order and at nearby addresses.")
    ] = None,
    simulate: Simulate = False,
    as_json: Json = False,
    trace: Annotated[bool, Option("--trace", help="Show each frame with its time and meaning.")] = False,
    on_connect: Annotated[bool, Option("--on-connect", help="Send each device's `on_connect` first.")] = False,
) -> None:
    """Read every input and show it live. Nothing is written."""
    import asyncio

    from rigd.cli.probe import doubt, scan
    from rigd.config.bench_file import load_bench

    on = load_bench(bench)
    if point is None:
        asyncio.run(scan(on, count, as_json, simulate, trace, on_connect))
    elif trace or on_connect:
        raise BadInput("--point shows its own bytes, and only reads. Leave out --trace and --on-connect.")
    else:
        asyncio.run(doubt(on, point, as_json, simulate))


def schema(kind: Annotated[Literal["bench", "profile", "study", "model"], Argument(help="The kind of file.")]) -> None:
    """Print the JSON Schema of a kind of file, for an editor."""
    from rigd.config.json_schema import json_schema

    print(json_schema(kind), end="")


def _read_files(bench: str, profile: str | None, parameters: dict[str, str]) -> tuple["Bench", "Profile | None"]:
    """Raises the mistakes of all the files together."""
    from rigd.config.bench_file import bench_source, draft_bench
    from rigd.config.mistakes import MOST_LISTED, gathered
    from rigd.config.profile_file import profile_source, read_profile, unknown_bench
    from rigd_simulator.setup import read_setup

    on = unknown_bench()
    with gathered(MOST_LISTED) as mistakes:
        with mistakes:
            on = draft_bench(bench_source(bench), mistakes)
            read_setup(on)
        loaded = read_profile(profile_source(profile), on, parameters) if profile else None
    return on, loaded


def _reads(device: "Device") -> Iterator[tuple[str, str, str, str]]:
    from rigd_drivers.polls import SETTINGS_EVERY

    def row(exchanges: Sequence[object], period: float, channels: str) -> tuple[str, str, str, str]:
        read = f"{device.name} {', '.join(map(str, exchanges))}".rstrip()
        return device.link, read, _rate_text(1 / period), channels

    for group in device.groups:
        yield row(group.exchanges, device.period_of(group), ", ".join(group.names))
    for label in device.labels:
        yield row([label.exchange], math.inf, f"{label.name} (text)")
    for requirement in device.requirements:
        yield row(requirement.group.exchanges, SETTINGS_EVERY, f"{requirement.name} (setting)")


def _rate_text(hertz: float) -> str:
    """A slow rate reads better as a time. What is read once has a rate of zero."""
    if hertz == 0:
        return "once"
    if hertz >= 1:
        return f"{hertz:g} Hz"
    from rigd.config.scan_file import time_text

    return f"every {time_text(1 / hertz)}"


def _of_bench(bench: "Bench") -> dict[str, Any]:
    from rigd.config.advice import bus_loads
    from rigd.config.evidence import evidence

    reads = [
        {"link": device.link, "read": group.name, "rate": 1 / device.period_of(group), "channels": group.names}
        for device in bench.devices
        for group in device.groups
    ]
    outputs = [found._asdict() for found in evidence(bench)]
    return {"bench": bench.name, "reads": reads, "outputs": outputs, "bus_load": bus_loads(bench)}


def _print_outputs(bench: "Bench") -> None:
    from rigd.config.evidence import evidence
    from rigd.config.review import grouped

    alike: dict[str, list[str]] = {}
    for found in evidence(bench):
        ways = [way for way, holds in (("read back", found.read_back), ("measured", found.measured_by)) if holds]
        on_trust = "only acknowledged" if found.acknowledged else "not even acknowledged"
        alike.setdefault(" and ".join(ways) or on_trust, []).append(found.output)
    if alike:
        rows = [(how, ", ".join(grouped(names, bench))) for how, names in alike.items()]
        print_table("Safe state", ("it is", "outputs"), rows)
