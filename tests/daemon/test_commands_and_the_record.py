"""Commands that come twice or by mistake, the operator's trip, and a database that is locked for a while."""

import sqlite3
from contextlib import closing

import pytest

import rigd
from rigd.daemon import journal
from rigd.engine import obey
from tests.support.served import Device, served
from tests.support.wire import until


@pytest.fixture
async def bench(lab):
    plc, vfd = Device(), Device()
    async with served(lab, plc, vfd) as bench:
        bench.outputs = lambda: (plc.holding[0], vfd.holding[0])
        await bench.holds(specimens={"a": "S-1"})
        yield bench


def queued(bench):
    return [entry["specimens"]["a"] for entry in bench.status["queue"]]


async def test_a_mistaken_stop_costs_neither_the_run_nor_the_queue(bench, lab):
    for name in ("S-2", "S-3"):
        await bench.send("enqueue", profile="long", specimens={"a": name})
    await bench.send("stop")
    assert "fit S-2" in (await bench.sees(state="paused", run=2))["reason"] and queued(bench) == ["S-3"]
    assert (await bench.send("resume", run=1))["run"] == 1
    await bench.gains_hours()
    assert queued(bench) == ["S-2", "S-3"]
    await bench.send("stop")
    await bench.sees(state="paused", run=2)
    for _ in range(3):
        await bench.send("stop")
    assert "fit S-2" in (await bench.sees(state="idle", queue_held=True))["reason"] and queued(bench) == ["S-2", "S-3"]
    assert bench.outputs() == (0, 0) and (await bench.send("resume"))["run"] == 2
    await bench.gains_hours()
    assert lab.rows("SELECT run, specimen, outcome FROM specimen_runs") == [(1, "S-1", "stopped"), (2, "S-2", None)]
    assert lab.rows("SELECT id FROM queue WHERE waiting") == [(2,)]


async def test_a_stop_that_comes_again_never_ends_the_next_run(bench, monkeypatch):
    await bench.send("stop", id="s")
    await bench.sees(state="idle")
    await bench.holds()
    assert "does nothing" in (await bench.send("stop", id="s"))["warnings"][0]
    await bench.gains_hours()
    monkeypatch.setattr(obey, "_REPEAT_WITHIN", 0)
    await bench.send("stop", id="s")
    await bench.sees(state="paused", run=2)
    await bench.send("stop", id="t")
    await bench.sees(state="idle", last_run=2)


async def test_a_trip_is_obeyed_whatever_its_payload_and_holds_until_reset(bench, lab):
    await bench.send("trip", id="t", reason="leak", operator="op", expires=1, nonsense=[])
    assert (await bench.sees(state="tripped", safe=True))["reason"] == "trip by op: leak" and bench.outputs() == (0, 0)
    assert not (await bench.send("resume"))["ok"]
    assert (await bench.send("reset"))["ok"] and (await bench.send("resume"))["run"] == 1
    await bench.gains_hours()
    bench.daemon._desk.receive("trip", b"\xff{", False)
    await bench.sees(state="tripped", safe=True)
    assert lab.rows("SELECT cause FROM trips") == [("trip by op: leak",), ("trip by an operator",)]


async def test_a_retirement_says_whether_the_specimen_failed(bench, lab):
    assert "needs the key `failed`" in (await bench.send("retire", station="a"))["error"]
    assert (await bench.send("retire", station="a", failed=True, reason="shaft sheared"))["ok"]
    await bench.sees(state="idle", last_outcome="failed")
    assert lab.rows("SELECT failed, retired, reason FROM specimens") == [(1, 1, "shaft sheared")]


async def test_a_lock_that_passes_costs_nothing(bench, lab):
    with closing(sqlite3.connect(lab.db, isolation_level=None)) as blocker:
        blocker.execute("BEGIN IMMEDIATE")
        await until(lambda: any(event["kind"] == "disk" for event in bench.events))
        await bench.gains_hours()
        assert bench.outputs() == (3500, 2000) and not bench.status["stored"]
    await bench.sees(state="running", stored=True)
    with rigd.open(lab.db) as log:
        assert log.run(1).samples("pressure").index.diff().max().total_seconds() < 2


async def test_one_that_lasts_pauses_the_run(bench, lab, monkeypatch):
    monkeypatch.setattr(journal, "_LONGEST_HICCUP", 1.0)
    with closing(sqlite3.connect(lab.db, isolation_level=None)) as blocker:
        blocker.execute("BEGIN IMMEDIATE")
        assert "locked" in (await bench.sees(state="paused", safe=True))["reason"]


async def test_the_end_of_a_run_is_announced_only_once_it_can_be_read(bench, lab):
    with closing(sqlite3.connect(lab.db, isolation_level=None)) as blocker:
        blocker.execute("BEGIN IMMEDIATE")
        bench.tell("stop")
        await bench.sees(activity="saving", safe=True)
        assert bench.outputs() == (0, 0) and not any(event["kind"] == "ended" for event in bench.events)
        assert not any(status["last_outcome"] for status in bench.statuses)
    await bench.sees(state="idle")
    assert lab.rows("SELECT outcome FROM runs") == [("stopped",)]
