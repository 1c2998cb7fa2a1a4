"""The disk fills or stalls, a reader lingers, and the wall clock steps."""

import resource
import sqlite3
import time
from contextlib import asynccontextmanager, closing
from datetime import UTC, datetime
from pathlib import Path
from types import SimpleNamespace

import rigd
from rigd.config.bench_file import load_bench
from rigd.daemon import clock, journal
from rigd.daemon.serve import Options, running
from tests.support.plc import PRESSURE
from tests.support.processes import wait_for
from tests.support.wire import until


@asynccontextmanager
async def holding(lab, **options):
    async with running(load_bench(str(lab.bench)), Options(lab.db, [lab.profiles], mqtt_port=0, **options)) as daemon:
        daemon._desk.receive("start", b'{"profile": "long"}', False)
        await until(lambda: lab.rows("SELECT 1 FROM runs WHERE test_hours > 0"))
        yield daemon


def kinds(lab):
    return [kind for (kind,) in lab.rows("SELECT kind FROM events ORDER BY id")]


async def test_a_filling_disk_warns_early_and_holds_the_run_before_anything_is_lost(lab, monkeypatch):
    plc, disk = lab.plc(), SimpleNamespace(free=2000e6)
    monkeypatch.setattr(journal.shutil, "disk_usage", lambda _: disk)
    async with holding(lab, low_disk=1000) as daemon:
        state, disk.free = daemon.engine.state, 900_000_000
        await until(lambda: "disk" in kinds(lab))
        assert state.mode == "running"
        disk.free = 150_000_000
        await until(lambda: state.mode == "paused")
        assert (plc.outputs, state.reason) == ((0, 0), "the disk has only 150 MB free")
    assert kinds(lab).count("disk") == 1 and "gap" not in kinds(lab)


def test_a_full_disk_holds_the_run_limits_still_trip_and_all_is_logged_afterwards(lab):
    plc = lab.plc()
    daemon, operator = lab.holding()
    unlimited = resource.prlimit(daemon.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(daemon.pid, resource.RLIMIT_FSIZE, (8192, unlimited[1]))
    assert "cannot be written" in operator.until_status(state="paused")["reason"]
    assert "cannot be written" in operator.send("resume")["error"]
    plc.stuck[PRESSURE] = 4000
    operator.until_status(state="tripped")
    resource.prlimit(daemon.pid, resource.RLIMIT_FSIZE, unlimited)
    wait_for(lambda: {"disk", "paused", "trip", "disk_back"} <= set(kinds(lab)))
    with rigd.open(lab.db) as log:
        pressure = log.run(1).samples("pressure")
    assert pressure["pressure"].max() == 40 and pressure.index.diff().max().total_seconds() < 0.9


async def test_behind_a_stalled_disk_memory_is_bounded_and_the_gap_is_recorded(lab, monkeypatch):
    plc = lab.plc("100 Hz")
    monkeypatch.setattr(journal, "MOST_VALUES", 7000)
    async with holding(lab) as daemon:
        with closing(sqlite3.connect(lab.db, isolation_level=None)) as blocker:
            blocker.execute("BEGIN IMMEDIATE")
            await until(lambda: (gap := daemon._journal._gap) and gap.last - gap.first > 500)
            assert plc.outputs == (0, 0) and len(daemon._journal._items) <= 1010
        await until(lambda: "gap" in kinds(lab))
    ((seconds,),) = lab.rows("SELECT json_extract(data, '$.seconds') FROM events WHERE kind = 'gap'")
    with rigd.open(lab.db) as log:
        assert seconds - 0.02 <= log.run(1).samples("pressure").index.diff().max().total_seconds() < seconds + 0.9


def test_logging_goes_on_under_a_long_reader_and_the_wal_shrinks_afterwards(lab):
    _, operator = lab.holding("--simulate")
    wal = Path(f"{lab.db}-wal")
    with closing(sqlite3.connect(f"file:{lab.db}?mode=ro", uri=True, isolation_level=None)) as reader:
        reader.execute("BEGIN")
        reader.execute("SELECT * FROM runs").fetchall()
        while wal.stat().st_size < 10e6:
            assert operator.send("note", text="x" * 10_000)["ok"]
    wait_for(lambda: wal.stat().st_size < 9e6, "the WAL to shrink")


async def test_a_step_of_the_wall_clock_is_logged_and_changes_neither_hours_nor_order(lab, monkeypatch):
    lab.plc()
    began = time.monotonic()
    async with holding(lab):
        monkeypatch.setattr(clock, "utc_ms", lambda: time.time_ns() // 1_000_000 - 3_600_000)
        await until(lambda: "clock" in kinds(lab))
        ((hours,),) = lab.rows("SELECT test_hours FROM runs")
        await until(lambda: lab.rows(f"SELECT 1 FROM runs WHERE test_hours > {hours}"))
    with rigd.open(lab.db) as log:
        assert 0 < log.runs()["test_hours"][0] * 3600 < time.monotonic() - began
        steps = log.run(1).samples("pressure").index.diff().total_seconds()
        assert [round(step / 60) for step in steps if abs(step) > 60] == [-60]
        assert list(log.run(1).events().query("kind in ('started', 'clock')")["kind"]) == ["started", "clock"]


def test_stamps_are_utc_whatever_the_zone(lab):
    lab.holding("--simulate", env={"TZ": "CET-1CEST,M3.5.0,M10.5.0/3"})
    ((started,),) = lab.rows("SELECT started FROM runs")
    assert started.endswith("Z") and abs((datetime.now(UTC) - datetime.fromisoformat(started)).total_seconds()) < 600
