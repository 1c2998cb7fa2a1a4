"""The `rigd` command. Each command imports what it needs when it runs, so that `rigd stop` starts fast."""

from collections.abc import Callable

import typer

from rigd import __version__
from rigd.cli import (
    data,
    degradation,
    discover,
    files,
    history,
    life,
    logins,
    model,
    operate,
    plan,
    report,
    run,
    starter,
    upkeep,
)
from rigd.cli.terminal import run_app

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)

_PANELS: dict[str, tuple[Callable[..., None], ...]] = {
    "Run": (
        run.demo,
        run.serve,
        run.simulate,
        discover.discover,
        files.validate,
        model.model,
        files.probe,
        run.safe,
        starter.init,
        logins.user,
        files.schema,
    ),
    "Operate": (
        operate.start,
        operate.pause,
        operate.resume,
        operate.stop,
        operate.trip,
        operate.reset,
        operate.retire,
        operate.isolate,
        operate.enter,
        operate.note,
        operate.set_,
        operate.queue,
        operate.status,
        operate.watch,
    ),
    "Look back": (history.runs, history.show, history.specimen, data.plot, data.sql, data.export),
    "Life": (plan.plan, report.proof, report.report),
    "Keep the database": (upkeep.import_, upkeep.recalibrate, upkeep.backup, upkeep.verify),
}
for _panel, _commands in _PANELS.items():
    for _command in _commands:
        app.command(_command.__name__.rstrip("_"), rich_help_panel=_panel)(_command)

life.app.command()(degradation.degradation)
app.add_typer(life.app, name="life", rich_help_panel="Life")


def _version(asked: bool) -> None:
    if asked:
        print(f"rigd {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: bool = typer.Option(False, "--version", callback=_version, is_eager=True, help="Show the version."),
) -> None:
    """Data acquisition and control for hydraulic endurance test benches. Try `rigd demo`."""


def main() -> None:
    run_app(app, "rigd")
