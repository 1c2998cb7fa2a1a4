"""A case's files on the disk, and as rigd reads them."""

from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest import mock

from rigd.config import device_file
from rigd.config.bench_file import load_bench
from rigd.config.bundled import read_source
from rigd.config.profile_file import read_profile
from tests.referee.adapters.meter_plugin import Meter
from tests.referee.generator.benches import edited
from tests.referee.generator.files import levels, texts


class Files:
    def __init__(self, folder, bench, profile):
        self.sketch = bench
        self.profile_sketch = profile
        self.folder = folder
        folder.mkdir()
        for name, text in texts(bench, profile).items():
            (folder / name).write_text(text, encoding="utf-8")
        with mock.patch.object(device_file, "_load_driver", return_value=Meter):
            self.bench = load_bench(str(folder / "bench.yaml"))
        self._edits = {}

    @cached_property
    def profile(self):
        sketch = self.profile_sketch
        overrides = {name: levels({"pressure": value})["pressure"] for name, value in sketch.parameters.items()}
        return read_profile(read_source(self.folder / "profile.yaml"), self.bench, overrides)

    def after(self, edit):
        if edit is None:
            return self
        if edit not in self._edits:
            self._edits[edit] = Files(self.folder / edit, edited(self.sketch, edit), self.profile_sketch)
        return self._edits[edit]


class Shelf:
    """Keeps the files that were last used, since many worlds share them."""

    def __init__(self):
        self._folder = self._files = None

    def files_of(self, case):
        files = self._files
        if files is None or files.sketch is not case.bench or files.profile_sketch is not case.profile:
            self.close()
            self._folder = TemporaryDirectory(prefix="referee-")
            self._files = Files(Path(self._folder.name) / "files", case.bench, case.profile)
        return self._files

    def close(self):
        if self._folder is not None:
            self._folder.cleanup()
        self._folder = self._files = None
