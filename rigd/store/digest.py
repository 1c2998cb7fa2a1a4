"""A digest of all that is on record about some runs, in parts, so that a difference can be named.

Reports in customers' hands hold these digests. What goes into one must never change: for that, add another method.
Columns are named, and row ids give only the order, so that a later format and a copy give the same digest.
"""

import hashlib
import json
import sqlite3
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from itertools import chain, islice

import numpy as np
import sqlalchemy as sa

from rigd.store.folding import MINUTE
from rigd.store.sample_digest import digest_samples
from rigd.store.summary import require_run

METHOD = 1

_ROWS = {
    "identity": """SELECT bench, profile, started, operator, simulated, parameters, version, seed, origin_ms,
        imported_from FROM runs WHERE id = ?""",
    "totals": "SELECT ended, outcome, cycles, elapsed_ms, test_hours, proven_life FROM runs WHERE id = ?",
    "profile": "SELECT profile_text FROM runs WHERE id = ?",
    "bench": "SELECT bench_text FROM runs WHERE id = ?",
    "study": "SELECT study FROM runs WHERE id = ?",
    "files": "SELECT kind, name, text, elapsed_ms FROM files WHERE run = ? AND kind != 'frames' ORDER BY id",
    "names": "SELECT station, name FROM specimens WHERE run = ? ORDER BY station",
    "specimens": """SELECT station, failed, retired, test_hours, cycles, reason, counts, field_life
        FROM specimens WHERE run = ? ORDER BY station""",
    "checks": """SELECT step, cycle, elapsed_ms, time, check_name, result, station, unit, test_hours, value, pass_above,
        pass_below, passed, point, label, counts, field_life, expression, means, windows, limits
        FROM check_results WHERE run = ? ORDER BY id""",
    "corrected": """SELECT step, result, station, point, corrected_value, corrected_passed FROM check_results
        WHERE run = ? AND (corrected_value IS NOT NULL OR corrected_passed IS NOT NULL) ORDER BY id""",
    "events": """SELECT time, kind, level, message, station, cycle, elapsed_ms, test_hours, data
        FROM events WHERE run = ? ORDER BY id""",
    "steps": """SELECT number, name, kind, status, time, cycle, elapsed_ms, end_ms, rounds, test_hours, held_hours
        FROM steps WHERE run = ? ORDER BY number""",
    "progress": "SELECT elapsed_ms, test_hours FROM progress WHERE run = ? ORDER BY elapsed_ms",
    "clock": "SELECT elapsed_ms, utc_ms FROM clock WHERE run = ? ORDER BY elapsed_ms",
    "calibrations": """SELECT channel, elapsed_ms, serial, certificate, due, accuracy, absolute, relative
        FROM calibrations WHERE run = ? ORDER BY id""",
    "corrections": """SELECT channel, time, reason, scale, "offset", operator, certificate
        FROM corrections WHERE run = ? ORDER BY id""",
    "channels": "SELECT name, unit, kind, expression FROM channels WHERE run = ? ORDER BY id",
    "scalings": """SELECT o.name, o.stale_ms, o.period_ms, c.name, s.raw_type, s.scaling FROM sources o
        JOIN signals s ON s.source = o.id LEFT JOIN channels c ON c.id = s.channel
        WHERE o.run = ? ORDER BY o.id, s.id""",
}
_FIGURES = "CAST(min AS REAL), CAST(mean AS REAL), CAST(max AS REAL)"
_STATISTICS = f"SELECT CAST(step AS REAL), {_FIGURES} FROM step_statistics WHERE channel = ? ORDER BY step"
_MINUTES = f"""SELECT CAST(minute AS REAL), CAST(count AS REAL), {_FIGURES} FROM minutes
    WHERE channel = ? AND minute < ? ORDER BY minute"""
_EVERY_MINUTE = 2**62
_NUMBERS_AT_ONCE = 100_000


@dataclass(frozen=True)
class Part:
    count: int  # of its rows, or its samples
    sha256: str


@dataclass(frozen=True)
class RunDigest:
    run: int
    elapsed_ms: int
    has_ended: bool
    # By the keys of `_ROWS`, and `statistics`, `minutes:CHANNEL`, `samples:CHANNEL` and `times:SOURCE`.
    parts: Mapping[str, Part]


@dataclass(frozen=True)
class Digest:
    runs: tuple[RunDigest, ...]
    method: int = METHOD

    @property
    def value(self) -> str:
        return hashlib.sha256(json.dumps(asdict(self), sort_keys=True).encode()).hexdigest()


def digest_of(connection: sa.Connection, runs: Sequence[int]) -> Digest:
    """The order of the runs does not matter."""
    return Digest(tuple(digest_run(connection, run) for run in sorted(set(runs))))


def digest_run(connection: sa.Connection, run: int) -> RunDigest:
    require_run(connection, run)
    database = _driver(connection)
    elapsed, ended = database.execute(
        "SELECT CAST(elapsed_ms AS INTEGER), ended FROM runs WHERE id = ?", (run,)
    ).fetchone()
    parts = {name: digest_rows(connection, run, name) for name in _ROWS}
    samples = digest_samples(database, run)
    parts |= {name: Part(own.count, own.hexdigest()) for name, own in samples.hashes.items()}
    # Minutes are written when samples leave the tail, so the newest ones of an open run are not yet settled.
    minutes = _EVERY_MINUTE if ended is not None else samples.folded_until // MINUTE - 1
    statistics, steps = hashlib.sha256(), 0
    for key, name in database.execute("SELECT id, name FROM channels WHERE run = ? ORDER BY name", (run,)).fetchall():
        parts[f"minutes:{name}"] = _digest_numbers(database.execute(_MINUTES, (key, minutes)))
        own = _digest_numbers(database.execute(_STATISTICS, (key,)))
        statistics.update(f"{name} {own.sha256}\n".encode())
        steps += own.count
    parts["statistics"] = Part(steps, statistics.hexdigest())
    return RunDigest(run, elapsed, ended is not None, parts)


def digest_rows(connection: sa.Connection, run: int, name: str, first: int | None = None) -> Part:
    """One of `_ROWS`, or only its `first` so many rows."""
    found, count = hashlib.sha256(), 0
    for row in islice(_driver(connection).execute(_ROWS[name], (run,)), first):
        found.update(json.dumps(row, default=list).encode())  # `list` is for a blob where text should be
        count += 1
    return Part(count, found.hexdigest())


def _digest_numbers(rows: sqlite3.Cursor) -> Part:
    """As bytes, since text would take seconds for the minutes of a long run."""
    found, count = hashlib.sha256(), 0
    while batch := rows.fetchmany(_NUMBERS_AT_ONCE):
        numbers = np.fromiter(chain.from_iterable(batch), "<f8")
        numbers += 0.0  # SQLite may store -0.0 as 0
        found.update(numbers.tobytes())
        count += len(batch)
    return Part(count, found.hexdigest())


def _driver(connection: sa.Connection) -> sqlite3.Connection:
    """SQLAlchemy's rows would double the time. `require_run` has begun the snapshot."""
    database = connection.connection.driver_connection
    assert isinstance(database, sqlite3.Connection)
    return database
