import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

import rigd
from rigd.store import schema
from rigd.store.batch import Batch, ClockSet, Snapshot
from rigd.store.database import open_for_writing
from rigd.store.recorder import Recorder
from rigd_drivers.readings import Quality
from tests.support.files import DISPLACEMENT, bench_of
from tests.support.rig import Rig

NEW_YEAR = 1_767_225_600_000
PROFILE = (
    """\
name: two-levels
tolerance: {pressure: 0.5 MPa}
steps:
  - repeat: 3
    steps:
      - {name: high, set: {speed: 1000 r/min, pressure: 30 MPa}, hold: 1 min}
      - {name: low, set: {pressure: 5 MPa}, hold: 1 min}
    every: [{cycles: 3, check: displacement}]
"""
    + DISPLACEMENT
)


class LoggedRig(Rig):
    def __init__(self, path, connection):
        super().__init__(PROFILE, bench_of(more="derived: {power: {value: pressure * flow, unit: kW}}"))
        self.path = path
        self.recorder = Recorder(connection, self.bench, seed=1)
        self.run.items = [ClockSet(self.now, NEW_YEAR - self.now - 1)]
        self.start(specimens={"a": "P-1'; DROP TABLE runs;--", "b": None}, operator="kim")

    def commit(self):
        self.recorder.commit(Batch(Snapshot.of(self.state), self.run.items))
        self.run.items = []

    def log_for(self, seconds):
        for _ in range(seconds // 5):
            self.wait(5).commit()

    def read(self):
        return rigd.open(self.path).run(1)


@pytest.fixture
def rig(tmp_path):
    path = tmp_path / "my rig #1.db"
    with open_for_writing(path) as connection:
        yield LoggedRig(path, connection)


def count(path, table):
    with closing(sqlite3.connect(path)) as connection:
        return connection.execute(f"SELECT count(*) FROM {table}").fetchone()[0]


def test_every_sample_comes_back_from_chunks_and_tail_while_the_run_goes_on(rig):
    fed = []
    for second in range(150):
        rig.plant.held["oil_temperature"] = second / 10 - 3
        fed += [second / 10 - 3] * 10
        rig.wait(1).commit()
    assert count(rig.path, "chunks")
    assert count(rig.path, "tail")
    frame = rig.read().samples(["oil_temperature"])
    assert frame["oil_temperature"].tolist() == pytest.approx(fed)
    assert frame.index.equals(pd.date_range("2026-01-01 00:00:00.1", periods=1500, freq="100ms", tz="UTC"))
    assert frame.attrs == {"run": 1, "simulated": True, "units": {"oil_temperature": "degC"}}


def test_a_missing_reading_stays_missing_also_in_derived_channels(rig):
    rig.log_for(10)
    rig.plant.broken["a.flow"] = Quality.TIMEOUT
    rig.wait(1).plant.broken.clear()
    rig.log_for(120)
    frame = rig.read().samples(["a.flow", "a.power", "b.power", "a.pressure.set"])
    assert frame.isna().sum().tolist() == [10, 10, 0, 0]
    assert frame["a.power"].max() == pytest.approx(30 * 110 / 60)


def test_a_finished_run_reads_back(rig):
    rig.log_for(420)
    run = rig.read()
    (row,) = rigd.open(rig.path).runs().to_dict("records")
    assert (row["outcome"], row["cycles"], row["test_hours"], row["simulated"]) == ("passed", 3, 0.1, True)
    assert row["specimens"] == {"a": "P-1'; DROP TABLE runs;--", "b": None}
    steps = run.steps()
    assert steps["name"].tolist() == ["high", "low"] * 3 + ["displacement"]
    assert steps["a.pressure"].tolist() == pytest.approx([30, 5] * 3 + [0])
    assert steps["held_hours"].sum() == pytest.approx(0.1)
    assert run.checks()[["station", "cycle", "passed"]].to_numpy().tolist() == [["a", 3, True], ["b", 3, True]]
    assert run.events()["kind"].tolist() == ["started", "command", "check", "check", "ended"]
    second = run.samples(["a.pressure"], cycle=2)
    assert second.index[0] == steps["time"][2]
    assert len(second) == pytest.approx(1250, abs=3)  # two holds, and 25 MPa up and down at 10 MPa/s
    assert count(rig.path, "tail") == 0


@pytest.mark.parametrize("points", [1, 3, 50, 100_000])
def test_an_overview_keeps_a_peak_of_one_sample(rig, points):
    for peak in (99, -7):
        rig.log_for(100)
        rig.plant.held["oil_temperature"] = peak
        rig.wait(0.1).plant.held["oil_temperature"] = 50
    rig.log_for(5)
    frame = rig.read().overview(["oil_temperature"], points=points)
    assert 0 < len(frame) <= points
    assert (frame["oil_temperature.max"].max(), frame["oil_temperature.min"].min()) == pytest.approx((99, -7))
    assert np.median(frame["oil_temperature"]) == pytest.approx(50, abs=0.1)


@pytest.mark.parametrize("restarts", [False, True])
def test_a_long_tail_is_folded_within_the_minute_and_each_sample_counts_once(rig, monkeypatch, restarts):
    monkeypatch.setattr("rigd.store.recorder.LONGEST_TAIL", 70)
    for second in range(200):
        rig.plant.held["oil_temperature"] = second * 37 % 61
        rig.wait(1).commit()
        if second == 20:
            assert count(rig.path, "chunks")
        if restarts and second == 90:
            rig.recorder = Recorder(rig.recorder._connection, rig.bench, seed=1)
            rig.recorder.take_up(1)
    samples = rig.read().samples("oil_temperature")["oil_temperature"]
    assert samples.tolist() == pytest.approx(np.repeat(np.arange(200) * 37 % 61, 10))
    minutes = rigd.open(rig.path).sql(
        "SELECT count, min, mean, max FROM minutes JOIN channels ON channel = id"
        " WHERE name = 'oil_temperature' AND minute < 3 ORDER BY minute"
    )
    expected = samples.groupby(samples.index.floor("min")).agg(["count", "min", "mean", "max"])[:3]
    assert minutes.to_numpy() == pytest.approx(expected.to_numpy())


def test_a_commit_that_fails_can_be_tried_again(rig, monkeypatch):
    rig.wait(70)
    with monkeypatch.context() as patch:
        patch.setattr("rigd.store.recorder.fold", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            rig.commit()
    assert count(rig.path, "runs") == 0
    rig.commit()
    assert len(rig.read().samples("speed")) == 700


def test_mistakes_in_a_query_name_their_fix(rig):
    rig.log_for(5)
    with pytest.raises(rigd.RigdError, match=r"Did you mean `a\.flow`"):
        rig.read().samples(["a.flw"])
    with pytest.raises(rigd.RigdError, match="no cycle 9"):
        rig.read().samples(cycle=9)
    with pytest.raises(rigd.RigdError, match="The last one is 1"):
        rigd.open(rig.path).run(2)


def test_the_migrations_give_the_schema_in_durable_wal_mode(tmp_path):
    with open_for_writing(tmp_path / "rig.db") as connection:
        assert compare_metadata(MigrationContext.configure(connection), schema.metadata) == []
        assert connection.scalar(sa.text("PRAGMA journal_mode")) == "wal"
        assert connection.scalar(sa.text("PRAGMA synchronous")) == 2


def test_a_second_writer_is_refused_under_any_name(rig, tmp_path):
    (tmp_path / "link.db").symlink_to(rig.path)
    with pytest.raises(rigd.RigdError, match="another rigd is writing"), open_for_writing(tmp_path / "link.db"):
        pass


@pytest.mark.parametrize(
    ("kind", "says"), [("text", "not a rigd"), ("other", "another program"), ("newer", "newer rigd")]
)
def test_a_file_that_is_not_ours_is_refused_untouched(tmp_path, kind, says):
    path = tmp_path / "x.db"
    if kind == "text":
        path.write_text("time,pressure\n" * 100)
    else:
        if kind == "newer":
            with open_for_writing(path):
                pass
        with closing(sqlite3.connect(path, isolation_level=None)) as connection:
            connection.execute(
                "CREATE TABLE t (x)" if kind == "other" else "UPDATE alembic_version SET version_num='9'"
            )
    before = path.read_bytes()
    with pytest.raises(rigd.RigdError, match=says):
        rigd.open(path)
    with pytest.raises(rigd.RigdError, match=says), open_for_writing(path):
        pass
    assert path.read_bytes() == before


def test_opening_a_missing_database_creates_nothing(tmp_path):
    with pytest.raises(rigd.RigdError, match="no database"):
        rigd.open(tmp_path / "rig.db")
    assert not list(tmp_path.iterdir())
