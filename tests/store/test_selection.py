import json
import re
import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

import rigd
from rigd.store import query
from tests.support.logged import NEW_YEAR, log_a_run

MANUAL = (Path(__file__).parents[2] / "docs/querying.md").read_text("utf-8")


@pytest.fixture
def run(db):
    return rigd.open(db).run(1)


def seconds(frame):
    return (frame.index[-1] - frame.index[0]).total_seconds()


def test_by_step_leaves_out_checks_that_fall_inside(run):
    low, high, check = (run.samples("a.pressure", step=name)["a.pressure"] for name in ("low", "high", "displacement"))
    assert (low.median(), high.max()) == (6, 30) and (low == 6).sum() >= 3 * 72 * 2 and {10, 20} <= set(check)
    assert low.index.intersection(check.index).empty and low.index.intersection(high.index).empty
    tripped = run.samples("a.pressure", step="high", cycle=3)["a.pressure"]  # at rest for 100 s, or 200 samples
    assert (tripped == 30).sum() == pytest.approx(36 * 2, abs=4)
    assert (tripped == 0).sum() < 10
    assert (run.samples("a.pressure", step="low", cycle=1)["a.pressure"] == 6).sum() == pytest.approx(72 * 2, abs=2)


def test_by_time_and_by_test_hours(run):
    by_clock = run.samples("speed", start="2026-01-01T09:00:10+09:00", end=pd.Timestamp("2026-01-01 00:00:20"))
    pd.testing.assert_frame_equal(by_clock, run.samples("speed", start="10 s", end="20 s"))
    assert len(by_clock) == 20
    high = run.samples("a.pressure", hours=(0.0025, 0.0075))
    assert set(high["a.pressure"]) == {30} and seconds(high) == pytest.approx(18, abs=1)
    # The trip came at 230 s of test time, and cost 101 s and the way back.
    assert 111 < seconds(run.samples("speed", hours=(225 / 3600, 235 / 3600))) < 120
    assert run.samples("speed", hours=(5, 6)).empty


def test_by_station_and_by_event(run):
    assert list(run.samples("pressure")) == ["a.pressure", "b.pressure"]
    assert list(run.samples(["pressure", "speed"], station="b")) == ["b.pressure", "speed"]
    assert not any(name.startswith("a.") for name in run.samples(station="b"))
    event = run.events().query("kind == 'trip'")["id"].item()
    pd.testing.assert_frame_equal(run.samples("speed", event=event), run.samples("speed", trip=1))


def test_units_and_resampling(run):
    frame = run.samples(
        ["a.pressure", "oil_temperature", "a.power"], start="10 s", end="30 s", every="5 s", units=["bar", "degF"]
    )
    assert frame.to_numpy().tolist() == [pytest.approx([300, 122, 55])] * 4
    assert frame.attrs["units"] == {"a.pressure": "bar", "oil_temperature": "degF", "a.power": "kW"}
    assert run.overview("pressure", points=2, units={"a.pressure": "psi"})["a.pressure.max"].max() == pytest.approx(
        4351.13
    )
    # This run is scanned unevenly after its first 10 s, so the nearest reading is first taken at even times.
    evenly = run.samples("a.pressure").resample("10ms").nearest()
    for every, rule in (("1 min", "1min"), ("0.1 Hz", "10s")):
        found, expected = run.samples("a.pressure", every=every), evenly.resample(rule).mean()
        pd.testing.assert_frame_equal(found[1:], expected[1:], check_freq=False, atol=0.03)


@pytest.mark.parametrize("options", [{}, {"step": "low"}, {"every": "7 s"}])
def test_reading_in_pieces_changes_nothing(tmp_path, cli, monkeypatch, options):
    rows = "".join(f"{n / 10},{n % 97},{'low' if n // 500 % 2 else 'high'}\n" for n in range(30_000))
    (tmp_path / "log.csv").write_text("time [s],x,step\n" + rows)
    cli("import", "log.csv")
    run = rigd.open().run(1)
    whole = run.samples(**options)
    monkeypatch.setattr(query, "_MOST_ROWS_IN_A_PIECE", 5000)
    pd.testing.assert_frame_equal(run.samples(**options), whole)
    assert len(whole) == {"step": 15_000, "every": 429}.get(next(iter(options), ""), 30_000)


def test_cycles_line_up_for_an_overlay(run):
    frame = run.cycles("a.pressure", [2, 1])
    assert frame.groupby("cycle")["seconds"].min().to_dict() == pytest.approx({1: 0, 2: 0}, abs=0.5)  # one scan
    assert frame.query("20 < seconds < 30").groupby("cycle")["a.pressure"].mean().to_dict() == {1: 30, 2: 30}


@pytest.mark.parametrize(
    ("options", "says"),
    [
        ({"cycles": 1}, "Did you mean `cycle`"),
        ({"step": "hihg"}, "Did you mean `high`"),
        ({"units": {"speed": "bar"}}, "cannot be given in bar"),
        ({"units": "Nm"}, "no channel here can be in Nm"),
        ({"start": "2026-13-01"}, "is no time"),
        ({"every": "5"}, "needs a unit"),
        ({"station": "z"}, "no station `z`"),
        ({"trip": 2}, "It has 1"),
    ],
)
def test_mistakes_are_named(run, options, says):
    with pytest.raises(rigd.RigdError, match=says):
        run.samples(**options)


def test_finding_runs_and_following_a_specimen(db, cli):
    log_a_run(db, "P-009", "lee", NEW_YEAR + 86_400_000)
    log_a_run(db, "P-001", "lee", NEW_YEAR + 5 * 86_400_000)
    log = rigd.open(db)

    def found(**wanted):
        return list(log.runs(**wanted)["run"])

    assert (found(specimen="p-001"), found(operator="LEE"), found(profile="de*", outcome="failed")) == (
        [1, 3],
        [2, 3],
        [],
    )
    assert (found(since="2026-01-02"), found(until="2026-01-02"), found(specimen="%")) == ([2, 3], [1, 2], [])
    trend = log.specimen("P-001").query("result == 'displacement'")
    assert list(trend["specimen_hours"] * 3600) == pytest.approx([144, 288, 324 + 144, 324 + 288])
    assert [run["run"] for run in json.loads(cli("runs", "--specimen", "P-009", "--json").out)] == [2]
    assert "0.180" in cli("specimen", "P-001").out


def test_the_views_need_nothing_but_sqlite(db):
    with closing(sqlite3.connect(db)) as plain:
        means = plain.execute("SELECT mean FROM cycle_values WHERE run = 1 AND channel = 'a.pressure' AND cycle < 3")
        assert [mean for (mean,) in means] == pytest.approx([(36 * 30 + 72 * 6) / 108] * 2)
        checks = plain.execute("SELECT value FROM checks WHERE specimen = 'P-001' AND result = 'displacement'")
        assert [value for (value,) in checks] == pytest.approx([110, 110])
        minute = plain.execute("SELECT time, unix_time, max FROM minute_values WHERE channel = 'speed' AND minute = 2")
        assert minute.fetchall() == [("2026-01-01T00:02:00Z", NEW_YEAR // 1000 + 120, 1000)]


@pytest.mark.parametrize(
    "statement",
    [
        "DELETE FROM runs",
        "DROP VIEW checks",
        "ATTACH 'x.db' AS x",
        "VACUUM INTO 'x.db'",
        "PRAGMA user_version=7",
        "SELECT 1; DELETE FROM runs",
    ],
)
def test_sql_only_reads(db, cli, statement):
    before = db.read_bytes()
    assert cli("sql", statement).status in (1, 2)
    assert db.read_bytes() == before and not (db.parent / "x.db").exists()


def test_sql_prints_tables_json_and_inert_csv(db, cli):
    note = "SELECT message FROM events WHERE kind = 'note'"
    assert json.loads(cli("sql", note, "--json").out) == [{"message": '=HYPERLINK("x") <b>loud</b>'}]
    assert cli("sql", note, "--csv").out.startswith("message\n\"'=HYPERLINK")
    assert "P-002" in cli("sql", "SELECT specimen FROM specimen_runs, json_each('[1]')").out
    assert "cycle_values" in cli("sql", "SELECT * FROM cycles").err


def test_plots(db, cli):
    assert cli("plot", 1).status == 0 and Path("run-1.png").read_bytes()[1:4] == b"PNG"
    cli("plot", 1, "--cycle", "1,3", "--channels", "a.pressure", "--units", "bar", "-o", "c.svg")
    assert all(text in Path("c.svg").read_text() for text in ("cycle 1", "cycle 3", "[bar]"))


QUESTIONS = re.findall(r"### ([^\n]*)\n\n```(sql|python)\n(.*?)```", MANUAL, re.DOTALL)


@pytest.mark.parametrize(("title", "kind", "code"), QUESTIONS, ids=[title for title, _, _ in QUESTIONS])
def test_the_manuals_everyday_questions_get_an_answer(db, title, kind, code):
    names = {"log": (log := rigd.open(db)), "run": log.run(1)}
    *before, last = code.strip().split("\n")
    if kind == "python":
        exec("\n".join(before), names)
    answer = log.sql(code) if kind == "sql" else eval(last, names)
    assert len(QUESTIONS) == 10 and len(answer) and answer.notna().any(axis=None)
