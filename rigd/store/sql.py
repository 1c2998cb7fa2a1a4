"""Runs a user's SQL, which may only read."""

import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import sqlalchemy as sa

from rigd.errors import BadInput, RigdError

# A read-only connection alone would still let ATTACH and VACUUM INTO write other files.
_ALLOWED = (sqlite3.SQLITE_SELECT, sqlite3.SQLITE_READ, sqlite3.SQLITE_FUNCTION, sqlite3.SQLITE_RECURSIVE)
_PRAGMAS = ("table_info", "table_list", "table_xinfo", "index_list", "index_info", "foreign_key_list")


def _authorise(action: int, name: str | None, *_: object) -> int:
    # Table-valued functions such as json_each ask for an update of the schema table, but make none.
    is_harmless = (action, name) in (
        *((sqlite3.SQLITE_PRAGMA, p) for p in _PRAGMAS),
        (sqlite3.SQLITE_UPDATE, "sqlite_master"),
    )
    return sqlite3.SQLITE_OK if action in _ALLOWED or is_harmless else sqlite3.SQLITE_DENY


def select(
    connection: sa.Connection, query: str, parameters: Sequence[Any] | Mapping[str, Any] = ()
) -> tuple[list[str], Iterator[tuple[Any, ...]]]:
    raw = connection.connection.driver_connection
    assert isinstance(raw, sqlite3.Connection)
    raw.set_authorizer(_authorise)
    raw.set_progress_handler(lambda: None, 100_000)  # so that Ctrl-C is seen
    try:
        cursor = raw.execute(query, parameters)
    except (sqlite3.Error, ValueError) as error:
        if any(word in str(error) for word in ("authoriz", "readonly", "may not be modified", "because it is a view")):
            raise RigdError("the database is read-only here: only SELECT is allowed") from error
        views = ", ".join(name for (name,) in raw.execute("SELECT name FROM sqlite_master WHERE type = 'view'"))
        raise BadInput(f"SQL: {error}" + f". The views are {views}." * ("no such table" in str(error))) from error
    if cursor.description is None:
        raise BadInput("SQL: this is no query")
    return [column[0] for column in cursor.description], cursor
