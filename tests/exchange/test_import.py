"""Logs as people really save them."""

import json
import time
from datetime import datetime
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from nptdms import ChannelObject, TdmsWriter

import rigd

CLEAN = "time,p [MPa],oil [°C]\n2026-03-15 09:00:00,35.5,50.25\n2026-03-15 09:00:01,,1050.5\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
VALUES = [[35.5, 50.25], [np.nan, 1050.5]]


def imported(cli, content, *options):
    Path("log.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    done = cli("import", "log.csv", "--zone", "+09:00", *options)
    assert done.status == 0, done.err
    return rigd.open().run(1).samples()


def dated(first, second):
    return CLEAN.replace("2026-03-15 09:00:00", first).replace("2026-03-15 09:00:01", second)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        CLEAN.encode("cp1252"),
        ("기록계,압력 시험\n" + CLEAN.replace("°C", "℃")).encode("cp949"),
        EUROPEAN,
        "sep=;\n" + EUROPEAN.replace("1050,5", "1.050,5"),
        CLEAN.replace("1050.5", '"1,050.5"'),
        "Model,GL840\nInterval,1,s\nStart,2026-03-15,09:00\n\n" + CLEAN,
        CLEAN.replace("time,p [MPa],oil [°C]", "TIME , p , oil\n,MPa,°C"),
        CLEAN.replace("[MPa]", "(MPa)").replace("\n", ",,\n\n,,\n"),
        CLEAN.replace(",,", ",+OVER,") + "End of data\n",
        CLEAN.replace("35.5", "35.5 MPa").replace(" [MPa]", "") + "Average,35.5,550.4\n",
        CLEAN.replace("\n2026-03-15 09:00:01", "\ntime,p [MPa],oil [°C]\n2026-03-15 09:00:01")
        + "2026-03-15 09:00:02,3",
        CLEAN.replace("time", "Date,Time").replace("2026-03-15 ", "15.03.2026,"),
        "\n".join(CLEAN.split("\n")[index] for index in (0, 2, 1)),
        dated("2026-03-15T00:00:00Z", "2026-03-15T01:00:01.000+01:00"),
        dated("3/15/2026 9:00:00 AM", "3/15/2026 9:00:01 AM"),
        dated("15/03/2026 09:00", "15/03/2026 09:00:01"),
        dated("2026. 3. 15. 오전 9:00:00", "2026. 3. 15. 오전 9:00:01"),
        dated("15-Mar-2026 09:00:00", '"Sun, March 15, 2026 09:00:01"'),
        dated("2026-03-15 09:00:00 KST", "2026-03-15 01:00:01 CET") + "Mittelwert,35.5,550.4\n",
        dated("15. Mär 2026 09:00:00", "09:00:01"),
        "Datum;15.03.2026\n" + EUROPEAN.replace("2026-03-15 ", ""),
        "Start time,2026-03-15 09:00:00\n"
        + dated("00:00.0", "00:01.0").replace("time", "time [s]").replace("00:0", ""),
        CLEAN.replace(",,", ",+9.90000000E+37,"),
        "TOA5,CR1000\n" + CLEAN.replace("time,p [MPa],oil [°C]", "TIMESTAMP,p,oil\nTS,MPa,Deg C\n,Avg,Smp"),
        dated("1773532800", "1773532801"),
    ],
)
def test_it_reads_like_the_clean_file(cli, content):
    frame = imported(cli, content)
    assert [f"{time:%F %T}" for time in frame.index] == ["2026-03-15 00:00:00", "2026-03-15 00:00:01"]
    assert list(frame) == ["p", "oil"] and frame.attrs["units"]["p"] == "MPa"
    np.testing.assert_array_equal(frame, VALUES)


@pytest.mark.parametrize(
    ("content", "says", "option"),
    [
        (
            dated("01/02/2026 09:00", "01/02/2026 09:01"),
            "2026-02-01 (--dates dmy) or 2026-01-02 (--dates mdy)",
            ["--dates", "dmy"],
        ),
        ("time [s]\tp\n0\t1,234\n1\t2,345\n", "log.csv:2: `1,234` in `p` may have a decimal mark", ["--decimal", ","]),
        ("Zeit;n\n13.01.2026 10:00:00;1.480\n13.01.2026 10:00:01;980\n", "`1.480` in `n` may", ["--decimal", ","]),
        ("time,p\n3850452000,1\n3850452001,2\n", "labview", ["--time-unit", "labview"]),
        ("time,p\n0,1\n1,2\n", "--time-unit", ["--time-unit", "min"]),
        ("time,p\n46000.5,1\n46000.6,2\n", "excel", ["--time-unit", "excel"]),
        ("p,q\n1,2\n3,4\n", "--time-column, or give the --rate", ["--rate", "10 Hz"]),
    ],
)
def test_doubt_names_its_cause_and_the_option_that_settles_it(cli, content, says, option):
    Path("log.csv").write_text(content)
    done = cli("import", "log.csv")
    assert done.status == 2 and says in done.err and not Path("rig.db").exists()
    assert len(imported(cli, content, *option)) == 2


@pytest.mark.parametrize(
    ("content", "says"),
    [
        (CLEAN + "2026-03-15 09:00:02,3O.1,1\n2026-03-15 09:00:03,1,1\n", "log.csv:4: `p` holds `3O.1`"),
        (CLEAN + "2026-03-15 09:00:02,35,5,50\n", "log.csv:4: this row has 4 cells"),
        (CLEAN + "2026-03-15 08:00:00,1,1\n", "log.csv:4: the time goes back by 3601 s"),
        (CLEAN + "2026-02-30 09:00:02,1,1\n", "log.csv:4: `2026-02-30` is no date"),
        (CLEAN + ",1,1\n", "log.csv:4: this row has no time"),
        (EUROPEAN + "2026-03-15 09:00:02;1.5;1,5\n2026-03-15 09:00:03;1,5;1,5\n", "log.csv:4: `p` holds `1.5`"),
        (CLEAN.replace("oil [°C]", "p [MPa]"), "2 columns are called `p`"),
        ("0,1\n1,2\n", "no header"),
        ("time,p\n", "no rows"),
        ("", "is empty"),
        ("PK\3\4 not a workbook", "no sound xlsx"),
        ("TDSm" + "\1" * 40, "TDMS"),
    ],
)
def test_a_bad_file_names_its_line_and_leaves_nothing_behind(db, cli, content, says):
    Path("log.csv").write_text(content, "utf-8")
    done = cli("import", "log.csv")
    assert (done.status, len(rigd.open().runs())) == (2, 1) and says in done.err


def test_times_with_no_zone_are_local_with_a_notice_and_summer_time_ends_in_order(cli, monkeypatch):
    clock = ("01:59", "02:30", "02:00", "02:30", "03:00")
    Path("log.csv").write_text("time,x\n" + "".join(f"2026-10-25 {text},1\n" for text in clock))
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "Europe/Berlin")
        time.tzset()
        done = cli("import", "log.csv")
    time.tzset()
    assert "taken as local (+0200)" in done.err
    assert [f"{time:%R}" for time in rigd.open().run(1).samples().index] == [
        "23:59",
        "00:30",
        "01:00",
        "01:30",
        "02:00",
    ]


def test_a_zone_in_the_header_and_a_column_of_milliseconds(cli):
    Path("log.csv").write_text("No,Time (UTC+09:00),ms,x\n1,2026-01-05 10:00:00,0,1\n2,2026-01-05 10:00:00,500,2\n")
    assert "no zone" not in cli("import", "log.csv").err
    assert [f"{time:%T.%f}" for time in rigd.open().run(1).samples().index] == ["01:00:00.000000", "01:00:00.500000"]


def test_a_clock_that_passes_midnight(cli):
    frame = imported(cli, "Time,x\n23:59:59.5,1\n00:00:00.5,2\n", "--start", "2026-03-15")
    assert [str(time) for time in frame.index] == [
        "2026-03-15 14:59:59.500000+00:00",
        "2026-03-15 15:00:00.500000+00:00",
    ]


def test_a_workbook(cli):
    book = openpyxl.Workbook()
    for row in (
        ["Bench 7"],
        [],
        ["Time", "p", "share"],
        [None, "bar", None],
        [datetime.fromisoformat("2026-03-15T09:00"), 1.234, 0.5],
    ):
        book.active.append(row)
    book.active["C5"].number_format = "0%"
    book.create_sheet("notes").append(["hello"])
    book.save("log.xlsx")
    assert "Sheet, notes. Choose one with --sheet" in cli("import", "log.xlsx").err
    frame = imported(cli, Path("log.xlsx").read_bytes(), "--sheet", "Sheet")
    assert (frame.to_numpy().tolist(), frame.attrs["units"]) == ([[1.234, 50]], {"p": "bar", "share": "%"})


def test_an_lvm_file_in_segments_with_decimal_commas_and_no_x_column(cli):
    def segment(clock, values):
        head = f"Channels\t1\nDate\t2026/03/15\nTime\t{clock}\nY_Unit_Label\tbar\nX0\t0,0\nDelta_X\t0,5\n"
        head += "***End_of_Header***\n"
        return head + "X_Value\tp\tComment\n" + "".join(f"\t{value}\n" for value in values)

    head = "LabVIEW Measurement\nSeparator\tTab\nDecimal_Separator\t,\nX_Columns\tNo\n***End_of_Header***\n\n"
    frame = imported(cli, head + segment("09:00:00,25", ["1,234", "2,000"]) + "\n" + segment("09:01:00,25", ["3,500"]))
    assert [(f"{time:%T.%f}"[:-4], p) for time, p in frame["p"].items()] == [
        ("00:00:00.25", 1.234),
        ("00:00:00.75", 2),
        ("00:01:00.25", 3.5),
    ]


def test_tdms_times_finer_than_a_millisecond_are_kept(cli):
    timing = {"wf_increment": 2e-5, "wf_start_time": np.datetime64("2026-03-15T00:00:00"), "unit_string": "V"}
    with TdmsWriter("log.tdms") as writer:
        writer.write_segment([ChannelObject("g", "u", np.arange(7000.0), timing)])
    frame = imported(cli, Path("log.tdms").read_bytes())
    assert set(np.diff(frame.index.as_unit("ns").asi8)) == {20_000} and list(frame["u"]) == list(range(7000))


def test_the_hydraulic_rigs_log(cli, shared):
    assert json.loads(cli("import", shared / "logs/zema_hydraulic_rig.csv", "--json").out)["cycles"] == 142
    run = rigd.open().run(1)
    frame = run.samples()
    assert len(frame) == 8520 and frame[["PS1", "FS1", "TS1"]].mean().tolist() == pytest.approx(
        [160.8887, 6.5401, 35.6738], abs=5e-5
    )
    flow = run.cycles(["FS1", "pump_leakage"]).query("seconds >= 50").groupby("pump_leakage")["FS1"].mean()
    assert flow.to_dict() == pytest.approx({0: 7.866, 1: 7.644, 2: 7.529}, abs=5e-4)
    assert len(run.samples("PS1", cycle=2100, units="MPa")) == 60


def test_the_labview_log(cli, shared):
    cli("import", shared / "logs/labview_pressure_comments.lvm")
    frame = (run := rigd.open().run(1)).samples()
    assert frame.shape == (9, 3) and frame.iloc[-1].tolist() == [1.717152, 5.407475, 89.8217]
    assert (frame.index[-1] - frame.index[0]).total_seconds() == 9.723275
    assert frame.attrs["units"] == {"Pressão ABS.": "MPa", "Temperatura": "°C", "Volume": "ml"}
    assert run.events()["message"][0] == "Comment: LOST COMMUNICATION"


def test_the_daqmx_log(cli, shared):
    cli("import", shared / "logs/ni_daqmx_raw.tdms")
    frame = rigd.open().run(1).samples(units="V")
    assert frame.shape == (2000, 7) and set(np.diff(frame.index.as_unit("ns").asi8)) == {20_000}
    assert frame["Second Chan"].iloc[[0, -1]].tolist() == pytest.approx([1.030305, 0.829188], abs=1e-6)
