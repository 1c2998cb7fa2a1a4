"""The command that carries wear on to a threshold."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from rigd.cli.life import Bounds, Clock, Confidence, Distribution, File, Percents, Plot, Runs, Shape, read_source
from rigd.cli.life_tables import print_estimate, print_numbers
from rigd.cli.options import DEFAULT_DB, Db, Decimal, Delimiter, Encoding, Header, Json, Sheet
from rigd.cli.terminal import notice, print_json, say

if TYPE_CHECKING:
    from rigd.analysis.degradation import Degradation
    from rigd.analysis.estimate import Estimate


def print_crossings(found: "Degradation") -> None:
    say(f"{found.measurements.name}: {found.method}")
    rows = [
        (r["specimen"], r["points"], r["intercept"], r["slope"], r["threshold"], r["remark"] or r["crossing"])
        for r in found.specimens
    ]
    print_numbers("Crossings", ("specimen", "points", "intercept", "slope", "threshold", "crossing"), rows)
    say()


def _conclude(found: "Estimate | None", paths: "Degradation", plot: Path | None, as_json: bool) -> None:
    if plot is not None:
        from rigd.report.degradation_plot import degradation_figure
        from rigd.report.figures import save

        save(degradation_figure(found, paths), plot)
    if as_json:
        print_json((found.result if found else {}) | {"specimens": paths.specimens, "path_method": paths.method})
        return
    print_crossings(paths)
    if found is not None:
        print_estimate(found.result)


def degradation(
    file: File = None,
    run: Runs = None,
    clock: Clock = None,
    result: Annotated[str | None, Option(help="Which result or column to follow.")] = None,
    threshold: Annotated[str | None, Option(help="Where it fails. With --run, by default its pass limit.")] = None,
    path: Annotated[str, Option(help="linear, exponential or power.")] = "linear",
    since: Annotated[float, Option("--from", help="Leave out the points before this time, such as running-in.")] = 0,
    distribution: Distribution = "weibull",
    shape: Shape = None,
    bounds: Bounds = "wald",
    confidence: Confidence = 95,
    percent: Percents = None,
    plot: Plot = None,
    encoding: Encoding = None,
    delimiter: Delimiter = None,
    decimal: Decimal = None,
    header: Header = None,
    sheet: Sheet = None,
    db: Db = DEFAULT_DB,
    as_json: Json = False,
) -> None:
    """Carry each specimen's measurements on to the threshold, then fit the times at which they reach it."""
    from rigd.analysis.degradation import degrade
    from rigd.analysis.estimate import PERCENTS, Method, estimate
    from rigd.analysis.life_data import measurements_in_runs, measurements_in_table
    from rigd.life.fitting import NoFit

    source = read_source(file, run, db, encoding, delimiter, decimal, header, sheet)
    measured = measurements_in_table(source, result) if file else measurements_in_runs(source, clock, result)
    paths = degrade(measured, threshold, path.lower(), since)
    try:
        found = estimate(paths.lives, Method(distribution.lower(), shape, bounds, confidence, percent or PERCENTS))
    except NoFit:
        _conclude(None, paths, plot, as_json)
        for text in paths.lives.notes:
            notice(f"warning: {text}")
        raise
    _conclude(found, paths, plot, as_json)
