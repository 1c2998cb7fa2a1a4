"""Routes that read the database."""

import asyncio
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import sqlalchemy as sa
from fastapi import APIRouter, HTTPException, Response
from fastapi import Query as Asked
from fastapi.responses import FileResponse
from pydantic_core import to_json
from starlette.background import BackgroundTask

from rigd.analysis.proof import judged_summary
from rigd.store import schema, summary
from rigd.store.database import reading
from rigd.store.query import Query
from rigd.store.selection import Selection

Format = Literal["csv", "parquet", "xlsx", "tdms", "sqlite"]
Channels = Annotated[list[str] | None, Asked(alias="channel", description="It may be given again. By default, all.")]
Elapsed = Annotated[float | None, Asked(ge=-1e13, le=1e13, description="In ms since the run began.")]

_DOWNLOADS_AT_ONCE = 2


def history_routes(database: Path) -> APIRouter:
    routes, connect = APIRouter(tags=["history"]), reading(database)
    downloads = asyncio.Semaphore(_DOWNLOADS_AT_ONCE)

    @routes.get("/api/events")
    def events(limit: Annotated[int, Asked(ge=1, le=1000)] = 50) -> list[dict[str, Any]]:
        """The newest events, within runs and between them."""
        columns = schema.events.c["id", "time", "run", "cycle", "test_hours", "kind", "level", "station", "message"]
        with connect() as connection:
            return summary.plain(connection, sa.select(*columns).order_by(schema.events.c.id.desc()).limit(limit))

    @routes.get("/api/runs")
    def runs(
        profile: str | None = None,
        specimen: str | None = None,
        operator: str | None = None,
        outcome: str | None = None,
        since: str | None = None,
        until: str | None = None,
    ) -> list[dict[str, Any]]:
        """As `rigd runs --json` gives them."""
        with connect() as connection:
            return summary.list_runs(
                connection,
                profile=profile,
                specimen=specimen,
                operator=operator,
                outcome=outcome,
                since=since,
                until=until,
            )

    @routes.get("/api/runs/{run}")
    def one_run(run: int) -> dict[str, Any]:
        """As `rigd show --json` gives it."""
        with connect() as connection:
            return judged_summary(connection, run)

    @routes.get("/api/runs/{run}/series")
    def series(
        run: int,
        channels: Channels = None,
        start: Elapsed = None,
        end: Elapsed = None,
        cycle: int | None = None,
        trip: int | None = None,
        points: Annotated[int, Asked(ge=20, le=10_000)] = 1000,
    ) -> Response:
        """For a chart: `elapsed` in ms, and `columns`. Where there are too many samples, these are each channel's mean,
        `.min` and `.max`. A null is a missing reading, or a gap."""
        selection: Selection = {"start": _ms(start), "end": _ms(end), "cycle": cycle, "trip": trip}
        query = Query(connect, run, channels, selection)
        elapsed, columns = query.trace(points)
        span = [query.spans[0][0], query.spans[-1][1]] if query.spans else None
        found = {"span": span, "units": query.units, "elapsed": elapsed.tolist()}
        found["columns"] = {name: np.asarray(values).tolist() for name, values in columns.items()}
        return Response(to_json(found, inf_nan_mode="null"), media_type="application/json")

    async def download(name: str, *command: object) -> Response:
        """The command line makes the file, in a process of its own: this one must stay quick to pass on a stop."""
        folder = Path(tempfile.mkdtemp(prefix="rigd-"))
        try:
            async with downloads:
                words = map(str, ("-P", "-m", "rigd", *command, "--db", database, "-o", folder / name))
                pipe = asyncio.subprocess.PIPE
                process = await asyncio.create_subprocess_exec(
                    sys.executable, *words, stdin=pipe, stdout=pipe, stderr=pipe
                )
                complaint = (await process.communicate())[1].decode(errors="replace")
            if process.returncode:
                raise HTTPException(400, complaint.strip().removeprefix("rigd: ")[-500:])
        except BaseException:
            shutil.rmtree(folder)
            raise
        return FileResponse(folder / name, filename=name, background=BackgroundTask(shutil.rmtree, folder))

    @routes.get("/api/runs/{run}/export", response_class=FileResponse)
    async def export(
        run: int,
        format: Format = "csv",
        channels: Channels = None,
        start: Elapsed = None,
        end: Elapsed = None,
        cycles: Annotated[list[int] | None, Asked(alias="cycle", max_length=100)] = None,
        every: Annotated[str | None, Asked(pattern=r"^[\w. ]{1,30}$", description='As in "1 s".')] = None,
    ) -> Response:
        """The file that `rigd export` writes."""
        given = {"channels": channels and ",".join(channels), "start": _ms(start), "end": _ms(end), "every": every}
        given["cycle"] = ",".join(map(str, cycles or ()))
        options = [f"--{key}={value}".replace("\0", "") for key, value in given.items() if value]
        return await download(f"run-{run}.{format}", "export", run, *options)

    @routes.get("/api/runs/{run}/report", response_class=FileResponse)
    async def report(run: int) -> Response:
        """The file that `rigd report` writes."""
        return await download(f"run-{run}.html", "report", run)

    return routes


def _ms(elapsed: float | None) -> str | None:
    return None if elapsed is None else f"{elapsed:.0f} ms"
