"""The `rigd-sim` command."""

import asyncio
import logging

import typer

from rigd.cli.options import BenchName, Seed
from rigd.cli.terminal import log_to_stderr, notice, on_signals, run_app, say

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)


@app.command()
def sim(bench: BenchName, seed: Seed = None) -> None:
    """Serve a bench's devices, simulated, at the addresses in its file, for any client."""
    from rigd.config.bench_file import load_bench
    from rigd_simulator.server import serving
    from rigd_simulator.simulation import Simulation

    simulation = Simulation(load_bench(bench), seed)
    log_to_stderr(logging.INFO)
    if simulation.unmodelled:
        notice(
            f"No plant models these, so they read 0 until given a `simulate:` value: {', '.join(simulation.unmodelled)}"
        )

    async def serve() -> None:
        ending = on_signals()
        async with serving(simulation, free_ports=False) as server:
            for name, link in server.links.items():
                wanted = simulation.bench.links[name].address
                moved = f", in place of {wanted}: it listens on loopback only" if link.address != wanted else ""
                say(f"{name}: {link.type} at {link.address}{moved}")
            say(f"Serving the simulated {simulation.bench.name}. Ctrl-C ends it.")
            await ending.wait()

    asyncio.run(serve())


def main() -> None:
    run_app(app, "rigd-sim")
