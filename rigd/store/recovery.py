"""What a daemon needs from the database to go on where another left off."""

import json
from contextlib import suppress
from dataclasses import dataclass

import sqlalchemy as sa

from rigd.config.bench import Bench
from rigd.config.bench_file import read_bench
from rigd.config.profile import Profile
from rigd.config.profile_file import read_profile
from rigd.config.source import Source
from rigd.engine.runner import state_codes
from rigd.engine.state import RunState, State, load_run, load_state
from rigd.errors import BadInput, RigdError
from rigd.store import schema
from rigd.store.batch import Queued
from rigd.store.layout import misfit, read_layout
from rigd.store.passes import baselines_of, note_checks
from rigd.store.summary import checks_query, plain

_LEAST_AWAY = 1000  # ms; a commit may hold samples that are a little newer than its state


@dataclass(frozen=True)
class Saved:
    state: State
    clock_ms: int
    utc_ms: int

    def clock_at(self, utc_ms: int) -> int:
        """The time away shows in the record, as far as the wall clock can tell it. It never runs backwards."""
        return self.clock_ms + max(_LEAST_AWAY, utc_ms - self.utc_ms)


def saved_state(connection: sa.Connection, bench: Bench, simulated: bool) -> Saved | None:
    row = connection.execute(sa.select(schema.engine_state)).first()
    if row is None:
        return None
    state = load_state(row.state)
    if row.bench != bench.name and state.mode != "idle":
        raise RigdError(
            f"this database holds the bench `{row.bench}`, which is {state.mode}. Give `{bench.name}` its own --db."
        )
    if simulated and not row.simulated and state.mode != "idle":
        raise RigdError(f"this database holds a real bench that is {state.mode}. Give the simulation its own --db.")
    if state.run is not None:
        _complete(connection, state.run)
    return Saved(state, row.clock_ms, row.utc_ms)


def saved_proofs(connection: sa.Connection) -> list[str]:
    """The registers that are known to read back truly."""
    state = connection.scalar(sa.select(schema.engine_state.c.state))
    return [] if state is None else list(load_state(state).proven)


def saved_replies(connection: sa.Connection) -> dict[str, str]:
    return {row.command_id: row.reply for row in connection.execute(sa.select(schema.replies).order_by("id"))}


def saved_queue(connection: sa.Connection) -> tuple[list[Queued], int]:
    """The runs that wait, and the last number given."""
    rows = connection.execute(sa.select(schema.queue).order_by("id")).all()
    waiting = [
        Queued(
            r.id, r.profile, r.text, json.loads(r.files), json.loads(r.parameters), json.loads(r.specimens), r.operator
        )
        for r in rows
        if r.waiting
    ]
    return waiting, rows[-1].id if rows else 0


def saved_profile(connection: sa.Connection, run: int, bench: Bench, simulated: bool) -> Profile:
    """The profile as the run began with it, whatever has become of its file."""
    row = connection.execute(sa.select(schema.runs).where(schema.runs.c.id == run)).one()
    if row.simulated != simulated:
        kinds = ("real", "simulated")
        raise RigdError(f"run {run} is a {kinds[row.simulated]} one, and this bench is {kinds[simulated]}")
    if row.bench != bench.name:
        raise RigdError(f"run {run} was made on the bench `{row.bench}`")
    try:
        if (why := misfit(read_layout(connection, run), bench)) is not None:
            raise BadInput(why)
        files = {f.name: f.text for f in connection.execute(sa.select(schema.files).filter_by(run=run, kind="profile"))}
        source = Source(f"the profile of run {run}", row.profile_text)
        parameters = json.loads(row.parameters)
        if files and state_codes(bench) and row.bench_text != bench.source.text:
            # The first release copied a table's states as numbers. Reading it on its own bench gives them their names.
            with suppress(BadInput):
                first = read_bench(Source(f"the bench file of run {run}", row.bench_text), bench.models)
                files = dict(read_profile(source, first, parameters, files).files)
        return read_profile(source, bench, parameters, files)
    except BadInput as error:
        raise RigdError(
            f"the bench file no longer fits run {run}: {str(error).rstrip('.')}. "
            "Put the file back as it was, or stop the run"
        ) from error


def stopped_position(connection: sa.Connection, run: int) -> RunState:
    row = connection.execute(
        sa.select(schema.runs.c.position, schema.runs.c.outcome).where(schema.runs.c.id == run)
    ).first()
    if row is None:
        raise RigdError(f"there is no run {run}")
    if row.position is None:
        raise RigdError(
            f"run {run} cannot be continued: it has come to its end, has no specimen left, was in manual mode, "
            "or has been corrected since"
        )
    position = load_run(row.position)
    _complete(connection, position)
    return position


def _complete(connection: sa.Connection, run: RunState) -> None:
    """With what an earlier release did not save."""
    _find_state_codes(connection, run)
    if not any(specimen.dose for specimen in run.specimens.values()):
        rows = [row for row in plain(connection, checks_query(run.number)) if row["field_life"] is not None]
        baselines = baselines_of(connection, run.number)
        for station, specimen in run.specimens.items():
            specimen.passes = {}
            note_checks(specimen.passes, rows, station, baselines)


def _find_state_codes(connection: sa.Connection, run: RunState) -> None:
    """The first release saved a named state as its number alone."""
    if run.codes is None:
        with suppress(BadInput):  # such as a plug-in that is gone; the numbers then stay as they are
            run.codes = state_codes(saved_bench(connection, run.number))


def saved_bench(connection: sa.Connection, number: int | None = None) -> Bench:
    """The bench that a run last had, whatever has become of its files. By default, the newest real run's."""
    runs = schema.runs.c
    which = ~runs.simulated & runs.imported_from.is_(None) if number is None else runs.id == number
    run = connection.execute(sa.select(schema.runs).where(which).order_by(runs.id.desc())).first()
    if run is None:
        raise RigdError("the database holds no run of a real bench")
    files = connection.execute(sa.select(schema.files).filter_by(run=run.id).order_by(schema.files.c.id)).all()
    text = [run.bench_text, *(file.text for file in files if file.kind == "bench")][-1]
    models = {file.name: file.text for file in files if file.kind == "model"}
    return read_bench(Source(f"the bench file of run {run.id}", text), models)
