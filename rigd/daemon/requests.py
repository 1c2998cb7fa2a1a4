"""The payloads of commands."""

import json
from contextlib import suppress
from typing import Annotated, Any

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, ValidationError

from rigd.errors import BadInput, suggest

MOST_BYTES = 64 * 1024
_LONGEST_NAME, _LONGEST_REASON = 200, 1000

Name = Annotated[str, Field(min_length=1, max_length=_LONGEST_NAME)]


class Request(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)

    id: Name | int | None = None
    operator: Name | None = None
    expires: Annotated[AwareDatetime, Field(strict=False)] | None = None


class Start(Request):
    profile: Name
    specimens: dict[str, Name] = {}
    stations: Annotated[list[str], Field(min_length=1)] | None = None
    parameters: dict[str, str | int | float] = {}


class Resume(Request):
    run: Annotated[int, Field(ge=1, lt=2**31)] | None = None


class Note(Request):
    text: Annotated[str, Field(min_length=1, max_length=10_000)]


class Values(Request):
    values: Annotated[dict[Name, Name | int | float | bool], Field(max_length=1000)] = {}


class Trip(Request):
    reason: str | None = None


class Retire(Request):
    station: Name
    failed: bool
    reason: Annotated[str, Field(max_length=_LONGEST_REASON)] | None = None


class Isolate(Request):
    station: Name


class Dequeue(Request):
    entry: int


REQUESTS: dict[str, type[Request]] = {
    "start": Start,
    "pause": Request,
    "stop": Request,
    "trip": Trip,
    "retire": Retire,
    "isolate": Isolate,
    "resume": Resume,
    "reset": Request,
    "note": Note,
    "enter": Values,
    "set": Values,
    "enqueue": Start,
    "dequeue": Dequeue,
}


def salvage(payload: bytes) -> Trip:
    """The id, operator and reason, if they can be made out. It never fails: a stop is obeyed whatever it holds."""
    found: dict[str, Any] = {}
    with suppress(ValueError, RecursionError):
        if len(payload) <= MOST_BYTES and isinstance(data := json.loads(payload), dict):
            for key in ("id", "operator"):
                with suppress(ValueError):
                    found[key] = getattr(Request.model_validate_json(json.dumps({key: data.get(key)})), key)
            if isinstance(reason := data.get("reason"), str):
                found["reason"] = reason[:_LONGEST_REASON].encode(errors="replace").decode()
    return Trip(**found)


def parse(verb: str, payload: bytes) -> Request:
    if verb not in REQUESTS:
        raise BadInput(f"there is no command `{verb[:_LONGEST_NAME]}`. {suggest(verb[:40], REQUESTS, 'commands')}")
    if len(payload) > MOST_BYTES:
        raise BadInput(f"a command may have {MOST_BYTES // 1024} KiB at most")
    try:
        return REQUESTS[verb].model_validate_json(payload.removeprefix(b"\xef\xbb\xbf").strip() or b"{}")
    except ValidationError as error:
        detail = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
        key = str(detail["loc"][0])[:_LONGEST_NAME] if detail["loc"] else ""
        if detail["type"] == "extra_forbidden":
            raise BadInput(f"unknown key `{key}`. {suggest(key, REQUESTS[verb].model_fields, 'keys')}") from None
        if key == "expires":
            raise BadInput("`expires` is a time with its zone, as in 2026-01-05T09:00:00Z, or Unix seconds") from None
        if detail["type"] == "missing":
            raise BadInput(f"{verb} needs the key `{key}`") from None
        raise BadInput(
            f"`{key}`: {detail['msg']}" if key else f"the payload is no JSON object: {detail['msg']}"
        ) from None
