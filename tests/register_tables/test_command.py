"""`rigd model` from outside: a table, then a model, then `rigd probe` against an independent device."""

import json
import os
import pty
import re
import subprocess
from pathlib import Path

import pytest

from tests.support.plc import Plc
from tests.support.processes import BIN, free_port, rigd

TABLE = """\
Flow meter FM-1;;;;;
Register;Name;Type;Factor;Unit;Access
1;Oil temperature;INT16;10;°C;R
2;Flow rate;REAL;1;l/min;R
4.3;Alarm;BOOL;;;R
5;Damping;UINT16;100;s;R/W
6;Clock \x1b[2J;BCD;;;R
"""


def test_a_table_becomes_a_model_that_reads_the_known_values(tmp_path):
    (tmp_path / "FM 1.csv").write_text(TABLE, "cp1252")
    flags = "--first-register 1 --table holding --scale divide --order CDAB"
    done = rigd("model", "FM 1.csv", *flags.split(), cwd=tmp_path)
    assert done.returncode == 0 and "line 7: `BCD` is no type" in done.stderr and "\x1b" not in done.stderr
    with Plc(port := free_port()) as plc:
        plc.holding |= {0: 0xFF85, 1: 0x0000, 2: 0x42F2, 3: 0b1000, 4: 250}
        head = f"name: first\nlinks: {{line: {{type: modbus-tcp, host: 127.0.0.1, port: {port}, timeout: 20 s}}}}\n"
        (tmp_path / "bench.yaml").write_text(head + done.stdout)
        scan = json.loads(rigd("probe", tmp_path / "bench.yaml", "--count", 1, "--json").stdout)
    assert {name: (read["value"], read["unit"]) for name, read in scan.items()} == {
        "oil_temperature": (pytest.approx(-12.3), "degC"),
        "flow_rate": (121, "L/min"),
        "alarm": (1, ""),
        "damping_held": (2.5, "s"),
    }


def test_with_no_terminal_it_names_the_flags_and_writes_nothing(tmp_path):
    (tmp_path / "map.csv").write_text(TABLE)
    done = rigd("model", "map.csv", cwd=tmp_path, input="1\n")
    assert done.returncode == 2 and "--first-register 1" in done.stderr and "--scale divide" in done.stderr
    assert os.listdir(tmp_path) == ["map.csv"]


def test_at_a_terminal_it_asks_until_it_has_an_answer(tmp_path):
    (tmp_path / "map.csv").write_text(TABLE)
    (tmp_path / "map.yaml").write_text("old")
    keyboard, terminal = pty.openpty()
    os.write(keyboard, b"\nperhaps\n1\nInput\ndivide\n")
    command = [BIN / "rigd", "model", "map.csv", "--force"]
    subprocess.run(command, cwd=tmp_path, stdin=terminal, stderr=terminal, check=True, timeout=240)
    os.close(keyboard), os.close(terminal)
    assert "oil_temperature: {input: 0, type: int16, scale: 0.1, unit: degC}" in (tmp_path / "map.yaml").read_text()


def test_it_replaces_no_file_unasked(tmp_path):
    (tmp_path / "bench.csv").write_text("Address,Name,Type\n40001,x,U16\n")
    (tmp_path / "bench.yaml").write_text("mine")
    done = rigd("model", "bench.csv", cwd=tmp_path)
    assert done.returncode == 1 and "--force" in done.stderr and (tmp_path / "bench.yaml").read_text() == "mine"


def test_the_example_in_the_manual(tmp_path):
    page = (Path(__file__).parents[2] / "docs/register-tables.md").read_text("utf-8")
    table, command, bench = (re.search(rf"```{kind}\n(.*?)```", page, re.DOTALL)[1] for kind in ("csv", "sh", "yaml"))
    (tmp_path / "flow-meter.csv").write_text(table, "utf-8")
    assert rigd(*command.split()[1:], cwd=tmp_path).stdout == bench


def test_the_input_of_a_writable_row_does_not_take_another_rows_name(tmp_path):
    (tmp_path / "map.csv").write_text("Register,Name,Type,Access\n40001,Peak,UINT16,R/W\n40002,Peak held,UINT16,R\n")
    done = rigd("model", "map.csv", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "peak_held: {point: peak_held}" in done.stdout and "peak_held_0: {point: peak}" in done.stdout
