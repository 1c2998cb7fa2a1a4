"""Means are over time, however the samples are spaced."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import rigd
from rigd.engine.records import Moment, RunBegan, RunEnded
from rigd.engine.state import State
from rigd.report.loads import step_loads
from rigd.store.batch import Batch, ClockSet, Snapshot
from rigd.store.database import open_for_writing, reading
from rigd.store.query import Query
from rigd.store.recorder import Recorder
from rigd.store.recovery import saved_bench
from rigd.store.summary import summarise_run
from rigd_drivers.readings import Quality, Read
from tests.support.files import bench_of, profile_of

RELEASED = Path(__file__).parents[1] / "release/0.1.0/rig.sqlite"
BENCH = """\
name: b
scan: 1 Hz
links: {l: {type: modbus-tcp, host: unused}}
devices: {io: {link: l, inputs: {x: {input: 0, unit: MPa}}}}
derived: {twice: {value: 2 * x, unit: MPa}}
"""


def record(times, values, simulated=False, more="", restarts=()):
    """Times are in seconds. NaN is a missing reading."""
    bench, nothing = bench_of(BENCH + more), Snapshot.of(State())
    (group,) = bench.devices[0].groups
    items = [ClockSet(0, 0), RunBegan(Moment(0, 1), profile_of("name: p\nsteps: [hold: 1 h]", bench), {"a": "P"}, None)]
    for time, value in zip(times, values, strict=True):
        quality, raw = (Quality.TIMEOUT, 0) if np.isnan(value) else (Quality.GOOD, int(value))
        items.append(Read(group.name, round(1000 * time), ["x"], [raw], [raw], [quality]))
    items += [ClockSet(1000 * time, 0) for time in restarts]
    items.append(RunEnded(Moment(round(1000 * times[-1]), 1), "passed", 0, None))
    with open_for_writing(Path("rig.db")) as connection:
        Recorder(connection, bench, 1 if simulated else None, keeps_state=False).commit(Batch(nothing, items))
    return rigd.open("rig.db").run(1)


@pytest.fixture(autouse=True)
def imported(cli):
    def bring_in(times, values):
        rows = "".join(f"{time:.6f},{value}\n" for time, value in zip(times, values, strict=True))
        Path("log.csv").write_text("time [s],x\n" + rows)
        assert cli("import", "log.csv", "--start", "1970-01-01T00:00Z").status == 0
        return rigd.open("rig.db").run(1)

    return bring_in


def as_first_released(times, values):
    """Its minutes hold the plain mean of their samples."""
    with closing(sqlite3.connect("rig.db")) as connection, connection:
        for minute in np.unique(times // 60):
            mean = np.nanmean(values[times // 60 == minute])
            connection.execute("UPDATE minutes SET mean = ? WHERE minute = ? AND channel = 1", (mean, minute))


def integral_means(times, values, starts, width):
    """By brute force: the nearest reading, at every 50 ms."""
    means = []
    for start in starts:
        grid = np.arange(start + 0.025, min(start + width, times[-1]), 0.05)
        means.append(values[np.searchsorted((times[1:] + times[:-1]) / 2, grid)].mean())
    return means


def seconds(frame):
    return frame.index.as_unit("ms").asi8 / 1000


def holds_and_dips(stride):
    """Eight holds of about 2,200, each with a dip to 200 that is scanned fast."""
    steps = np.tile([stride] * 5 + [0.5] * 20, 8)
    values = np.tile([2200.0] * 6 + [200] * 18 + [2200], 8) + np.random.default_rng(1).integers(-2, 3, len(steps))
    return np.cumsum(steps) - stride, values


@pytest.mark.parametrize(("kind", "stride"), [("simulated", 170), ("simulated", 7), ("imported", 45), ("real", 2.5)])
def test_uneven_samples_count_by_their_time_also_in_the_first_release_s_databases(imported, kind, stride):
    times, values = holds_and_dips(stride)
    run = imported(times, values) if kind == "imported" else record(times, values, kind == "simulated")
    as_first_released(times, values)
    for width in (20, 60, 90, 600, 36_000):
        frame = run.samples("x", every=f"{width} s")
        assert seconds(frame).tolist() == (np.unique(times // width) * width).tolist()
        expected = integral_means(times, values, seconds(frame)[:-1] if len(frame) > 1 else [0], width)
        assert frame["x"][: len(expected)].tolist() == pytest.approx(expected, abs=4), width
    whole = run.overview("x", points=1).iloc[0]
    assert whole["x"] == pytest.approx(np.trapezoid(values, times) / times[-1], rel=0.005)
    assert (whole["x.min"], whole["x.max"]) == (values.min(), values.max())


def test_the_stored_minutes_and_derived_channels_are_means_over_time():
    times, values = holds_and_dips(7)
    run = record(times, values, simulated=True)
    minutes = rigd.open("rig.db").sql("SELECT mean FROM minute_values WHERE channel = 'twice' AND minute < 5")
    expected = integral_means(times, 2 * values, range(0, 300, 60), 60)
    assert minutes["mean"].tolist() == pytest.approx(expected, abs=1)
    assert run.samples("twice", every="1 min")["twice"][:5].tolist() == pytest.approx(expected, abs=1)


@pytest.mark.parametrize("period", [7, 1 / 3, 0.0004, 200])
def test_even_samples_give_exactly_their_plain_mean(imported, period):
    values = np.random.default_rng(2).normal(size=700)
    values[50:53] = np.nan
    run = imported(np.delete(np.arange(730), range(300, 330)) * period, values)
    everything = run.samples("x")["x"]
    for every, rule in (("3 ms", 3), ("10 s", 10_000), ("1 min", 60_000), ("7 min", 420_000)):
        expected = everything.groupby(everything.index.as_unit("ms").asi8 // rule).mean().dropna()
        assert run.samples("x", every=every)["x"].tolist() == pytest.approx(expected.tolist(), abs=1e-12)


@pytest.mark.parametrize("kind", ["real", "simulated", "restarted", "imported", "missing"])
def test_no_reading_is_stretched_over_a_gap(imported, kind):
    """100 for 90 s, then a gap, and 400 for 30 s at twice the rate: (100 × 90 + 400 × 30) / 120."""
    back = 400 if kind == "restarted" else 2000
    between = np.arange(90, back) if kind == "missing" else []
    times = np.concatenate([np.arange(90), between, back + np.arange(60) / 2])
    values = np.concatenate([np.full(90, 100), np.full(len(between), np.nan), np.full(60, 400)])
    if kind == "imported":
        run = imported(times, values)
    else:
        run = record(times, values, kind in ("simulated", "restarted"), restarts=[back] if kind == "restarted" else [])
    for every in ("1 h", "3601 s"):
        assert run.samples("x", every=every)["x"].tolist() == [pytest.approx(175, abs=1.5)]


def test_rows_that_share_a_time_share_its_weight(imported):
    times = np.append(np.repeat(np.arange(30), 3), np.arange(30, 61, 5))
    values = np.append(np.tile([0, 30, 0], 30), np.full(7, 10))
    assert imported(times, values).samples("x", every="1 h")["x"].item() == pytest.approx(10)


def test_thinning_keeps_the_means_of_all_samples_and_a_quarter_minute_counts_as_that():
    """What is kept of the first 3 min is all 0, but their mean is 90."""
    times = np.concatenate([np.arange(195), 600 + np.arange(121)])
    values = np.where(times < 180, (times % 10 > 0) * 100, 500)
    run = record(times, values, more="log: 0.1 Hz")
    assert run.samples("x", every="1 min")["x"].tolist() == [90, 90, 90, 500, 500, 500, 500]
    assert run.samples("x", every="1 h")["x"].item() == pytest.approx((90 * 180 + 500 * 136) / 316, abs=1)


def test_a_long_run_is_not_read_sample_by_sample_though_its_line_slows_down():
    """5 h at 100, scanned as asked, and then 10 h at 400, scanned a third as often."""
    times = np.concatenate([np.arange(0, 18_000), np.arange(18_000, 54_000, 3)])
    run = record(times, np.where(times < 18_000, 100, 400))
    with closing(sqlite3.connect("rig.db")) as connection, connection:
        connection.execute("DELETE FROM blocks WHERE last_ms < 40e6")
    assert run.overview("x", points=1)["x"].item() == pytest.approx(300, abs=0.5)


def test_reading_in_pieces_changes_no_mean(monkeypatch):
    run = record(*holds_and_dips(170), simulated=True)
    whole = [run.samples("x", every=every)["x"].tolist() for every in ("50 s", "10 min")]
    monkeypatch.setattr("rigd.store.averaging._SAMPLES_AT_ONCE", 7)
    monkeypatch.setattr("rigd.store.overview._VALUES_AT_ONCE", 30)
    for every, expected in zip(("50 s", "10 min"), whole, strict=True):
        assert run.samples("x", every=every)["x"].tolist() == pytest.approx(expected)


@pytest.fixture
def simulated(cli):
    assert cli("simulate", "pump-alt-300", "-p", "cycles=6", "-p", "check_every=3", "--seed", 1).status == 0
    return rigd.open("rig.db").run(1)


def test_the_first_release_s_own_database_gives_means_over_time(tmp_path):
    run = rigd.open(shutil.copy(RELEASED, tmp_path)).run(1)
    pressure = run.samples("a.pressure")
    times, values = seconds(pressure) - seconds(pressure)[0], pressure["a.pressure"].to_numpy()
    assert values.mean() != pytest.approx(np.trapezoid(values, times) / times[-1], rel=0.01)
    whole = run.overview("a.pressure", points=1)["a.pressure"].item()
    assert whole == pytest.approx(np.trapezoid(values, times) / times[-1], rel=0.002)


def test_a_simulated_life_test_is_drawn_at_its_speed_and_loads(simulated):
    connect, everything = reading(Path("rig.db")), simulated.samples(["speed", "a.pressure", "a.pressure.set"])
    times = seconds(everything) - seconds(everything)[0]
    whole = simulated.overview(list(everything), points=1).iloc[0]
    for name in ("speed", "a.pressure"):
        assert whole[name] == pytest.approx(np.trapezoid(everything[name], times) / times[-1], rel=1e-4)
    commanded = everything["a.pressure.set"].to_numpy()[:-1] @ np.diff(times) / times[-1]
    assert whole["a.pressure.set"] == pytest.approx(commanded, rel=1e-4)
    drawn = Query(connect, 1, "speed", {}).trace(12)[1]["speed"]
    assert drawn[:-1] == pytest.approx(2200, abs=15)


def test_the_load_of_a_step_that_a_retirement_cut_short_is_a_mean_over_time(cli):
    """Up to 1.5 h the pressure is 30 MPa, but for the 10 s of the ramp, which hold a sixth of the samples."""
    Path("p.yaml").write_text(
        "name: p\nbench: pump-bench\n"
        "steps: [{name: load, set: {speed: 1000 r/min, pressure: 30 MPa}, hold: 2 h, clock: elapsed}]"
    )
    assert cli("simulate", "p.yaml", "--seed", 1).status == 0
    connect = reading(Path("rig.db"))
    with connect() as connection:
        run, bench = summarise_run(connection, 1), saved_bench(connection, 1)
    run["stations"]["a"] |= {"retired": True, "test_hours": 1.5}
    (load,) = [row for row in step_loads(connect, run, bench) if row["channel"] == "a.pressure"]
    assert load["achieved"][1] == pytest.approx(30, abs=0.1)


def test_the_steps_of_an_imported_log_have_means_over_time(imported):
    times, values = holds_and_dips(45)
    assert imported(times, values).steps()["x"].item() == pytest.approx(np.trapezoid(values, times) / times[-1], abs=2)
