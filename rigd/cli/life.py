"""The command that fits lives, and what it shares with the one for degradation."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from rigd.cli.options import DEFAULT_DB, Db, Decimal, Delimiter, Encoding, Header, Json, Sheet, numbers, pairs
from rigd.cli.terminal import print_json
from rigd.errors import BadInput

if TYPE_CHECKING:
    from rigd.analysis.estimate import Estimate

app = typer.Typer(no_args_is_help=True, help="Life statistics, from a file or from logged runs.")

_MOST_BYTES = 16 * 2**20

File = Annotated[Path | None, Argument(help="A table. Or else give --run.")]
Runs = Annotated[list[str] | None, Option("--run", metavar="1,5-9", help="Logged runs, in place of a file.")]
Clock = Annotated[str | None, Option(help="With --run: hours, cycles, field, or a counter's name.")]
Distribution = Annotated[str, Option(help="weibull, lognormal, normal or exponential.")]
Shape = Annotated[float | None, Option(help="Fixes the Weibull shape.")]
Bounds = Annotated[str, Option(metavar="wald|likelihood|simulated", help="Simulated bounds hold with few failures.")]
Confidence = Annotated[float, Option(help="Of the bounds, in %.")]
Percents = Annotated[list[float] | None, Option("--percent", help="A percentile to give. It may be given again.")]
At = Annotated[
    list[str] | None,
    Option(metavar="TIME", help='Give the reliability at this time, as in 720 or "30 d". It may be given again.'),
]
Seed = Annotated[int, Option(min=0, max=2**62, help="Chooses the simulated tests behind bounds and warnings.")]
Plot = Annotated[Path | None, Option(metavar="FILE", help="Draw it, as .png, .svg or .pdf.")]


def by_column(given: list[str] | None, option: str) -> dict[str, str]:
    """A column may be named with its unit, as in its heading."""
    return {name.partition(" [")[0]: text for name, text in pairs(given, option).items()}


def read_source(file: Path | None, run: list[str] | None, db: Path, *hints: Any) -> Any:
    """A table, or else the runs' summaries."""
    from rigd.analysis.life_data import read_runs
    from rigd.store.database import reading
    from rigd.tables.reader import read_table
    from rigd.tables.table import Hints

    if (file is None) == (not run):
        raise BadInput("give a file, or else --run")
    if file is not None:
        return read_table(file, _MOST_BYTES, Hints(*hints))
    with reading(db)() as connection:
        return read_runs(connection, list(dict.fromkeys(numbers(run, "--run"))))


def _draw(found: "Estimate", plot: Path | None, compare: Path | None) -> None:
    from rigd.report.figures import save
    from rigd.report.life_plot import comparison_figure, life_figure

    if found.result["log_likelihood"] is None:
        raise BadInput("nothing has failed, so there is nothing to plot")
    if plot == compare:
        raise BadInput("--plot and --compare each need a file of their own")
    if plot is not None:
        save(life_figure(found), plot)
    if compare is not None:
        save(comparison_figure(found), compare)


@app.command()
def fit(
    file: File = None,
    run: Runs = None,
    clock: Clock = None,
    distribution: Distribution = "weibull",
    shape: Shape = None,
    stress: Annotated[
        list[str] | None, Option(metavar="COLUMN=power|arrhenius", help="With --run, a parameter.")
    ] = None,
    use: Annotated[list[str] | None, Option(metavar="COLUMN=LEVEL", help='As in "temperature=130 degC".')] = None,
    bounds: Bounds = "wald",
    confidence: Confidence = 95,
    percent: Percents = None,
    at: At = None,
    seed: Seed = 0,
    plot: Plot = None,
    compare: Annotated[Path | None, Option(metavar="FILE", help="Draw the four distributions side by side.")] = None,
    encoding: Encoding = None,
    delimiter: Delimiter = None,
    decimal: Decimal = None,
    header: Header = None,
    sheet: Sheet = None,
    db: Db = DEFAULT_DB,
    as_json: Json = False,
) -> None:
    """Fit a life distribution to failures and suspensions."""
    from rigd.analysis.estimate import PERCENTS, Method, estimate
    from rigd.analysis.life_data import lives_in_runs, lives_in_table
    from rigd.cli.life_tables import print_estimate, print_warnings
    from rigd.life.fitting import NoFit

    models, levels = by_column(stress, "--stress"), by_column(use, "--use")
    source = read_source(file, run, db, encoding, delimiter, decimal, header, sheet)
    data = lives_in_table(source, list(models)) if file else lives_in_runs(source, clock, list(models))
    method = Method(
        distribution.lower(), shape, bounds, confidence, percent or PERCENTS, models, levels, seed, at or ()
    )
    try:
        found = estimate(data, method)
    except NoFit:
        print_warnings({"warnings": data.notes})  # they may say why
        raise
    if plot is not None or compare is not None:
        _draw(found, plot, compare)
    if as_json:
        print_json(found.result)
    else:
        print_estimate(found.result)
