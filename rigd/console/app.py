"""The console's routes, behind its gate."""

import asyncio
import importlib.util
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Annotated, Any

from fastapi import Body, Depends, FastAPI, HTTPException, Request, Response
from fastapi.middleware.gzip import GZipMiddleware
from fastapi.responses import FileResponse, JSONResponse
from fastapi.staticfiles import StaticFiles

from rigd import __version__
from rigd.console.gate import SESSION, Gate
from rigd.console.history import history_routes
from rigd.console.live import live_routes
from rigd.console.profiles import profile_routes
from rigd.errors import BadInput, RigdError
from rigd.mqtt.broker import Broker
from rigd.mqtt.expiry import NEVER_EXPIRE
from rigd.mqtt.follower import Follower

_PAGES = Path(__file__).with_name("pages")
_TURNS_TO_SEE_A_HANG_UP = 100  # of the event loop; a time would be too short on a busy PC
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
}


def make_app(settings: dict[str, Any]) -> FastAPI:
    name = settings["bench"]["title"]
    follower = Follower(Broker.parse(settings["broker"], settings["username"]), name)
    gate = Gate(name, settings["users"] and Path(settings["users"]), settings["names"])

    @asynccontextmanager
    async def following(_: FastAPI) -> AsyncIterator[None]:
        task = asyncio.create_task(follower.run())
        yield
        task.cancel()

    # FastAPI's own documentation pages load their scripts from the internet.
    app = FastAPI(title="rigd console", version=__version__, lifespan=following, docs_url=None, redoc_url=None)
    app.add_middleware(GZipMiddleware, minimum_size=200_000, compresslevel=1)

    @app.middleware("http")
    async def guard(request: Request, serve: Callable[[Request], Awaitable[Response]]) -> Response:
        refusal = gate.refusal(request)
        response = JSONResponse({"detail": refusal}, 403) if refusal else await serve(request)
        response.headers.update({key: value for key, value in _HEADERS.items() if key not in response.headers})
        return response

    @app.exception_handler(RigdError)
    def refuse(_: Request, error: RigdError) -> Response:
        return JSONResponse({"detail": str(error)}, 400 if isinstance(error, BadInput) else 404)

    database = Path(settings["database"])
    for routes in (live_routes(follower), history_routes(database), profile_routes(settings)):
        app.include_router(routes, dependencies=[Depends(gate.user)])
    _add_commands(app, gate, follower, settings.get("secret") if gate.has_logins else None)
    _add_pages(app)
    return app


def _add_commands(app: FastAPI, gate: Gate, follower: Follower, secret: str | None) -> None:
    """These serve the page alone. Programs command a bench over MQTT."""

    @app.get("/session", include_in_schema=False)
    async def session(request: Request) -> dict[str, Any]:
        try:
            user = await gate.user(request)
        except HTTPException:
            return {"name": None, "role": None, "logins": True}
        return {"name": user.name, "role": user.role, "logins": gate.has_logins}

    @app.post("/session", include_in_schema=False)
    async def log_in(request: Request, response: Response, given: Annotated[dict[str, str], Body()]) -> dict[str, Any]:
        if not given:
            response.delete_cookie(gate.cookie)
            return {"ok": True}
        try:
            ticket = gate.ticket(await gate.log_in(given.get("name", ""), given.get("password", "")))
        except HTTPException as error:
            return {"ok": False, "error": error.detail}
        secure = request.url.scheme == "https"
        response.set_cookie(gate.cookie, ticket, SESSION, httponly=True, samesite="strict", secure=secure)
        return {"ok": True}

    @app.post("/command/{verb}", include_in_schema=False)
    async def command(request: Request, verb: str, payload: Annotated[dict[str, Any], Body()]) -> dict[str, Any]:
        user = await gate.user(request)
        if user.role != "operator":
            raise HTTPException(403, "a viewer cannot command the bench")
        if not (verb.isascii() and verb.isalpha()):
            raise HTTPException(404, "there is no such command")
        if verb not in NEVER_EXPIRE and await _has_given_up(request):
            return {"ok": False, "error": "the browser no longer waits for this command"}
        who = user.name if gate.has_logins else payload.get("operator") or user.name
        try:
            return await follower.command(verb, payload | {"operator": who}, secret)
        except RigdError as error:
            return {"ok": False, "error": str(error)}


async def _has_given_up(request: Request) -> bool:
    """A request can wait long in the socket of a frozen console. If the browser has hung up, that comes next."""
    following = asyncio.ensure_future(request.receive())
    for _ in range(_TURNS_TO_SEE_A_HANG_UP):
        await asyncio.sleep(0)
    if following.done():
        return bool(following.result()["type"] == "http.disconnect")
    following.cancel()
    return False


def _add_pages(app: FastAPI) -> None:
    uplot = importlib.util.find_spec("uplot")  # found, but not imported: that would bring IPython
    assert uplot is not None and uplot.origin is not None
    app.mount("/uplot", StaticFiles(directory=Path(uplot.origin).with_name("static")))
    app.mount("/pages", StaticFiles(directory=_PAGES))

    @app.get("/", include_in_schema=False)
    def page() -> Response:
        return FileResponse(_PAGES / "index.html")
