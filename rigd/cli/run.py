"""Commands that run a bench: the daemon, the demo and the dry run."""

import asyncio
import logging
import math
import os
import signal
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from rigd.cli.options import (
    DEFAULT_DB,
    BenchName,
    BrokerUrl,
    Db,
    HttpPort,
    Json,
    MqttPort,
    Parameters,
    Seed,
    Simulate,
    Specimens,
    pairs,
)
from rigd.cli.terminal import log_to_stderr, notice, on_signals, progress
from rigd.errors import BadInput

_TURN = 0.0005  # s that the writer thread may keep the tick waiting


def serve(
    bench: BenchName,
    simulate: Simulate = False,
    speed: Annotated[float, Option(envvar="RIGD_SPEED", help="With --simulate: how many times real time.")] = 1,
    seed: Seed = None,
    profiles: Annotated[
        Path | None, Option(envvar="RIGD_PROFILES", exists=True, file_okay=False, help="A folder of your own profiles.")
    ] = None,
    db: Db = DEFAULT_DB,
    broker: BrokerUrl = None,
    mqtt_port: MqttPort = 1883,
    console: Annotated[bool, Option(envvar="RIGD_CONSOLE", help="Serve the console for browsers.")] = True,
    http_port: HttpPort = None,
    http_host: Annotated[str, Option(envvar="RIGD_HTTP_HOST", help="Any but loopback needs --users.")] = "127.0.0.1",
    http_name: Annotated[
        list[str] | None, Option(envvar="RIGD_HTTP_NAME", help="A further host name that browsers reach it by.")
    ] = None,
    http_certificate: Annotated[
        Path | None,
        Option(envvar="RIGD_HTTP_CERTIFICATE", exists=True, dir_okay=False, help="For HTTPS: PEM, with its key."),
    ] = None,
    users: Annotated[Path | None, Option(envvar="RIGD_USERS", help="The console's logins, from `rigd user`.")] = None,
    notify: Annotated[
        Path | None, Option(envvar="RIGD_NOTIFY", metavar="FILE", help="A file of Apprise addresses, one a line.")
    ] = None,
    low_disk: Annotated[
        int, Option(envvar="RIGD_LOW_DISK", min=0, metavar="MB", help="Warn under this, and hold under a fifth of it.")
    ] = 1000,
) -> None:
    """Run the daemon for a bench."""
    from rigd.config.bench_file import load_bench
    from rigd.daemon.claim import is_served, served
    from rigd.daemon.console import ConsoleOptions
    from rigd.daemon.serve import Options, running
    from rigd.daemon.service_note import begin_note, write_note
    from rigd.mqtt.broker import Broker

    if simulate:
        write_note(bench, None)
    else:
        begin_note(bench)
    if not simulate and (speed != 1 or seed is not None):
        raise BadInput("--speed and --seed go with --simulate: a real bench runs in real time")
    if not speed >= 0.01:
        raise BadInput("--speed must be 0.01 or more")
    outside = Broker.parse(broker) if broker else None
    shown = ConsoleOptions(http_host, http_port, users, http_name or (), http_certificate) if console else None
    options = Options(
        db, [profiles] if profiles else [], outside, mqtt_port, simulate, speed, seed, notify, low_disk, shown
    )
    loaded = load_bench(bench)
    if "NOTIFY_SOCKET" in os.environ and not simulate and is_served(loaded):
        # The units of every release restart after any other exit status than this error's.
        raise BadInput(f"{served(loaded)}, so this service stays down. End that daemon, then start the service again.")
    log_to_stderr(logging.INFO)
    sys.setswitchinterval(_TURN)

    async def main() -> None:
        ending = on_signals()
        async with running(loaded, options) as daemon:
            log = logging.getLogger("rigd")
            kind = " (simulated)" if simulate else ""
            log.info("serving %s%s at %s, logging to %s", loaded.name, kind, daemon.broker, db.resolve())
            if daemon.console is not None:
                log.info("the console is at %s", daemon.console)
            log.info("the bench is %s", daemon.engine.state.mode)
            await daemon.wait(ending)
            log.info("shutting down")

    asyncio.run(main())


def safe(
    bench: BenchName,
    db: Annotated[
        Path | None,
        Option(envvar="RIGD_DB", help="The daemon's database. It has the proofs of read-back, and the bench file."),
    ] = None,
) -> None:
    """Put a bench's outputs in their safe state, without the daemon."""
    from rigd.cli.safe import run_safe

    run_safe(bench, db)


def demo(
    db: Db = DEFAULT_DB,
    seed: Seed = None,
    parameter: Parameters = None,
    keep: Annotated[bool, Option("--keep", help="Stay up afterwards, to be explored in the console.")] = False,
    http_port: Annotated[
        int, Option(envvar="RIGD_HTTP_PORT", min=0, max=65535, help="The console's. 0 takes a free one.")
    ] = 0,
    as_json: Json = False,
) -> None:
    """Run the 300-cycle pump life test through the whole system, on a simulated bench."""
    from rigd.cli.demo import run_demo
    from rigd.cli.report import write_report
    from rigd.config.bench_file import read_bench
    from rigd.config.bundled import BENCHES, read_source
    from rigd.daemon.console import ConsoleOptions
    from rigd.daemon.serve import Options

    def conclude(run: int) -> None:
        write_report(db, [run], report := db.with_name(f"{db.stem}-run-{run}.html"))
        _conclude(db, run, as_json, report)

    log_to_stderr(logging.ERROR)
    bench = read_bench(read_source(BENCHES / "pump-bench.yaml"))
    options = Options(db, mqtt_port=0, simulate=True, speed=math.inf, seed=seed, console=ConsoleOptions(port=http_port))
    asyncio.run(run_demo(bench, options, pairs(parameter, "--parameter"), conclude, keep))


def simulate(
    profile: Annotated[str, Argument(help="A profile file, or a bundled name such as pump-alt-300.")],
    bench: Annotated[
        str | None, Option(envvar="RIGD_BENCH", help="By default, the bench that the profile names.")
    ] = None,
    seed: Seed = None,
    parameter: Parameters = None,
    specimen: Specimens = None,
    db: Db = DEFAULT_DB,
    as_json: Json = False,
) -> None:
    """Run a profile against the simulated plant, as fast as it goes."""
    from rigd import dry_run
    from rigd.config.bench_file import load_bench
    from rigd.config.profile_file import own_bench, profile_source, read_profile
    from rigd.config.stations import stations_in_use
    from rigd.engine.status import status

    source = profile_source(profile)
    on = load_bench(bench) if bench else own_bench(source)
    loaded = read_profile(source, on, pairs(parameter, "--parameter"))
    specimens = stations_in_use(on, pairs(specimen, "--specimen"))
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda caught, _: signals.append(caught))
    with progress(f"Simulating {loaded.name} on {on.name}") as show:
        run = dry_run.simulate(
            on, loaded, db, seed, specimens, lambda engine: show(status(engine)), lambda: bool(signals)
        )
    _conclude(db, run, as_json)


def _conclude(db: Path, run: int, as_json: bool, report: Path | None = None) -> None:
    from rigd.cli.history import print_run

    if print_run(db, run, as_json, report)["outcome"] != "passed":
        notice(f"rigd: run {run} did not pass")
        raise Exit(1)
