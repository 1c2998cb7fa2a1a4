"""The command that carries wear on to a threshold."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from rigd.cli.life import (
    At,
    Bounds,
    Clock,
    Confidence,
    Distribution,
    File,
    Percents,
    Plot,
    Runs,
    Seed,
    Shape,
    by_column,
    read_source,
)
from rigd.cli.life_tables import print_estimate, print_numbers
from rigd.cli.options import DEFAULT_DB, Db, Decimal, Delimiter, Encoding, Header, Json, Sheet
from rigd.cli.terminal import notice, print_json, say

if TYPE_CHECKING:
    from rigd.analysis.degradation import Degradation
    from rigd.analysis.wear_life import WearLife
    from rigd.tables.table import Table


def _titled(name: str, unit: str) -> str:
    return f"{name} [{unit}]" if unit else name


def print_crossings(found: "Degradation") -> None:
    say(f"{found.measurements.name}: {found.method}")
    stresses = found.measurements.stresses
    loads = [_titled(name, levels.unit.text) for name, levels in stresses.items()]
    rows = [
        (
            row["specimen"],
            *(row["stresses"].get(name) for name in stresses),
            *(row["points"], row["intercept"], row["slope"], row["threshold"], row["remark"] or row["crossing"]),
        )
        for row in found.specimens
    ]
    ends = _titled("threshold", found.measurements.unit), _titled("crossing", found.measurements.time_unit)
    print_numbers("Crossings", ("specimen", *loads, "points", "intercept", "slope", *ends), rows)
    say()


def _conclude(found: "WearLife", plot: Path | None, as_json: bool) -> None:
    paths, estimate = found.degradation, found.estimate
    if plot is not None:
        from rigd.report.degradation_plot import degradation_figure
        from rigd.report.figures import save

        save(degradation_figure(estimate, paths), plot)
    if as_json:
        of_paths = {
            "specimens": [row for row in paths.specimens if row["slope"] is not None],
            "failed_without_path": [row for row in paths.specimens if row["slope"] is None],
            "path_method": paths.method,
            "curvature": paths.curvature,
        }
        print_json((estimate.result if estimate else {"warnings": paths.lives.notes}) | of_paths)
    else:
        print_crossings(paths)
        if estimate is not None:
            print_estimate(estimate.result)
    if found.refusal is not None:
        for text in paths.lives.notes:
            notice(f"warning: {text}")
        raise found.refusal


def _check_units(table: "Table", use: dict[str, str]) -> None:
    """A column's unit need only be known if a level in use has to be converted to it."""
    for name, level in use.items():
        column = table.find(name)
        try:
            float(level)
        except ValueError:
            if column is not None:
                table.unit_of(column)


def degradation(
    file: File = None,
    run: Runs = None,
    clock: Clock = None,
    result: Annotated[str | None, Option(help="Which result or column to follow.")] = None,
    threshold: Annotated[str | None, Option(help="Where it fails. With --run, by default its pass limit.")] = None,
    fails: Annotated[
        str | None, Option(metavar="above|below", help="The threshold's failed side, where the trends do not tell.")
    ] = None,
    path: Annotated[str, Option(help="linear, exponential or power.")] = "linear",
    since: Annotated[float, Option("--from", help="Leave out the points before this time, such as running-in.")] = 0,
    distribution: Distribution = "weibull",
    shape: Shape = None,
    stress: Annotated[
        list[str] | None,
        Option(metavar="COLUMN=power|arrhenius", help="With --run, a parameter or a stress of the study."),
    ] = None,
    use: Annotated[list[str] | None, Option(metavar="COLUMN=LEVEL", help='As in "pressure=12.6 MPa".')] = None,
    bounds: Bounds = "wald",
    confidence: Confidence = 95,
    percent: Percents = None,
    at: At = None,
    seed: Seed = 0,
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
    from rigd.analysis.estimate import PERCENTS, Method
    from rigd.analysis.life_data import measurements_in_runs
    from rigd.analysis.wear_life import life_of
    from rigd.analysis.wear_table import measurements_in_table

    models, levels = by_column(stress, "--stress"), by_column(use, "--use")
    source = read_source(file, run, db, encoding, delimiter, decimal, header, sheet)
    if file is not None:
        measured = measurements_in_table(source, result, list(models))
        _check_units(source, levels)
    else:
        measured = measurements_in_runs(source, clock, result, list(models))
    method = Method(
        distribution.lower(), shape, bounds, confidence, percent or PERCENTS, models, levels, seed, at or ()
    )
    _conclude(life_of(degrade(measured, threshold, path.lower(), since, fails), method), plot, as_json)
