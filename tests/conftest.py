import os
import shutil
import sys
import warnings
from collections import namedtuple
from functools import partial
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from rigd import DamageWarning
from rigd.cli import main
from tests.support import wire as wire_support
from tests.support.lab import Lab
from tests.support.logged import log_a_run
from tests.support.order import spread

Done = namedtuple("Done", "status out err")

settings.register_profile(
    "seeded", derandomize=True, max_examples=150, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# A developer's own settings must never point a test at a real bench.
for name in [name for name in os.environ if name.startswith("RIGD_")]:
    del os.environ[name]

# For pytest's workers and all that they start. The tests' matrices are too small for threads, which would only spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
_STARTUP = str(Path(__file__).parent / "support/startup")
if _STARTUP not in (_path := os.environ.get("PYTHONPATH", "")):
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [_path, _STARTUP]))


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    if (workers := getattr(config, "workerinput", {}).get("workercount", 1)) > 1:
        items[:] = spread(items, workers)


@pytest.fixture
def lab(tmp_path):
    with Lab(tmp_path, may_fork=True) as lab:
        yield lab


@pytest.fixture
def wired(tmp_path):
    return partial(wire_support.wired, tmp_path)


@pytest.fixture(scope="session")
def _logged(tmp_path_factory):
    return log_a_run(tmp_path_factory.mktemp("logged") / "rig.db")


@pytest.fixture
def db(_logged, tmp_path):
    return Path(shutil.copy(_logged, tmp_path))


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Runs a command in this process, and gives its exit status and what it printed."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        monkeypatch.setattr(sys, "argv", ["rigd", *map(str, words)])
        with warnings.catch_warnings(action="always", category=DamageWarning), pytest.raises(SystemExit) as end:
            main()
        return Done(end.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def shared():
    """Other people's measurements, which are no part of this project. TEST_DATA names their folder."""
    folder = Path(os.environ.get("TEST_DATA") or Path(__file__).parents[2] / "shared/data")
    if not folder.is_dir():
        pytest.skip("the outside data sets are not at hand")
    return folder
