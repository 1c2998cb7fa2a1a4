"""The tables. `elapsed_ms` counts from a run's start on the monotonic clock; `time` is UTC text."""

from typing import Any

from sqlalchemy import Boolean, Column, Float, ForeignKey, Index, Integer, LargeBinary, MetaData, Table, Text

TRIP_WINDOW = 60_000  # ms on either side of a trip, in which every sample is kept

metadata = MetaData()


def _id() -> Column[int]:
    return Column("id", Integer, primary_key=True)


def _of(name: str, table: str, nullable: bool = False, **options: Any) -> Column[int]:
    return Column(name, Integer, ForeignKey(f"{table}.id"), nullable=nullable, **options)


def _needed(kind: Any, names: str) -> list[Column[Any]]:
    return [Column(name, kind, nullable=False) for name in names.split()]


def _optional(kind: Any, names: str) -> list[Column[Any]]:
    return [Column(name, kind) for name in names.split()]


runs = Table(
    "runs",
    metadata,
    _id(),
    *_needed(Text, "bench profile started"),
    *_optional(Text, "ended outcome operator"),
    *_needed(Boolean, "simulated"),
    *_needed(Integer, "cycles elapsed_ms"),
    *_needed(Float, "test_hours"),
    *_needed(Text, "parameters profile_text bench_text version"),
    *_optional(Integer, "seed"),
    *_needed(Integer, "origin_ms"),  # the bench clock at the start
    *_optional(Text, "imported_from study"),
    *_optional(Float, "proven_life"),
    *_optional(Text, "position"),  # where a stopped run can be continued from
)

specimens = Table(
    "specimens",
    metadata,
    _of("run", "runs", primary_key=True),
    Column("station", Text, primary_key=True),
    *_optional(Text, "name"),
    *_needed(Boolean, "failed retired"),
    *_needed(Float, "test_hours"),
    *_needed(Integer, "cycles"),
    *_optional(Text, "reason counts"),
    *_optional(Float, "field_life"),
)

# The files as they were from `elapsed_ms` on: device models, the profile's tables, and a changed bench file.
files = Table(
    "files",
    metadata,
    _id(),
    _of("run", "runs", index=True),
    *_needed(Text, "kind name text"),
    *_needed(Integer, "elapsed_ms"),
)

# A sensor that is changed during a run gets another row. The error is within ±(absolute + relative × reading).
calibrations = Table(
    "calibrations",
    metadata,
    _id(),
    _of("run", "runs", index=True),
    *_needed(Text, "channel"),
    *_needed(Integer, "elapsed_ms"),
    *_optional(Text, "serial certificate due accuracy"),
    *_optional(Float, "absolute relative"),
)

# A corrected value is the logged one × `scale` + `offset`. A channel's last row holds.
corrections = Table(
    "corrections",
    metadata,
    _id(),
    _of("run", "runs", index=True),
    *_needed(Text, "channel time reason"),
    *_needed(Float, "scale offset"),
    *_optional(Text, "operator certificate"),
)

# Test hours against the clock, wherever steps and events alone would not tell.
progress = Table(
    "progress",
    metadata,
    _of("run", "runs", primary_key=True),
    Column("elapsed_ms", Integer, primary_key=True),
    *_needed(Float, "test_hours"),
    sqlite_with_rowid=False,
)

steps = Table(
    "steps",
    metadata,
    _of("run", "runs", primary_key=True),
    Column("number", Integer, primary_key=True),
    *_needed(Text, "name kind status time"),
    *_needed(Integer, "cycle elapsed_ms"),
    *_optional(Integer, "end_ms rounds"),
    *_needed(Float, "test_hours held_hours"),
    Index("steps_by_cycle", "run", "cycle"),
    sqlite_with_rowid=False,
)

channels = Table(
    "channels",
    metadata,
    _id(),
    _of("run", "runs"),
    *_needed(Text, "name unit kind"),
    *_optional(Text, "expression"),
    Index("channels_by_name", "run", "name", unique=True),
)

step_statistics = Table(
    "step_statistics",
    metadata,
    _of("channel", "channels", primary_key=True),
    Column("step", Integer, primary_key=True),
    *_needed(Float, "min mean max"),
    sqlite_with_rowid=False,
)

check_results = Table(
    "check_results",
    metadata,
    _id(),
    _of("run", "runs", index=True),
    *_needed(Integer, "step cycle elapsed_ms"),
    *_needed(Text, "time check_name result station unit"),
    *_needed(Float, "test_hours value"),
    *_optional(Float, "pass_above pass_below"),
    *_needed(Boolean, "passed"),
    *_optional(Integer, "point"),
    *_optional(Text, "label counts"),
    *_optional(Float, "field_life"),
    # What the value was worked out from. One that an operator entered has no expression and no window.
    *_optional(Text, "expression"),
    *_needed(Text, "means"),
    *_optional(Text, "windows limits"),  # JSON: each point's span in elapsed_ms; limits that go by the first result
    *_optional(Float, "corrected_value"),
    *_optional(Boolean, "corrected_passed"),
)

events = Table(
    "events",
    metadata,
    _id(),
    _of("run", "runs", nullable=True),
    *_needed(Text, "time kind level message"),
    *_optional(Text, "station"),
    *_optional(Integer, "cycle elapsed_ms"),
    *_optional(Float, "test_hours"),
    *_needed(Text, "data"),
    Index("events_by_kind", "run", "kind"),
)

minutes = Table(
    "minutes",
    metadata,
    _of("channel", "channels", primary_key=True),
    Column("minute", Integer, primary_key=True),
    *_needed(Integer, "count"),
    *_needed(Float, "min mean max"),
    sqlite_with_rowid=False,
)

# From each row on, UTC is `utc_ms` plus the time elapsed since. A step of the wall clock adds a row.
clock = Table(
    "clock",
    metadata,
    _of("run", "runs", primary_key=True),
    Column("elapsed_ms", Integer, primary_key=True),
    *_needed(Integer, "utc_ms"),
    sqlite_with_rowid=False,
)

# A source is one device read, or the set-points: its signals share their times.
sources = Table(
    "sources",
    metadata,
    _id(),
    _of("run", "runs", index=True),
    *_needed(Text, "name"),
    *_needed(Integer, "stale_ms"),
    *_needed(Float, "period_ms"),
)

# A channel has one signal, and another if its sensor or register changes during the run.
signals = Table(
    "signals",
    metadata,
    _id(),
    _of("source", "sources", index=True),
    _of("channel", "channels"),
    *_needed(Text, "raw_type scaling"),
)

blocks = Table(
    "blocks",
    metadata,
    _id(),
    _of("source", "sources"),
    *_needed(Integer, "first_ms last_ms count"),
    *_needed(LargeBinary, "times"),
    *_optional(LargeBinary, "nanoseconds"),  # beyond each whole ms, in an imported log that has them
    Index("blocks_by_time", "source", "last_ms"),
)

chunks = Table(
    "chunks",
    metadata,
    _id(),
    _of("block", "blocks"),
    _of("signal", "signals"),
    *_needed(LargeBinary, "raws"),
    *_optional(LargeBinary, "qualities"),  # NULL where all are good
    Index("chunks_by_block", "block", "signal", unique=True),
)

# The newest samples, committed each second and folded into chunks about once a minute.
tail = Table("tail", metadata, _id(), _of("source", "sources"), *_needed(LargeBinary, "samples"))

# One row: the engine's state, committed with the samples.
engine_state = Table(
    "engine_state",
    metadata,
    _id(),
    *_needed(Text, "bench state"),
    *_needed(Boolean, "simulated"),
    *_needed(Integer, "clock_ms utc_ms"),
)

# Runs that wait for their turn, with the texts that they are to use.
queue = Table(
    "queue",
    metadata,
    _id(),
    *_needed(Text, "profile text files parameters specimens"),
    *_optional(Text, "operator"),
    *_needed(Boolean, "waiting"),
)

# Replies to recent commands, so that one that comes again gets the same answer.
replies = Table("replies", metadata, _id(), *_needed(Text, "command_id reply"))
