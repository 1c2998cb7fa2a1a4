"""What is read from a database: by commands, in Python, in SQL and from exported files."""

import csv
import json
import sqlite3
from contextlib import closing

import nptdms
import openpyxl
import pyarrow.parquet

import rigd
from tests.release.scenes.planning import OF_A_FIT
from tests.support.processes import rigd as rigd_process

VIEWS = ("checks", "cycle_values", "minute_values", "specimen_runs", "step_values", "trips")
# The manual offers these tables too. A stopped run's `position` is the engine's own.
TABLES = ("calibrations", "channels", "corrections", "events", "files", "runs", "steps")
INTERNAL_COLUMNS = ("position",)


def history(lab):
    lab.log_three_runs()
    lab.run("simulate", "profiles/played.yaml", status=1)  # run 4 keeps a table in `files`, and trips at a station
    _commands(lab)
    _frames(lab)
    _sql(lab)
    _exports(lab)


def demo(lab):
    done = rigd_process("demo", "-p", "cycles=1", "-p", "time_scale=0.01", "--json")
    assert done.returncode == 0, done.stderr
    lab.shapes.add("rigd demo", json.loads(done.stdout))


def _commands(lab):
    lab.json("runs", "runs")
    for run, what in enumerate(("show", "show, tripped", "show, imported", "show, tripped at a station"), 1):
        lab.json(what, "show", run)
    lab.json("specimen", "specimen", "V-1")
    lab.json("sql", "sql", "SELECT 1 AS whole, 0.5 AS part, 'x' AS word, NULL AS missing, x'00' AS blob")
    lab.json("life fit --run", "life", "fit", "--run", 1, "--clock", "hours", "--shape", 2, by_name=OF_A_FIT)
    path = ("--result", "done", "--threshold", 10_000, "--clock", "hours", "--shape", 2)
    lab.json("life degradation --run", "life", "degradation", "--run", 1, *path, by_name=OF_A_FIT)
    lab.json("verify", "verify")
    lab.run("backup", "damaged.db")
    with closing(sqlite3.connect("damaged.db")) as connection, connection:
        connection.execute("UPDATE chunks SET raws = x'00' WHERE id = 1")
    lab.json("verify, damaged", "verify", "--db", "damaged.db", status=1)


def _frames(lab):
    frame = lab.shapes.frame
    with rigd.open(lab.db) as log:
        run, tripped = log.run(1), log.run(2)
        lab.shapes.add("Run.number", run.number)
        lab.shapes.add("Run.simulated", run.simulated)
        frame("Log.runs()", log.runs())
        frame("Log.specimen()", log.specimen("V-1"))
        frame("Log.sql()", log.sql("SELECT run, specimen, value FROM checks WHERE run = ?", [1]))
        for name in ("calibrations", "channels", "checks", "corrections", "events", "overview", "samples", "steps"):
            frame(f"Run.{name}()", getattr(run, name)())
        frame("Run.samples(every=)", run.samples("pressure", every="10 s", units="bar"))
        frame("Run.samples(), imported", log.run(3).samples())
        frame("Run.cycles()", run.cycles("leakage", [1, 2]))
        frame("Run.trips()", tripped.trips())
        frame("Run.trips(), at a station", log.run(4).trips())


def _table(connection, name):
    cursor = connection.execute(f'SELECT * FROM "{name}"')
    return [column[0] for column in cursor.description], cursor.fetchall()


def _sql(lab):
    with closing(sqlite3.connect(f"file:{lab.db}?mode=ro", uri=True)) as connection:
        for view in VIEWS:
            lab.shapes.columns(f"view {view}", *_table(connection, view), ordered=True)
        for table in TABLES:
            header, rows = _table(connection, table)
            kept = [index for index, name in enumerate(header) if name not in INTERNAL_COLUMNS]
            lab.shapes.columns(f"table {table}", [header[i] for i in kept], [[row[i] for i in kept] for row in rows])


def _exports(lab):
    for suffix, read in (("csv", read_csv), ("parquet", read_parquet), ("xlsx", _xlsx), ("tdms", _tdms)):
        lab.run("export", 1, "-o", f"run.{suffix}")
        read(lab.shapes, f"export .{suffix}", lab.folder / f"run.{suffix}")
    lab.run("export", 1, "-o", "run.sqlite")
    _sqlite(lab.shapes, "export .sqlite", lab.folder / "run.sqlite")
    lab.run("export", 2, "-o", "peaks.csv", "--channels", "pressure", "--every", "1 s", "--peaks", "--units", "bar")
    read_csv(lab.shapes, "export .csv --every --peaks", lab.folder / "peaks.csv")


def read_csv(shapes, subject, path):
    header, *rows = csv.reader(path.read_text("utf-8").splitlines())
    shapes.columns(subject, header, [[time, *map(float, cells)] for time, *cells in rows], ordered=True)
    shapes.add(f"{subject}, the .json beside it", json.loads(path.with_suffix(".csv.json").read_text("utf-8")))


def read_parquet(shapes, subject, path):
    schema = pyarrow.parquet.read_schema(path)
    for position, field in enumerate(schema, 1):
        shapes.fact(subject, f"column {field.name}", str(field.type).replace(", ", " "))
        shapes.fact(subject, f"position of {field.name}", position)
    shapes.add(f"{subject}, the key `rigd`", json.loads(schema.metadata[b"rigd"]))


def _sheet(shapes, subject, name, header, rows):
    if name == "run":
        shapes.fact(f"{subject}, run", "header", " ".join(header))
        shapes.add(f"{subject}, run", dict(rows))
    else:
        shapes.columns(f"{subject}, {name}", header, rows, ordered=name == "samples")


def _xlsx(shapes, subject, path):
    for sheet in openpyxl.load_workbook(path):
        # A workbook has one type of number, which openpyxl gives as an int when it is whole.
        header, *rows = ([float(cell) if type(cell) is int else cell for cell in row] for row in sheet.values)
        _sheet(shapes, subject, sheet.title, header, rows)


def _sqlite(shapes, subject, path):
    with closing(sqlite3.connect(path)) as connection:
        for (name,) in connection.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall():
            _sheet(shapes, subject, name, *_table(connection, name))


def _tdms(shapes, subject, path):
    file = nptdms.TdmsFile.read(path)
    shapes.add(f"{subject}, properties", dict(file.properties))
    for group in file.groups():
        for channel in group.channels():
            shapes.fact(subject, f"channel {group.name}/{channel.name}", channel.dtype)
        shapes.add(f"{subject}, a channel's properties", *(dict(channel.properties) for channel in group.channels()))
