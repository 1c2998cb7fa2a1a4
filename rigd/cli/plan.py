"""The command that plans a test."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from rigd.cli.options import Json
from rigd.cli.terminal import notice, print_json
from rigd.errors import BadInput


def plan(
    study: Annotated[str, Argument(help="A study file, or a bundled name such as pump-alt-300.")],
    profile: Annotated[Path | None, Option(metavar="OUT", help="Write a profile that proves the target.")] = None,
    bench: Annotated[str | None, Option(help="For that profile. By default, the study's own.")] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw the criticality matrix and fault tree, as .png, .svg or .pdf.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Plan a test, or audit a schedule against its target."""
    from rigd.analysis.plan import plan
    from rigd.analysis.planned_profile import PLANNED, planned_profile
    from rigd.cli.plan_tables import print_plan
    from rigd.config.study_file import load_study
    from rigd.files import replacing

    found = plan(loaded := load_study(study))
    if plot is not None:
        from rigd.report.failure_plot import failure_figure
        from rigd.report.figures import save

        save(failure_figure(loaded), plot)
        notice(f"Wrote {plot}.")
    if profile is not None:
        if profile.exists() and not profile.read_bytes().startswith(PLANNED.encode()):
            raise BadInput(f"{profile} is there already, and is no planned profile")
        text, warnings = planned_profile(loaded, found["required_test_time"], profile, bench)
        found["warnings"] += warnings
        with replacing(profile) as draft:
            draft.write_text(text, "utf-8")
        notice(f"Wrote {profile}. Try it with `rigd simulate {profile}`.")
    (print_json if as_json else print_plan)(found)
