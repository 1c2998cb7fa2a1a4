"""Each format is read back by a reader that rigd does not use for it."""

import csv
import json
import sqlite3
import zipfile
from contextlib import closing
from pathlib import Path
from xml.etree import ElementTree

import fastparquet
import numpy as np
import pandas as pd
import pytest
from nptdms import TdmsFile
from python_calamine import CalamineWorkbook

import rigd
from rigd.exchange import exporting

TITLES = ["time", "a.pressure [MPa]", "b.flow [L/min]", "guard_closed"]


def read_csv(path):
    with open(path, newline="") as file:
        header, *rows = csv.reader(file)
    return pd.DataFrame(rows, columns=header).replace("", np.nan), json.loads(Path(f"{path}.json").read_text())[
        "profile"
    ]


def read_parquet(path):
    with open(path, "rb") as file:
        table = fastparquet.ParquetFile(file)
        return table.to_pandas(), json.loads(table.key_value_metadata["rigd"])["profile"]


def read_xlsx(path):
    book = CalamineWorkbook.from_path(path)
    header, *rows = book.get_sheet_by_name("samples").to_python()
    return pd.DataFrame(rows, columns=header).replace("", np.nan), dict(book.get_sheet_by_name("run").to_python())[
        "profile"
    ]


def read_tdms(path):
    file = TdmsFile.read(path)
    assert file["run 1"][TITLES[1]].properties["unit_string"] == "MPa"
    return pd.DataFrame({channel.name: channel[:] for channel in file["run 1"].channels()}), file.properties["profile"]


def read_sqlite(path):
    with closing(sqlite3.connect(path)) as plain:
        return pd.read_sql("SELECT * FROM samples", plain), dict(plain.execute("SELECT * FROM run"))["profile"]


@pytest.mark.parametrize("reader", [read_csv, read_parquet, read_xlsx, read_tdms, read_sqlite])
def test_an_export_matches_the_run_and_a_missing_reading_stays_missing(db, cli, reader):
    name = "run." + reader.__name__[5:]
    assert cli("export", 1, "-o", name, "--channels", "a.pressure,b.flow,guard_closed").status == 0
    (frame, profile), logged = reader(name), rigd.open(db).run(1).samples(["a.pressure", "b.flow", "guard_closed"])
    assert (list(frame), profile) == (TITLES, "demo")
    assert list(pd.to_datetime(frame["time"], utc=True, format="mixed").dt.round("ms")) == list(logged.index)
    np.testing.assert_allclose(frame[TITLES[1:]].astype(float), logged, rtol=1e-11)
    assert frame[TITLES[2]].isna().sum() == 1 and frame[TITLES[1]].astype(float).max() == 30


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "tdms"])
def test_an_export_can_be_imported_again(db, cli, suffix):
    cli("export", 1, "-o", f"run.{suffix}")
    assert cli("import", f"run.{suffix}").err == ""
    log = rigd.open(db)
    pd.testing.assert_frame_equal(log.run(2).samples(), log.run(1).samples())
    assert log.run(2).samples().attrs["units"] == log.run(1).samples().attrs["units"]


def test_users_text_stays_text(db, cli):
    cli("export", 1, "-o", "run.xlsx", "--cycle", 1)
    with zipfile.ZipFile("run.xlsx") as book:
        sheets = [ElementTree.fromstring(book.read(name)) for name in book.namelist() if "worksheets/sheet" in name]
    assert not any(sheet.findall(".//{*}f") for sheet in sheets)
    assert '=HYPERLINK("x") <b>loud</b>' in [
        row[6] for row in CalamineWorkbook.from_path("run.xlsx").get_sheet_by_name("events").to_python()
    ]
    Path("odd.csv").write_text('time [s],=cmd(),"a""; DROP TABLE samples"\n0,1,2\n')
    cli("import", "odd.csv")
    cli("export", 2, "-o", "odd-again.csv")
    cli("export", 2, "-o", "odd.sqlite")
    assert list(read_csv("odd-again.csv")[0])[1] == "'=cmd()"
    assert list(read_sqlite("odd.sqlite")[0])[2] == 'a"; DROP TABLE samples'


def test_too_many_rows_for_xlsx_offers_resampling_and_leaves_no_file(db, cli, monkeypatch):
    monkeypatch.setattr(exporting, "XLSX_ROWS", 300)
    done = cli("export", 1, "-o", "run.xlsx")
    assert done.status == 1 and '--every "2 s"' in done.err and not list(Path().glob("*.xlsx"))
    assert cli("export", 1, "-o", "run.xlsx", "--every", "2 s", "--peaks", "--channels", "speed").status == 0
    assert list(read_xlsx("run.xlsx")[0])[1:] == ["speed [r/min]", "speed.min [r/min]", "speed.max [r/min]"]


def test_an_export_never_replaces_a_database(db, cli):
    assert "never replaces" in cli("export", 1, "-o", db).err and cli("verify").status == 0
    assert ".parquet" in cli("export", 1, "-o", "run.txt").err
