"""A database against the digest in a report."""

import json
import re
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from markupsafe import escape

from rigd.report.seal import seal
from rigd.store import sample_digest, schema
from rigd.store.database import open_for_writing, reading
from rigd.store.digest import digest_of
from rigd.store.folding import fold
from rigd.store.layout import read_layout
from rigd.store.recovery import stopped_position
from tests.store.test_log import LoggedRig
from tests.support.logged import log_a_run

RELEASED = Path(__file__).parents[1] / "release/0.1.0/rig.sqlite"
FLOW = "(SELECT id FROM channels WHERE name = 'a.flow')"
FLOW_SIGNAL = f"(SELECT id FROM signals WHERE channel = {FLOW})"
OTHER_RAWS = "(SELECT raws FROM chunks WHERE signal = (SELECT id FROM signals WHERE channel != " + FLOW + "))"


def execute(db, script):
    with closing(sqlite3.connect(db)) as connection:
        connection.executescript(script)


def digest(db, runs=(1,)):
    with reading(db)() as connection:
        return digest_of(connection, runs)


def write_report(db, runs=(1,), text=""):
    made, path = digest(db, runs), db.with_name("report.html")
    path.write_text(f'<head>{seal(made)}</head><p>{escape(text)}</p><code id="digest">{made.value}</code>')
    return path


@pytest.fixture
def problems(cli):
    def verify(db, *words):
        done = cli("verify", *(words or [db.with_name("report.html")]), "--db", db, "--json")
        found = json.loads(done.out)
        assert (done.status, found["ok"]) == ((1, False) if found["problems"] else (0, True))
        return found["problems"]

    return verify


@pytest.fixture(params=["as numbers", "as stored"])
def either_way(request, monkeypatch):
    if request.param == "as stored":
        monkeypatch.setattr(sample_digest, "_NEWEST", 0)


def test_what_leaves_the_record_alone_leaves_the_digest_alone(db, cli, problems):
    report = write_report(db)
    log_a_run(db, "P-9")
    execute(
        db,
        """INSERT INTO events (time, kind, level, message, data) VALUES ('2026', 'note', 'info', 'idle', '{}');
        ALTER TABLE check_results ADD COLUMN more DEFAULT 3; ALTER TABLE runs ADD COLUMN more; CREATE TABLE more (x);
        UPDATE events SET id = id + 9000; UPDATE check_results SET id = id + 9000; UPDATE chunks SET id = id + 9000;
        UPDATE blocks SET id = id + 9000; UPDATE chunks SET block = block + 9000;
        UPDATE signals SET id = id + 9000, channel = channel + 9000; UPDATE chunks SET signal = signal + 9000;
        UPDATE channels SET id = id + 9000; UPDATE minutes SET channel = channel + 9000;
        UPDATE step_statistics SET channel = channel + 9000; VACUUM;""",
    )
    cli("backup", "copy.db", "--db", db)
    assert problems(db) == problems(Path("copy.db"), "--report", report) == []
    said = cli("verify", report, "--db", db).out
    assert "no signature" in said and "own text was edited" in said


@pytest.mark.parametrize(
    ("change", "says"),
    [
        ("UPDATE check_results SET value = value + 1e-9 WHERE id = 2", "run 1: the check results differ"),
        ("DELETE FROM events WHERE kind = 'trip'", "run 1: the events differ"),
        ("UPDATE runs SET outcome = 'failed'", "run 1: its outcome, end, hours or cycles differ"),
        ("UPDATE runs SET elapsed_ms = elapsed_ms + 9", "run 1: its outcome, end, hours or cycles differ"),
        ("UPDATE specimens SET name = x'00ff'", "run 1: the names of the specimens differ"),
        (f"UPDATE minutes SET max = 'x' WHERE channel = {FLOW}", "run 1: the minutes of a.flow differ"),
        ("DELETE FROM runs", "run 1 is not in this database"),
        (
            "INSERT INTO events (run, time, kind, level, message, data) "
            "SELECT run, time, kind, level, message, data FROM events LIMIT 2",
            "run 1: 2 events were added since",
        ),
    ],
)
def test_a_difference_is_named(db, problems, change, says):
    write_report(db)
    execute(db, change)
    assert problems(db) == [says]


@pytest.mark.parametrize(
    "change",
    [f"UPDATE chunks SET raws = {OTHER_RAWS}", "UPDATE chunks SET qualities = x'00'", "DELETE FROM chunks"],
    ids=["raws", "qualities", "gone"],
)
def test_changed_samples_are_named_by_their_channel(db, problems, either_way, change):
    write_report(db)
    execute(db, f"{change} WHERE signal = {FLOW_SIGNAL}")
    assert problems(db) == ["run 1: the samples of a.flow differ"]


def test_every_column_of_a_run_counts(db, either_way):
    """A new column fails here. It belongs to a new method, or among those that are left out."""
    left_out = {"position", "id", "run", "source", "signal", "block"}
    other_tables = {"tail", "engine_state", "queue", "replies"}
    execute(
        db,
        """INSERT INTO files VALUES (1, 1, 'profile', 'duty.csv', '', 0); INSERT INTO progress VALUES (1, 5, 0.5);
        INSERT INTO corrections VALUES (1, 1, 'speed', '2026', 'why', 1, 0, NULL, NULL);""",
    )
    with reading(db)() as connection:
        before = digest_of(connection, [1]).value
    with open_for_writing(db) as connection:
        for table in schema.metadata.sorted_tables:
            for column in table.columns:
                if table.name in other_tables or column.name in left_out or column.foreign_keys:
                    continue
                name = f'"{column.name}"'
                changed = f"coalesce({name}, '') || '7'" if column.name != "raw_type" else "'int64'"
                if column.type.python_type in (int, float, bool):
                    changed = f"coalesce({name}, 0) + 1000001"
                elif column.type.python_type is bytes:
                    changed = "x'00'"
                connection.exec_driver_sql(f"UPDATE {table.name} SET {name} = {changed}")
                assert digest_of(connection, [1]).value != before, column
                connection.rollback()


def test_another_database_s_run_of_the_same_number_is_told_in_one_line(db, problems):
    (problem,) = problems(Path(shutil.copy(RELEASED, "other.db")), write_report(db))
    assert problem.startswith("run 1 of this database is another run")


def test_a_correction_is_told_as_one(db, cli, problems):
    report = write_report(db)
    cli("recalibrate", 1, "a.flow", "--scale", 0.99, "--reason", "certificate 7", "--db", db)
    assert "run 1: a calibration was corrected since" in problems(db)
    assert "has been added to since" in cli("verify", report, "--db", db).err


def test_an_open_run_keeps_its_digest_when_its_tail_is_folded_until_it_goes_on(tmp_path, problems, monkeypatch):
    monkeypatch.setattr(sample_digest, "_NEWEST", 700)
    db = tmp_path / "rig.db"
    with open_for_writing(db) as connection:
        rig = LoggedRig(db, connection)
        rig.log_for(160)
        write_report(db)
        for before in (140_000, 2**62):
            with connection.begin():
                assert connection.exec_driver_sql("SELECT count(*) FROM tail").scalar()
                fold(connection, read_layout(connection, 1), before)
            assert problems(db) == []
        rig.command("note", text="later")
        rig.log_for(5)
    gone_on, added = problems(db)
    assert gone_on.startswith("run 1 has gone on since") and "added since" in added
    execute(db, "UPDATE events SET message = 'other' WHERE id = 1")
    assert "run 1: the events differ" in problems(db)


def test_a_stopped_run_that_is_continued_has_gone_on(tmp_path, cli, problems):
    db = tmp_path / "rig.db"
    with open_for_writing(db) as connection:
        rig = LoggedRig(db, connection)
        rig.wait(5).command("stop")
        rig.log_for(20)
        report = write_report(db)
        position = stopped_position(connection, 1)
        connection.rollback()
        assert rig.command("continue", run=1, position=position, profile=rig.profile) is None
        rig.log_for(5)
    assert problems(db)[0].startswith("run 1 has gone on since")
    assert "has been added to since" in cli("verify", report).err


def test_a_printed_digest_is_checked_by_its_value(db, cli, problems):
    value = digest(db).value
    assert problems(db, "--run", 1, "--digest", f"{value[:32]} {value[32:].upper()}") == []
    assert problems(db, "--run", 1, "--digest", "0" * 64) == [f"the digest of run 1 in this database is {value}"]
    assert problems(db, "--run", "1-2", "--digest", value) == ["run 2 is not in this database"]
    assert "64 digits" in cli("verify", "--run", 1, "--digest", value[:-1]).err
    assert "go together" in cli("verify", "--digest", value).err


def test_an_edited_seal_does_not_pass(db, problems):
    report = write_report(db)
    first, value = report.read_text(), digest(db).value
    execute(db, "UPDATE check_results SET passed = 0")
    second, other = write_report(db).read_text(), digest(db).value
    edits = {
        "do not give its value": second.replace(other, value),
        "not the one that it carries": second.replace(f">{other}<", f">{value}<"),
        "carries 2 digests": first + second,
        "cannot be read": second.replace("parts", "pieces"),
    }
    for says, text in edits.items():
        report.write_text(text)
        (problem,) = problems(db)
        assert says in problem


def test_users_text_cannot_pass_for_the_seal(db, cli, problems):
    forged = re.sub("[0-9a-f]{64}", "0" * 64, write_report(db).read_text())
    report = write_report(db, text=forged)
    assert problems(db) == []
    report.write_text(escape(report.read_text()))
    assert "carries no digest" in cli("verify", report, "--db", db).err
    assert "A database goes after --db" in cli("verify", db).err


def test_the_method_never_changes(tmp_path):
    """Reports hold values such as this one, so it is a promise and no calculation."""
    shutil.copy(RELEASED, tmp_path / "rig.db")
    assert digest(tmp_path / "rig.db").value == "8b037e28907bed47da0dde1148ee06f2b9b40731cb76e52ee69972473b9c0dc9"
