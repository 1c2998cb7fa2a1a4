"""What every scene works with."""

import io
import json
import shutil
import signal
import sys
import warnings
from contextlib import redirect_stderr, redirect_stdout
from unittest.mock import patch

from rigd.cli import main
from tests.release.shapes import BY_NAME, Shapes
from tests.support.files import changed
from tests.support.lab import Lab


class Workplace(Lab):
    """A lab with a copy of a release's input files. Its folder must be the working directory."""

    def __init__(self, folder, files):
        super().__init__(folder)
        shutil.copytree(files, folder, dirs_exist_ok=True)
        self.shapes = Shapes()
        for number in (signal.SIGINT, signal.SIGTERM):  # some commands take these over
            self.callback(signal.signal, number, signal.getsignal(number))

    def wire(self):
        """Makes wired.yaml the bench, at this lab's own port."""
        text = (self.folder / "wired.yaml").read_text("utf-8")
        self.bench.write_text(changed(text, "port: 5020", f"port: {self.modbus_port}"), "utf-8")

    def run(self, *words, status=0):
        """Runs a command in this process, and gives what it printed."""
        out, err, ended = io.StringIO(), io.StringIO(), None
        with (
            patch.object(sys, "argv", ["rigd", *map(str, words)]),
            warnings.catch_warnings(action="always"),
            redirect_stdout(out),
            redirect_stderr(err),
        ):
            try:
                main()
            except SystemExit as end:
                ended = end.code
        assert ended == status, f"rigd {words} ended with {ended}: {err.getvalue()}"
        return out.getvalue()

    def json(self, subject, *words, status=0, by_name=BY_NAME):
        found = json.loads(self.run(*words, "--json", status=status))
        self.shapes.add(f"rigd {subject}", found, by_name=by_name)
        return found

    def log_three_runs(self):
        """Run 1 has something of everything and is corrected, run 2 trips, and run 3 is imported."""
        self.json("simulate", "simulate", "profiles/whole.yaml", "-s", "a=V-1", "-s", "b=V-2", status=1)
        self.json("simulate, tripped", "simulate", "profiles/overload.yaml", "-s", "a=V-1", status=1)
        correction = ("--scale", 1.01, "--reason", "new certificate", "--certificate", "C-2", "--operator", "lab")
        self.json("recalibrate", "recalibrate", 1, "flow", *correction)
        self.json("import", "import", "recorded.csv", "--specimen", "V-3", "--operator", "lab")
