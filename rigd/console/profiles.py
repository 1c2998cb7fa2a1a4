"""Routes that read profiles."""

import threading
from functools import cache
from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, Query, Response

from rigd.config.advice import lapsing_calibrations, on_profile
from rigd.config.bench import Bench
from rigd.config.bench_file import read_bench
from rigd.config.bundled import PROFILES, named_files, read_source
from rigd.config.legend import by_channel
from rigd.config.outline import summary, time_left
from rigd.config.profile import Profile
from rigd.config.profile_file import read_profile
from rigd.config.source import Source
from rigd.errors import BadInput, RigdError
from rigd.store.database import reading
from rigd.store.recovery import saved_profile
from rigd.store.summary import require_run

Parameters = Annotated[list[str] | None, Query(alias="parameter", description="NAME=VALUE. It may be given again.")]


def profile_routes(settings: dict[str, Any]) -> APIRouter:
    routes, folders = APIRouter(tags=["profiles"]), [Path(folder) for folder in settings["profiles"]]
    connect = reading(Path(settings["database"]))
    alone = threading.Lock()  # neither pint nor matplotlib is safe in threads

    @cache
    def bench() -> Bench:
        """As the daemon read it, whatever has become of the file."""
        given = settings["bench"]
        return read_bench(Source(given["name"], given["text"]), given["models"])

    def load(name: str, parameters: list[str] | None) -> Profile:
        if (path := named_files(folders).get(name)) is None:
            raise RigdError(f"there is no profile `{name}`")
        return read_profile(read_source(path), bench(), dict(text.partition("=")[::2] for text in parameters or ()))

    @routes.get("/api/profiles")
    def profiles() -> list[dict[str, Any]]:
        """Those that fit the bench, and those of your own that do not, with their `problem`."""
        found = []
        with alone:
            for name, path in named_files(folders).items():
                try:
                    found.append({"name": name, "parameters": load(name, None).parameters, "problem": None})
                except BadInput as error:
                    if path.parent != PROFILES.resolve():
                        found.append({"name": name, "parameters": {}, "problem": str(error)})
        return found

    @routes.get("/api/profiles/{name}")
    def profile(name: str, parameters: Parameters = None) -> dict[str, Any]:
        """Its duration, extremes and warnings; or the `problem` with these parameters."""
        with alone:
            try:
                loaded = load(name, parameters)
            except BadInput as error:
                return {"problem": str(error)}
            warnings = [*lapsing_calibrations(bench(), time_left(loaded, 0)), *on_profile(bench(), loaded)]
            return summary(loaded, bench()) | {"warnings": warnings, "problem": None}

    @routes.get("/api/profiles/{name}/plot", response_class=Response)
    def plot(name: str, parameters: Parameters = None) -> Response:
        """Its set-points against test time, as SVG."""
        with alone:
            from rigd.report.figures import svg
            from rigd.report.profile_plot import profile_figure

            drawing = svg(profile_figure(load(name, parameters), bench()))
        policy = {"Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'"}
        return Response(drawing, media_type="image/svg+xml", headers=policy)

    @routes.get("/api/runs/{run}/limits")
    def limits(run: int) -> dict[str, list[dict[str, Any]]]:
        """Those that the run's profile adds to the bench's, by channel."""
        with alone, connect() as connection:
            return by_channel(saved_profile(connection, run, bench(), require_run(connection, run)).limits)

    return routes
