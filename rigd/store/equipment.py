"""Keeps a run's record of its bench: the files, and each sensor's calibration."""

from dataclasses import asdict, fields
from typing import Any

import sqlalchemy as sa

from rigd.config.bench import Bench, Calibration
from rigd.store import schema


def record_equipment(connection: sa.Connection, run: int, bench: Bench, elapsed: int) -> list[str]:
    """Add what differs from the record so far, and name it."""

    def rows(table: sa.Table) -> list[Any]:
        return list(connection.execute(sa.select(table).where(table.c.run == run).order_by(table.c.id)).mappings())

    when, changes = {"run": run, "elapsed_ms": elapsed}, []
    first = connection.scalar(sa.select(schema.runs.c.bench_text).where(schema.runs.c.id == run))
    texts = {("bench", bench.name): first} | {(row["kind"], row["name"]): row["text"] for row in rows(schema.files)}
    files = {("bench", bench.name): bench.source.text} | {("model", name): text for name, text in bench.models.items()}
    for (kind, name), text in files.items():
        if texts.get((kind, name)) != text:
            connection.execute(schema.files.insert(), when | {"kind": kind, "name": name, "text": text})
            changes.append(f"the {kind} file {name}")
    blank = dict.fromkeys(field.name for field in fields(Calibration))
    recorded = {row["channel"]: {key: row[key] for key in blank} for row in rows(schema.calibrations)}
    for name, channel in bench.channels.items():
        row = blank
        if (calibration := channel.calibration) is not None:
            row = asdict(calibration) | {"due": calibration.due and calibration.due.isoformat()}
        if recorded.get(name, blank) != row:
            connection.execute(schema.calibrations.insert(), when | {"channel": name} | row)
            changes.append(f"the calibration of {name}")
    return changes
