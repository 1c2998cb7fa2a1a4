"""Writes batches. A batch is committed whole or not at all, so one that fails can be tried again."""

import json
import struct
from collections import defaultdict, deque
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import Any

import numpy as np
import sqlalchemy as sa

from rigd import __version__
from rigd.config.bench import Bench, bare, station_of
from rigd.config.profile import HOUR, Profile
from rigd.config.study import FIELD_LIFE, LIFE_IF_GOOD, PROOF_IF_GOOD, PROVEN_LIFE
from rigd.engine.records import CheckResult, Event, Moment, RunBegan, RunContinued, RunEnded, SpecimenRecord, StepRecord
from rigd.store import schema
from rigd.store.batch import Answered, Batch, ClockSet, Dequeued, Identified, Item, LastFrames, Queued, Snapshot, stamp
from rigd.store.equipment import record_equipment
from rigd.store.folding import CHUNK, LONGEST_TAIL, MINUTE, fold
from rigd.store.frames import keep_frames
from rigd.store.identities import CHANGE, identity_events
from rigd.store.layout import Layout, Source, extend_layout, misfit, read_layout, sources_of
from rigd.store.samples import FOREVER
from rigd.store.schema import TRIP_WINDOW
from rigd_drivers.readings import Read

REPLIES_KEPT = 10_000
_NEIGHBOURS = 100  # ms of samples that an early fold leaves, so that derived channels find their nearest readings

# What every commit runs is built once, since building a statement takes longer than running it.
_UPDATE_RUN = schema.runs.update().where(schema.runs.c.id == sa.bindparam("which"))
_UPDATE_LIVE = schema.specimens.update().where(
    schema.specimens.c.run == sa.bindparam("which"), ~schema.specimens.c.retired
)
_UPDATE_STATION = _UPDATE_LIVE.where(schema.specimens.c.station == sa.bindparam("at"))
_FORGET_REPLIES = schema.replies.delete().where(schema.replies.c.id <= sa.bindparam("last"))


@dataclass(frozen=True)
class _OpenRun:
    number: int
    origin: int
    layout: Layout
    sources: dict[str, Source]  # those that this bench feeds, by name
    unfolded: int = 0  # samples of the busiest source, or commits if there were more of those
    folded_until: int = 0
    tripped_at: int = -TRIP_WINDOW
    lost_time: int = 0  # elapsed less test time, at the last row of `progress`
    test_time: int = 0
    ended: bool = False  # it stays open for the minute after a trip


class Recorder:
    def __init__(
        self, connection: sa.Connection, bench: Bench, seed: int | None = None, keeps_state: bool = True
    ) -> None:
        """A `seed` marks the runs as simulated. A dry run keeps no state, and leaves the daemon's alone."""
        self.changes: deque[Event] = deque(maxlen=1000)  # that only the record can show, for the daemon to announce
        self._changes: list[Event] = []  # of this batch
        self._connection = connection
        self._bench = bench
        self._seed = seed
        self._keeps_state = keeps_state
        self._run: _OpenRun | None = None
        self._offset = 0
        self._taken_up = False
        self._samples: dict[str, list[Read]] = defaultdict(list)
        self._rows: dict[sa.Table, list[dict[str, Any]]] = defaultdict(list)

    def next_run(self) -> int:
        with self._connection.begin():
            return (self._connection.scalar(sa.select(sa.func.max(schema.runs.c.id))) or 0) + 1

    def take_up(self, run: int) -> None:
        """Go on recording a run that an earlier daemon left."""
        with self._connection.begin():
            self._open(run)
        self._taken_up = True

    def commit(self, batch: Batch) -> None:
        before, self._changes = (self._run, self._offset, self._taken_up), []
        try:
            with self._connection.begin():
                for item in batch.items:
                    if isinstance(item, Read):
                        if self._run is not None and item.group in self._run.sources:
                            self._samples[item.group].append(item)
                    elif not (isinstance(item, Event) and item.kind == CHANGE):  # stored when it was found
                        self._record(item)
                self._flush()
                self._save(batch.snapshot)
        except BaseException:
            self._run, self._offset, self._taken_up = before
            self._samples.clear()
            self._rows.clear()
            raise
        self.changes.extend(self._changes)

    def _open(self, number: int) -> None:
        origin = self._connection.scalar(sa.select(schema.runs.c.origin_ms).where(schema.runs.c.id == number))
        layout, sources = read_layout(self._connection, number), {}
        if misfit(layout, self._bench) is None:
            layout = extend_layout(self._connection, number, self._bench)
            sources = {old.name: old for new in sources_of(self._bench) for old in layout.sources if old.is_like(new)}
        self._run = _OpenRun(number, origin or 0, layout, sources)

    def _flush(self) -> None:
        if (run := self._run) is not None and self._samples:
            for name, reads in self._samples.items():
                source = run.sources[name]
                self._rows[schema.tail].append({"source": source.id, "samples": _packed(reads, source, run.origin)})
            self._run = replace(run, unfolded=run.unfolded + max(map(len, self._samples.values())))
        for table, batch in self._rows.items():
            self._connection.execute(_put(table), batch)
        self._samples.clear()
        self._rows.clear()

    def _save(self, snapshot: Snapshot) -> None:
        if (run := self._run) is not None and run.ended:
            self._update_run(run.number, elapsed_ms=snapshot.time - run.origin)
            if snapshot.time - run.tripped_at >= TRIP_WINDOW:
                self._close()
        elif run is not None:
            elapsed, log_every = snapshot.time - run.origin, self._bench.log_every
            self._progress(run, elapsed, snapshot.cycles, snapshot.test_time, snapshot.counts)
            # What is to be thinned waits until no trip can claim it.
            whole_minutes = elapsed - elapsed % MINUTE - TRIP_WINDOW * bool(log_every)
            if run.unfolded >= 0.9 * CHUNK and whole_minutes > run.folded_until:
                fold(self._connection, run.layout, whole_minutes, log_every, run.folded_until)
                self._run = replace(run, unfolded=0, folded_until=whole_minutes)
                if elapsed - snapshot.test_time - run.lost_time > MINUTE and snapshot.test_time > run.test_time:
                    mark = {"run": run.number, "elapsed_ms": elapsed, "test_hours": snapshot.test_time / HOUR}
                    self._connection.execute(_put(schema.progress), mark)
                    self._run = replace(self._run, lost_time=elapsed - snapshot.test_time, test_time=snapshot.test_time)
        if (run := self._run) is not None and run.unfolded >= LONGEST_TAIL and not self._bench.log_every:
            before = max(snapshot.time - run.origin - _NEIGHBOURS, run.folded_until)
            fold(self._connection, run.layout, before, since=run.folded_until)
            self._run = replace(run, unfolded=0, folded_until=before)
        if self._keeps_state:
            row = {"id": 1, "bench": self._bench.name, "state": snapshot.state, "simulated": self._seed is not None}
            row |= {"clock_ms": snapshot.time, "utc_ms": snapshot.time + self._offset}
            self._connection.execute(_put(schema.engine_state), row)

    def _progress(self, run: _OpenRun, elapsed: int, cycles: int, test_time: int, counts: Mapping[str, float]) -> None:
        progress = {"cycles": cycles, "test_hours": test_time / HOUR}
        self._update_run(run.number, elapsed_ms=elapsed, proven_life=counts.get(PROVEN_LIFE), **progress)
        self._connection.execute(_UPDATE_LIVE, progress | {"which": run.number})
        for station in self._bench.stations if counts else ():
            self._connection.execute(_UPDATE_STATION, _counts(counts, station) | {"which": run.number, "at": station})

    def _update_run(self, number: int, **values: Any) -> None:
        self._connection.execute(_UPDATE_RUN, values | {"which": number})

    def _when(self, at: Moment) -> dict[str, Any]:
        in_run = at.run is not None
        origin = self._run.origin if self._run and self._run.number == at.run else self._origin(at.run)
        return {
            "run": at.run,
            "time": stamp(at.time + self._offset),
            "elapsed_ms": at.time - origin if in_run else None,
            "cycle": at.cycle if in_run else None,
            "test_hours": at.test_time / HOUR if in_run else None,
        }

    def _origin(self, run: int | None) -> int:
        return self._connection.scalar(sa.select(schema.runs.c.origin_ms).where(schema.runs.c.id == run)) or 0

    def _record(self, item: Item) -> None:
        match item:
            case StepRecord():
                self._step(item)
            case Event():
                row = {key: getattr(item, key) for key in ("kind", "level", "message", "station")}
                self._rows[schema.events].append(self._when(item.at) | row | {"data": _json(dict(item.data))})
                if item.kind == "trip" and self._run is not None and not self._run.ended:
                    self._run = replace(self._run, tripped_at=item.at.time)
            case CheckResult():
                self._check(item)
            case SpecimenRecord():
                self._specimen(item)
            case RunBegan():
                self._begin(item)
            case RunContinued(at=at):
                assert at.run is not None
                self._close()
                self._update_run(at.run, ended=None, outcome=None, position=None)
                self._open(at.run)
                self._anchor(at.time)
                self._note_changes(at)
            case RunEnded():
                self._end(item)
            case ClockSet():
                self._offset = item.offset
                self._anchor(item.time)
                if self._taken_up and self._run is not None:
                    self._taken_up = False
                    run = self._connection.execute(sa.select(schema.runs).filter_by(id=self._run.number)).one()
                    self._note_changes(Moment(item.time, run.id, run.cycles, round(run.test_hours * HOUR)))
            case Identified():
                self._identify(item)
            case LastFrames(at=at):
                assert at.run is not None
                keep_frames(self._connection, at.run, self._when(at)["elapsed_ms"], at.time + self._offset, item)
            case Queued():
                texts = {key: _json(getattr(item, key)) for key in ("files", "parameters", "specimens")}
                row = {"id": item.number, "profile": item.profile, "text": item.text, "operator": item.operator}
                self._connection.execute(schema.queue.insert(), row | texts | {"waiting": True})
            case Dequeued():
                # The row stays, so that its number is never given again.
                gone = {"waiting": False, "text": "", "files": "{}"}
                self._connection.execute(schema.queue.update().filter_by(id=item.number), gone)
            case Answered():
                row = {"command_id": item.command_id, "reply": item.reply}
                key = self._connection.execute(_put(schema.replies), row).lastrowid
                self._connection.execute(_FORGET_REPLIES, {"last": key - REPLIES_KEPT})

    def _identify(self, found: Identified) -> None:
        self._flush()
        for event in list(identity_events(self._connection, found)):
            self._record(event)
            if event.kind == CHANGE:
                self._changes.append(event)

    def _note_changes(self, at: Moment) -> None:
        run = self._run
        if (
            run
            and run.sources
            and (changes := record_equipment(self._connection, run.number, self._bench, at.time - run.origin))
        ):
            self._record(Event(at, "bench_changed", f"changed since the run began: {', '.join(changes)}", "warning"))

    def _anchor(self, time: int) -> None:
        if (run := self._run) is not None:
            row = {"run": run.number, "elapsed_ms": time - run.origin, "utc_ms": time + self._offset}
            self._rows[schema.clock].append(row)

    def _begin(self, began: RunBegan) -> None:
        at, profile = began.at, began.profile
        assert at.run is not None
        self._close()
        run = {
            "id": at.run,
            "bench": self._bench.name,
            "profile": profile.name,
            "started": stamp(at.time + self._offset),
            "operator": began.operator,
            "simulated": self._seed is not None,
            "seed": self._seed,
            "elapsed_ms": 0,
            "parameters": _json(dict(profile.parameters)),
            "profile_text": profile.source.text,
            "bench_text": self._bench.source.text,
            "version": __version__,
            "origin_ms": at.time,
            "study": _study_terms(profile),
        }
        nothing_yet = {"cycles": 0, "test_hours": 0.0}
        self._connection.execute(schema.runs.insert(), run | nothing_yet)
        fresh = {"run": at.run, "failed": False, "retired": False} | nothing_yet
        specimens = [fresh | {"station": station, "name": name} for station, name in began.specimens.items()]
        self._connection.execute(schema.specimens.insert(), specimens)
        record_equipment(self._connection, at.run, self._bench, 0)
        for name, text in profile.files.items():
            self._rows[schema.files].append(
                {"run": at.run, "elapsed_ms": 0, "kind": "profile", "name": name, "text": text}
            )
        self._open(at.run)
        self._anchor(at.time)

    def _end(self, ended: RunEnded) -> None:
        self._flush()
        run, at = self._run, ended.at
        assert run is not None
        self._progress(run, at.time - run.origin, ended.cycles, at.test_time, ended.counts)
        self._update_run(
            run.number, ended=stamp(at.time + self._offset), outcome=ended.outcome, position=ended.position
        )
        self._run = replace(run, ended=True)
        if at.time - run.tripped_at >= TRIP_WINDOW or not self._keeps_state:
            self._close()

    def _close(self) -> None:
        self._flush()
        if self._run is not None:
            fold(self._connection, self._run.layout, FOREVER, self._bench.log_every, self._run.folded_until)
        self._run = None

    def _step(self, step: StepRecord) -> None:
        assert self._run is not None
        began = replace(step.at, time=step.began, test_time=step.began_test_time)
        self._rows[schema.steps].append(
            self._when(began)
            | {"number": step.number, "name": step.name, "kind": step.kind, "status": step.status}
            | {"end_ms": None if step.status == "begun" else step.at.time - self._run.origin}
            | {"held_hours": step.held / HOUR, "rounds": step.rounds}
        )
        channels = self._run.layout.channels
        for name, (low, mean, high) in step.statistics.items():
            row = {"channel": channels[name].id, "step": step.number, "min": low, "mean": mean, "max": high}
            self._rows[schema.step_statistics].append(row)

    def _check(self, found: CheckResult) -> None:
        assert self._run is not None
        result = found.result
        windows = [[time - self._run.origin for time in window] for window in found.windows]
        limits = {"above": result.pass_above, "below": result.pass_below}
        relative = {side: limit.text for side, limit in limits.items() if limit and limit.channels}
        self._rows[schema.check_results].append(
            self._when(found.at)
            | {"step": found.step, "check_name": found.check, "result": result.name, "station": result.station}
            | {"value": found.value, "unit": result.unit.text, "passed": found.passed}
            | {"pass_above": found.pass_above, "pass_below": found.pass_below}
            | {"point": found.point, "label": found.label}
            | _counts(found.counts, result.station)
            | {"expression": result.expression and result.expression.text, "means": _json(dict(found.means))}
            | {"windows": _json(windows) if windows else None, "limits": _json(relative) if relative else None}
        )

    def _specimen(self, specimen: SpecimenRecord) -> None:
        columns, at = schema.specimens.c, specimen.at
        row: dict[str, Any] = {"failed": specimen.failed, "retired": specimen.retired}
        if specimen.reason is not None:
            row["reason"] = specimen.reason
        row |= {"test_hours": at.test_time / HOUR, "cycles": specimen.cycles}
        row |= _counts(specimen.counts, specimen.station)
        which = (columns.run == at.run) & (columns.station == specimen.station)
        self._connection.execute(schema.specimens.update().where(which), row)


@cache
def _put(table: sa.Table) -> sa.Insert:
    return table.insert().prefix_with("OR REPLACE")


@lru_cache(maxsize=1024)
def _packing(dtype: np.dtype[Any]) -> struct.Struct:
    codes = {"u1": "B", "u2": "H", "i2": "h", "u4": "I", "i4": "i", "u8": "Q", "i8": "q", "f4": "f", "f8": "d"}
    return struct.Struct("<" + "".join(codes[dtype[name].str[1:]] for name in dtype.names or ()))


def _packed(reads: list[Read], source: Source, origin: int) -> bytes:
    """One by one, since numpy would keep the tick waiting until it had done them all."""
    pack = _packing(source.dtype).pack
    try:
        return b"".join([pack(read.time - origin, *read.raws, *read.qualities) for read in reads])
    except (struct.error, OverflowError):  # a number that has to be cast
        return np.array([(read.time - origin, *read.raws, *read.qualities) for read in reads], source.dtype).tobytes()


def _counts(counts: Mapping[str, float], station: str) -> dict[str, Any]:
    own = {bare(name): count for name, count in counts.items() if station_of(name) in (None, station)}
    lives = {name: own.pop(name, None) for name in (FIELD_LIFE, PROVEN_LIFE, LIFE_IF_GOOD, PROOF_IF_GOOD)}
    return {"counts": _json(own) if own else None, "field_life": lives[FIELD_LIFE]}


def _study_terms(profile: Profile) -> str | None:
    if profile.damage is None:
        return None
    return _json(vars(profile.damage.study.terms) | {"judged_checks": profile.judged_checks})


def _json(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False)
