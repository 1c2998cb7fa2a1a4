"""The `rigd-sim` command."""

import asyncio
import logging
from typing import Annotated

import typer

from rigd.cli.options import BenchName, Seed
from rigd.cli.terminal import log_to_stderr, notice, on_signals, run_app, say

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)


@app.command()
def sim(
    bench: BenchName,
    seed: Seed = None,
    fault: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[NAME:]KIND[=AMOUNT][@TIME]",
            help="Injects a fault of a device or a channel: io:late=5%, a.pressure:frozen@2min.",
        ),
    ] = None,
) -> None:
    """Serve a bench's devices, simulated, at the addresses in its file, for any client."""
    from rigd.config.bench_file import load_bench
    from rigd_simulator.faults import parse_fault
    from rigd_simulator.server import serving
    from rigd_simulator.simulation import Simulation

    simulation = Simulation(load_bench(bench), seed)
    faults = [parse_fault(text, simulation.bench) for text in fault or ()]
    log_to_stderr(logging.INFO)
    for device in (device for device in simulation.bench.devices if device.plugin):
        notice(f"{device.name} has a plug-in, whose protocol is not served. `rigd serve --simulate` stands in for it.")
    if simulation.unmodelled:
        notice(
            f"No plant models these, so they read 0 until given a `simulate:` value: {', '.join(simulation.unmodelled)}"
        )

    async def serve() -> None:
        ending = on_signals()
        async with serving(simulation, free_ports=False, faults=faults) as server:
            for name, link in server.links.items():
                wanted = simulation.bench.links[name].address
                why = "it leaves /dev alone" if link.path else "it listens on loopback only"
                moved = f", in place of {wanted}: {why}" if link.address != wanted else ""
                say(f"{name}: {link.type} at {link.address}{moved}")
            say(f"Serving the simulated {simulation.bench.name}. Ctrl-C ends it.")
            await ending.wait()

    asyncio.run(serve())


def main() -> None:
    run_app(app, "rigd-sim")
