"""Corrected calibrations, backups and damage."""

import json
import sqlite3
from contextlib import closing

import pandas as pd
import pytest

import rigd


def execute(db, statement):
    with closing(sqlite3.connect(db)) as connection, connection:
        return connection.execute(statement).fetchall()


def test_a_correction_changes_readings_summaries_and_results_but_no_raw_data(db, cli):
    raw, run = execute(db, "SELECT * FROM chunks"), rigd.open(db).run(1)
    logged = run.samples()
    cli("recalibrate", 1, "a.flow", "--scale", 3, "--reason", "a slip")
    done = cli("recalibrate", 1, "a.flow", "--scale", 0.96, "--offset=-1.6 L/min", "--reason", "certificate 7")
    assert "FAILED 104.00 (was 110.00)" in done.out and "turns 2 verdicts" in done.out
    assert execute(db, "SELECT * FROM chunks") == raw
    pd.testing.assert_frame_equal(run.samples(original=True), logged)
    assert run.samples(["a.flow", "b.flow", "a.power"], start="9 s").iloc[0].tolist() == pytest.approx([104, 110, 52])
    assert run.samples(["a.flow", "a.power"], every="1 min")["a.flow"].tolist() == pytest.approx([104] * 8)
    assert execute(db, "SELECT max FROM minute_values WHERE channel = 'a.power' AND minute = 0") == [
        (pytest.approx(52),)
    ]
    assert run.steps()[["a.flow", "a.power"]].iloc[0].tolist() == pytest.approx([104, 52])
    first = run.checks().query("station == 'a' and step == step.min()")
    assert first["value"].tolist() == pytest.approx([104, 104 / 6, 104 / 3, 104, 104, 104])
    assert first["original_value"].tolist() == pytest.approx([110, 110 / 6, 110 / 3, 110, 110, 110])
    assert first["passed"].tolist() == [False] + [True] * 5
    assert run.corrections()["reason"].tolist() == ["a slip", "certificate 7"]
    cli("recalibrate", 1, "a.flow", "--reason", "undone")
    assert run.checks()["passed"].all() and run.steps()["a.power"].iloc[0] == pytest.approx(55)


@pytest.mark.parametrize(
    ("words", "says"),
    [(["a.power"], "no sensor"), (["speed", "--scale", 0], "not zero"), (["speed", "--offset", "1 bar"], "a speed")],
)
def test_a_bad_correction_leaves_nothing(db, cli, words, says):
    assert says in cli("recalibrate", 1, *words, "--reason", "x").err
    assert execute(db, "SELECT * FROM corrections") == []


def test_a_live_database_is_backed_up_and_only_its_daemon_writes_to_it(lab, cli):
    _, operator = lab.holding("--simulate")
    operator.send("note", text="before the backup")
    assert cli("backup", "copy.db").status == 0 and "never replaces" in cli("backup", "copy.db").err
    assert [path.name for path in lab.folder.glob("*copy*")] == ["copy.db"]
    copy = rigd.open("copy.db").run(1)
    assert "before the backup" in set(copy.events()["message"]) and len(copy.samples()) > 5
    assert cli("verify", "--db", "copy.db").status == cli("verify").status == 0
    (lab.folder / "log.csv").write_text("time [s],x\n0,1\n")
    for words in (["import", "log.csv"], ["recalibrate", 1, "speed", "--reason", "x"], ["simulate", "pump-alt-300"]):
        assert "another rigd is writing" in cli(*words).err


@pytest.fixture
def long_log(cli, tmp_path):
    (tmp_path / "log.csv").write_text(
        "time [s],x,y\n" + "".join(f"{n},{n**3 % 1_000_003 / 7},{n / 7}\n" for n in range(18_000))
    )
    cli("import", "log.csv", "--start", "2026-01-01T00:00Z")
    return tmp_path / "rig.db"


@pytest.mark.parametrize(
    ("harm", "says", "left"),
    [
        (
            "UPDATE chunks SET raws = CAST(substr(raws, 1, 50) || 'x' || substr(raws, 52) AS BLOB) WHERE id = 3",
            "6000 samples of x are damaged",
            [12_000, 18_000],
        ),
        ("DELETE FROM chunks WHERE id = 4", "6000 samples of y are gone", [18_000, 12_000]),
        ("UPDATE blocks SET times = x'00' WHERE id = 2", "the times of x, y are damaged", [12_000, 12_000]),
    ],
)
def test_verify_names_the_damage_and_the_rest_stays_readable(long_log, cli, harm, says, left):
    execute(long_log, harm)
    done = cli("verify", "--json")
    span = "from 2026-01-01T01:40:00.000Z to 2026-01-01T03:19:59.000Z"
    assert (done.status, json.loads(done.out)["problems"]) == (1, [f"run 1: {says}, {span}"])
    with pytest.warns(rigd.DamageWarning, match="rigd verify"):
        frame = rigd.open(long_log).run(1).samples()
    assert frame.count().tolist() == left and frame["y"].iloc[-1] == 17_999 / 7


def test_a_page_that_the_disk_has_lost(long_log, cli):
    ((blob,),) = execute(long_log, "SELECT raws FROM chunks WHERE id = 3")
    data = bytearray(long_log.read_bytes())
    page = data.index(blob[-40:]) // 8192 * 8192
    data[page : page + 8192] = bytes(8192)
    long_log.write_bytes(data)
    assert "samples of x are" in cli("verify").out
    assert "so is this copy" in cli("backup", "copy.db").err
    done = cli("export", 1, "-o", "rest.csv")
    assert done.status == 0 and "are damaged, and read as missing" in done.err
    assert 6000 <= pd.read_csv("rest.csv")["x"].count() < 18_000


def test_a_database_from_a_newer_rigd_is_refused_untouched_by_every_command(db, cli):
    execute(db, "UPDATE alembic_version SET version_num = '9999'")
    before = db.read_bytes()
    (db.parent / "log.csv").write_text("time [s],x\n0,1\n")
    for words in (["runs"], ["verify"], ["backup", "b.db"], ["sql", "SELECT 1"], ["import", "log.csv"]):
        assert "newer rigd" in cli(*words).err
    assert db.read_bytes() == before
